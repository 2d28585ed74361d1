"""Reading a file of dated amounts: past receipts, or expected ones."""

from collections.abc import Mapping

from sdfscp_gym.common.files import PathLike
from sdfscp_ledger.read.currencies import choose_currency, same_currency
from sdfscp_ledger.read.grid import FileFormat, Row
from sdfscp_ledger.read.headers import INFLOWS
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.records import DatedAmount, Inflows
from sdfscp_ledger.text import keyword, quote


def _receipt(table: Table, row: Row, date_field: str, amount_field: str) -> DatedAmount | str:
    """The row's receipt, or the reason why it has none."""
    if not table.day_if_any(row, date_field):
        if table.is_labelled_total(row):
            return f"a total: {table.describe(row)}"
        if table.amount_if_any(row, amount_field) is None:
            return f"a heading or remark: {table.describe(row)}"
    elif any(keyword(cell) in ("total", "subtotal", "grandtotal") for cell in row if isinstance(cell, str)):
        return f"a total: {table.describe(row)}"
    table.check_width(row)
    day, amount = table.day(row, date_field), table.amount(row, amount_field)
    if day is None:
        return f"no date under {quote(table.header(date_field))}"
    if not amount:
        return "no amount"
    return DatedAmount(day, amount) if amount > 0 else "negative, so not money coming in"


def read_inflows(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    currency: str | None = None,
    skip_unreadable: bool = False,
) -> Inflows:
    """Read dated amounts of cash, such as a bank statement or a receivables export.

    Args:
        path: a CSV, TSV, XLSX, XLS or ODS file.
        columns: the headers of `date` and `amount`, if they are not recognised.
        sheet: the sheet of a workbook; by default the only one that fits.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2026.
        decimal: `point` or `comma`, the decimal mark of amounts such as 1.234.
        encoding: the encoding of a text file that is not Unicode, such as `cp1252`.
        currency: keep only the rows in this currency.
        skip_unreadable: whether to list unreadable rows as skipped, instead of stopping.

    Returns:
        The `Inflows`, with the rows that were skipped and every assumption.

    Raises:
        InputError: if the file cannot be read, or could be read in two ways. The message says what to pass.
    """
    log = ReadingLog(path, skip_unreadable)
    form = FileFormat(columns or {}, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    table = Table(INFLOWS, form, log)
    date_field = next(filter(table.has, ("date", "due_date", "entry_date")))
    # Of a receivable that is still to come, only the open part will arrive.
    awaited = date_field == "due_date" and "amount" not in (columns or {})
    amount_field = next(filter(table.has, ("open_amount", "amount") if awaited else ("amount", "open_amount")))
    log.note(f"Inflows are {quote(table.header(amount_field))}, dated by {quote(table.header(date_field))}.")
    currency_of_row = table.currency_reader(amount_field)
    found = []
    for number, row in table.rows():
        try:
            receipt = _receipt(table, row, date_field, amount_field)
        except UnreadableRowError as problem:
            log.unreadable(number, problem)
            continue
        if isinstance(receipt, DatedAmount):
            found.append((number, currency_of_row(row), receipt))
        else:
            log.skip(number, receipt)
            is_entry = table.amount_if_any(row, amount_field) or table.day_if_any(row, date_field)
            if is_entry and not table.is_labelled_total(row):
                log.note(f"left out of the inflows: {receipt}.", number)
    chosen = choose_currency([(number, stated) for number, stated, _ in found], currency, log)
    receipts = []
    for number, stated, receipt in found:
        if stated and not same_currency(stated, chosen):
            log.skip(number, f"in another currency: {stated}")
            log.note(f"left out of the inflows: in {stated}.", number)
        else:
            receipts.append(receipt)
    return Inflows(tuple(receipts), log.skipped(), log.notes(), chosen or None)

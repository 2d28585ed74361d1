"""Reading a file of dated amounts: past receipts, or expected ones."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.parse.currencies import same_currency
from sdfscp_ledger.parse.statuses import is_credit_side, names_a_total
from sdfscp_ledger.read.captions import question_scale
from sdfscp_ledger.read.currencies import choose_currency
from sdfscp_ledger.read.doubts import Options, read_or_ask
from sdfscp_ledger.read.flow_details import FlowDetails
from sdfscp_ledger.read.grid import FileFormat, Row
from sdfscp_ledger.read.headers import CASH_FLOWS
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.records import DatedAmount, Inflows
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import keyword, quote

_MARK = re.compile(r"(?i)(?<![a-z])([cd]r)\.?$")


def _net_amount(table: Table, details: FlowDetails, row: Row, amount_field: str) -> Decimal:
    """What comes in, less what goes out."""
    amount = table.amount(row, amount_field) or ZERO
    # On a bank's statement CR comes in. Beside a due date it marks a customer's credit note, and stays negative.
    if (mark := _MARK.search(table.text(row, amount_field))) and not table.has("due_date"):
        amount = abs(amount) if is_credit_side(mark[1]) else -abs(amount)
        table.log.note(f"As on a bank's statement, CR comes in and DR goes out in {Path(table.log.path).name}.")
    return (-abs(amount) if details.goes_out(row) else amount) - abs(table.amount(row, "outgoing") or ZERO)


def _flow(table: Table, details: FlowDetails, row: Row, date_field: str, amount_field: str) -> DatedAmount | str:
    """The row's dated amount, or the reason why it has none."""
    if not table.day_if_any(row, date_field):
        if table.is_labelled_total(row):
            return f"a total: {table.describe(row)}"
        if all(table.amount_if_any(row, name) is None for name in (amount_field, "outgoing")):
            return f"a heading or remark: {table.describe(row)}"
    elif any(names_a_total(cell) for cell in row if isinstance(cell, str)):
        return f"a total: {table.describe(row)}"
    if not keywords_under("words", "opening_balance").isdisjoint(map(keyword, row)):
        return "an opening balance, which is no flow"
    if details.is_void(row):
        return "void"
    table.check_width(row)
    day, amount = table.day(row, date_field), _net_amount(table, details, row, amount_field)
    if day is None:
        return f"no date under {quote(table.header(date_field))}"
    return DatedAmount(day, amount) if amount else "no amount"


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
    ignore_columns: Sequence[str] = (),
) -> Inflows:
    """Read dated amounts of cash, such as a bank statement or a receivables export.

    Args:
        path: a CSV, TSV, XLSX, XLS or ODS file.
        columns: the headers of `date`, `amount` and `outgoing`, if they are not recognised.
        sheet: the sheet of a workbook; by default the only one that fits.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2026.
        decimal: `point` or `comma`, the decimal mark of amounts such as 1.234.
        encoding: the encoding of a text file that is not Unicode, such as `cp1252`.
        currency: keep only the rows in this currency.
        skip_unreadable: whether to list unreadable rows as skipped, instead of stopping.
        ignore_columns: the headers of columns that must not be used.

    Returns:
        The `Inflows`, with the rows that were skipped and every assumption. Negative amounts, and those in a column
        of money going out, are its `outflows`.

    Raises:
        InputError: if the file cannot be read, or could be read in two ways. The message says what to pass.
    """
    options = {
        "columns": columns or {}, "sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding,
        "ignore_columns": list(ignore_columns), "currency": currency, "skip_unreadable": skip_unreadable,
    }  # fmt: skip
    return read_or_ask(partial(_read, path, read_bytes(path, MAX_BYTES)), options, path)


def _read(path: PathLike, data: bytes, options: Options) -> Inflows:
    log = ReadingLog(path, options["skip_unreadable"])
    table = Table(data, CASH_FLOWS, FileFormat.of(options), log)
    if not any(table.body()):
        raise InputError(f"{log.place} has a header, and no rows below it. Export it again, or give an amount a run.")
    question_scale(table)
    date_field = next(filter(table.has, ("date", "due_date", "entry_date")))
    # Of a receivable that is still to come, only the open part will arrive.
    awaited = date_field == "due_date" and "amount" not in table.named
    wanted = (
        ("open_amount", "amount") if awaited else ("amount",) if table.has("outgoing") else ("amount", "open_amount")
    )
    amount_field = next(filter(table.has, wanted), "amount")
    amounts = " less ".join(quote(table.header(name)) for name in (amount_field, "outgoing") if table.has(name))
    log.note(f"The amounts of {Path(path).name} are {amounts}, dated by {quote(table.header(date_field))}.")
    is_a_balance = keyword(table.header(amount_field)) in keywords_under("words", "running")
    if is_a_balance and date_field == "entry_date" and amount_field not in table.named:
        header = table.header(amount_field)
        log.doubt(
            None,
            f"{quote(header)} may be the account's running balance, and not what comes in. Export the amounts, or pass "
            f"{option('columns', {'amount': header})}.",
        )
    currency_of_row, found = table.currency_reader(amount_field if table.has(amount_field) else "outgoing"), []
    details, settled_in_row = FlowDetails(table), {}
    for number, row in table.rows():
        try:
            flow = _flow(table, details, row, date_field, amount_field)
        except UnreadableRowError as problem:
            log.unreadable(number, problem)
            continue
        if isinstance(flow, DatedAmount):
            found.append((number, currency_of_row(row), flow))
            # Where the date is that of payment, or the amount is the open one, the row already shows what is settled.
            if date_field != "date" and amount_field != "open_amount":
                settled_in_row[number] = details.settled(row, flow.amount)
        else:
            log.skip(number, flow)
            is_entry = table.amount_if_any(row, amount_field) or table.day_if_any(row, date_field)
            if is_entry and not table.is_labelled_total(row):
                log.note(f"left out of {Path(path).name}: {flow}.", number)
    chosen = choose_currency([(number, stated) for number, stated, _ in found], options["currency"], log)
    flows, settled = [], []
    for number, stated, flow in found:
        if stated and not same_currency(stated, chosen):
            log.skip(number, f"in another currency: {stated}")
            log.note(f"left out of {Path(path).name}: in {stated}.", number)
        else:
            flows.append(flow)
            if part := settled_in_row.get(number):
                settled.append(DatedAmount(flow.date, round_to_cents(part)))
    log.stop_if_in_doubt()
    receipts = tuple(flow for flow in flows if flow.amount > 0)
    outflows = tuple(DatedAmount(day, -amount) for day, amount in flows if amount < 0)
    return Inflows(receipts, log.skipped(), log.notes(), chosen or None, outflows, tuple(settled), details.warnings())

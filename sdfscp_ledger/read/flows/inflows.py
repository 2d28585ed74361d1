"""Reading a file of dated amounts: past receipts, or expected ones."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.read.flows.exclusion import exclude_rows
from sdfscp_ledger.read.flows.rows import read_flows
from sdfscp_ledger.read.flows.transfers import loan_warnings, round_trip_warnings
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import read_or_ask
from sdfscp_ledger.records import DatedAmount, Flow, Inflows, SkipCode
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import tidy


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
    exclude: Sequence[str] = (),
) -> Inflows:
    """Read dated amounts of cash, such as a bank statement or a receivables export.

    Args:
        path: a CSV, TSV, XLSX, XLS or ODS file.
        columns: the headers of `date`, `due_date`, `amount`, `outgoing`, `side`, `repeats`, `until`, `payments` and
            `payments_left`, if they are not recognised. A key such as `side:D` says whether the rows with that code
            are money `in` or `out`.
        sheet: the sheet of a workbook; by default the only one that fits.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2026.
        decimal: `point` or `comma`, the decimal mark of amounts such as 1.234.
        encoding: the encoding of a text file that is not Unicode, such as `cp1252`.
        currency: keep only the rows in this currency.
        skip_unreadable: whether to list unreadable rows as skipped, instead of stopping.
        ignore_columns: the headers of columns that must not be used.
        exclude: leave out the rows whose text contains one of these, whatever its case, such as your own transfers.

    Returns:
        The `Inflows`, with the rows that were skipped and every assumption. Negative amounts, and those in a column
        of money going out, are its `outflows`.

    Raises:
        InputError: if the file cannot be read, or could be read in two ways. The message says what to pass.
    """
    texts = [exclude] if isinstance(exclude, str) else list(exclude)
    if not all(isinstance(text, str) and tidy(text) for text in texts):
        raise InputError(f'{argument("exclude")} takes texts that are not empty, such as "Transfer from savings".')
    options = {
        "columns": columns or {},
        "sheet": sheet,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "ignore_columns": list(ignore_columns),
        "currency": currency,
        "skip_unreadable": skip_unreadable,
        "exclude": texts,
    }
    data = read_bytes(path, MAX_BYTES)
    return read_or_ask(partial(_read, path, data), options)


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, options: Options) -> Inflows:
    """Read the file once with these options. Raise `UnclearFileError` if that leaves questions open."""
    log = Log()
    file_name = Path(path).name
    file = log.take(read_flows(path, data, options))

    amounts = {row.number: row.flow.amount for row in file.rows if row.flow.amount}
    excluded, exclusion_warnings = exclude_rows(log, file.table, amounts, options["exclude"], file_name)
    rows = [row for row in file.rows if row.number not in excluded]

    warnings = [*file.warnings, *exclusion_warnings]
    if file.has_directions:
        included = {number: amount for number, amount in amounts.items() if number not in excluded}
        remedy = f"Take them out of a history with {option('exclude')}."
        warnings += loan_warnings(file.table, included, file_name, remedy)
        warnings += round_trip_warnings(file.table, included, file_name)

    flows = []
    awaited = []
    for row in rows:
        if not row.flow.amount:
            continue
        if row.is_awaited:
            awaited.append(row.flow)
            log.skip(row.number, "it has no date of payment yet", SkipCode.AWAITED)
            log.note(f"left out of what was paid in {file_name}: it has no date of payment.", row.number)
        else:
            flows.append(row.flow)

    # Excluded rows and rows of 0 still show which days the file covers.
    covered_dates = [row.flow.date for row in file.rows if not row.flow.is_open]
    return Inflows(
        receipts=tuple(DatedAmount(flow.date, flow.amount) for flow in flows if flow.amount > 0),
        skipped=log.skipped(),
        notes=log.notes(),
        currency=file.currency or None,
        outflows=tuple(DatedAmount(flow.date, -flow.amount) for flow in flows if flow.amount < 0),
        settled=tuple(DatedAmount(flow.date, flow.settled) for flow in flows if flow.settled),
        warnings=tuple(warnings),
        details=tuple(flow for flow in flows if flow != Flow(flow.date, flow.amount)),
        awaited=tuple(awaited),
        span=(min(covered_dates), max(covered_dates)) if covered_dates else None,
        payment_dates=tuple((row.due, row.paid) for row in rows if row.due and row.paid and row.flow.amount >= 0),
    )

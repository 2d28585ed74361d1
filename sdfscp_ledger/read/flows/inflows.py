"""Reading a file of dated amounts: past receipts, or expected ones."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.read.flows.exclusion import leave_out
from sdfscp_ledger.read.flows.rows import read_flows
from sdfscp_ledger.read.flows.transfers import loans, round_trips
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
        "columns": columns or {}, "sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding,
        "ignore_columns": list(ignore_columns), "currency": currency, "skip_unreadable": skip_unreadable,
        "exclude": texts,
    }  # fmt: skip
    return read_or_ask(partial(_read, path, read_bytes(path, MAX_BYTES)), options)


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, options: Options) -> Inflows:
    log = Log()
    name = Path(path).name
    table, all_rows, currency, has_directions, warnings = log.take(read_flows(path, data, options))
    amounts = {row.number: row.flow.amount for row in all_rows if row.flow.amount}
    excluded, unmatched = leave_out(log, table, amounts, options["exclude"], name)
    rows = [row for row in all_rows if row.number not in excluded]
    warnings += tuple(unmatched)
    if has_directions:
        kept = {number: amount for number, amount in amounts.items() if number not in excluded}
        remedy = f"Take them out of a history with {option('exclude')}."
        warnings += (*loans(table, kept, name, remedy), *round_trips(table, kept, name))
    for row in (row for row in rows if row.flow.amount and row.is_awaited):
        log.skip(row.number, "it has no date of payment yet", SkipCode.AWAITED)
        log.note(f"left out of what was paid in {name}: it has no date of payment.", row.number)
    flows = [row.flow for row in rows if row.flow.amount and not row.is_awaited]
    dates = [row.flow.date for row in all_rows if not row.flow.is_open]
    return Inflows(
        receipts=tuple(DatedAmount(flow.date, flow.amount) for flow in flows if flow.amount > 0),
        skipped=log.skipped(),
        notes=log.notes(),
        currency=currency or None,
        outflows=tuple(DatedAmount(flow.date, -flow.amount) for flow in flows if flow.amount < 0),
        settled=tuple(DatedAmount(flow.date, flow.settled) for flow in flows if flow.settled),
        warnings=warnings,
        details=tuple(flow for flow in flows if flow != Flow(flow.date, flow.amount)),
        awaited=tuple(row.flow for row in rows if row.flow.amount and row.is_awaited),
        span=(min(dates), max(dates)) if dates else None,
        payment_dates=tuple((row.due, row.paid) for row in rows if row.due and row.paid and row.flow.amount >= 0),
    )

"""Reading the past receipts of one or many firms, as the weekly series that a scenario's `receipts` takes."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_RECEIPTS
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.flows.rows import FlowFile, read_flows
from sdfscp_ledger.read.flows.transfers import loan_warnings
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import read_or_ask
from sdfscp_ledger.records import Flow
from sdfscp_ledger.runs import date_window
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import count, keyword, quote, vendor_key
from sdfscp_ledger.weeks import WEEK, doubts_about_dates, received, weekly_totals, whole_weeks

# A spreadsheet may have saved the number as a float.
_TRAILING_NUMBER = re.compile(r"(\d{1,18})(?:\.0)?$")
# An error names at most this many of the firms.
_NAMES_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Receipts:
    """What `read_receipts` returns.

    Args:
        firms: the name of each firm, which is empty if the file names none.
        series: each firm's receipts in each week, oldest first. A scenario takes these as its `receipts`.
        starts: the first day of each firm's first week.
        notes: every assumption that the reading used.
        warnings: signs that the series may not be what they seem.
    """

    firms: tuple[str, ...]
    series: tuple[tuple[float, ...], ...]
    starts: tuple[date, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def first_weeks(self) -> tuple[int, ...]:
        """The week in which each series begins, from the earliest. A scenario takes these as its `receipts_start`."""
        earliest = min(self.starts)
        return tuple((start - earliest).days // WEEK for start in self.starts)

    def __repr__(self) -> str:
        longest = max(map(len, self.series))
        return f"<Receipts: {count(len(self.firms), 'firm')}, up to {count(longest, 'week')}>"


def read_receipts(
    path: PathLike,
    *,
    firms: Sequence[str | int] | str = (),
    start: date | str | None = None,
    end: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    currency: str | None = None,
    skip_unreadable: bool = False,
) -> Receipts:
    """Read daily or weekly receipts, and add them up by firm and week. Only the money that came in counts.

    A firm's weeks run from its first row to its last, so give a row of 0 for an empty week at either end.

    Args:
        path: a CSV, TSV, XLSX, XLS or ODS file of dates and amounts, perhaps with a column for the firm.
        firms: the names of the firms to keep, or `odd` or `even` for half of them by their numbers; by default all.
        start: keep the weeks that begin on this date or later.
        end: keep the weeks that end on this date or earlier.
        columns: the headers of `date`, `amount` and `firm`, if they are not recognised.
        sheet: the sheet of a workbook; by default the only one that fits.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2026.
        decimal: `point` or `comma`, the decimal mark of amounts such as 1.234.
        encoding: the encoding of a text file that is not Unicode, such as `cp1252`.
        currency: keep only the rows in this currency.
        skip_unreadable: whether to leave unreadable rows out, instead of stopping.

    Returns:
        The `Receipts`.

    Raises:
        InputError: if the file cannot be read, or could be read in two ways, or has none of these firms or dates, or
            comes to over a million weeks in all.
    """
    options = {
        "columns": columns or {},
        "sheet": sheet,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "currency": currency,
        "skip_unreadable": skip_unreadable,
    }
    if isinstance(firms, str | int):
        firms = [firms]
    wanted = [str(name) for name in firms]
    data = read_bytes(path, MAX_BYTES)
    window = date_window(start, end)
    return read_or_ask(partial(_read, path, data, wanted, window), options)


class _Weeks(NamedTuple):
    """A firm's whole weeks within the dates that the caller asked for."""

    first_day: date
    length: int


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, wanted: list[str], window: tuple[date, date], options: Options) -> Receipts:
    """Read the file once with these options. Raise `UnclearFileError` if that leaves questions open."""
    log = Log()
    file_name = Path(path).name
    file = log.take(read_flows(path, data, options, has_firms=True))
    warnings = list(file.warnings)
    if file.has_directions:
        amounts = {row.number: row.flow.amount for row in file.rows}
        warnings += loan_warnings(file.table, amounts, file_name, "Take them out of the file.")

    flows_by_firm = _group_by_firm(file)
    if not flows_by_firm:
        raise InputError(f"{file.table.place} has no row with a date and an amount. Export it again.")
    _note_assumptions(log, file, len(flows_by_firm), file_name)

    firms = _choose_firms(list(flows_by_firm), wanted, file_name)
    weeks = {firm: _weeks_within(flows_by_firm[firm], *window) for firm in firms}
    dates = sorted({flow.date for firm in firms for flow in flows_by_firm[firm]})
    total_weeks = sum(firm_weeks.length for firm_weeks in weeks.values())
    if total_weeks > MAX_RECEIPTS:
        raise InputError(
            f"{file_name} comes to {total_weeks:,} weeks over all its firms, and the limit is {MAX_RECEIPTS:,}. Check "
            f"its dates, or keep less with {option('firms')}, {option('start')} or {option('end')}."
        )
    if not total_weeks:
        raise InputError(
            f"{file_name} runs from {dates[0]} to {dates[-1]}, which leaves no whole week to use. "
            f"Give more receipts, or widen {option('start')} and {option('end')}."
        )

    series = []
    for firm in firms:
        totals = weekly_totals(received(flows_by_firm[firm]), weeks[firm].first_day, weeks[firm].length)
        series.append(tuple(totals.tolist()))
    warnings += _similar_name_warnings(list(flows_by_firm), file_name)
    warnings += doubts_about_dates(dates, file_name)
    return Receipts(
        firms=tuple(firms),
        series=tuple(series),
        starts=tuple(weeks[firm].first_day for firm in firms),
        notes=log.notes(),
        warnings=tuple(warnings),
    )


def _group_by_firm(file: FlowFile) -> dict[str, list[Flow]]:
    """Return each firm's flows, under the first spelling of its name."""
    first_spellings: dict[str, str] = {}
    flows_by_firm = defaultdict[str, list[Flow]](list)
    for row in file.rows:
        name = file.table.text(row.cells, "firm")
        firm = first_spellings.setdefault(vendor_key(name), name)
        flows_by_firm[firm].append(row.flow)
    return flows_by_firm


def _note_assumptions(log: Log, file: FlowFile, firm_count: int, file_name: str) -> None:
    """Note how the firms were told apart, and what money is left out of the series."""
    if file.table.has("firm"):
        header = quote(file.table.header("firm"))
        as_one_firm = option("columns", {"firm": ""})
        log.note(f"{header} names {count(firm_count, 'firm')}. If all is one firm's, pass {as_one_firm}.")
    else:
        as_several_firms = option("columns", {"firm": "HEADER"})
        log.note(f"All of {file_name} is one firm's. If a column names firms, pass {as_several_firms}.")

    flows = [row.flow for row in file.rows]
    money_out = sum((-flow.amount for flow in flows if flow.amount < 0), ZERO)
    if money_out:
        log.note(f"Only the money that comes in counts, so the {money_out:,} that goes out is left out.")
    still_open = sum((flow.amount - flow.settled for flow in flows if flow.is_open and flow.amount > 0), ZERO)
    if still_open:
        log.note(f"{still_open:,} is marked as still open, so it is left out.")


def _similar_name_warnings(names: Sequence[str], file_name: str) -> list[str]:
    """Return a warning for the first two firms whose names differ only in punctuation, if there are any."""
    first_by_keyword: dict[str, str] = {}
    for name in filter(keyword, names):
        first = first_by_keyword.setdefault(keyword(name), name)
        if first != name:
            both = f"{quote(first)} and {quote(name)}"
            return [f"{both} in {file_name} count as two firms. If they are one, spell them alike."]
    return []


def _number_firms(names: list[str]) -> dict[str, int]:
    """Number the firms by the numbers that end their names if those are all distinct, or else alphabetically."""
    numbers = {}
    for name in names:
        if match := _TRAILING_NUMBER.search(name):
            numbers[name] = int(match[1])
    if len(set(numbers.values())) == len(names):
        return numbers
    return {name: place for place, name in enumerate(sorted(names, key=vendor_key), 1)}


def _choose_firms(names: list[str], wanted: list[str], file_name: str) -> list[str]:
    """Return the firms to keep, in an order that does not depend on that of the rows."""
    if wanted and names == [""]:
        raise InputError(
            f"{file_name} names no firms, so {option('firms')} cannot choose any. Split it by dates instead."
        )

    numbers = _number_firms(names)
    names_by_key = {vendor_key(name): {name} for name in names}
    # A firm that is really called "odd" or "even" takes precedence.
    names_by_key.setdefault("odd", {name for name in names if numbers[name] % 2 == 1})
    names_by_key.setdefault("even", {name for name in names if numbers[name] % 2 == 0})

    chosen = set() if wanted else set(names)
    for request in wanted:
        matches = names_by_key.get(vendor_key(request))
        if not matches:
            examples = ", ".join(map(quote, names[:_NAMES_SHOWN]))
            raise InputError(
                f"{argument('firms')}: {file_name} has no firm {quote(request)}. Give odd, even or a name: {examples}."
            )
        chosen |= matches
    return sorted(chosen, key=lambda name: numbers[name])


def _weeks_within(flows: Sequence[Flow], start: date, end: date) -> _Weeks:
    """Return a firm's whole weeks between these dates. Its weeks are counted from its first row that is not open."""
    flows = [flow for flow in flows if not flow.is_open] or flows
    first_date = min(flow.date for flow in flows)
    days = [(flow.date - first_date).days for flow in flows]
    weeks_until_end = whole_weeks(days, (end - first_date).days)

    weeks_before_start = max(math.ceil((start - first_date).days / WEEK), 0)
    weeks_dropped = min(weeks_before_start, weeks_until_end)
    return _Weeks(first_date + timedelta(weeks=weeks_dropped), weeks_until_end - weeks_dropped)

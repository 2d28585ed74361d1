"""Reading the past receipts of one or many firms, as the weekly series that a scenario's `receipts` takes."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_RECEIPTS
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.flows.rows import read_flows
from sdfscp_ledger.read.flows.transfers import loans
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import read_or_ask
from sdfscp_ledger.records import Flow
from sdfscp_ledger.runs import date_window
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import count, keyword, quote, vendor_key
from sdfscp_ledger.weeks import WEEK, doubts_about_dates, received, weekly_totals, whole_weeks

_HALVES = {"odd": 1, "even": 0}
_NUMBER = re.compile(r"(\d{1,18})(?:\.0)?$")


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
        return f"<Receipts: {count(len(self.firms), 'firm')}, up to {count(max(map(len, self.series)), 'week')}>"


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
        "columns": columns or {}, "sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding,
        "currency": currency, "skip_unreadable": skip_unreadable,
    }  # fmt: skip
    wanted = [str(name) for name in ([firms] if isinstance(firms, str | int) else firms)]
    read = partial(_read, path, read_bytes(path, MAX_BYTES), wanted, date_window(start, end))
    return read_or_ask(read, options)


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, wanted: list[str], window: tuple[date, date], options: Options) -> Receipts:
    log = Log()
    file = Path(path).name
    names = dict[str, str]()
    by_firm = defaultdict[str, list[Flow]](list)
    table, rows, _, has_directions, warnings = log.take(read_flows(path, data, options, of_firms=True))
    if has_directions:
        warnings += tuple(
            loans(table, {row.number: row.flow.amount for row in rows}, file, "Take them out of the file.")
        )
    for row in rows:
        name = table.text(row.cells, "firm")
        by_firm[names.setdefault(vendor_key(name), name)].append(row.flow)
    if not by_firm:
        raise InputError(f"{table.place} has no row with a date and an amount. Export it again.")
    if table.has("firm"):
        as_one = option("columns", {"firm": ""})
        log.note(
            f"{quote(table.header('firm'))} names {count(len(by_firm), 'firm')}. If all is one firm's, pass {as_one}."
        )
    else:
        log.note(f"All of {file} is one firm's. If a column names firms, pass {option('columns', {'firm': 'HEADER'})}.")
    flows = [flow for own in by_firm.values() for flow in own]
    if going_out := sum((-flow.amount for flow in flows if flow.amount < 0), ZERO):
        log.note(f"Only the money that comes in counts, so the {going_out:,} that goes out is left out.")
    if still_open := sum((flow.amount - flow.settled for flow in flows if flow.is_open and flow.amount > 0), ZERO):
        log.note(f"{still_open:,} is marked as still open, so it is left out.")

    chosen = {name: by_firm[name] for name in _chosen(list(by_firm), wanted, file)}
    weeks = {name: _weeks_of(own, *window) for name, own in chosen.items()}
    if (total := sum(number for _, number in weeks.values())) > MAX_RECEIPTS:
        raise InputError(
            f"{file} comes to {total:,} weeks over all its firms, and the limit is {MAX_RECEIPTS:,}. Check its dates, "
            f"or keep less with {option('firms')}, {option('start')} or {option('end')}."
        )
    dates = sorted({flow.date for own in chosen.values() for flow in own})
    if not total:
        raise InputError(
            f"{file} runs from {dates[0]} to {dates[-1]}, which leaves no whole week to use. "
            f"Give more receipts, or widen {option('start')} and {option('end')}."
        )
    return Receipts(
        firms=tuple(chosen),
        series=tuple(tuple(weekly_totals(received(chosen[name]), *weeks[name]).tolist()) for name in chosen),
        starts=tuple(first for first, _ in weeks.values()),
        notes=log.notes(),
        warnings=(*warnings, *_spelt_alike(list(by_firm), file), *doubts_about_dates(dates, file)),
    )


def _spelt_alike(names: Sequence[str], file: str) -> list[str]:
    """A warning if two firms' names differ only in punctuation."""
    first: dict[str, str] = {}
    for name in filter(keyword, names):
        if (other := first.setdefault(keyword(name), name)) != name:
            return [
                f"{quote(other)} and {quote(name)} in {file} count as two firms. If they are one, spell them alike."
            ]
    return []


def _chosen(names: list[str], wanted: list[str], file: str) -> list[str]:
    """The firms to keep, in an order that does not depend on that of the rows."""
    if wanted and names == [""]:
        raise InputError(f"{file} names no firms, so {option('firms')} cannot choose any. Split it by dates instead.")
    found = [_NUMBER.search(name) for name in names]
    numbers = {name: int(own[1]) for name, own in zip(names, found, strict=True) if own}
    if len(set(numbers.values())) < len(names):
        numbers = {name: place for place, name in enumerate(sorted(names, key=vendor_key), 1)}
    by_key = {vendor_key(name): name for name in names}
    kept = set() if wanted else set(names)
    for given in wanted:
        if (key := vendor_key(given)) in by_key:
            kept.add(by_key[key])
        elif key in _HALVES and (half := {name for name in names if numbers[name] % 2 == _HALVES[key]}):
            kept |= half
        else:
            some = ", ".join(map(quote, names[:5]))
            raise InputError(
                f"{argument('firms')}: {file} has no firm {quote(given)}. Give odd, even or a name: {some}."
            )
    return sorted(kept, key=numbers.__getitem__)


def _weeks_of(flows: Sequence[Flow], start: date, end: date) -> tuple[date, int]:
    """The first day of a firm's first week within the dates, and how many whole weeks it has from then."""
    flows = [flow for flow in flows if not flow.is_open] or flows
    first = min(flow.date for flow in flows)
    stop = whole_weeks([(flow.date - first).days for flow in flows], (end - first).days)
    skipped = max(-((first - start).days // WEEK), 0)
    return date.fromordinal(first.toordinal() + WEEK * min(skipped, stop)), max(stop - skipped, 0)

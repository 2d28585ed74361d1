"""A file's date order and decimal mark: shown by its own cells, or else asked for."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import Spelling
from sdfscp_ledger.parse.dates import ORDERS, parse_order, read_date
from sdfscp_ledger.read.grid import FileFormat
from sdfscp_ledger.read.log import ReadingLog
from sdfscp_ledger.text import Cell, quote, tidy

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def settle_date_order(cells: Iterable[tuple[int, Cell]], form: FileFormat, log: ReadingLog) -> tuple[str, str]:
    """The order of the numbered cells' dates, and the evidence for it."""
    if form.date_order:
        return parse_order(form.date_order, argument("date_order")), ""
    proof: dict[str, str] = {}
    doubts = []
    for number, cell in cells:
        day_first, month_first = read_date(cell, "dmy"), read_date(cell, "mdy")
        if day_first and month_first and day_first != month_first:
            doubts.append((number, tidy(cell), day_first, month_first))
        elif day_first != month_first:
            proof.setdefault("dmy" if day_first else "mdy", f"row {number} has {quote(cell)}")
    if len(proof) > 1:
        problem = (
            f"it mixes date orders: {proof['dmy']} and {proof['mdy']}. Correct one, or pass {option('date_order')}."
        )
        log.doubt(None, problem, date_order=next(iter(proof)))
    for order, evidence in proof.items():
        return order, f", dates {ORDERS[order]} ({evidence})"
    for number, text, day_first, month_first in doubts:
        if not re.match(r"\d+\. ?\d+\.", text):
            likelier = _closer_together([doubt[2:] for doubt in doubts])
            log.doubt(
                number,
                f"{quote(text)} could be {day_first} or {month_first}. "
                f"Pass {option('date_order', 'dmy')} for day first or {option('date_order', 'mdy')} for month first.",
                date_order=likelier,
            )
            return likelier, ""
    if doubts:
        log.note(f"Dates with dots were read day first. If that is wrong, pass {option('date_order', 'mdy')}.")
    return "dmy", ""


def _closer_together(readings: Sequence[tuple[date, date]]) -> str:
    """Of day first and month first, the order under which the dates span less time."""
    day_first, month_first = (max(days) - min(days) for days in zip(*readings, strict=True))
    return "mdy" if month_first < day_first else "dmy"


def settle_decimal_mark(
    amounts: Iterable[tuple[int, Cell, Spelling | None]], separator: str, form: FileFormat, log: ReadingLog
) -> str:
    """The mark for amounts such as 1,234, which can be read two ways. The others show their own."""
    if form.decimal and form.decimal.lower() not in _DECIMAL_MARKS:
        raise InputError(f"{argument('decimal')} {quote(form.decimal)} is unknown. Use point or comma.")
    proven: set[str] = set()
    doubts = []
    for number, cell, spelling in amounts:
        if spelling and None in spelling[:2]:
            proven.add("," if spelling.with_point is None else ".")
        elif spelling and spelling.with_point != spelling.with_comma:
            doubts.append((number, tidy(cell), spelling))
    if form.decimal:
        return _DECIMAL_MARKS[form.decimal.lower()]
    if len(proven) == 1:
        return proven.pop()
    for number, text, spelling in doubts:
        # Where the decimal mark is a comma, files are not separated by commas.
        if proven or "." in text or separator != ",":
            # Three digits after a mark are more often thousands than decimals.
            likelier = "comma" if "." in text else "point"
            log.doubt(
                number,
                f"{quote(text)} could be {spelling.with_point} or {spelling.with_comma}. "
                f"Pass {option('decimal', 'point')} or {option('decimal', 'comma')}.",
                decimal=likelier,
            )
            return _DECIMAL_MARKS[likelier]
    if doubts:
        log.note(f"Commas in amounts were read as thousands. If they are decimals, pass {option('decimal', 'comma')}.")
    return "."

"""A file's date order and decimal mark: shown by its own cells, or else asked for."""

import re
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import Spelling
from sdfscp_ledger.parse.dates import ORDERS, parse_order, read_date
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, choices_for
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import Cell, quote, tidy

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


class _Place(NamedTuple):
    row: int
    column_label: str


def _distinct_cells(table: Table, kind: str) -> dict[Cell, _Place]:
    """Each different cell in the columns of this kind, with the first place that has it."""
    columns = [index for name in table.fields_of(kind) for index in table.columns[name]]
    places: dict[Cell, _Place] = {}
    for number, row in table.body():
        for column in columns:
            if row[column] not in places:
                places[row[column]] = _Place(number, table.labels[column])
    return places


def settle_date_order(log: Log, table: Table, stated: str | None) -> tuple[str, str]:
    """The order of day and month, and a phrase with the evidence for it. A date such as 16/03 proves the order."""
    if stated:
        return parse_order(stated, argument("date_order")), ""

    places = _distinct_cells(table, "date")
    evidence: dict[str, str] = {}
    ambiguous = []
    for cell, place in places.items():
        day_first = read_date(cell, "dmy")
        month_first = read_date(cell, "mdy")
        if day_first == month_first:
            continue
        if day_first and month_first:
            ambiguous.append(cell)
        else:
            order = "dmy" if day_first else "mdy"
            evidence.setdefault(order, f"row {place.row} has {quote(cell)}")

    if len(evidence) > 1:
        problem = f"it mixes date orders: {evidence['dmy']} and {evidence['mdy']}."
        log.ask(Question("date_order", f"{problem} Correct one, or pass {option('date_order')}."))
    if evidence:
        order = next(iter(evidence))
        return order, f", dates {ORDERS[order]} ({evidence[order]})"

    # Where dates are written with dots, the day almost always comes first, so those get a note and not a question.
    without_dots = [cell for cell in ambiguous if not re.match(r"\d+\. ?\d+\.", tidy(cell))]
    if without_dots:
        cell = without_dots[0]
        problem = f"{quote(cell)} could be {read_date(cell, 'dmy')} or {read_date(cell, 'mdy')}."
        choices = choices_for("date_order", dmy="the day comes first", mdy="the month comes first")
        log.ask(Question("date_order", problem, choices, [places[cell].row], places[cell].column_label))
    elif ambiguous:
        log.note(f"Dates with dots were read day first. If that is wrong, pass {option('date_order', 'mdy')}.")
    return "dmy", ""


def settle_decimal_mark(log: Log, table: Table, stated: str | None) -> str:
    """The decimal mark for amounts such as 1,234, which can be read two ways. The file's other amounts may prove it."""
    if stated and stated.lower() not in _DECIMAL_MARKS:
        raise InputError(f"{argument('decimal')} {quote(stated)} is unknown. Use point or comma.")
    if stated:
        return _DECIMAL_MARKS[stated.lower()]

    proven_marks: set[str] = set()
    ambiguous: list[tuple[str, Spelling, _Place]] = []
    for cell, place in _distinct_cells(table, "amount").items():
        spelling = table.spelling(cell)
        if spelling is None:
            continue
        if spelling.with_point is None:
            proven_marks.add(",")
        elif spelling.with_comma is None:
            proven_marks.add(".")
        elif spelling.with_point != spelling.with_comma:
            ambiguous.append((tidy(cell), spelling, place))
    if len(proven_marks) == 1:
        return proven_marks.pop()

    for text, spelling, place in ambiguous:
        # Where the decimal mark is a comma, files are not separated by commas.
        is_surely_thousands = table.separator == "," and "." not in text and not proven_marks
        if not is_surely_thousands:
            choices = choices_for("decimal", point=f"it is {spelling.with_point}", comma=f"it is {spelling.with_comma}")
            problem = f"{quote(text)} can be read in two ways."
            log.ask(Question("decimal", problem, choices, [place.row], place.column_label))
            return "."
    if ambiguous:
        log.note(f"Commas in amounts were read as thousands. If they are decimals, pass {option('decimal', 'comma')}.")
    return "."

"""A file's date order and decimal mark: shown by its own cells, or else asked for."""

import re
from collections.abc import Iterable

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.dates import ORDERS, parse_order, read_date
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, either
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import Cell, quote, tidy

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def _distinct(table: Table, kind: str) -> Iterable[tuple[Cell, tuple[int, str]]]:
    """Each different cell in the columns of this kind, with the first row and column that have it."""
    columns = [index for name in table.fields_of(kind) for index in table.columns[name]]
    seen: dict[Cell, tuple[int, str]] = {}
    for number, row in table.body():
        for column in columns:
            if row[column] not in seen:
                seen[row[column]] = number, table.labels[column]
    return seen.items()


def settle_date_order(log: Log, table: Table, stated: str | None) -> tuple[str, str]:
    """The order of the dates, and the evidence for it."""
    if stated:
        return parse_order(stated, argument("date_order")), ""
    proof: dict[str, str] = {}
    unsure = []
    for cell, (number, label) in _distinct(table, "date"):
        day_first = read_date(cell, "dmy")
        month_first = read_date(cell, "mdy")
        if day_first and month_first and day_first != month_first:
            unsure.append((number, label, tidy(cell), f"{quote(cell)} could be {day_first} or {month_first}."))
        elif day_first != month_first:
            proof.setdefault("dmy" if day_first else "mdy", f"row {number} has {quote(cell)}")
    if len(proof) > 1:
        problem = f"it mixes date orders: {proof['dmy']} and {proof['mdy']}."
        log.ask(Question("date_order", f"{problem} Correct one, or pass {option('date_order')}."))
    for order, evidence in proof.items():
        return order, f", dates {ORDERS[order]} ({evidence})"
    for number, label, text, problem in unsure:
        if not re.match(r"\d+\. ?\d+\.", text):
            choices = either("date_order", dmy="the day comes first", mdy="the month comes first")
            log.ask(Question("date_order", problem, choices, [number], label))
            return "dmy", ""
    if unsure:
        log.note(f"Dates with dots were read day first. If that is wrong, pass {option('date_order', 'mdy')}.")
    return "dmy", ""


def settle_decimal_mark(log: Log, table: Table, stated: str | None) -> str:
    """The mark for amounts such as 1,234, which can be read two ways. The others show their own."""
    if stated and stated.lower() not in _DECIMAL_MARKS:
        raise InputError(f"{argument('decimal')} {quote(stated)} is unknown. Use point or comma.")
    if stated:
        return _DECIMAL_MARKS[stated.lower()]
    proven: set[str] = set()
    unsure = []
    for cell, (number, label) in _distinct(table, "amount"):
        if (spelling := table.spelling(cell)) and None in spelling[:2]:
            proven.add("," if spelling.with_point is None else ".")
        elif spelling and spelling.with_point != spelling.with_comma:
            unsure.append((number, label, tidy(cell), spelling))
    if len(proven) == 1:
        return proven.pop()
    for number, label, text, (with_point, with_comma, _) in unsure:
        # Where the decimal mark is a comma, files are not separated by commas.
        if proven or "." in text or table.separator != ",":
            choices = either("decimal", point=f"it is {with_point}", comma=f"it is {with_comma}")
            log.ask(Question("decimal", f"{quote(text)} can be read in two ways.", choices, [number], label))
            return "."
    if unsure:
        log.note(f"Commas in amounts were read as thousands. If they are decimals, pass {option('decimal', 'comma')}.")
    return "."

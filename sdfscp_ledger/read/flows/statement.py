"""What a statement's own arithmetic proves: which column is its running balance, and which way each row goes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.questions.findings import Choice, Question
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import quote

# A proof takes this many rows, and this share of those that are tried, since a statement may skip or reorder a few.
_FEWEST_ROWS, _SHARE = 3, 0.9
_SAMPLE_ROWS, _MOST_COLUMNS = 500, 30
_MONEY = ("amount", "outgoing", "open_amount")


class Statement(NamedTuple):
    table: Table
    #: By row number: how far the balance moves. It is empty unless nothing else tells the rows' directions.
    moves: Mapping[int, Decimal] = {}
    warnings: tuple[str, ...] = ()


def _moves(table: Table, balance: int, most: int | None = None) -> dict[int, Decimal]:
    """By row number: the change since the row before in time."""
    field = next(filter(table.has, ("entry_date", "date")))
    rows = [
        (number, day, value)
        for number, row in islice(table.body(), most)
        if (day := table.day_if_any(row, field)) and (value := table.as_number(row[balance])) is not None
    ]
    if sum((later[1] > row[1]) - (later[1] < row[1]) for row, later in pairwise(rows)) < 0:
        rows.reverse()
    return {number: value - before for (_, _, before), (number, _, value) in pairwise(rows)}


def _row(table: Table, number: int) -> Row:
    return table.rows[number - table.first_row]


def _explained(table: Table, column: int, moves: Mapping[int, Decimal]) -> list[tuple[Decimal, Decimal]]:
    """The column's amounts, each with its row's move, if nearly all are as large as that."""
    pairs = [(own, move) for number, move in moves.items() if (own := table.as_number(_row(table, number)[column]))]
    equal = [(own, move) for own, move in pairs if abs(own) == abs(move)]
    return equal if len(equal) >= _SHARE * len(pairs) else []


def _with_sides(log: Log, table: Table, label: str, rising: int, falling: int) -> Table:
    """Columns of money in and out take their meaning from the balance, unless their headers say the opposite."""
    coming, going = table.labels[rising], table.labels[falling]
    if table.columns.get("amount") != (falling,) and table.columns.get("outgoing") != (rising,):
        return table.with_columns(amount=(rising,), outgoing=(falling,))
    if table.named.isdisjoint(("amount", "outgoing")):
        choices = [
            Choice({"columns": {"amount": coming, "outgoing": going}}, "it is your own cash book"),
            Choice({"columns": {"amount": going, "outgoing": coming}}, "the balance is what you owe"),
        ]
        problem = f"{quote(label)} rises with {quote(coming)} and falls with {quote(going)}, unlike a bank's."
        log.ask(Question("column_meaning", problem, choices, subject="sides"))
    return table


def _by_its_balance(log: Log, table: Table, balance: int, name: str) -> Statement | None:
    moves, label = _moves(table, balance, _SAMPLE_ROWS), table.labels[balance]
    if len(moves) < _FEWEST_ROWS:
        return None
    columns = [
        *(column for field in _MONEY for column in table.columns.get(field, ())),
        *table.free_columns[:_MOST_COLUMNS],
    ]
    found = {own: pairs for own in columns if own != balance and (pairs := _explained(table, own, moves))}
    if sum(map(len, found.values())) < max(_FEWEST_ROWS, _SHARE * sum(map(bool, moves.values()))):
        return None
    log.note(f"{quote(label)} is the running balance of {name}.")
    unused = tuple(own for own in table.columns.get("open_amount", ()) if own != balance)
    table = replace(table.with_columns(open_amount=unused), ignored=table.ignored | {balance})
    rising, falling = (
        [own for own, pairs in found.items() if all((move > 0) == is_up for _, move in pairs)]
        for is_up in (True, False)
    )
    if len(rising) == len(falling) == 1:
        return Statement(_with_sides(log, table, label, rising[0], falling[0]))
    pairs = found.get(table.columns["amount"][0], []) if table.has("amount") else []
    if len({move > 0 for _, move in pairs}) < 2:
        return Statement(table)
    if all(own == -move for own, move in pairs):
        warning = (
            f"{quote(label)} in {name} falls with each positive amount, which counts as coming in. "
            "If those went out, reverse the signs."
        )
        return Statement(table, warnings=(warning,))
    return Statement(table, _moves(table, balance) if all(own > 0 for own, _ in pairs) else {})


def _payments_beside_receipts(table: Table) -> Sequence[int]:
    """A column such as "Payments" is no part of the amount if the two never share a row."""

    def is_apart(column: int) -> bool:
        filled = [row for row in table.rows if table.as_number(row[column])]
        return bool(filled) and not any(table.amount_if_any(row, "amount") for row in filled)

    return [own for own in table.free_columns if is_listed(table.labels[own], "paid_amount") and is_apart(own)][:1]


def as_statement(log: Log, table: Table, name: str) -> Statement:
    """The table, with what its arithmetic says of its columns. A list with due dates is no statement."""
    if table.has("due_date") or not table.has("entry_date", "date"):
        return Statement(table)
    listed = () if "open_amount" in table.named else table.columns.get("open_amount", ())
    for balance in (*listed, *table.free_columns[:_MOST_COLUMNS]):
        if found := _by_its_balance(log, table, balance, name):
            return found
    if table.has("amount") and not table.has("outgoing") and "outgoing" not in table.named:
        table = table.with_columns(outgoing=tuple(_payments_beside_receipts(table)))
    return Statement(table)

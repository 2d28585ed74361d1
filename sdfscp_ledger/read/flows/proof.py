"""Finding a statement's running balance, and the reading of its amounts that ties with it."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise, permutations
from typing import Literal, NamedTuple

from sdfscp_ledger.parse.balance_labels import Label, balance_label
from sdfscp_ledger.read.flows.balance import (
    Line,
    Stretch,
    Tally,
    signs_from,
    stretches_by_day,
    stretches_by_row,
    tally,
    trend_of,
)
from sdfscp_ledger.read.flows.codes import Amounts, Codes
from sdfscp_ledger.read.flows.signs import as_marked, net_amounts
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.text import quote

#: How the amounts are taken: as the file states them, with refunds among the money out, all the other way round, or
#: each with the sign that the balance gives it.
Way = Literal["stated", "with_reversals", "reversed", "by_balance"]

# A proof takes this share of the changes in the balance, since a statement may lack a few rows.
_SHARE = 0.75
# With fewer different changes, numbers that are not called a balance may tie by chance.
_FEWEST_CHANGES = 3
_SAMPLE_ROWS = 300
_MOST_COLUMNS = 8
_MONEY = ("amount", "outgoing", "open_amount")


class Reading(NamedTuple):
    table: Table
    way: Way


class Proof(NamedTuple):
    """How a reading fares against a column of balances, or else against the rows that state one."""

    reading: Reading
    column: int | None
    amounts: Amounts
    tally: Tally

    @property
    def merit(self) -> tuple[float, int]:
        tied, broken = self.tally
        return len(tied) / max(len(tied) + len(broken), 1), len(tied)

    @property
    def name(self) -> str:
        return "the stated balance" if self.column is None else quote(self.reading.table.labels[self.column])

    @property
    def holds(self) -> bool:
        return self.merit[0] >= _SHARE


class Prover:
    """`moves` are the numbers of the rows that may move cash, and `labels` mark those that state a balance."""

    def __init__(self, table: Table, moves: Sequence[int], labels: Mapping[int, Label], codes: Codes | None) -> None:
        self._table = table
        self._moves = moves
        self._labels = labels
        self._codes = codes
        listed = [column for field in _MONEY for column in table.columns.get(field, ())]
        self._money = [*listed, *money_columns(table.rows, table.free_columns)[:_MOST_COLUMNS]]
        # A statement is in the order of booking, and its value dates may jump about.
        fields = filter(table.has, ("entry_date", "expected_date", "date"))
        self._date_field = max(fields, key=lambda field: abs(self._trend(field)))
        self._stated = net_amounts(table, labels, codes)

    def _trend(self, field: str) -> int:
        table = self._table
        return trend_of(table.day_if_any(table.row(number), field) for number in self._moves[:_SAMPLE_ROWS])

    def _balance(self, row: Row, column: int) -> Decimal | None:
        balance = self._table.as_number(row[column])
        return None if balance is None else as_marked(balance, row[column])

    def _line(self, number: int, column: int | None) -> Line:
        table = self._table
        row = table.row(number)
        balance = None if column is None else self._balance(row, column)
        if balance is None and number in self._labels:
            balance = self._stated.get(number, table.amount_if_any(row, "amount"))
        account = table.text(row, "currency"), table.text(row, "firm")
        return Line(number, table.day_if_any(row, self._date_field), balance, account)

    def _ends(self, moves: Sequence[int], column: int | None) -> tuple[list[Line], list[Line]]:
        """The opening and closing balances above and below the rows, which belong at the two ends of the time."""
        table = self._table
        account = self._line(moves[0], column).account
        outside = {number: label for number, label in self._labels.items() if not moves[0] < number < self._moves[-1]}
        ends = [(label, self._line(number, column)._replace(account=account)) for number, label in outside.items()]
        for title, following in pairwise(table.titles):
            if (label := balance_label(title)) and (balance := table.as_number(following)) is not None:
                ends.append((label, Line(0, None, balance, account)))
        opening = [line for label, line in ends if label == "opening"]
        closing = [line for label, line in ends if label != "opening"]
        if not opening:  # a row that is only called a balance opens the statement if it stands before its oldest row
            is_newest_first = self._trend(self._date_field) < 0
            opening = [line for line in closing if line.number and (line.number > moves[0]) == is_newest_first]
            closing = [line for line in closing if line not in opening]
        return opening[:1], closing[:1] if column is None else []

    def _arrangements(self, moves: Sequence[int], column: int | None) -> Iterator[list[Stretch]]:
        inside = (number for number in self._labels if moves[0] < number < moves[-1])
        lines = [self._line(number, column) for number in sorted((*moves, *inside))]
        opening, closing = self._ends(moves, column)
        trend = self._trend(self._date_field)
        if trend >= 0:
            yield stretches_by_row([*opening, *lines, *closing])
        if trend <= 0:
            yield stretches_by_row([*opening, *reversed(lines), *closing])
        yield stretches_by_day(lines)

    def _best(self, moves: Sequence[int], column: int | None, readings: Sequence[Reading]) -> Proof:
        """The earliest of the readings that fare best."""
        proofs = []
        is_move = set(moves).__contains__
        for stretches in self._arrangements(moves, column):
            stretches = [stretch for stretch in stretches if any(map(is_move, stretch.rows))]
            for reading in readings:
                amounts = self._amounts(reading, moves, stretches)
                proofs.append(Proof(reading, column, amounts, tally(stretches, amounts)))
                if proofs[-1].tally.tied and not proofs[-1].tally.broken:
                    return proofs[-1]
        return max(proofs, key=lambda proof: proof.merit)

    def _amounts(self, reading: Reading, moves: Sequence[int], stretches: Sequence[Stretch]) -> Amounts:
        if reading.way == "by_balance":
            return signs_from(stretches, net_amounts(reading.table, moves))
        amounts = net_amounts(reading.table, moves, self._codes, with_reversals=reading.way == "with_reversals")
        return {number: -amount for number, amount in amounts.items()} if reading.way == "reversed" else amounts

    def _ways(self, table: Table) -> list[Reading]:
        if table.has("outgoing"):
            return [Reading(table, way) for way in ("stated", "with_reversals", "reversed")]
        amounts = net_amounts(table, self._moves[:_SAMPLE_ROWS], self._codes)
        readings = [Reading(table, "stated"), Reading(table, "reversed")]
        return [*readings, Reading(table, "by_balance")] if min(amounts.values(), default=0) > 0 else readings

    def _readings(self, balance: int) -> list[Reading]:
        """The columns as they were recognised, and then the others that could be the money in and out."""
        table = self._table.with_columns(open_amount=())
        recognised = {column for field in ("amount", "outgoing") for column in table.columns.get(field, ())}
        # Only a known balance is reason enough to pass over a column that was recognised.
        is_replaceable = is_headed_balance(table, balance) and table.named.isdisjoint(("amount", "outgoing"))
        kept = set() if is_replaceable else recognised
        columns = [column for column in self._money if column != balance]
        readings = self._ways(table) if recognised else []
        for column in columns:
            if kept <= {column} and recognised != {column}:
                readings += self._ways(table.with_columns(amount=(column,), outgoing=()))
        for coming, going in permutations(columns, 2) if "outgoing" not in table.named else ():
            contradicts = table.columns.get("amount") == (going,) or table.columns.get("outgoing") == (coming,)
            if kept <= {coming, going} and not contradicts:
                readings.append(Reading(table.with_columns(amount=(coming,), outgoing=(going,)), "stated"))
        return readings

    def _is_telling(self, proof: Proof, column: int) -> bool:
        changes = {abs(proof.amounts.get(row, Decimal())) for stretch in proof.tally.tied for row in stretch.rows}
        return proof.holds and (is_headed_balance(self._table, column) or len(changes) >= _FEWEST_CHANGES)

    def prove(self) -> Proof | None:
        """The reading that ties. Without one, the stated reading and where it fails, if the file has balances."""
        table = self._table
        if not self._moves:
            return None
        taken = [table.columns.get(field, ()) for field in _MONEY if field != "open_amount" or field in table.named]
        columns = [column for column in self._money if (column,) not in taken]
        columns.sort(key=lambda column: not is_headed_balance(table, column))
        for column in columns:
            readings = self._readings(column)
            if readings and self._is_telling(found := self._best(self._moves[:_SAMPLE_ROWS], column, readings), column):
                others = [reading for reading in self._ways(found.reading.table) if reading.way != found.reading.way]
                return self._best(self._moves, column, [found.reading, *others])
        if not table.has("amount", "outgoing"):
            return None
        headed = next((column for column in columns if is_headed_balance(table, column)), None)
        if headed is None and not self._labels and not any(map(balance_label, table.titles)):
            return None
        found = self._best(self._moves, headed, self._ways(table) if headed is None else [Reading(table, "stated")])
        return found if found.holds else self._best(self._moves, headed, [Reading(table, "stated")])

"""The rows of a file of cash flows that state a balance or a sum, and so move no cash."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.balance_labels import Label, balance_label, may_name_a_balance
from sdfscp_ledger.parse.statuses import names_a_total
from sdfscp_ledger.read.layout.table import Row, Table, describe, is_labelled_total
from sdfscp_ledger.text import Cell, name_rows

# A summary stands within so many rows of the file's end, and sums at least so many others.
_EDGE_ROWS = 6
_FEWEST_SUMMED = 5
# A first or last row that is so many times the largest of the others is suspect.
_OUTSIZED = 3


def is_headed_balance(table: Table, column: int) -> bool:
    return balance_label(table.header_row[column]) in ("closing", "bare")


def _balance_column(table: Table) -> int | None:
    return next((column for column in range(len(table.header_row)) if is_headed_balance(table, column)), None)


def _moves_cash(table: Table, row: Row, balance: int | None) -> bool:
    """Whether the row has one amount, and another figure as its balance."""
    shown = None if balance is None else table.as_number(row[balance])
    amounts = [amount for field in ("amount", "outgoing") if (amount := table.amount_if_any(row, field))]
    return shown is not None and len(amounts) == 1 and abs(amounts[0]) != abs(shown)


def total_labels(table: Table) -> set[str]:
    return set(filter(names_a_total, table.texts_of_rows))


def labelled_balances(table: Table) -> dict[int, Label]:
    """By row number: the rows that are called a balance, unless they move the one beside them."""
    labels: dict[Cell, Label] = {text: label for text in table.texts_of_rows if (label := balance_label(text))}
    balance = _balance_column(table)
    rows = ((number, row) for number, row in table.body() if labels and not labels.keys().isdisjoint(row))
    return {
        number: next(labels[cell] for cell in row if cell in labels)
        for number, row in rows
        if row != table.header_row and not _moves_cash(table, row, balance)
    }


class _Entry(NamedTuple):
    number: int
    cells: Row
    amount: Decimal


class Summaries(NamedTuple):
    #: By row number: why it is no flow.
    reasons: dict[int, str]
    warnings: list[str]


def _sums_at_the_end(entries: Sequence[_Entry], opening: Decimal = ZERO) -> Iterator[int]:
    """The last rows, as far as each is what came in, what went out, or what is left by the rows before it."""
    came_in = went_out = ZERO
    seen: set[Decimal] = set()
    for place, entry in enumerate(entries):
        if place >= len(entries) - _EDGE_ROWS and len(seen) >= _FEWEST_SUMMED and entry.amount not in seen:
            sums = [came_in, went_out, came_in + went_out, opening + came_in + went_out]
            # A top-up may well be all that went out, so such a row needs a total's label too.
            if entry.amount in sums or (entry.amount == -went_out and is_labelled_total(*entry.cells)):
                yield entry.number
                continue
        came_in += max(entry.amount, ZERO)
        went_out += min(entry.amount, ZERO)
        seen.add(entry.amount)


class SummaryFinder:
    """`amounts` are the signed ones of the rows that may move cash, and of those that `labels` call a balance."""

    def __init__(self, table: Table, labels: Mapping[int, Label], amounts: Mapping[int, Decimal], name: str) -> None:
        self._table = table
        self._labels = labels
        self._amounts = amounts
        self._name = name
        numbers = (number for number in sorted(amounts) if amounts[number] and number not in labels)
        self._entries = [_Entry(number, table.row(number), amounts[number]) for number in numbers]
        self._ends = [self._entries[0], self._entries[-1]] if len(self._entries) > 2 else []

    def _is_alone(self, entry: _Entry) -> bool:
        """Whether it has a text that no other row has, as a balance does and a regular customer does not."""
        texts = {cell for cell in entry.cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
        others = (other.cells for other in self._entries if other is not entry)
        return bool(texts.difference(*others))

    def _is_outsized(self, entry: _Entry) -> bool:
        others = [abs(other.amount) for other in self._entries[1:-1]]
        return len(others) >= _FEWEST_SUMMED and entry.amount > _OUTSIZED * max(others)

    def _sums(self) -> set[int]:
        openings = [self._amounts.get(number, ZERO) for number, label in self._labels.items() if label == "opening"]
        found: set[int] = set()
        for ordered in (self._entries, self._entries[::-1]) if self._ends else ():
            found.update(_sums_at_the_end(ordered, *openings[:1]))
            # With no label on either, the first row is the opening balance if a later one follows from it.
            first, *rest = ordered
            with_opening = set(_sums_at_the_end(rest, first.amount)) if not openings else set()
            is_total = (is_labelled_total(*self._table.row(number)) for number in with_opening)
            if with_opening and not all(is_total) and self._is_alone(first):
                found |= {first.number, *with_opening}
        return found

    def _summaries(self, found: set[int], unsure: Sequence[int], suspects: Iterable[_Entry]) -> Summaries:
        """The rows that are `found` are left out with a warning, as are the labelled ones that are `unsure`."""
        kinds = dict.fromkeys(found, "a balance or a sum") | dict.fromkeys(self._labels, "a balance, which is no flow")
        reasons = {number: f"{kind}: {describe(self._table.row(number))}" for number, kind in kinds.items()}
        warnings = [
            f"Row {entry.number} of {self._name} counts as {abs(entry.amount):,} of cash, but it stands out as an "
            "opening or closing balance would. Delete it if it is one."
            for entry in suspects
            if entry.number not in found
        ]
        if rows := [*found, *(number for number in unsure if self._amounts.get(number))]:
            warnings.append(
                f"What stands in {name_rows(rows)} of {self._name} seems to be a balance or a sum, and is left out. "
                "If it is cash, rename it and move it among the other rows."
            )
        return Summaries(reasons, warnings)

    def in_a_list(self) -> Summaries:
        """Where all amounts go one way, "Balance" may be the rest of a price, unless it is their sum."""
        named = [entry for entry in self._ends if any(map(may_name_a_balance, entry.cells)) and self._is_alone(entry)]
        found = self._sums().intersection(entry.number for entry in named) if named else set()
        closing = [number for number, label in self._labels.items() if label == "closing"]
        return self._summaries(found, closing, filter(self._is_outsized, named))

    def in_a_statement(self, balance: int | None, tied: set[int]) -> Summaries:
        """`balance` is the column that is proved to be the running balance. The rows `tied` with it are flows."""
        table = self._table
        balance = _balance_column(table) if balance is None else balance
        untied = (entry for entry in self._entries if entry.number not in tied)
        doubtful = {entry.number: entry for entry in untied if not _moves_cash(table, entry.cells, balance)}
        ends = [entry for entry in self._ends if entry.number in doubtful]
        named = [entry for entry in ends if any(map(may_name_a_balance, entry.cells)) and self._is_alone(entry)]
        found = (self._sums() & doubtful.keys()) | {entry.number for entry in named if entry.amount > 0}
        # A row whose amount is its own balance only carries that forward, unless it opens a new account.
        carried = [entry for entry in doubtful.values() if tied and self._is_its_own_balance(entry, balance)]
        earliest = min(self._entries, key=self._time_of) if carried else None
        found |= {entry.number for entry in carried if entry != earliest}
        suspects = (
            entry
            for entry in ends
            if entry in named or self._is_outsized(entry) or (entry in carried and self._is_alone(entry))
        )
        inside = range(self._ends[0].number, self._ends[1].number) if self._ends and not tied else ()
        unsure = [number for number, label in self._labels.items() if label == "bare" and number in inside]
        return self._summaries(found, unsure, suspects)

    def _is_its_own_balance(self, entry: _Entry, balance: int | None) -> bool:
        return balance is not None and abs(self._table.as_number(entry.cells[balance]) or ZERO) == abs(entry.amount)

    def _time_of(self, entry: _Entry) -> tuple[date, bool]:
        days = (self._table.day_if_any(entry.cells, field) for field in self._table.fields_of("date"))
        return min(filter(None, days), default=date.max), entry not in self._ends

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

# A summary stands within this many rows of the file's end.
_EDGE_ROWS = 6
# With fewer different amounts before it, a row may equal their sum by chance.
_MIN_SUMMED = 5
# A first or last row that is this many times the largest of the others may be a balance.
_OUTSIZED_FACTOR = 3


def is_headed_balance(table: Table, column: int) -> bool:
    return balance_label(table.header_row[column]) in ("closing", "bare")


def _first_balance_column(table: Table) -> int | None:
    return next((column for column in range(len(table.header_row)) if is_headed_balance(table, column)), None)


def _moves_cash(table: Table, row: Row, balance_column: int | None) -> bool:
    """Return whether the row has exactly one amount, and a different figure as its balance."""
    if balance_column is None:
        return False
    balance = table.as_number(row[balance_column])
    stated = (table.amount_if_any(row, field) for field in ("amount", "outgoing"))
    amounts = [amount for amount in stated if amount]
    return balance is not None and len(amounts) == 1 and abs(amounts[0]) != abs(balance)


def total_labels(table: Table) -> set[str]:
    """Return the texts in the table that call a row a total."""
    return set(filter(names_a_total, table.texts_of_rows))


def labelled_balances(table: Table) -> dict[int, Label]:
    """Return the label of each row that is called a balance, by row number, unless the row moves cash."""
    label_by_text: dict[Cell, Label] = {}
    for text in table.texts_of_rows:
        if label := balance_label(text):
            label_by_text[text] = label
    if not label_by_text:
        return {}

    balance_column = _first_balance_column(table)
    labels = {}
    for number, row in table.body():
        if label_by_text.keys().isdisjoint(row) or row == table.header_row or _moves_cash(table, row, balance_column):
            continue
        labels[number] = next(label_by_text[cell] for cell in row if cell in label_by_text)
    return labels


class _Entry(NamedTuple):
    number: int
    cells: Row
    amount: Decimal


class Summaries(NamedTuple):
    """The rows that state a balance or a sum, and warnings about the doubtful ones."""

    #: By row number: why the row is no flow.
    reasons: dict[int, str]
    warnings: list[str]


def _trailing_sums(entries: Sequence[_Entry], opening_balance: Decimal = ZERO) -> Iterator[int]:
    """Yield the numbers of the last rows that equal the money in, the money out or the balance of the rows before."""
    money_in = ZERO
    money_out = ZERO  # This sum is negative.
    earlier_amounts: set[Decimal] = set()
    for index, entry in enumerate(entries):
        is_near_end = index >= len(entries) - _EDGE_ROWS
        if is_near_end and len(earlier_amounts) >= _MIN_SUMMED and entry.amount not in earlier_amounts:
            sums = [money_in, money_out, money_in + money_out, opening_balance + money_in + money_out]
            # A top-up may well equal all that went out, so such a row needs a total's label too.
            if entry.amount in sums or (entry.amount == -money_out and is_labelled_total(*entry.cells)):
                yield entry.number
                continue
        money_in += max(entry.amount, ZERO)
        money_out += min(entry.amount, ZERO)
        earlier_amounts.add(entry.amount)


class SummaryFinder:
    """Finds the rows that state a balance or a sum, whether or not they are labelled so.

    `amounts` are the signed amounts of the rows that may move cash, and of those that `labels` call a balance.
    """

    def __init__(
        self, table: Table, labels: Mapping[int, Label], amounts: Mapping[int, Decimal], file_name: str
    ) -> None:
        self._table = table
        self._labels = labels
        self._amounts = amounts
        self._file_name = file_name
        numbers = (number for number in sorted(amounts) if amounts[number] and number not in labels)
        self._entries = [_Entry(number, table.row(number), amounts[number]) for number in numbers]
        self._first_and_last = [self._entries[0], self._entries[-1]] if len(self._entries) > 2 else []

    def find_in_list(self) -> Summaries:
        """Return the summaries of a file whose amounts all go one way.

        There a row called "Balance" may be the rest of a price, so it is left out only if it is the sum of the others.
        """
        named = [entry for entry in self._first_and_last if self._is_named_like_balance(entry)]
        inferred = self._rows_that_are_sums().intersection(entry.number for entry in named) if named else set()
        closing_rows = [number for number, label in self._labels.items() if label == "closing"]
        suspects = [entry for entry in named if self._is_outsized(entry)]
        return self._report(inferred, closing_rows, suspects)

    def find_in_statement(self, balance_column: int | None, tied_rows: set[int]) -> Summaries:
        """Return the summaries of a bank statement.

        `balance_column` is the running balance, if one is proved. The `tied_rows` agree with it, so they are flows.
        """
        table = self._table
        if balance_column is None:
            balance_column = _first_balance_column(table)
        doubtful = {
            entry.number: entry
            for entry in self._entries
            if entry.number not in tied_rows and not _moves_cash(table, entry.cells, balance_column)
        }
        doubtful_ends = [entry for entry in self._first_and_last if entry.number in doubtful]
        named = [entry for entry in doubtful_ends if self._is_named_like_balance(entry)]

        inferred = self._rows_that_are_sums() & doubtful.keys()
        inferred |= {entry.number for entry in named if entry.amount > 0}

        # A row whose amount equals its balance only carries that forward, unless it opens a new account.
        carried = []
        if tied_rows:
            carried = [entry for entry in doubtful.values() if self._equals_its_balance(entry, balance_column)]
        if carried:
            earliest = min(self._entries, key=self._time_order)
            inferred |= {entry.number for entry in carried if entry != earliest}

        suspects = [
            entry
            for entry in doubtful_ends
            if entry in named or self._is_outsized(entry) or (entry in carried and self._has_unique_text(entry))
        ]

        # With no running balance to go by, a row that is just called "Balance" among the others may be cash.
        unsure_rows = []
        if self._first_and_last and not tied_rows:
            first, last = self._first_and_last
            bare_rows = [number for number, label in self._labels.items() if label == "bare"]
            unsure_rows = [number for number in bare_rows if first.number <= number < last.number]
        return self._report(inferred, unsure_rows, suspects)

    def _report(self, inferred: set[int], unsure_rows: Sequence[int], suspects: Iterable[_Entry]) -> Summaries:
        """Leave out the labelled rows and the `inferred` ones.

        The inferred rows get a warning, and so do the labelled `unsure_rows`. The `suspects` stay in, with a warning.
        """
        kinds = dict.fromkeys(inferred, "a balance or a sum")
        kinds |= dict.fromkeys(self._labels, "a balance, which is no flow")
        reasons = {number: f"{kind}: {describe(self._table.row(number))}" for number, kind in kinds.items()}

        warnings = [
            f"Row {entry.number} of {self._file_name} counts as {abs(entry.amount):,} of cash, but it stands out as an "
            "opening or closing balance would. Delete it if it is one."
            for entry in suspects
            if entry.number not in inferred
        ]
        warned_rows = [*inferred, *(number for number in unsure_rows if self._amounts.get(number))]
        if warned_rows:
            warnings.append(
                f"What stands in {name_rows(warned_rows)} of {self._file_name} seems to be a balance or a sum, and is "
                "left out. If it is cash, rename it and move it among the other rows."
            )
        return Summaries(reasons, warnings)

    def _rows_that_are_sums(self) -> set[int]:
        """Return the rows at either end of the file that sum the others, and any opening balance that they reveal."""
        if not self._first_and_last:
            return set()
        openings = [self._amounts.get(number, ZERO) for number, label in self._labels.items() if label == "opening"]
        opening_balance = openings[0] if openings else ZERO

        rows: set[int] = set()
        for ordered in (self._entries, self._entries[::-1]):
            rows.update(_trailing_sums(ordered, opening_balance))
            if openings:
                continue
            # With no label on either, the first row is the opening balance if a later one follows from it.
            first, *later = ordered
            closing_rows = set(_trailing_sums(later, first.amount))
            are_totals = all(is_labelled_total(*self._table.row(number)) for number in closing_rows)
            if closing_rows and not are_totals and self._has_unique_text(first):
                rows |= {first.number, *closing_rows}
        return rows

    def _is_named_like_balance(self, entry: _Entry) -> bool:
        return any(map(may_name_a_balance, entry.cells)) and self._has_unique_text(entry)

    def _has_unique_text(self, entry: _Entry) -> bool:
        """Return whether the row has a text that no other has, as a balance does and a regular customer does not."""
        texts = {cell for cell in entry.cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
        other_rows = (other.cells for other in self._entries if other is not entry)
        return bool(texts.difference(*other_rows))

    def _is_outsized(self, entry: _Entry) -> bool:
        inner_amounts = [abs(other.amount) for other in self._entries[1:-1]]
        return len(inner_amounts) >= _MIN_SUMMED and entry.amount > _OUTSIZED_FACTOR * max(inner_amounts)

    def _equals_its_balance(self, entry: _Entry, balance_column: int | None) -> bool:
        if balance_column is None:
            return False
        balance = self._table.as_number(entry.cells[balance_column]) or ZERO
        return abs(balance) == abs(entry.amount)

    def _time_order(self, entry: _Entry) -> tuple[date, bool]:
        """Return a sort key by date. Within a day, a row at either end of the file comes first."""
        days = (self._table.day_if_any(entry.cells, field) for field in self._table.fields_of("date"))
        earliest_day = min(filter(None, days), default=date.max)
        return earliest_day, entry not in self._first_and_last

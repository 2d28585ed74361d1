"""Telling totals from bills. A row is a total only if it is the sum of other rows, whatever it is called."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.rows.entries import Entry

# A total of amounts that were rounded one by one may be off by this many cents.
_ROUNDING_CENTS = 2
# A grand total may be off by half a cent for each row, up to this many cents.
_MAX_GRAND_ROUNDING_CENTS = 100


def summable_cents(table: Table, row: Row) -> list[int]:
    """Return the row's cents in each column that a total may add up."""
    if table.source == "unit_price":
        fields = []  # Nobody adds up prices.
    elif table.source == "credit":
        fields = ["credit", "debit"]
    else:
        fields = [table.source]
    fields.append("open_amount")
    return [int(100 * (table.amount_if_any(row, field) or 0)) for field in fields]


def _group_keys(entry: Entry) -> tuple[str, ...]:
    """Return the entry's vendor, currency and state. A subtotal may cover the rows that share one of these."""
    return entry.vendor_key, entry.currency, entry.state.name


def _ways_of_counting(entries: Sequence[Entry], as_written: Sequence[int]) -> set[tuple[int, ...]]:
    """Return a column's cents in each way that a report might count them.

    A report may or may not make credits negative, count an invoice with several rows once, and count only open rows.
    """
    with_negative_credits = [
        -abs(cents) if entry.kind in ("credit", "payment") else abs(cents)
        for entry, cents in zip(entries, as_written, strict=True)
    ]

    first_index_by_invoice: dict[object, int] = {}
    for index, entry in enumerate(entries):
        invoice = (entry.vendor_key, entry.id or id(entry.cells), as_written[index])
        first_index_by_invoice.setdefault(invoice, index)
    first_indices = set(first_index_by_invoice.values())

    ways = set()
    for every_row in (as_written, with_negative_credits):
        once_per_invoice = [cents if index in first_indices else 0 for index, cents in enumerate(every_row)]
        for amounts in (every_row, once_per_invoice):
            only_open = [cents if entry.is_open else 0 for cents, entry in zip(amounts, entries, strict=True)]
            ways.add(tuple(amounts))
            ways.add(tuple(only_open))
    return ways


class _ColumnSums:
    """The prefix sums and the group sums of one column, under one way of counting."""

    def __init__(self, entries: Sequence[Entry], cents: Sequence[int], boundaries: Iterable[int]) -> None:
        self._prefix_sums = [0, *accumulate(cents)]
        self._boundaries_by_sum: dict[int, list[int]] = defaultdict(list)
        for boundary in boundaries:
            self._boundaries_by_sum[self._prefix_sums[boundary]].append(boundary)

        totals: dict[tuple[int, str], int] = defaultdict(int)
        sizes: dict[tuple[int, str], int] = defaultdict(int)
        for entry, amount in zip(entries, cents, strict=True):
            for group in enumerate(_group_keys(entry)):
                totals[group] += amount
                sizes[group] += 1
        self._group_size_by_total = {abs(total): sizes[group] for group, total in totals.items()}

    def run_length(self, position: int, cents: int) -> int:
        """Return the most rows between `position` and a section boundary that add up to `cents`, or 0."""
        longest = 0
        for rounding in range(-_ROUNDING_CENTS, _ROUNDING_CENTS + 1):
            for sign in (1, -1):
                prefix_sum = self._prefix_sums[position] + sign * cents + rounding
                for boundary in self._boundaries_by_sum.get(prefix_sum, ()):
                    length = abs(position - boundary)
                    if abs(rounding) < length:
                        longest = max(longest, length)
        return longest

    def group_size(self, cents: int) -> int:
        """Return how many rows add up to `cents`: all of them, or those of one vendor, currency or state. Else 0."""
        row_count = len(self._prefix_sums) - 1
        tolerance = min(row_count // 2, _MAX_GRAND_ROUNDING_CENTS)
        if abs(abs(self._prefix_sums[-1]) - abs(cents)) <= tolerance:
            return row_count
        return self._group_size_by_total.get(abs(cents), 0)


class TotalFinder:
    """Finds the entries that a row adds up.

    `boundaries` are the positions among `entries` at which a section may start: after a heading, a gap or a total.
    """

    def __init__(self, table: Table, entries: Sequence[Entry], boundaries: Iterable[int]) -> None:
        section_starts = {0, len(entries), *boundaries}
        for index in range(1, len(entries)):
            if _group_keys(entries[index]) != _group_keys(entries[index - 1]):
                section_starts.add(index)

        cents_by_row = [summable_cents(table, entry.row_cells) for entry in entries]
        self._sums_by_column: list[list[_ColumnSums]] = []
        for column in zip(*cents_by_row, strict=True):
            ways = _ways_of_counting(entries, column)
            self._sums_by_column.append([_ColumnSums(entries, cents, section_starts) for cents in ways])

    def rows_summed(self, position: int, figures: Sequence[int], is_labelled: bool) -> int:
        """Return how many entries add up to these cents in every column, or 0. `position` counts the entries above.

        Without a total's label, only the rows right above or below count, so that chance makes no match.
        """
        row_counts = []
        # With no entries there are no columns, so the lengths may differ.
        for ways, cents in zip(self._sums_by_column, figures, strict=False):
            if not cents:
                continue
            matches = [sums.run_length(position, cents) for sums in ways]
            if is_labelled:
                matches += [sums.group_size(cents) for sums in ways]
            row_counts.append(max(matches))
        return min(row_counts, default=0)


def is_dated_total(last: Entry, others: Sequence[Entry]) -> bool:
    """Return whether the last entry is a total despite its date: it alone has no number, and it sums the others."""
    stands_apart = not last.id and all(entry.id and entry.vendor_key != last.vendor_key for entry in others)
    if not stands_apart or not last.figure:
        return False
    return last.figure == sum(entry.figure or 0 for entry in others)

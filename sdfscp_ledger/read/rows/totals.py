"""Telling totals from bills. A row is a total only if it is the sum of other rows, whatever it is called."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.rows.entries import Entry

# A total of amounts that were rounded one by one may be off by this many cents.
_ROUNDING = 2


def sums_in(table: Table, row: Row) -> list[int]:
    """The row's cents in each column that a total may add up. A price has no total, and debit and credit have two."""
    fields = {"unit_price": (), "credit": ("credit", "debit")}.get(table.source, (table.source,))
    return [int(100 * (table.amount_if_any(row, name) or 0)) for name in (*fields, "open_amount")]


def _groups(entry: Entry) -> tuple[str, ...]:
    """A total may cover only the rows that share one of these."""
    return entry.vendor_key, entry.currency, entry.state.name


def _ways_of_counting(rows: Sequence[Entry], plain: Sequence[int]) -> set[tuple[int, ...]]:
    """A column's cents, as a report might count them: with credits negative, an invoice once, or only open rows."""
    signs = (-1 if row.kind in ("credit", "payment") else 1 for row in rows)
    signed = [sign * abs(cents) for sign, cents in zip(signs, plain, strict=True)]
    invoices = [(row.vendor_key, row.id or id(row.cells)) for row in rows]
    once = set({(invoices[index], plain[index]): index for index in reversed(range(len(rows)))}.values())
    ways = set()
    for counted in (plain, signed):
        for amounts in (counted, [cents * (index in once) for index, cents in enumerate(counted)]):
            ways |= {tuple(amounts), tuple(cents * row.is_open for cents, row in zip(amounts, rows, strict=True))}
    return ways


class _Sums:
    """The sums of one column under one way of counting."""

    def __init__(self, rows: Sequence[Entry], cents: Sequence[int], edges: Iterable[int]) -> None:
        self._before = [0, *accumulate(cents)]
        self._edges_at: dict[int, list[int]] = defaultdict(list)
        for edge in edges:
            self._edges_at[self._before[edge]].append(edge)
        groups: dict[tuple[int, str], list[int]] = defaultdict(lambda: [0, 0])
        for row, amount in zip(rows, cents, strict=True):
            for group in enumerate(_groups(row)):
                groups[group][0] += amount
                groups[group][1] += 1
        self._group_sizes = {abs(total): size for total, size in groups.values()}

    def run_length(self, position: int, cents: int) -> int:
        """The most rows next to `position` that add up to `cents`, starting from an edge, or 0."""
        lengths = [0]
        for rounding in range(-_ROUNDING, _ROUNDING + 1):
            for sign in (1, -1):
                for edge in self._edges_at.get(self._before[position] + sign * cents + rounding, ()):
                    length = abs(position - edge)
                    lengths.append(length if abs(rounding) < length else 0)
        return max(lengths)

    def group_size(self, cents: int) -> int:
        """How many rows a vendor, currency or state has whose sum is `cents`, or 0."""
        whole = len(self._before) - 1
        is_of_all = abs(abs(self._before[-1]) - abs(cents)) <= min(whole // 2, 100)
        return whole if is_of_all else self._group_sizes.get(abs(cents), 0)


class TotalFinder:
    """`edges` are the positions among `rows` at which a section may start: after a heading, a gap or a total."""

    def __init__(self, table: Table, rows: Sequence[Entry], edges: Iterable[int]) -> None:
        changes = (index for index in range(1, len(rows)) if _groups(rows[index]) != _groups(rows[index - 1]))
        starts = {0, len(rows), *edges, *changes}
        columns = zip(*(sums_in(table, row.own_cells) for row in rows), strict=True)
        self._columns = [[_Sums(rows, cents, starts) for cents in _ways_of_counting(rows, own)] for own in columns]

    def rows_summed(self, position: int, figures: Sequence[int], is_labelled: bool) -> int:
        """How many rows add up to these cents in every column, or 0. `position` counts the rows above them.

        Without a total's label, only the rows right above or below count, so that chance makes no match.
        """
        counts = (
            max(max(sums.run_length(position, cents), is_labelled and sums.group_size(cents)) for sums in ways)
            for ways, cents in zip(self._columns, figures, strict=False)  # with no rows, there are no columns
            if cents
        )
        return min(counts, default=0)


def is_a_dated_total(last: Entry, *others: Entry) -> bool:
    """A last row with a date is a total too, if it alone has no number and is the sum of all the others."""
    is_odd = not last.id and all(entry.id and entry.vendor_key != last.vendor_key for entry in others)
    return is_odd and bool(last.figure) and last.figure == sum(entry.figure or 0 for entry in others)

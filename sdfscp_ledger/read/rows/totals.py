"""Telling totals from bills. A row is a total only if it is the sum of other rows, whatever it is called."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

# A total of amounts that were rounded one by one may be off by this many cents.
_ROUNDING = 2


class Summand(NamedTuple):
    """A row that a total may include."""

    #: Its amount in each column of money, or None.
    figures: tuple[Decimal | None, ...]
    #: Rows of one invoice share this.
    invoice: object
    #: Its vendor, its currency and its state. A total may cover only the rows that share one of them.
    groups: tuple[str, ...]
    is_open: bool
    #: Whether it lowers what is owed, whatever its sign.
    is_credit: bool


def _ways_of_counting(rows: Sequence[Summand], column: int) -> set[tuple[int, ...]]:
    """Each row's cents, in each way that a report might count them."""
    plain = [int(100 * (row.figures[column] or 0)) for row in rows]
    signed = [-abs(cents) if row.is_credit else abs(cents) for cents, row in zip(plain, rows, strict=True)]
    once = set({(rows[index].invoice, plain[index]): index for index in reversed(range(len(rows)))}.values())
    ways = set()
    for counted in (plain, signed):
        for amounts in (counted, [cents * (index in once) for index, cents in enumerate(counted)]):
            ways |= {tuple(amounts), tuple(cents * row.is_open for cents, row in zip(amounts, rows, strict=True))}
    return ways


class _Sums:
    """The sums of one column under one way of counting."""

    def __init__(self, rows: Sequence[Summand], cents: Sequence[int], edges: Iterable[int]) -> None:
        self._before = [0, *accumulate(cents)]
        self._edges_at: dict[int, list[int]] = defaultdict(list)
        for edge in edges:
            self._edges_at[self._before[edge]].append(edge)
        groups: dict[tuple[int, str], list[int]] = defaultdict(lambda: [0, 0])
        for row, amount in zip(rows, cents, strict=True):
            for group in enumerate(row.groups):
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

    def __init__(self, rows: Sequence[Summand], edges: Iterable[int], columns: int) -> None:
        changes = (index for index in range(1, len(rows)) if rows[index].groups != rows[index - 1].groups)
        starts = {0, len(rows), *edges, *changes}
        self._sums = [
            [_Sums(rows, cents, starts) for cents in _ways_of_counting(rows, column)] for column in range(columns)
        ]

    def rows_summed(self, position: int, figures: Sequence[Decimal | None], is_labelled: bool) -> int:
        """How many rows add up to these figures in every column, or 0. `position` counts the rows above them.

        Without a total's label, only the rows right above or below count, so that chance makes no match.
        """
        counts = [
            max(
                max(sums.run_length(position, int(100 * figure)), is_labelled and sums.group_size(int(100 * figure)))
                for sums in self._sums[column]
            )
            for column, figure in enumerate(figures)
            if figure
        ]
        return min(counts, default=0)

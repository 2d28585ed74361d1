"""The arithmetic of a running balance: between two balances, the amounts must add up to the change."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO

# Every choice of signs is tried, so there must be few.
_MOST_UNSIGNED_ROWS = 12
# Each sum that some rows can give, with the signed amounts that give it, or None if several choices do.
_Ways = dict[Decimal, tuple[Decimal, ...] | None]


class Line(NamedTuple):
    """A row of a statement, with the balance after it if it shows one."""

    number: int
    day: date | None
    balance: Decimal | None
    #: Each currency or firm has a balance of its own.
    account: tuple[str, ...] = ()


class Stretch(NamedTuple):
    """The rows between two balances. Where a day shows several balances, any may be its last."""

    rows: Sequence[int]
    before: Sequence[Decimal]
    after: Sequence[Decimal]

    def ties_with(self, change: Decimal) -> bool:
        return not {balance + change for balance in self.before}.isdisjoint(self.after)


class Tally(NamedTuple):
    """How a reading fares. A stretch in which nothing moves proves nothing, and is in neither list."""

    tied: list[Stretch]
    broken: list[Stretch]


def _stretches(groups: Iterable[Sequence[Line]]) -> Iterator[Stretch]:
    rows: list[int] = []
    before: list[Decimal] = []
    for group in groups:
        rows += [line.number for line in group]
        if after := [line.balance for line in group if line.balance is not None]:
            if before:
                yield Stretch(rows, before, after)
            rows = []
            before = after


def _by_account(lines: Sequence[Line]) -> Iterable[list[Line]]:
    accounts: dict[tuple[str, ...], list[Line]] = {}
    for line in lines:
        accounts.setdefault(line.account, []).append(line)
    return accounts.values()


def stretches_by_row(lines: Sequence[Line]) -> list[Stretch]:
    """From each balance to the next, for lines that are in the order of time."""
    return [stretch for account in _by_account(lines) for stretch in _stretches([line] for line in account)]


def stretches_by_day(lines: Sequence[Line]) -> list[Stretch]:
    """From each day's end to the next, which holds however a day's rows are ordered, and wherever its balance is."""
    found: list[Stretch] = []
    for account in _by_account([line for line in lines if line.day]):
        account.sort(key=lambda line: line.day or date.min)
        found += _stretches(list(group) for _, group in groupby(account, lambda line: line.day))
    return found


def trend_of(days: Iterable[date | None]) -> int:
    """How many more steps go forward in time than back."""
    steps = [(later - earlier).days for earlier, later in pairwise(filter(None, days))]
    return sum(step > 0 for step in steps) - sum(step < 0 for step in steps)


def tally(stretches: Iterable[Stretch], amounts: Mapping[int, Decimal]) -> Tally:
    """Check the signed amounts of the rows against the balances."""
    found = Tally([], [])
    for stretch in stretches:
        change = sum((amounts.get(row, ZERO) for row in stretch.rows), ZERO)
        if not stretch.ties_with(change):
            found.broken.append(stretch)
        elif change:
            found.tied.append(stretch)
    return found


def _with_either_sign(ways: _Ways, amount: Decimal) -> _Ways:
    longer: _Ways = {}
    for total, way in ways.items():
        for signed in (amount, -amount):
            longer[total + signed] = None if way is None or total + signed in longer else (*way, signed)
    return longer


def signs_from(stretches: Iterable[Stretch], amounts: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """The amounts with their signs, in each stretch that ties in only one way."""
    signed: dict[int, Decimal] = {}
    for stretch in stretches:
        rows = [row for row in stretch.rows if amounts.get(row)]
        if len(rows) > _MOST_UNSIGNED_ROWS:
            continue
        ways: _Ways = {ZERO: ()}
        for row in rows:
            ways = _with_either_sign(ways, amounts[row])
        tying = [way for change, way in ways.items() if stretch.ties_with(change)]
        if len(tying) == 1 and tying[0]:
            signed.update(zip(rows, tying[0], strict=True))
    return signed

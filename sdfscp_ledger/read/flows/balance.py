"""The arithmetic of a running balance: between two balances, the amounts must add up to the change."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO

# Every choice of signs is tried, so a stretch with more unsigned rows than this is not solved.
_MAX_UNSIGNED_ROWS = 12
# Each sum that some rows can give, with the signed amounts that give it, or None if several choices of sign do.
_SigningsBySum = dict[Decimal, tuple[Decimal, ...] | None]


class Line(NamedTuple):
    """A row of a statement, with the balance after it if it shows one."""

    number: int
    day: date | None
    balance: Decimal | None
    #: The currency and the firm, since each has a separate balance.
    account: tuple[str, ...] = ()


class Stretch(NamedTuple):
    """The rows between two balances. Where a day shows several balances, any of them may be the day's last."""

    rows: Sequence[int]
    balances_before: Sequence[Decimal]
    balances_after: Sequence[Decimal]

    def ties_with(self, change: Decimal) -> bool:
        """Return whether this change leads from a balance before the rows to one after them."""
        reached = {balance + change for balance in self.balances_before}
        return not reached.isdisjoint(self.balances_after)


class Tally(NamedTuple):
    """The stretches whose amounts add up to the change in the balance, and those whose amounts do not.

    A stretch in which nothing moves proves nothing, and is in neither list.
    """

    tied: list[Stretch]
    broken: list[Stretch]


def _stretches(groups: Iterable[Sequence[Line]]) -> Iterator[Stretch]:
    """Yield a stretch from each group of lines that shows a balance to the next such group."""
    rows: list[int] = []
    balances_before: list[Decimal] = []
    for group in groups:
        rows += [line.number for line in group]
        balances = [line.balance for line in group if line.balance is not None]
        if not balances:
            continue
        if balances_before:
            yield Stretch(rows, balances_before, balances)
        rows = []
        balances_before = balances


def _split_by_account(lines: Sequence[Line]) -> Iterable[list[Line]]:
    accounts: dict[tuple[str, ...], list[Line]] = {}
    for line in lines:
        accounts.setdefault(line.account, []).append(line)
    return accounts.values()


def stretches_by_row(lines: Sequence[Line]) -> list[Stretch]:
    """Return the stretches from each balance to the next, for lines that are in the order of time."""
    stretches: list[Stretch] = []
    for account in _split_by_account(lines):
        stretches += _stretches([line] for line in account)
    return stretches


def stretches_by_day(lines: Sequence[Line]) -> list[Stretch]:
    """Return the stretches from each day's end to the next. These hold however the rows within a day are ordered."""
    stretches: list[Stretch] = []
    for account in _split_by_account([line for line in lines if line.day]):
        account.sort(key=lambda line: line.day or date.min)
        days = (list(lines_of_day) for _, lines_of_day in groupby(account, lambda line: line.day))
        stretches += _stretches(days)
    return stretches


def date_trend(days: Iterable[date | None]) -> int:
    """Return how many more steps go forward in time than back. This is negative if the newest date comes first."""
    steps = [(later - earlier).days for earlier, later in pairwise(filter(None, days))]
    return sum(step > 0 for step in steps) - sum(step < 0 for step in steps)


def tally(stretches: Iterable[Stretch], amounts: Mapping[int, Decimal]) -> Tally:
    """Check the signed amounts of the rows against the balances."""
    tied = []
    broken = []
    for stretch in stretches:
        change = sum((amounts.get(row, ZERO) for row in stretch.rows), ZERO)
        if not stretch.ties_with(change):
            broken.append(stretch)
        elif change:
            tied.append(stretch)
    return Tally(tied, broken)


def _extend_with_either_sign(signings: _SigningsBySum, amount: Decimal) -> _SigningsBySum:
    extended: _SigningsBySum = {}
    for total, signing in signings.items():
        for signed in (amount, -amount):
            new_total = total + signed
            if signing is None or new_total in extended:
                extended[new_total] = None
            else:
                extended[new_total] = (*signing, signed)
    return extended


def infer_signs(stretches: Iterable[Stretch], amounts: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """Return the amounts with their signs, for each stretch in which exactly one choice of signs ties."""
    signed: dict[int, Decimal] = {}
    for stretch in stretches:
        rows = [row for row in stretch.rows if amounts.get(row)]
        if len(rows) > _MAX_UNSIGNED_ROWS:
            continue

        signings: _SigningsBySum = {ZERO: ()}
        for row in rows:
            signings = _extend_with_either_sign(signings, amounts[row])

        tying = [signing for change, signing in signings.items() if stretch.ties_with(change)]
        if len(tying) == 1 and tying[0]:
            signed.update(zip(rows, tying[0], strict=True))
    return signed

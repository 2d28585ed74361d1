"""The plan's model: what each bill costs in each run, against the cash.

A bill is known by its key, which is its index. A run equal to the number of runs stands for leaving it unpaid.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import MAX_AMOUNT
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cash import Cash
from sdfscp_ledger.plan.model.cents import Cents, share_of, totals_by
from sdfscp_ledger.plan.model.prices import LateTerms, Prices
from sdfscp_ledger.records import Bill

# Paying late never counts as a gain. It is charged at least the interest that it wins, and this much more a day.
_LEAST_LATE_RATE = 1e-6
# In cents: a part payment is at least 5% of its bill, within these limits.
_LEAST_PART_SHARE = 0.05
_LEAST_PART = (5_000, 100_000)


class Payments(NamedTuple):
    """One entry for each payment, and for each amount that is left unpaid."""

    keys: Indices
    runs: Indices
    #: The cents of face that it clears.
    settled: Cents

    @classmethod
    def joined(cls, parts: Iterable[Iterable[Any]]) -> "Payments":
        """The parts as one schedule, in order of runs, with one entry for a bill in a run."""
        table = np.hstack(
            [np.empty((3, 0), np.int64), *(np.array(list(part), np.int64).reshape(3, -1) for part in parts)]
        )
        table = table[:, table[2] > 0]
        table = table[:, np.lexsort((table[0], table[1]))]
        starts = np.flatnonzero(np.diff(table[:2], prepend=-1).any(axis=0))
        return cls(table[0, starts], table[1, starts], np.add.reduceat(table[2], starts))

    def where(self, chosen: Any) -> "Payments":
        return Payments(*(column[chosen] for column in self))

    @property
    def are_last(self) -> Flags:
        """Which entries finish their bills, and so bear any fixed fee."""
        last_runs = np.zeros(self.keys.max(initial=-1) + 1, np.int64)
        np.maximum.at(last_runs, self.keys, self.runs)
        return self.runs == last_runs[self.keys]


class Payables(NamedTuple):
    """The bills to plan."""

    #: The ledger's own, and the stand-ins for those to come.
    known: Sequence[Bill]
    expected: Sequence[Bill] = ()
    #: Those of the ledger's that the first run must leave out, and must pay.
    held_back: Collection[Bill] = ()
    forced: Collection[Bill] = ()


def _marked(bills: Sequence[Bill], chosen: Collection[Bill]) -> Flags:
    identities = set(map(id, chosen))
    return np.array([id(bill) in identities for bill in bills], bool)


class Model:
    """The ledger's bills have the first `known` keys."""

    def __init__(self, book: Payables, calendar: Calendar, cash: Cash, late: LateTerms, whole: bool) -> None:
        bills = [*book.known, *book.expected]
        known = len(book.known)
        self.bills = bills
        self.known = known
        self.calendar = calendar
        self.cash = cash
        self.runs = calendar.runs
        self.held_back, self.forced = (_marked(bills, chosen) for chosen in (book.held_back, book.forced))
        self.prices = prices = Prices(bills, calendar, late)
        self.keys = np.arange(len(bills))
        self.amounts = prices.amounts
        owed = self.amounts @ (1 + prices.interest_rates(self.keys, calendar.length)) + prices.fees.sum(dtype=float)
        if owed >= 100 * MAX_AMOUNT:
            raise InputError(
                f"the invoices with their late charges would pass the limit of {MAX_AMOUNT:,}. "
                "Check the amounts, the oldest due dates and the late penalty."
            )
        #: The last run on time, or the first for a bill that is already overdue.
        self.due_runs = np.maximum(calendar.last_run_by(prices.due), 0)
        #: The first run from its invoice date, or the one before if that would be late.
        self.first_runs = np.minimum(calendar.first_run_from(prices.issued), self.due_runs)
        self.first_runs[self.held_back] = np.maximum(self.first_runs[self.held_back], 1)
        self.first_runs[self.forced] = 0
        #: The run by which a bill is paid if it must be.
        self.deadlines = np.where(self.forced, 0, np.maximum(self.due_runs, self.first_runs))
        #: Which bills may be paid in parts, and the least part that is worth sending. A stand-in is only a total.
        self.divisible = (self.keys >= known) | (not whole)
        self.least_parts = np.where(
            self.keys < known, np.clip(_LEAST_PART_SHARE * self.amounts, *_LEAST_PART), 1
        ).astype(np.int64)
        #: What a cent that is paid in each run would have earned by the end.
        self.forgone = np.expm1(np.log1p(cash.savings_rate) * (calendar.length - calendar.days))
        #: The best discount that a run of the plan can still take on each bill.
        self.offered_rates = prices.discount_rates(self.keys, calendar.days[self.first_runs])
        self.discounts_on_offer = int(share_of(self.amounts, self.offered_rates).sum())

    def sent(self, keys: Any, runs: Any, settled: Any = None, with_fee: Any = True) -> Cents:
        """The cash that it takes to settle so much in these runs; by default the whole bill."""
        return self.prices.sent(
            keys, self.amounts[keys] if settled is None else settled, self.calendar.days[runs], with_fee
        )

    def affordable(self, key: int, run: int, cash: int) -> int:
        """The most cents of a bill's face that `cash` settles in this run, leaving aside any fixed fee."""
        whole = int(self.amounts[key])
        settled = min(cash * whole // int(self.sent(key, run, whole, False)) + 1, whole)
        while settled > 0 and (excess := int(self.sent(key, run, settled, False)) - cash) > 0:
            settled -= max(excess * settled // (cash + excess), 1)
        return max(settled, 0)

    def sent_for(self, payments: Payments) -> Cents:
        return self.sent(*payments, payments.are_last)

    def spent_by_run(self, payments: Payments) -> Cents:
        """What has been sent in all, up to and including each run."""
        return np.cumsum(totals_by(payments.runs, self.sent_for(payments), self.runs))

    def by_day(self, by_run: Cents) -> Cents:
        """A value for each run, repeated until the next."""
        return np.repeat(by_run, np.diff(self.calendar.days), axis=-1)

    def loss(self, keys: Any, runs: Any, settled: Any = None, with_fee: Any = True) -> Floats:
        """What the plan minimises for a payment: its late charge and its interest, less its discount."""
        prices = self.prices
        days = self.calendar.days[runs]
        settled = self.amounts[keys] if settled is None else settled
        discounts = prices.discounts(keys, settled, days)
        charges = prices.late_charges(keys, settled, days, with_fee)
        sent = settled - discounts + charges * prices.late.are_sent
        loss = charges - discounts + sent * self.forgone[runs]
        due_runs = self.due_runs[keys]
        on_time = self.calendar.days[due_runs]
        least_charge = settled * (self.forgone[due_runs] - self.forgone[runs] + _LEAST_LATE_RATE * (days - on_time))
        return loss + (runs > due_runs) * np.maximum(
            least_charge - (charges - prices.late_charges(keys, settled, on_time, with_fee)), 0
        )

    @cached_property
    def losses(self) -> Floats:
        """`loss` as (run, bill). It is infinite before a bill can be paid, and where waiting a run changes no price."""
        losses = np.full((self.runs + 1, len(self.keys)), np.inf)
        days = self.calendar.days
        for run in range(self.runs + 1):
            useful = self.deadlines <= run
            for last_days in self.prices.tier_days if run < self.runs else ():
                useful |= (days[run] <= last_days) & (last_days < days[run + 1])
            keys = np.flatnonzero(useful & (self.first_runs <= run))
            losses[run, keys] = self.loss(keys, run)
        return losses

    def sample(self, keys: Indices, size: int, *traits: Indices) -> tuple[Indices, Floats]:
        """Some of `keys`, spread evenly over the money in order of their terms, and how many times each bill counts."""
        terms = (self.prices.due, self.prices.daily_rates, *traits[:1], self.offered_rates, *traits[1:])
        keys = keys[np.lexsort([values[keys] for values in terms])]
        money = np.cumsum(self.amounts[keys], dtype=float)
        picked = keys[np.searchsorted(money, (np.arange(size) + 0.5) * money[-1] / size)]
        return np.unique(picked), np.bincount(picked, minlength=len(self.keys)) * money[-1] / size / self.amounts

    def credit_loss(self, spent_by_run: Cents) -> float:
        """What borrowing adds to the interest that the payments forgo."""
        return self.cash.extra_credit_rate * float(self.cash.borrowed(self.by_day(spent_by_run)).sum(dtype=float))

    def total_loss(self, payments: Payments) -> float:
        return float(self.loss(*payments, payments.are_last).sum()) + self.credit_loss(self.spent_by_run(payments))

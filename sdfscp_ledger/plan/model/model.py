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
_MIN_LATE_RATE = 1e-6
# A trivial part payment is not worth sending. The minimum is this share of the bill, clipped to these limits in cents.
_MIN_PART_SHARE = 0.05
_MIN_PART_LIMITS = (5_000, 100_000)


class Payments(NamedTuple):
    """A schedule, with one entry for each payment and for each amount that is left unpaid."""

    keys: Indices
    runs: Indices
    #: The cents of face value that the payment clears.
    settled: Cents

    @classmethod
    def joined(cls, parts: Iterable[Iterable[Any]]) -> "Payments":
        """Merge triples of (keys, runs, settled) into one schedule, sorted by run and then by key.

        Entries for the same bill and run are added up, and those that settle nothing are dropped.
        """
        tables = [np.array(list(part), np.int64).reshape(3, -1) for part in parts]
        empty_table = np.empty((3, 0), np.int64)
        keys, runs, settled = np.hstack([empty_table, *tables])

        nonzero = np.flatnonzero(settled > 0)
        order = nonzero[np.lexsort((keys[nonzero], runs[nonzero]))]
        keys = keys[order]
        runs = runs[order]

        starts_a_group = np.diff([keys, runs], prepend=-1).any(axis=0)
        starts = np.flatnonzero(starts_a_group)
        return cls(keys[starts], runs[starts], np.add.reduceat(settled[order], starts))

    def where(self, selection: Any) -> "Payments":
        """The entries that a mask or an array of indices selects."""
        return Payments(self.keys[selection], self.runs[selection], self.settled[selection])

    @property
    def are_last(self) -> Flags:
        """Which entries finish their bills, and so bear any fixed fee."""
        last_runs = np.zeros(self.keys.max(initial=-1) + 1, np.int64)
        np.maximum.at(last_runs, self.keys, self.runs)
        return self.runs == last_runs[self.keys]


class Payables(NamedTuple):
    """The bills to plan."""

    #: The ledger's open bills.
    known: Sequence[Bill]
    #: Placeholders for the bills that are expected to arrive.
    expected: Sequence[Bill] = ()
    #: The known bills that the first run must leave out.
    held_back: Collection[Bill] = ()
    #: The known bills that the first run must pay.
    forced: Collection[Bill] = ()


def _mask_of(bills: Sequence[Bill], subset: Collection[Bill]) -> Flags:
    """Which of `bills` are in `subset`. They are compared by identity, since two bills may be equal."""
    identities = set(map(id, subset))
    return np.array([id(bill) in identities for bill in bills], bool)


def _check_amount_limit(prices: Prices, last_day: int) -> None:
    interest_rates = prices.interest_rates(slice(None), last_day)
    owed_cents = prices.amounts @ (1 + interest_rates) + prices.fees.sum(dtype=float)
    if owed_cents >= 100 * MAX_AMOUNT:
        raise InputError(
            f"the invoices with their late charges would pass the limit of {MAX_AMOUNT:,}. "
            "Check the amounts, the oldest due dates and the late penalty."
        )


class Model:
    """The bills, their prices in each run, and the cash. The ledger's bills have the keys below `num_known`."""

    def __init__(self, payables: Payables, calendar: Calendar, cash: Cash, late: LateTerms, whole: bool) -> None:
        """`whole` says that the ledger's bills may not be paid in parts."""
        self.calendar = calendar
        self.cash = cash
        self.runs = calendar.runs

        self.bills = [*payables.known, *payables.expected]
        self.num_known = len(payables.known)
        self.keys = np.arange(len(self.bills))
        self.held_back = _mask_of(self.bills, payables.held_back)
        self.forced = _mask_of(self.bills, payables.forced)

        self.prices = Prices(self.bills, calendar, late)
        self.amounts = self.prices.amounts
        _check_amount_limit(self.prices, calendar.length)

        #: (bill,): the last run that is on time, or the first run for a bill that is already overdue.
        self.due_runs = np.maximum(calendar.last_run_by(self.prices.due), 0)
        #: (bill,): the first run that may pay it. That is the first from its invoice date, unless it would be late.
        self.first_runs = np.minimum(calendar.first_run_from(self.prices.issued), self.due_runs)
        self.first_runs[self.held_back] = np.maximum(self.first_runs[self.held_back], 1)
        self.first_runs[self.forced] = 0
        #: (bill,): the run by which it is paid, if it is an obligation.
        self.deadlines = np.where(self.forced, 0, np.maximum(self.due_runs, self.first_runs))

        # An expected bill stands for many, so any part of it may be paid.
        is_expected = self.keys >= self.num_known
        min_known_parts = np.clip(_MIN_PART_SHARE * self.amounts, *_MIN_PART_LIMITS)
        #: (bill,): whether it may be paid in parts.
        self.divisible = is_expected | (not whole)
        #: (bill,): the smallest part that is worth sending.
        self.min_parts = np.where(is_expected, 1, min_known_parts).astype(np.int64)

        #: (run,): the interest that a cent which is paid in this run would have earned by the plan's end.
        self.forgone_interest = np.expm1(np.log1p(cash.savings_rate) * (calendar.length - calendar.days))
        #: (bill,): the best discount rate that a run of the plan can still take.
        self.offered_rates = self.prices.discount_rates(self.keys, calendar.days[self.first_runs])
        self.discounts_on_offer = int(share_of(self.amounts, self.offered_rates).sum())

    def sent(self, keys: Any, runs: Any, settled: Any = None, with_fee: Any = True) -> Cents:
        """The cash that it takes to clear `settled` cents of these bills in these runs; by default the whole bills."""
        if settled is None:
            settled = self.amounts[keys]
        return self.prices.sent(keys, settled, self.calendar.days[runs], with_fee)

    def max_settled(self, key: int, run: int, cash: int) -> int:
        """The most cents of a bill's face value that `cash` settles in this run, leaving aside any fixed fee."""
        amount = int(self.amounts[key])
        full_price = int(self.sent(key, run, amount, with_fee=False))

        # Start just above the proportional share, and step down until the rounded price fits.
        settled = min(cash * amount // full_price + 1, amount)
        while settled > 0:
            excess = int(self.sent(key, run, settled, with_fee=False)) - cash
            if excess <= 0:
                break
            settled -= max(excess * settled // (cash + excess), 1)
        return max(settled, 0)

    def sent_for(self, payments: Payments) -> Cents:
        """The cash that each entry of a schedule takes."""
        return self.sent(*payments, with_fee=payments.are_last)

    def spent_by_run(self, payments: Payments) -> Cents:
        """What has been sent in all, up to and including each run."""
        return np.cumsum(totals_by(payments.runs, self.sent_for(payments), self.runs))

    def by_day(self, by_run: Cents) -> Cents:
        """Turn a value for each run into one for each day, by repeating it until the next run."""
        return np.repeat(by_run, np.diff(self.calendar.days), axis=-1)

    def loss(self, keys: Any, runs: Any, settled: Any = None, with_fee: Any = True) -> Floats:
        """A payment's term in the objective: its late charge and the interest that it forgoes, less its discount."""
        prices = self.prices
        days = self.calendar.days[runs]
        if settled is None:
            settled = self.amounts[keys]

        discounts = prices.discounts(keys, settled, days)
        charges = prices.late_charges(keys, settled, days, with_fee)
        sent = settled - discounts
        if prices.late.are_sent:
            sent = sent + charges
        loss = charges - discounts + sent * self.forgone_interest[runs]

        # Where the charge for paying late is less than the interest that the delay earns, it is topped up.
        due_runs = self.due_runs[keys]
        due_run_days = self.calendar.days[due_runs]
        interest_earned = self.forgone_interest[due_runs] - self.forgone_interest[runs]
        min_delay_charge = settled * (interest_earned + _MIN_LATE_RATE * (days - due_run_days))
        delay_charge = charges - prices.late_charges(keys, settled, due_run_days, with_fee)
        top_up = np.maximum(min_delay_charge - delay_charge, 0)
        is_late = runs > due_runs
        return loss + is_late * top_up

    @cached_property
    def losses(self) -> Floats:
        """The `loss` of paying each bill in full, as (run, bill).

        It is infinite where the run need not be considered: before the bill can be paid, and where waiting one more
        run would neither lose a discount nor make it late.
        """
        losses = np.full((self.runs + 1, len(self.keys)), np.inf)
        days = self.calendar.days
        for run in range(self.runs + 1):
            is_useful = self.deadlines <= run
            if run < self.runs:
                for last_days in self.prices.tier_days:
                    is_useful |= (days[run] <= last_days) & (last_days < days[run + 1])
            keys = np.flatnonzero(is_useful & (self.first_runs <= run))
            losses[run, keys] = self.loss(keys, run)
        return losses

    def sample(
        self, keys: Indices, size: int, runs: Indices, last_runs: Indices | None = None
    ) -> tuple[Indices, Floats]:
        """Take a systematic sample of `keys`, with probabilities in proportion to the amounts.

        The bills are first sorted by `last_runs`, discount, `runs`, late rate and due date, so that the sample covers
        each of those evenly. `runs` and `last_runs` have an entry for every bill of the model.

        Returns:
            The sampled keys, and a weight for every bill of the model, which says how many times it counts.
        """
        criteria = [self.prices.due, self.prices.daily_rates, runs, self.offered_rates]
        if last_runs is not None:
            criteria.append(last_runs)
        keys = keys[np.lexsort([values[keys] for values in criteria])]

        cumulative = np.cumsum(self.amounts[keys], dtype=float)
        total = cumulative[-1]
        midpoints = (np.arange(size) + 0.5) * total / size
        picked = keys[np.searchsorted(cumulative, midpoints)]

        times_picked = np.bincount(picked, minlength=len(self.keys))
        weights = times_picked * total / size / self.amounts
        return np.unique(picked), weights

    def credit_loss(self, spent_by_run: Cents) -> float:
        """What borrowing adds to the interest that the payments forgo."""
        borrowed = self.cash.borrowed(self.by_day(spent_by_run))
        return self.cash.extra_credit_rate * float(borrowed.sum(dtype=float))

    def total_loss(self, payments: Payments) -> float:
        """The objective that the payment planner minimises."""
        losses = self.loss(*payments, with_fee=payments.are_last)
        return float(losses.sum()) + self.credit_loss(self.spent_by_run(payments))

"""The budget: every limit on what a schedule may spend, and the one check that a schedule keeps to them.

The solvers, the rules and the explanations all see a schedule as its `Spending`, and ask the budget about that.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW
from sdfscp_ledger.plan.model.cents import Cents, suffix_min, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations

#: More than any sum of money, and far from overflowing when one is added.
NO_LIMIT = 2**61


class Kind(IntEnum):
    """The kinds of payment that the limits tell apart."""

    #: A payment on a bill that must be paid on time.
    OBLIGATION = 0
    #: A payment on such a bill that is brought forward to the first run, with cash that an earlier obligation may need.
    EARLY_OBLIGATION = 1
    #: A payment on one of the other bills, which is overdue or falls due before the next run.
    DUE = 2
    #: A payment on one of the other bills, which could wait. It is made early for the discount.
    EARLY = 3
    #: A late payment on a bill that had to be on time. Its cash is set aside before the budget is drawn up.
    CATCHING_UP = 4


class Limit(IntEnum):
    """The budget's constraints. Each has a ceiling for each run, on the total that has been sent by then."""

    #: The expected cash and the credit line, above the floor.
    CASH = 0
    #: What a run may spend on the other bills, and still cover the obligations of the next `DAYS_IN_VIEW` days.
    RESERVE = 1
    #: What the first run may send, besides the obligations that it must meet.
    FIRST_RUN = 2
    #: The spending that keeps the chance of failing an obligation within the caller's `risk`. It applies only to a run
    #: that makes a payment which could wait.
    RISK = 3


def _as_matrix(kinds_by_limit: dict[Limit, tuple[Kind, ...]]) -> Flags:
    matrix = np.zeros((len(Limit), len(Kind)), bool)
    for limit in Limit:
        matrix[limit, list(kinds_by_limit[limit])] = True
    return matrix


_COUNTED_KINDS: dict[Limit, tuple[Kind, ...]] = {
    Limit.CASH: (Kind.OBLIGATION, Kind.EARLY_OBLIGATION, Kind.DUE, Kind.EARLY),
    Limit.RESERVE: (Kind.DUE, Kind.EARLY),
    Limit.FIRST_RUN: (Kind.EARLY_OBLIGATION, Kind.DUE, Kind.EARLY),
    Limit.RISK: (Kind.EARLY_OBLIGATION, Kind.DUE, Kind.EARLY),
}
#: (limit, kind): whether such payments count towards the limit's total.
COUNTS = _as_matrix(_COUNTED_KINDS)
#: (limit, kind): whether a run that makes such a payment must be within the limit's ceiling.
BINDS = _as_matrix(_COUNTED_KINDS | {Limit.RISK: (Kind.EARLY_OBLIGATION, Kind.EARLY)})

#: (kind, run): the cents that a schedule sends in each run.
Spending = Cents


class Room(NamedTuple):
    """The cents that each run's limits leave for one more payment.

    A payment that is brought forward needs room in its new run, and in each one after it until its current run.
    """

    #: (kind, run): the room for a payment that is made in this run.
    in_its_run: Cents
    #: (kind, run): the room that this run leaves for a payment that is made in it or before it.
    after_it: Cents

    def from_run(self, run: int) -> Cents:
        """The most that may be brought forward to `run`, as (kind, current run). It is at most 0 for earlier runs."""
        room = np.zeros((len(Kind), self.after_it.shape[1] + 1), np.int64)
        room[:, run + 1 :] = np.minimum.accumulate(self.after_it[:, run:], axis=1)
        return np.minimum(room, self.in_its_run[:, run, None])

    def before_run(self, current_run: int) -> Cents:
        """The most that may be brought forward from `current_run`, as (kind, earlier run)."""
        until_then = suffix_min(self.after_it[:, :current_run])
        return np.minimum(until_then, self.in_its_run[:, :current_run])


@dataclass(frozen=True)
class Budget:
    """The constraints on a schedule. Leaving every bill until its last run is always feasible."""

    model: Model
    obligations: Obligations
    #: (limit, run). A ceiling may fall below what is already spent, and that run then pays nothing that it binds.
    ceilings: Cents
    #: (bill,): the last run in which it may be paid.
    last_runs: Indices
    #: (run, bill): the `Kind` of each payment.
    kinds: NDArray[np.int8]

    def spending(self, keys: Any, runs: Any, sent: Cents) -> Spending:
        """Sum the amounts that are `sent` on these bills in these runs, by kind of payment and by run."""
        num_columns = self.model.runs + 1  # The last column collects what stays unpaid, and is dropped.
        cells = self.kinds[runs, keys].astype(np.intp) * num_columns + runs
        totals = totals_by(cells, sent, len(Kind) * num_columns)
        return totals.reshape(-1, num_columns)[:, :-1]

    def spending_of(self, payments: Payments) -> Spending:
        return self.spending(payments.keys, payments.runs, self.model.sent_for(payments))

    def slack(self, spending: Spending) -> Cents:
        """How far the cumulative spending is below each ceiling, as (limit, run)."""
        return self.ceilings - COUNTS.dot(spending).cumsum(axis=1)

    def allows(self, spending: Spending) -> bool:
        """The feasibility check: whether every limit is kept in every run in which it applies."""
        is_over = self.slack(spending) < 0
        if not is_over.any():
            return True
        return not (is_over & _applicable_limits(spending)).any()

    def allows_schedule(self, payments: Payments) -> bool:
        """Whether it `allows` the schedule's spending, and no bill is paid after its last run."""
        is_in_time = (payments.runs <= self.last_runs[payments.keys]) | self.obligations.unaffordable[payments.keys]
        return bool(is_in_time.all()) and self.allows(self.spending_of(payments))

    def room(self, spending: Spending) -> Room:
        """How much further payments may take, if the budget is to allow them."""
        slack = self.slack(spending)[:, None]
        counts_where_it_applies = COUNTS[:, :, None] & _applicable_limits(spending)[:, None]
        after_it = np.where(counts_where_it_applies, slack, NO_LIMIT).min(axis=0)
        in_its_run = np.where(BINDS[:, :, None], slack, NO_LIMIT).min(axis=0)
        return Room(in_its_run, after_it)

    def lowered(self, limit: Limit, ceilings: Any) -> "Budget":
        """The budget with this limit no higher than `ceilings`."""
        new_ceilings = self.ceilings.copy()
        new_ceilings[limit] = np.minimum(new_ceilings[limit], ceilings)
        return replace(self, ceilings=new_ceilings)

    def with_first_run_within(self, cents: int) -> "Budget":
        ceilings = np.full(self.model.runs, NO_LIMIT)
        ceilings[0] = cents
        return self.lowered(Limit.FIRST_RUN, ceilings)

    def with_risky_obligations(self, is_risky: Flags) -> "Budget":
        """The budget under which paying one of these bills in the first run is an `EARLY_OBLIGATION`."""
        kinds = self.kinds.copy()
        kinds[0, is_risky & ~self.obligations.unaffordable] = Kind.EARLY_OBLIGATION
        return replace(self, kinds=kinds)

    def with_last_runs(self, last_runs: Indices) -> "Budget":
        return replace(self, last_runs=last_runs)

    @cached_property
    def relaxed_ceilings(self) -> Cents:
        """The ceilings of the linear relaxation, as (limit, run).

        A limit that applies only in runs that make a payment is not linear. But the payments that it binds can never
        total more than its highest ceiling so far, and that constraint is linear.
        """
        relaxed = np.maximum.accumulate(self.ceilings.clip(0), axis=1)
        relaxed[Limit.CASH] = self.ceilings[Limit.CASH]
        return relaxed

    @cached_property
    def free_for_other_bills(self) -> Cents:
        """(run,): what a run may have spent on the other bills, if it is the only one that pays any."""
        after_obligations = suffix_min(self.ceilings[Limit.CASH] - self.obligations.on_time)
        return np.minimum(after_obligations, self.ceilings[Limit.RESERVE])


def _applicable_limits(spending: Spending) -> Flags:
    """Where each limit applies, as (limit, run).

    The cash must last through every run. Any other limit applies only in a run that makes a payment which it binds.
    """
    applies = BINDS.dot(spending) > 0
    applies[Limit.CASH] = True
    return applies


def on_other_bills(spending: Spending) -> Cents:
    """(run,): what has been sent by then on the bills that need not be paid on time."""
    return np.cumsum(spending[Kind.DUE] + spending[Kind.EARLY])


def min_in_view(model: Model, by_run: Cents) -> Cents:
    """For each run on the last axis, the minimum over the runs within `DAYS_IN_VIEW` days from it."""
    stops = model.calendar.first_run_from(model.calendar.days[:-1] + DAYS_IN_VIEW)
    minima = [by_run[..., run:stop].min(axis=-1) for run, stop in enumerate(stops.tolist())]
    return np.stack(minima, axis=-1)


def _payment_kinds(model: Model, obligations: Obligations) -> NDArray[np.int8]:
    is_due = np.arange(model.runs + 1)[:, None] >= model.due_runs
    kinds = np.where(is_due, np.int8(Kind.DUE), np.int8(Kind.EARLY))
    kinds[:, obligations.must_pay] = Kind.OBLIGATION
    kinds[:, obligations.unaffordable] = Kind.CATCHING_UP
    return kinds


def budget_of(model: Model, obligations: Obligations) -> Budget:
    """The budget if receipts are sure to come as expected."""
    spare = model.calendar.min_by_run(model.cash.spendable) - obligations.needed

    # The obligations may exceed the cash even if no other bill is paid. Such a gap holds back only the runs that have
    # it in view, so the cash ceiling must allow for what earlier runs may already have spent.
    gap_lies_ahead = suffix_min(spare) < 0
    reserve = np.where(gap_lies_ahead, min_in_view(model, spare), NO_LIMIT)
    spent_before_the_gap = np.maximum.accumulate(np.where(gap_lies_ahead, reserve, 0).clip(0))

    ceilings = np.full((len(Limit), model.runs), NO_LIMIT)
    ceilings[Limit.CASH] = obligations.on_time + np.maximum(spare, spent_before_the_gap)
    ceilings[Limit.RESERVE] = reserve
    return Budget(model, obligations, ceilings, last_runs=obligations.runs, kinds=_payment_kinds(model, obligations))

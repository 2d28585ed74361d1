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
from sdfscp_ledger.plan.model.cents import Cents, least_from_here_on, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations

#: More than any sum of money, and far from overflowing when one is added.
NO_LIMIT = 2**61


class Kind(IntEnum):
    """The kinds of payment that the limits tell apart."""

    #: On a bill that must be paid on time.
    OBLIGATION = 0
    #: The same, made in the first run with cash that an earlier obligation may need.
    EARLY_OBLIGATION = 1
    #: On another bill, which is overdue or falls due before the next run.
    DUE = 2
    #: On another bill, which could wait. It is paid early for its discount.
    EARLY = 3
    #: On a bill that must be paid, and cannot be on time. Its cash is set aside before the budget is drawn up.
    CATCHING_UP = 4


class Limit(IntEnum):
    """The budget's constraints. Each has a ceiling for each run, on the total that has been sent by then."""

    #: The expected cash and the credit line, above the floor.
    CASH = 0
    #: What a run may spend on the other bills, and still leave what the obligations in its view need.
    RESERVE = 1
    #: What the first run may send, besides the obligations that it must meet.
    FIRST_RUN = 2
    #: What a run may have spent if it makes a payment that could wait, with the chance of failure within the risk.
    RISK = 3


def _as_matrix(kinds_by_limit: dict[Limit, tuple[Kind, ...]]) -> Flags:
    return np.array([[kind in kinds_by_limit[limit] for kind in Kind] for limit in Limit])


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
    """As (kind, run): the most that a further payment may take, as far as each single run is concerned.

    A payment that is brought forward needs room in its new run, and in each one after it until its present run.
    """

    in_its_run: Cents
    after_it: Cents

    def from_run(self, run: int) -> Cents:
        """As (kind, present run): the most that may be brought forward to `run`. Earlier runs have no room."""
        room = np.zeros((len(Kind), self.after_it.shape[1] + 1), np.int64)
        room[:, run + 1 :] = np.minimum.accumulate(self.after_it[:, run:], axis=1)
        return np.minimum(room, self.in_its_run[:, run, None])

    def before_run(self, present_run: int) -> Cents:
        """As (kind, earlier run): the most that may be brought forward from `present_run`."""
        until_then = np.minimum.accumulate(self.after_it[:, :present_run][:, ::-1], axis=1)[:, ::-1]
        return np.minimum(until_then, self.in_its_run[:, :present_run])


@dataclass(frozen=True)
class Budget:
    """What a schedule must keep to. Leaving every bill until its last run always does."""

    model: Model
    obligations: Obligations
    #: (limit, run). A ceiling may fall below what is already spent, and that run then pays nothing that it binds.
    ceilings: Cents
    #: (bill,): the last run in which it may be paid.
    last_runs: Indices
    #: (run, bill): the `Kind` of each payment.
    kinds: NDArray[np.int8]

    def spending(self, keys: Any, runs: Any, sent: Cents) -> Spending:
        """The spending of sending so much on these bills in these runs."""
        columns = self.model.runs + 1  # the last is for what stays unpaid
        places = self.kinds[runs, keys].astype(np.intp) * columns + runs
        return totals_by(places, sent, len(Kind) * columns).reshape(-1, columns)[:, :-1]

    def spending_of(self, payments: Payments) -> Spending:
        return self.spending(payments.keys, payments.runs, self.model.sent_for(payments))

    def slack(self, spending: Spending) -> Cents:
        """As (limit, run): how far the total that has been sent by then is below the ceiling."""
        return self.ceilings - COUNTS.dot(spending).cumsum(axis=1)

    def allows(self, spending: Spending) -> bool:
        """The feasibility check: whether every limit is kept in every run in which it applies."""
        is_over = self.slack(spending) < 0
        return not is_over.any() or not (is_over & _applies(spending)).any()

    def allows_schedule(self, payments: Payments) -> bool:
        """Whether it `allows` the schedule's spending, and no bill is paid after its last run."""
        is_in_time = (payments.runs <= self.last_runs[payments.keys]) | self.obligations.short[payments.keys]
        return bool(is_in_time.all()) and self.allows(self.spending_of(payments))

    def room(self, spending: Spending) -> Room:
        """How much further payments may take, if the budget is to allow them."""
        slack = self.slack(spending)[:, None]
        counts_where_it_applies = COUNTS[:, :, None] & _applies(spending)[:, None]
        after_it = np.where(counts_where_it_applies, slack, NO_LIMIT).min(axis=0)
        in_its_run = np.where(BINDS[:, :, None], slack, NO_LIMIT).min(axis=0)
        return Room(in_its_run, after_it)

    def lowered(self, limit: Limit, ceilings: Any) -> "Budget":
        """The budget with this limit no higher than `ceilings`."""
        lower = self.ceilings.copy()
        lower[limit] = np.minimum(lower[limit], ceilings)
        return replace(self, ceilings=lower)

    def with_first_run_within(self, cents: int) -> "Budget":
        return self.lowered(Limit.FIRST_RUN, [cents, *[NO_LIMIT] * (self.model.runs - 1)])

    def with_risky_obligations(self, is_risky: Flags) -> "Budget":
        """The budget under which paying one of these bills in the first run is an `EARLY_OBLIGATION`."""
        kinds = self.kinds.copy()
        kinds[0, is_risky & ~self.obligations.short] = Kind.EARLY_OBLIGATION
        return replace(self, kinds=kinds)

    def with_last_runs(self, last_runs: Indices) -> "Budget":
        return replace(self, last_runs=last_runs)

    @cached_property
    def relaxed_ceilings(self) -> Cents:
        """(limit, run): what the payments that a limit binds can come to by each run. A linear programme uses these."""
        relaxed = np.maximum.accumulate(self.ceilings.clip(0), axis=1)
        relaxed[Limit.CASH] = self.ceilings[Limit.CASH]
        return relaxed

    @cached_property
    def free_for_other_bills(self) -> Cents:
        """(run,): what a run may have spent on the other bills, if it is the only one that pays any."""
        after_obligations = least_from_here_on(self.ceilings[Limit.CASH] - self.obligations.on_time)
        return np.minimum(after_obligations, self.ceilings[Limit.RESERVE])


def _applies(spending: Spending) -> Flags:
    """As (limit, run). The cash must last through every run. Any other limit is what a run checks before it pays."""
    applies = BINDS.dot(spending) > 0
    applies[Limit.CASH] = True
    return applies


def on_other_bills(spending: Spending) -> Cents:
    """(run,): what has been sent by then on the bills that need not be paid on time."""
    return np.cumsum(spending[Kind.DUE] + spending[Kind.EARLY])


def least_in_view(model: Model, by_run: Cents) -> Cents:
    """Along the last axis: for each run, the least value of the runs that it has in view."""
    stops = model.calendar.first_run_from(model.calendar.days[:-1] + DAYS_IN_VIEW)
    return np.stack([by_run[..., run:stop].min(axis=-1) for run, stop in enumerate(stops.tolist())], axis=-1)


def _kinds(model: Model, obligations: Obligations) -> NDArray[np.int8]:
    is_due = np.arange(model.runs + 1)[:, None] >= model.due_runs
    kinds = np.where(is_due, np.int8(Kind.DUE), np.int8(Kind.EARLY))
    kinds[:, obligations.must_pay] = Kind.OBLIGATION
    kinds[:, obligations.short] = Kind.CATCHING_UP
    return kinds


def budget_of(model: Model, obligations: Obligations) -> Budget:
    """The budget if receipts are sure to come as expected."""
    spare = model.calendar.least_by_run(model.cash.spendable) - obligations.needed
    # A gap that opens even if no other bill is paid holds back only the runs that have it in view.
    gap_lies_ahead = least_from_here_on(spare) < 0
    reserve = np.where(gap_lies_ahead, least_in_view(model, spare), NO_LIMIT)
    spent_before_the_gap = np.maximum.accumulate(np.where(gap_lies_ahead, reserve, 0).clip(0))
    ceilings = np.full((len(Limit), model.runs), NO_LIMIT)
    ceilings[Limit.CASH] = obligations.on_time + np.maximum(spare, spent_before_the_gap)
    ceilings[Limit.RESERVE] = reserve
    return Budget(model, obligations, ceilings, obligations.runs, _kinds(model, obligations))

"""Keeping the cash that obligations would need if receipts fail.

Every run of the projection keeps to the rule that the first one does, as it would if it were planned on its own day
with the receipts so far as expected. So a payment that caution puts off is promised for the run that can make it.
"""

from collections.abc import Iterator

import numpy as np

from sdfscp_gym.common.arrays import Flags
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.budget import NO_LIMIT, Budget, Limit
from sdfscp_ledger.plan.model.cash import Prospects, cut, delayed
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, totals_by
from sdfscp_ledger.plan.model.model import Model
from sdfscp_ledger.plan.model.obligations import Obligations, obligation_days

# A later run looks at this many futures, those in which the receipts so far were nearest to the expected ones.
_NEAREST_FUTURES = 400


def _spare_by_day(model: Model, obligations: Obligations, prospects: Prospects) -> tuple[Cents, Flags]:
    """On each day of the prospects: what is left if only obligations are met, and whether one takes cash."""
    cash = model.cash
    beyond_the_plan = (0, prospects.days_in_view)
    later = np.flatnonzero(obligations.must_pay_later)
    later_bills = list(zip(model.prices.due[later], model.amounts[later], strict=True))
    going = prospects.outflows + daily_totals(later_bills, len(prospects.receipts))
    needed = np.pad(model.by_day(obligations.needed), beyond_the_plan, "edge")
    spare = cash.opening - cash.floor + cash.credit_limit + np.cumsum(prospects.receipts - going) - needed
    return spare, np.pad(obligation_days(model, obligations), beyond_the_plan) | (going > 0)


class _View:
    """What one run sees of the obligations ahead of it, in each case of how the receipts may come."""

    def __init__(self, spare: Cents) -> None:
        """`spare` is (case, day): what is left after a day's obligations, if no other bill is ever paid."""
        self._spare = spare
        least = spare.min(axis=1, initial=NO_LIMIT)
        self._worst_first = np.argsort(least, kind="stable")
        self._least = least[self._worst_first]
        self.cases = len(spare)

    def failures(self, spent: int) -> int:
        """The cases in which an obligation fails, once so much has gone on the other bills."""
        return int(np.searchsorted(self._least, spent))

    def ceiling(self, failures: int) -> int:
        """The most that may go on the other bills, if no more cases than this may fail."""
        return int(self._least[min(failures, self.cases - 1)])

    def to_spare(self, failures: int) -> Cents:
        """(day,): what all the cases that may not fail still have, once the run has spent up to that ceiling."""
        safe_cases = self._worst_first[min(failures, self.cases - 1) :]
        return self._spare[safe_cases].min(axis=0) - max(self.ceiling(failures), 0)


def _views(budget: Budget, prospects: Prospects, caution: Caution) -> Iterator[_View]:
    """Each run's view, if the receipts before it came as expected. Without a history its cases are the two tests."""
    model = budget.model
    futures = prospects.futures
    surprises = None if futures is None else abs(prospects.surpluses(model.calendar.length))
    spare, has_an_obligation = _spare_by_day(model, budget.obligations, prospects)
    for day in model.calendar.days[:-1].tolist():
        days = slice(day + 1 if day else 0, day + prospects.days_in_view)
        expected = prospects.receipts[days]
        if futures is None or surprises is None:
            cases = np.array([delayed(expected, caution.days_late), cut(expected, caution.share_short)])
        elif day:
            cases = futures[np.argsort(surprises[:, day], kind="stable")[:_NEAREST_FUTURES], days]
        else:
            cases = futures[:, days]
        yield _View(np.where(has_an_obligation[days], spare[days] + np.cumsum(cases - expected, axis=1), NO_LIMIT))


def _due_by_run(budget: Budget) -> Cents:
    """(run,): how much of the other bills has fallen due by then."""
    model = budget.model
    others = np.flatnonzero(~budget.obligations.must_pay)
    return np.cumsum(totals_by(model.deadlines[others], model.amounts[others], model.runs))


def with_caution(budget: Budget, prospects: Prospects, caution: Caution) -> Budget:
    """The budget under which each run leaves what the obligations in its view need.

    Without a history that must hold in both stress tests. With one, the bills that are due may make it fail in a further
    share of the futures, `caution.risk`. A payment that could wait needs all the failures to be within that share.
    """
    has_history = prospects.futures is not None
    could_be_paid = np.minimum(_due_by_run(budget), budget.free_for_other_bills).tolist()
    reserves = []
    within_the_risk = []
    spent = 0
    for run, view in enumerate(_views(budget, prospects, caution)):
        at_the_risk = caution.failures_allowed(view.cases) if has_history else 0
        # The invoices that the caller named count as obligations, but the first run answers for sending them.
        without_this_run = view.failures(spent if run else -budget.obligations.by_choice) if has_history else 0
        reserves.append(view.ceiling(without_this_run + at_the_risk))
        within_the_risk.append(view.ceiling(at_the_risk))
        # Each run is taken to pay what is due as far as it may, and the next starts from the chance that this leaves.
        spent = max(spent, min(reserves[-1], could_be_paid[run]))
        if run == 0 and reserves[0] < NO_LIMIT:
            to_spare = np.minimum(view.to_spare(at_the_risk), view.to_spare(without_this_run + at_the_risk))
            budget = budget.with_risky_obligations(_risky_if_early(budget.model, budget.obligations, to_spare))
            budget = budget.with_first_run_within(max(reserves[0], 0))
    budget = budget.lowered(Limit.RESERVE, reserves)
    return budget.lowered(Limit.RISK, within_the_risk) if has_history else budget


def _risky_if_early(model: Model, obligations: Obligations, to_spare: Cents) -> Flags:
    """Paying early a bill that must be paid anyway is safe, if no obligation before its date needs that cash."""
    is_risky = obligations.must_pay & (obligations.runs > 0)
    for key in np.flatnonzero(is_risky & np.isfinite(model.losses[0])).tolist():
        until = model.calendar.days[obligations.runs[key]]
        sent = int(model.sent(key, 0))
        if sent <= to_spare[:until].min():
            to_spare[:until] -= sent
            is_risky[key] = False
    return is_risky

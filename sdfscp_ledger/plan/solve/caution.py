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
from sdfscp_ledger.plan.model.cents import Cents, daily_totals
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


class _DueBills:
    """The other bills, as runs would pay them that send whatever is due and fits, the smallest first."""

    def __init__(self, budget: Budget) -> None:
        self._model = budget.model
        others = np.flatnonzero(~budget.obligations.must_pay)
        self._unpaid = others[np.argsort(self._model.amounts[others], kind="stable")]
        self._whole_bills_paid = 0
        self.spent = 0

    def pay(self, run: int, ceiling: int) -> None:
        model = self._model
        due = np.flatnonzero(model.deadlines[self._unpaid] <= run)
        totals = self._whole_bills_paid + np.cumsum(model.amounts[self._unpaid[due]])
        paid = int(np.searchsorted(totals, ceiling, side="right"))
        self._whole_bills_paid = int(totals[:paid].max(initial=self._whole_bills_paid))
        takes_a_part = model.divisible[self._unpaid[due[paid:]]].any()
        self.spent = max(self.spent, ceiling if takes_a_part else self._whole_bills_paid)
        self._unpaid = np.delete(self._unpaid, due[:paid])


def with_caution(budget: Budget, prospects: Prospects, caution: Caution) -> Budget:
    """The budget under which each run leaves what the obligations in its view need.

    Without a history that must hold in both stress tests. With one, the bills that are due may make it fail in a
    further share of the futures, `caution.risk`. A payment that could wait needs all failures to be within that share.
    """
    has_history = prospects.futures is not None
    free_cash = budget.free_for_other_bills.tolist()
    due_bills = _DueBills(budget)
    reserves = []
    within_the_risk = []
    for run, view in enumerate(_views(budget, prospects, caution)):
        at_the_risk = failures_allowed = 0
        if has_history:
            at_the_risk = caution.failures_allowed(view.cases)
            # A later run starts from the chance that the earlier ones leave. The invoices that the caller named count
            # as obligations, but the first run answers for sending them.
            spent = due_bills.spent if run else -budget.obligations.by_choice
            failures_allowed = view.failures(spent) + at_the_risk
            due_bills.pay(run, min(view.ceiling(failures_allowed), free_cash[run]))
        reserves.append(view.ceiling(failures_allowed))
        within_the_risk.append(view.ceiling(at_the_risk))
        if run == 0 and reserves[0] < NO_LIMIT:
            to_spare = np.minimum(view.to_spare(at_the_risk), view.to_spare(failures_allowed))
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

"""Keeping the cash that obligations would need if receipts fail.

Each later run keeps a reserve by the same rule as the first, as if it were planned on its day after the receipts so
far had come as expected. So a payment that caution postpones is projected for a run that will be able to make it.
"""

from collections.abc import Iterator

import numpy as np

from sdfscp_gym.common.arrays import Flags
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.budget import NO_LIMIT, Budget, Limit
from sdfscp_ledger.plan.model.cash import Forecast, cut, delayed
from sdfscp_ledger.plan.model.cents import Cents, daily_totals
from sdfscp_ledger.plan.model.model import Model
from sdfscp_ledger.plan.model.obligations import Obligations, obligation_days

# A later run looks at this many futures, those in which the receipts so far were nearest to the expected ones.
_NEAREST_FUTURES = 400


def _spare_by_day(model: Model, obligations: Obligations, forecast: Forecast) -> tuple[Cents, Flags]:
    """For each day of the forecast: the cash that is left if only obligations are met, and whether one falls on it."""
    cash = model.cash
    later_keys = np.flatnonzero(obligations.must_pay_later)
    later_bills = list(zip(model.prices.due[later_keys], model.amounts[later_keys], strict=True))
    outflows = forecast.outflows + daily_totals(later_bills, len(forecast.receipts))

    beyond_the_plan = (0, forecast.days_in_view)
    needed = np.pad(model.by_day(obligations.needed), beyond_the_plan, "edge")
    opening = cash.opening - cash.floor + cash.credit_limit
    spare = opening + np.cumsum(forecast.receipts - outflows) - needed

    has_obligation = np.pad(obligation_days(model, obligations), beyond_the_plan) | (outflows > 0)
    return spare, has_obligation


class _Headroom:
    """How much one run can spend on the other bills before an obligation in view fails, in each case of the receipts.

    A case is a sampled future or a stress test.
    """

    def __init__(self, spare: Cents) -> None:
        """`spare` is (case, day): what is left after a day's obligations, if no other bill is ever paid."""
        self._spare = spare
        self.num_cases = len(spare)

        headroom = spare.min(axis=1, initial=NO_LIMIT)
        self._worst_first = np.argsort(headroom, kind="stable")
        self._sorted_headroom = headroom[self._worst_first]

    def failures(self, spent: int) -> int:
        """The number of cases in which an obligation fails, once `spent` has gone on the other bills."""
        return int(np.searchsorted(self._sorted_headroom, spent))

    def ceiling(self, max_failures: int) -> int:
        """The most that may go on the other bills, if at most `max_failures` cases may fail."""
        return int(self._sorted_headroom[min(max_failures, self.num_cases - 1)])

    def spare_at_ceiling(self, max_failures: int) -> Cents:
        """(day,): the least cash in the cases that must not fail, once the run has spent up to its ceiling."""
        safe_cases = self._worst_first[min(max_failures, self.num_cases - 1) :]
        spent = max(self.ceiling(max_failures), 0)
        return self._spare[safe_cases].min(axis=0) - spent


def _headroom_by_run(budget: Budget, forecast: Forecast, caution: Caution) -> Iterator[_Headroom]:
    """Yield each run's headroom, if the receipts before it came as expected.

    Without a history, the cases are the two stress tests.
    """
    model = budget.model
    futures = forecast.futures
    deviations = None if futures is None else abs(forecast.surpluses(model.calendar.length))
    spare, has_obligation = _spare_by_day(model, budget.obligations, forecast)

    for day in model.calendar.days[:-1].tolist():
        # A later run already has the receipts of its day, so only those after it are uncertain.
        first_uncertain_day = day + 1 if day else 0
        days = slice(first_uncertain_day, day + forecast.days_in_view)
        expected = forecast.receipts[days]

        if futures is None or deviations is None:
            cases = np.array([delayed(expected, caution.days_late), cut(expected, caution.share_short)])
        elif day:
            nearest = np.argsort(deviations[:, day], kind="stable")[:_NEAREST_FUTURES]
            cases = futures[nearest, days]
        else:
            cases = futures[:, days]

        spare_by_case = spare[days] + np.cumsum(cases - expected, axis=1)
        yield _Headroom(np.where(has_obligation[days], spare_by_case, NO_LIMIT))


class _SpendingEstimate:
    """Estimates the spending on the other bills, if each run pays whatever is due and fits, the smallest first."""

    def __init__(self, budget: Budget) -> None:
        self._model = budget.model
        other_bills = np.flatnonzero(~budget.obligations.must_pay)
        self._unpaid = other_bills[np.argsort(self._model.amounts[other_bills], kind="stable")]
        self._spent_on_whole_bills = 0
        self.spent = 0

    def pay(self, run: int, ceiling: int) -> None:
        """Pay the bills that are due by `run`, until the total so far reaches `ceiling`."""
        model = self._model
        due = np.flatnonzero(model.deadlines[self._unpaid] <= run)
        totals = self._spent_on_whole_bills + np.cumsum(model.amounts[self._unpaid[due]])
        num_paid = int(np.searchsorted(totals, ceiling, side="right"))
        self._spent_on_whole_bills = int(totals[:num_paid].max(initial=self._spent_on_whole_bills))

        # A part payment uses up whatever the whole bills leave.
        still_due = self._unpaid[due[num_paid:]]
        makes_part_payment = model.divisible[still_due].any()
        self.spent = max(self.spent, ceiling if makes_part_payment else self._spent_on_whole_bills)
        self._unpaid = np.delete(self._unpaid, due[:num_paid])


def with_caution(budget: Budget, forecast: Forecast, caution: Caution) -> Budget:
    """The budget under which each run leaves the cash that the obligations in view need.

    Without a history, they must be covered in both stress tests. With one, paying bills that are due may add at most
    `caution.risk` to the share of futures in which an obligation fails. A payment that could wait is allowed only if
    that whole share is within `caution.risk`.
    """
    has_history = forecast.futures is not None
    free_cash = budget.free_for_other_bills.tolist()
    estimate = _SpendingEstimate(budget)
    reserve_ceilings = []
    risk_ceilings = []

    for run, headroom in enumerate(_headroom_by_run(budget, forecast, caution)):
        if has_history:
            # A later run starts from the failures that the earlier ones leave. The invoices in `pay_now` count as
            # obligations, but the risk of sending them is charged to the first run.
            spent_before = estimate.spent if run else -budget.obligations.by_choice
            failures_within_risk = caution.failures_allowed(headroom.num_cases)
            max_failures = headroom.failures(spent_before) + failures_within_risk
            estimate.pay(run, min(headroom.ceiling(max_failures), free_cash[run]))
        else:
            failures_within_risk = 0
            max_failures = 0
        reserve_ceilings.append(headroom.ceiling(max_failures))
        risk_ceilings.append(headroom.ceiling(failures_within_risk))

        if run == 0 and reserve_ceilings[0] < NO_LIMIT:
            spare = np.minimum(headroom.spare_at_ceiling(failures_within_risk), headroom.spare_at_ceiling(max_failures))
            budget = budget.with_risky_obligations(_risky_if_early(budget.model, budget.obligations, spare))
            budget = budget.with_first_run_within(max(reserve_ceilings[0], 0))

    budget = budget.lowered(Limit.RESERVE, reserve_ceilings)
    if has_history:
        budget = budget.lowered(Limit.RISK, risk_ceilings)
    return budget


def _risky_if_early(model: Model, obligations: Obligations, spare: Cents) -> Flags:
    """(bill,): the obligations that, if paid in the first run, might take cash that an earlier obligation needs.

    The cash of those that are safe to pay early is taken out of the daily `spare` in place.
    """
    is_risky = obligations.must_pay & (obligations.runs > 0)
    candidates = np.flatnonzero(is_risky & np.isfinite(model.losses[0]))
    for key in candidates.tolist():
        booked_day = model.calendar.days[obligations.runs[key]]
        sent = int(model.sent(key, 0))
        if sent <= spare[:booked_day].min():
            spare[:booked_day] -= sent
            is_risky[key] = False
    return is_risky

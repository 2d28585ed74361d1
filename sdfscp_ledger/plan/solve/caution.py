"""Keeping the cash that obligations would need if receipts fail.

Every run of the projection keeps to the rule that the first one does, as it would if it were planned on its own day
with the receipts so far as expected. So a payment that caution puts off is promised for the run that can make it.
"""

import math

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


def _obligations(model: Model, obligations: Obligations, prospects: Prospects) -> tuple[Cents, Flags]:
    """On each day of the prospects: what is left if only obligations are met, and whether one takes cash."""
    cash, days, later = model.cash, len(prospects.receipts), np.flatnonzero(obligations.must_pay_later)
    after_end = daily_totals(list(zip(model.prices.due[later], model.amounts[later], strict=True)), days)
    needed = np.pad(model.by_day(obligations.needed), (0, prospects.days_in_view), "edge")
    net = np.cumsum(prospects.receipts - prospects.outflows - after_end)
    is_due = np.pad(obligation_days(model, obligations), (0, prospects.days_in_view)) | (
        prospects.outflows + after_end > 0
    )
    return cash.opening - cash.floor + cash.credit_limit + net - needed, is_due


def with_caution(budget: Budget, prospects: Prospects, caution: Caution) -> Budget:
    """The budget under which each run leaves what the obligations in its view need.

    That must hold in both stress tests or, with a history, in all the futures but a share of `caution.risk`.
    """
    model = budget.model
    expected, futures = prospects.receipts, prospects.futures
    surprises = None if futures is None else abs(prospects.surpluses(model.calendar.length))
    spare, is_due = _obligations(model, budget.obligations, prospects)

    def spare_at_worst(first: int, stop: int) -> Cents:
        """On each of these days that has an obligation, if the receipts before them came as expected."""
        days = slice(first, stop)
        if futures is None or surprises is None:
            cases = np.array([delayed(expected[days], caution.days_late), cut(expected[days], caution.share_short)])
        elif first:
            cases = futures[np.argsort(surprises[:, first - 1], kind="stable")[:_NEAREST_FUTURES], days]
        else:
            cases = futures[:, days]
        failures = 0 if futures is None else math.floor(caution.risk * len(cases) + 1e-9)
        left = np.where(is_due[days], spare[days] + np.cumsum(cases - expected[days], axis=1), NO_LIMIT)
        return left[np.argsort(left.min(axis=1, initial=NO_LIMIT), kind="stable")[failures:]].min(axis=0)

    today, *later = (
        spare_at_worst(day + bool(day), day + prospects.days_in_view) for day in model.calendar.days[:-1].tolist()
    )
    safe = np.array([own.min(initial=NO_LIMIT) for own in (today, *later)])
    budget = budget.lowered(Limit.RESERVE, safe)
    if safe[0] == NO_LIMIT:
        return budget
    most_today = max(int(safe[0]), 0)
    is_risky = _risky_if_early(model, budget.obligations, today - most_today)
    return budget.with_first_run_within(most_today).with_risky_obligations(is_risky)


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

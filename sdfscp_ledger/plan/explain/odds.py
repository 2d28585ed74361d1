"""The chance of failing an obligation, and the range of the cash, over the futures of the receipts."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.plan.explain.risks import spare_after_this_run
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.budget import Budget, on_other_bills
from sdfscp_ledger.plan.model.cash import Forecast
from sdfscp_ledger.plan.model.cents import Cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations, obligation_days
from sdfscp_ledger.plan.records import DailyCash, Shortfall

# The five figures of `DailyCash`.
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class Chances(NamedTuple):
    """The shares of futures in which an obligation fails, if later runs pay nothing else."""

    #: By the last day in view.
    in_view: float
    #: By the plan's end.
    by_the_end: float
    #: By the last day in view, if this run too meets only the obligations.
    without_this_run: float
    last_in_view: date
    end: date
    #: (future,): the largest shortfall on any day in view, the worst future first.
    shortfalls_in_view: Cents


class Outlook(NamedTuple):
    """The range of the cash on each day, with its likely lowest point."""

    days: tuple[DailyCash, ...]
    lowest: Decimal
    lowest_date: date


def chances_of(model: Model, obligations: Obligations, payments: Payments, forecast: Forecast) -> Chances | None:
    """The chances of failing an obligation after the schedule's first run, or None without a history."""
    if forecast.futures is None:
        return None
    calendar = model.calendar
    days_in_view = forecast.days_in_view
    surpluses = forecast.surpluses(calendar.length)
    has_obligation = obligation_days(model, obligations)

    def shortfalls(expected_spare: Cents) -> Cents:
        """What the obligations lack, as (future, day), given the cash that is expected to be left after them."""
        return np.where(has_obligation, np.maximum(-expected_spare - surpluses, 0), 0)

    with_this_run = shortfalls(spare_after_this_run(model, obligations, payments, model.cash))
    without_this_run = shortfalls(model.cash.spendable - model.by_day(obligations.needed) + obligations.by_choice)
    largest_in_view = with_this_run[:, :days_in_view].max(axis=1)
    return Chances(
        in_view=float((largest_in_view > 0).mean()),
        by_the_end=float(with_this_run.any(axis=1).mean()),
        without_this_run=float(without_this_run[:, :days_in_view].any(axis=1).mean()),
        last_in_view=calendar.date_of(days_in_view - 1),
        end=calendar.date_of(calendar.length - 1),
        shortfalls_in_view=np.sort(largest_in_view)[::-1],
    )


def percent(chance: float) -> str:
    """Format a chance. It never reads 0% or 100%, because a thousand futures cannot show certainty."""
    if chance < 0.001:
        return "under 0.1%"
    if chance > 0.99:
        return "over 99%"
    return f"{100 * chance:.2g}%"


def risk_warnings(chances: Chances | None, caution: Caution, expected: Shortfall | None) -> list[str]:
    """Warn if the chance of failing an obligation is over the risk, unless the `expected` shortfall already says so."""
    if chances is None:
        return []
    if expected and expected.date <= chances.last_in_view:
        return []

    if chances.in_view > caution.risk:
        failures_allowed = caution.failures_allowed(len(chances.shortfalls_in_view))
        extra_cash = to_money(chances.shortfalls_in_view[failures_allowed])
        cause = "" if caution.is_on else "Caution is off. "
        return [
            f"{cause}It would take {extra_cash:,} more cash or credit ({option('credit_limit')}) to bring the chance "
            f"of failing an obligation from {percent(chances.in_view)} to {100 * caution.risk:g}%."
        ]

    grows_later = chances.by_the_end > 2 * caution.risk and chances.by_the_end > chances.in_view
    if grows_later and not expected:
        return [
            f"By {chances.end} the chance of failing an obligation grows to {percent(chances.by_the_end)}, even if "
            "later runs pay nothing else. That is months away, so it does not hold this run back."
        ]
    return []


def _spending_in_futures(budget: Budget, planned: Cents, surpluses: Cents) -> Cents:
    """The cumulative spending on the other bills, as (future, run).

    The first run is made as `planned`. Later runs make their payments as far as each future's receipts allow.
    """
    expected_cash = np.maximum(budget.free_for_other_bills, planned)
    affordable = np.minimum(planned, expected_cash + budget.model.calendar.min_by_run(surpluses))
    return np.maximum.accumulate(np.maximum(affordable, planned[0]), axis=1)


def outlook_of(budget: Budget, payments: Payments, forecast: Forecast) -> Outlook:
    """The cash at the end of each day under this schedule. Without a history there is a single future."""
    model = budget.model
    calendar = model.calendar
    cash = model.cash
    planned = on_other_bills(budget.spending_of(payments))
    paid_on_obligations = model.by_day(model.spent_by_run(payments) - planned)
    before_other_bills = cash.without_credit + cash.floor - paid_on_obligations

    # The balances are (future, day).
    if forecast.futures is None:
        balances = (before_other_bills - model.by_day(planned))[None]
    else:
        surpluses = forecast.surpluses(calendar.length)
        spent = model.by_day(_spending_in_futures(budget, planned, surpluses))
        balances = (before_other_bills + surpluses - spent)[:, : forecast.days_in_view]

    obligations = cash.outflows + np.diff(paid_on_obligations, prepend=0)
    quantiles_by_day = np.quantile(balances, _QUANTILES, axis=0, method="lower").T.tolist()
    days = tuple(
        DailyCash(calendar.date_of(day), to_money(obligations[day]), *map(to_money, quantiles))
        for day, quantiles in enumerate(quantiles_by_day)
    )

    # The date is the most common day of the low point, among the futures that fall at least as far as the median.
    low_points = balances.min(axis=1)
    median_low = np.quantile(low_points, 0.5, method="lower")
    low_days = balances.argmin(axis=1)[low_points <= median_low]
    return Outlook(days, to_money(median_low), calendar.date_of(np.bincount(low_days).argmax()))

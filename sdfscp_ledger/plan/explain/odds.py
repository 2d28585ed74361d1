"""The chance of failing an obligation, and the range of the cash, over the futures of the receipts."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.plan.explain.risks import spare_after_this_run
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.budget import Budget, on_other_bills
from sdfscp_ledger.plan.model.cash import Prospects
from sdfscp_ledger.plan.model.cents import Cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations, obligation_days
from sdfscp_ledger.plan.records import DailyCash, Shortfall

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class Chances(NamedTuple):
    """The shares of futures in which an obligation fails, if later runs pay nothing else."""

    #: By the last day in view, and by the plan's end.
    in_view: float
    by_the_end: float
    #: By the last day in view, if this run too meets only the obligations.
    without_this_run: float
    last_in_view: date
    end: date
    #: (future,): the most that an obligation in view lacks, the worst future first.
    lacking_in_view: Cents


class Outlook(NamedTuple):
    days: tuple[DailyCash, ...]
    lowest: Decimal
    lowest_date: date


def chances_of(model: Model, obligations: Obligations, payments: Payments, prospects: Prospects) -> Chances | None:
    """None without a history."""
    if prospects.futures is None:
        return None
    calendar = model.calendar
    in_view = prospects.days_in_view
    surpluses = prospects.surpluses(calendar.length)
    has_an_obligation = obligation_days(model, obligations)

    def lacking(spare: Cents) -> Cents:
        """As (future, day): what the obligations lack, if so much is expected to be left after them."""
        return np.where(has_an_obligation, np.maximum(-spare - surpluses, 0), 0)

    with_this_run = lacking(spare_after_this_run(model, obligations, payments, model.cash))
    without_it = lacking(model.cash.spendable - model.by_day(obligations.needed) + obligations.by_choice)
    most_in_view = with_this_run[:, :in_view].max(axis=1)
    return Chances(
        in_view=float((most_in_view > 0).mean()),
        by_the_end=float(with_this_run.any(axis=1).mean()),
        without_this_run=float(without_it[:, :in_view].any(axis=1).mean()),
        last_in_view=calendar.date_of(in_view - 1),
        end=calendar.date_of(calendar.length - 1),
        lacking_in_view=np.sort(most_in_view)[::-1],
    )


def percent(chance: float) -> str:
    """A chance that is counted over a thousand futures is never sure."""
    if chance < 0.001 or chance > 0.99:
        return "under 0.1%" if chance < 0.001 else "over 99%"
    return f"{100 * chance:.2g}%"


def in_words(chances: Chances | None, caution: Caution, expected: Shortfall | None) -> list[str]:
    """A warning if the chance is over the risk, unless the expected receipts already fall short as soon."""
    if chances is None or (expected and expected.date <= chances.last_in_view):
        return []
    if chances.in_view > caution.risk:
        more = to_money(chances.lacking_in_view[caution.failures_allowed(len(chances.lacking_in_view))])
        cause = "" if caution.is_on else "Caution is off. "
        return [
            f"{cause}It would take {more:,} more cash or credit ({option('credit_limit')}) to bring the chance of "
            f"failing an obligation from {percent(chances.in_view)} to {100 * caution.risk:g}%."
        ]
    if chances.by_the_end > 2 * caution.risk and chances.by_the_end > chances.in_view and not expected:
        return [
            f"By {chances.end} the chance of failing an obligation grows to {percent(chances.by_the_end)}, even if "
            "later runs pay nothing else. That is months away, so it does not hold this run back."
        ]
    return []


def outlook_of(budget: Budget, payments: Payments, prospects: Prospects) -> Outlook:
    """The cash at each day's end. In a future, later runs make their payments as far as its receipts allow."""
    model = budget.model
    calendar = model.calendar
    cash = model.cash
    planned = on_other_bills(budget.spending_of(payments))
    obliged = model.by_day(model.spent_by_run(payments) - planned)
    before_other_bills = cash.own + cash.floor - obliged
    if prospects.futures is None:
        balances = (before_other_bills - model.by_day(planned))[None]
    else:
        surpluses = prospects.surpluses(calendar.length)
        by_run = np.minimum(
            planned, np.maximum(budget.free_for_other_bills, planned) + calendar.least_by_run(surpluses)
        )
        by_run = np.maximum.accumulate(np.maximum(by_run, planned[0]), axis=1)
        balances = (before_other_bills + surpluses - model.by_day(by_run))[:, : prospects.days_in_view]
    obligations = cash.outflows + np.diff(obliged, prepend=0)
    bands = np.quantile(balances, _QUANTILES, axis=0, method="lower").T.tolist()
    days = tuple(
        DailyCash(calendar.date_of(day), to_money(obligations[day]), *map(to_money, own))
        for day, own in enumerate(bands)
    )
    lowest = np.quantile(balances.min(axis=1), 0.5, method="lower")
    lowest_days = balances.argmin(axis=1)[balances.min(axis=1) <= lowest]
    return Outlook(days, to_money(lowest), calendar.date_of(np.bincount(lowest_days).argmax()))

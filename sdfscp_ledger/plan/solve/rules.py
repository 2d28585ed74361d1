"""The usual rules, played within the same budget as the plan."""

from collections.abc import Callable, Collection

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_ledger.plan.model.budget import BINDS, Budget, Kind, Limit
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.solve.draft import Draft

OPBH = "OPBH"
ON_DUE_DATES = "each on its due date"

#: From a run and what is left of each bill, to the bills that claim cash in order, and any amounts that they reserve.
Rule = Callable[[int, Cents], tuple[Indices, Cents | None]]


def _ranked(model: Model, ranks: Floats | None, from_runs: Indices) -> Rule:
    """Pays bills from their runs in `from_runs`, the lowest rank first, or with no ranks the smallest balance."""
    order = np.argsort(model.amounts if ranks is None else ranks, kind="stable")

    def claims(run: int, left: Cents) -> tuple[Indices, None]:
        keys = order[(left[order] > 0) & (from_runs[order] <= run)]
        return keys[np.argsort(model.sent(keys, run, left[keys]), kind="stable")] if ranks is None else keys, None

    return claims


def _opbh(model: Model) -> Rule:
    """The paper's rule on the plan's prices. A bill ranks by the area under its cost from now on, over its cost now.

    One that is cheaper in a later run reserves its cash instead of being paid.
    """
    areas = np.zeros(len(model.keys))
    cheapest_later = np.empty((model.runs + 1, len(model.keys)), np.int16)
    least = np.full(len(model.keys), np.inf)
    best = np.full(len(model.keys), model.runs)
    for run in range(model.runs, -1, -1):
        areas += model.amounts + model.loss(model.keys, run)
        cheapest_later[run] = best
        best = np.where(model.losses[run] < least, run, best)
        least = np.minimum(least, model.losses[run])
    summed_from = 0

    def claims(run: int, left: Cents) -> tuple[Indices, Cents]:
        nonlocal summed_from
        live = np.flatnonzero(left)
        for passed in range(summed_from, run):
            areas[live] -= model.amounts[live] + model.loss(live, passed)
        summed_from = run
        keys = live[model.first_runs[live] <= run]
        keys = keys[np.argsort(-areas[keys] / (model.amounts[keys] + model.loss(keys, run)), kind="stable")]
        later = cheapest_later[run, keys]
        is_worthwhile = model.losses[run, keys] < model.losses[later, keys]
        return keys, np.where(is_worthwhile, 0, model.sent(keys, later, left[keys]))

    return claims


def _play(budget: Budget, rule: Rule, may_borrow: bool) -> Payments:
    model = budget.model
    draft = Draft(budget)
    within = budget if may_borrow else budget.lowered(Limit.CASH, budget.ceilings[Limit.CASH] - model.cash.credit_limit)
    for run in range(model.runs):
        left = np.where(draft.waiting(run) & ~budget.obligations.must_pay, draft.left, 0)
        if not left.any():
            break
        if within.slack(draft.spending)[BINDS[:, Kind.DUE], run].min() > 0:
            keys, reserves = rule(run, left)
            draft.pay_in_order(keys, run, within, model.divisible[keys], reserves)
    return draft.payments()


def usual_rules(budget: Budget, only: Collection[str] = ()) -> dict[str, Payments]:
    """Each rule's schedule. Four pay as soon as they can. Only the last, which waits for due dates, may borrow."""
    model = budget.model
    due = model.prices.due.astype(float)
    first = model.first_runs
    rules: dict[str, Callable[[], Rule]] = {
        "snowball": lambda: _ranked(model, None, first),
        "avalanche by penalty": lambda: _ranked(model, -model.prices.daily_rates, first),
        "avalanche by discount": lambda: _ranked(model, -model.prices.tier_rates.max(axis=0, initial=0), first),
        "due-date order": lambda: _ranked(model, due, first),
        OPBH: lambda: _opbh(model),
        ON_DUE_DATES: lambda: _ranked(model, due, model.deadlines),
    }
    return {name: _play(budget, rules[name](), may_borrow=name == ON_DUE_DATES) for name in only or rules}

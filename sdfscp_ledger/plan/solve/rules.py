"""The usual payment rules, simulated within the same budget as the plan, so that their costs can be compared."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_ledger.plan.model.budget import BINDS, Budget, Kind, Limit
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.solve.draft import Draft

OPBH = "OPBH"
ON_DUE_DATES = "each on its due date"


class Claims(NamedTuple):
    """The bills that a rule wants cash for in one run, in order of priority."""

    keys: Indices
    #: For each of them, the cash to reserve for a later run instead of paying it, or 0 to pay it.
    reserves: Cents | None = None


#: Takes a run and each bill's open balance. It is called for the runs in order.
Rule = Callable[[int, Cents], Claims]


def _by_rank(ranks: Floats | Cents, from_runs: Indices) -> Rule:
    """The rule that pays the lowest rank first. A bill is considered from its run in `from_runs` on."""
    order = np.argsort(ranks, kind="stable")

    def claims(run: int, balances: Cents) -> Claims:
        is_payable = (balances[order] > 0) & (from_runs[order] <= run)
        return Claims(order[is_payable])

    return claims


def _snowball(model: Model) -> Rule:
    """The rule that first pays the bill whose balance takes the least cash. Ties go to the smaller original amount."""
    by_amount = _by_rank(model.amounts, model.first_runs)

    def claims(run: int, balances: Cents) -> Claims:
        keys = by_amount(run, balances).keys
        needs = model.sent(keys, run, balances[keys])
        return Claims(keys[np.argsort(needs, kind="stable")])

    return claims


def _cheapest_later_runs(model: Model) -> NDArray[np.int16]:
    """(run, bill): the run after this one in which the bill's loss is least."""
    cheapest_later = np.empty((model.runs + 1, len(model.keys)), np.int16)
    best_losses = np.full(len(model.keys), np.inf)
    best_runs = np.full(len(model.keys), model.runs)
    for run in range(model.runs, -1, -1):
        cheapest_later[run] = best_runs
        best_runs = np.where(model.losses[run] < best_losses, run, best_runs)
        best_losses = np.minimum(best_losses, model.losses[run])
    return cheapest_later


def _opbh(model: Model) -> Rule:
    """The paper's OPBH rule at the plan's prices.

    A bill's priority is the area under its cost curve from this run on, divided by its cost in this run. One that is
    cheaper in a later run reserves its cash instead of being paid.
    """
    cheapest_later = _cheapest_later_runs(model)

    # `areas` sums each bill's costs over the runs from `areas_start` on.
    areas = np.zeros(len(model.keys))
    areas_start = 0
    for run in range(model.runs, -1, -1):
        areas += model.amounts + model.loss(model.keys, run)

    def claims(run: int, balances: Cents) -> Claims:
        nonlocal areas_start
        open_keys = np.flatnonzero(balances)
        for past_run in range(areas_start, run):
            areas[open_keys] -= model.amounts[open_keys] + model.loss(open_keys, past_run)
        areas_start = run

        keys = open_keys[model.first_runs[open_keys] <= run]
        priorities = areas[keys] / (model.amounts[keys] + model.loss(keys, run))
        keys = keys[np.argsort(-priorities, kind="stable")]

        later_runs = cheapest_later[run, keys]
        is_cheapest_now = model.losses[run, keys] < model.losses[later_runs, keys]
        reserves = np.where(is_cheapest_now, 0, model.sent(keys, later_runs, balances[keys]))
        return Claims(keys, reserves)

    return claims


def _simulate(budget: Budget, rule: Rule, may_borrow: bool) -> Payments:
    """The schedule that a rule makes for the other bills. The obligations keep the runs that are booked for them."""
    model = budget.model
    draft = Draft(budget)
    within = budget
    if not may_borrow:
        within = budget.lowered(Limit.CASH, budget.ceilings[Limit.CASH] - model.cash.credit_limit)

    for run in range(model.runs):
        balances = np.where(draft.waiting(run) & ~budget.obligations.must_pay, draft.balances, 0)
        if not balances.any():
            break
        room = within.slack(draft.spending)[BINDS[:, Kind.DUE], run].min()
        if room > 0:
            keys, reserves = rule(run, balances)
            draft.pay_in_order(keys, run, within, model.divisible[keys], reserves)
    return draft.payments()


def usual_rules(budget: Budget, only: Collection[str] = ()) -> dict[str, Payments]:
    """Return the schedule of each rule by name, or of `only` those that are named.

    The first four pay as soon as they can. Only the last, which waits for due dates, may borrow.
    """
    model = budget.model
    prices = model.prices
    factories: dict[str, Callable[[], Rule]] = {
        "snowball": lambda: _snowball(model),
        "avalanche by penalty": lambda: _by_rank(-prices.daily_rates, model.first_runs),
        "avalanche by discount": lambda: _by_rank(-prices.tier_rates.max(axis=0, initial=0), model.first_runs),
        "due-date order": lambda: _by_rank(prices.due, model.first_runs),
        OPBH: lambda: _opbh(model),
        ON_DUE_DATES: lambda: _by_rank(prices.due, model.deadlines),
    }

    schedules = {}
    for name in only or factories:
        rule = factories[name]()
        schedules[name] = _simulate(budget, rule, may_borrow=name == ON_DUE_DATES)
    return schedules

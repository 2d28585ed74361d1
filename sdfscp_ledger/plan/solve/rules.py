"""The usual rules, played within the same limits as the plan, and what any schedule costs."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_ledger.plan.model.cents import Cents, least_from_here_on, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Limits
from sdfscp_ledger.plan.records import Cost

OPBH, ON_DUE_DATES = "OPBH", "each on its due date"


class Costing(NamedTuple):
    cost: Cost
    #: In cents: the discounts lost, the late charges that had not accrued yet, and the credit line's interest.
    avoidable: int
    credit_interest: int


def cost_of(model: Model, payments: Payments, policy: str) -> Costing:
    prices, days, cash = model.prices, model.calendar.days[payments.runs], model.cash
    lost = max(model.discounts_on_offer - int(prices.discounts(payments.keys, payments.settled, days).sum()), 0)
    charges = int(prices.late_charges(payments.keys, payments.settled, days, payments.are_last).sum())
    accrued = int(prices.late_charges(model.keys, model.amounts, 0).sum())
    sent, spent = model.sent_for(payments), model.spent_by_run(payments)
    interest = round(float(sent @ model.forgone[payments.runs]) + model.credit_loss(spent))
    on_credit = round(cash.credit_rate * float(cash.borrowed(model.by_day(spent)).sum(dtype=float)))
    figures = (lost, charges, interest, lost + charges + interest, sent[payments.runs == model.runs].sum())
    return Costing(Cost(policy, *map(to_money, figures)), lost + max(charges - accrued, 0) + on_credit, on_credit)


def pay_in_order(
    model: Model, keys: Indices, left: Cents, run: int, cash: int, reserves: Cents | None = None
) -> Payments:
    """Pay each bill that the cash still covers. The first that it does not cover gets a part, where that is allowed.

    A bill with an amount in `reserves`, which follows `keys`, is not paid, and holds that much back from the rest.
    """
    reserved = np.zeros(len(keys), np.int64) if reserves is None else reserves
    needs, made = np.where(reserved > 0, reserved, model.sent(keys, run, left[keys])), []
    while len(keys) and cash > 0:
        covered = int(np.searchsorted(np.cumsum(needs), cash, side="right"))
        paid = keys[:covered][reserved[:covered] == 0]
        made.append((paid, np.full(len(paid), run), left[paid]))
        cash -= int(needs[:covered].sum())
        if covered == len(keys) or reserved[covered]:
            break
        if cash and model.divisible[key := keys[covered]]:
            part = min(model.affordable(key, run, cash), left[key] - model.least_parts[key])
            if part >= model.least_parts[key]:
                made.append((np.full(1, key), np.full(1, run), np.full(1, part)))
                cash -= int(model.sent(key, run, part, False))
        still_in: Flags = (np.arange(len(keys)) > covered) & ((needs <= cash) | (reserved > 0))
        keys, needs, reserved = keys[still_in], needs[still_in], reserved[still_in]
    return Payments.joined(made)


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
    areas, cheapest_later = np.zeros(len(model.keys)), np.empty((model.runs + 1, len(model.keys)), np.int16)
    least, best = np.full(len(model.keys), np.inf), np.full(len(model.keys), model.runs)
    for run in range(model.runs, -1, -1):
        areas += model.amounts + model.loss(model.keys, run)
        cheapest_later[run] = best
        best, least = np.where(model.losses[run] < least, run, best), np.minimum(least, model.losses[run])
    summed_from = 0

    def claims(run: int, left: Cents) -> tuple[Indices, Cents]:
        nonlocal summed_from
        live = np.flatnonzero(left)
        for passed in range(summed_from, run):
            areas[live] -= model.amounts[live] + model.loss(live, passed)
        summed_from, keys = run, live[model.first_runs[live] <= run]
        keys = keys[np.argsort(-areas[keys] / (model.amounts[keys] + model.loss(keys, run)), kind="stable")]
        later = cheapest_later[run, keys]
        is_worthwhile = model.losses[run, keys] < model.losses[later, keys]
        return keys, np.where(is_worthwhile, 0, model.sent(keys, later, left[keys]))

    return claims


def _play(model: Model, limits: Limits, rule: Rule, may_borrow: bool) -> Payments:
    on_time = Payments(model.keys, limits.last_runs, model.amounts).where(limits.must_pay & ~limits.short)
    unspent = least_from_here_on(limits.most - limits.on_time)
    most = np.minimum(unspent - (0 if may_borrow else model.cash.credit_limit), limits.permitted)
    left, spent, made = np.where(limits.must_pay, 0, model.amounts), 0, [limits.catching_up, on_time]
    for run in range(model.runs):
        if (cash := int(most[run]) - spent) > 0 and left.any():
            keys, reserves = rule(run, left)
            paid = pay_in_order(model, keys, left, run, cash, reserves)
            spent += int(model.sent(*paid, paid.settled == left[paid.keys]).sum())
            left[paid.keys] -= paid.settled
            made.append(paid)
    return Payments.joined([*made, (model.keys, np.full(len(left), model.runs), left)])


def usual_rules(model: Model, limits: Limits, only: Collection[str] = ()) -> dict[str, Payments]:
    """Each rule's schedule. Four pay as soon as they can. Only the last, which waits for due dates, may borrow."""
    due, first = model.prices.due.astype(float), model.first_runs
    rules: dict[str, Callable[[], Rule]] = {
        "snowball": lambda: _ranked(model, None, first),
        "avalanche by penalty": lambda: _ranked(model, -model.prices.daily_rates, first),
        "avalanche by discount": lambda: _ranked(model, -model.prices.tier_rates.max(axis=0, initial=0), first),
        "due-date order": lambda: _ranked(model, due, first),
        OPBH: lambda: _opbh(model),
        ON_DUE_DATES: lambda: _ranked(model, due, model.deadlines),
    }
    return {name: _play(model, limits, rules[name](), may_borrow=name == ON_DUE_DATES) for name in only or rules}

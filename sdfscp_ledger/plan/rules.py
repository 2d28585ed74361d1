"""The usual rules, played within the same limits as the plan, and what any schedule costs."""

from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.plan.cents import Cents, least_from_here_on, share_of, to_money
from sdfscp_ledger.plan.model import Model, Payments
from sdfscp_ledger.plan.obligations import Limits
from sdfscp_ledger.plan.records import Cost

ON_DUE_DATES = "each on its due date"


class Costing(NamedTuple):
    cost: Cost
    #: In cents: the discounts lost, the late charges that had not accrued yet, and the credit line's interest.
    avoidable: int
    credit_interest: int


def discounts_on_offer(model: Model) -> int:
    return int(share_of(model.amounts, model.offered_rates).sum())


def cost_of(model: Model, payments: Payments, policy: str) -> Costing:
    prices, days, cash = model.prices, model.calendar.days[payments.runs], model.cash
    lost = max(discounts_on_offer(model) - int(prices.discounts(payments.keys, payments.settled, days).sum()), 0)
    charges = int(prices.late_charges(payments.keys, payments.settled, days, payments.are_last).sum())
    accrued = int(prices.late_charges(model.keys, model.amounts, 0).sum())
    sent, spent = model.sent_for(payments), model.spent_by_run(payments)
    interest = round(float(sent @ model.forgone[payments.runs]) + model.credit_loss(spent))
    on_credit = round(cash.credit_rate * float(cash.borrowed(model.by_day(spent)).sum(dtype=float)))
    figures = (lost, charges, interest, lost + charges + interest, sent[payments.runs == model.runs].sum())
    return Costing(Cost(policy, *map(to_money, figures)), lost + max(charges - accrued, 0) + on_credit, on_credit)


def _pay_in_order(model: Model, keys: Cents, left: Cents, run: int, cash: int) -> Payments:
    """Pay each bill that the cash still covers. The first that it does not cover gets a part, where that is allowed."""
    needs, made = model.sent(keys, run, left[keys]), []
    while len(keys) and cash > 0:
        covered = int(np.searchsorted(np.cumsum(needs), cash, side="right"))
        made.append((keys[:covered], np.full(covered, run), left[keys[:covered]]))
        cash, keys, needs = cash - int(needs[:covered].sum()), keys[covered:], needs[covered:]
        if len(keys) and cash and model.divisible[key := keys[0]]:
            part = min(model.affordable(key, run, cash), left[key] - model.least_parts[key])
            if part >= model.least_parts[key]:
                made.append((keys[:1], np.full(1, run), np.full(1, part)))
                cash -= int(model.sent(key, run, part, False))
        keys, needs = keys[1:][needs[1:] <= cash], needs[1:][needs[1:] <= cash]
    return Payments.joined(made)


def _play(model: Model, limits: Limits, ranks: Floats | None, from_runs: Cents, may_borrow: bool) -> Payments:
    """Pay bills from their runs in `from_runs`, the lowest rank first, or with no ranks the smallest balance."""
    on_time = Payments(model.keys, limits.last_runs, model.amounts).where(limits.must_pay & ~limits.short)
    slack = limits.most - model.spent_by_run(on_time) - (0 if may_borrow else model.cash.credit_limit)
    slack, spent, made = least_from_here_on(slack), 0, [limits.catching_up, on_time]
    left = np.where(limits.must_pay, 0, model.amounts)
    order = np.argsort(model.amounts if ranks is None else ranks, kind="stable")
    for run in range(model.runs):
        cash = (
            min(int(slack[run]) - spent, limits.caution)
            if run == 0 and limits.guarded.any()
            else int(slack[run]) - spent
        )
        order = order[left[order] > 0]
        if cash > 0 and len(keys := order[from_runs[order] <= run]):
            keys = keys[np.argsort(model.sent(keys, run, left[keys]), kind="stable")] if ranks is None else keys
            paid = _pay_in_order(model, keys, left, run, cash)
            spent += int(model.sent(*paid, paid.settled == left[paid.keys]).sum())
            left[paid.keys] -= paid.settled
            made.append(paid)
    return Payments.joined([*made, (model.keys, np.full(len(left), model.runs), left)])


def usual_rules(model: Model, limits: Limits) -> dict[str, Payments]:
    """Four rules pay as soon as they can, from the firm's own cash. The fifth waits for due dates, and may borrow."""
    due = model.prices.due.astype(float)
    eager = {
        "snowball": None,
        "avalanche by penalty": -model.prices.daily_rates,
        "avalanche by discount": -model.prices.tier_rates.max(axis=0, initial=0),
        "due-date order": due,
    }
    played = {name: _play(model, limits, ranks, model.first_runs, may_borrow=False) for name, ranks in eager.items()}
    return played | {ON_DUE_DATES: _play(model, limits, due, model.due_runs, may_borrow=True)}

"""What a schedule costs."""

from typing import NamedTuple

from sdfscp_ledger.plan.model.cents import to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.records import Cost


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

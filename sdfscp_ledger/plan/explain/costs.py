"""What a schedule costs, and what it saves beside another."""

from typing import NamedTuple

from sdfscp_ledger.plan.model.cents import share_of, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.records import Cost, Saving


class Costing(NamedTuple):
    """In cents."""

    discounts_lost: int
    late_charges: int
    #: What the payments would have earned, or cost on the credit line.
    interest: int
    left_unpaid: int
    #: The late charges that had not accrued by the first run, and those that rest on an assumed rate.
    new_charges: int
    assumed_charges: int
    credit_interest: int

    @property
    def total(self) -> int:
        return self.discounts_lost + self.late_charges + self.interest

    @property
    def avoidable(self) -> int:
        return self.discounts_lost + self.new_charges + self.credit_interest

    def as_cost(self, policy: str) -> Cost:
        figures = (self.discounts_lost, self.late_charges, self.interest, self.total, self.left_unpaid)
        return Cost(policy, *map(to_money, figures))


def cost_of(model: Model, payments: Payments, *, on_new_bills_too: bool = True) -> Costing:
    """What the schedule costs by the plan's end, on all of its bills or on the ledger's own."""
    bills = model.keys if on_new_bills_too else model.keys[: model.known]
    payments = payments.where(payments.keys < len(bills))
    prices = model.prices
    days = model.calendar.days[payments.runs]
    on_offer = int(share_of(model.amounts[bills], model.offered_rates[bills]).sum())
    earned = int(prices.discounts(payments.keys, payments.settled, days).sum())
    charges = int(prices.late_charges(payments.keys, payments.settled, days, payments.are_last).sum())
    accrued = int(prices.late_charges(bills, model.amounts[bills], 0).sum())
    sent = model.sent_for(payments)
    spent = model.spent_by_run(payments)
    borrowed = float(model.cash.borrowed(model.by_day(spent)).sum(dtype=float))
    return Costing(
        discounts_lost=max(on_offer - earned, 0),
        late_charges=charges,
        interest=round(float(sent @ model.forgone[payments.runs]) + model.credit_loss(spent)),
        left_unpaid=int(sent[payments.runs == model.runs].sum()),
        new_charges=max(charges - accrued, 0),
        assumed_charges=prices.assumed_charges(payments.keys, payments.settled, days),
        credit_interest=round(model.cash.credit_rate * borrowed),
    )


def saving_of(model: Model, payments: Payments, on_due_dates: Payments) -> Saving:
    """The expected bills are left out, because nobody has sent them yet."""
    planned = cost_of(model, payments, on_new_bills_too=False)
    usual = cost_of(model, on_due_dates, on_new_bills_too=False)
    assumed = usual.assumed_charges - planned.assumed_charges
    return Saving(to_money(usual.total - planned.total - assumed), to_money(assumed), to_money(planned.avoidable))

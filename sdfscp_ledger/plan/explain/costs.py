"""What a schedule costs, and what it saves beside another."""

from typing import NamedTuple

from sdfscp_ledger.plan.model.cents import share_of, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.records import Cost, Saving


class Costing(NamedTuple):
    """The parts of a schedule's cost, in cents."""

    discounts_lost: int
    late_charges: int
    #: What the payments would have earned, or cost on the credit line.
    interest: int
    left_unpaid: int
    #: The late charges that had not accrued by the first run.
    new_charges: int
    #: The late charges that rest on an assumed rate.
    assumed_charges: int
    credit_interest: int

    @property
    def total(self) -> int:
        return self.discounts_lost + self.late_charges + self.interest

    @property
    def avoidable(self) -> int:
        return self.discounts_lost + self.new_charges + self.credit_interest

    def as_cost(self, policy: str) -> Cost:
        return Cost(
            policy=policy,
            discounts_lost=to_money(self.discounts_lost),
            late_charges=to_money(self.late_charges),
            interest_forgone=to_money(self.interest),
            cost=to_money(self.total),
            left_unpaid=to_money(self.left_unpaid),
        )


def cost_of(model: Model, payments: Payments, *, on_new_bills_too: bool = True) -> Costing:
    """What the schedule costs by the plan's end, on all of its bills or only on the ledger's."""
    bills = model.keys if on_new_bills_too else model.keys[: model.num_known]
    payments = payments.where(payments.keys < len(bills))
    prices = model.prices
    days = model.calendar.days[payments.runs]

    on_offer = int(share_of(model.amounts[bills], model.offered_rates[bills]).sum())
    earned = int(prices.discounts(payments.keys, payments.settled, days).sum())

    charges = int(prices.late_charges(payments.keys, payments.settled, days, payments.are_last).sum())
    accrued = int(prices.late_charges(bills, model.amounts[bills], 0).sum())

    sent = model.sent_for(payments)
    spent = model.spent_by_run(payments)
    cent_days_borrowed = float(model.cash.borrowed(model.by_day(spent)).sum(dtype=float))
    interest = float(sent @ model.forgone_interest[payments.runs]) + model.credit_loss(spent)
    return Costing(
        discounts_lost=max(on_offer - earned, 0),
        late_charges=charges,
        interest=round(interest),
        left_unpaid=int(sent[payments.runs == model.runs].sum()),
        new_charges=max(charges - accrued, 0),
        assumed_charges=prices.assumed_charges(payments.keys, payments.settled, days),
        credit_interest=round(model.cash.credit_rate * cent_days_borrowed),
    )


def saving_of(model: Model, payments: Payments, on_due_dates: Payments) -> Saving:
    """What the schedule saves over paying on due dates. Expected bills are left out, because they do not exist yet."""
    planned = cost_of(model, payments, on_new_bills_too=False)
    baseline = cost_of(model, on_due_dates, on_new_bills_too=False)
    on_assumed_charges = baseline.assumed_charges - planned.assumed_charges
    return Saving(
        on_stated_terms=to_money(baseline.total - planned.total - on_assumed_charges),
        on_assumed_charges=to_money(on_assumed_charges),
        still_avoidable=to_money(planned.avoidable),
    )

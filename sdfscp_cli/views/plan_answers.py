"""The answers that a plan opens with, for the person who signs it. The terminal and the report share them."""

from decimal import Decimal

from sdfscp_cli.views.plan_tables import invoices_in
from sdfscp_ledger import Bill
from sdfscp_ledger.plan import Plan
from sdfscp_ledger.plan.explain.odds import percent
from sdfscp_ledger.plan.inputs.options import DEFAULT_RISK, Caution
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW
from sdfscp_ledger.text import count, shortened

# What counts as safe when caution is off.
_USUAL_RISK = Caution.of(True, DEFAULT_RISK).risk


def currency_of(code: str | None) -> str:
    """What follows the first amount."""
    return f" {code}" if code and code != "LOCAL" else ""


def what_to_send(plan: Plan) -> str:
    currency = currency_of(plan.currency)
    held = plan.held + plan.held_for_outflows
    send = f"{plan.paid_now:,}{currency} to {count(len(plan.remittances), 'vendor')}" if plan.remittances else "nothing"
    left = f"That leaves {plan.cash - plan.paid_now:,} of {plan.cash:,}"
    if plan.risk is not None and (plan.shortfall_chance or 0) > plan.risk and not held and plan.cash > plan.paid_now:
        left += ", which obligations may need"
    if not held:
        return f"Send {send} on {plan.as_of}. {left}."
    purposes = [("later bills", plan.held), ("outflows", plan.held_for_outflows)]
    purpose = " and ".join(name for name, amount in purposes if amount)
    return f"Send {send} on {plan.as_of}. {left}; hold {held:,} of it for {purpose}."


def _suppliers_must_wait(plan: Plan) -> bool:
    """Whether the firm falls behind within the plan, so that it can meet its obligations only by paying late."""
    assert plan.keeping_up is not None
    behind_from = plan.keeping_up.behind_from
    return behind_from is not None and behind_from < plan.end


def _loses_money(plan: Plan) -> bool:
    assert plan.keeping_up is not None
    return plan.keeping_up.net_a_week < 0 and bool(plan.keeping_up.new_bills_a_week)


def _covered(plan: Plan) -> str:
    if _suppliers_must_wait(plan):
        return "Obligations are covered only if suppliers wait"
    return "Obligations are covered for now" if _loses_money(plan) else "Obligations are covered"


def _odds(plan: Plan, chance: float) -> str:
    limit = _USUAL_RISK if plan.risk is None else plan.risk
    if chance > limit:
        verdict = "AT RISK"
    elif _suppliers_must_wait(plan):
        verdict = "AT RISK unless suppliers wait"
    else:
        verdict = "covered for now" if _loses_money(plan) else "safe enough"
    without = percent(plan.shortfall_chance_without_run or 0)
    may_add = "" if plan.risk is None else f"; a run may add {100 * plan.risk:g}%"
    return (
        f"Obligations are {verdict}: the chance of failing one by {plan.daily_cash[-1].date} is {percent(chance)} with "
        f"this run and {without} without it{may_add}."
    )


def _verdict(plan: Plan) -> str:
    if plan.shortfall_chance is not None and any(day.obligations for day in plan.daily_cash):
        return _odds(plan, plan.shortfall_chance)
    if plan.shortfall:
        return f"Obligations are NOT covered: the cash falls short on {plan.shortfall.date}."
    if not any(day.obligations for day in plan.daily_cash):
        return "No obligations are in view. Name them with --outflows and --must-pay."
    covered = _covered(plan)
    if failed := [test for test in plan.stress_tests if test.shortfall]:
        first = min(test.shortfall.date for test in failed if test.shortfall)
        cases = " or if ".join(test.case.lower() for test in failed)
        if (first - plan.as_of).days >= DAYS_IN_VIEW:
            return f"{covered}. If receipts fail, they are at risk from {first}, which is months away."
        return f"Obligations are covered as expected, but AT RISK from {first} if {cases}."
    is_tested = plan.stress_tests and not _suppliers_must_wait(plan)
    return f"{covered}, even if receipts are late or short." if is_tested else f"{covered}."


def obligations(plan: Plan) -> str:
    if plan.shortfall_chance is not None:
        return f"{_verdict(plan)} The lowest cash is likely about {plan.lowest_cash:,.0f}, on {plan.lowest_cash_date}."
    lowest = f"The lowest cash is {plan.lowest_cash:,} on {plan.lowest_cash_date}."
    return f"{_verdict(plan)} {lowest} --history gives the odds."


def _receipts(plan: Plan, net_a_week: Decimal, has_new_bills: bool) -> str:
    """A sentence by which a reader can tell at once that a history was misread."""
    if plan.shortfall_chance is not None:
        receipts = f"Receipts are typically {plan.typical_receipts:,.0f} a week"
    elif plan.typical_receipts:
        receipts = f"Receipts are taken as given, {plan.typical_receipts:,.0f} a week"
    else:
        receipts = "No receipts are expected"
    if not has_new_bills:
        return f"{receipts}, and no new bills are counted."
    outcome = "gains" if net_a_week >= 0 else "loses"
    return f"{receipts}; after outflows and new bills it {outcome} about {abs(net_a_week):,.0f} a week."


def suppliers(plan: Plan) -> str:
    """Whether the firm can keep up with its suppliers, and on what receipts."""
    assert plan.keeping_up is not None
    behind_from, caught_up_by, net_a_week, new_bills_a_week = plan.keeping_up
    if behind_from is None:
        verdict = f"The firm can keep up with its suppliers{' for now' if _loses_money(plan) else ''}"
    elif caught_up_by:
        verdict = f"The firm cannot keep up with its suppliers from {behind_from}, but can catch up by {caught_up_by}"
    elif _suppliers_must_wait(plan):
        verdict = f"The firm CANNOT keep up with its suppliers from {behind_from}"
    else:
        verdict = f"At this rate the firm cannot keep up with its suppliers from about {behind_from}"
    return f"{verdict}. {_receipts(plan, net_a_week, bool(new_bills_a_week))}"


def _name(bill: Bill) -> str:
    return " ".join(filter(None, (shortened(bill.vendor), shortened(bill.label))))


def _age_of_the_oldest(plan: Plan, bill: Bill) -> str:
    days_overdue = (plan.as_of - bill.due_date).days
    if days_overdue > 0:
        age = f"is {count(days_overdue, 'day')} overdue"
    elif bill.invoice_date and bill.invoice_date <= plan.as_of:
        age = f"is {count((plan.as_of - bill.invoice_date).days, 'day')} old and due on {bill.due_date}"
    else:
        age = f"is due on {bill.due_date}"
    return f"The oldest bill left unpaid, {_name(bill)}, {age}."


def _going_overdue(plan: Plan, oldest: Bill | None) -> str:
    lines = plan.lines_to("overdue")
    if not lines:
        return "No bill in the ledger goes overdue."
    next_run = plan.schedule[1].date if len(plan.schedule) > 1 else plan.end
    soon = [line for line in lines if line.bill.due_date < next_run]
    rest = [line for line in lines if line.bill.due_date >= next_run]
    later = f"{sum(line.settles for line in rest):,} on {invoices_in(rest)}"
    if not soon:
        return f"Nothing goes overdue before the next run. Later, {later} does."
    largest = max(soon, key=lambda line: line.settles).bill
    example = "" if largest is oldest else f" (the largest is {_name(largest)})"
    then = f" Later, another {later}." if rest else ""
    return f"Overdue by the next run: {sum(line.settles for line in soon):,} on {invoices_in(soon)}{example}.{then}"


def overdue(plan: Plan) -> str:
    line = plan.oldest_unpaid
    oldest = line.bill if line else None
    age = _age_of_the_oldest(plan, oldest) if oldest else "No bill is left for a later run."
    return f"{_going_overdue(plan, oldest)} {age}"


def saving(plan: Plan) -> str:
    """On the ledger's own bills, with what rests on an assumed late penalty set apart."""
    assert plan.saving is not None
    stated, assumed, avoidable = plan.saving
    outcome = f"saves {stated:,}" if stated >= 0 else f"loses {-stated:,}"
    headline = f"On the ledger's bills the plan {outcome}{currency_of(plan.currency)} beside paying on due dates."
    if_charged = f" On late charges that are only assumed, it {'saves' if assumed > 0 else 'loses'} {abs(assumed):,}."
    return f"{headline}{if_charged if assumed else ''} Avoidable cost: {avoidable:,}."


def all_answers(plan: Plan) -> list[str]:
    """What follows `what_to_send`."""
    return [obligations(plan), suppliers(plan), overdue(plan), saving(plan)]


def credit(plan: Plan) -> list[str]:
    if not plan.most_borrowed:
        return []
    return [
        f"The plan draws up to {plan.most_borrowed:,} on the credit line, for {plan.credit_interest:,} of interest."
    ]


def caution(plan: Plan) -> list[str]:
    if not plan.caution_cost:
        return []
    if plan.shortfall_chance is not None:
        return [f"Allowing for uncertain receipts costs {plan.caution_cost:,} if they come just as expected."]
    return [f"Caution against failing receipts costs {plan.caution_cost:,}; --no-caution spends that cash."]

"""The answers that a plan opens with, for the person who signs it. The terminal and the report share them."""

from collections.abc import Sequence
from decimal import Decimal

from sdfscp_cli.views.plan_tables import invoices_in
from sdfscp_ledger import Bill
from sdfscp_ledger.plan import Plan, PlanLine
from sdfscp_ledger.plan.explain.odds import percent
from sdfscp_ledger.plan.inputs.options import DEFAULT_RISK, Caution
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW
from sdfscp_ledger.text import count, shortened

# The chance of failing an obligation that still counts as safe, for a plan that was made without a limit on it.
_DEFAULT_RISK_LIMIT = Caution.of(True, DEFAULT_RISK).risk


def currency_of(code: str | None) -> str:
    """Return the currency's code with a space before it, to follow an amount, or nothing if it is not known."""
    return f" {code}" if code and code != "LOCAL" else ""


def what_to_send(plan: Plan) -> str:
    """Say what this run pays, what it leaves, and what that cash is held for."""
    payment = "nothing"
    if plan.remittances:
        payment = f"{plan.paid_now:,}{currency_of(plan.currency)} to {count(len(plan.remittances), 'vendor')}"
    cash_left = plan.cash - plan.paid_now
    opening = f"Send {payment} on {plan.as_of}. That leaves {cash_left:,} of {plan.cash:,}"

    held = plan.held + plan.held_for_outflows
    if held:
        held_by_purpose = {"later bills": plan.held, "outflows": plan.held_for_outflows}
        purposes = " and ".join(purpose for purpose, amount in held_by_purpose.items() if amount)
        return f"{opening}; hold {held:,} of it for {purposes}."

    is_at_risk = plan.risk is not None and (plan.shortfall_chance or 0) > plan.risk
    if is_at_risk and cash_left > 0:
        return f"{opening}, which obligations may need."
    return f"{opening}."


def _suppliers_must_wait(plan: Plan) -> bool:
    """Whether the firm falls behind within the plan, so that it can meet its obligations only by paying late."""
    assert plan.keeping_up is not None
    behind_from = plan.keeping_up.behind_from
    return behind_from is not None and behind_from < plan.end


def _loses_money(plan: Plan) -> bool:
    """Whether the outflows and the new bills come to more each week than the receipts."""
    assert plan.keeping_up is not None
    return plan.keeping_up.net_a_week < 0 and bool(plan.keeping_up.new_bills_a_week)


def _covered_clause(plan: Plan) -> str:
    if _suppliers_must_wait(plan):
        return "Obligations are covered only if suppliers wait"
    return "Obligations are covered for now" if _loses_money(plan) else "Obligations are covered"


def _verdict_with_odds(plan: Plan, chance: float) -> str:
    limit = _DEFAULT_RISK_LIMIT if plan.risk is None else plan.risk
    if chance > limit:
        verdict = "AT RISK"
    elif _suppliers_must_wait(plan):
        verdict = "AT RISK unless suppliers wait"
    else:
        verdict = "covered for now" if _loses_money(plan) else "safe enough"

    chance_without_run = percent(plan.shortfall_chance_without_run or 0)
    limit_clause = "" if plan.risk is None else f"; a run may add {100 * plan.risk:g}%"
    return (
        f"Obligations are {verdict}: the chance of failing one by {plan.daily_cash[-1].date} is {percent(chance)} with "
        f"this run and {chance_without_run} without it{limit_clause}."
    )


def _verdict(plan: Plan) -> str:
    """Say whether the obligations are covered: as a chance if there is a history, and otherwise by the stress tests."""
    has_obligations = any(day.obligations for day in plan.daily_cash)
    if plan.shortfall_chance is not None and has_obligations:
        return _verdict_with_odds(plan, plan.shortfall_chance)
    if plan.shortfall:
        return f"Obligations are NOT covered: the cash falls short on {plan.shortfall.date}."
    if not has_obligations:
        return "No obligations are in view. Name them with --outflows and --must-pay."

    covered = _covered_clause(plan)
    shortfall_dates = [test.shortfall.date for test in plan.stress_tests if test.shortfall]
    if shortfall_dates:
        first_date = min(shortfall_dates)
        if (first_date - plan.as_of).days >= DAYS_IN_VIEW:
            return f"{covered}. If receipts fail, they are at risk from {first_date}, which is months away."
        failed_cases = " or if ".join(test.case.lower() for test in plan.stress_tests if test.shortfall)
        return f"Obligations are covered as expected, but AT RISK from {first_date} if {failed_cases}."
    if plan.stress_tests and not _suppliers_must_wait(plan):
        return f"{covered}, even if receipts are late or short."
    return f"{covered}."


def obligations(plan: Plan) -> str:
    """Say whether the obligations are covered, and how low the cash gets."""
    if plan.shortfall_chance is not None:
        return f"{_verdict(plan)} The lowest cash is likely about {plan.lowest_cash:,.0f}, on {plan.lowest_cash_date}."
    lowest = f"The lowest cash is {plan.lowest_cash:,} on {plan.lowest_cash_date}."
    return f"{_verdict(plan)} {lowest} --history gives the odds."


def _receipts_sentence(plan: Plan, net_a_week: Decimal, has_new_bills: bool) -> str:
    """State the weekly receipts, by which a reader can tell at once if a history was misread."""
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
    """Say whether the firm can keep up with its suppliers, and on what receipts."""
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
    return f"{verdict}. {_receipts_sentence(plan, net_a_week, bool(new_bills_a_week))}"


def _bill_name(bill: Bill) -> str:
    return " ".join(filter(None, (shortened(bill.vendor), shortened(bill.label))))


def _age_of_the_oldest(plan: Plan, bill: Bill) -> str:
    days_overdue = (plan.as_of - bill.due_date).days
    if days_overdue > 0:
        age = f"is {count(days_overdue, 'day')} overdue"
    elif bill.invoice_date and bill.invoice_date <= plan.as_of:
        age = f"is {count((plan.as_of - bill.invoice_date).days, 'day')} old and due on {bill.due_date}"
    else:
        age = f"is due on {bill.due_date}"
    return f"The oldest bill left unpaid, {_bill_name(bill)}, {age}."


def _going_overdue(plan: Plan, oldest: Bill | None) -> str:
    """Say what goes overdue before the next run, and what later. The `oldest` bill is named in another sentence."""
    lines = plan.lines_to("overdue")
    if not lines:
        return "No bill in the ledger goes overdue."
    next_run = plan.schedule[1].date if len(plan.schedule) > 1 else plan.end
    soon = [line for line in lines if line.bill.due_date < next_run]
    later = [line for line in lines if line.bill.due_date >= next_run]
    if not soon:
        return f"Nothing goes overdue before the next run. Later, {_amount_on_invoices(later)} does."

    largest = max(soon, key=lambda line: line.settles).bill
    example = "" if largest is oldest else f" (the largest is {_bill_name(largest)})"
    sentence = f"Overdue by the next run: {_amount_on_invoices(soon)}{example}."
    if later:
        sentence += f" Later, another {_amount_on_invoices(later)}."
    return sentence


def _amount_on_invoices(lines: Sequence[PlanLine]) -> str:
    total = sum(line.settles for line in lines)
    return f"{total:,} on {invoices_in(lines)}"


def overdue(plan: Plan) -> str:
    """Say what goes overdue, and which is the oldest bill that this run leaves unpaid."""
    line = plan.oldest_unpaid
    oldest = line.bill if line else None
    age = _age_of_the_oldest(plan, oldest) if oldest else "No bill is left for a later run."
    return f"{_going_overdue(plan, oldest)} {age}"


def saving(plan: Plan) -> str:
    """Say what the plan saves on the ledger's bills. What rests on an assumed late penalty is stated separately."""
    assert plan.saving is not None
    stated, assumed, avoidable = plan.saving
    outcome = f"saves {stated:,}" if stated >= 0 else f"loses {-stated:,}"
    sentences = [f"On the ledger's bills the plan {outcome}{currency_of(plan.currency)} beside paying on due dates."]
    if assumed:
        verb = "saves" if assumed > 0 else "loses"
        sentences.append(f"On late charges that are only assumed, it {verb} {abs(assumed):,}.")
    sentences.append(f"Avoidable cost: {avoidable:,}.")
    return " ".join(sentences)


def all_answers(plan: Plan) -> list[str]:
    """Return the paragraphs that follow `what_to_send`."""
    return [obligations(plan), suppliers(plan), overdue(plan), saving(plan)]


def credit(plan: Plan) -> list[str]:
    """Return a paragraph on the use of the credit line, or none if the plan does not borrow."""
    if not plan.most_borrowed:
        return []
    return [
        f"The plan draws up to {plan.most_borrowed:,} on the credit line, for {plan.credit_interest:,} of interest."
    ]


def caution(plan: Plan) -> list[str]:
    """Return a paragraph on what caution costs, or none if it costs nothing."""
    if not plan.caution_cost:
        return []
    if plan.shortfall_chance is not None:
        return [f"Allowing for uncertain receipts costs {plan.caution_cost:,} if they come just as expected."]
    return [f"Caution against failing receipts costs {plan.caution_cost:,}; --no-caution spends that cash."]

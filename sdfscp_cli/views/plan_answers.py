"""The three answers that a plan opens with: what to send, whether obligations are safe, and what goes overdue."""

from sdfscp_cli.views.plan_tables import invoices_in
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
    currency, held = currency_of(plan.currency), plan.held + plan.held_for_outflows
    send = f"{plan.paid_now:,}{currency} to {count(len(plan.remittances), 'vendor')}" if plan.remittances else "nothing"
    left = f"That leaves {plan.cash - plan.paid_now:,} of {plan.cash:,}"
    if plan.risk is not None and (plan.shortfall_chance or 0) > plan.risk and not held and plan.cash > plan.paid_now:
        left += ", which obligations may need"
    if not held:
        return f"Send {send} on {plan.as_of}. {left}."
    purposes = [("later bills", plan.held), ("outflows", plan.held_for_outflows)]
    purpose = " and ".join(name for name, amount in purposes if amount)
    return f"Send {send} on {plan.as_of}. {left}; hold {held:,} of it for {purpose}."


def _verdict(plan: Plan) -> str:
    if plan.shortfall_chance is not None and any(day.obligations for day in plan.daily_cash):
        is_safe = plan.shortfall_chance <= (_USUAL_RISK if plan.risk is None else plan.risk)
        limit = "" if plan.risk is None else f", and your limit is {100 * plan.risk:g}%"
        return (
            f"Obligations are {'safe enough' if is_safe else 'AT RISK'}: the chance of failing one by "
            f"{plan.daily_cash[-1].date} is {percent(plan.shortfall_chance)}{limit}."
        )
    if plan.shortfall:
        return f"Obligations are NOT covered: the cash falls short on {plan.shortfall.date}."
    if not any(day.obligations for day in plan.daily_cash):
        return "No obligations are in view. Name them with --outflows and --must-pay."
    if failed := [test for test in plan.stress_tests if test.shortfall]:
        first = min(test.shortfall.date for test in failed if test.shortfall)
        cases = " or if ".join(test.case.lower() for test in failed)
        if (first - plan.as_of).days >= DAYS_IN_VIEW:
            return f"Obligations are covered for months, even if receipts fail. They are at risk only from {first}."
        return f"Obligations are covered as expected, but AT RISK from {first} if {cases}."
    return "Obligations are covered" + (", even if receipts are late or short." if plan.stress_tests else ".")


def _receipts_a_week(plan: Plan) -> str:
    """A sentence by which a reader can tell at once that a history was misread."""
    if not (days := (plan.schedule[-1].date - plan.as_of).days):
        return ""
    total = sum(run.inflow + outflows for run, outflows in zip(plan.schedule, plan.outflows, strict=True))
    return f" It expects receipts of {total * 7 / days:,.0f} a week."


def obligations(plan: Plan) -> str:
    if plan.shortfall_chance is not None:
        lowest = f"The lowest cash is likely about {plan.lowest_cash:,.0f}, on {plan.lowest_cash_date}."
        return f"{_verdict(plan)} {lowest}{_receipts_a_week(plan)}"
    basis = "It takes the receipts as given" if plan.stress_tests else "It expects no receipts"
    return (
        f"{_verdict(plan)} The plan's lowest cash is {plan.lowest_cash:,} on {plan.lowest_cash_date}. "
        f"{basis}; --history gives the odds."
    )


def overdue(plan: Plan) -> str:
    if not (lines := plan.lines_to("overdue")):
        return "Nothing goes overdue."
    next_run = plan.schedule[1].date if len(plan.schedule) > 1 else plan.end
    soon = [line for line in lines if line.bill.due_date < next_run]
    rest = [line for line in lines if line.bill.due_date >= next_run]
    largest = max(soon or lines, key=lambda line: line.settles)
    name = " ".join(filter(None, (shortened(largest.bill.vendor), shortened(largest.bill.label))))
    example = f"{'the largest is ' if len(soon or lines) > 1 else ''}{name}"
    later = f"{sum(line.settles for line in rest):,} on {invoices_in(rest)}" if rest else ""
    if not soon:
        return f"Nothing goes overdue before the next run. Later, {later} does ({example})."
    then = f" Later, another {later}." if later else ""
    return f"Overdue by the next run: {sum(line.settles for line in soon):,} on {invoices_in(soon)} ({example}).{then}"


def costs(plan: Plan) -> list[str]:
    """The avoidable cost, and then what borrowing and caution add."""
    kinds = "discounts, late charges and credit interest" if plan.credit_interest else "discounts and late charges"
    lines = [
        f"Avoidable cost: {plan.avoidable[0]:,}{currency_of(plan.currency)} in lost {kinds} by {plan.end}, against "
        f"{plan.avoidable[-1]:,} if each bill is paid on its due date."
    ]
    if plan.most_borrowed:
        lines.append(
            f"The plan draws up to {plan.most_borrowed:,} on the credit line, for {plan.credit_interest:,} of interest."
        )
    if plan.caution_cost and plan.shortfall_chance is not None:
        lines.append(f"Allowing for uncertain receipts costs {plan.caution_cost:,} if they come just as expected.")
    elif plan.caution_cost:
        lines.append(f"Caution against failing receipts costs {plan.caution_cost:,}; --no-caution spends that cash.")
    return lines

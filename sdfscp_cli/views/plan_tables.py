"""A plan as sentences and tables of text, for the terminal and the report."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan import Plan, PlanLine
from sdfscp_ledger.plan.records import ACTIONS
from sdfscp_ledger.text import count

# The figures to act on come first, where a narrow screen shows them.
_FIGURES = {"Pay": "payment", "Hold": "held", "Open": "settles", "Discount": "discount", "Late charge": "late_charge"}


class TextTable(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int]
    """The columns that hold text, not numbers."""
    remark: str = ""


def _figure(amount: Decimal) -> str:
    return f"{amount:,}" if amount else ""


def headline(plan: Plan) -> str:
    cash = f"{plan.cash:,} {plan.currency or ''}".rstrip()
    rest = plan.cash - plan.paid_now - plan.held
    return f"Of {cash} on {plan.as_of}, pay {plan.paid_now:,} now and hold {plan.held:,}, which leaves {rest:,}."


def _action_table(action: str, lines: Sequence[PlanLine], most: int) -> TextTable:
    shown = lines[:most]
    used = {title: name for title, name in _FIGURES.items() if any(getattr(line, name) for line in shown)}
    rows = [
        [line.bill.vendor, line.bill.label, *(_figure(getattr(line, name)) for name in used.values()), line.reason]
        for line in shown
    ]
    total = sum((getattr(line, {"pay": "payment", "hold": "held"}.get(action, "settles")) for line in lines), ZERO)
    invoices = count(len({line.bill.row for line in lines}), "invoice")
    return TextTable(
        f"{ACTIONS[action]}: " + (f"{invoices}, {total:,}" if lines else "nothing"),
        ["Vendor", "Invoice", *used, "Why"],
        rows,
        (0, 1, len(used) + 2),
        f"... and {len(lines) - most:,} more; --csv and --json list all." if len(lines) > most else "",
    )


def action_tables(plan: Plan, most: int) -> list[TextTable]:
    """A table for each action, of at most `most` lines."""
    by_action = {action: plan.lines_to(action) for action in ACTIONS}
    return [_action_table(action, lines, most) for action, lines in by_action.items() if lines or action != "later"]


def schedule_table(plan: Plan) -> TextTable:
    new_bills = any(run.paid_on_new_bills for run in plan.schedule)
    rows, inflow = [], ZERO
    for run in plan.schedule:
        inflow += run.inflow
        if run.paid or run.paid_on_new_bills or run.date == plan.as_of:
            paid = map(_figure, [run.paid, run.paid_on_new_bills] if new_bills else [run.paid])
            rows.append([str(run.date), _figure(inflow), f"{run.payments:,}", *paid, f"{run.cash_left:,}"])
            inflow = ZERO
    paid_headers = ["Paid", "On new bills"] if new_bills else ["Paid"]
    headers = ["Run", "Cash in", "Payments", *paid_headers, "Cash left"]
    return TextTable("Projected schedule", headers, rows, (0,), "A run that pays nothing is folded into the next.")


def cost_table(plan: Plan) -> TextTable:
    rows = []
    for index, (policy, *parts, cost, unpaid) in enumerate(plan.costs):
        saving = f"{cost - plan.costs[0].cost:,}" if index else ""
        rows.append([policy, f"{cost:,}", saving, *(f"{figure:,}" for figure in (*parts, unpaid))])
    headers = ["Policy", "Cost", "Plan saves", "Discounts lost", "Late charges", "Interest forgone", "Left unpaid"]
    remark = f"The plan comes from {plan.policy}, the cheapest here. The four rules pay as soon as they can."
    return TextTable(f"Cost up to {plan.end}", headers, rows, (0,), remark)

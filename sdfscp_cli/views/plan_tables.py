"""A plan as sentences and tables of text, for the terminal and the report."""

import math
import textwrap
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan import Plan, PlanLine
from sdfscp_ledger.plan.records import ACTIONS
from sdfscp_ledger.text import count

_LONGEST_LIST = 200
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


def headlines(plan: Plan) -> list[str]:
    """The avoidable cost, and then what to do today."""
    own, currency = plan.avoidable[0], f" {plan.currency}" if plan.currency and plan.currency != "LOCAL" else ""
    kinds = "discounts, late charges and credit interest" if plan.credit_interest else "discounts and late charges"
    cost = (
        f"Avoidable cost: {own:,}{currency} in lost {kinds} by {plan.end}, against {plan.avoidable[-1]:,} if each "
        "bill is paid on its due date."
    )
    held = plan.held + plan.held_for_outflows
    of_which = f" ({plan.held_for_outflows:,} of it for outflows)" if plan.held_for_outflows else ""
    rest = plan.cash - plan.paid_now - held
    today = (
        f"Of {plan.cash:,}{currency} on {plan.as_of}, pay {plan.paid_now:,} now and hold {held:,}{of_which}, which "
        f"leaves {rest:,}."
    )
    lines = [cost, today]
    if plan.most_borrowed:
        lines.append(
            f"The plan draws up to {plan.most_borrowed:,} on the credit line, for {plan.credit_interest:,} of interest."
        )
    if plan.caution_cost:
        lines.append(
            f"Caution costs {plan.caution_cost:,}: this run keeps cash for what must be paid, in case receipts are "
            "late or short. Pass --no-caution to spend it."
        )
    return lines


def vendor_table(plan: Plan, most: int) -> TextTable:
    details = [remittance.to_dict() for remittance in plan.remittances[:most]]
    columns = ["invoices", "credit_notes"] if any(each["credit_notes"] for each in details) else ["invoices"]
    rows = [
        [
            each["vendor"],
            f"{each['total']:,}",
            *(textwrap.shorten(each[name], _LONGEST_LIST, placeholder=" …") for name in columns),
        ]
        for each in details
    ]
    more = (
        f"... and {len(plan.remittances) - most:,} more; --remittance lists all."
        if len(plan.remittances) > most
        else ""
    )
    title = f"Send in this run: {count(len(plan.remittances), 'payment')}, {plan.paid_now:,}"
    return TextTable(title, ["Vendor", "Total", "Invoices", "Credit notes"][: 2 + len(columns)], rows, (0, 2, 3), more)


def stress_lines(plan: Plan) -> list[str]:
    """A sentence on each stress test."""
    lines = []
    for test in plan.stress_tests:
        short = test.shortfall
        musts = (
            f"The cash for {short.what} is {short.amount:,} short on {short.date}."
            if short
            else "Nothing that must be paid fails."
        )
        later = (
            f"From {test.first_date}, up to {test.lacking:,} of the projected payments must wait."
            if test.first_date
            else "The projected schedule still holds."
        )
        lines.append(f"{test.case}: {musts} {later}")
    return lines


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
    return [
        _action_table(action, lines, most)
        for action, lines in by_action.items()
        if lines or action not in ("later", "debit")
    ]


def schedule_table(plan: Plan) -> TextTable:
    rows, received, went_out = [], ZERO, ZERO
    for run, outflows in zip(plan.schedule, plan.outflows, strict=True):
        received, went_out = received + run.inflow + outflows, went_out + outflows
        if run.paid or run.paid_on_new_bills or outflows or run.date == plan.as_of:
            figures = (
                _figure(received),
                _figure(went_out),
                f"{run.payments:,}",
                _figure(run.paid),
                _figure(run.paid_on_new_bills),
            )
            rows.append([str(run.date), *figures, f"{run.cash_left:,}"])
            received = went_out = ZERO
    headers = ["Run", "Cash in", "Outflows", "Payments", "Paid", "On new bills", "Cash left"]
    shown = [
        index
        for index, header in enumerate(headers)
        if header not in ("Outflows", "On new bills") or any(row[index] for row in rows)
    ]
    headers, *rows = ([row[index] for index in shown] for row in (headers, *rows))
    return TextTable(
        "Projected schedule", headers, rows, (0,), "A run in which nothing goes out is folded into the next."
    )


def cost_table(plan: Plan) -> TextTable:
    rows = []
    for index, ((policy, *parts, cost, unpaid), avoidable) in enumerate(zip(plan.costs, plan.avoidable, strict=True)):
        saving = f"{cost - plan.costs[0].cost:,}" if index else ""
        rows.append([policy, f"{avoidable:,}", f"{cost:,}", saving, *(f"{figure:,}" for figure in (*parts, unpaid))])
    headers = ["Policy", "Avoidable", "Cost", "Plan saves", "Discounts lost", "Late charges", "Interest", "Left unpaid"]
    remark = (
        f"Proven gap: {math.ceil(1e4 * (plan.gap or 0)) / 100:.2f}%. No schedule within the same limits saves more "
        "than that share of the cost. "
        "The cost also counts late charges that have already accrued, and the interest that payments forgo. "
        "The first four rules pay as soon as they can."
    )
    return TextTable(f"Cost up to {plan.end}", headers, rows, (0,), remark)

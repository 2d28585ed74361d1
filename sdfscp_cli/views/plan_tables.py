"""A plan's details as sentences and tables of text, for the terminal and the report."""

import math
import textwrap
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan import Plan, PlanLine
from sdfscp_ledger.plan.explain.risks import describe
from sdfscp_ledger.plan.records import ACTIONS
from sdfscp_ledger.text import count

_LONGEST_LIST = 200
# The figures to act on come first, where a narrow screen shows them.
_FIGURES = {"Pay": "payment", "Open": "settles", "Discount": "discount", "Late charge": "late_charge"}
_LATER_FIGURES = {"Hold": "held", "Open": "settles", "Send later": "payment", "Late charge": "late_charge"}


class TextTable(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int]
    """The columns that hold text, not numbers."""
    remark: str = ""


def _figure(amount: Decimal) -> str:
    return f"{amount:,}" if amount else ""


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
        musts = f"Then {describe(short, plan.floor)}." if short else "Nothing that must be paid fails."
        later = (
            f"From {test.first_date}, up to {test.lacking:,} of the projected payments must wait."
            if test.first_date
            else "The projected schedule still holds."
        )
        lines.append(f"{test.case}. {musts} {later}")
    return lines


def _lines_table(title: str, lines: Sequence[PlanLine], figures: dict[str, str], most: int) -> TextTable:
    shown = lines[:most]
    used = {header: name for header, name in figures.items() if any(getattr(line, name) for line in shown)}
    rows = [
        [line.bill.vendor, line.bill.label, *(_figure(getattr(line, name)) for name in used.values()), line.reason]
        for line in shown
    ]
    more = f"... and {len(lines) - most:,} more; --csv and --json list all." if len(lines) > most else ""
    return TextTable(title, ["Vendor", "Invoice", *used, "Why"], rows, (0, 1, len(used) + 2), more)


def invoices_in(lines: Sequence[PlanLine]) -> str:
    return count(len({(line.bill.row, line.bill.instalment) for line in lines}), "invoice")


def _hold_table(plan: Plan, most: int) -> TextTable:
    """All of today's cash that is kept, whatever it is for, so that its total is the headline's."""
    lines = [line for line in plan.lines if line.held]
    parts = [invoices_in(lines)] if lines else []
    if plan.held_for_outflows:
        parts.append(f"outflows of {plan.held_for_outflows:,}")
    total = " and ".join(parts) + (f", {plan.held + plan.held_for_outflows:,} in all" if lines else "")
    return _lines_table(f"{ACTIONS['hold']}: {total or 'nothing in particular'}", lines, _LATER_FIGURES, most)


def action_tables(plan: Plan, most: int) -> list[TextTable]:
    """A table for each action, of at most `most` lines."""
    tables = []
    for action, title in ACTIONS.items():
        lines = plan.lines_to(action)
        is_today = action == "pay"
        total = sum((line.payment if is_today else line.settles for line in lines), ZERO)
        if action == "hold":
            tables.append(_hold_table(plan, most))
        elif lines or action in ("pay", "overdue"):
            heading = f"{title}: {invoices_in(lines)}, {total:,}" if lines else f"{title}: nothing"
            tables.append(_lines_table(heading, lines, _FIGURES if is_today else _LATER_FIGURES, most))
    return tables


def schedule_table(plan: Plan) -> TextTable:
    rows = []
    received = ZERO
    went_out = ZERO
    for run, outflows in zip(plan.schedule, plan.outflows, strict=True):
        received = received + run.inflow + outflows
        went_out = went_out + outflows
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
    given = ""
    on_average = ""
    has_new_bills = plan.keeping_up is not None and plan.keeping_up.new_bills_a_week
    new_bills = "These costs and savings include the new bills that are only expected. " if has_new_bills else ""
    if plan.shortfall_chance is not None:
        given = ", given this run"
        on_average = (
            " These costs are for receipts that come just as expected. This run is chosen for when they do not, so a "
            "rule may seem cheaper here; `sdfscp backtest` compares them on real receipts."
        )
    remark = (
        f"{new_bills}Proven gap: {math.ceil(1e4 * (plan.gap or 0)) / 100:.2f}%. "
        f"No schedule within the same limits saves more than that share of the cost{given}. "
        "One limit is that no bill is paid late merely to earn interest. "
        "The cost also counts late charges that have already accrued, and the interest that payments forgo. "
        f"The first four rules pay as soon as they can, and OPBH is the paper's heuristic.{on_average}"
    )
    return TextTable(f"Cost up to {plan.end}", headers, rows, (0,), remark)

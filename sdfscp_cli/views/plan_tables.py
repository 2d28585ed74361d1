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

# A vendor's list of invoices or credit notes is shortened to this many characters.
_MAX_LIST_LENGTH = 200
# The header of each column of amounts, with the field of `PlanLine` that it shows. The amounts to act on come first,
# where a narrow screen shows them.
_FIGURES = {"Pay": "payment", "Open": "settles", "Discount": "discount", "Late charge": "late_charge"}
_LATER_FIGURES = {"Hold": "held", "Open": "settles", "Send later": "payment", "Late charge": "late_charge"}


class TextTable(NamedTuple):
    """A table whose cells are already formatted. `remark` is printed below it."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: The indices of the left-aligned columns, which hold text and not numbers.
    left: Sequence[int]
    remark: str = ""


def _figure(amount: Decimal) -> str:
    """Format an amount, and leave the cell empty for 0."""
    return f"{amount:,}" if amount else ""


def vendor_table(plan: Plan, max_rows: int) -> TextTable:
    """Return the table of what this run sends to each vendor."""
    remittances = [remittance.to_dict() for remittance in plan.remittances[:max_rows]]
    list_columns = {"Invoices": "invoices"}
    if any(remittance["credit_notes"] for remittance in remittances):
        list_columns["Credit notes"] = "credit_notes"

    rows = []
    for remittance in remittances:
        lists = [textwrap.shorten(remittance[key], _MAX_LIST_LENGTH, placeholder=" …") for key in list_columns.values()]
        rows.append([remittance["vendor"], f"{remittance['total']:,}", *lists])

    hidden = len(plan.remittances) - max_rows
    remark = f"... and {hidden:,} more; --remittance lists all." if hidden > 0 else ""
    title = f"Send in this run: {count(len(plan.remittances), 'payment')}, {plan.paid_now:,}"
    return TextTable(title, ["Vendor", "Total", *list_columns], rows, left=(0, 2, 3), remark=remark)


def stress_lines(plan: Plan) -> list[str]:
    """Return a line on the result of each stress test."""
    lines = []
    for test in plan.stress_tests:
        on_obligations = "Nothing that must be paid fails."
        if test.shortfall:
            on_obligations = f"Then {describe(test.shortfall, plan.floor)}."
        on_schedule = "The projected schedule still holds."
        if test.first_date:
            on_schedule = f"From {test.first_date}, up to {test.lacking:,} of the projected payments must wait."
        lines.append(f"{test.case}. {on_obligations} {on_schedule}")
    return lines


def _lines_table(title: str, lines: Sequence[PlanLine], figures: dict[str, str], max_rows: int) -> TextTable:
    """Return a table with a row for each line. Those columns of `figures` that would be empty are left out."""
    shown = lines[:max_rows]
    columns = {}
    for header, field in figures.items():
        if any(getattr(line, field) for line in shown):
            columns[header] = field

    rows = []
    for line in shown:
        amounts = [_figure(getattr(line, field)) for field in columns.values()]
        rows.append([line.bill.vendor, line.bill.label, *amounts, line.reason])

    headers = ["Vendor", "Invoice", *columns, "Why"]
    hidden = len(lines) - max_rows
    remark = f"... and {hidden:,} more; --csv and --json list all." if hidden > 0 else ""
    return TextTable(title, headers, rows, left=(0, 1, len(headers) - 1), remark=remark)


def invoices_in(lines: Sequence[PlanLine]) -> str:
    """Return a count such as "3 invoices". An invoice that is paid in parts has several lines, and counts once."""
    return count(len({(line.bill.row, line.bill.instalment) for line in lines}), "invoice")


def _hold_table(plan: Plan, max_rows: int) -> TextTable:
    """Return the table of all the cash that this run holds back, so that its total agrees with the opening answer."""
    lines = [line for line in plan.lines if line.held]
    purposes = []
    if lines:
        purposes.append(invoices_in(lines))
    if plan.held_for_outflows:
        purposes.append(f"outflows of {plan.held_for_outflows:,}")

    description = " and ".join(purposes) or "nothing in particular"
    if lines:
        description += f", {plan.held + plan.held_for_outflows:,} in all"
    return _lines_table(f"{ACTIONS['hold']}: {description}", lines, _LATER_FIGURES, max_rows)


def action_tables(plan: Plan, max_rows: int) -> list[TextTable]:
    """Return a table for each action that the plan takes. Those on paying, holding and going overdue always appear."""
    tables = []
    for action, title in ACTIONS.items():
        if action == "hold":
            tables.append(_hold_table(plan, max_rows))
            continue
        lines = plan.lines_to(action)
        if not lines and action not in ("pay", "overdue"):
            continue

        is_paid_now = action == "pay"
        total = sum((line.payment if is_paid_now else line.settles for line in lines), ZERO)
        heading = f"{title}: {invoices_in(lines)}, {total:,}" if lines else f"{title}: nothing"
        figures = _FIGURES if is_paid_now else _LATER_FIGURES
        tables.append(_lines_table(heading, lines, figures, max_rows))
    return tables


def schedule_table(plan: Plan) -> TextTable:
    """Return the table of the projected runs. A run in which nothing goes out is added to the next row."""
    rows = []
    cash_in = ZERO
    cash_out = ZERO
    for run, outflows in zip(plan.schedule, plan.outflows, strict=True):
        # A run's inflow is net of its outflows, and the table shows the two apart.
        cash_in = cash_in + run.inflow + outflows
        cash_out = cash_out + outflows
        if run.paid or run.paid_on_new_bills or outflows or run.date == plan.as_of:
            rows.append(
                {
                    "Run": str(run.date),
                    "Cash in": _figure(cash_in),
                    "Outflows": _figure(cash_out),
                    "Payments": f"{run.payments:,}",
                    "Paid": _figure(run.paid),
                    "On new bills": _figure(run.paid_on_new_bills),
                    "Cash left": f"{run.cash_left:,}",
                }
            )
            cash_in = ZERO
            cash_out = ZERO

    headers = ["Run", "Cash in", "Outflows", "Payments", "Paid", "On new bills", "Cash left"]
    for optional_header in ("Outflows", "On new bills"):
        if not any(row[optional_header] for row in rows):
            headers.remove(optional_header)
    cells = []
    for row in rows:
        cells.append([row[header] for header in headers])
    remark = "A run in which nothing goes out is folded into the next."
    return TextTable("Projected schedule", headers, cells, left=(0,), remark=remark)


def cost_table(plan: Plan) -> TextTable:
    """Return the table that compares the plan's cost with that of each simple rule."""
    rows = []
    for index, (cost, avoidable) in enumerate(zip(plan.costs, plan.avoidable, strict=True)):
        is_the_plan = index == 0
        saving = "" if is_the_plan else f"{cost.cost - plan.costs[0].cost:,}"
        parts = (cost.discounts_lost, cost.late_charges, cost.interest_forgone, cost.left_unpaid)
        rows.append([cost.policy, f"{avoidable:,}", f"{cost.cost:,}", saving, *(f"{part:,}" for part in parts)])
    headers = ["Policy", "Avoidable", "Cost", "Plan saves", "Discounts lost", "Late charges", "Interest", "Left unpaid"]
    return TextTable(f"Cost up to {plan.end}", headers, rows, left=(0,), remark=_cost_remark(plan))


def _cost_remark(plan: Plan) -> str:
    """Explain what the costs count, and how far from the best the plan can be."""
    has_history = plan.shortfall_chance is not None
    # The gap is a bound, so it is rounded up.
    gap_percent = math.ceil(1e4 * (plan.gap or 0)) / 100
    condition = ", given this run" if has_history else ""

    sentences = []
    if plan.keeping_up is not None and plan.keeping_up.new_bills_a_week:
        sentences.append("These costs and savings include the new bills that are only expected.")
    sentences += [
        f"Proven gap: {gap_percent:.2f}%.",
        f"No schedule within the same limits saves more than that share of the cost{condition}.",
        "One limit is that no bill is paid late merely to earn interest.",
        "The cost also counts late charges that have already accrued, and the interest that payments forgo.",
        "The first four rules pay as soon as they can, and OPBH is the paper's heuristic.",
    ]
    if has_history:
        sentences.append(
            "These costs are for receipts that come just as expected. This run is chosen for when they do not, so a "
            "rule may seem cheaper here; `sdfscp backtest` compares them on real receipts."
        )
    return " ".join(sentences)

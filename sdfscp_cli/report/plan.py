"""The page of `sdfscp plan --report`."""

from sdfscp_cli.report.charts import fan_chart, money_chart
from sdfscp_cli.report.page import Page
from sdfscp_cli.views import plan_answers as answers
from sdfscp_cli.views.ledger import columns_in_words, skipped_by_reason, summary
from sdfscp_cli.views.plan_tables import (
    TextTable,
    action_tables,
    cost_table,
    schedule_table,
    stress_lines,
    vendor_table,
)
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger import Ledger
from sdfscp_ledger.plan import Plan

_MAX_ROWS = 500
# A table with one of these headers is too wide for a phone, and matters too much to be scrolled.
_STACKED_HEADERS = {"Why", "Invoices", "Left overdue"}
_COST_PARTS = ("discounts_lost", "late_charges", "interest_forgone")


def add_table(page: Page, table: TextTable) -> None:
    page.heading(table.title)
    if table.rows:
        is_stacked = any(header in _STACKED_HEADERS for header in table.headers)
        page.table(table.headers, table.rows, left=table.left, stacked=is_stacked)
    if table.remark:
        page.paragraph(table.remark)


def _add_cost_chart(page: Page, plan: Plan) -> None:
    parts = {}
    for cost in plan.costs:
        parts[cost.policy] = {part.replace("_", " "): float(getattr(cost, part)) for part in _COST_PARTS}
    page.chart(money_chart(parts, plan.currency or "Money"), f"Where the money goes by {plan.end}.")


def _add_cash_ahead(page: Page, plan: Plan) -> None:
    page.heading("The cash ahead")
    if plan.shortfall_chance is None:
        caption = "The cash at the end of each day, if receipts come as given."
    else:
        caption = (
            "The cash at the end of each day. Half of the futures lie in the darker band, and nine in ten in the "
            "lighter one. Later runs pay less where receipts fall short."
        )
    page.chart(fan_chart(plan.daily_cash, float(plan.floor), plan.currency or "Money"), caption)
    for sentence in (*answers.credit(plan), *answers.caution(plan)):
        page.paragraph(sentence)


def _add_how_it_was_read(page: Page, ledger: Ledger) -> None:
    skipped = skipped_by_reason(ledger)
    hidden = len(skipped) - _MAX_ROWS
    remark = f"... and {hidden:,} more; --json lists all." if hidden > 0 else ""
    title = f"Read {summary(ledger)}"
    add_table(page, TextTable(title, ("Rows", "Why skipped"), skipped[:_MAX_ROWS], left=(0, 1), remark=remark))
    page.bullets(columns_in_words(ledger))


def write_plan_report(plan: Plan, ledger: Ledger, path: PathLike) -> None:
    page = Page(f"Payment run of {plan.as_of}")
    for answer in (answers.what_to_send(plan), *answers.all_answers(plan)):
        page.answer(answer)
    for warning in plan.warnings:
        page.warning(warning)
    if plan.remittances:
        add_table(page, vendor_table(plan, _MAX_ROWS))

    _add_cash_ahead(page, plan)
    for table in action_tables(plan, _MAX_ROWS):
        add_table(page, table)
    add_table(page, cost_table(plan))
    _add_cost_chart(page, plan)
    add_table(page, schedule_table(plan))
    if plan.stress_tests:
        page.heading("If receipts fail")
        page.bullets(stress_lines(plan))

    page.heading("Defaults and assumptions")
    page.bullets(plan.notes)
    _add_how_it_was_read(page, ledger)
    page.write(path)

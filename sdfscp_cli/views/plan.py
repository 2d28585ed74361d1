"""A plan in the terminal."""

from sdfscp_cli.views import plan_tables as tables
from sdfscp_cli.views.ledger import MAX_LINES, columns_in_words, print_notes, print_records, summary
from sdfscp_cli.views.terminal import print_wide_table, say
from sdfscp_ledger import Ledger
from sdfscp_ledger.plan import Plan

# The columns that a table of invoices needs for its reasons to be readable.
_WIDTH_WITH_REASONS = 130


def print_plan(plan: Plan, ledger: Ledger) -> None:
    say("\n".join([*tables.headlines(plan), *(f"Warning: {warning}" for warning in plan.warnings), ""]))
    by_vendor = [tables.vendor_table(plan, MAX_LINES)] if plan.remittances else []
    for table in (*by_vendor, *tables.action_tables(plan, MAX_LINES)):
        say(table.title)
        print_records(table.headers, table.rows, table.left, _WIDTH_WITH_REASONS)
        if table.remark or not table.rows:
            say(table.remark and f"{table.remark}\n")
    for table in (tables.schedule_table(plan), tables.cost_table(plan)):
        say(table.title)
        print_wide_table(table.headers, table.rows)
        say(f"{table.remark}\n")
    if plan.stress_tests:
        say("\n".join(["If receipts fail", *(f"- {line}" for line in tables.stress_lines(plan)), ""]))
    say("\n".join([f"Read {summary(ledger)} (`sdfscp ledger` says why).", *columns_in_words(ledger), ""]))
    print_notes(plan.notes)

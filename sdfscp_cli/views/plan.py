"""A plan in the terminal."""

from sdfscp_cli.views.ledger import MAX_LINES, print_notes, print_records, summary
from sdfscp_cli.views.plan_tables import action_tables, cost_table, headline, schedule_table
from sdfscp_cli.views.terminal import print_table, say
from sdfscp_ledger import Ledger
from sdfscp_ledger.plan import Plan

# The columns that a table of invoices needs for its reasons to be readable.
_WIDTH_WITH_REASONS = 130


def print_plan(plan: Plan, ledger: Ledger) -> None:
    say(f"Read {summary(ledger)} (`sdfscp ledger` says why).")
    say(headline(plan))
    for warning in plan.warnings:
        say(f"Warning: {warning}")
    say()
    for table in action_tables(plan, MAX_LINES):
        say(table.title)
        print_records(table.headers, table.rows, table.left, _WIDTH_WITH_REASONS)
        if table.remark or not table.rows:
            say(table.remark and f"{table.remark}\n")
    for table in (schedule_table(plan), cost_table(plan)):
        say(table.title)
        print_table(table.headers, table.rows, left=table.left)
        say(f"{table.remark}\n")
    print_notes(plan.notes)

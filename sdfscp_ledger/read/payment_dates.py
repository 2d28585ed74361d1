"""A column of payment dates may tell what was paid, or only what is planned."""

from collections.abc import Sequence

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote


def question_payment_dates(table: Table, entries: Sequence[Entry]) -> None:
    """Ask if every row was paid on its very due date, or if rows have a date while no status ever says paid."""
    if not table.has("paid_date") or "paid_date" in table.named:
        return
    header = table.header("paid_date")
    planned = f"Pass {option('ignore_columns', [header])} if these payments are only planned"
    if len(entries) > 1 and all(entry.state == "paid" and entry.why == f"on {entry.due_date}" for entry in entries):
        made = option("columns", {"paid_date": header})
        problem = f"{quote(header)} is the due date on every row. {planned}, or {made} if they were made."
        table.log.doubt(None, problem, ignore_columns=[header])
    if any(entry.state == "paid" for entry in entries):
        return
    made = option("columns", {"is_paid": header})
    for entry in entries:
        has_figures = entry.open_amount is not None or entry.paid_amount
        if entry.state == "open" and not has_figures and entry.why and table.day_if_any(entry.cells, "paid_date"):
            problem = (
                f"it has a date under {quote(header)}, but no status says paid. {planned}, or {made} if they were made."
            )
            table.log.doubt(entry.row, problem, columns={"is_paid": header})

"""Payments that may be only planned, and payments that no invoice shows."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, ignore, use
from sdfscp_ledger.text import quote


def payment_dates(reading: Reading) -> Iterator[Finding]:
    """Every row was paid on its very due date, or rows have a date while no status ever says paid."""
    table, entries, header = reading.table, reading.entries, reading.table.header("paid_date")
    dated = [(entry, day) for entry in entries if header and (day := table.day_if_any(entry.cells, "paid_date"))]
    unpaid = (entry for entry, _ in dated if entry.is_open and entry.open_amount is None and not entry.paid_amount)
    despite_status = [entry.row for entry in unpaid if entry.state.evidence]
    yield from (Note("it has a payment date, but counts as open because of its status.", row) for row in despite_status)
    if "paid_date" in table.named:
        return
    planned, made = ignore(header, "these payments are only planned"), "they were made"
    if 1 < len(entries) == sum(entry.state.evidence == "date" and day == entry.due_date for entry, day in dated):
        problem = f"{quote(header)} is the due date on every row."
        yield Question("column_meaning", problem, [planned, use("paid_date", header, made)], column=header)
    if despite_status and not any(entry.state.name == "paid" for entry in entries):
        problem = f"it has a date under {quote(header)}, but no status says paid."
        yield Question("column_meaning", problem, [planned, use("is_paid", header, made)], despite_status, header)


def unexplained_payments(reading: Reading) -> Iterator[Finding]:
    """Payments were left out, but their vendor's invoices do not show that much as paid."""
    payments, unexplained = reading.bills.payments, defaultdict[str, Decimal](Decimal)
    invoices = [document for document in reading.documents if payments and document.original > 0]
    for payment in payments:
        unexplained[payment.entry.vendor_key] -= payment.open
    for invoice in invoices:
        unexplained[invoice.entry.vendor_key] -= invoice.original - invoice.open
    owed = {invoice.entry.vendor_key for invoice in invoices if invoice.open > 0}
    for entry in (payment.entry for payment in payments):
        if unexplained[entry.vendor_key] > 0 and entry.vendor_key in owed:
            remedy = "It is left out, so check that it was not for one of the open ones."
            yield Note(f"a payment that its vendor's invoices do not show as paid. {remedy}", entry.row)

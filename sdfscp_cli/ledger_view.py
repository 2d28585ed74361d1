"""Ledgers and long lists in the terminal."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from sdfscp_cli.terminal import print_table, say
from sdfscp_gym.ledger import Bill, Ledger
from sdfscp_gym.ledger.text import count, list_rows

Item = TypeVar("Item")

MAX_LINES = 50


def _print_first(
    headers: Sequence[str], items: Sequence[Item], cells: Callable[[Item], Sequence[str]], *, left: Sequence[int]
) -> None:
    if items:
        print_table(headers, map(cells, items[:MAX_LINES]), left=left)
    if len(items) > MAX_LINES:
        say(f"... and {len(items) - MAX_LINES:,} more; --json lists all.\n")


def print_notes(notes: Sequence[str]) -> None:
    if notes:
        say("Defaults and assumptions")
    for note in notes:
        say(f"- {note}")


def summary(ledger: Ledger) -> str:
    total = f"{ledger.total:,} {ledger.currency or ''}".rstrip()
    return f"{count(len(ledger.invoices), 'open invoice')}, {total}; {count(len(ledger.skipped), 'row')} skipped"


def skipped_by_reason(ledger: Ledger) -> list[tuple[str, str]]:
    """Rows with the same reason share a line, so that a year of paid invoices does not bury the odd ones."""
    rows: dict[str, list[int]] = {}
    for row, reason in ledger.skipped:
        rows.setdefault(reason, []).append(row)
    return [(list_rows(numbers), reason) for reason, numbers in rows.items()]


def _bill_cells(bill: Bill) -> list[str]:
    discount = f"{100 * float(bill.discount):.4g}% until {bill.discount_date}" if bill.discount else ""
    dates = str(bill.invoice_date or ""), str(bill.due_date)
    return [str(bill.row), bill.vendor, bill.label, f"{bill.amount:,}", *dates, discount, str(bill.late_penalty)]


def print_ledger(ledger: Ledger) -> None:
    say(f"Read as {ledger.layout}.")
    print_table(("Field", "Column"), ledger.columns.items(), left=(0, 1))
    if ledger.unused_columns:
        say(f"Columns not used: {', '.join(ledger.unused_columns[:MAX_LINES])}.")
    say(f"{summary(ledger)}.")
    headers = ("Row", "Vendor", "Invoice", "Open", "Issued", "Due", "Discount", "Late penalty")
    _print_first(headers, ledger.invoices, _bill_cells, left=(1, 2, 4, 5, 6, 7))
    _print_first(("Skipped rows", "Reason"), skipped_by_reason(ledger), tuple, left=(0, 1))

"""Ledgers and long lists in the terminal."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from sdfscp_cli.terminal import print_table, say
from sdfscp_gym.ledger import Bill, Ledger
from sdfscp_gym.ledger.text import count

Item = TypeVar("Item")

MAX_LINES = 50


def print_first(
    headers: Sequence[str],
    items: Sequence[Item],
    cells: Callable[[Item], Sequence[str]],
    *,
    left: Sequence[int],
    rest: str,
) -> None:
    """A table of the first items. `rest` says how to see the others."""
    if items:
        print_table(headers, map(cells, items[:MAX_LINES]), left=left)
    if len(items) > MAX_LINES:
        say(f"... and {len(items) - MAX_LINES:,} more; {rest}.\n")


def print_notes(notes: Sequence[str]) -> None:
    if notes:
        say("Defaults and assumptions")
    for note in notes:
        say(f"- {note}")


def summary(ledger: Ledger) -> str:
    total = f"{ledger.total:,} {ledger.currency or ''}".rstrip()
    return f"{count(len(ledger.invoices), 'open invoice')}, {total}; {count(len(ledger.skipped), 'row')} skipped"


def _bill_cells(bill: Bill) -> list[str]:
    discount = f"{100 * float(bill.discount):.4g}% until {bill.discount_date}" if bill.discount else ""
    dates = str(bill.invoice_date or ""), str(bill.due_date)
    return [str(bill.row), bill.vendor, bill.id, f"{bill.amount:,}", *dates, discount, str(bill.late_penalty)]


def print_ledger(ledger: Ledger) -> None:
    say(f"Read as {ledger.layout}.")
    print_table(("Field", "Column"), ledger.columns.items(), left=(0, 1))
    say(f"{summary(ledger)}.")
    headers = ("Row", "Vendor", "Invoice", "Open", "Issued", "Due", "Discount", "Late penalty")
    print_first(headers, ledger.invoices, _bill_cells, left=(1, 2, 4, 5, 6, 7), rest="--json lists all")
    # Rows with the same reason share a line, so that a year of paid invoices does not bury the odd ones.
    sizes = Counter(row.reason for row in ledger.skipped)
    rows: dict[str, list[str]] = {}
    for row in ledger.skipped:
        if len(rows.setdefault(row.reason, [])) < 3:
            rows[row.reason].append(str(row.row))

    def reason_cells(reason: str) -> tuple[str, str]:
        more = f" and {sizes[reason] - 3:,} more" if sizes[reason] > 3 else ""
        return ", ".join(rows[reason]) + more, reason

    print_first(("Skipped rows", "Reason"), list(rows), reason_cells, left=(0, 1), rest="--json lists all")

"""Ledgers and long lists in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from sdfscp_cli.views.terminal import print_table, printable, say
from sdfscp_ledger import Bill, Ledger
from sdfscp_ledger.text import count, list_rows

MAX_LINES = 50
_WIDTH_OF_BILLS = 110


def print_records(headers: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int], width: int) -> None:
    """A table or, on a terminal narrower than `width`, a paragraph a row that begins with its first two cells."""
    columns = shutil.get_terminal_size().columns
    if rows and (columns >= width or not sys.stdout.isatty()):
        print_table(headers, rows, left=left)
    elif rows:
        for row in rows:
            details = [f"{header}: {cell}" for header, cell in zip(headers[2:], row[2:], strict=True) if cell]
            say(printable(f"  {row[0]}  {row[1]}"))
            say(
                textwrap.indent(textwrap.fill("; ".join(details), max(columns - 5, 20), break_on_hyphens=False), "    ")
            )
        say()


def _say_more(total: int) -> None:
    if total > MAX_LINES:
        say(f"... and {total - MAX_LINES:,} more; --json lists all.\n")


def print_notes(notes: Sequence[str]) -> None:
    if notes:
        say("Defaults and assumptions")
    for note in notes:
        say(f"- {note}")


def summary(ledger: Ledger) -> str:
    total = f"{ledger.total:,} {ledger.currency or ''}".rstrip()
    return f"{count(len(ledger.invoices), 'open invoice')}, {total}; {count(len(ledger.skipped), 'row')} skipped"


def tie_in_words(ledger: Ledger) -> str:
    lines = "; ".join(f"{what} {amount:,}" for what, amount in ledger.reconciliation())
    return f"The reading ties with the control total of {ledger.control_total:,}: {lines}."


def columns_in_words(ledger: Ledger) -> list[str]:
    """A sentence on the columns that were used, and one on the others."""
    used = "; ".join(f"{field} from {header}" for field, header in ledger.columns.items())
    return [f"Columns used: {used}.", f"Columns not used: {', '.join(ledger.unused_columns[:MAX_LINES]) or 'none'}."]


def skipped_by_reason(ledger: Ledger) -> list[tuple[str, str]]:
    """Rows with the same reason share a line, so that a year of paid invoices does not bury the odd ones."""
    rows: dict[str, list[int]] = {}
    for row, reason in ledger.skipped:
        rows.setdefault(reason, []).append(row)
    return [(list_rows(numbers), reason) for reason, numbers in rows.items()]


def _bill_cells(bill: Bill) -> list[str]:
    discount = ", ".join(f"{100 * float(rate):.4g}% until {day}" for rate, day in bill.discounts)
    dates = str(bill.invoice_date or ""), str(bill.due_date)
    return [bill.vendor, bill.label, str(bill.row), f"{bill.amount:,}", *dates, discount, str(bill.late_penalty)]


def print_ledger(ledger: Ledger) -> None:
    say(f"Read as {ledger.layout}.")
    print_table(("Field", "Column"), ledger.columns.items(), left=(0, 1))
    say(columns_in_words(ledger)[1])
    say(f"{summary(ledger)}.")
    if ledger.control_total is not None:
        say(tie_in_words(ledger))
    headers = ("Vendor", "Invoice", "Row", "Open", "Issued", "Due", "Discount", "Late penalty")
    rows = [_bill_cells(bill) for bill in ledger.invoices[:MAX_LINES]]
    print_records(headers, rows, (0, 1, 4, 5, 6, 7), _WIDTH_OF_BILLS)
    _say_more(len(ledger.invoices))
    if skipped := skipped_by_reason(ledger):
        print_table(("Skipped rows", "Reason"), skipped[:MAX_LINES], left=(0, 1))
        _say_more(len(skipped))

"""Ledgers and long lists in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from sdfscp_cli.views.terminal import print_table, printable, say
from sdfscp_ledger import Bill, Ledger
from sdfscp_ledger.text import count, list_rows

#: A list in the terminal is cut off after this many lines.
MAX_LINES = 50
# The table of bills needs a terminal with this many columns.
_BILL_TABLE_WIDTH = 110
_INDENT = "    "
_MIN_PARAGRAPH_WIDTH = 20


def print_records(headers: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int], width: int) -> None:
    """Print the rows as a table, with the columns in `left` aligned left.

    On a terminal narrower than `width`, each row becomes a paragraph that is headed by its first two cells.
    """
    if not rows:
        return
    terminal_width = shutil.get_terminal_size().columns
    if terminal_width >= width or not sys.stdout.isatty():
        print_table(headers, rows, left=left)
        return

    paragraph_width = max(terminal_width - len(_INDENT) - 1, _MIN_PARAGRAPH_WIDTH)
    for row in rows:
        details = [f"{header}: {cell}" for header, cell in zip(headers[2:], row[2:], strict=True) if cell]
        paragraph = textwrap.fill("; ".join(details), paragraph_width, break_on_hyphens=False)
        say(printable(f"  {row[0]}  {row[1]}"))
        say(textwrap.indent(paragraph, _INDENT))
    say()


def _say_how_many_more(total: int) -> None:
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
    """Return a sentence on the columns that were used, and one on the others."""
    used = "; ".join(f"{field} from {header}" for field, header in ledger.columns.items())
    unused = ", ".join(ledger.unused_columns[:MAX_LINES]) or "none"
    return [f"Columns used: {used}.", f"Columns not used: {unused}."]


def skipped_by_reason(ledger: Ledger) -> list[tuple[str, str]]:
    """Return the rows for each reason, so that a year of paid invoices takes one line and does not bury the rest."""
    rows: dict[str, list[int]] = {}
    for row, reason in ledger.skipped:
        rows.setdefault(reason, []).append(row)
    return [(list_rows(numbers), reason) for reason, numbers in rows.items()]


def _bill_cells(bill: Bill) -> list[str]:
    discount = ", ".join(f"{100 * float(rate):.4g}% until {day}" for rate, day in bill.discounts)
    return [
        bill.vendor,
        bill.label,
        str(bill.row),
        f"{bill.amount:,}",
        str(bill.invoice_date or ""),
        str(bill.due_date),
        discount,
        str(bill.late_penalty),
    ]


def print_ledger(ledger: Ledger) -> None:
    say(f"Read as {ledger.layout}.")
    print_table(("Field", "Column"), ledger.columns.items(), left=(0, 1))
    _, unused_columns = columns_in_words(ledger)
    say(unused_columns)
    say(f"{summary(ledger)}.")
    if ledger.control_total is not None:
        say(tie_in_words(ledger))

    headers = ("Vendor", "Invoice", "Row", "Open", "Issued", "Due", "Discount", "Late penalty")
    rows = [_bill_cells(bill) for bill in ledger.invoices[:MAX_LINES]]
    print_records(headers, rows, left=(0, 1, 4, 5, 6, 7), width=_BILL_TABLE_WIDTH)
    _say_how_many_more(len(ledger.invoices))

    if skipped := skipped_by_reason(ledger):
        print_table(("Skipped rows", "Reason"), skipped[:MAX_LINES], left=(0, 1))
        _say_how_many_more(len(skipped))

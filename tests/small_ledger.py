"""A ledger of three bills, 835.00 in all, for tests to vary."""

from contextlib import suppress

from sdfscp_ledger import UnclearFileError

HEADER = "Vendor,Invoice No,Invoice Date,Due Date,Amount"
ROWS = (
    "Ash,A1,2026-03-02,2026-04-01,500.00",
    "Birch,B1,2026-03-05,2026-04-04,240.00",
    "Cedar,C1,2026-03-06,2026-04-05,95.00",
)


def lines(text):
    return [line.strip() for line in text.strip().split("|")]


def with_column(header, values, base=HEADER, rows=ROWS):
    return [f"{base},{header}", *(f"{row},{value}" for row, value in zip(rows, values.split(";"), strict=True))]


def totals_by_choice(read, file, error):
    """The open total under each choice of the first question, where that settles the file."""
    totals = []
    for choice in error.questions[0].choices:
        with suppress(UnclearFileError):
            totals.append(float(read(*file, **choice.answer).total))
    return totals


def amounts(ledger):
    return [float(bill.amount) for bill in ledger.invoices]


def warned(plan, *words):
    return any(all(word in warning for word in words) for warning in plan.warnings)

"""Comparing a reading with the payables balance that the accounting system shows, and explaining a difference."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.documents.merging import which_sign
from sdfscp_ledger.read.questions.findings import Choice, Finding, Question, choices_for, use
from sdfscp_ledger.records import Ledger
from sdfscp_ledger.text import name_rows, quote

_MAX_ROW_EXPLANATIONS = 5
# Among more rows than this, some pair would match by chance.
_MAX_ROWS_TO_PAIR = 200


class _ColumnExplanation(NamedTuple):
    text: str
    #: The ways of reading the column, if it is unused, that could remove the difference.
    choices: list[Choice]


def _explain_by_rows(reading: Reading, ledger: Ledger, excess: Decimal) -> Iterator[str]:
    """Yield the single rows, groups of rows and pairs of rows whose amounts equal the difference.

    If too much was read, `excess` is positive, and these are rows that were counted. Otherwise they are rows that were
    left out, or credits.
    """
    blocked = {invoice.row: invoice.amount for invoice in ledger.set_aside if not invoice.currency}
    counted = {document.entry.row: document.open for document in reading.documents if document.open} | blocked
    skip_reasons = dict(ledger.skipped)
    difference = abs(excess)

    amounts = {}
    rows_by_group = defaultdict[str, list[int]](list)
    for entry in reading.entries:
        # What the row adds to the balance, or what the balance lacks because the row was left out.
        effect = counted.get(entry.row, -abs(entry.open_amount or entry.amount or ZERO))
        if effect * excess <= 0:
            continue

        if entry.row in blocked:
            treatment = "blocked, and still owed"
        else:
            treatment = skip_reasons.get(entry.row, "counted as open")
        name = quote(f"{entry.vendor} {entry.id}".strip())
        if abs(effect) == difference:
            yield f"row {entry.row}, {name}, has that amount ({treatment})"
        elif entry.row in counted and 2 * effect == excess:
            yield f"row {entry.row}, {name}, has half of it, and may have the wrong sign"

        amounts[entry.row] = abs(effect)
        rows_by_group[treatment].append(entry.row)
        rows_by_group[f"all from {quote(entry.vendor)}"].append(entry.row)

    for group, rows in rows_by_group.items():
        if len(rows) > 1 and sum(amounts[row] for row in rows) == difference:
            yield f"{name_rows(rows)} add up to it ({group})"

    if len(amounts) <= _MAX_ROWS_TO_PAIR:
        earlier_row_by_amount: dict[Decimal, int] = {}
        for row, amount in amounts.items():
            partner = earlier_row_by_amount.get(difference - amount)
            if partner is not None:
                yield f"rows {partner} and {row} add up to it"
            earlier_row_by_amount[amount] = row


def _explain_by_columns(reading: Reading, expected: Decimal, excess: Decimal) -> Iterator[_ColumnExplanation]:
    """Yield the columns whose sum over the open rows is the control total, or the difference from it."""
    table = reading.table
    open_documents = [document for document in reading.documents if document.open]
    for index, label in enumerate(table.labels):
        total = ZERO
        for document in open_documents:
            if number := table.as_number(document.entry.row_cells[index]):
                total += number.copy_sign(document.open)
        if not total or total not in (expected, abs(excess)):
            continue

        if total == expected:
            fields = ["open_amount"]
        elif excess > 0:
            fields = ["paid_amount", "credited"]
        else:
            fields = ["fees"]
        choices = [use(field, label) for field in fields if index in table.unused_columns and not table.has(field)]
        target = "the control total" if total == expected else "it"
        yield _ColumnExplanation(f"the column {quote(label)} adds up to {target}", choices)


def check_control_total(reading: Reading, ledger: Ledger, invoice_sign: str | None) -> Iterator[Finding]:
    """Ask if the ledger's balance differs from its control total, and say what would explain the difference."""
    expected = ledger.control_total
    if expected is None:
        return
    if ledger.ties_with(expected) or ledger.ties_with(-expected):
        # A balance may be given with either sign, so it also ties if every invoice was taken for a credit.
        if ledger.balance < 0 and invoice_sign is None:
            yield which_sign("the size of the balance ties, but it was read as owed to you, so ")
        return

    excess = ledger.balance - abs(expected)
    explanations = list(islice(_explain_by_rows(reading, ledger, excess), _MAX_ROW_EXPLANATIONS))
    choices = []
    for column in _explain_by_columns(reading, abs(expected), excess):
        explanations.append(column.text)
        choices += column.choices
    if any(len(document.lines) > 1 or document.instalment for document in reading.documents):
        choices += choices_for("repeated", sum="an invoice's rows add up", once="each of them states its total")

    reconciliation = "; ".join(f"{label} {amount:,}" for label, amount in ledger.reconciliation())
    explained = "No row or column explains it."
    if explanations:
        explained = f"What would explain it: {'; or '.join(explanations)}."
    remedy = f"Check that the export is whole and of the same day as {option('expect_total')}."
    if any(invoice.currency for invoice in ledger.set_aside):
        remedy += f" Nothing is converted, so give the balance in {ledger.currency} alone."
    problem = (
        f"the reading does not tie with the control total of {expected:,}. It comes to {abs(excess):,} "
        f"{'more' if excess > 0 else 'less'}: {reconciliation}. {explained} {remedy}"
    )
    yield Question("control_total", problem, choices)

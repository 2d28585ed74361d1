"""The reading beside the payables balance that the accounting system shows, and what would explain a difference."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.documents.merging import which_sign
from sdfscp_ledger.read.questions.findings import Choice, Finding, Question, either, use
from sdfscp_ledger.records import Ledger
from sdfscp_ledger.text import name_rows, quote

_MOST_EXPLANATIONS = 5
# Among more rows than this, some pair would match by chance.
_MOST_PAIRED = 200


def _by_rows(reading: Reading, ledger: Ledger, excess: Decimal) -> Iterator[str]:
    """Rows that were counted, if too much was read, or else rows that were not."""
    blocked = {each.row: each.amount for each in ledger.set_aside if not each.currency}
    counted = {each.entry.row: each.open for each in reading.documents if each.open} | blocked
    reasons = dict(ledger.skipped)
    amounts = {}
    groups = defaultdict[str, list[int]](list)
    for entry in reading.entries:
        how = "blocked, and still owed" if entry.row in blocked else reasons.get(entry.row, "counted as open")
        own = counted.get(entry.row, -abs(entry.open_amount or entry.amount or ZERO))
        if own * excess > 0:
            amounts[entry.row] = abs(own)
            name = quote(f"{entry.vendor} {entry.id}".strip())
            if abs(own) == abs(excess):
                yield f"row {entry.row}, {name}, has that amount ({how})"
            elif entry.row in counted and 2 * own == excess:
                yield f"row {entry.row}, {name}, has half of it, and may have the wrong sign"
            for group in (how, f"all from {quote(entry.vendor)}"):
                groups[group].append(entry.row)
    for group, rows in groups.items():
        if len(rows) > 1 and sum(map(amounts.__getitem__, rows)) == abs(excess):
            yield f"{name_rows(rows)} add up to it ({group})"
    earlier: dict[Decimal, int] = {}
    for row, amount in amounts.items() if len(amounts) <= _MOST_PAIRED else ():
        if abs(excess) - amount in earlier:
            yield f"rows {earlier[abs(excess) - amount]} and {row} add up to it"
        earlier[amount] = row


def _by_columns(reading: Reading, expected: Decimal, excess: Decimal) -> Iterator[tuple[str, list[Choice]]]:
    """Columns whose sum over the open rows is the difference or the total, and how an unused one could be read."""
    table = reading.table
    open_ones = [each for each in reading.documents if each.open]
    for index, label in enumerate(table.labels):
        numbers = ((table.as_number(each.entry.own_cells[index]), each.open) for each in open_ones)
        total = sum((number.copy_sign(sign) for number, sign in numbers if number), ZERO)
        if total and total in (expected, abs(excess)):
            fields = ["open_amount"] if total == expected else ["paid_amount", "credited"] if excess > 0 else ["fees"]
            free = [field for field in fields if index in table.unused_columns and not table.has(field)]
            what = "the control total" if total == expected else "it"
            yield f"the column {quote(label)} adds up to {what}", [use(field, label) for field in free]


def control_total(reading: Reading, ledger: Ledger, sign: str | None) -> Iterator[Finding]:
    if (expected := ledger.control_total) is None:
        return
    if ledger.ties_with(expected) or ledger.ties_with(-expected):
        # A balance may be given with either sign, so it also ties if every invoice was taken for a credit.
        if ledger.balance < 0 and sign is None:
            yield which_sign("the size of the balance ties, but it was read as owed to you, so ")
        return
    account = "; ".join(f"{what} {amount:,}" for what, amount in ledger.reconciliation())
    excess = ledger.balance - abs(expected)
    columns = list(_by_columns(reading, abs(expected), excess))
    found = [*islice(_by_rows(reading, ledger, excess), _MOST_EXPLANATIONS), *(text for text, _ in columns)]
    explained = f"What would explain it: {'; or '.join(found)}." if found else "No row or column explains it."
    remedy = f"Check that the export is whole and of the same day as {option('expect_total')}."
    if any(each.currency for each in ledger.set_aside):
        remedy += f" Nothing is converted, so give the balance in {ledger.currency} alone."
    choices = [choice for _, own in columns for choice in own]
    if any(len(each.lines) > 1 or each.instalment for each in reading.documents):
        choices += either("repeated", sum="an invoice's rows add up", once="each of them states its total")
    problem = (
        f"the reading does not tie with the control total of {expected:,}. It comes to {abs(excess):,} "
        f"{'more' if excess > 0 else 'less'}: {account}. {explained} {remedy}"
    )
    yield Question("control_total", problem, choices)

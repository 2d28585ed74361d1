"""Setting credit notes and unapplied payments against their vendors' invoices."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import read_type
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import AppliedCredit, Bill, SkipCode
from sdfscp_ledger.text import count, keyword, quote, tidy, vendor_key

_REFERENCE = re.compile(r"\w(?:[\w/.-]*\w)?")
# In free text, a mere word or a short number could be anything, unless it follows a word for an invoice.
_LIKE_AN_INVOICE_NUMBER = re.compile(r"\d{4,}|(?=.*\d)(?=.*\D).{3,}")
_FOR_NUMBER = keywords_under("abbreviations", "number") | {"number"}


def _references(table: Table, credit: Document) -> Iterator[str]:
    """The invoice numbers that a credit may name, as keywords, the surest first."""
    cells = credit.entry.cells
    stated = table.text(cells, "applies_to")
    yield from map(keyword, [stated, *_REFERENCE.findall(stated), *table.texts(cells, "id")])
    for text in [*table.texts(cells, "item"), *(tidy(cells[column]) for column in table.free_columns)]:
        words = [word for word in _REFERENCE.findall(text[:1000]) if keyword(word) not in _FOR_NUMBER]
        for before, word in [("", text), *pairwise(["", *words])]:
            if _LIKE_AN_INVOICE_NUMBER.fullmatch(word) or read_type(before) in ("invoice", "bill"):
                yield keyword(word)


class _ShownCredits:
    """What invoices show as credited already, so that a credit's own row does not count it again."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self._left = {document.entry.row: abs(document.entry.credited or ZERO) for document in documents}
        self._rows: dict[tuple[str, Decimal], list[int]] = defaultdict(list)
        for document in documents:
            if document.entry.credited and document.original > 0:
                self._rows[document.entry.vendor_key, abs(document.entry.credited)].append(document.entry.row)

    def take(self, row: int, amount: Decimal) -> bool:
        """Use up this much of what the invoice in `row` shows, if there is that much."""
        if is_shown := self._left[row] >= amount:
            self._left[row] -= amount
        return is_shown

    def take_equal(self, vendor: str, amount: Decimal) -> int | None:
        """Use up a credit of exactly this amount on one of the vendor's invoices, and return that invoice's row."""
        rows = self._rows[vendor, amount]
        while rows:
            if self.take(row := rows.pop(), amount):
                return row
        return None


def apply_credits(
    log: Log, table: Table, bills: Sequence[Bill], credits: Sequence[Document], documents: Sequence[Document]
) -> tuple[list[Bill], Decimal]:
    """Each reduces the invoice that it names, or else its vendor's earliest-due ones. Also returns what is left."""
    settled = list(bills)
    unused = ZERO
    # The indices of each vendor's invoices, with the earliest due last, and of those with each number.
    queues = defaultdict[str, list[int]](list)
    by_number = defaultdict[tuple[str, str], list[int]](list)
    for index in sorted(range(len(bills)), key=lambda i: (bills[i].due_date, i), reverse=True) if credits else ():
        if bills[index].vendor:
            queues[vendor := vendor_key(bills[index].vendor)].append(index)
            by_number[vendor, keyword(bills[index].id)].append(index)
    shown = _ShownCredits(documents if credits else ())
    spellings: dict[str, list[str]] = defaultdict(list)
    for vendor in queues:
        spellings[keyword(vendor)].append(vendor)

    def vendor_of(credit: Document) -> str:
        """Its own, or else the one vendor whose name differs only in punctuation."""
        own = credit.entry.vendor_key
        alike = spellings[keyword(own)] if keyword(own) else []
        return alike[0] if len(alike) == 1 else own

    def named_by(credit: Document) -> list[int]:
        keys = ((vendor_of(credit), own) for own in _references(table, credit) if own)
        return next((list(by_number[key]) for key in keys if key in by_number), [])

    # Those that name their invoice go first, so that no other takes its place.
    for credit, named in sorted(((credit, named_by(credit)) for credit in credits), key=lambda pair: not pair[1]):
        entry = credit.entry
        left = -credit.open
        reduced = []
        # A credit with its own open amount says for itself how much of it is left.
        may_be_shown = entry.open_amount is None
        if may_be_shown and named and shown.take(bills[named[-1]].row, left):
            log.skip(entry.row, f"a credit that {bills[named[-1]].label} already shows", SkipCode.CREDIT)
            continue
        if may_be_shown and not named and entry.kind != "payment" and (row := shown.take_equal(entry.vendor_key, left)):
            log.skip(entry.row, f"a credit that row {row} already shows", SkipCode.CREDIT)
            header = quote(table.header("credited"))
            log.note(f"a credit that equals what an invoice shows under {header}, so it is counted once.", entry.row)
            continue
        for queue in (named, queues[vendor_of(credit)]):
            while left and queue:
                bill = settled[queue[-1]]
                if used := min(left, bill.amount):
                    left -= used
                    applied = (*bill.credits, AppliedCredit(entry.id or f"(row {entry.row})", used))
                    settled[queue[-1]] = replace(bill, amount=bill.amount - used, credits=applied)
                    reduced.append(bill.label)
                    if queue is not named:
                        log.note("a credit, set against its vendor's earliest-due invoices.", entry.row)
                    if used == bill.amount and not bill.instalment:
                        log.skip(bill.row, f"settled by the credit in row {entry.row}", SkipCode.SETTLED_BY_CREDIT)
                if used == bill.amount:
                    queue.pop()
        if not named and (stated := table.text(entry.cells, "applies_to")):
            log.note(f"a credit for {quote(stated)}, which is not among its vendor's invoices.", entry.row)
        against = ", ".join(reduced) if len(reduced) < 4 else count(len(reduced), "invoice")
        outcomes = [f"set against {against}"] if reduced else []
        if left:
            unused += left
            why = "its vendor has nothing more open" if entry.vendor else "it names no vendor"
            outcomes.append(f"{left:,} unused, as {why}")
            log.note(f"a credit that is not used up, as {why}.", entry.row)
        code = SkipCode.PAYMENT if entry.kind == "payment" else SkipCode.CREDIT
        log.skip(entry.row, f"a {entry.kind or 'credit'} of {-credit.open:,}: {'; '.join(outcomes)}", code)
    return settled, unused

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
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.records import AppliedCredit, Bill, SkipCode
from sdfscp_ledger.text import count, keyword, quote, tidy, vendor_key

_REFERENCE = re.compile(r"\w(?:[\w/.-]*\w)?")
# In free text, a mere word or a short number could be anything, unless it follows a word for an invoice.
_LIKE_AN_INVOICE_NUMBER = re.compile(r"\d{4,}|(?=.*\d)(?=.*\D).{3,}")
_WORDS_FOR_NUMBER = keywords_under("abbreviations", "number") | {"number"}
_LONGEST_MEMO = 1000
# A credit that reduces more invoices than this is reported with their count, and not their numbers.
_INVOICES_LISTED = 3


def _references(table: Table, credit: Document) -> Iterator[str]:
    """The invoice numbers that a credit may name, as keywords, the surest first."""
    cells = credit.entry.cells
    stated = table.text(cells, "applies_to")
    yield keyword(stated)
    yield from map(keyword, _REFERENCE.findall(stated))
    yield from map(keyword, table.texts(cells, "id"))

    memos = table.texts(cells, "item") + [tidy(cells[column]) for column in table.free_columns]
    for memo in memos:
        if _LIKE_AN_INVOICE_NUMBER.fullmatch(memo):
            yield keyword(memo)
        words = [word for word in _REFERENCE.findall(memo[:_LONGEST_MEMO]) if keyword(word) not in _WORDS_FOR_NUMBER]
        for previous_word, word in pairwise(["", *words]):
            if _LIKE_AN_INVOICE_NUMBER.fullmatch(word) or read_type(previous_word) in ("invoice", "bill"):
                yield keyword(word)


class _ShownCredits:
    """What invoices show as credited already, so that a credit's own row does not count it again."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self._left_by_row = {document.entry.row: abs(document.entry.credited or ZERO) for document in documents}
        self._rows_by_vendor_and_amount: dict[tuple[str, Decimal], list[int]] = defaultdict(list)
        for document in documents:
            entry = document.entry
            if entry.credited and document.original > 0:
                self._rows_by_vendor_and_amount[entry.vendor_key, abs(entry.credited)].append(entry.row)

    def take(self, row: int, amount: Decimal) -> bool:
        """Use up this much of what the invoice in `row` shows, and return whether there was that much."""
        if self._left_by_row[row] < amount:
            return False
        self._left_by_row[row] -= amount
        return True

    def take_equal(self, vendor: str, amount: Decimal) -> int | None:
        """Use up a credit of exactly this amount on one of the vendor's invoices, and return that invoice's row."""
        rows = self._rows_by_vendor_and_amount[vendor, amount]
        while rows:
            row = rows.pop()
            if self.take(row, amount):
                return row
        return None


class _CreditAllocator:
    """Reduces `bills` by one credit at a time.

    Invoices are kept as stacks of indices into `bills`, with the earliest due on top, which is the end of the list.
    """

    def __init__(self, log: Log, table: Table, bills: Sequence[Bill], documents: Sequence[Document]) -> None:
        self.bills = list(bills)
        self._log = log
        self._table = table
        self._shown = _ShownCredits(documents)

        self._by_vendor = defaultdict[str, list[int]](list)
        self._by_number = defaultdict[tuple[str, str], list[int]](list)
        latest_first = sorted(range(len(bills)), key=lambda index: (bills[index].due_date, index), reverse=True)
        for index in latest_first:
            if bills[index].vendor:
                vendor = vendor_key(bills[index].vendor)
                self._by_vendor[vendor].append(index)
                self._by_number[vendor, keyword(bills[index].id)].append(index)

        self._vendors_by_keyword = defaultdict[str, list[str]](list)
        for vendor in self._by_vendor:
            self._vendors_by_keyword[keyword(vendor)].append(vendor)

    def _vendor_of(self, credit: Document) -> str:
        """The credit's vendor, or the one vendor with invoices whose name differs from it only in punctuation."""
        vendor = credit.entry.vendor_key
        alike = self._vendors_by_keyword[keyword(vendor)] if keyword(vendor) else []
        return alike[0] if len(alike) == 1 else vendor

    def invoices_named_by(self, credit: Document) -> list[int]:
        """The invoice that the credit names, or each of its instalments. The stack is empty if it names none."""
        vendor = self._vendor_of(credit)
        for reference in _references(self._table, credit):
            if reference and (vendor, reference) in self._by_number:
                return list(self._by_number[vendor, reference])
        return []

    def _skip_if_shown(self, credit: Document, named: list[int]) -> bool:
        """Skip a credit that an invoice's row has already deducted, and return whether it is one."""
        entry = credit.entry
        if entry.open_amount is not None:  # it says for itself how much of it is left
            return False

        if named:
            bill = self.bills[named[-1]]
            if not self._shown.take(bill.row, -credit.open):
                return False
            self._log.skip(entry.row, f"a credit that {bill.label} already shows", SkipCode.CREDIT)
            return True

        row = None if entry.kind == "payment" else self._shown.take_equal(entry.vendor_key, -credit.open)
        if row is None:
            return False
        self._log.skip(entry.row, f"a credit that row {row} already shows", SkipCode.CREDIT)
        header = quote(self._table.header("credited"))
        self._log.note(f"a credit that equals what an invoice shows under {header}, so it is counted once.", entry.row)
        return True

    def _reduce(self, index: int, amount: Decimal, credit: Entry) -> None:
        bill = self.bills[index]
        applied = AppliedCredit(credit.id or f"(row {credit.row})", amount)
        self.bills[index] = replace(bill, amount=bill.amount - amount, credits=(*bill.credits, applied))
        if amount == bill.amount and not bill.instalment:
            self._log.skip(bill.row, f"settled by the credit in row {credit.row}", SkipCode.SETTLED_BY_CREDIT)

    def apply(self, credit: Document, named: list[int]) -> Decimal:
        """Set a credit against the `named` invoices and then its vendor's others, and return what is left of it."""
        if self._skip_if_shown(credit, named):
            return ZERO

        entry = credit.entry
        left = -credit.open
        reduced_labels = []
        for stack in (named, self._by_vendor[self._vendor_of(credit)]):
            while left and stack:
                bill = self.bills[stack[-1]]
                used = min(left, bill.amount)
                if used:
                    self._reduce(stack[-1], used, entry)
                    left -= used
                    reduced_labels.append(bill.label)
                    if stack is not named:
                        self._log.note("a credit, set against its vendor's earliest-due invoices.", entry.row)
                if used == bill.amount:
                    stack.pop()

        stated_invoice = self._table.text(entry.cells, "applies_to")
        if stated_invoice and not named:
            problem = f"a credit for {quote(stated_invoice)}, which is not among its vendor's invoices."
            self._log.note(problem, entry.row)
        self._report(credit, reduced_labels, left)
        return left

    def _report(self, credit: Document, reduced_labels: list[str], left: Decimal) -> None:
        """Log where a credit went, as the reason why its row is not a bill."""
        entry = credit.entry
        outcomes = []
        if len(reduced_labels) > _INVOICES_LISTED:
            outcomes.append(f"set against {count(len(reduced_labels), 'invoice')}")
        elif reduced_labels:
            outcomes.append(f"set against {', '.join(reduced_labels)}")
        if left:
            why = "its vendor has nothing more open" if entry.vendor else "it names no vendor"
            outcomes.append(f"{left:,} unused, as {why}")
            self._log.note(f"a credit that is not used up, as {why}.", entry.row)

        code = SkipCode.PAYMENT if entry.kind == "payment" else SkipCode.CREDIT
        self._log.skip(entry.row, f"a {entry.kind or 'credit'} of {-credit.open:,}: {'; '.join(outcomes)}", code)


def apply_credits(
    log: Log, table: Table, bills: Sequence[Bill], credits: Sequence[Document], documents: Sequence[Document]
) -> tuple[list[Bill], Decimal]:
    """The bills after the credits, and the total of credit that is left unused.

    Each credit reduces the invoice that it names, or else its vendor's earliest-due invoices.
    """
    if not credits:
        return list(bills), ZERO

    allocator = _CreditAllocator(log, table, bills, documents)
    with_named_invoices = [(credit, allocator.invoices_named_by(credit)) for credit in credits]
    # Credits that name their invoice go first, so that no other credit takes their place.
    with_named_invoices.sort(key=lambda pair: not pair[1])

    unused = ZERO
    for credit, named in with_named_invoices:
        unused += allocator.apply(credit, named)
    return allocator.bills, unused

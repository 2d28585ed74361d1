"""The stage that makes bills of documents, and lists what is owed without being payable."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.read.bills.credits import apply_credits
from sdfscp_ledger.read.bills.terms import BillMaker
from sdfscp_ledger.read.bills.vendors import Vendors
from sdfscp_ledger.read.documents.merging import Document, build_documents
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Options, UnreadableRowError
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.read.rows.currencies import is_foreign
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.records import Bill, SetAside, SkipCode


class Bills(NamedTuple):
    """A ledger's bills, and what later checks need to know about how they were made."""

    #: The open and the paid bills, after credits.
    history: tuple[Bill, ...]
    unused_credits: Decimal
    #: The payments that were left out, because the invoices already show them.
    payments: tuple[Document, ...]
    #: The rows whose due date came from the default terms.
    defaulted: frozenset[int]


@stage
def make_bills(log: Log, table: Table, documents: Sequence[Document], vendors: Vendors, options: Options) -> Bills:
    """Make a bill of each open or paid invoice, and set the credits against them."""
    maker = BillMaker(log, table, vendors, options)
    # Where invoices show what was paid on them, a payment's own row would count it twice.
    shows_payments = table.has("status", "paid_amount", "paid_date", "is_paid")
    bills = list[Bill]()
    credits = []
    payments = []
    for document in documents:
        entry = document.entry
        if not entry.is_open:
            log.skip(entry.row, f"{entry.state.name}: {entry.state.why}", SkipCode.NOT_OPEN)
        elif not document.open:
            reason = "paid: nothing is open" if document.original > 0 else "nothing is open"
            log.skip(entry.row, reason, SkipCode.NOTHING_OPEN)
        elif entry.kind == "payment" and shows_payments and entry.open_amount is None:
            log.skip(entry.row, "a payment, not an invoice", SkipCode.PAYMENT)
            payments.append(document)
        elif document.open < 0:
            credits.append(document)

        # A paid invoice becomes a bill too, because the history has it. One that is void or a draft does not.
        is_paid = not document.open and document.original > 0 and (entry.is_open or entry.state.name == "paid")
        if document.open <= 0 and not is_paid:
            continue
        try:
            bills += maker.make(document)
        except UnreadableRowError as problem:
            if is_paid:
                log.note("paid, and left out of the history because its dates or terms are unreadable.", entry.row)
            else:
                log.unreadable(entry.row, problem)

    history, unused = apply_credits(log, table, bills, credits, documents)
    return Bills(tuple(history), unused, tuple(payments), frozenset(maker.defaulted))


def _due_date_of(maker: BillMaker, document: Document) -> date | None:
    """An invoice's due date as far as it can be read, or None for a credit."""
    if document.open < 0:
        return None
    try:
        return maker.make(document)[0].due_date
    except UnreadableRowError:
        return document.entry.due_date


def set_aside(
    table: Table, entries: Sequence[Entry], currency: str, vendors: Vendors, options: Options
) -> Iterator[SetAside]:
    """The blocked invoices, and those in another currency. They are read as far as they can be, and ask nothing."""
    # The ledger's own currency has the key "". Entries are marked as open, so that their open amounts are worked out.
    by_currency: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        foreign_currency = entry.currency if is_foreign(entry.currency, currency) else ""
        if entry.state.name == "blocked" or (foreign_currency and entry.is_open):
            open_state = entry.state._replace(name="open")
            by_currency[foreign_currency].append(entry._replace(state=open_state))

    maker = BillMaker(Log(), table, vendors, options)
    for foreign_currency, reopened in by_currency.items():
        documents, _ = build_documents(table, reopened, options)
        for document in documents:
            if document.open:
                due = _due_date_of(maker, document)
                yield SetAside(document.entry.row, document.entry.vendor, document.open, foreign_currency, due)

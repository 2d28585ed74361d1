"""The stage that makes bills of documents, and lists what is owed without being payable."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
    #: The open and the paid ones, after credits.
    history: tuple[Bill, ...]
    unused_credits: Decimal
    #: The payments that were left out, and the rows whose due date came from the default terms.
    payments: tuple[Document, ...]
    defaulted: frozenset[int]


@stage
def make_bills(log: Log, table: Table, documents: Sequence[Document], vendors: Vendors, options: Options) -> Bills:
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
        is_paid = not document.open and document.original > 0 and (entry.is_open or entry.state.name == "paid")
        try:
            bills += maker.make(document) if document.open > 0 or is_paid else ()
        except UnreadableRowError as problem:
            if is_paid:
                log.note("paid, and left out of the history because its dates or terms are unreadable.", entry.row)
            else:
                log.unreadable(entry.row, problem)
    history, unused = apply_credits(log, table, bills, credits, documents)
    return Bills(tuple(history), unused, tuple(payments), frozenset(maker.defaulted))


def set_aside(
    table: Table, entries: Sequence[Entry], currency: str, vendors: Vendors, options: Options
) -> Iterator[SetAside]:
    """The blocked invoices, and those in another currency. They are read as far as they can be, and ask nothing."""
    by_currency: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        foreign = entry.currency if is_foreign(entry.currency, currency) else ""
        if entry.state.name == "blocked" or (foreign and entry.is_open):
            by_currency[foreign].append(entry._replace(state=entry.state._replace(name="open")))
    maker = BillMaker(Log(), table, vendors, options)
    for foreign, own in by_currency.items():
        for document in (each for each in build_documents(table, own, options)[0] if each.open):
            try:
                due = maker.make(document)[0].due_date if document.open > 0 else None
            except UnreadableRowError:
                due = document.entry.due_date
            yield SetAside(document.entry.row, document.entry.vendor, document.open, foreign, due)

"""Reading a payables export."""

from collections.abc import Callable, Mapping, Sequence

from sdfscp_gym.common.files import PathLike
from sdfscp_ledger.read.conditions import DEFAULT_LATE_PENALTY, DEFAULT_TERMS, BillMaker
from sdfscp_ledger.read.credits import apply_credits
from sdfscp_ledger.read.currencies import choose_currency, same_currency
from sdfscp_ledger.read.documents import Document, build_documents
from sdfscp_ledger.read.entries import Entry, EntryReader
from sdfscp_ledger.read.grid import FileFormat
from sdfscp_ledger.read.headers import PAYABLES
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.read.vendor_terms import read_vendor_terms
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.text import quote

_STAGES = 4


def _in_one_currency(entries: Sequence[Entry], wanted: str | None, log: ReadingLog) -> tuple[list[Entry], str]:
    # Another currency on rows that are already paid is no reason to ask.
    deciding = [entry for entry in entries if entry.is_open and entry.open_amount != 0 and not wanted] or entries
    currency = choose_currency([(entry.row, entry.currency) for entry in deciding], wanted, log)
    kept = []
    for entry in entries:
        if currency and entry.currency and not same_currency(entry.currency, currency):
            log.skip(entry.row, f"in another currency: {entry.currency}")
        else:
            kept.append(entry)
    return kept, currency


def _make_bills(table: Table, documents: Sequence[Document], maker: BillMaker) -> tuple[list[Bill], list[Document]]:
    """The open and paid invoices, and the credits that are still to be applied."""
    log = table.log
    # Where invoices show what was paid on them, a payment's own row would count it twice.
    shows_payments = any(map(table.has, ("status", "paid_amount", "paid_date", "is_paid")))
    bills, credits = [], []
    for document in documents:
        entry = document.entry
        if not entry.is_open:
            log.skip(entry.row, f"{entry.state}: {entry.why}")
        elif not document.open:
            log.skip(entry.row, "paid: nothing is open" if document.original > 0 else "nothing is open")
        elif entry.kind == "payment" and shows_payments and entry.open_amount is None:
            log.skip(entry.row, "a payment, not an invoice")
        elif document.open < 0:
            credits.append(document)
        if document.open > 0 or (
            not document.open and document.original > 0 and (entry.is_open or entry.state == "paid")
        ):
            try:
                bills.append(maker.make(document))
            except UnreadableRowError as problem:
                if document.open:
                    log.unreadable(entry.row, problem)
                else:
                    log.note(
                        "paid, and left out of the history because its dates or terms are unreadable.",
                        entry.row,
                    )
    return bills, credits


def read_ledger(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    currency: str | None = None,
    invoice_sign: str | None = None,
    repeated: str | None = None,
    terms: Mapping[str, str] | None = None,
    vendor_terms: PathLike | Mapping[str, str] | None = None,
    default_terms: str = DEFAULT_TERMS,
    late_penalty: str = DEFAULT_LATE_PENALTY,
    skip_unreadable: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Ledger:
    """Read a payables export in CSV, TSV, XLSX, XLS or ODS.

    Each keyword is the option of `sdfscp ledger` with the same name; `columns` maps fields to headers, and
    `terms` maps unknown terms to known ones. Whatever could be read two ways raises `InputError`.
    """
    report = progress or (lambda done, total: None)
    log = ReadingLog(path, skip_unreadable)
    vendors = read_vendor_terms(vendor_terms or {}, encoding)
    table = Table(PAYABLES, FileFormat(columns or {}, sheet, date_order, decimal, encoding), log)
    maker = BillMaker(table, terms or {}, vendors, default_terms, late_penalty)
    report(1, _STAGES)
    entries = EntryReader(table).read()
    report(2, _STAGES)
    if unmatched := sorted(vendors.keys() - {entry.vendor_key for entry in entries}):
        names = ", ".join(quote(vendors[key][0]) for key in unmatched[:5])
        log.note(f"The ledger lacks {len(unmatched):,} of the vendors in --vendor-terms, such as {names}.")
    entries, currency = _in_one_currency(entries, currency, log)
    for entry in entries:
        if entry.is_open and not entry.vendor:
            log.note('no vendor is named. If a column has it, pass --column "vendor=HEADER".', entry.row)
    bills, credits = _make_bills(table, build_documents(table, entries, repeated, invoice_sign), maker)
    report(3, _STAGES)
    history = tuple(apply_credits(bills, credits, log))
    invoices = tuple(bill for bill in history if bill.amount)
    report(4, _STAGES)
    return Ledger(
        invoices,
        history,
        log.skipped(),
        log.notes(),
        currency or None,
        table.headers_by_field(),
        table.unused_headers(),
        table.layout,
    )

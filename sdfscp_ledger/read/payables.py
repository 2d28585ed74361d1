"""Reading a payables export."""

from collections.abc import Callable, Mapping, Sequence

from sdfscp_gym.common.arguments import option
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
    """Read a payables export.

    Args:
        path: a CSV, TSV, XLSX, XLS or ODS file.
        columns: the header of each field that is not recognised, such as `{"due_date": "Pay by"}`. An empty
            header leaves the field out.
        sheet: the sheet of a workbook; by default the only one that fits.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2026.
        decimal: `point` or `comma`, the decimal mark of amounts such as 1.234.
        encoding: the encoding of a text file that is not Unicode, such as `cp1252`.
        currency: keep only the rows in this currency.
        invoice_sign: `positive` or `negative`, the sign of invoices. Credits have the other.
        repeated: `sum` or `once`, for equal amounts on the rows of one invoice.
        terms: the meaning of unknown payment terms, such as `{"Z2": "2/10 net 30"}`.
        vendor_terms: each vendor's terms for rows that state none, as a dict or the path of a table.
        default_terms: the terms where neither the row nor the vendor has any.
        late_penalty: the penalty where neither has one, such as `1.5%/month`.
        skip_unreadable: whether to list unreadable rows as skipped, instead of stopping.
        progress: called with the stages done and their total.

    Returns:
        The `Ledger`, with its open invoices, the rows that were skipped, and every assumption.

    Raises:
        InputError: if the file cannot be read, or could be read in two ways. The message says what to pass.

    Example:
        >>> from sdfscp_ledger import EXAMPLE_LEDGER
        >>> ledger = read_ledger(EXAMPLE_LEDGER)
        >>> ledger.total == sum(bill.amount for bill in ledger.invoices)
        True
    """
    report = progress or (lambda done, total: None)
    log = ReadingLog(path, skip_unreadable)
    vendors = read_vendor_terms(vendor_terms or {}, encoding)
    table = Table(
        PAYABLES, FileFormat(columns or {}, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding), log
    )
    maker = BillMaker(
        table, meanings=terms or {}, vendors=vendors, default_terms=default_terms, late_penalty=late_penalty
    )
    report(1, _STAGES)
    entries = EntryReader(table).read()
    report(2, _STAGES)
    if unmatched := sorted(vendors.keys() - {entry.vendor_key for entry in entries}):
        names = ", ".join(quote(vendors[key][0]) for key in unmatched[:5])
        log.note(f"The ledger lacks {len(unmatched):,} of the vendors in {option('vendor_terms')}, such as {names}.")
    entries, currency = _in_one_currency(entries, currency, log)
    no_vendor = f"no vendor is named. If a column has it, pass {option('columns', {'vendor': 'HEADER'})}."
    for entry in entries:
        if entry.is_open and not entry.vendor:
            log.note(no_vendor, entry.row)
    bills, credits = _make_bills(table, build_documents(table, entries, repeated, invoice_sign), maker)
    report(3, _STAGES)
    history = tuple(apply_credits(bills, credits, log))
    invoices = tuple(bill for bill in history if bill.amount)
    report(4, _STAGES)
    return Ledger(
        invoices=invoices,
        history=history,
        skipped=log.skipped(),
        notes=log.notes(),
        currency=currency or None,
        columns=table.headers_by_field(),
        unused_columns=table.unused_headers(),
        layout=table.layout,
    )

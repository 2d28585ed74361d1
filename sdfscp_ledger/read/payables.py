"""Reading a payables export."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.currencies import same_currency
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.read.captions import question_direction, question_scale
from sdfscp_ledger.read.conditions import DEFAULT_LATE_PENALTY, DEFAULT_TERMS, BillMaker
from sdfscp_ledger.read.credits import apply_credits, note_unexplained_payments
from sdfscp_ledger.read.currencies import choose_currency
from sdfscp_ledger.read.documents import Document, build_documents
from sdfscp_ledger.read.doubts import Options, read_or_ask
from sdfscp_ledger.read.entries import Entry, EntryReader
from sdfscp_ledger.read.figures import Figures
from sdfscp_ledger.read.grid import FileFormat
from sdfscp_ledger.read.headers import PAYABLES
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.read.payment_dates import question_payment_dates
from sdfscp_ledger.read.remarks import question_numbers, question_remarks
from sdfscp_ledger.read.states import StateReader
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.read.unused import question_unused_columns
from sdfscp_ledger.read.vendor_terms import read_vendor_terms
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.tables.limits import MAX_BYTES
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
    bills, credits, payments = [], [], []
    for document in documents:
        entry = document.entry
        if not entry.is_open:
            log.skip(entry.row, f"{entry.state}: {entry.why}")
        elif not document.open:
            log.skip(entry.row, "paid: nothing is open" if document.original > 0 else "nothing is open")
        elif entry.kind == "payment" and shows_payments and entry.open_amount is None:
            log.skip(entry.row, "a payment, not an invoice")
            payments.append(document)
        elif document.open < 0:
            credits.append(document)
        if document.open > 0 or (
            not document.open and document.original > 0 and (entry.is_open or entry.state == "paid")
        ):
            try:
                bills += maker.make(document)
            except UnreadableRowError as problem:
                if document.open:
                    log.unreadable(entry.row, problem)
                else:
                    log.note(
                        "paid, and left out of the history because its dates or terms are unreadable.",
                        entry.row,
                    )
    note_unexplained_payments(table, payments, documents)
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
    ignore_columns: Sequence[str] = (),
    statuses: Mapping[str, str] | None = None,
    types: Mapping[str, str] | None = None,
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
        ignore_columns: the headers of columns that must not be used, or asked about.
        statuses: the meaning of status words, such as `{"Z": "paid"}`: `open`, `part_paid`, `paid`, `void`, `draft`
            or `blocked`.
        types: the meaning of document types: `invoice`, `credit`, `payment` or `not_a_bill`.
        progress: called with the stages done and their total.

    Returns:
        The `Ledger`, with its open invoices, the rows that were skipped, and every assumption.

    Raises:
        InputError: if the file cannot be read. If it could be read in two ways, this is an `UnclearFileError`, which
            lists every question and the arguments that answer it.

    Example:
        >>> from sdfscp_ledger import EXAMPLE_LEDGER
        >>> ledger = read_ledger(EXAMPLE_LEDGER)
        >>> ledger.total == sum(bill.amount for bill in ledger.invoices)
        True
    """
    options = {
        "columns": columns or {}, "sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding,
        "ignore_columns": [ignore_columns] if isinstance(ignore_columns, str) else list(ignore_columns),
        "currency": currency, "invoice_sign": invoice_sign, "repeated": repeated, "terms": terms or {},
        "statuses": statuses or {}, "types": types or {}, "default_terms": default_terms, "late_penalty": late_penalty,
        "skip_unreadable": skip_unreadable,
    }  # fmt: skip
    vendors = read_vendor_terms(vendor_terms or {}, encoding)
    read = partial(_read, path, read_bytes(path, MAX_BYTES), vendors, progress or (lambda done, total: None))
    return read_or_ask(read, options, path)


@cycle_collection_paused()
def _read(
    path: PathLike,
    data: bytes,
    vendors: Mapping[str, tuple[str, Terms]],
    report: Callable[[int, int], None],
    options: Options,
) -> Ledger:
    log = ReadingLog(path, options["skip_unreadable"])
    table = Table(data, PAYABLES, FileFormat.of(options), log)
    question_scale(table)
    question_direction(table)
    maker = BillMaker(table, options["terms"], vendors, options["default_terms"], options["late_penalty"])
    report(1, _STAGES)
    figures = Figures(table)
    entries = EntryReader(table, figures, StateReader(table, options["statuses"], options["types"])).read()
    question_payment_dates(table, entries)
    report(2, _STAGES)
    if unmatched := sorted(vendors.keys() - {entry.vendor_key for entry in entries}):
        names = ", ".join(quote(vendors[key][0]) for key in unmatched[:5])
        log.note(f"The ledger lacks {len(unmatched):,} of the vendors in {option('vendor_terms')}, such as {names}.")
    entries, currency = _in_one_currency(entries, options["currency"], log)
    no_vendor = f"no vendor is named. If a column has it, pass {option('columns', {'vendor': 'HEADER'})}."
    for entry in entries:
        if entry.is_open and not entry.vendor:
            log.note(no_vendor, entry.row)
    documents = build_documents(table, figures, entries, options["repeated"], options["invoice_sign"])
    bills, credits = _make_bills(table, documents, maker)
    report(3, _STAGES)
    question_unused_columns(table, documents, maker.defaulted)
    question_remarks(table, documents)
    question_numbers(table, documents, options["types"])
    log.stop_if_in_doubt()
    history = tuple(apply_credits(table, bills, credits, documents))
    report(4, _STAGES)
    return Ledger(
        invoices=tuple(bill for bill in history if bill.amount),
        history=history,
        skipped=log.skipped(),
        notes=log.notes(),
        currency=currency or None,
        columns=table.headers_by_field(),
        unused_columns=table.unused_headers(),
        layout=table.layout,
    )

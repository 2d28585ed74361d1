"""Reading a payables export. `_read` runs the stages, each of which takes and returns immutable data."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.read.bills.making import make_bills, set_aside
from sdfscp_ledger.read.bills.terms import DEFAULT_LATE_PENALTY, DEFAULT_TERMS
from sdfscp_ledger.read.bills.vendor_names import unmatched_vendors
from sdfscp_ledger.read.bills.vendor_terms import read_vendors
from sdfscp_ledger.read.bills.vendors import with_holds
from sdfscp_ledger.read.checks import arithmetic, captions, unused, words
from sdfscp_ledger.read.checks.control_total import check_control_total
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.checks.unreadable import check_unreadable_rows
from sdfscp_ledger.read.documents.merging import build_documents
from sdfscp_ledger.read.layout.headers import PAYABLES
from sdfscp_ledger.read.layout.money import settle_money
from sdfscp_ledger.read.layout.settling import settle_layout
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.ties import read_to_tie
from sdfscp_ledger.read.questions.unclear import read_or_ask
from sdfscp_ledger.read.rows.currencies import choose_currency, is_foreign
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.read.rows.sorting import sort_rows
from sdfscp_ledger.read.rows.states import Vocabulary
from sdfscp_ledger.records import Ledger, SkipCode
from sdfscp_ledger.tables.limits import MAX_BYTES

_STAGES = 4
# Each check takes the finished `Reading`, and yields findings. To add a check, list it here.
_CHECKS = (
    words.check_statuses,
    words.check_types,
    words.check_headings,
    words.check_credit_numbers,
    arithmetic.check_tax_rates,
    arithmetic.check_prices,
    arithmetic.check_invoice_totals,
    arithmetic.check_open_amounts,
    arithmetic.check_journal,
    arithmetic.check_lone_instalments,
    words.check_payment_dates,
    arithmetic.check_unexplained_payments,
    unused.check_unused_columns,
    words.check_memos,
)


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
    expect_total: Decimal | float | str | None = None,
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
        vendor_terms: each vendor's terms for rows that state none, as a dict or the path of a table. A vendor
            whom it marks as on hold, or as collecting by direct debit, is so on every row.
        default_terms: the terms where neither the row nor the vendor has any.
        late_penalty: the penalty where neither has one, such as `1.5%/month`.
        skip_unreadable: whether to list unreadable rows as skipped, instead of stopping, unless they are most rows.
        ignore_columns: the headers of columns that must not be used, or asked about.
        statuses: the meaning of status words, such as `{"Z": "paid"}`: `open`, `part_paid`, `paid`, `void`, `draft`
            or `blocked`.
        types: the meaning of document types: `invoice`, `credit`, `payment` or `not_a_bill`.
        expect_total: the payables balance that the accounting system shows. The reading stops unless it ties.
            The answers to open questions are tried against it, in at most 1,000 readings or 30 MB. A balance cannot
            tell an open bill from a blocked one, or one date order from another, so those stay questions.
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
    expected_total = None
    if expect_total is not None:
        expected_total = parse_money(expect_total, argument("expect_total"), signed=True)
    options = {
        "columns": columns or {},
        "sheet": sheet,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "ignore_columns": [ignore_columns] if isinstance(ignore_columns, str) else list(ignore_columns),
        "currency": currency,
        "invoice_sign": invoice_sign,
        "repeated": repeated,
        "terms": terms or {},
        "statuses": statuses or {},
        "types": types or {},
        "default_terms": default_terms,
        "late_penalty": late_penalty,
        "skip_unreadable": skip_unreadable,
        "vendor_terms": vendor_terms or {},
        "expect_total": expected_total,
    }

    data = read_bytes(path, MAX_BYTES)
    report_progress = progress or (lambda done, total: None)
    read: Callable[[Options], Ledger] = partial(_read, path, data, report_progress)
    if expected_total is not None:
        # The size is a divisor, so it must not be 0 for an empty file.
        read = partial(read_to_tie, read, len(data) + 1)
    return read_or_ask(read, options)


def _note_missing_vendors(log: Log, entries: Sequence[Entry]) -> None:
    note = f"no vendor is named. If a column has it, pass {option('columns', {'vendor': 'HEADER'})}."
    for entry in entries:
        if entry.is_open and not entry.vendor:
            log.note(note, entry.row)


def _settle_currency(log: Log, table: Table, entries: Sequence[Entry], wanted: str | None) -> str:
    """Return the ledger's currency, and log the entries in any other as skipped."""
    # Another currency on rows that are already paid is no reason to ask.
    to_pay = [entry for entry in entries if entry.is_to_pay]
    deciding = to_pay if to_pay and not wanted else entries
    currency_by_row = {entry.row: entry.currency for entry in deciding}
    currency = log.take(choose_currency(table, currency_by_row, wanted))

    for entry in entries:
        if is_foreign(entry.currency, currency):
            log.skip(entry.row, f"in another currency: {entry.currency}", SkipCode.OTHER_CURRENCY)
    return currency


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, report_progress: Callable[[int, int], None], options: Options) -> Ledger:
    """Read the file once with these options. Raise `UnclearFileError` if that leaves questions open."""
    log = Log()
    meanings = Vocabulary.of(options)

    # Settle what each column is.
    table = log.take(settle_layout(path, data, PAYABLES, options))
    table = log.take(settle_money(table))
    log.add(captions.check_scale(table))
    log.add(captions.check_is_payables(table))
    report_progress(1, _STAGES)

    # Read the rows as entries.
    stated_entries = log.take(sort_rows(table, meanings))
    vendors = log.take(read_vendors(table, stated_entries, options))
    all_entries = with_holds(stated_entries, vendors)
    entries = [entry for entry in all_entries if entry.kind != "not_a_bill"]
    log.add(unmatched_vendors(entries, vendors))
    _note_missing_vendors(log, entries)
    currency = _settle_currency(log, table, entries, options["currency"])
    report_progress(2, _STAGES)

    # Make documents of the entries, and bills of the documents.
    entries_in_currency = [entry for entry in entries if not is_foreign(entry.currency, currency)]
    documents = log.take(build_documents(table, entries_in_currency, options))
    bills = log.take(make_bills(table, documents, vendors, options))
    report_progress(3, _STAGES)

    # Check the reading.
    reading = Reading(table, meanings, entries, documents, bills)
    for check in _CHECKS:
        log.add(check(reading))
    entry_rows = (entry.row for entry in all_entries)
    log.add(check_unreadable_rows(log.findings, entry_rows, options["skip_unreadable"]))

    ledger = Ledger(
        invoices=tuple(bill for bill in bills.history if bill.amount),
        history=bills.history,
        skipped=log.skipped(),
        notes=log.notes(),
        currency=currency or None,
        columns={field: ", ".join(table.headers(field)) for field in PAYABLES.fields if table.has(field)},
        unused_columns=tuple(table.labels[index] for index in table.unused_columns),
        layout=table.layout,
        set_aside=tuple(sorted(set_aside(table, entries, currency, vendors, options))),
        unused_credits=bills.unused_credits,
        control_total=options["expect_total"],
    )
    log.add(check_control_total(reading._replace(entries=all_entries), ledger, options["invoice_sign"]))
    table.stop_if_unclear(log, ledger)
    report_progress(4, _STAGES)
    return ledger

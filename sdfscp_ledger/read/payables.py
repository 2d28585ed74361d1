"""Reading a payables export. `_read` runs the stages, each of which takes frozen data and returns its own."""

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
from sdfscp_ledger.read.checks.control_total import control_total
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.checks.unreadable import unreadable_rows
from sdfscp_ledger.read.documents.merging import build_documents
from sdfscp_ledger.read.layout.headers import PAYABLES
from sdfscp_ledger.read.layout.money import settle_money
from sdfscp_ledger.read.layout.settling import settle_layout
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.ties import read_to_tie
from sdfscp_ledger.read.questions.unclear import read_or_ask
from sdfscp_ledger.read.rows.currencies import choose_currency, is_foreign
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.read.rows.sorting import sort_rows
from sdfscp_ledger.read.rows.states import Words
from sdfscp_ledger.records import Ledger, SkipCode
from sdfscp_ledger.tables.limits import MAX_BYTES

_STAGES = 4
_CHECKS = (
    *(words.statuses, words.types, words.headings, words.credit_numbers),
    *(arithmetic.tax_rates, arithmetic.prices, arithmetic.parts, arithmetic.balances, arithmetic.journal),
    *(arithmetic.lone_instalments, words.payment_dates, arithmetic.unexplained_payments),
    *(unused.unused_columns, words.remarks),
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
    expected = None if expect_total is None else parse_money(expect_total, argument("expect_total"), signed=True)
    options = {
        "columns": columns or {}, "sheet": sheet, "date_order": date_order, "decimal": decimal, "encoding": encoding,
        "ignore_columns": [ignore_columns] if isinstance(ignore_columns, str) else list(ignore_columns),
        "currency": currency, "invoice_sign": invoice_sign, "repeated": repeated, "terms": terms or {},
        "statuses": statuses or {}, "types": types or {}, "default_terms": default_terms, "late_penalty": late_penalty,
        "skip_unreadable": skip_unreadable, "vendor_terms": vendor_terms or {}, "expect_total": expected,
    }  # fmt: skip
    data = read_bytes(path, MAX_BYTES)
    read = partial(_read, path, data, progress or (lambda done, total: None))
    return read_or_ask(read if expected is None else partial(read_to_tie, read, len(data) + 1), options)


def _note_missing_vendors(log: Log, entries: Sequence[Entry]) -> None:
    no_vendor = f"no vendor is named. If a column has it, pass {option('columns', {'vendor': 'HEADER'})}."
    for entry in (entry for entry in entries if entry.is_open and not entry.vendor):
        log.note(no_vendor, entry.row)


@cycle_collection_paused()
def _read(path: PathLike, data: bytes, report: Callable[[int, int], None], options: Options) -> Ledger:
    log = Log()
    meanings = Words.of(options)
    table = log.take(settle_money(log.take(settle_layout(path, data, PAYABLES, options))))
    log.add((*captions.scale(table), *captions.direction(table)))
    report(1, _STAGES)
    as_stated = log.take(sort_rows(table, meanings))
    vendors = log.take(read_vendors(table, as_stated, options))
    rows = with_holds(as_stated, vendors)
    entries = [entry for entry in rows if entry.kind != "not_a_bill"]
    log.add(unmatched_vendors(entries, vendors))
    _note_missing_vendors(log, entries)
    # Another currency on rows that are already paid is no reason to ask.
    deciding = [entry for entry in entries if entry.is_to_pay and not options["currency"]] or entries
    currency = log.take(choose_currency(table, {each.row: each.currency for each in deciding}, options["currency"]))
    for entry in (entry for entry in entries if is_foreign(entry.currency, currency)):
        log.skip(entry.row, f"in another currency: {entry.currency}", SkipCode.OTHER_CURRENCY)
    report(2, _STAGES)
    kept = [entry for entry in entries if not is_foreign(entry.currency, currency)]
    documents = log.take(build_documents(table, kept, options))
    bills = log.take(make_bills(table, documents, vendors, options))
    report(3, _STAGES)
    reading = Reading(table, meanings, entries, documents, bills)
    log.add(finding for check in _CHECKS for finding in check(reading))
    log.add(unreadable_rows(log.findings, (entry.row for entry in rows), options["skip_unreadable"]))
    ledger = Ledger(
        invoices=tuple(bill for bill in bills.history if bill.amount),
        history=bills.history,
        skipped=log.skipped(),
        notes=log.notes(),
        currency=currency or None,
        columns={name: ", ".join(table.headers(name)) for name in PAYABLES.fields if table.has(name)},
        unused_columns=tuple(table.labels[index] for index in table.unused_columns),
        layout=table.layout,
        set_aside=tuple(sorted(set_aside(table, entries, currency, vendors, options))),
        unused_credits=bills.unused_credits,
        control_total=options["expect_total"],
    )
    log.add(control_total(reading._replace(entries=rows), ledger, options["invoice_sign"]))
    table.stop_if_unclear(log, ledger)
    report(4, _STAGES)
    return ledger

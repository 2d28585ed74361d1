"""The stage that sorts a ledger's rows into entries, and the headings and totals around them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sdfscp_ledger.parse.statuses import is_age_band, is_total_label, read_heading
from sdfscp_ledger.read.layout.headers import rank_of
from sdfscp_ledger.read.layout.table import Row, Table, describe, is_labelled_total
from sdfscp_ledger.read.questions.findings import Question, UnreadableRowError
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.read.rows.currencies import currency_reader
from sdfscp_ledger.read.rows.entries import Entry, EntryReader, amount_of, line_amount
from sdfscp_ledger.read.rows.states import Vocabulary
from sdfscp_ledger.read.rows.totals import TotalFinder, is_dated_total, summable_cents
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import Cell, quote, tidy, vendor_key

_DATE_FIELDS = ("invoice_date", "due_date", "baseline_date")


class _PossibleTotal(NamedTuple):
    """A row with money on it that may be a total. That is decided once all the entries are known."""

    number: int
    row: Row
    #: How many entries stand above it.
    position: int
    heading: str


def _vendor_in_heading(table: Table, row: Sequence[Cell]) -> str:
    """Return the vendor in a heading such as Sage's `A/C: | ASH01 | Name: | Ash Ltd`, if no column names vendors."""
    if table.has("vendor"):
        return ""

    ranked_names = []
    for label, name in pairwise(tidy(cell) for cell in row if cell != ""):
        if label.endswith(":") and not name.endswith(":"):
            rank = rank_of(label, "vendor")
            if rank:
                ranked_names.append((rank, name))
    if not ranked_names:
        return ""
    _, best_name = min(ranked_names)
    return best_name


def _title_with_state(table: Table) -> str:
    """Return the first title that gives all rows a state other than open, such as "Paid bills", or ""."""
    for title in table.titles:
        state, _ = read_heading(title)
        if state not in (None, "open"):
            return title
    return ""


def _first_heading(table: Table) -> str:
    """Return the first vendor's heading, which lies above the header, or ""."""
    vendor = _vendor_in_heading(table, table.titles)
    # Without such headings further down, it could name the firm itself.
    if vendor and any(_vendor_in_heading(table, row) for row in table.rows):
        return vendor
    return ""


class _Sorter:
    """Goes down a table once, keeping track of the current heading, and then decides which rows are totals."""

    def __init__(self, log: Log, table: Table, words: Vocabulary) -> None:
        self._log = log
        self._table = table
        self._words = words
        currency_of = currency_reader(table, "open_amount" if table.has("open_amount") else table.source)
        self._reader = EntryReader(table, words, currency_of, _title_with_state(table))

        self._heading = _first_heading(table)
        self._entries: list[Entry] = []
        self._possible_totals: list[_PossibleTotal] = []
        # The positions among the entries at which some other row came between.
        self._boundaries: set[int] = set()
        self._has_unreadable_rows = False

    def sort(self) -> list[Entry]:
        """Return the entries in the order of their rows, and log every other row."""
        for number, row in self._table.filled_rows(self._log):
            if self._entries and self._entries[-1].row != number - 1:
                self._boundaries.add(len(self._entries))

            vendor = _vendor_in_heading(self._table, row)
            if vendor and not self._is_dated(row):
                self._heading = vendor
                self._log.skip(number, f"a heading: {describe(row)}", SkipCode.HEADING)
            elif self._may_be_total(row):
                self._possible_totals.append(_PossibleTotal(number, row, len(self._entries), self._heading))
                self._heading = self._heading_after_total(row)
            elif skipped := self._skip_if_no_entry(number, row):
                self._log.add([skipped])
            else:
                self._add_entry(number, row, self._heading)

        if self._possible_totals:
            self._resolve_totals()
        return sorted(self._entries, key=lambda entry: entry.row)

    def _is_dated(self, row: Row) -> bool:
        return any(self._table.day_if_any(row, field) for field in _DATE_FIELDS)

    def _is_continuation_line(self, row: Row) -> bool:
        """Return whether the row describes an item of the invoice above, whose details it leaves out."""
        table = self._table
        return (
            bool(self._entries)
            and table.has("line_amount", "unit_price")
            and line_amount(table, row) is not None
            and not any(table.text(row, field) for field in ("id", "vendor", *_DATE_FIELDS))
            and len(row) - row.count("") > 1
            and not is_labelled_total(*row)
        )

    def _may_be_total(self, row: Row) -> bool:
        """Return whether the row has money on it, and nothing that only a bill has."""
        table = self._table
        invoice_number = table.text(row, "id")
        if self._is_dated(row):
            # A vendor may be called Total, but its invoice then has a number.
            label = invoice_number or table.text(row, "vendor") or tidy(row[0])
            return bool(self._entries) and self._is_subtotal_label(label) and any(summable_cents(table, row))

        if invoice_number and not is_labelled_total(invoice_number):
            return False
        if self._is_continuation_line(row) or not any(summable_cents(table, row)):
            return False
        if is_labelled_total(*row):
            return True

        has_status = any(self._words.status(header, text) for header, text in table.labelled_texts(row, "status"))
        has_type = any(self._words.type(text) for text in table.texts(row, "type"))
        return not has_status and not has_type

    def _is_subtotal_label(self, label: str) -> bool:
        """Return whether the label is a word for a total, alone or with the name of the vendor above."""
        vendor_above = self._entries[-1].vendor_key
        without_vendor = ""
        if vendor_above and " " in label:
            without_vendor = vendor_key(label).replace(vendor_above, "").strip()
        return is_total_label(without_vendor or label, plain=True)

    def _heading_after_total(self, row: Row) -> str:
        """Return the row's only text, or "". A vendor's name with a sum beside it may head that vendor's rows."""
        texts = [tidy(cell) for cell in row if cell != "" and self._table.as_number(cell) is None]
        is_name = len(texts) == 1 and not is_labelled_total(*row) and not is_age_band(texts[0])
        return texts[0] if is_name else ""

    def _has_amount_over_limit(self, row: Row) -> bool:
        table = self._table
        cells = (table.cell(row, field) for field in (table.source, "open_amount"))
        return any(table.spelling(cell) and table.as_number(cell) is None for cell in cells)

    def _skip_if_no_entry(self, number: int, row: Row) -> SkippedRow | None:
        """Return why the row is skipped, or None if it is an entry. A heading or a total changes the heading."""
        table = self._table
        if self._is_continuation_line(row):
            return None

        amount = amount_of(table, row)
        if amount is None:
            amount = table.amount_if_any(row, "open_amount")
        is_dated = self._is_dated(row)
        if amount is not None and is_dated:
            return None
        if self._has_amount_over_limit(row) and (is_dated or not is_labelled_total(*row)):
            return None  # Reading it as an entry gives the error that names the limit.

        texts = [tidy(cell) for cell in row if cell != ""]
        invoice_number = table.text(row, "id")
        # "Total Energies" with an invoice number is a vendor, even if its date is missing.
        is_numbered = bool(invoice_number) and not is_labelled_total(invoice_number)
        if not (amount or is_dated or is_numbered) and len(texts) > 1 and is_labelled_total(*row):
            self._heading = ""
            return SkippedRow(number, f"a total: {describe(row)}", SkipCode.TOTAL)
        if amount is None and len(texts) == 1:
            self._heading = "" if is_age_band(texts[0]) else texts[0]
            return SkippedRow(number, f"a heading or remark: {describe(row)}", SkipCode.HEADING)

        vendor = table.text(row, "vendor")
        looks_like_bill = len(texts) > 2 and (is_dated or (is_numbered and vendor))
        if amount or looks_like_bill:
            return None
        if amount is None and vendor and (is_numbered or table.text(row, table.source)):
            self._log.note("it names a vendor, but has no amount, so it is left out.", number)
        return SkippedRow(number, f"no amount: {describe(row)}", SkipCode.NO_AMOUNT)

    def _resolve_totals(self) -> None:
        """Skip each possible total that adds up other rows. The others are entries, or are unreadable."""
        table = self._table
        vendor_of_entry = [entry.vendor_key for entry in self._entries]
        vendors = set(vendor_of_entry)
        entry_count = len(vendor_of_entry)

        finder = TotalFinder(table, self._entries, self._boundaries)
        summed_counts = [
            finder.rows_summed(
                candidate.position, summable_cents(table, candidate.row), is_labelled_total(*candidate.row)
            )
            for candidate in self._possible_totals
        ]
        has_other_totals = sum(summed > 0 for summed in summed_counts) > 1

        for (number, row, position, heading), summed in zip(self._possible_totals, summed_counts, strict=True):
            is_labelled = is_labelled_total(*row)
            name = vendor_key(self._heading_after_total(row) or table.text(row, "vendor"))
            # "Total Cleaning" is a vendor, if all that it adds up to is one row of another vendor.
            if is_labelled and summed == 1 and entry_count > 1 and not has_other_totals:
                name = vendor_key(table.text(row, "vendor"))
                names_known_vendor = any(vendor and vendor in name for vendor in vendors)
                is_labelled = not name or is_total_label(name, plain=True) or names_known_vendor

            if is_labelled or not name:
                is_total = summed > 0
            elif name in vendors:
                # A vendor's subtotal stands next to its rows. If it equals a single row, it could be a second bill.
                neighbours = vendor_of_entry[max(position - 1, 0) : position + 1]
                is_total = name in neighbours and (summed > 1 or (summed > 0 and has_other_totals))
            else:
                is_grand_total = summed == entry_count and entry_count > 1
                is_total = summed > 0 and (has_other_totals or is_grand_total)

            if is_total:
                self._log.skip(number, f"a total: {describe(row)}", SkipCode.TOTAL)
                if name and not is_labelled and name not in vendors:
                    why = "it has no date and is the sum of the rows beside it"
                    self._log.note(f"taken for a total, because {why}.", number)
            elif is_labelled and (self._has_unreadable_rows or not entry_count):
                self._log.skip(number, f"a total that cannot be checked: {describe(row)}", SkipCode.TOTAL)
            elif is_labelled or not name:
                fault = "looks like a total, but no rows add up to it, so some may be missing or misread"
                self._log.unreadable(number, UnreadableRowError(f"{describe(row)} {fault}", fault))
            else:
                self._add_entry(number, row, heading)

    def _add_entry(self, number: int, row: Row, heading: str) -> None:
        details = self._entries[-1].cells if self._is_continuation_line(row) else row
        try:
            self._entries.append(self._reader.read(number, row, details, heading))
        except UnreadableRowError as problem:
            self._has_unreadable_rows = True
            is_another_header = len(set(row).intersection(self._table.labels)) > 1
            if is_another_header:
                # Merely skipping this row would misread the rows below it.
                second_table = "a table with other columns starts here. Give each table its own file."
                self._log.ask(Question("not_payables", second_table, rows=[number], subject="second table"))
            else:
                self._log.unreadable(number, problem)


@stage
def sort_rows(log: Log, table: Table, words: Vocabulary) -> tuple[Entry, ...]:
    """Return the table's entries. Those that are not bills are among them, though they are logged as skipped."""
    entries = _Sorter(log, table, words).sort()

    if len(entries) > 2 and is_dated_total(entries[-1], entries[:-1]):
        last = entries.pop()
        problem = f"{describe(last.row_cells)} has a date, but no number, and is the sum of the other rows"
        log.unreadable(last.row, UnreadableRowError(problem))

    for entry in entries:
        if entry.kind == "not_a_bill":
            document_type = table.text(entry.cells, "type")
            log.skip(entry.row, f"not a bill: its type is {quote(document_type)}", SkipCode.NOT_A_BILL)
    return tuple(entries)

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
from sdfscp_ledger.read.rows.states import Words
from sdfscp_ledger.read.rows.totals import TotalFinder, is_a_dated_total, sums_in
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import Cell, quote, tidy, vendor_key

_DATE_FIELDS = ("invoice_date", "due_date", "baseline_date")


class _Suspect(NamedTuple):
    """A row with money on it that may be a total. `position` counts the entries above it."""

    number: int
    row: Row
    position: int
    heading: str


def _vendor_in_heading(table: Table, row: Sequence[Cell]) -> str:
    """The vendor in a heading such as Sage's `A/C: | ASH01 | Name: | Ash Ltd`, if no column names vendors."""
    if table.has("vendor"):
        return ""
    named = [
        (rank, name)
        for label, name in pairwise(tidy(cell) for cell in row if cell != "")
        if label.endswith(":") and not name.endswith(":") and (rank := rank_of(label, "vendor"))
    ]
    return min(named)[1] if named else ""


class _Sorter:
    def __init__(self, log: Log, table: Table, words: Words) -> None:
        self._log = log
        self._table = table
        self._words = words
        title = next((title for title in table.titles if read_heading(title)[0] not in (None, "open")), "")
        currency_of = currency_reader(table, "open_amount" if table.has("open_amount") else table.source)
        self._reader = EntryReader(table, words, currency_of, title)
        # The first vendor's heading lies above the header. Without others below, it could name the firm itself.
        first = _vendor_in_heading(table, table.titles)
        self._heading = first if first and any(_vendor_in_heading(table, row) for row in table.rows) else ""
        self._entries: list[Entry] = []
        self._suspects: list[_Suspect] = []
        # The positions among the entries at which some other row came between.
        self._edges: set[int] = set()
        self._has_unreadable_rows = False

    def sort(self) -> list[Entry]:
        for number, row in self._table.filled_rows(self._log):
            if self._entries and self._entries[-1].row != number - 1:
                self._edges.add(len(self._entries))
            if (vendor := _vendor_in_heading(self._table, row)) and not self._is_dated(row):
                self._heading = vendor
                self._log.skip(number, f"a heading: {describe(row)}", SkipCode.HEADING)
            elif self._may_be_a_total(row):
                self._suspects.append(_Suspect(number, row, len(self._entries), self._heading))
                self._heading = self._heading_after_total(row)
            elif skipped := self._why_not_an_entry(number, row):
                self._log.add([skipped])
            else:
                self._add(number, row, self._heading)
        if self._suspects:
            self._sort_out_totals()
        return sorted(self._entries, key=lambda entry: entry.row)

    def _is_dated(self, row: Row) -> bool:
        return any(self._table.day_if_any(row, name) for name in _DATE_FIELDS)

    def _is_bare_line(self, row: Row) -> bool:
        """Whether the row describes an item of the invoice above, whose details it leaves out."""
        table = self._table
        return (
            bool(self._entries)
            and table.has("line_amount", "unit_price")
            and line_amount(table, row) is not None
            and not any(table.text(row, name) for name in ("id", "vendor", *_DATE_FIELDS))
            and len(row) - row.count("") > 1
            and not is_labelled_total(*row)
        )

    def _may_be_a_total(self, row: Row) -> bool:
        """Whether the row has money on it, and nothing that only a bill has."""
        table = self._table
        number = table.text(row, "id")
        if self._is_dated(row):
            # A vendor may be called Total, but its invoice then has a number.
            label = number or table.text(row, "vendor") or tidy(row[0])
            return bool(self._entries) and self._is_no_vendors_name(label) and any(sums_in(table, row))
        if (number and not is_labelled_total(number)) or self._is_bare_line(row) or not any(sums_in(table, row)):
            return False
        statuses = (self._words.status(*cell) for cell in table.labelled_texts(row, "status"))
        return is_labelled_total(*row) or not (any(statuses) or any(map(self._words.type, table.texts(row, "type"))))

    def _is_no_vendors_name(self, label: str) -> bool:
        """Whether the label is a total's, alone or with the name of the vendor above."""
        above = self._entries[-1].vendor_key
        rest = vendor_key(label).replace(above, "").strip() if above and " " in label else ""
        return is_total_label(rest or label, plain=True)

    def _heading_after_total(self, row: Row) -> str:
        """A vendor's name with a sum beside it may head that vendor's rows."""
        names = [tidy(cell) for cell in row if cell != "" and self._table.as_number(cell) is None]
        is_name = len(names) == 1 and not is_labelled_total(*row) and not is_age_band(names[0])
        return names[0] if is_name else ""

    def _has_too_large_an_amount(self, row: Row) -> bool:
        table = self._table
        cells = (table.cell(row, name) for name in (table.source, "open_amount"))
        return any(table.spelling(cell) and table.as_number(cell) is None for cell in cells)

    def _why_not_an_entry(self, row_number: int, row: Row) -> SkippedRow | None:
        table = self._table
        if self._is_bare_line(row):
            return None
        figure = amount_of(table, row)
        dated = self._is_dated(row)
        figure = table.amount_if_any(row, "open_amount") if figure is None else figure
        if figure is not None and dated:
            return None
        if self._has_too_large_an_amount(row) and (dated or not is_labelled_total(*row)):
            return None  # reading it names the limit
        filled = [tidy(cell) for cell in row if cell != ""]
        # "Total Energies" with an invoice number is a vendor, even if its date is missing.
        numbered = bool(table.text(row, "id")) and not is_labelled_total(table.text(row, "id"))
        if not (figure or dated or numbered) and len(filled) > 1 and is_labelled_total(*row):
            self._heading = ""
            return SkippedRow(row_number, f"a total: {describe(row)}", SkipCode.TOTAL)
        if figure is None and len(filled) == 1:
            self._heading = "" if is_age_band(filled[0]) else filled[0]
            return SkippedRow(row_number, f"a heading or remark: {describe(row)}", SkipCode.HEADING)
        if not figure and not (len(filled) > 2 and (dated or (numbered and table.text(row, "vendor")))):
            if figure is None and table.text(row, "vendor") and (numbered or table.text(row, table.source)):
                self._log.note("it names a vendor, but has no amount, so it is left out.", row_number)
            return SkippedRow(row_number, f"no amount: {describe(row)}", SkipCode.NO_AMOUNT)
        return None

    def _sort_out_totals(self) -> None:
        table = self._table
        in_order = [entry.vendor_key for entry in self._entries]
        vendors = set(in_order)
        entry_count = len(in_order)
        finder = TotalFinder(table, self._entries, self._edges)
        labelled = [is_labelled_total(*suspect.row) for suspect in self._suspects]
        counts = [
            finder.rows_summed(suspect.position, sums_in(table, suspect.row), is_labelled)
            for suspect, is_labelled in zip(self._suspects, labelled, strict=True)
        ]
        has_other_totals = sum(map(bool, counts)) > 1
        for (number, row, position, heading), is_labelled, summed in zip(self._suspects, labelled, counts, strict=True):
            name = vendor_key(self._heading_after_total(row) or table.text(row, "vendor"))
            # "Total Cleaning" is a vendor, if all that it adds up to is one row of another.
            if is_labelled and summed == 1 < entry_count and not has_other_totals:
                name = vendor_key(table.text(row, "vendor"))
                is_labelled = (
                    not name or is_total_label(name, plain=True) or any(each and each in name for each in vendors)
                )
            if is_labelled or not name:
                is_total = summed > 0
            elif name in vendors:  # its rows must be the ones beside it, and one alone could be a second bill
                is_total = name in in_order[max(position - 1, 0) : position + 1] and (
                    summed > 1 or (summed > 0 and has_other_totals)
                )
            else:
                is_total = summed > 0 and (has_other_totals or (summed == entry_count > 1))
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
                self._add(number, row, heading)

    def _add(self, number: int, row: Row, heading: str) -> None:
        details = self._entries[-1].cells if self._is_bare_line(row) else row
        try:
            self._entries.append(self._reader.read(number, row, details, heading))
        except UnreadableRowError as problem:
            self._has_unreadable_rows = True
            if len(set(row).intersection(self._table.labels)) > 1:  # skipping it would misread the rows below
                second_table = "a table with other columns starts here. Give each table its own file."
                self._log.ask(Question("not_payables", second_table, rows=[number], subject="second table"))
            else:
                self._log.unreadable(number, problem)


@stage
def sort_rows(log: Log, table: Table, words: Words) -> tuple[Entry, ...]:
    entries = _Sorter(log, table, words).sort()
    if len(entries) > 2 and is_a_dated_total(*reversed(entries)):
        last = entries.pop()
        problem = f"{describe(last.own_cells)} has a date, but no number, and is the sum of the other rows"
        log.unreadable(last.row, UnreadableRowError(problem))
    for entry in (entry for entry in entries if entry.kind == "not_a_bill"):
        log.skip(entry.row, f"not a bill: its type is {quote(table.text(entry.cells, 'type'))}", SkipCode.NOT_A_BILL)
    return tuple(entries)

"""Sorting a payables table's rows into entries, and the headings and totals around them."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.statuses import is_age_band, is_total_label, read_heading
from sdfscp_ledger.read.captions import first_vendor, vendor_in_heading
from sdfscp_ledger.read.figures import Figures
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.states import StateReader
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.read.totals import Summand, TotalFinder
from sdfscp_ledger.text import quote, tidy, vendor_key

_NUMBER_SAVED_AS_FLOAT = re.compile(r"[1-9]\d*\.0")
_DATE_FIELDS = ("invoice_date", "due_date", "baseline_date")


@dataclass(slots=True)
class Entry:
    """A row with money on it. Its amounts have the file's sign."""

    row: int
    #: The cells with the invoice's details, and the row's own. They differ for a line that leaves the details out.
    cells: Row
    own_cells: Row
    id: str
    vendor: str
    vendor_key: str
    #: Empty for an invoice, or else "credit", "payment" or "not_a_bill".
    kind: str
    #: One of `STATES`, and the evidence for it.
    state: str
    why: str
    amount: Decimal | None
    open_amount: Decimal | None
    paid_amount: Decimal | None
    #: Credits that were applied to it, and late charges that were billed on it.
    credited: Decimal | None
    fees: Decimal | None
    invoice_date: date | None
    due_date: date | None
    currency: str

    @property
    def is_open(self) -> bool:
        return self.state in ("open", "part_paid")


class _Suspect(NamedTuple):
    """A row with money on it that may be a total. `position` counts the entries above it."""

    number: int
    row: Row
    position: int
    heading: str


class EntryReader:
    def __init__(self, table: Table, figures: Figures, states: StateReader) -> None:
        self._table, self._figures, self._states = table, figures, states
        self._currency = table.currency_reader("open_amount" if table.has("open_amount") else figures.source)
        self._heading = first_vendor(table)
        #: A title such as "Paid bills", which heads every row.
        self._title = next((title for title in table.titles if read_heading(title)[0] not in (None, "open")), "")
        self._entries: list[Entry] = []
        self._suspects: list[_Suspect] = []
        # The positions among the entries at which some other row came between.
        self._edges: set[int] = set()
        self._has_unreadable_rows = False

    def read(self) -> list[Entry]:
        log = self._table.log
        for number, row in self._table.rows():
            if self._entries and self._entries[-1].row != number - 1:
                self._edges.add(len(self._entries))
            if (vendor := vendor_in_heading(self._table, row)) and not self._is_dated(row):
                self._heading = vendor
                log.skip(number, f"a heading: {self._table.describe(row)}")
            elif self._may_be_a_total(row):
                self._suspects.append(_Suspect(number, row, len(self._entries), self._heading))
                self._heading = self._heading_after_total(row)
            elif reason := self._why_not_an_entry(number, row):
                log.skip(number, reason)
            else:
                self._add(number, row, self._heading)
        if self._suspects:
            self._sort_out_totals()
        if len(self._entries) > 2:
            self._question_dated_total()
        for entry in self._entries:
            if entry.kind == "not_a_bill":
                log.skip(entry.row, f"not a bill: its type is {quote(self._table.text(entry.cells, 'type'))}")
        return sorted((entry for entry in self._entries if entry.kind != "not_a_bill"), key=lambda entry: entry.row)

    def _figure(self, row: Row) -> Decimal | None:
        figure = self._figures.amount(row)
        return self._table.amount_if_any(row, "open_amount") if figure is None else figure

    def _is_dated(self, row: Row) -> bool:
        return any(self._table.day_if_any(row, name) for name in _DATE_FIELDS)

    def _is_bare_line(self, row: Row) -> bool:
        """Whether the row describes an item of the invoice above, whose details it leaves out."""
        table = self._table
        return (
            bool(self._entries)
            and (table.has("line_amount") or table.has("unit_price"))
            and self._figures.line(row) is not None
            and not any(table.text(row, name) for name in ("id", "vendor", *_DATE_FIELDS))
            and len(row) - row.count("") > 1
            and not table.is_labelled_total(row)
        )

    def _may_be_a_total(self, row: Row) -> bool:
        """Whether the row has money on it, and nothing that only a bill has."""
        table = self._table
        number = table.text(row, "id")
        if self._is_dated(row):
            # A vendor may be called Total, but its invoice then has a number.
            label = number or table.text(row, "vendor") or tidy(row[0])
            return bool(self._entries) and self._is_no_vendors_name(label) and any(self._sums_in(row))
        if (number and not table.is_labelled_total([number])) or self._is_bare_line(row) or not any(self._sums_in(row)):
            return False
        return table.is_labelled_total(row) or not self._states.is_marked_as_a_document(row)

    def _is_no_vendors_name(self, label: str) -> bool:
        """Whether the label is a total's, alone or with the name of the vendor above."""
        above = self._entries[-1].vendor_key
        rest = vendor_key(label).replace(above, "").strip() if above and " " in label else ""
        return is_total_label(rest or label, plain=True)

    def _question_dated_total(self) -> None:
        """A last row with a date is a total too, if it alone has no number and is the sum of all the others."""
        *others, last = sorted(self._entries, key=lambda entry: entry.row)
        if last.id or not all(entry.id and entry.vendor_key != last.vendor_key for entry in others):
            return
        if (figure := self._figure(last.own_cells)) and figure == sum(
            self._figure(each.own_cells) or 0 for each in others
        ):
            self._entries.remove(last)
            problem = (
                f"{self._table.describe(last.own_cells)} has a date, but no number, and is the sum of the other rows"
            )
            self._table.log.unreadable(last.row, UnreadableRowError(problem))

    def _heading_after_total(self, row: Row) -> str:
        """A vendor's name with a sum beside it may head that vendor's rows."""
        names = [tidy(cell) for cell in row if cell != "" and self._table.as_number(cell) is None]
        is_name = len(names) == 1 and not self._table.is_labelled_total(row) and not is_age_band(names[0])
        return names[0] if is_name else ""

    def _sums_in(self, row: Row) -> tuple[Decimal | None, ...]:
        table, source = self._table, self._figures.source
        # A quantity and a price have no totals of their own, and debit and credit have one each.
        columns = {"unit_price": (), "credit": ("credit", "debit")}.get(source, (source,))
        return tuple(table.amount_if_any(row, name) for name in (*columns, "open_amount"))

    def _why_not_an_entry(self, row_number: int, row: Row) -> str | None:
        table = self._table
        if self._is_bare_line(row):
            return None
        figure, dated = self._figure(row), self._is_dated(row)
        if figure is not None and dated:
            return None
        filled = [tidy(cell) for cell in row if cell != ""]
        # "Total Energies" with an invoice number is a vendor, even if its date is missing.
        numbered = bool(table.text(row, "id")) and not table.is_labelled_total([table.text(row, "id")])
        if not (figure or dated or numbered) and len(filled) > 1 and table.is_labelled_total(row):
            self._heading = ""
            return f"a total: {table.describe(row)}"
        if figure is None and len(filled) == 1:
            self._heading = "" if is_age_band(filled[0]) else filled[0]
            return f"a heading or remark: {table.describe(row)}"
        if not figure and not (len(filled) > 2 and (dated or (numbered and table.text(row, "vendor")))):
            if figure is None and table.text(row, "vendor") and (numbered or table.text(row, self._figures.source)):
                table.log.note("it names a vendor, but has no amount, so it is left out.", row_number)
            return f"no amount: {table.describe(row)}"
        return None

    def _sort_out_totals(self) -> None:
        table, vendors = self._table, {entry.vendor_key for entry in self._entries}
        summands = [
            Summand(
                self._sums_in(entry.own_cells),
                (entry.vendor_key, entry.id or id(entry.cells)),
                (entry.vendor_key, entry.currency, entry.state),
                entry.is_open,
                entry.kind in ("credit", "payment"),
            )
            for entry in self._entries
        ]
        finder = TotalFinder(summands, self._edges, len(self._sums_in(self._suspects[0].row)))
        neighbours = [entry.vendor_key for entry in self._entries]
        labelled = [table.is_labelled_total(suspect.row) for suspect in self._suspects]
        counts = [
            finder.rows_summed(suspect.position, self._sums_in(suspect.row), is_labelled)
            for suspect, is_labelled in zip(self._suspects, labelled, strict=True)
        ]
        has_other_totals = sum(map(bool, counts)) > 1
        for (number, row, position, heading), is_labelled, summed in zip(self._suspects, labelled, counts, strict=True):
            name = vendor_key(self._heading_after_total(row) or table.text(row, "vendor"))
            # "Total Cleaning" is a vendor, if all that it adds up to is one row of another.
            if is_labelled and summed == 1 < len(summands) and not has_other_totals:
                name = vendor_key(table.text(row, "vendor"))
                is_labelled = (
                    not name or is_total_label(name, plain=True) or any(each and each in name for each in vendors)
                )
            if is_labelled or not name:
                is_total = summed > 0
            elif name in vendors:  # its rows must be the ones beside it, and one alone could be a second bill
                is_total = name in neighbours[max(position - 1, 0) : position + 1] and (
                    summed > 1 or (summed > 0 and has_other_totals)
                )
            else:
                is_total = summed > 0 and (has_other_totals or (summed == len(summands) > 1))
            if is_total:
                table.log.skip(number, f"a total: {table.describe(row)}")
                if name and not is_labelled and name not in vendors:
                    table.log.note(
                        "taken for a total, because it has no date and is the sum of the rows beside it.", number
                    )
            elif is_labelled and (self._has_unreadable_rows or not summands):
                table.log.skip(number, f"a total that cannot be checked: {table.describe(row)}")
            elif is_labelled or not name:
                problem = (
                    f"{table.describe(row)} looks like a total, but no rows add up to it, so some may be missing or "
                    "misread"
                )
                table.log.unreadable(number, UnreadableRowError(problem))
            else:
                self._add(number, row, heading)

    def _add(self, number: int, row: Row, heading: str) -> None:
        try:
            self._entries.append(self._entry(number, row, heading))
        except UnreadableRowError as problem:
            self._has_unreadable_rows = True
            if len(set(row).intersection(self._table.labels)) > 1:  # skipping it would misread the rows below
                self._table.log.doubt(number, "a table with other columns starts here. Give each table its own file.")
            else:
                self._table.log.unreadable(number, problem)

    def _entry(self, number: int, row: Row, heading: str) -> Entry:
        table, figures = self._table, self._figures
        table.check_width(row)
        is_line = self._is_bare_line(row)
        details = self._entries[-1].cells if is_line else row
        vendor, reference = table.text(details, "vendor") or heading, table.text(details, "id")
        section = heading or self._title
        kind, (state, why) = self._states.kind(details, section), self._states.state(number, details, section)
        # A row that is not going to be paid need not be readable in full.
        strict = state in ("open", "part_paid") and kind != "not_a_bill"
        amount, day = (table.amount, table.day) if strict else (table.amount_if_any, table.day_if_any)
        open_amount = figures.on_its_side(row, amount(row, "open_amount"), strict)
        part = amount if open_amount is None else table.amount_if_any
        entry = Entry(
            row=number,
            cells=details,
            own_cells=row,
            id=reference[:-2] if _NUMBER_SAVED_AS_FLOAT.fullmatch(reference) else reference,
            vendor=vendor,
            vendor_key=vendor_key(vendor),
            kind=kind,
            state=state,
            why=why,
            amount=figures.amount(row, strict and open_amount is None),
            open_amount=open_amount,
            paid_amount=part(row, "paid_amount"),
            credited=part(row, "credited"),
            fees=part(row, "fees"),
            invoice_date=day(details, "invoice_date"),
            due_date=day(details, "due_date"),
            currency=self._currency(details),
        )
        if strict and entry.amount is None and open_amount is None and not is_line:
            raise UnreadableRowError("it has no amount")
        if strict and open_amount != 0:
            self._states.question_words(number, details)
            self._states.question_labels(number, details, section)
        elif state == "paid" and open_amount and why.startswith("status"):
            table.log.note(
                f"its status says paid, so the amount under {quote(table.header('open_amount'))} is left out.", number
            )
        return entry

"""Sorting a payables table's rows into entries, and the headings and totals around them."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import STATUSES, TYPES, read_flag
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key

# A heading made only of these words groups invoices by age; any other names their vendor.
_AGE_BAND = re.compile(r"(?i)(?:[\W\d]|current|not|yet|due|over|past|days?|to|or|and|more|less|than|older|in)*")
_PLAIN_TOTAL = re.compile(r"(?i)(?:grand |report |sub[ -]?)?totals?(?::| for .*)?")
_NUMBER_SAVED_AS_FLOAT = re.compile(r"[1-9]\d*\.0")
_DATE_FIELDS = ("invoice_date", "due_date", "baseline_date")


@dataclass(slots=True)
class Entry:
    """A row with money on it. Its amounts have the file's sign."""

    row: int
    cells: Row
    id: str
    vendor: str
    vendor_key: str
    kind: str
    """"" for an invoice, or "credit" or "payment"."""
    state: str
    """"open", "part_paid", "paid", "void", "draft" or "blocked"."""
    why: str
    amount: Decimal | None
    open_amount: Decimal | None
    paid_amount: Decimal | None
    invoice_date: date | None
    due_date: date | None
    currency: str

    @property
    def is_open(self) -> bool:
        return self.state in ("open", "part_paid")


def amount_field(table: Table) -> str:
    return "amount" if table.has("amount") else "line_amount"


def _drop_running_balance(table: Table) -> None:
    if not (table.has("amount") and keyword(table.header("open_amount")) in ("balance", "saldo", "solde")):
        return
    pairs = [(a, b) for a, b in zip(table.column("amount"), table.column("open_amount"), strict=True) if a and b]
    running = sum(before + amount == after for (_, before), (amount, after) in pairwise(pairs))
    beyond = sum(abs(balance) > abs(amount) for amount, balance in pairs)
    if beyond and running >= beyond * 0.8:
        table.log.note(f"{quote(table.header('open_amount'))} is a running total, so it was not used.")
        table.drop("open_amount")


class EntryReader:
    def __init__(self, table: Table) -> None:
        _drop_running_balance(table)
        self._table = table
        self._amount_field = amount_field(table)
        self._currency = table.currency_reader("open_amount" if table.has("open_amount") else self._amount_field)
        self._heading = ""
        self._previous: Entry | None = None
        self._vendor_sums: dict[str, Decimal] = {}

    def read(self) -> list[Entry]:
        entries = []
        for number, row in self._table.rows():
            try:
                if reason := self._why_not_an_entry(row):
                    self._table.log.skip(number, reason)
                else:
                    self._previous = self._entry(number, row)
                    entries.append(self._previous)
            except UnreadableRowError as problem:
                self._table.log.unreadable(number, problem)
        return entries

    def _figure(self, row: Row) -> Decimal | None:
        figure = self._table.amount_if_any(row, self._amount_field)
        return self._table.amount_if_any(row, "open_amount") if figure is None else figure

    def _is_bare_line(self, row: Row) -> bool:
        """Whether the row describes an item of the invoice above, whose details it leaves out."""
        table = self._table
        return (
            self._previous is not None
            and table.amount_if_any(row, "line_amount") is not None
            and not any(table.text(row, name) for name in ("id", "vendor", *_DATE_FIELDS))
            and len(row) - row.count("") > 1
            and not table.is_labelled_total(row)
        )

    def _is_dated_total(self, row: Row) -> bool:
        """A vendor may be called Total, but its invoice then has a number."""
        number = self._table.text(row, "id")
        label = number or self._table.text(row, "vendor") or tidy(row[0])
        return bool(self._previous and _PLAIN_TOTAL.fullmatch(label))

    def _why_not_an_entry(self, row: Row) -> str | None:
        table = self._table
        figure = self._figure(row)
        dated = any(table.day_if_any(row, name) for name in _DATE_FIELDS)
        if TYPES.get(keyword(table.text(row, "type"))) == "not_a_bill":
            return f"not a bill: its type is {quote(table.text(row, 'type'))}"
        if figure is not None and dated:
            return f"a total: {table.describe(row)}" if self._is_dated_total(row) else None
        filled = [tidy(cell) for cell in row if cell != ""]
        number, vendor = table.text(row, "id"), table.text(row, "vendor")
        if self._previous and self._is_bare_line(row):
            return None if self._amount_field == "line_amount" else f"a line of the invoice in row {self._previous.row}"
        # "Total Energies" with an invoice number is a vendor, even if its date is missing.
        numbered = bool(number and vendor) and not table.is_labelled_total([number])
        if not dated and not numbered and table.is_labelled_total(row) and (figure is not None or len(filled) > 1):
            self._heading = ""
            return f"a total: {table.describe(row)}"
        if figure is None:
            if len(filled) == 1:
                self._heading = "" if _AGE_BAND.fullmatch(filled[0][:100]) else filled[0]
                return f"a heading or remark: {table.describe(row)}"
            if len(filled) > 2 and (dated or numbered):
                return None
            return f"no amount: {table.describe(row)}"
        if not number and not table.text(row, "type") and not any(table.text(row, name) for name in _DATE_FIELDS):
            if not vendor:
                return f"an amount with no vendor, number or date, taken for a total: {table.describe(row)}"
            if figure == self._vendor_sums.get(vendor):
                return f"the total of the vendor's rows: {table.describe(row)}"
        return None

    def _state(self, number: int, row: Row) -> tuple[str, str]:
        table = self._table
        stated = {}
        for text in table.texts(row, "status"):
            state = STATUSES.get(keyword(text))
            if state is None:
                table.log.note(
                    f"the status {quote(text)} does not say paid, void or blocked, so it counts as open.",
                    number,
                )
            stated[state or "open"] = text
        for state in ("void", "draft", "paid"):
            if state in stated:
                return state, f"status {quote(stated[state])}"
        if (clearing := table.text(row, "cleared")).strip("0"):
            return "paid", f"cleared by {quote(clearing)}"
        if read_flag(table.cell(row, "is_paid")) or read_flag(table.cell(row, "is_open")) is False:
            return "paid", "marked so"
        # Beside a status or a balance, a payment date may be that of a part payment, or a planned one.
        has_figures = table.text(row, "open_amount") or table.text(row, "paid_amount")
        if not stated and not has_figures and (paid_on := table.day(row, "paid_date")):
            return "paid", f"on {paid_on}"
        if "blocked" in stated:
            return "blocked", f"status {quote(stated['blocked'])}"
        for block in table.texts(row, "blocked"):
            if read_flag(block) is not False and keyword(block) != "freeforpayment":
                return "blocked", f"payment block {quote(block)}"
        return ("part_paid" if "part_paid" in stated else "open"), ("status" if stated else "")

    def _entry(self, number: int, row: Row) -> Entry:
        table = self._table
        table.check_width(row)
        figure = self._figure(row)
        details = self._previous.cells if self._previous and self._is_bare_line(row) else row
        vendor = table.text(details, "vendor") or self._heading
        state, why = self._state(number, details)
        # A row that is not going to be paid need not be readable in full.
        strict = state in ("open", "part_paid")
        amount, day = (table.amount, table.day) if strict else (table.amount_if_any, table.day_if_any)
        open_amount = amount(row, "open_amount")
        lenient = open_amount is not None
        reference = table.text(details, "id")
        entry = Entry(
            row=number,
            cells=details,
            id=reference[:-2] if _NUMBER_SAVED_AS_FLOAT.fullmatch(reference) else reference,
            vendor=vendor,
            vendor_key=vendor_key(vendor),
            kind=TYPES.get(keyword(table.text(details, "type")), ""),
            state=state,
            why=why,
            amount=(table.amount_if_any if lenient else amount)(row, self._amount_field),
            open_amount=open_amount,
            paid_amount=(table.amount_if_any if lenient else amount)(row, "paid_amount"),
            invoice_date=day(details, "invoice_date"),
            due_date=day(details, "due_date"),
            currency=self._currency(details),
        )
        if strict and figure is None:
            raise UnreadableRowError("it has no amount")
        self._vendor_sums[vendor] = self._vendor_sums.get(vendor, ZERO) + (figure or ZERO)
        return entry

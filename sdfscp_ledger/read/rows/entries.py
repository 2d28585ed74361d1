"""Reading a row with money on it. Its amount is a total, net and tax, quantity and price, or debit and credit."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.parse.rates import read_fraction
from sdfscp_ledger.parse.statuses import is_credit_side
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Row, Table, cell_error
from sdfscp_ledger.read.questions.findings import UnreadableRowError
from sdfscp_ledger.read.rows.states import State, Vocabulary, kind_of, state_of
from sdfscp_ledger.text import keyword, vendor_key

_NUMBER_SAVED_AS_FLOAT = re.compile(r"[1-9]\d*\.0")
_OPEN_STATES = ("open", "part_paid")
_PERCENTAGE = re.compile(r"(\d+(?:[.,]\d+)?) ?%")


class Entry(NamedTuple):
    """One row of a ledger that has money on it. Its amounts have the sign that the file gives them."""

    row: int
    #: The cells with the invoice's details, such as its vendor and dates. For an invoice line that leaves those out,
    #: they are the cells of the row above that has them.
    cells: Row
    #: The cells of this very row.
    row_cells: Row
    #: The heading or title that the row stands under.
    section: str
    id: str
    vendor: str
    vendor_key: str
    #: Empty for an invoice, or else "credit", "payment" or "not_a_bill".
    kind: str
    state: State
    amount: Decimal | None
    open_amount: Decimal | None
    paid_amount: Decimal | None
    #: The credits that were applied to it.
    credited: Decimal | None
    #: The late charges that were billed on it.
    fees: Decimal | None
    invoice_date: date | None
    due_date: date | None
    currency: str

    @property
    def is_open(self) -> bool:
        return self.state.name in _OPEN_STATES

    @property
    def is_to_pay(self) -> bool:
        return self.is_open and self.kind != "not_a_bill" and self.open_amount != 0

    @property
    def figure(self) -> Decimal | None:
        """The amount or, if the row has none, the open amount."""
        return self.open_amount if self.amount is None else self.amount


def extended_price(table: Table, row: Row) -> Decimal | None:
    """Return the quantity times the unit price, less any trade discount, or None if the row has no price."""
    price = table.as_number(table.cell(row, "unit_price"))
    if price is None:
        return None
    quantity = table.as_number(table.cell(row, "quantity"))
    value = price if quantity is None else price * quantity
    return round_to_cents(value - _trade_discount(table, row, value))


def _trade_discount(table: Table, row: Row, value: Decimal) -> Decimal:
    """Return the trade discount on a line of this value. A stated sum of money is preferred to a stated rate."""
    discount = ZERO
    for header, text in table.labelled_texts(row, "trade_discount"):
        is_money = "%" not in text and ("amount" in keyword(header) or is_listed(header, "discount_amount"))
        amount = table.as_number(text) if is_money else None
        if amount:
            return abs(amount).copy_sign(value)
        discount = value * (read_fraction(text) or 0)
    return discount


def line_amount(table: Table, row: Row) -> Decimal | None:
    """Return the amount of the invoice line that the row describes, if the file has lines."""
    stated = table.amount_if_any(row, "line_amount")
    return extended_price(table, row) if stated is None else stated


def tax_rate(text: str) -> Decimal | None:
    """Return the rate that a cell such as `20% (VAT on Expenses)` states, or None if it does not say."""
    if not text or keyword(text) in keywords_under("words", "no_tax"):
        return ZERO
    if percentage := _PERCENTAGE.search(text):
        return read_fraction(f"{percentage[1]}%")
    return read_fraction(text)


def _tax(table: Table, row: Row, net: Decimal) -> Decimal:
    """Return the stated tax, or else the tax at the stated rate, with the sign of `net`."""
    if table.has("tax"):
        return abs(table.amount_if_any(row, "tax") or ZERO).copy_sign(net)
    rate = tax_rate(table.text(row, "tax_rate")) or 0
    return round_to_cents(net * rate)


def amount_of(table: Table, row: Row, strict: bool = False) -> Decimal | None:
    """Return the row's amount with the file's sign. If `strict`, an unreadable cell raises `UnreadableRowError`."""
    read_amount = table.amount if strict else table.amount_if_any
    amount = read_amount(row, table.source)

    if table.source == "credit":
        debit = read_amount(row, "debit")
        if amount is None and debit is None:
            return None
        return abs(amount or ZERO) - abs(debit or ZERO)

    if table.source == "unit_price":
        read_amount(row, "quantity")  # This only checks the cell.
        amount = extended_price(table, row)

    if amount is not None and table.adds_tax:
        read_amount(row, "tax")  # This only checks the cell.
        if table.source != "unit_price" and table.has("trade_discount") and line_amount(table, row) is None:
            amount -= round_to_cents(_trade_discount(table, row, amount))
        shipping = read_amount(row, "shipping") or ZERO
        amount += _tax(table, row, amount) + shipping

    return _apply_debit_credit_mark(table, row, amount, strict)


def _apply_debit_credit_mark(table: Table, row: Row, amount: Decimal | None, strict: bool) -> Decimal | None:
    """Negate an unsigned amount that is marked as a debit. In a vendor's account, an invoice is on the credit side."""
    if not amount or table.is_signed or "side" not in table.columns:
        return amount
    mark = table.cell(row, "side")
    is_credit = is_credit_side(mark)
    if is_credit is None and strict:
        raise cell_error(mark, table.header("side"), "is neither debit nor credit")
    return -amount if is_credit is False else amount


def _without_float_suffix(text: str) -> str:
    """Turn an identifier that a spreadsheet saved as a float, such as `1001.0`, back into `1001`."""
    return text.removesuffix(".0") if _NUMBER_SAVED_AS_FLOAT.fullmatch(text) else text


class EntryReader(NamedTuple):
    """Reads the rows of one table as entries."""

    table: Table
    words: Vocabulary
    currency_of: Callable[[Row], str]
    #: A title such as "Paid bills", which applies to every row that has no heading.
    title: str

    def read(self, number: int, row: Row, details: Row, heading: str) -> Entry:
        """Return the row's entry, or raise `UnreadableRowError`. `details` is the row with the invoice's details."""
        table = self.table
        table.check_width(row)

        section = heading or self.title
        vendor = _without_float_suffix(table.text(details, "vendor") or heading)
        invoice_number = _without_float_suffix(table.text(details, "id"))
        kind = kind_of(table, self.words, details, section)
        state = state_of(table, self.words, details, section)

        # A row that is not going to be paid need not be readable in full.
        strict = state.name in _OPEN_STATES and kind != "not_a_bill"
        read_open_amount = table.amount if strict else table.amount_if_any
        read_date = table.day if strict else table.day_if_any
        open_amount = _apply_debit_credit_mark(table, row, read_open_amount(row, "open_amount"), strict)

        # An open amount says what is owed, so beside one the other amounts need not be readable either.
        needs_amounts = strict and open_amount is None
        read_amount = table.amount if needs_amounts else table.amount_if_any
        entry = Entry(
            row=number,
            cells=details,
            row_cells=row,
            section=section,
            id=invoice_number,
            vendor=vendor,
            vendor_key=vendor_key(vendor),
            kind=kind,
            state=state,
            amount=amount_of(table, row, needs_amounts),
            open_amount=open_amount,
            paid_amount=read_amount(row, "paid_amount"),
            credited=read_amount(row, "credited"),
            fees=read_amount(row, "fees"),
            invoice_date=read_date(details, "invoice_date"),
            due_date=read_date(details, "due_date"),
            currency=self.currency_of(details),
        )
        if strict and entry.figure is None and details is row:
            raise UnreadableRowError("it has no amount")
        return entry

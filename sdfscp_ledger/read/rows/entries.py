"""A row with money on it. Its amount is a total, net and tax, quantity and price, or debit and credit."""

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
from sdfscp_ledger.read.layout.table import Row, Table, misfit
from sdfscp_ledger.read.questions.findings import UnreadableRowError
from sdfscp_ledger.read.rows.states import State, Words, kind_of, state_of
from sdfscp_ledger.text import keyword, vendor_key

_NUMBER_SAVED_AS_FLOAT = re.compile(r"[1-9]\d*\.0")
_OPEN = ("open", "part_paid")
_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?%")


class Entry(NamedTuple):
    """Its amounts have the file's sign."""

    row: int
    #: The cells with the invoice's details, and the row's own. They differ for a line that leaves the details out.
    cells: Row
    own_cells: Row
    #: The heading or title that it stands under.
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
    #: Credits that were applied to it, and late charges that were billed on it.
    credited: Decimal | None
    fees: Decimal | None
    invoice_date: date | None
    due_date: date | None
    currency: str

    @property
    def is_open(self) -> bool:
        return self.state.name in _OPEN

    @property
    def is_to_pay(self) -> bool:
        return self.is_open and self.kind != "not_a_bill" and self.open_amount != 0

    @property
    def figure(self) -> Decimal | None:
        return self.open_amount if self.amount is None else self.amount


def priced(table: Table, row: Row) -> Decimal | None:
    """The quantity times the unit price, less any trade discount."""
    price, quantity = (table.as_number(table.cell(row, name)) for name in ("unit_price", "quantity"))
    if price is None:
        return None
    value = price if quantity is None else price * quantity
    return round_to_cents(value - _trade_discount(table, row, value))


def _trade_discount(table: Table, row: Row, value: Decimal) -> Decimal:
    """What comes off a line of this value. A sum of money is preferred to a rate."""
    found = ZERO
    for header, text in table.labelled_texts(row, "trade_discount"):
        is_rate = "%" in text or not ("amount" in keyword(header) or is_listed(header, "discount_amount"))
        if not is_rate and (amount := table.as_number(text)):
            return abs(amount).copy_sign(value)
        found = value * (read_fraction(text) or 0)
    return found


def line_amount(table: Table, row: Row) -> Decimal | None:
    """The amount of the line that the row describes, if the file has lines."""
    stated = table.amount_if_any(row, "line_amount")
    return priced(table, row) if stated is None else stated


def tax_rate(text: str) -> Decimal | None:
    """The rate that a cell such as `20% (VAT on Expenses)` states, or None if it does not say."""
    if not text or keyword(text) in keywords_under("words", "no_tax"):
        return ZERO
    return read_fraction(f"{stated[1]}%" if (stated := _RATE.search(text)) else text)


def _tax(table: Table, row: Row, net: Decimal) -> Decimal:
    """The stated tax, or else what the stated rate gives, with the sign of `net`."""
    if table.has("tax"):
        return abs(table.amount_if_any(row, "tax") or ZERO).copy_sign(net)
    return round_to_cents(net * (tax_rate(table.text(row, "tax_rate")) or 0))


def amount_of(table: Table, row: Row, strict: bool = False) -> Decimal | None:
    """The row's amount with the file's sign. If `strict`, a cell that is no amount raises `UnreadableRowError`."""
    read = table.amount if strict else table.amount_if_any
    amount = read(row, table.source)
    if table.source == "credit":
        debit = read(row, "debit")
        return None if amount is None and debit is None else abs(amount or ZERO) - abs(debit or ZERO)
    if table.source == "unit_price":
        read(row, "quantity")
        amount = priced(table, row)
    if amount is not None and table.adds_tax:
        read(row, "tax")
        if table.source != "unit_price" and table.has("trade_discount") and line_amount(table, row) is None:
            amount -= round_to_cents(_trade_discount(table, row, amount))
        amount += _tax(table, row, amount) + (read(row, "shipping") or ZERO)
    return _on_its_side(table, row, amount, strict)


def _on_its_side(table: Table, row: Row, amount: Decimal | None, strict: bool) -> Decimal | None:
    """An unsigned amount with the sign of its mark. In a vendor's account, an invoice is a credit."""
    if not amount or table.is_signed or "side" not in table.columns:
        return amount
    mark = table.cell(row, "side")
    if (is_credit := is_credit_side(mark)) is None and strict:
        raise misfit(mark, table.header("side"), "is neither debit nor credit")
    return -amount if is_credit is False else amount


class EntryReader(NamedTuple):
    table: Table
    words: Words
    currency_of: Callable[[Row], str]
    #: A title such as "Paid bills", which heads every row.
    title: str

    def read(self, number: int, row: Row, details: Row, heading: str) -> Entry:
        table = self.table
        section = heading or self.title
        table.check_width(row)
        texts = table.text(details, "vendor") or heading, table.text(details, "id")
        vendor, reference = (text[:-2] if _NUMBER_SAVED_AS_FLOAT.fullmatch(text) else text for text in texts)
        kind = kind_of(table, self.words, details, section)
        state = state_of(table, self.words, details, section)
        # A row that is not going to be paid need not be readable in full.
        strict = state.name in _OPEN and kind != "not_a_bill"
        amount, day = (table.amount, table.day) if strict else (table.amount_if_any, table.day_if_any)
        open_amount = _on_its_side(table, row, amount(row, "open_amount"), strict)
        part = amount if open_amount is None else table.amount_if_any
        entry = Entry(
            number, details, row, section, reference, vendor, vendor_key(vendor), kind, state,
            amount_of(table, row, strict and open_amount is None), open_amount,
            part(row, "paid_amount"), part(row, "credited"), part(row, "fees"),
            day(details, "invoice_date"), day(details, "due_date"), self.currency_of(details),
        )  # fmt: skip
        if strict and entry.figure is None and details is row:
            raise UnreadableRowError("it has no amount")
        return entry

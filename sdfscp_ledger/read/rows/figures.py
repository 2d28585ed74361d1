"""A row's amount, from what the file has: a total, net and tax, quantity and price, or debit and credit."""

import re
from decimal import Decimal

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.parse.rates import read_fraction
from sdfscp_ledger.parse.statuses import is_credit_side
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Row, Table, misfit
from sdfscp_ledger.text import keyword

_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?%")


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
    return on_its_side(table, row, amount, strict)


def on_its_side(table: Table, row: Row, amount: Decimal | None, strict: bool) -> Decimal | None:
    """An unsigned amount with the sign of its mark. In a vendor's account, an invoice is a credit."""
    if not amount or table.is_signed or "side" not in table.columns:
        return amount
    mark = table.cell(row, "side")
    if (is_credit := is_credit_side(mark)) is None and strict:
        raise misfit(mark, table.header("side"), "is neither debit nor credit")
    return -amount if is_credit is False else amount

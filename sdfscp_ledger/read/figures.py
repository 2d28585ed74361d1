"""A row's amount, from what the file has: a total, net and tax, quantity and price, or debit and credit."""

import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import CENT, ZERO, round_to_cents
from sdfscp_ledger.parse.rates import read_fraction
from sdfscp_ledger.parse.statuses import is_credit_side, mentions
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.headers import is_listed
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import keyword, quote

# Where a file has several of these, the first is the amount and the others check it.
_SOURCES = ("amount", "net_amount", "line_amount", "unit_price", "credit")
_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?%")
# Tax rates are multiples of this, up to `_MOST_TAX`.
_RATE_STEP, _MOST_TAX = Decimal("0.005"), Decimal("0.28")


def _is_running_balance(table: Table) -> bool:
    if keyword(table.header("open_amount")) not in keywords_under("words", "running"):
        return False
    if table.has("credit") and not table.has("amount"):
        return True
    pairs = [(a, b) for a, b in zip(table.column("amount"), table.column("open_amount"), strict=True) if a and b]
    running = sum(before + amount == after for (_, before), (amount, after) in pairwise(pairs))
    beyond = sum(abs(balance) > abs(amount) for amount, balance in pairs)
    return bool(beyond) and running >= beyond * 0.8


def _has_round_rates(pairs: Iterable[tuple[Decimal, Decimal]]) -> bool:
    """Whether each tax is a usual rate of its net amount."""
    rates = ((net, tax, round(tax / net / _RATE_STEP) * _RATE_STEP if net else Decimal(1)) for net, tax in pairs)
    return all(0 < rate <= _MOST_TAX and abs(net * rate - tax) <= CENT for net, tax, rate in rates)


def _total_of_taxes(table: Table) -> str | None:
    """Of several columns of tax, the one that is called their total, or is the sum of two or more others."""
    headers = table.headers("tax")
    for header in headers if len(headers) > 1 else ():
        if "total" in keyword(header):
            return header
        if len(headers) > 2 and not mentions(header, "part_of_tax"):
            own = (table.as_number(row[table.labels.index(header)]) or ZERO for _, row in table.body())
            if all(
                abs(2 * part - (whole or ZERO)) <= CENT for part, whole in zip(own, table.column("tax"), strict=True)
            ):
                return header
    return None


class Figures:
    """Settles what each column of money means, and then reads rows by that."""

    def __init__(self, table: Table) -> None:
        self._table = table
        if table.has("open_amount") and _is_running_balance(table):
            table.log.note(f"{quote(table.header('open_amount'))} is a running total, so it was not used.")
            table.drop("open_amount")
        self._sort_out_columns()
        #: The field that gives the amount, or "" if there is only an open amount.
        self.source = next(filter(table.has, _SOURCES), "")
        #: Whether each row's amount is that of one line, so that an invoice's rows add up.
        self.are_lines = self.source in ("line_amount", "unit_price")
        self._adds_tax = self.source in ("net_amount", "unit_price") or self._leaves_out_tax()
        if self.source == "net_amount" and not any(map(table.has, ("tax", "tax_rate", "open_amount"))):
            table.log.note(
                f"{quote(table.header('net_amount'))} is read as all that is owed, because no tax is stated."
            )
        self._is_signed = table.has("side") and any(
            amount and amount < 0 for amount in table.column(self.source or "open_amount")
        )

    def _sort_out_columns(self) -> None:
        table = self._table
        if "tax" not in table.named and (total := _total_of_taxes(table)):
            table.drop_column("tax", total)
        if table.has("quantity") and not table.has("unit_price"):
            table.drop("quantity")
        if (
            table.has("unit_price")
            and not table.has("quantity")
            and any(map(table.has, (*_SOURCES[:3], "open_amount")))
        ):
            table.drop("unit_price")  # a lone "Rate" may as well be one of exchange
        if table.has("credit") and not table.has("debit") and any(map(table.has, _SOURCES[:3])):
            table.move("credit", "credited")
        for name in ("debit", "credit") if table.has("amount") and table.has("credit") else ():
            table.drop(name)
        has_lines = table.has("unit_price") or table.has("line_amount")
        for name, for_cash in (("discount", "cash_discount"), ("discount_amount", "cash_discount_amount")):
            is_plain = table.has(name) and name not in table.named and not is_listed(table.header(name), for_cash)
            if is_plain and has_lines and not (table.has("discount_date") or table.has("discount_days")):
                table.log.note(f"{quote(table.header(name))} is a line's trade discount, not one for early payment.")
                table.move(name, "trade_discount")

    def _leaves_out_tax(self) -> bool:
        """Whether a plain "Amount" beside a column of tax is net. The rates show it, or else the caller must say."""
        table, source = self._table, self.source
        if source not in ("amount", "line_amount") or source in table.named or table.has("net_amount"):
            return False
        pairs = [
            (abs(a), abs(tax)) for a, tax in zip(table.column(source), table.column("tax"), strict=True) if a and tax
        ]
        if not pairs or is_listed(table.header(source), "total") or table.has("open_amount"):
            return False
        is_net, is_gross = _has_round_rates(pairs), _has_round_rates((amount - tax, tax) for amount, tax in pairs)
        header, tax = table.header(source), quote(table.header("tax"))
        if is_net == is_gross:
            table.log.doubt(
                None,
                f"{quote(header)} may or may not include {tax}. Pass {option('columns', {'net_amount': header})} if "
                f"the tax comes on top, or {option('columns', {source: header})} if it is included.",
                columns={"net_amount" if is_net else source: header},
            )
        else:
            table.log.note(f"By its rates, {tax} {'comes on top of' if is_net else 'is included in'} {quote(header)}.")
        return is_net

    def priced(self, row: Row) -> Decimal | None:
        """The quantity times the unit price, less any trade discount."""
        table = self._table
        price, quantity = (table.as_number(table.cell(row, name)) for name in ("unit_price", "quantity"))
        if price is None:
            return None
        value = price if quantity is None else price * quantity
        return round_to_cents(value - self.trade_discount(row, value))

    def trade_discount(self, row: Row, value: Decimal) -> Decimal:
        """What comes off a line of this value. A sum of money is preferred to a rate."""
        table, found = self._table, ZERO
        for header, text in table.labelled_texts(row, "trade_discount"):
            is_rate = "%" in text or not ("amount" in keyword(header) or is_listed(header, "discount_amount"))
            if not is_rate and (amount := table.as_number(text)):
                return abs(amount).copy_sign(value)
            found = value * (read_fraction(text) or 0)
        return found

    def line(self, row: Row) -> Decimal | None:
        """The amount of the line that the row describes, if the file has lines."""
        stated = self._table.amount_if_any(row, "line_amount")
        return self.priced(row) if stated is None else stated

    def tax(self, row: Row, net: Decimal) -> Decimal:
        """The stated tax, or else what the stated rate gives, with the sign of `net`."""
        table = self._table
        if table.has("tax") or not (text := table.text(row, "tax_rate")):
            return abs(table.amount_if_any(row, "tax") or ZERO).copy_sign(net)
        if keyword(text) in keywords_under("words", "no_tax"):
            return ZERO
        if (rate := read_fraction(f"{stated[1]}%" if (stated := _RATE.search(text)) else text)) is None:
            header = table.header("tax_rate")
            table.log.doubt(
                None,
                f"{quote(text)} under {quote(header)} does not say how much tax comes on top. Export the tax or the "
                f"total too, or pass {option('ignore_columns', [header])} if the prices include it.",
                ignore_columns=[header],
            )
        elif rate:
            table.log.note(f"Tax was added at the rates under {quote(table.header('tax_rate'))}.")
        return round_to_cents(net * (rate or 0))

    def amount(self, row: Row, strict: bool = False) -> Decimal | None:
        """The row's amount with the file's sign. If `strict`, a cell that is no amount raises `UnreadableRowError`."""
        table, source = self._table, self.source
        read = table.amount if strict else table.amount_if_any
        amount = read(row, source)
        if source == "credit":
            debit = read(row, "debit")
            return None if amount is None and debit is None else abs(amount or ZERO) - abs(debit or ZERO)
        if source == "unit_price":
            read(row, "quantity")
            amount = self.priced(row)
        if amount is not None and self._adds_tax:
            read(row, "tax")
            if source != "unit_price" and table.has("trade_discount") and self.line(row) is None:
                amount -= round_to_cents(self.trade_discount(row, amount))
            amount += self.tax(row, amount) + (read(row, "shipping") or ZERO)
        return self.on_its_side(row, amount, strict)

    def on_its_side(self, row: Row, amount: Decimal | None, strict: bool) -> Decimal | None:
        """An unsigned amount with the sign of its mark. In a vendor's account, an invoice is a credit."""
        if not amount or self._is_signed or not self._table.has("side"):
            return amount
        mark = self._table.cell(row, "side")
        if (is_credit := is_credit_side(mark)) is None and strict:
            raise UnreadableRowError(
                f"{quote(mark)} under {quote(self._table.header('side'))} is neither debit nor credit"
            )
        return -amount if is_credit is False else amount

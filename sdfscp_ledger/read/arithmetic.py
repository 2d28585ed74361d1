"""Checks that an invoice's figures agree with each other. Where they do not, one of the columns is misread."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import product

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.figures import Figures
from sdfscp_ledger.read.headers import currency_in, is_converted
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote

#: Where a file does not show its tax, a total may exceed its lines by up to this factor.
MOST_WITH_TAX = Decimal("1.3")


def _readings(figures: Iterable[Decimal | None]) -> set[Decimal]:
    """What a column gives for a whole invoice, if each row holds its own part, or if each repeats the whole."""
    stated = [figure for figure in figures if figure is not None]
    return {abs(sum(stated, ZERO)), abs(stated[0])} if len(set(stated)) == 1 else {abs(sum(stated, ZERO))}


class Arithmetic:
    def __init__(self, table: Table, figures: Figures) -> None:
        self._table, self._figures = table, figures
        self._checks_parts = figures.source == "amount" and any(
            map(table.has, ("net_amount", "line_amount", "unit_price"))
        )
        self._checks_prices = table.has("unit_price") and table.has("line_amount")
        self._checks_balance = (
            bool(figures.source) and table.has("open_amount") and self._in_one_currency(figures.source, "open_amount")
        )

    def _in_one_currency(self, *fields: str) -> bool:
        headers = list(map(self._table.header, fields))
        return len(set(map(is_converted, headers))) == 1 and len(set(map(currency_in, headers)) - {""}) <= 1

    def _mismatch(self, entry: Entry, sum_in_words: str, *suspects: str) -> None:
        headers = [header for name in suspects for header in self._table.headers(name)]
        self._table.log.doubt(
            entry.row,
            f"the figures do not add up: {sum_in_words}. Correct the row, or leave out the column that means "
            f"something else, as in {option('ignore_columns', headers)}.",
            ignore_columns=headers,
        )

    def _named(self, *fields: str, joined_by: str = " + ") -> str:
        return joined_by.join(quote(header) for name in fields for header in self._table.headers(name))

    def _column(self, lines: Sequence[Entry], name: str) -> set[Decimal]:
        return _readings(self._table.amount_if_any(line.own_cells, name) for line in lines)

    def check(self, invoice: Entry, lines: Sequence[Entry]) -> None:
        """`invoice` holds the figures of its `lines` together."""
        if not invoice.is_open or invoice.amount is None or invoice.open_amount == 0:
            return
        for line in lines if self._checks_prices else ():
            self._check_price(line)
        if self._checks_parts:
            self._check_parts(invoice, abs(invoice.amount), lines)
        if self._checks_balance and invoice.open_amount is not None:
            self._check_balance(invoice, abs(invoice.amount), abs(invoice.open_amount))

    def _check_price(self, line: Entry) -> None:
        table, row = self._table, line.own_cells
        priced, stated = self._figures.priced(row), table.amount_if_any(row, "line_amount")
        if priced is None or stated is None:
            return
        # A price that is shown in cents may be off by half a cent for each unit.
        slack = CENT * (1 + abs(table.as_number(table.cell(row, "quantity")) or ZERO) / 2)
        tax = abs(table.amount_if_any(row, "tax") or ZERO)
        if all(abs(abs(priced) + sign * tax - abs(stated)) > slack for sign in (0, 1, -1)):
            product_in_words = self._named("quantity", "unit_price", joined_by=" × ")
            self._mismatch(line, f"{product_in_words} is not {self._named('line_amount')}", "unit_price", "quantity")

    def _check_parts(self, invoice: Entry, total: Decimal, lines: Sequence[Entry]) -> None:
        table = self._table
        source = next(filter(table.has, ("net_amount", "line_amount", "unit_price")))
        if source == "net_amount":
            parts = [table.amount_if_any(line.own_cells, source) for line in lines]
        else:
            parts = [self._figures.line(line.own_cells) for line in lines]
        if all(part is None for part in parts) or not self._in_one_currency("amount", source):
            return
        # Any of these may be within the total, or outside it.
        extras = [{ZERO, *self._column(lines, name)} for name in ("shipping", "fees")]
        extras += [
            {ZERO, *(-x for x in self._column(lines, name))}
            for name in ("discount_amount", "trade_discount", "credited")
        ]
        extras[0] |= {-x for x in extras[0]}  # rounding may go either way
        # A line may include its tax, but a net amount never does.
        taxes = self._column(lines, "tax") | (set() if source == "net_amount" else {ZERO})
        sums = [sum(chosen) for chosen in product(_readings(parts), taxes, *extras)]
        factor, slack = 1 if table.has("tax") else MOST_WITH_TAX, CENT * (1 + len(lines))
        if source == "unit_price":
            slack += total / 1000  # prices are rounded
        if not any(found - slack <= total <= found * factor + slack for found in sums):
            added = (
                self._named("quantity", "unit_price", joined_by=" × ")
                if source == "unit_price"
                else self._named(source)
            )
            with_tax = f" + {self._named('tax')}" if table.has("tax") else ""
            self._mismatch(invoice, f"{added}{with_tax} is not {self._named('amount')}", source)

    def _check_balance(self, invoice: Entry, total: Decimal, balance: Decimal) -> None:
        table = self._table
        fees, taken_off = abs(invoice.fees or ZERO), abs(invoice.paid_amount or ZERO) + abs(invoice.credited or ZERO)
        if table.has("paid_amount"):
            discount = abs(table.amount_if_any(invoice.cells, "discount_amount") or ZERO)
            if all(
                abs(abs(total + added - taken_off - off) - balance) > CENT
                for added in (fees, ZERO)
                for off in (discount, ZERO)
            ):
                less = self._named(self._figures.source, "paid_amount", "credited", joined_by=" − ")
                self._mismatch(invoice, f"{less} is not {self._named('open_amount')}", "paid_amount")
        elif balance > total + fees + abs(table.amount_if_any(invoice.cells, "tax") or ZERO) + CENT and total:
            source = self._figures.source
            self._mismatch(invoice, f"{self._named('open_amount')} is more than {self._named(source)}", source)

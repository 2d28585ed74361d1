"""What each of a ledger's columns of money means, where its header alone does not say."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.headers import is_listed, spellings
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.questions.findings import Question, use
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.text import keyword, quote

# Where a file has several of these, the first is the amount and the others check it.
_STATED = ("amount", "net_amount", "line_amount")
_SOURCES = (*_STATED, "unit_price", "credit")
# Tax rates are multiples of this, up to `_MOST_TAX`.
_RATE_STEP = Decimal("0.005")
_MOST_TAX = Decimal("0.28")


def _is_running_balance(table: Table) -> bool:
    if keyword(table.header("open_amount")) not in keywords_under("words", "running"):
        return False
    if table.has("credit") and not table.has("amount"):
        return True
    pairs = [(a, b) for a, b in zip(table.column("amount"), table.column("open_amount"), strict=True) if a and b]
    running = sum(before + amount == after for (_, before), (amount, after) in pairwise(pairs))
    beyond = sum(abs(balance) > abs(amount) for amount, balance in pairs)
    return bool(beyond) and running >= beyond * 0.8


def _without_a_total_of_taxes(table: Table) -> Table:
    """Of several columns of tax, one may be called their total, or be the sum of two or more others."""
    columns = table.columns.get("tax", ())
    if len(columns) < 2 or "tax" in table.named:
        return table
    # Zoho gives each part twice, as CGST and CGST(FCY).
    distinct = {(spellings(table.labels[own])[-1], *(row[own] for row in table.rows)): own for own in columns}
    table = table.with_columns(tax=(columns := tuple(distinct.values())))
    for column in columns if len(columns) > 1 else ():
        may_be_sum = len(columns) > 2 and not mentions(table.labels[column], "part_of_tax")
        taxes = zip(table.rows, table.column("tax"), strict=True)
        gaps = (2 * (table.as_number(row[column]) or ZERO) - (tax or ZERO) for row, tax in taxes)
        if "total" in keyword(table.labels[column]) or (may_be_sum and all(abs(gap) <= CENT for gap in gaps)):
            return table.with_columns(tax=tuple(other for other in columns if other != column))
    return table


def _moved(table: Table, name: str, to: str) -> Table:
    return table.with_columns(**{name: (), to: (*table.columns.get(to, ()), *table.columns[name])})


def _sorted_out(log: Log, table: Table) -> Table:
    if _is_running_balance(table):
        log.note(f"{quote(table.header('open_amount'))} is a running total, so it was not used.")
        table = table.with_columns(open_amount=())
    # A lone "Rate" may as well be one of exchange.
    if not table.has("unit_price") or (not table.has("quantity") and table.has(*_STATED, "open_amount")):
        table = table.with_columns(quantity=(), unit_price=())
    if table.has("credit") and not table.has("debit") and table.has(*_STATED):
        table = _moved(table, "credit", "credited")
    if table.has("amount") and table.has("credit"):
        table = table.with_columns(debit=(), credit=())
    for name, for_cash in (("discount", "cash_discount"), ("discount_amount", "cash_discount_amount")):
        is_plain = table.has(name) and name not in table.named and not is_listed(table.header(name), for_cash)
        if is_plain and table.has("unit_price", "line_amount") and not table.has("discount_date", "discount_days"):
            log.note(f"{quote(table.header(name))} is a line's trade discount, not one for early payment.")
            table = _moved(table, name, "trade_discount")
    return _without_a_total_of_taxes(table)


def _has_round_rates(pairs: Iterable[tuple[Decimal, Decimal]]) -> bool:
    """Whether each tax is a usual rate of its net amount."""
    rates = ((net, tax, round(tax / net / _RATE_STEP) * _RATE_STEP if net else Decimal(1)) for net, tax in pairs)
    return all(0 < rate <= _MOST_TAX and abs(net * rate - tax) <= CENT for net, tax, rate in rates)


def _leaves_out_tax(log: Log, table: Table, source: str) -> bool:
    """Whether a plain "Amount" beside a tax or its rate is net. The figures show it, or else the caller must say."""
    header = table.header(source)
    tax = quote(table.header("tax") or table.header("tax_rate"))
    is_plain = source in ("amount", "line_amount") and source not in table.named and not is_listed(header, "total")
    if not (is_plain and table.has("tax", "tax_rate")) or table.has("net_amount", "open_amount"):
        return False
    pairs = [(abs(a), abs(b)) for a, b in zip(table.column(source), table.column("tax"), strict=True) if a and b]
    is_net = _has_round_rates(pairs)
    is_gross = _has_round_rates((amount - own, own) for amount, own in pairs)
    has_only_rates = not table.has("tax") and any(re.search("[1-9]", table.text(row, "tax_rate")) for row in table.rows)
    if is_net != is_gross:
        log.note(f"By its rates, {tax} {'comes on top of' if is_net else 'is included in'} {quote(header)}.")
    elif pairs or has_only_rates:
        choices = [use("net_amount", header, "the tax comes on top"), use(source, header, "it is included")]
        log.ask(Question("tax", f"{quote(header)} may or may not include {tax}.", choices, column=header))
    return is_net and not is_gross


def _with_instalments(table: Table) -> Table:
    """Where the rows of an invoice's instalments repeat its total, an unused column may add up to that."""
    figure = "amount" if table.has("amount") else table.source
    invoices = defaultdict[object, list[Row]](list)
    for row in table.rows if table.free_columns and table.has("due_date") and not table.has("instalment") else ():
        if table.text(row, "id"):
            invoices[tuple(table.cell(row, name) for name in ("vendor", "id", "invoice_date", figure))].append(row)
    groups = [rows for rows in invoices.values() if len({table.cell(row, "due_date") for row in rows}) > 1]
    totals = [abs(table.amount_if_any(rows[0], figure) or ZERO) for rows in groups]
    for column in table.free_columns if any(totals) else ():
        sums = (sum(abs(table.as_number(row[column]) or ZERO) for row in rows) for rows in groups)
        if all(abs(found - total) <= CENT for found, total in zip(sums, totals, strict=True)):
            return table.with_columns(instalment=(column,))
    return table


@stage
def settle_money(log: Log, table: Table) -> Table:
    table = _sorted_out(log, table)
    source = next(filter(table.has, _SOURCES), "")
    if source == "net_amount" and not table.has("tax", "tax_rate", "open_amount"):
        log.note(f"{quote(table.header('net_amount'))} is read as all that is owed, because no tax is stated.")
    adds_tax = source in ("net_amount", "unit_price") or _leaves_out_tax(log, table, source)
    if not adds_tax and not table.has("tax"):
        table = table.with_columns(tax_rate=())  # so that it is listed as unused
    is_signed = table.has("side") and any(amount and amount < 0 for amount in table.column(source or "open_amount"))
    return _with_instalments(replace(table, source=source, adds_tax=adds_tax, is_signed=is_signed))

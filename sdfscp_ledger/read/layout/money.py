"""What each of a ledger's columns of money means, where its header alone does not say."""

import re
from collections import defaultdict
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

# Where a file has several of these fields, the first gives the amount and the others check it.
_STATED_AMOUNTS = ("amount", "net_amount", "line_amount")
_SOURCES = (*_STATED_AMOUNTS, "unit_price", "credit")
# Real tax rates are multiples of half a percent, up to 28%.
_TAX_RATE_STEP = Decimal("0.005")
_HIGHEST_TAX_RATE = Decimal("0.28")
# A running balance may restart for each vendor, so not every row needs to follow from the one above.
_LEAST_SHARE_RUNNING = 0.8


def _nonzero_pairs(table: Table, first_field: str, second_field: str) -> list[tuple[Decimal, Decimal]]:
    """The two fields' amounts in each row in which neither is empty or zero."""
    pairs = zip(table.column(first_field), table.column(second_field), strict=True)
    return [(first, second) for first, second in pairs if first and second]


def _is_running_balance(table: Table) -> bool:
    """Whether a column such as "Balance" adds up the rows above, and is not what each invoice has open."""
    if keyword(table.header("open_amount")) not in keywords_under("words", "running"):
        return False
    if table.has("credit") and not table.has("amount"):
        return True

    pairs = _nonzero_pairs(table, "amount", "open_amount")
    running_rows = sum(before + amount == after for (_, before), (amount, after) in pairwise(pairs))
    rows_over_their_amount = sum(abs(balance) > abs(amount) for amount, balance in pairs)
    return rows_over_their_amount > 0 and running_rows >= rows_over_their_amount * _LEAST_SHARE_RUNNING


def _is_sum_of_other_taxes(table: Table, column: int) -> bool:
    """Whether the column equals the other tax columns together, so that all of them add up to twice its value."""
    for row in table.rows:
        tax = table.as_number(row[column]) or ZERO
        all_taxes = table.amount_if_any(row, "tax") or ZERO
        if abs(2 * tax - all_taxes) > CENT:
            return False
    return True


def _without_a_total_of_taxes(table: Table) -> Table:
    """Drop a column of tax that would count twice: a copy, one that is called the total, or the sum of the others."""
    columns = table.columns.get("tax", ())
    if len(columns) < 2 or "tax" in table.named:
        return table

    # Zoho gives each part twice, as CGST and CGST(FCY).
    distinct = {}
    for column in columns:
        bare_header = spellings(table.labels[column])[-1]
        cells = tuple(row[column] for row in table.rows)
        distinct[bare_header, cells] = column
    columns = tuple(distinct.values())
    table = table.with_columns(tax=columns)
    if len(columns) < 2:
        return table

    for column in columns:
        label = table.labels[column]
        may_be_sum = len(columns) > 2 and not mentions(label, "part_of_tax")
        if "total" in keyword(label) or (may_be_sum and _is_sum_of_other_taxes(table, column)):
            return table.with_columns(tax=tuple(other for other in columns if other != column))
    return table


def _reassigned(table: Table, old_field: str, new_field: str) -> Table:
    """The table with one field's columns given to another."""
    columns = (*table.columns.get(new_field, ()), *table.columns[old_field])
    return table.with_columns(**{old_field: (), new_field: columns})


def _with_trade_discounts(log: Log, table: Table) -> Table:
    """In a file of invoice lines with no discount deadline, a plain "Discount" is a reduction of the price."""
    if not table.has("unit_price", "line_amount") or table.has("discount_date", "discount_days"):
        return table
    for field, cash_discount_list in (("discount", "cash_discount"), ("discount_amount", "cash_discount_amount")):
        header = table.header(field)
        if table.has(field) and field not in table.named and not is_listed(header, cash_discount_list):
            log.note(f"{quote(header)} is a line's trade discount, not one for early payment.")
            table = _reassigned(table, field, "trade_discount")
    return table


def _resolve_ambiguous_columns(log: Log, table: Table) -> Table:
    """Drop or reassign the columns whose meaning depends on which others the file has."""
    if _is_running_balance(table):
        log.note(f"{quote(table.header('open_amount'))} is a running total, so it was not used.")
        table = table.with_columns(open_amount=())

    # With no quantity beside it, "Rate" may as well be an exchange rate as a unit price.
    may_be_exchange_rate = not table.has("quantity") and table.has(*_STATED_AMOUNTS, "open_amount")
    if not table.has("unit_price") or may_be_exchange_rate:
        table = table.with_columns(quantity=(), unit_price=())

    # Beside an amount and with no "Debit", "Credit" is what was credited on the invoice.
    if table.has("credit") and not table.has("debit") and table.has(*_STATED_AMOUNTS):
        table = _reassigned(table, "credit", "credited")
    if table.has("amount") and table.has("credit"):
        table = table.with_columns(debit=(), credit=())

    table = _with_trade_discounts(log, table)
    return _without_a_total_of_taxes(table)


def _is_real_tax_rate(net: Decimal, tax: Decimal) -> bool:
    """Whether the tax is, to the cent, a rate of the net amount that a country might charge."""
    if not net:
        return False
    rate = round(tax / net / _TAX_RATE_STEP) * _TAX_RATE_STEP
    return 0 < rate <= _HIGHEST_TAX_RATE and abs(net * rate - tax) <= CENT


def _leaves_out_tax(log: Log, table: Table, source: str) -> bool:
    """Whether a plain "Amount" beside a tax or its rate is net. The figures show it, or else the caller must say."""
    header = table.header(source)
    is_plain = source in ("amount", "line_amount") and source not in table.named and not is_listed(header, "total")
    if not (is_plain and table.has("tax", "tax_rate")) or table.has("net_amount", "open_amount"):
        return False

    pairs = [(abs(amount), abs(tax)) for amount, tax in _nonzero_pairs(table, source, "tax")]
    fits_net = all(_is_real_tax_rate(amount, tax) for amount, tax in pairs)
    fits_gross = all(_is_real_tax_rate(amount - tax, tax) for amount, tax in pairs)
    has_only_rates = not table.has("tax") and any(re.search("[1-9]", table.text(row, "tax_rate")) for row in table.rows)

    tax_header = table.header("tax") or table.header("tax_rate")
    if fits_net != fits_gross:
        relation = "comes on top of" if fits_net else "is included in"
        log.note(f"By its rates, {quote(tax_header)} {relation} {quote(header)}.")
    elif pairs or has_only_rates:
        problem = f"{quote(header)} may or may not include {quote(tax_header)}."
        choices = [use("net_amount", header, "the tax comes on top"), use(source, header, "it is included")]
        log.ask(Question("tax", problem, choices, column=header))
    return fits_net and not fits_gross


def _invoices_with_several_due_dates(table: Table, total_field: str) -> list[list[Row]]:
    """The rows of each invoice that repeats one total with different due dates."""
    rows_by_invoice = defaultdict[object, list[Row]](list)
    for row in table.rows:
        if table.text(row, "id"):
            identity = tuple(table.cell(row, name) for name in ("vendor", "id", "invoice_date", total_field))
            rows_by_invoice[identity].append(row)

    invoices = []
    for rows in rows_by_invoice.values():
        due_dates = {table.cell(row, "due_date") for row in rows}
        if len(due_dates) > 1:
            invoices.append(rows)
    return invoices


def _adds_up_to(table: Table, rows: list[Row], column: int, total: Decimal) -> bool:
    column_sum = sum(abs(table.as_number(row[column]) or ZERO) for row in rows)
    return abs(column_sum - total) <= CENT


def _with_instalments(table: Table) -> Table:
    """Find an unused column of instalments: one that adds up to the total that each invoice's rows repeat."""
    if not table.free_columns or not table.has("due_date") or table.has("instalment"):
        return table

    total_field = "amount" if table.has("amount") else table.source
    invoices = _invoices_with_several_due_dates(table, total_field)
    totals = [abs(table.amount_if_any(rows[0], total_field) or ZERO) for rows in invoices]
    if not any(totals):
        return table

    for column in table.free_columns:
        if all(_adds_up_to(table, rows, column, total) for rows, total in zip(invoices, totals, strict=True)):
            return table.with_columns(instalment=(column,))
    return table


@stage
def settle_money(log: Log, table: Table) -> Table:
    """Decide which field gives a row's amount, whether tax comes on top of it, and whether it has its own sign."""
    table = _resolve_ambiguous_columns(log, table)
    source = next((field for field in _SOURCES if table.has(field)), "")
    if source == "net_amount" and not table.has("tax", "tax_rate", "open_amount"):
        log.note(f"{quote(table.header('net_amount'))} is read as all that is owed, because no tax is stated.")

    adds_tax = source in ("net_amount", "unit_price") or _leaves_out_tax(log, table, source)
    if not adds_tax and not table.has("tax"):
        table = table.with_columns(tax_rate=())  # so that it is listed as unused

    is_signed = table.has("side") and any(amount and amount < 0 for amount in table.column(source or "open_amount"))
    table = replace(table, source=source, adds_tax=adds_tax, is_signed=is_signed)
    return _with_instalments(table)

"""An invoice's early-payment discounts, from its terms and its own columns."""

import re
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.parse.rates import LARGEST_FRACTION, read_fraction
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, UnreadableRowError, ignore, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import quote, words_of

_USUAL_PERCENTAGES = [Decimal(halves) / 2 for halves in range(2, 7)]


def days_in(text: str) -> int:
    """The count of days in a cell, or 0."""
    return int(found[1]) if (found := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text)) else 0


def _may_be_money(number: Decimal | None, total: Decimal) -> bool:
    """Whether a bare discount is unusual as a percentage, but is a usual percentage of the total."""
    if number is None or number < 1 or number in _USUAL_PERCENTAGES:
        return False
    return any(abs(total * percent / 100 - number) <= CENT / 2 for percent in _USUAL_PERCENTAGES)


def _stated_rate(log: Log, table: Table, document: Document, terms: Terms) -> tuple[Decimal, str] | None:
    """The rate that a column gives, and that column's field."""
    cells = document.entry.cells
    row = document.entry.row
    if text := table.text(cells, "discount"):
        fraction = read_fraction(text)
        header = table.header("discount")
        number = table.as_number(text)
        bare = "%" not in text and len(words_of(header)) == 1
        is_no_rate = fraction is None or fraction >= 1 or (bare and fraction > LARGEST_FRACTION)
        if is_no_rate or (bare and "discount" not in table.named and _may_be_money(number, document.original)):
            as_money = [] if number is None else [use("discount_amount", header, "it holds sums of money")]
            other = ignore(header, "it is no cash discount") if is_no_rate else use("discount", header, "it is a rate")
            problem = f"{quote(header)} {'holds' if is_no_rate else 'may hold'} something else than a discount rate."
            choices = [] if "discount" in table.named else [*as_money, other]
            log.ask(Question("column_meaning", problem, choices, [row], header))
        elif fraction:
            if bare:
                log.note(f"{quote(header)} was read as a rate, not a sum of money.", row)
            return fraction, "discount"
    if saving := abs(table.amount(cells, "discount_amount") or ZERO):
        base = document.original or document.open
        if saving >= base:
            raise UnreadableRowError("its discount is as large as the invoice")
        # A rate that gives the stated sum to the cent is the one that was meant.
        rates = (terms.discount, round(saving / base, 3))
        exact = (rate for rate in rates for amount in (base, document.open) if abs(rate * amount - saving) <= CENT / 2)
        return next(exact, saving / base), "discount_amount"
    return None


def discounts_of(
    log: Log, table: Table, document: Document, terms: Terms, start: date | None
) -> list[tuple[Decimal, date]]:
    """Each tier's rate and last day. The row's own rate and date replace those of the first."""
    cells = document.entry.cells
    row = document.entry.row
    original = document.original
    tiers = [
        (rate * min(base / original, Decimal(1)) if base and original else rate, until.after(start))
        for rate, until, base in terms.tiers
        if start
    ]
    until = table.day(cells, "discount_date")
    if until is None and start and (days := days_in(table.text(cells, "discount_days"))):
        until = start + timedelta(days)
    has_own_deadline = until is not None
    until = until or (tiers[0][1] if tiers else None)
    if until is None:
        if terms.discount or re.search("[1-9]", table.text(cells, "discount") + table.text(cells, "discount_amount")):
            log.note("the discount has no deadline, so it is not counted.", row)
        return []
    rate, field = _stated_rate(log, table, document, terms) or (tiers[0][0] if tiers else terms.discount, "")
    if field and rate != terms.discount and not has_own_deadline and document.open and field not in table.named:
        header = table.header(field)
        if not is_listed(header, "cash_discount", "cash_discount_amount"):
            choices = [ignore(header, "it is a trade discount"), use(field, header, "it is for early payment")]
            problem = f"{quote(header)} differs from the discount in the terms."
            log.ask(Question("column_meaning", problem, choices, [row], header))
    later = [(smaller, day) for smaller, day in tiers[1:] if smaller < rate and day > until]
    return [(rate, until), *later] if rate else []

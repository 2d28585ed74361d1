"""An invoice's early-payment discounts, from its terms and its own columns."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.amounts import CENT
from sdfscp_ledger.parse.rates import LARGEST_FRACTION, read_fraction
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, UnreadableRowError, ignore, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import quote, words_of

# Most discounts for early payment are 1%, 1.5%, 2%, 2.5% or 3%.
_USUAL_PERCENTAGES = [Decimal(halves) / 2 for halves in range(2, 7)]


class _StatedRate(NamedTuple):
    rate: Decimal
    #: The field of the column that gives it.
    field: str


def days_in(text: str) -> int:
    """The count of days in a cell, or 0."""
    match = re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text)
    return int(match[1]) if match else 0


def _may_be_money(number: Decimal | None, total: Decimal) -> bool:
    """Whether a bare discount is unusual as a percentage, but is a usual percentage of the total."""
    if number is None or number < 1 or number in _USUAL_PERCENTAGES:
        return False
    return any(abs(total * percent / 100 - number) <= CENT / 2 for percent in _USUAL_PERCENTAGES)


def _ask_about_rate_column(log: Log, table: Table, row: int, *, is_number: bool, may_be_rate: bool) -> None:
    header = table.header("discount")
    choices = [use("discount_amount", header, "it holds sums of money")] if is_number else []
    if may_be_rate:
        problem = f"{quote(header)} may hold something else than a discount rate."
        choices.append(use("discount", header, "it is a rate"))
    else:
        problem = f"{quote(header)} holds something else than a discount rate."
        choices.append(ignore(header, "it is no cash discount"))
    if "discount" in table.named:  # the caller has said what the column is, so the cell must be corrected
        choices = []
    log.ask(Question("column_meaning", problem, choices, [row], header))


def _rate_in_column(log: Log, table: Table, document: Document) -> Decimal | None:
    """The rate in the column of discounts. A cell that is not clearly a rate is a question."""
    entry = document.entry
    text = table.text(entry.cells, "discount")
    if not text:
        return None

    fraction = read_fraction(text)
    number = table.as_number(text)
    header = table.header("discount")
    # With no percent sign, a number under a plain "Discount" could be a rate or a sum of money.
    is_bare = "%" not in text and len(words_of(header)) == 1
    may_be_rate = fraction is not None and fraction < 1 and not (is_bare and fraction > LARGEST_FRACTION)
    if not may_be_rate or (is_bare and "discount" not in table.named and _may_be_money(number, document.original)):
        _ask_about_rate_column(log, table, entry.row, is_number=number is not None, may_be_rate=may_be_rate)
        return None

    if fraction and is_bare:
        log.note(f"{quote(header)} was read as a rate, not a sum of money.", entry.row)
    return fraction


def _rate_of_saving(saving: Decimal, document: Document, terms: Terms) -> Decimal:
    """The rate of a discount that is stated as a sum of money."""
    base = document.original or document.open
    if saving >= base:
        raise UnreadableRowError("its discount is as large as the invoice")

    # The sum was rounded to cents, so a round rate that gives it is the one that was meant.
    for rate in (terms.discount, round(saving / base, 3)):
        if any(abs(rate * amount - saving) <= CENT / 2 for amount in (base, document.open)):
            return rate
    return saving / base


def _stated_rate(log: Log, table: Table, document: Document, terms: Terms) -> _StatedRate | None:
    """The rate that the row's own columns give, if any."""
    if rate := _rate_in_column(log, table, document):
        return _StatedRate(rate, "discount")
    if saving := table.amount(document.entry.cells, "discount_amount"):
        return _StatedRate(_rate_of_saving(abs(saving), document, terms), "discount_amount")
    return None


def _tiers_in_terms(terms: Terms, original: Decimal, start: date) -> list[tuple[Decimal, date]]:
    """Each tier's rate on the whole invoice, and its last day."""
    tiers = []
    for rate, until, base in terms.tiers:
        if base and original:  # only a part of the invoice earns the discount
            rate *= min(base / original, Decimal(1))
        tiers.append((rate, until.after(start)))
    return tiers


def _stated_deadline(table: Table, document: Document, start: date | None) -> date | None:
    """The discount's last day, if the row's own columns give it as a date or as a count of days."""
    cells = document.entry.cells
    deadline = table.day(cells, "discount_date")
    if deadline is not None or start is None:
        return deadline
    days = days_in(table.text(cells, "discount_days"))
    return start + timedelta(days) if days else None


def _ask_if_trade_discount(log: Log, table: Table, row: int, field: str) -> None:
    """Ask about a column whose discount differs from the terms, unless its header or the caller has settled it."""
    header = table.header(field)
    if field not in table.named and not is_listed(header, "cash_discount", "cash_discount_amount"):
        choices = [ignore(header, "it is a trade discount"), use(field, header, "it is for early payment")]
        problem = f"{quote(header)} differs from the discount in the terms."
        log.ask(Question("column_meaning", problem, choices, [row], header))


def discounts_of(
    log: Log, table: Table, document: Document, terms: Terms, start: date | None
) -> list[tuple[Decimal, date]]:
    """Each tier's rate and last day, counted from `start`. The row's own rate and date replace those of the first."""
    entry = document.entry
    tiers = _tiers_in_terms(terms, document.original, start) if start else []
    rate = terms.discount
    deadline = None
    if tiers:
        rate, deadline = tiers[0]

    stated_deadline = _stated_deadline(table, document, start)
    deadline = stated_deadline or deadline
    if deadline is None:
        discount_texts = table.text(entry.cells, "discount") + table.text(entry.cells, "discount_amount")
        if terms.discount or re.search("[1-9]", discount_texts):
            log.note("the discount has no deadline, so it is not counted.", entry.row)
        return []

    if stated := _stated_rate(log, table, document, terms):
        rate = stated.rate
        if rate != terms.discount and stated_deadline is None and document.open:
            _ask_if_trade_discount(log, table, entry.row, stated.field)
    if not rate:
        return []

    later_tiers = [(later_rate, day) for later_rate, day in tiers[1:] if later_rate < rate and day > deadline]
    return [(rate, deadline), *later_tiers]

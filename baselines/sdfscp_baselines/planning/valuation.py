"""Prices one possible future: what cash is worth in each period of it, and what each open invoice will then cost.

A future is written relative to the forecast, so the same one serves in any period. Its inflows are multiples of the
expected ones, and `coming.py` has its invoices.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.rough_prices import RoughSolver, fill_rough_prices, new_rough_solver
from sdfscp_gym.engine.state import OpenInvoices, terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.invoice import INVOICE

#: A larger book is priced through this many invoices, picked in proportion to their balances.
MOST_OPEN = 1024
_SHARPNESS = 13
# With no cash at all its price has no limit, so every future gets this share of a period's mean inflow.
_TRICKLE = 0.02


class Worksheet(NamedTuple):
    """The arrays on which one future is priced. Time counts from now."""

    #: `INVOICE` records: the open invoices, and then those to come.
    invoices: Records
    inflows: Floats
    #: (period,), the horizon included: the price of cash, grown with interest to the horizon.
    cash_costs: Floats
    #: The fields of `RoughSolver`.
    solver: tuple[Any, ...]


def new_worksheet(slots: int, coming: int, horizon: int) -> Worksheet:
    """Room for a book of `slots` invoices, and `coming` more."""
    size = min(slots, MOST_OPEN) + coming + 1
    solver = tuple(new_rough_solver(size, horizon))
    return Worksheet(np.zeros(size, INVOICE), np.zeros(horizon), np.zeros(horizon + 1), solver)


@helper
def quoted_price(terms: pricing.PaymentTerms) -> float:
    """The price at which a balance is turned back into a face. Penalties so far count as face."""
    return 1.0 - terms.discount if terms.discount_left >= 0 else 1.0


@helper
def enter_open(sheet: Worksheet, book: OpenInvoices, balances: Any, count: int, payable_from: int) -> int:
    """Enter the terms of `book`'s first `count` invoices with these balances. Returns how many rows that took."""
    share_each = 0.0
    for slot in range(count if count > MOST_OPEN else 0):
        share_each += balances[slot] / MOST_OPEN
    rows = 0
    carried = share_each / 2
    for slot in range(count):
        balance = np.float64(balances[slot])
        if share_each > 0.0:
            carried += balance
            balance = share_each * np.int64(carried / share_each)
            carried -= balance
        if balance > 0.0 and rows < MOST_OPEN:
            terms = terms_at(book, slot)
            invoice = sheet.invoices[rows]
            invoice.face = balance / quoted_price(terms)
            invoice.arrival = payable_from
            invoice.penalty = terms.penalty
            invoice.discount = terms.discount
            invoice.discount_until = max(terms.discount_left, -1)
            invoice.due = max(terms.due_in, 0)
            rows += 1
    return rows


@helper
def enter_inflows(
    sheet: Worksheet, cash: float, expected: Floats32, first: int, multiples: Floats, periods_left: int
) -> None:
    """Enter the cash at hand, and the inflows from period `first` on. `expected` starts with period 1."""
    sheet.inflows[0] = cash
    for period in range(first, periods_left):
        sheet.inflows[0] += _TRICKLE * expected[period - 1] / periods_left
        sheet.inflows[period] = expected[period - 1] * multiples[period - first]


@helper
def price_cash(sheet: Worksheet, rows: int, interest: float, periods_left: int) -> None:
    """Set the sheet's costs of cash, from its first `rows` invoices and its inflows."""
    if rows:
        invoices = sheet.invoices[:rows]
        inflows = sheet.inflows[:periods_left]
        fill_rough_prices(RoughSolver(*sheet.solver), invoices, inflows, interest, _SHARPNESS, sheet.cash_costs)
    grown = 1.0
    for period in range(periods_left, -1, -1):
        sheet.cash_costs[period] = grown * (sheet.cash_costs[period] if rows else 1.0)
        grown *= pricing.growth(interest, 1)


@helper
def worth_of_cash(sheet: Worksheet, interest: float, period: int) -> float:
    """What one unit of cash that is left over in `period` is worth at the horizon."""
    return sheet.cash_costs[period + 1] * pricing.growth(interest, 1)


@helper
def cost_of_leaving(sheet: Worksheet, terms: pricing.PaymentTerms, periods_left: int, least_wait: int) -> float:
    """What one unit of a balance costs at the horizon, if it is paid at its best date from `least_wait` on.

    That is at most one period past the due date, or tomorrow.
    """
    price = quoted_price(terms)
    return pricing.cheapest_wait(terms, price, sheet.cash_costs[: periods_left + 1], least_wait)[1] / price


@helper
def is_worthwhile(episode: Any, book: OpenInvoices, slot: int) -> bool:
    """Whether an invoice is cheaper now than on any later date."""
    terms = terms_at(book, slot)
    periods_left = episode.horizon - episode.period
    if not pricing.price_may_rise(terms):
        return False
    return pricing.waiting_ratio(terms, pricing.decay_of(episode.interest), periods_left) > pricing.WORTHWHILE_RATIO


@helper
def has_a_choice(episode: Any, book: OpenInvoices) -> bool:
    """Whether there is cash, and an invoice that is worth paying now."""
    found = False
    for slot in range(episode.open if episode.cash > 0.0 and episode.period < episode.horizon else 0):
        found = found or is_worthwhile(episode, book, slot)
    return found

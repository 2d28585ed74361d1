"""Prices one possible future: what cash is worth in each period of it, and what each open invoice will then cost.

A future is stored relative to the forecast, so that the same one serves in any period. Its inflows are multiples of the
expected ones, and `coming.py` describes its invoices.

To price a future, fill a `Worksheet` with `enter_open`, `enter_coming` and `enter_inflows`, and call `price_cash`. Then
read the results with `worth_of_cash` and `cost_of_leaving`.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.rough_prices import RoughSolver, fill_rough_prices, new_rough_solver
from sdfscp_gym.engine.state import OpenInvoices, terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.invoice import INVOICE

#: If more invoices than this are open, a sample of this size stands for them, drawn in proportion to their balances.
MOST_OPEN = 1024
# The solver's soft minimum over payment dates ends at a softness of 2 ** -_SHARPNESS.
_SHARPNESS = 13
# With no cash at all, the shadow price of cash is unbounded. So every future starts with this share of a period's mean
# inflow on top of the cash at hand.
_CASH_FLOOR_SHARE = 0.02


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
    """Allocate a worksheet for up to `slots` open invoices and `coming` future ones."""
    size = min(slots, MOST_OPEN) + coming + 1
    return Worksheet(
        invoices=np.zeros(size, INVOICE),
        inflows=np.zeros(horizon),
        cash_costs=np.zeros(horizon + 1),
        solver=tuple(new_rough_solver(size, horizon)),
    )


@helper
def quoted_price(terms: pricing.PaymentTerms) -> float:
    """Return the price that converts a balance back into a face. Penalties that have accrued count as face."""
    return 1.0 - terms.discount if terms.discount_left >= 0 else 1.0


@helper
def enter_open(sheet: Worksheet, book: OpenInvoices, balances: Any, count: int, payable_from: int) -> int:
    """Enter the first `count` invoices of `book` with these balances, and return the number of rows that they take.

    They can be paid from the period `payable_from` on.
    """
    # Too many invoices are thinned by systematic sampling. Each balance is rounded to a whole number of equal lots,
    # and the remainder is carried to the next invoice. Those that round to 0 take no row.
    lot_size = 0.0
    if count > MOST_OPEN:
        for slot in range(count):
            lot_size += balances[slot] / MOST_OPEN
    carried = lot_size / 2

    rows = 0
    for slot in range(count):
        balance = np.float64(balances[slot])
        if lot_size > 0.0:
            carried += balance
            balance = lot_size * np.int64(carried / lot_size)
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
    """Enter the cash at hand, and the inflows from period `first` on.

    `expected` starts with period 1, and `multiples` with period `first`.
    """
    sheet.inflows[0] = cash
    for period in range(first, periods_left):
        sheet.inflows[0] += _CASH_FLOOR_SHARE * expected[period - 1] / periods_left
        sheet.inflows[period] = expected[period - 1] * multiples[period - first]


@helper
def price_cash(sheet: Worksheet, rows: int, interest: float, periods_left: int) -> None:
    """Solve the payment LP of the sheet's first `rows` invoices and its inflows, and set its `cash_costs`."""
    if rows > 0:
        invoices = sheet.invoices[:rows]
        inflows = sheet.inflows[:periods_left]
        fill_rough_prices(RoughSolver(*sheet.solver), invoices, inflows, interest, _SHARPNESS, sheet.cash_costs)

    growth_to_horizon = 1.0
    for period in range(periods_left, -1, -1):
        # With no invoices, cash is never scarce.
        shadow_price = sheet.cash_costs[period] if rows > 0 else 1.0
        sheet.cash_costs[period] = growth_to_horizon * shadow_price
        growth_to_horizon *= pricing.growth(interest, 1)


@helper
def worth_of_cash(sheet: Worksheet, interest: float, period: int) -> float:
    """Return what one unit of cash that is left over in `period` is worth at the horizon."""
    return sheet.cash_costs[period + 1] * pricing.growth(interest, 1)


@helper
def cost_of_leaving(sheet: Worksheet, terms: pricing.PaymentTerms, periods_left: int, least_wait: int) -> float:
    """Return what one unit of a balance costs at the horizon, if it is paid on its best date from `least_wait` on.

    `least_wait` must be no later than tomorrow or the period after the due date, whichever is later.
    """
    price = quoted_price(terms)
    cash_costs = sheet.cash_costs[: periods_left + 1]
    _, least_cost = pricing.cheapest_wait(terms, price, cash_costs, least_wait)
    return least_cost / price


@helper
def is_worthwhile(episode: Any, book: OpenInvoices, slot: int) -> bool:
    """Whether an invoice is cheaper now than on any later date."""
    terms = terms_at(book, slot)
    periods_left = episode.horizon - episode.period
    if not pricing.price_may_rise(terms):
        return False
    decay = pricing.decay_of(episode.interest)
    return pricing.waiting_ratio(terms, decay, periods_left) > pricing.WORTHWHILE_RATIO


@helper
def has_a_choice(episode: Any, book: OpenInvoices) -> bool:
    """Whether there is cash, and an invoice that is worth paying now."""
    if episode.cash > 0.0 and episode.period < episode.horizon:
        for slot in range(episode.open):
            if is_worthwhile(episode, book, slot):
                return True
    return False

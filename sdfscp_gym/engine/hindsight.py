"""The hindsight reward, which has nearly all the luck taken out.

At hindsight prices of cash, an invoice is worth its cheapest priced cost, and cash its price. That gives an estimate
of the total payment that an episode is heading for, and a step is charged for how much it raises the estimate. This is
potential-based shaping (Ng, Harada and Russell, 1999): returns move by a constant for each instance, so the best
policy is the same. The prices come from the episode's future. They reach the reward, and never an observation.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.rough_prices import RoughSolver, fill_rough_prices
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Book, book_in, terms_at
from sdfscp_gym.model import pricing

#: Of the prices. The rewards of every seed depend on it.
SHARPNESS = 9
_ESTIMATE = np.dtype([("period", np.int64), ("total_payment", np.float64), ("scale", np.float64)])
_CHEAPEST = np.dtype([("period", np.int64), ("cost", np.float64)])


class Valuation(NamedTuple):
    """What hindsight makes of each row's episode. Periods run up to and including the horizon."""

    #: (row,): the latest estimate of the total payment, and its period, which is `NOT_STARTED` until it is priced.
    #: Its `scale` turns currency into the reward's unit.
    estimates: Records
    #: (row, position): the period in which an invoice is cheapest from now on, and the cost of a unit of face then.
    cheapest: Records
    #: (row, period): what a unit of cash costs: its price, grown with interest to the horizon.
    cash_costs: Floats
    #: (row, period): the priced cost of the invoices that come later, less what the later inflows save.
    future: Floats


def new_valuation(rows: int, slots: int, horizon: int) -> Valuation:
    """Room for a batch of this size."""
    return Valuation(
        estimates=np.zeros(rows, _ESTIMATE),
        cheapest=np.zeros((rows, slots), _CHEAPEST),
        cash_costs=np.zeros((rows, horizon + 1)),
        future=np.zeros((rows, horizon + 1)),
    )


@compiled
def charge_rows(
    batch: tuple[Any, ...], values: tuple[Any, ...], scratch: tuple[Any, ...], first: int, stop: int
) -> None:
    """Give the hindsight reward to those of rows `first` to `stop` that have moved on, and price the new ones."""
    arrays = BatchArrays(*batch)
    valuation = Valuation(*values)
    for row in range(first, stop):
        if valuation.estimates[row].period != arrays.episodes[row].period:
            arrays.reports[row].reward = valuation.estimates[row].scale * revalue(arrays, valuation, scratch, row)


@helper
def revalue(arrays: BatchArrays, valuation: Valuation, scratch: tuple[Any, ...], row: int) -> float:
    """Bring the row's estimate up to date, and return by how much it fell. For a new episode that is 0."""
    episode = arrays.episodes[row]
    estimate = valuation.estimates[row]
    book = book_in(arrays.books, row)
    is_new = estimate.period == NOT_STARTED
    period = episode.period
    cash_costs = valuation.cash_costs[row]
    if is_new:
        invoices = arrays.invoices[row, : episode.invoices]
        inflows = arrays.inflows[row, : episode.horizon]
        fill_rough_prices(RoughSolver(*scratch), invoices, inflows, episode.interest, SHARPNESS, cash_costs)
        _value_the_future(invoices, inflows, episode, valuation, row)
    total = episode.spent + valuation.future[row, period] - episode.cash * _saving_on_cash(cash_costs, episode, period)
    for slot in range(episode.open):
        cheapest = valuation.cheapest[row, np.uintp(book.position[slot])]
        if cheapest.period < period:
            wait, cheapest.cost = pricing.cheapest_wait(
                terms_at(book, slot), book.price[slot], cash_costs[period : episode.horizon + 1], 0
            )
            cheapest.period = period + wait
        total += book.unpaid[slot] * cheapest.cost
    fall = 0.0 if is_new else estimate.total_payment - total
    estimate.period = period
    estimate.total_payment = total
    return fall


@helper
def cost_of_decision(valuation: Valuation, row: int, episode: Any, book: Book, slot: int, share: float) -> float:
    """The part of this period's charge that comes from paying `share` of one invoice, and leaving the rest."""
    cheapest = valuation.cheapest[row, np.uintp(book.position[slot])]
    cash_costs = valuation.cash_costs[row]
    now = book.price[slot] * cash_costs[episode.period]
    later = cheapest.cost
    if cheapest.period == episode.period and share < 1.0:
        later = pricing.cheapest_wait(
            terms_at(book, slot), book.price[slot], cash_costs[episode.period : episode.horizon + 1], 1
        )[1]
    return book.unpaid[slot] * (share * now + (1.0 - share) * later - cheapest.cost)


@helper
def _saving_on_cash(cash_costs: Floats, episode: Any, period: int) -> float:
    """What one more unit of cash in this period would take off the total payment."""
    return cash_costs[period] - pricing.growth(episode.interest, episode.horizon - period)


@helper
def _value_the_future(invoices: Records, inflows: Floats, episode: Any, valuation: Valuation, row: int) -> None:
    """Turn the row's prices into costs of cash, and value each invoice and inflow as it arrives."""
    cash_costs = valuation.cash_costs[row]
    future = valuation.future[row]
    for period in range(episode.horizon + 1):
        cash_costs[period] *= pricing.growth(episode.interest, episode.horizon - period)
        future[period] = 0.0
    for position in range(len(invoices)):
        arrival = int(invoices[position].arrival)
        cheapest = valuation.cheapest[row, position]
        terms = pricing.terms_in(invoices[position], arrival)
        wait, cheapest.cost = pricing.cheapest_wait(
            terms, pricing.unit_price(terms), cash_costs[arrival : episode.horizon + 1], 0
        )
        cheapest.period = arrival + wait
        if arrival > 0:
            future[arrival - 1] += invoices[position].face * cheapest.cost
    for period in range(episode.horizon - 2, -1, -1):
        future[period] += future[period + 1] - inflows[period + 1] * _saving_on_cash(cash_costs, episode, period + 1)

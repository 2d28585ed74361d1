"""The hindsight reward, which has nearly all the luck taken out.

At hindsight prices of cash, an invoice is worth its cheapest priced cost, and cash its price. That gives an estimate
of the total payment that an episode is heading for, and a step is charged for how much it raises the estimate. This is
potential-based shaping (Ng, Harada and Russell, 1999): returns move by a constant for each instance, so the best
policy is the same. The prices come from the episode's future. They reach the reward, and never an observation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.cash_prices import PriceSolver, fill_prices, new_solver
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Book, book_in
from sdfscp_gym.model.pricing import fill_projected_costs, growth

_SOFTNESS = 0.002
# Any prices give a valid reward, and rough ones remove nearly as much luck as exact ones.
_SWEEPS = 10
_ESTIMATE = np.dtype([("period", np.int64), ("total_payment", np.float64)])


class Valuation(NamedTuple):
    """What hindsight makes of each row's episode. Periods run up to and including the horizon."""

    #: (row,): the latest estimate of the total payment, and its period, which is `NOT_STARTED` until it is priced.
    estimates: Records
    #: (row, period, position): the least priced cost of one unit of an invoice's face, from that period on.
    least_costs: Floats
    #: (row, period): what one more unit of cash would save.
    cash_values: Floats
    #: (row, period): the priced cost of the invoices that come later, less what the later inflows save.
    future: Floats


def new_valuation(rows: int, slots: int, horizon: int) -> Valuation:
    """Room for a batch of this size."""
    return Valuation(
        estimates=np.zeros(rows, _ESTIMATE),
        least_costs=np.zeros((rows, horizon + 1, slots)),
        cash_values=np.zeros((rows, horizon + 1)),
        future=np.zeros((rows, horizon + 1)),
    )


def new_scratch(slots: int, horizon: int) -> tuple[Any, ...]:
    """What one thread needs to price an episode: a solver's fields, and room for the costs and the cash."""
    return tuple(new_solver(slots, horizon)), np.empty(slots * (horizon + 1)), np.empty(horizon)


@compiled
def charge_rows(
    batch: tuple[Any, ...], values: tuple[Any, ...], scratch: tuple[Any, ...], first: int, stop: int
) -> None:
    """Give the hindsight reward to those of rows `first` to `stop` that have moved on, and price the new ones."""
    arrays, valuation = BatchArrays(*batch), Valuation(*values)
    for row in range(first, stop):
        if valuation.estimates[row].period != arrays.episodes[row].period:
            arrays.reports[row].reward = revalue(arrays, valuation, scratch, row)


@helper
def revalue(arrays: BatchArrays, valuation: Valuation, scratch: tuple[Any, ...], row: int) -> float:
    """Bring the row's estimate up to date, and return by how much it fell. For a new episode that is 0."""
    episode, estimate, book = arrays.episodes[row], valuation.estimates[row], book_in(arrays.books, row)
    is_new, period = estimate.period == NOT_STARTED, episode.period
    if is_new:
        _price_episode(arrays.invoices[row, : episode.invoices], arrays.inflows[row], episode, valuation, scratch, row)
    total = episode.spent + valuation.future[row, period] - episode.cash * valuation.cash_values[row, period]
    for slot in range(episode.open):
        total += book.unpaid[slot] * valuation.least_costs[row, period, np.uintp(book.position[slot])]
    fall = 0.0 if is_new else estimate.total_payment - total
    estimate.period, estimate.total_payment = period, total
    return fall


@helper
def cost_of_decision(valuation: Valuation, row: int, episode: Any, book: Book, slot: int, share: float) -> float:
    """The part of this period's charge that comes from paying `share` of one invoice, and leaving the rest."""
    period, position = episode.period, np.uintp(book.position[slot])
    least_now, least_later = (
        valuation.least_costs[row, period, position],
        valuation.least_costs[row, period + 1, position],
    )
    cost_of_cash = valuation.cash_values[row, period] + growth(episode.interest, episode.horizon - period)
    return book.unpaid[slot] * (share * book.price[slot] * cost_of_cash + (1.0 - share) * least_later - least_now)


@helper
def _price_episode(
    invoices: Records, inflows: Floats, episode: Any, valuation: Valuation, scratch: tuple[Any, ...], row: int
) -> None:
    horizon, solver = episode.horizon, PriceSolver(*scratch[0])
    costs = scratch[1][: len(invoices) * (horizon + 1)].reshape(len(invoices), horizon + 1)
    cash, cash_values, future = scratch[2][:horizon], valuation.cash_values[row], valuation.future[row]
    for period in range(horizon):
        cash_values[period] = growth(episode.interest, horizon - period)
        cash[period] = inflows[period] * cash_values[period]
    fill_projected_costs(invoices, episode.interest, costs)
    fill_prices(solver, costs, cash, _SOFTNESS, _SWEEPS)
    for period in range(horizon + 1):
        cash_values[period] *= solver.prices[period] - 1.0  # which is 0 at the horizon
        future[period] = 0.0

    for position in range(len(invoices)):
        face, arrival, least = invoices[position].face, int(invoices[position].arrival), math.inf
        if face > 0.0:
            per_unit = 1.0 / face
            for period in range(horizon, arrival - 1, -1):
                cost = costs[position, period]
                least = min(least, cost * solver.prices[period] if cost > 0.0 else math.inf)
                valuation.least_costs[row, period, position] = least * per_unit
            if arrival > 0:
                future[arrival - 1] += least
    for period in range(horizon - 2, -1, -1):
        future[period] += future[period + 1] - inflows[period + 1] * cash_values[period + 1]

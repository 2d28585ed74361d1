"""The hindsight reward, from which nearly all the luck of the draw has been removed.

Knowing the episode's future, we can give the cash of each period a shadow price. At those prices, each invoice is
valued at its cheapest date, which gives an estimate of the total payment that the episode is heading for. A step's
reward is minus the amount by which it raises that estimate. This is potential-based shaping (Ng, Harada and Russell,
1999): returns move by a constant for each instance, so the best policy is the same.

Because the prices come from the future, they may reach the reward but never an observation.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.rough_prices import RoughSolver, fill_rough_prices
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Book, book_in, terms_at
from sdfscp_gym.model import pricing

#: How closely `fill_rough_prices` approaches the exact prices. The rewards of every seed depend on it.
SHARPNESS = 9

_ESTIMATE = np.dtype(
    [
        ("period", np.int64),  # when it was made, or `NOT_STARTED` if the episode's cash has no prices yet
        ("total_payment", np.float64),
        ("scale", np.float64),  # the factor that turns currency into the reward's unit
    ]
)
_CHEAPEST = np.dtype(
    [
        ("period", np.int64),  # in which the invoice is cheapest to pay, from now on
        ("cost", np.float64),  # of one unit of face in that period, at the prices of cash
    ]
)


class Valuation(NamedTuple):
    """Each row's episode, valued at its hindsight prices. Periods run up to and including the horizon."""

    #: (row,) of `_ESTIMATE`: the latest estimate of the total payment.
    estimates: Records
    #: (row, position) of `_CHEAPEST`: each invoice's best date.
    cheapest: Records
    #: (row, period): what a unit of cash costs: its price, grown with interest to the horizon.
    cash_costs: Floats
    #: (row, period): the priced cost of the invoices that come later, less what the later inflows save.
    future: Floats


def new_valuation(rows: int, slots: int, horizon: int) -> Valuation:
    """Allocate the valuation of a batch of this size."""
    return Valuation(
        estimates=np.zeros(rows, _ESTIMATE),
        cheapest=np.zeros((rows, slots), _CHEAPEST),
        cash_costs=np.zeros((rows, horizon + 1)),
        future=np.zeros((rows, horizon + 1)),
    )


@compiled
def set_hindsight_rewards(
    array_fields: tuple[Any, ...],
    valuation_fields: tuple[Any, ...],
    solver_fields: tuple[Any, ...],
    first: int,
    stop: int,
) -> None:
    """Replace the kernel's reward with the hindsight reward, in those of rows `first` to `stop` that have moved on."""
    arrays = BatchArrays(*array_fields)
    valuation = Valuation(*valuation_fields)
    for row in range(first, stop):
        estimate = valuation.estimates[row]
        if estimate.period != arrays.episodes[row].period:
            arrays.reports[row].reward = estimate.scale * revalue(arrays, valuation, solver_fields, row)


@helper
def revalue(arrays: BatchArrays, valuation: Valuation, solver_fields: tuple[Any, ...], row: int) -> float:
    """Bring the row's estimate of its total payment up to date, and return by how much it fell.

    For a new episode it first solves for the prices of cash, and returns 0.
    """
    episode = arrays.episodes[row]
    estimate = valuation.estimates[row]
    book = book_in(arrays.books, row)
    cash_costs = valuation.cash_costs[row]
    period = episode.period

    is_new = estimate.period == NOT_STARTED
    if is_new:
        invoices = arrays.invoices[row, : episode.invoices]
        inflows = arrays.inflows[row, : episode.horizon]
        fill_rough_prices(RoughSolver(*solver_fields), invoices, inflows, episode.interest, SHARPNESS, cash_costs)
        _value_future(invoices, inflows, episode, valuation, row)

    saving_from_cash = episode.cash * _saving_per_unit_of_cash(cash_costs, episode, period)
    total = episode.spent + valuation.future[row, period] - saving_from_cash
    for slot in range(episode.open):
        cheapest = valuation.cheapest[row, np.uintp(book.position[slot])]
        if cheapest.period < period:
            # The invoice's best date has passed, so find the best one that is left.
            remaining_costs = cash_costs[period : episode.horizon + 1]
            wait, cost = pricing.cheapest_wait(terms_at(book, slot), book.price[slot], remaining_costs, 0)
            cheapest.period = period + wait
            cheapest.cost = cost
        total += book.unpaid[slot] * cheapest.cost

    decrease = 0.0 if is_new else estimate.total_payment - total
    estimate.period = period
    estimate.total_payment = total
    return decrease


@helper
def cost_of_decision(valuation: Valuation, row: int, episode: Any, book: Book, slot: int, share: float) -> float:
    """How much the estimate rises from paying `share` of one invoice now, and leaving the remainder until later."""
    cheapest = valuation.cheapest[row, np.uintp(book.position[slot])]
    cash_costs = valuation.cash_costs[row]

    cost_now = book.price[slot] * cash_costs[episode.period]
    cost_later = cheapest.cost
    if cheapest.period == episode.period and share < 1.0:
        # Now is the best date, so the remainder costs what it will at the best date that is at least 1 period away.
        remaining_costs = cash_costs[episode.period : episode.horizon + 1]
        _, cost_later = pricing.cheapest_wait(terms_at(book, slot), book.price[slot], remaining_costs, 1)

    cost_as_decided = share * cost_now + (1.0 - share) * cost_later
    return book.unpaid[slot] * (cost_as_decided - cheapest.cost)


@helper
def _saving_per_unit_of_cash(cash_costs: Floats, episode: Any, period: int) -> float:
    """What one more unit of cash in this period would take off the total payment."""
    return cash_costs[period] - pricing.growth(episode.interest, episode.horizon - period)


@helper
def _value_future(invoices: Records, inflows: Floats, episode: Any, valuation: Valuation, row: int) -> None:
    """Fill in the row's `cash_costs`, `cheapest` and `future`. On entry, `cash_costs` holds the plain prices."""
    cash_costs = valuation.cash_costs[row]
    future = valuation.future[row]
    for period in range(episode.horizon + 1):
        cash_costs[period] *= pricing.growth(episode.interest, episode.horizon - period)
        future[period] = 0.0

    # Value each invoice at its best date, and enter that in the period before it arrives.
    for position in range(len(invoices)):
        invoice = invoices[position]
        arrival = int(invoice.arrival)
        terms = pricing.terms_in(invoice, arrival)
        remaining_costs = cash_costs[arrival : episode.horizon + 1]
        wait, cost = pricing.cheapest_wait(terms, pricing.unit_price(terms), remaining_costs, 0)
        cheapest = valuation.cheapest[row, position]
        cheapest.period = arrival + wait
        cheapest.cost = cost
        if arrival > 0:
            future[arrival - 1] += invoice.face * cost

    # Sum backwards from the horizon, taking off what each inflow saves.
    for period in range(episode.horizon - 2, -1, -1):
        saving = inflows[period + 1] * _saving_per_unit_of_cash(cash_costs, episode, period + 1)
        future[period] += future[period + 1] - saving

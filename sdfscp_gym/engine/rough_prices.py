"""A rough and much faster form of `cash_prices.solve_prices`, for those who price many futures.

It is the same matrix scaling, with fewer sweeps and in float32, and its loops run along the invoices so that they
vectorise. The softness is 1 / a power of two, so that weights come from squaring. To stay within float32's range,
each stage begins by folding the scaling so far into the weights.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import helper, summing_helper
from sdfscp_gym.common.prefetch import CACHE_LINE
from sdfscp_gym.engine.cash_prices import POOL, meet_cash
from sdfscp_gym.model import pricing

_STAGES = 5
_SWEEPS_PER_STAGE = 8
_SETTLING_SWEEPS = 1
# The first stage's weights are cost ratios, squared until the smallest would pass exp(-_WIDEST).
_WIDEST = 25.0
# Smaller weights are taken as 0, and a scaling stays within this factor of the stage's first.
_NEGLIGIBLE = np.float32(1e-14)
# A row of invoices is padded to a multiple of this, so that vector loops leave no remainder.
_LANES = 32


class RoughSolver(NamedTuple):
    """One thread's arrays. Those by period include the horizon."""

    #: (period, invoice): the projected cost, as a share of the typical face; 0 where a later period is as cheap.
    costs: Floats32
    #: (period, invoice): how much each invoice favours each period, at the scaling that the stage began with.
    weights: Floats32
    #: The fields of `_Terms` and of `_Periods`, one to a row, because each further array would slow every call.
    terms: Floats
    periods: Floats
    #: (invoice,): the least cost, and 1 / the sum of the scaled weights.
    least: Floats32
    inverse_totals: Floats32
    pools: Records
    #: (period,): how many invoices have arrived, padded. The others have no weight yet, so sweeps leave them out.
    arrived: Integers


class _Terms(NamedTuple):
    face: Floats
    arrival: Floats
    discount_until: Floats
    due: Floats
    penalty: Floats
    price: Floats


class _Periods(NamedTuple):
    cash: Floats
    spending: Floats
    #: The latest scaling, the one before it, and the one that the weights already hold.
    scaling: Floats
    previous: Floats
    folded: Floats
    #: What the next sweep tries, relative to `folded`.
    trial: Floats


@helper
def _rows_of(table: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    return table[0], table[1], table[2], table[3], table[4], table[5]


def new_rough_solver(invoices: int, horizon: int) -> RoughSolver:
    """Room for a problem of up to this size."""
    width = _padded(invoices)
    periods = horizon + 1
    return RoughSolver(
        costs=_aligned(periods, width, np.float32),
        weights=_aligned(periods, width, np.float32),
        terms=_aligned(len(_Terms._fields), width, np.float64),
        periods=np.zeros((len(_Periods._fields), periods)),
        least=_aligned(1, width, np.float32)[0],
        inverse_totals=_aligned(1, width, np.float32)[0],
        pools=np.zeros(periods, POOL),
        arrived=np.zeros(periods, np.int64),
    )


def _aligned(rows: int, width: int, kind: type) -> Any:
    """Zeros that start on a cache line, so that no vector load has to read two."""
    size = rows * width * np.dtype(kind).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(kind).reshape(rows, width)


@helper
def _padded(invoices: int) -> int:
    return -(-invoices // _LANES) * _LANES


@helper
def fill_rough_prices(
    solver: RoughSolver, invoices: Records, inflows: Floats, interest: float, sharpness: int, prices: Floats
) -> None:
    """Set `prices[period]` for each of the inflows' periods, and for the horizon.

    The softness ends at 2 to the power -`sharpness`, or above that if the costs range widely.
    """
    horizon = len(inflows)
    width = _padded(len(invoices))
    own = _Periods(*_rows_of(solver.periods))
    unit = _fill_costs(solver, invoices, interest, horizon)
    exponent, widest = _fill_first_weights(solver, horizon, width, sharpness - (_STAGES - 1))
    for period in range(horizon):
        own.cash[period] = inflows[period] * pricing.growth(interest, horizon - period) / unit
    for period in range(horizon + 1):
        own.scaling[period] = own.folded[period] = own.trial[period] = 1.0
    for stage in range(_STAGES):
        if stage:
            _fold_and_square(solver, own.trial, horizon, width)
            exponent *= 2
        for period in range(horizon):
            own.scaling[period] = own.previous[period] = own.folded[period] = own.scaling[period] * own.scaling[period]
            own.trial[period] = 1.0
        # At a higher price than this no invoice would be paid, so none is needed.
        least_scaling = math.exp(-min(widest * exponent + 5.0, 640.0))
        for sweep in range(_SWEEPS_PER_STAGE):
            with_momentum = 0 < sweep < _SWEEPS_PER_STAGE - _SETTLING_SWEEPS
            _sweep(solver, own, least_scaling, with_momentum, horizon, width)
    for period in range(horizon + 1):
        prices[period] = own.scaling[period] ** (-1.0 / exponent)


@helper
def _sweep(solver: RoughSolver, own: _Periods, least_scaling: float, momentum: bool, horizon: int, width: int) -> None:
    """Scale each period so that what would be spent at the trial scaling meets the cash."""
    _, spending, scaling, previous, folded, trial = own
    _spend(solver, trial, spending, horizon, width)
    for period in range(horizon):
        spending[period] /= folded[period]
    meet_cash(own.cash[:horizon], spending, solver.pools, scaling)
    for period in range(horizon):
        scaling[period] = max(scaling[period], least_scaling)
        change = min(max(scaling[period] / previous[period], 1e-3), 1e3)
        boost = math.sqrt(change * math.sqrt(change)) if momentum else 1.0
        relative = min(scaling[period] * boost, 1.0) / folded[period]
        trial[period] = min(max(relative, _NEGLIGIBLE), 1.0 / _NEGLIGIBLE)
        previous[period] = scaling[period]


@helper
def _fill_costs(solver: RoughSolver, invoices: Records, interest: float, horizon: int) -> float:
    """Fill in the cost of each period from an invoice's arrival on. Returns the unit of money."""
    face, arrival, discount_until, due, penalty, price = _Terms(*_rows_of(solver.terms))
    count = len(invoices)
    unit = 1e-300
    for index in range(_padded(count)):
        invoice = invoices[min(index, count - 1)]
        face[index] = invoice.face if index < count else 0.0
        arrival[index] = invoice.arrival
        discount_until[index] = invoice.discount_until
        due[index] = invoice.due
        penalty[index] = invoice.penalty
        price[index] = pricing.unit_price(pricing.terms_in(invoice, -1))
        unit += face[index] / count
    arrived = 0
    for period in range(horizon + 1):
        while arrived < count and arrival[arrived] <= period:
            arrived += 1
        solver.arrived[period] = _padded(arrived)
        costs = solver.costs[period]
        scale = pricing.growth(interest, horizon - period) / unit
        for index in range(_padded(count)):
            price[index] = pricing.next_price(
                price[index], discount_until[index] - period, due[index] - period, penalty[index]
            )
            costs[index] = min(face[index] * price[index] * scale, 1e18) if period >= arrival[index] else 0.0
    return unit


@helper
def _fill_first_weights(solver: RoughSolver, horizon: int, width: int, squarings: int) -> tuple[float, float]:
    """Drop the periods that a later one matches, and weigh the rest. Returns the exponent, and the widest log ratio."""
    least = solver.least
    zero = np.float32(0)
    widest_ratio = 1.0
    for index in range(width):
        least[index] = solver.costs[horizon, index]
    for period in range(horizon - 1, -1, -1):
        costs = solver.costs[period]
        for index in range(width):
            cost = costs[index] if costs[index] < least[index] else zero
            costs[index] = cost
            least[index] = cost if cost > zero else least[index]
    for index in range(width):
        if least[index] > zero:
            widest_ratio = max(widest_ratio, np.float64(solver.costs[horizon, index]) / least[index])
    widest = math.log(widest_ratio)
    while squarings and widest * 2**squarings > _WIDEST:
        squarings -= 1
    for period in range(horizon + 1):
        costs = solver.costs[period]
        weights = solver.weights[period]
        for index in range(width):
            weights[index] = max(least[index] / costs[index], _NEGLIGIBLE) if costs[index] > zero else zero
        for _ in range(squarings):
            for index in range(width):
                weights[index] *= weights[index]
    return 2.0**squarings, widest


@helper
def _fill_inverse_totals(solver: RoughSolver, relative_scaling: Floats, horizon: int, width: int) -> None:
    """For each invoice, 1 / the sum of its scaled weights."""
    totals = solver.inverse_totals
    for index in range(width):
        totals[index] = solver.weights[horizon, index] + _NEGLIGIBLE * _NEGLIGIBLE
    for period in range(horizon):
        weights = solver.weights[period]
        factor = np.float32(relative_scaling[period])
        for index in range(solver.arrived[period]):
            totals[index] += weights[index] * factor
    for index in range(width):
        totals[index] = np.float32(1) / totals[index]


@summing_helper
def _spend(solver: RoughSolver, relative_scaling: Floats, spending: Floats, horizon: int, width: int) -> None:
    """What the invoices would spend in each period, divided by that period's relative scaling."""
    _fill_inverse_totals(solver, relative_scaling, horizon, width)
    inverse_totals = solver.inverse_totals
    for period in range(horizon):
        weights = solver.weights[period]
        costs = solver.costs[period]
        total = np.float32(0)
        for index in range(solver.arrived[period]):
            total += weights[index] * inverse_totals[index] * costs[index]
        spending[period] = total


@helper
def _fold_and_square(solver: RoughSolver, relative_scaling: Floats, horizon: int, width: int) -> None:
    """Halve the softness: each weight becomes the square of the invoice's present share in that period."""
    _fill_inverse_totals(solver, relative_scaling, horizon, width)
    inverse_totals = solver.inverse_totals
    smallest = np.float32(math.sqrt(_NEGLIGIBLE))
    for period in range(horizon + 1):
        weights = solver.weights[period]
        factor = np.float32(relative_scaling[period])
        for index in range(width):
            share = weights[index] * factor * inverse_totals[index]
            weights[index] = share * share if share > smallest else np.float32(0)

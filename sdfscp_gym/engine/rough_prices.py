"""A rough and much faster form of `cash_prices.solve_prices`, for code that prices many futures.

Read `cash_prices.py` first, for the method and its terms. This is the same matrix scaling with fewer sweeps and in
float32, and its inner loops run along the invoices so that they are vectorised. The softness is 1 over a power of two,
so that the weights can be computed by squaring. To stay within float32's range, each stage begins by multiplying the
scaling so far into the weights, which is called *absorbing* it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import helper, summing_helper
from sdfscp_gym.engine.cash_prices import LARGEST_CHANGE, POOL, fit_scaling_to_cash
from sdfscp_gym.model import pricing

# The hindsight rewards of every seed depend on all of these constants.
_STAGES = 5
_SWEEPS_PER_STAGE = 8
# The last sweep of a stage runs without momentum, so that it does not overshoot.
_SETTLING_SWEEPS = 1
# The first stage's weights are cost ratios, squared as often as keeps the smallest above exp(-x) for this x.
_LARGEST_FIRST_EXPONENT = 25.0
# Smaller weights are taken as 0, and a scaling stays within this factor of the one that its stage began with.
_NEGLIGIBLE = np.float32(1e-14)
# A period whose scaling is exp(-x) times the smallest weight, for this x, attracts almost no spending.
_EXPONENT_MARGIN = 5.0
# exp(-x) underflows in float64 soon after this.
_LARGEST_EXPONENT = 640.0
# Costs are capped at this many typical faces, so that their sums stay finite in float32.
_LARGEST_COST = 1e18
# This keeps the unit of money above 0 when every face is 0.
_LEAST_UNIT = 1e-300
# A row of invoices is padded to a multiple of this, so that vectorised loops leave no remainder.
_LANES = 32
_CACHE_LINE_BYTES = 64


class RoughSolver(NamedTuple):
    """The working arrays of one thread. Those that are indexed by period have an entry for the horizon too."""

    #: (period, invoice): the projected cost, as a share of the typical face; 0 where a later period is as cheap.
    costs: Floats32
    #: (period, invoice): how much each invoice favours each period, at the scaling that the stage began with.
    weights: Floats32
    #: The fields of `_Terms` and of `_Periods`, packed as rows of two tables. Each further array would slow every call.
    terms: Floats
    periods: Floats
    #: (invoice,): the least cost over all periods.
    least_costs: Floats32
    #: (invoice,): 1 / the sum of the scaled weights.
    inverse_totals: Floats32
    pools: Records
    #: (period,): how many invoices have arrived, padded. The others have no weight yet, so sweeps leave them out.
    arrived: Integers


class _Terms(NamedTuple):
    """The invoices, as one padded array for each field."""

    face: Floats
    arrival: Floats
    discount_until: Floats
    due: Floats
    penalty: Floats
    price: Floats


class _Periods(NamedTuple):
    """The solver's state, with an entry for each period."""

    cash: Floats
    spending: Floats
    scaling: Floats
    previous_scaling: Floats
    #: The scaling that has already been multiplied into the weights.
    absorbed_scaling: Floats
    #: What the next sweep tries, relative to `absorbed_scaling`.
    trial_scaling: Floats


@helper
def _rows_of(table: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    return table[0], table[1], table[2], table[3], table[4], table[5]


def new_rough_solver(invoices: int, horizon: int) -> RoughSolver:
    """Allocate a solver for problems of up to this size."""
    width = _padded(invoices)
    periods = horizon + 1
    return RoughSolver(
        costs=_aligned_zeros(periods, width, np.float32),
        weights=_aligned_zeros(periods, width, np.float32),
        terms=_aligned_zeros(len(_Terms._fields), width, np.float64),
        periods=np.zeros((len(_Periods._fields), periods)),
        least_costs=_aligned_zeros(1, width, np.float32)[0],
        inverse_totals=_aligned_zeros(1, width, np.float32)[0],
        pools=np.zeros(periods, POOL),
        arrived=np.zeros(periods, np.int64),
    )


def _aligned_zeros(rows: int, width: int, dtype: type) -> Any:
    """Zeros that start on a cache line, so that no vector load has to read two."""
    size = rows * width * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(rows, width)


@helper
def _padded(invoices: int) -> int:
    """`invoices`, rounded up to a multiple of `_LANES`."""
    return (invoices + _LANES - 1) // _LANES * _LANES


@helper
def fill_rough_prices(
    solver: RoughSolver, invoices: Records, inflows: Floats, interest: float, sharpness: int, prices: Floats
) -> None:
    """Set `prices[period]` to the price of cash in each of the inflows' periods, and at the horizon.

    The softness ends at 2 to the power -`sharpness`, or above that if the costs range widely.
    """
    horizon = len(inflows)
    width = _padded(len(invoices))
    periods = _Periods(*_rows_of(solver.periods))

    unit = _fill_costs(solver, invoices, interest, horizon)
    first_squarings = sharpness - (_STAGES - 1)
    inverse_softness, widest_log_ratio = _fill_first_weights(solver, horizon, width, first_squarings)
    for period in range(horizon):
        periods.cash[period] = inflows[period] * pricing.growth(interest, horizon - period) / unit
    for period in range(horizon + 1):
        periods.scaling[period] = 1.0
        periods.absorbed_scaling[period] = 1.0
        periods.trial_scaling[period] = 1.0

    for stage in range(_STAGES):
        if stage > 0:
            _absorb_and_square(solver, periods.trial_scaling, horizon, width)
            inverse_softness *= 2
        for period in range(horizon):
            squared = periods.scaling[period] * periods.scaling[period]
            periods.scaling[period] = squared
            periods.previous_scaling[period] = squared
            periods.absorbed_scaling[period] = squared
            periods.trial_scaling[period] = 1.0

        # This floor on the scaling is a cap on the price. No invoice would be paid at a higher price.
        exponent = min(widest_log_ratio * inverse_softness + _EXPONENT_MARGIN, _LARGEST_EXPONENT)
        least_scaling = math.exp(-exponent)
        for sweep in range(_SWEEPS_PER_STAGE):
            with_momentum = 0 < sweep < _SWEEPS_PER_STAGE - _SETTLING_SWEEPS
            _sweep(solver, periods, least_scaling, with_momentum, horizon, width)

    for period in range(horizon + 1):
        prices[period] = periods.scaling[period] ** (-1.0 / inverse_softness)


@helper
def _sweep(
    solver: RoughSolver, periods: _Periods, least_scaling: float, with_momentum: bool, horizon: int, width: int
) -> None:
    """Work out the spending at the trial scaling, fit the scaling to the cash, and choose the next trial."""
    _fill_unscaled_spending(solver, periods.trial_scaling, periods.spending, horizon, width)
    for period in range(horizon):
        periods.spending[period] /= periods.absorbed_scaling[period]

    fit_scaling_to_cash(periods.cash[:horizon], periods.spending, solver.pools, periods.scaling)

    for period in range(horizon):
        scaling = max(periods.scaling[period], least_scaling)
        change = scaling / periods.previous_scaling[period]
        change = min(max(change, 1.0 / LARGEST_CHANGE), LARGEST_CHANGE)
        # This is the change to the power 0.75, and two square roots are much faster than a power.
        boost = math.sqrt(change * math.sqrt(change)) if with_momentum else 1.0
        trial = min(scaling * boost, 1.0) / periods.absorbed_scaling[period]
        periods.trial_scaling[period] = min(max(trial, _NEGLIGIBLE), 1.0 / _NEGLIGIBLE)
        periods.scaling[period] = scaling
        periods.previous_scaling[period] = scaling


@helper
def _fill_costs(solver: RoughSolver, invoices: Records, interest: float, horizon: int) -> float:
    """Fill in each invoice's cost in every period from its arrival on. Returns their unit, which is the mean face."""
    terms = _Terms(*_rows_of(solver.terms))
    count = len(invoices)
    width = _padded(count)

    unit = _LEAST_UNIT
    for index in range(width):
        # The padding repeats the last invoice with a face of 0.
        invoice = invoices[min(index, count - 1)]
        terms.face[index] = invoice.face if index < count else 0.0
        terms.arrival[index] = invoice.arrival
        terms.discount_until[index] = invoice.discount_until
        terms.due[index] = invoice.due
        terms.penalty[index] = invoice.penalty
        # Start one period early, so that `next_price` gives the price of period 0.
        terms.price[index] = pricing.unit_price(pricing.terms_in(invoice, -1))
        unit += terms.face[index] / count

    arrived = 0
    for period in range(horizon + 1):
        while arrived < count and terms.arrival[arrived] <= period:
            arrived += 1
        solver.arrived[period] = _padded(arrived)

        costs = solver.costs[period]
        scale = pricing.growth(interest, horizon - period) / unit
        for index in range(width):
            discount_left = terms.discount_until[index] - period
            due_in = terms.due[index] - period
            terms.price[index] = pricing.next_price(terms.price[index], discount_left, due_in, terms.penalty[index])
            cost = min(terms.face[index] * terms.price[index] * scale, _LARGEST_COST)
            costs[index] = cost if period >= terms.arrival[index] else 0.0
    return unit


@helper
def _fill_first_weights(solver: RoughSolver, horizon: int, width: int, squarings: int) -> tuple[float, float]:
    """Set the first stage's weights, which are ratios of costs squared up to `squarings` times.

    Returns 1 / the softness that this gives, and the largest log ratio between two costs of one invoice.
    """
    least_costs = solver.least_costs
    zero = np.float32(0)

    # Going backwards, drop each period in which an invoice is no cheaper than it is later.
    for index in range(width):
        least_costs[index] = solver.costs[horizon, index]
    for period in range(horizon - 1, -1, -1):
        costs = solver.costs[period]
        for index in range(width):
            cost = costs[index] if costs[index] < least_costs[index] else zero
            costs[index] = cost
            least_costs[index] = cost if cost > zero else least_costs[index]

    # Square less often if the smallest weight would become too small.
    widest_ratio = 1.0
    for index in range(width):
        if least_costs[index] > zero:
            widest_ratio = max(widest_ratio, np.float64(solver.costs[horizon, index]) / least_costs[index])
    widest_log_ratio = math.log(widest_ratio)
    while squarings > 0 and widest_log_ratio * 2**squarings > _LARGEST_FIRST_EXPONENT:
        squarings -= 1

    for period in range(horizon + 1):
        costs = solver.costs[period]
        weights = solver.weights[period]
        for index in range(width):
            weights[index] = max(least_costs[index] / costs[index], _NEGLIGIBLE) if costs[index] > zero else zero
        for _ in range(squarings):
            for index in range(width):
                weights[index] *= weights[index]
    return 2.0**squarings, widest_log_ratio


@helper
def _fill_inverse_totals(solver: RoughSolver, relative_scaling: Floats, horizon: int, width: int) -> None:
    """Set each invoice's entry of `inverse_totals` to 1 / the sum of its scaled weights."""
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
def _fill_unscaled_spending(
    solver: RoughSolver, relative_scaling: Floats, spending: Floats, horizon: int, width: int
) -> None:
    """Set `spending` to what the invoices would spend in each period, divided by that period's relative scaling."""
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
def _absorb_and_square(solver: RoughSolver, relative_scaling: Floats, horizon: int, width: int) -> None:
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

"""Finds the shadow prices of cash in the payment linear programme (LP), approximately and fast.

The LP assigns each invoice to a period, or leaves it to the horizon, subject to cumulative cash. Its dual has one
price of cash for each period. The prices never rise, they end at 1, and each invoice goes where price × cost is least.

Replacing that minimum with a soft minimum, whose temperature is called `softness` here, makes the dual smooth. It can
then be solved by Sinkhorn's matrix scaling, as in optimal transport, with an isotonic regression to keep the prices
in order. One iteration is a *sweep*, and the softness is halved after each *stage* of sweeps.

The solver works on each period's scaling factor, which is its price to the power -1 / softness.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper, summing_helper

# The first stage is this many halvings softer than the last. A soft problem converges fast, and starts the next well.
_HALVINGS = 4
_SWEEPS_PER_STAGE = 24
# Each sweep is extrapolated by this share of its change in log scaling, which saves most of the sweeps.
_MOMENTUM = 0.7
# The last sweeps of a stage run without momentum, so that they do not overshoot.
_SETTLING_SWEEPS = 3
#: Momentum counts a sweep's change of scaling as at most this factor, up or down, to keep the iteration stable.
LARGEST_CHANGE = 1e3
# exp(-x) underflows soon after this.
_LARGEST_EXPONENT = 600.0
# This floor keeps scalings and demands above 0, so that they can be divided by.
_LEAST_SCALING = 1e-280

#: Neighbouring periods that share one price, because cash is carried between them.
POOL = np.dtype(
    [
        ("supply", np.float64),  # the cash that comes in
        ("demand", np.float64),  # what the invoices would spend at a scaling of 1
        ("coverage", np.float64),  # supply / demand
        ("first_period", np.int64),
    ]
)


class _PriceSolver(NamedTuple):
    """The solver's arrays. All but the first have an entry for each period and one for the horizon."""

    #: (invoice, period): how much each invoice favours each period at equal prices.
    weights: Floats
    scaling: Floats
    previous_scaling: Floats
    #: The scaling with momentum added, which the next sweep tries.
    trial_scaling: Floats
    pools: Records
    #: The results.
    prices: Floats
    spending: Floats


def _new_solver(invoices: int, horizon: int) -> _PriceSolver:
    periods = horizon + 1
    return _PriceSolver(
        weights=np.empty((invoices, periods)),
        scaling=np.empty(periods),
        previous_scaling=np.empty(periods),
        trial_scaling=np.empty(periods),
        pools=np.empty(periods, POOL),
        prices=np.empty(periods),
        spending=np.empty(periods),
    )


def solve_prices(costs: Floats, cash: Floats, softness: float) -> tuple[Floats, Floats]:
    """The price of cash in each period, and what is spent in each.

    `costs[invoice, period]` is what settling the invoice then takes, or 0 where that is not allowed. Its last
    column is the horizon, which needs no cash. `cash[period]` is the inflow, valued at the same date as the
    costs. A period that is dearer than another by the share `softness` gets 1/e of that one's weight.
    """
    solver = _new_solver(len(costs), len(cash))
    _fill_prices(tuple(solver), costs, cash, softness)
    return solver.prices, solver.spending


@compiled
def _fill_prices(solver_fields: tuple[Any, ...], costs: Floats, cash: Floats, softness: float) -> None:
    solver = _PriceSolver(*solver_fields)
    periods = len(cash) + 1
    softness = _fill_weights(costs, softness, solver.weights)
    for period in range(periods):
        solver.scaling[period] = 1.0

    for stage in range(_HALVINGS + 1):
        # Squaring the weights and the scaling halves the softness, and keeps the prices.
        if stage > 0:
            for invoice in range(len(costs)):
                for period in range(periods):
                    solver.weights[invoice, period] *= solver.weights[invoice, period]
        for period in range(periods):
            squared = max(solver.scaling[period] * solver.scaling[period], _LEAST_SCALING)
            solver.scaling[period] = squared
            solver.previous_scaling[period] = squared
            solver.trial_scaling[period] = squared

        for sweep in range(_SWEEPS_PER_STAGE):
            _fill_unscaled_spending(solver.weights, costs, solver.trial_scaling, solver.spending)
            fit_scaling_to_cash(cash, solver.spending, solver.pools, solver.scaling)
            with_momentum = 0 < sweep < _SWEEPS_PER_STAGE - _SETTLING_SWEEPS
            _set_trial_scaling(solver, _MOMENTUM if with_momentum else 0.0)

    for period in range(periods):
        solver.prices[period] = solver.scaling[period] ** -softness
        solver.spending[period] *= solver.scaling[period]


@helper
def _set_trial_scaling(solver: _PriceSolver, momentum: float) -> None:
    """Extrapolate the latest sweep's change, to give the scaling that the next sweep tries."""
    last_change = 1.0
    boost = 1.0
    for period in range(len(solver.scaling) - 1):
        change = solver.scaling[period] / solver.previous_scaling[period]
        change = min(max(change, 1.0 / LARGEST_CHANGE), LARGEST_CHANGE)
        # The periods of a pool share one change, so the slow power is computed only once for them.
        if momentum > 0.0 and change != last_change:
            last_change = change
            boost = change**momentum
        solver.trial_scaling[period] = min(solver.scaling[period] * boost, 1.0)
        solver.previous_scaling[period] = solver.scaling[period]


@helper
def _fill_weights(costs: Floats, softness: float, weights: Floats) -> float:
    """Set the first stage's weights. Returns the softness, raised if the last stage's weights would underflow."""
    invoices, periods = costs.shape

    # Start from the log of each invoice's least cost over its cost in each period.
    widest_log_ratio = 0.0
    for invoice in range(invoices):
        least_cost = math.inf
        for period in range(periods):
            if costs[invoice, period] > 0.0:
                least_cost = min(least_cost, costs[invoice, period])
        for period in range(periods):
            cost = costs[invoice, period]
            weights[invoice, period] = math.log(least_cost / cost) if cost > 0.0 else -math.inf
        widest_log_ratio = max(widest_log_ratio, -weights[invoice, periods - 1])

    softness = max(softness, widest_log_ratio / _LARGEST_EXPONENT)
    first_softness = softness * 2**_HALVINGS
    for invoice in range(invoices):
        for period in range(periods):
            exponent = weights[invoice, period] / first_softness
            weights[invoice, period] = math.exp(exponent) if exponent > -math.inf else 0.0
    return softness


@summing_helper
def _fill_unscaled_spending(weights: Floats, costs: Floats, scaling: Floats, spending: Floats) -> None:
    """Set `spending` to what the invoices would spend in each period, divided by that period's scaling."""
    periods = costs.shape[1]
    for period in range(periods):
        spending[period] = 0.0
    for invoice in range(len(costs)):
        total = 0.0
        for period in range(periods):
            total += weights[invoice, period] * scaling[period]
        scale = 1.0 / total if total > 0.0 else 0.0
        for period in range(periods):
            spending[period] += weights[invoice, period] * scale * costs[invoice, period]


@helper
def fit_scaling_to_cash(cash: Floats, spending: Floats, pools: Records, scaling: Floats) -> None:
    """Set each period's scaling so that its unscaled `spending`, once scaled, uses up the cash.

    Cash can be carried forward but not back, so the scaling may never fall from one period to the next. This is the
    pool-adjacent-violators algorithm of isotonic regression, with `pools` as its stack.
    """
    pool_count = 0
    for period in range(len(cash)):
        supply = cash[period]
        demand = spending[period] + _LEAST_SCALING
        first_period = period
        coverage = supply / demand
        # An earlier pool that is better covered would carry cash into this one, so the two merge.
        while pool_count > 0 and pools[pool_count - 1].coverage >= coverage:
            pool_count -= 1
            earlier = pools[pool_count]
            supply += earlier.supply
            demand += earlier.demand
            first_period = earlier.first_period
            coverage = supply / demand

        pool = pools[pool_count]
        pool.supply = supply
        pool.demand = demand
        pool.coverage = coverage
        pool.first_period = first_period
        pool_count += 1

    # A scaling of 1 is a price of 1, at which cash is not scarce.
    stop = len(cash)
    for index in range(pool_count - 1, -1, -1):
        pool = pools[index]
        for period in range(pool.first_period, stop):
            scaling[period] = min(max(pool.coverage, _LEAST_SCALING), 1.0)
        stop = pool.first_period

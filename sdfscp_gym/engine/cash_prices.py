"""Solves the payment LP through its structure, approximately and fast.

The LP assigns each invoice to a period, or leaves it to the horizon, subject to cumulative cash. Its dual is one
price of cash a period, which never rises and ends at 1, and an invoice goes where price × cost is least.
Softening that minimum makes the dual smooth. It can then be solved by matrix scaling, as in optimal transport,
with an isotonic regression to keep the prices in order. The softness is halved stage by stage.

Each period has a scaling factor, which is its price to the power -1 / softness.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper, summing_helper

_HALVINGS = 4
_SWEEPS_PER_STAGE = 24
# Each sweep goes on by this share of the one before, which saves most sweeps.
_MOMENTUM = 0.7
# The last sweeps of a stage run without momentum, to settle.
_SETTLING_SWEEPS = 3
# exp(-x) underflows soon after this.
_LARGEST_EXPONENT = 600.0
_LEAST_SCALING = 1e-280
# Neighbouring periods that share one price, because cash is carried between them.
POOL = np.dtype([("supply", np.float64), ("demand", np.float64), ("cover", np.float64), ("first_period", np.int64)])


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
    scaling, previous, trial, prices, spending = np.empty((5, horizon + 1))
    weights = np.empty((invoices, horizon + 1))
    pools = np.empty(horizon + 1, POOL)
    return _PriceSolver(
        weights=weights,
        scaling=scaling,
        previous_scaling=previous,
        trial_scaling=trial,
        pools=pools,
        prices=prices,
        spending=spending,
    )


def solve_prices(costs: Floats, cash: Floats, softness: float) -> tuple[Floats, Floats]:
    """The price of cash in each period, and what is spent in each.

    `costs[invoice, period]` is what settling the invoice then takes, or 0 where that is not allowed. Its last
    column is the horizon, which needs no cash. `cash[period]` comes in, valued at the same date as the costs.
    An option that is dearer by `softness`, as a share, gets 1/e of the weight.
    """
    solver = _new_solver(len(costs), len(cash))
    _fill_prices(tuple(solver), costs, cash, softness)
    return solver.prices, solver.spending


@compiled
def _fill_prices(fields: tuple[Any, ...], costs: Floats, cash: Floats, softness: float) -> None:
    solver = _PriceSolver(*fields)
    periods = len(cash) + 1
    softness = _fill_weights(costs, softness, solver.weights)
    for period in range(periods):
        solver.scaling[period] = 1.0
    for stage in range(_HALVINGS + 1):
        for invoice in range(len(costs) if stage else 0):
            for period in range(periods):
                solver.weights[invoice, period] *= solver.weights[invoice, period]
        for period in range(periods):
            squared = max(solver.scaling[period] * solver.scaling[period], _LEAST_SCALING)
            solver.scaling[period] = solver.previous_scaling[period] = solver.trial_scaling[period] = squared
        for sweep in range(_SWEEPS_PER_STAGE):
            _unscaled_spending(solver.weights, costs, solver.trial_scaling, solver.spending)
            meet_cash(cash, solver.spending, solver.pools, solver.scaling)
            momentum = _MOMENTUM if 0 < sweep < _SWEEPS_PER_STAGE - _SETTLING_SWEEPS else 0.0
            last_change = boost = 1.0
            for period in range(periods - 1):
                change = min(max(solver.scaling[period] / solver.previous_scaling[period], 1e-3), 1e3)
                if momentum and change != last_change:  # pooled periods share a change, and a power is slow
                    last_change = change
                    boost = change**momentum
                solver.trial_scaling[period] = min(solver.scaling[period] * boost, 1.0)
                solver.previous_scaling[period] = solver.scaling[period]
    for period in range(periods):
        solver.prices[period] = solver.scaling[period] ** -softness
        solver.spending[period] *= solver.scaling[period]


@helper
def _fill_weights(costs: Floats, softness: float, weights: Floats) -> float:
    """Set the first stage's weights. Returns the softness, raised if the last stage's weights would underflow."""
    count, periods = costs.shape
    widest = 0.0
    for invoice in range(count):
        least = math.inf
        for period in range(periods):
            least = min(least, costs[invoice, period] if costs[invoice, period] > 0.0 else math.inf)
        for period in range(periods):
            cost = costs[invoice, period]
            weights[invoice, period] = math.log(least / cost) if cost > 0.0 else -math.inf
        widest = max(widest, -weights[invoice, periods - 1])
    softness = max(softness, widest / _LARGEST_EXPONENT)
    for invoice in range(count):
        for period in range(periods):
            exponent = weights[invoice, period] / (softness * 2**_HALVINGS)
            weights[invoice, period] = math.exp(exponent) if exponent > -math.inf else 0.0
    return softness


@summing_helper
def _unscaled_spending(weights: Floats, costs: Floats, scaling: Floats, spending: Floats) -> None:
    """What the invoices would spend in each period, divided by that period's scaling."""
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
def meet_cash(cash: Floats, spending: Floats, pools: Records, scaling: Floats) -> None:
    """Set each period's scaling so that spending meets cash, pooling neighbours where cash is carried over."""
    size = 0
    for period in range(len(cash)):
        supply = cash[period]
        demand = spending[period] + _LEAST_SCALING
        first = period
        cover = supply / demand
        while size > 0 and pools[size - 1].cover >= cover:
            size -= 1
            supply = supply + pools[size].supply
            demand = demand + pools[size].demand
            first = pools[size].first_period
            cover = supply / demand
        pool = pools[size]
        pool.supply = supply
        pool.demand = demand
        pool.cover = cover
        pool.first_period = first
        size += 1
    stop = len(cash)
    for index in range(size - 1, -1, -1):
        pool = pools[index]
        for period in range(pool.first_period, stop):
            scaling[period] = min(max(pool.cover, _LEAST_SCALING), 1.0)
        stop = pool.first_period

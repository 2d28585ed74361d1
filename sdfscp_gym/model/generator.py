"""Draws a scenario's instances, many at a time.

An instance is a pure function of one 64-bit key, taken from the env's own generator. What a key produces
is part of the env's version: changing it takes a new one.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled, inlined
from sdfscp_gym.model.invoice import ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY

if TYPE_CHECKING:
    from sdfscp_gym.model.scenario import Scenario

Floats = NDArray[np.float64]

# Box-Muller on 53-bit uniforms cannot pass this, which bounds a log-normal face.
MAX_NORMAL = 8.58
# Each term has the random stream of its column number. These follow.
_ANGLE, _INFLOW = 6, 7
_POOL_COLUMNS = (FACE, DISCOUNT, DISCOUNT_UNTIL, DUE, PENALTY)


class Sampler:
    def __init__(self, scenario: "Scenario") -> None:
        self.mean_inflows = _mean_inflows(scenario)
        windows = (scenario.discount_window, scenario.due_window)
        ranges = np.array([scenario.face, scenario.arrival_range, scenario.discount, *windows, scenario.penalty])
        ranges[[ARRIVAL, DISCOUNT_UNTIL, DUE], 1] += 1  # these are rounded down
        inflow_pool = np.array(scenario.inflow_pool or (), np.float64)
        self._parameters = (
            scenario.invoices,
            ranges,
            -1.0 if scenario.face_sigma is None else scenario.face_sigma,
            np.array(scenario.invoice_pool or (), np.float64).reshape(-1, len(_POOL_COLUMNS)),
            self.mean_inflows,
            scenario.inflow_spread,
            inflow_pool / inflow_pool.mean() if len(inflow_pool) else inflow_pool,
            scenario.opening_cash,
        )

    def draw(
        self,
        generators: Iterable[np.random.Generator],
        rows: NDArray[np.intp],
        terms: Floats,
        inflows: Floats,
    ) -> None:
        """Fill `terms[row, term, invoice]`, oldest first, and `inflows[row]`, from one generator a row."""
        keys = np.array([generator.bit_generator.random_raw() for generator in generators], np.uint64)
        _draw(keys, rows, terms, inflows, *self._parameters)


@inlined
def _uniform(key: np.uint64, stream: int, index: int) -> float:
    """Entry `index` of a stream, in [0, 1): SplitMix64 (Steele, Lea and Flood, 2014), which needs no state."""
    bits = key + np.uint64((stream << 32) + index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@compiled
def _draw(
    keys: NDArray[np.uint64],
    rows: NDArray[np.intp],
    terms: Floats,
    inflows: Floats,
    count: int,
    ranges: Floats,
    face_sigma: float,
    invoice_pool: Floats,
    mean_inflows: Floats,
    spread: float,
    inflow_pool: Floats,
    opening_cash: float,
) -> None:
    horizon = len(mean_inflows)
    arrivals = np.empty(horizon + 1, np.int64)
    for i in range(len(rows)):
        key, row = keys[i], rows[i]
        for column in range(len(ranges)):
            low, width = ranges[column, 0], ranges[column, 1] - ranges[column, 0]
            whole = column in (ARRIVAL, DISCOUNT_UNTIL, DUE)
            for k in range(count):
                offset = width * _uniform(key, column, k)
                terms[row, column, k] = low + (np.floor(offset) if whole else offset)
        if len(invoice_pool):
            for k in range(count):
                picked = int(_uniform(key, FACE, k) * len(invoice_pool))
                for source, column in enumerate(_POOL_COLUMNS):
                    terms[row, column, k] = invoice_pool[picked, source]
        elif face_sigma >= 0.0:
            mean = (ranges[FACE, 0] + ranges[FACE, 1]) / 2
            for k in range(count):
                radius = np.sqrt(-2.0 * np.log1p(-_uniform(key, FACE, k)))
                normal = radius * np.cos(2.0 * np.pi * _uniform(key, _ANGLE, k))
                terms[row, FACE, k] = mean * np.exp(face_sigma * normal - face_sigma**2 / 2)
        _sort_arrivals(terms, row, count, arrivals)

        for period in range(horizon):
            uniform = _uniform(key, _INFLOW, period)
            if len(inflow_pool):
                inflows[row, period] = mean_inflows[period] * inflow_pool[int(uniform * len(inflow_pool))]
            else:
                inflows[row, period] = mean_inflows[period] * (1.0 - spread + 2.0 * spread * uniform)
        inflows[row, 0] += opening_cash


@inlined
def _sort_arrivals(terms: Floats, row: int, count: int, arrivals: NDArray[np.int64]) -> None:
    """A counting sort, after which windows become deadlines. The other terms are independent, so they stay put."""
    for period in range(len(arrivals)):
        arrivals[period] = 0
    for k in range(count):
        arrivals[int(terms[row, ARRIVAL, k])] += 1
        terms[row, ARRIVAL, k] = 0.0
    # Mark the steps of the sorted column, then sum them: no branch depends on the draw.
    arrived = 0
    for period in range(len(arrivals)):
        arrived += arrivals[period]
        if arrived < count:
            terms[row, ARRIVAL, arrived] += 1.0
    arrival = 0.0
    for k in range(count):
        arrival += terms[row, ARRIVAL, k]
        terms[row, ARRIVAL, k] = arrival
        terms[row, DISCOUNT_UNTIL, k] += arrival
        terms[row, DUE, k] += terms[row, DISCOUNT_UNTIL, k]


def _mean_inflows(scenario: "Scenario") -> Floats:
    shares = np.full(scenario.horizon, 1 / scenario.horizon)
    early = scenario.horizon - scenario.skew_periods
    if scenario.skew is not None and early > 0:
        shares[:early] = (1 - scenario.skew) / early
        shares[early:] = scenario.skew / scenario.skew_periods
    return scenario.tightness * scenario.invoices * scenario.mean_face * shares

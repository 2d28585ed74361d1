"""Draws instances from a distribution, many at a time.

An instance is a pure function of one 64-bit key, taken from the env's own generator. What a key produces
is part of the env's version: changing it takes a new one.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Indices, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.model.invoice import INVOICE

# Box-Muller on 53-bit uniforms cannot pass this, which bounds a log-normal face.
MAX_NORMAL = 8.58
# Each quantity has a random stream of its own. Renumbering one would change what every seed draws.
_FACE, _ARRIVAL, _DISCOUNT, _DISCOUNT_WINDOW, _DUE_WINDOW, _PENALTY, _FACE_ANGLE, _INFLOW = range(8)
#: One invoice to resample, with its deadlines as windows.
POOLED_INVOICE = np.dtype(
    [(name, np.float64) for name in ("face", "discount", "discount_window", "due_window", "penalty")]
)

Range = tuple[float, float]


class Distribution(NamedTuple):
    """A scenario's distribution, in the form that compiled code reads. Ranges are inclusive pairs of floats."""

    invoices: int
    face: Range
    #: Below 0 for a uniform face.
    face_sigma: float
    arrival: Range
    discount: Range
    discount_window: Range
    due_window: Range
    penalty: Range
    #: `POOLED_INVOICE` records that replace the ranges, unless there are none.
    invoice_pool: Records
    mean_inflows: Floats
    inflow_spread: float
    #: Multiples of the mean inflow that replace the spread, unless there are none.
    inflow_pool: Floats
    opening_cash: float


def keys_from(generators: Iterable[np.random.Generator]) -> NDArray[np.uint64]:
    """The next instance's key from each generator."""
    return np.array([generator.bit_generator.random_raw() for generator in generators], np.uint64)


class Sampler:
    """Draws from one `Distribution`."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution

    def draw(self, keys: NDArray[np.uint64], rows: Indices, invoices: Records, inflows: Floats) -> None:
        """Fill `invoices[row]`, oldest first, and `inflows[row]` for each of `rows`, from one key a row."""
        arrivals = np.empty(len(self.distribution.mean_inflows), np.int64)
        # Numba reads a plain tuple much faster than a named one.
        _draw(tuple(self.distribution), keys, rows, invoices, inflows, arrivals)

    def draw_one(self, generator: np.random.Generator) -> tuple[Records, Floats]:
        """One instance's invoices and inflows."""
        invoices = np.empty((1, self.distribution.invoices), INVOICE)
        inflows = np.empty((1, len(self.distribution.mean_inflows)))
        self.draw(keys_from([generator]), np.zeros(1, np.intp), invoices, inflows)
        return invoices[0], inflows[0]


@helper
def _uniform(key: np.uint64, stream: int, index: int) -> float:
    """Entry `index` of a stream, in [0, 1): SplitMix64 (Steele, Lea and Flood, 2014), which needs no state."""
    bits = key + np.uint64((stream << 32) + index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def _real_in(bounds: Range, uniform: float) -> float:
    return bounds[0] + (bounds[1] - bounds[0]) * uniform


@helper
def _whole_in(bounds: Range, uniform: float) -> float:
    return bounds[0] + np.int64((bounds[1] + 1.0 - bounds[0]) * uniform)


@compiled
def _draw(
    fields: tuple[Any, ...],
    keys: NDArray[np.uint64],
    rows: Indices,
    invoices: Records,
    inflows: Floats,
    arrivals: Integers,
) -> None:
    law = Distribution(*fields)
    for index in range(len(rows)):
        key, row = keys[index], rows[index]
        for period in range(len(arrivals)):
            arrivals[period] = 0
            inflows[row, period] = law.mean_inflows[period] * _inflow_multiple(law, key, period)
        inflows[row, 0] += law.opening_cash

        # Arrivals are sorted by counting them. The other terms are independent of them, so they need no sorting.
        for position in range(law.invoices):
            arrivals[np.int64(_whole_in(law.arrival, _uniform(key, _ARRIVAL, position)))] += 1
        position = 0
        for period in range(len(arrivals)):
            for _ in range(arrivals[period]):
                invoices[row, position].arrival = period
                _draw_terms(law, key, position, invoices[row, position])
                position += 1


@helper
def _inflow_multiple(law: Distribution, key: np.uint64, period: int) -> float:
    uniform = _uniform(key, _INFLOW, period)
    if len(law.inflow_pool):
        return law.inflow_pool[np.int64(uniform * len(law.inflow_pool))]
    return 1.0 - law.inflow_spread + 2.0 * law.inflow_spread * uniform


@helper
def _draw_terms(law: Distribution, key: np.uint64, position: int, invoice: Any) -> None:
    """Fill in an invoice whose arrival is set."""
    face_draw = _uniform(key, _FACE, position)
    if len(law.invoice_pool):
        picked: Any = law.invoice_pool[np.int64(face_draw * len(law.invoice_pool))]
        invoice.face, invoice.discount, invoice.penalty = picked.face, picked.discount, picked.penalty
        invoice.discount_until = invoice.arrival + picked.discount_window
        invoice.due = invoice.discount_until + picked.due_window
        return
    if law.face_sigma < 0.0:
        invoice.face = _real_in(law.face, face_draw)
    else:
        radius = math.sqrt(-2.0 * math.log1p(-face_draw))
        normal = radius * math.cos(2.0 * math.pi * _uniform(key, _FACE_ANGLE, position))
        mean = (law.face[0] + law.face[1]) / 2
        invoice.face = mean * math.exp(law.face_sigma * normal - law.face_sigma**2 / 2)
    invoice.discount = _real_in(law.discount, _uniform(key, _DISCOUNT, position))
    invoice.penalty = _real_in(law.penalty, _uniform(key, _PENALTY, position))
    discount_window = _whole_in(law.discount_window, _uniform(key, _DISCOUNT_WINDOW, position))
    invoice.discount_until = invoice.arrival + discount_window
    invoice.due = invoice.discount_until + _whole_in(law.due_window, _uniform(key, _DUE_WINDOW, position))

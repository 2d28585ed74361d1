"""Draws instances from a distribution, many at a time.

An instance is a pure function of one 64-bit key, taken from the env's own generator. What a key produces
is part of the env's version: changing it takes a new one.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Floats32, Indices, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.model import streams
from sdfscp_gym.model.invoice import INVOICE
from sdfscp_gym.model.sales import (
    SALE,
    SalesLaw,
    chance_of_longer_delay,
    collect,
    earlier_sales,
    fill_forecast,
    fill_forecasts,
)
from sdfscp_gym.model.streams import log_normal, uniform

#: One invoice to resample, with its deadlines as windows.
POOLED_INVOICE = np.dtype(
    [(name, np.float64) for name in ("face", "discount", "discount_window", "due_window", "penalty")]
)

Range = tuple[float, float]
#: In place of the last period whose sales are known, when none are.
NOTHING_KNOWN = -(2**31)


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
    #: If it is 0 or more, the multiples are log-normal instead.
    inflow_sigma: float
    opening_cash: float


def keys_from(generators: Iterable[np.random.Generator]) -> NDArray[np.uint64]:
    """The next instance's key from each generator."""
    return np.array([generator.bit_generator.random_raw() for generator in generators], np.uint64)


def key_from(seed: int | np.random.Generator | None) -> np.uint64:
    """The key of the instance that an env draws first after it is reset with `seed`."""
    return keys_from([np.random.default_rng(seed)])[0]


class Sampler:
    """Draws from one `Distribution`. With a `sales_law`, its inflows are sales, which that law turns into cash."""

    def __init__(self, distribution: Distribution, sales_law: SalesLaw | None) -> None:
        self.distribution = distribution
        self.sales_law = sales_law

    def draw(
        self,
        keys: NDArray[np.uint64],
        rows: Indices,
        invoices: Records,
        inflows: Floats,
        forecasts: Floats32,
        unit: float,
    ) -> None:
        """Fill `invoices[row]`, oldest first, and `inflows[row]` for each of `rows`, from one key a row.

        With a sales law, also fill `forecasts[row, now, period]`, in `unit`.
        """
        self._draw_without_memory(keys, rows, invoices, inflows)
        if self.sales_law is not None:
            laws = tuple(self.distribution), tuple(self.sales_law)
            _draw_sales_of_rows(laws, keys, rows, self._new_sales(), inflows, forecasts, unit)

    def draw_one(
        self, key: np.uint64, known_sales: Records | None = None, known_until: int = NOTHING_KNOWN
    ) -> tuple[Records, Floats, Records | None]:
        """One instance's invoices, inflows and sales. Of `known_sales`, all up to period `known_until` is kept."""
        invoices = np.empty((1, self.distribution.invoices), INVOICE)
        inflows = np.empty((1, len(self.distribution.mean_inflows)))
        self._draw_without_memory(np.array([key]), np.zeros(1, np.intp), invoices, inflows)
        if self.sales_law is None:
            return invoices[0], inflows[0], None
        sales = self._new_sales() if known_sales is None else known_sales.copy()
        _draw_sales_once((tuple(self.distribution), tuple(self.sales_law)), key, known_until, sales, inflows[0])
        return invoices[0], inflows[0], sales

    def draw_next(
        self, keys: NDArray[np.uint64], known_sales: Records | None, now: int, unit: float
    ) -> tuple[Floats, Floats32]:
        """For each key, a draw of the inflow after period `now`, and the forecast that would follow it, in `unit`."""
        law = self.distribution
        inflows = np.empty((len(keys), len(law.mean_inflows)))
        forecasts = np.tile((law.mean_inflows / unit).astype(np.float32), (len(keys), 1))
        if self.sales_law is None:
            no_invoices = np.empty((len(keys), 0), INVOICE)
            rows = np.arange(len(keys))
            Sampler(law._replace(invoices=0), None)._draw_without_memory(keys, rows, no_invoices, inflows)
        else:
            assert known_sales is not None
            _draw_next_sales(
                (tuple(law), tuple(self.sales_law)), keys, now, known_sales.copy(), inflows, forecasts, unit
            )
        return inflows[:, now + 1] / unit, forecasts

    def _draw_without_memory(self, keys: NDArray[np.uint64], rows: Indices, invoices: Records, inflows: Floats) -> None:
        arrivals = np.empty(len(self.distribution.mean_inflows), np.int64)
        # Numba reads a plain tuple much faster than a named one.
        _draw(tuple(self.distribution), keys, rows, invoices, inflows, arrivals)

    def _new_sales(self) -> Records:
        assert self.sales_law is not None
        return np.empty(len(self.sales_law.mean_sales) + earlier_sales(self.sales_law), SALE)


@helper
def _real_in(bounds: Range, draw: float) -> float:
    return bounds[0] + (bounds[1] - bounds[0]) * draw


@helper
def _whole_in(bounds: Range, draw: float) -> float:
    return bounds[0] + np.int64((bounds[1] + 1.0 - bounds[0]) * draw)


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
        key = keys[index]
        row = rows[index]
        for period in range(len(arrivals)):
            arrivals[period] = 0
            inflows[row, period] = law.mean_inflows[period] * inflow_multiple(law, key, period)
        inflows[row, 0] += law.opening_cash

        # Arrivals are sorted by counting them. The other terms are independent of them, so they need no sorting.
        for position in range(law.invoices):
            arrivals[np.int64(_whole_in(law.arrival, uniform(key, streams.ARRIVAL, position)))] += 1
        position = 0
        for period in range(len(arrivals)):
            for _ in range(arrivals[period]):
                invoices[row, position].arrival = period
                _draw_terms(law, key, position, invoices[row, position])
                position += 1


@helper
def inflow_multiple(law: Distribution, key: np.uint64, period: int) -> float:
    """An inflow as a multiple of its mean."""
    draw = uniform(key, streams.INFLOW, period)
    if len(law.inflow_pool):
        return law.inflow_pool[np.int64(draw * len(law.inflow_pool))]
    if law.inflow_sigma >= 0.0:
        return log_normal(law.inflow_sigma, draw, uniform(key, streams.INFLOW_ANGLE, period))
    return 1.0 - law.inflow_spread + 2.0 * law.inflow_spread * draw


@helper
def _draw_terms(law: Distribution, key: np.uint64, position: int, invoice: Any) -> None:
    """Fill in an invoice whose arrival is set."""
    face_draw = uniform(key, streams.FACE, position)
    if len(law.invoice_pool):
        picked: Any = law.invoice_pool[np.int64(face_draw * len(law.invoice_pool))]
        invoice.face = picked.face
        invoice.discount = picked.discount
        invoice.penalty = picked.penalty
        invoice.discount_until = invoice.arrival + picked.discount_window
        invoice.due = invoice.discount_until + picked.due_window
        return
    if law.face_sigma < 0.0:
        invoice.face = _real_in(law.face, face_draw)
    else:
        mean = (law.face[0] + law.face[1]) / 2
        invoice.face = mean * log_normal(law.face_sigma, face_draw, uniform(key, streams.FACE_ANGLE, position))
    invoice.discount = _real_in(law.discount, uniform(key, streams.DISCOUNT, position))
    invoice.penalty = _real_in(law.penalty, uniform(key, streams.PENALTY, position))
    discount_window = _whole_in(law.discount_window, uniform(key, streams.DISCOUNT_WINDOW, position))
    invoice.discount_until = invoice.arrival + discount_window
    invoice.due = invoice.discount_until + _whole_in(law.due_window, uniform(key, streams.DUE_WINDOW, position))


@compiled
def _draw_sales_of_rows(
    laws: tuple[Any, Any],
    keys: NDArray[np.uint64],
    rows: Indices,
    sales: Records,
    inflows: Floats,
    forecasts: Floats32,
    unit: float,
) -> None:
    law = Distribution(*laws[0])
    sales_law = SalesLaw(*laws[1])
    for index in range(len(rows)):
        draw_sales(law, sales_law, keys[index], NOTHING_KNOWN, sales, inflows[rows[index]])
        fill_forecasts(sales_law, sales, unit, forecasts[rows[index]])


@compiled
def _draw_sales_once(laws: tuple[Any, Any], key: np.uint64, known_until: int, sales: Records, inflows: Floats) -> None:
    draw_sales(Distribution(*laws[0]), SalesLaw(*laws[1]), key, known_until, sales, inflows)


@compiled
def _draw_next_sales(
    laws: tuple[Any, Any],
    keys: NDArray[np.uint64],
    now: int,
    sales: Records,
    inflows: Floats,
    forecasts: Floats32,
    unit: float,
) -> None:
    law = Distribution(*laws[0])
    sales_law = SalesLaw(*laws[1])
    for index in range(len(keys)):
        # A draw leaves what is known as it is, so the same records serve every key.
        draw_sales(law, sales_law, keys[index], now, sales, inflows[index])
        fill_forecast(sales_law, sales, now + 1, unit, forecasts[index])


@helper
def draw_sales(
    law: Distribution, sales_law: SalesLaw, key: np.uint64, known_until: int, sales: Records, inflows: Floats
) -> None:
    """Draw all of `sales` that has not happened by period `known_until`, given what has, and collect the cash."""
    for index in range(len(sales)):
        sale = sales[index]
        period = index - earlier_sales(sales_law)
        if period > known_until:
            switches = uniform(key, streams.SPELL, index) < (sales_law.switch if index else 0.5)
            sale.spell = (sales[index - 1].spell if index else 1) * (-1 if switches else 1)
            level = sales_law.mean_sales[max(period, 0)] * (1.0 + sales_law.swing * sale.spell)
            sale.amount = level * inflow_multiple(law, key, index)
        if period > known_until or period + sale.delay > known_until:
            sale.delay = delay_beyond(sales_law, known_until - period, uniform(key, streams.DELAY, index))
    collect(sales_law, sales, inflows)
    inflows[0] += law.opening_cash


@helper
def delay_beyond(law: SalesLaw, waited: int, draw: float) -> int:
    """A delay, given that it is longer than `waited`."""
    chance_left = draw * chance_of_longer_delay(law, waited)
    delay = max(waited + 1, 0)
    while delay < len(law.delays) - 1 and chance_left >= law.delays[delay]:
        chance_left -= law.delays[delay]
        delay += 1
    return delay

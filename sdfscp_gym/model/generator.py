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
    fill_forecast,
    fill_forecasts,
    sales_before_start,
)
from sdfscp_gym.model.streams import log_normal, uniform

#: One invoice to resample, with its deadlines as windows.
POOLED_INVOICE = np.dtype(
    [(name, np.float64) for name in ("face", "discount", "discount_window", "due_window", "penalty")]
)

Range = tuple[float, float]
#: A sigma that stands for a draw that is not log-normal. Compiled code needs a float there, so it cannot be None.
NO_SIGMA = -1.0
#: The value of `known_until`, the last period whose sales are known, when none are known.
NOTHING_KNOWN = -(2**31)


class Distribution(NamedTuple):
    """A scenario's distribution, in the form that compiled code reads. Ranges are inclusive pairs of floats."""

    invoices: int
    face: Range
    #: The sigma of a log-normal face, or `NO_SIGMA` for a uniform one.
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
    #: The sigma of log-normal multiples that replace the spread, or `NO_SIGMA`.
    inflow_sigma: float
    opening_cash: float


def keys_from(generators: Iterable[np.random.Generator]) -> NDArray[np.uint64]:
    """Draw the next instance's key from each generator."""
    return np.array([generator.bit_generator.random_raw() for generator in generators], np.uint64)


def key_from(seed: int | np.random.Generator | None) -> np.uint64:
    """Return the key of the instance that an env draws first after it is reset with `seed`."""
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
        self._draw_invoices_and_inflows(keys, rows, invoices, inflows)
        if self.sales_law is not None:
            _draw_sales_of_rows(self._fields(), keys, rows, self._new_sales(), inflows, forecasts, unit)

    def draw_one(
        self, key: np.uint64, known_sales: Records | None = None, known_until: int = NOTHING_KNOWN
    ) -> tuple[Records, Floats, Records | None]:
        """Draw one instance's invoices, inflows and sales. The sales are None without a sales law.

        Whatever had happened in `known_sales` by period `known_until` is kept, and only the remainder is drawn.
        """
        invoices = np.empty((1, self.distribution.invoices), INVOICE)
        inflows = np.empty((1, len(self.distribution.mean_inflows)))
        self._draw_invoices_and_inflows(np.array([key]), np.zeros(1, np.intp), invoices, inflows)
        if self.sales_law is None:
            return invoices[0], inflows[0], None

        sales = self._new_sales() if known_sales is None else known_sales.copy()
        _draw_sales_once(self._fields(), key, known_until, sales, inflows[0])
        return invoices[0], inflows[0], sales

    def draw_next(
        self, keys: NDArray[np.uint64], known_sales: Records | None, now: int, unit: float
    ) -> tuple[Floats, Floats32]:
        """For each key, draw the inflow after period `now`, and the forecast that would follow it, both in `unit`."""
        mean_inflows = self.distribution.mean_inflows
        inflows = np.empty((len(keys), len(mean_inflows)))
        prior_forecast = (mean_inflows / unit).astype(np.float32)
        forecasts = np.tile(prior_forecast, (len(keys), 1))

        if self.sales_law is None:
            cash_only = Sampler(self.distribution._replace(invoices=0), None)
            no_invoices = np.empty((len(keys), 0), INVOICE)
            cash_only._draw_invoices_and_inflows(keys, np.arange(len(keys)), no_invoices, inflows)
        else:
            assert known_sales is not None
            _draw_next_sales(self._fields(), keys, now, known_sales.copy(), inflows, forecasts, unit)
        return inflows[:, now + 1] / unit, forecasts

    def _draw_invoices_and_inflows(
        self, keys: NDArray[np.uint64], rows: Indices, invoices: Records, inflows: Floats
    ) -> None:
        """Draw the invoices, and inflows that are independent of each other. A sales law then replaces the inflows."""
        arrivals = np.empty(len(self.distribution.mean_inflows), np.int64)
        # Numba reads a plain tuple much faster than a named one.
        _draw(tuple(self.distribution), keys, rows, invoices, inflows, arrivals)

    def _fields(self) -> tuple[Any, Any]:
        """Return the distribution and the sales law as plain tuples, for compiled code."""
        assert self.sales_law is not None
        return tuple(self.distribution), tuple(self.sales_law)

    def _new_sales(self) -> Records:
        assert self.sales_law is not None
        return np.empty(len(self.sales_law.mean_sales) + sales_before_start(self.sales_law), SALE)


@helper
def _uniform_real(bounds: Range, draw: float) -> float:
    """Map a draw from [0, 1) to a number within the bounds."""
    low, high = bounds
    return low + (high - low) * draw


@helper
def _uniform_integer(bounds: Range, draw: float) -> float:
    """Map a draw from [0, 1) to a whole number within the inclusive bounds."""
    low, high = bounds
    return low + np.int64((high + 1.0 - low) * draw)


@compiled
def _draw(
    fields: tuple[Any, ...],
    keys: NDArray[np.uint64],
    rows: Indices,
    invoices: Records,
    inflows: Floats,
    arrivals: Integers,
) -> None:
    """Draw the invoices and the inflows of `rows`. `arrivals` is scratch space, with an entry for each period."""
    distribution = Distribution(*fields)
    for index in range(len(rows)):
        key = keys[index]
        row = rows[index]
        for period in range(len(arrivals)):
            arrivals[period] = 0
            inflows[row, period] = distribution.mean_inflows[period] * inflow_multiple(distribution, key, period)
        inflows[row, 0] += distribution.opening_cash

        # A counting sort puts the arrivals in order. The other terms are independent of them, so they are drawn after.
        for position in range(distribution.invoices):
            arrival = _uniform_integer(distribution.arrival, uniform(key, streams.ARRIVAL, position))
            arrivals[np.int64(arrival)] += 1
        position = 0
        for period in range(len(arrivals)):
            for _ in range(arrivals[period]):
                invoices[row, position].arrival = period
                _draw_terms(distribution, key, position, invoices[row, position])
                position += 1


@helper
def inflow_multiple(distribution: Distribution, key: np.uint64, period: int) -> float:
    """Draw a period's inflow, as a multiple of its mean."""
    draw = uniform(key, streams.INFLOW, period)
    pool = distribution.inflow_pool
    if len(pool) > 0:
        return pool[np.int64(draw * len(pool))]
    if distribution.inflow_sigma >= 0.0:
        return log_normal(distribution.inflow_sigma, draw, uniform(key, streams.INFLOW_ANGLE, period))
    return 1.0 - distribution.inflow_spread + 2.0 * distribution.inflow_spread * draw


@helper
def _draw_terms(distribution: Distribution, key: np.uint64, position: int, invoice: Any) -> None:
    """Draw the face and the terms of an invoice whose arrival is already set."""
    face_draw = uniform(key, streams.FACE, position)
    pool = distribution.invoice_pool
    if len(pool) > 0:
        pooled: Any = pool[np.int64(face_draw * len(pool))]
        invoice.face = pooled.face
        invoice.discount = pooled.discount
        invoice.penalty = pooled.penalty
        invoice.discount_until = invoice.arrival + pooled.discount_window
        invoice.due = invoice.discount_until + pooled.due_window
        return

    if distribution.face_sigma < 0.0:
        invoice.face = _uniform_real(distribution.face, face_draw)
    else:
        mean_face = (distribution.face[0] + distribution.face[1]) / 2
        angle_draw = uniform(key, streams.FACE_ANGLE, position)
        invoice.face = mean_face * log_normal(distribution.face_sigma, face_draw, angle_draw)

    invoice.discount = _uniform_real(distribution.discount, uniform(key, streams.DISCOUNT, position))
    invoice.penalty = _uniform_real(distribution.penalty, uniform(key, streams.PENALTY, position))

    discount_window = _uniform_integer(distribution.discount_window, uniform(key, streams.DISCOUNT_WINDOW, position))
    due_window = _uniform_integer(distribution.due_window, uniform(key, streams.DUE_WINDOW, position))
    invoice.discount_until = invoice.arrival + discount_window
    invoice.due = invoice.discount_until + due_window


@helper
def _named_fields(fields: tuple[Any, Any]) -> tuple[Distribution, SalesLaw]:
    """Put the names back on the plain tuples of `Sampler._fields`."""
    distribution_fields, sales_law_fields = fields
    return Distribution(*distribution_fields), SalesLaw(*sales_law_fields)


@compiled
def _draw_sales_of_rows(
    fields: tuple[Any, Any],
    keys: NDArray[np.uint64],
    rows: Indices,
    sales: Records,
    inflows: Floats,
    forecasts: Floats32,
    unit: float,
) -> None:
    distribution, sales_law = _named_fields(fields)
    for index in range(len(rows)):
        draw_sales(distribution, sales_law, keys[index], NOTHING_KNOWN, sales, inflows[rows[index]])
        fill_forecasts(sales_law, sales, unit, forecasts[rows[index]])


@compiled
def _draw_sales_once(
    fields: tuple[Any, Any], key: np.uint64, known_until: int, sales: Records, inflows: Floats
) -> None:
    distribution, sales_law = _named_fields(fields)
    draw_sales(distribution, sales_law, key, known_until, sales, inflows)


@compiled
def _draw_next_sales(
    fields: tuple[Any, Any],
    keys: NDArray[np.uint64],
    now: int,
    sales: Records,
    inflows: Floats,
    forecasts: Floats32,
    unit: float,
) -> None:
    distribution, sales_law = _named_fields(fields)
    for index in range(len(keys)):
        # A draw does not change what is known by `now`, so the same records serve every key.
        draw_sales(distribution, sales_law, keys[index], now, sales, inflows[index])
        fill_forecast(sales_law, sales, now + 1, unit, forecasts[index])


@helper
def draw_sales(
    distribution: Distribution, sales_law: SalesLaw, key: np.uint64, known_until: int, sales: Records, inflows: Floats
) -> None:
    """Draw whatever in `sales` is still unknown in period `known_until`, given what is known, and set the inflows."""
    for index in range(len(sales)):
        sale = sales[index]
        period = index - sales_before_start(sales_law)
        is_future_sale = period > known_until
        if is_future_sale:
            sale.spell = _draw_spell(sales_law, sales, index, uniform(key, streams.SPELL, index))
            level = sales_law.mean_sales[max(period, 0)] * (1.0 + sales_law.swing * sale.spell)
            sale.amount = level * inflow_multiple(distribution, key, index)

        # The delay of an earlier sale is unknown too, until its customer has paid.
        if is_future_sale or period + sale.delay > known_until:
            waited = known_until - period
            sale.delay = delay_beyond(sales_law, waited, uniform(key, streams.DELAY, index))

    collect(sales_law, sales, inflows)
    inflows[0] += distribution.opening_cash


@helper
def _draw_spell(law: SalesLaw, sales: Records, index: int, draw: float) -> int:
    """Return 1 if the sale at `index` is made in a good spell, and -1 if in a bad one. The first is a coin toss."""
    if index == 0:
        return -1 if draw < 0.5 else 1
    previous_spell = sales[index - 1].spell
    return -previous_spell if draw < law.switch else previous_spell


@helper
def delay_beyond(law: SalesLaw, waited: int, draw: float) -> int:
    """Map a draw from [0, 1) to a delay, given that it is longer than `waited`. Below 0, that allows any delay."""
    chance_left = draw * chance_of_longer_delay(law, waited)
    delay = max(waited + 1, 0)
    while delay < len(law.delays) - 1 and chance_left >= law.delays[delay]:
        chance_left -= law.delays[delay]
        delay += 1
    return delay

"""Turns random numbers into a scenario's instances, many at a time.

What a seed produces is part of the env's version: changing the layout of the draws takes a new one.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.invoice import ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY

if TYPE_CHECKING:
    from sdfscp_gym.scenario import Scenario

Floats = NDArray[np.float64]

# Box-Muller on 53-bit uniforms cannot pass this, which bounds a log-normal face.
MAX_NORMAL = 8.58
_ANGLE = 6  # after one uniform a term, a second one for a log-normal face
_DRAWS_PER_INVOICE = 7


class Sampler:
    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario
        self.mean_inflows = _mean_inflows(scenario)
        ranges = np.array(
            [
                scenario.face,
                scenario.arrival_range,
                scenario.discount,
                scenario.discount_window,
                scenario.due_window,
                scenario.penalty,
            ]
        )
        ranges[[ARRIVAL, DISCOUNT_UNTIL, DUE], 1] += 1  # these are rounded down
        self._low, self._width = ranges[:, :1], np.diff(ranges)
        self._invoice_pool = np.array(scenario.invoice_pool) if scenario.invoice_pool else None
        self._inflow_pool = np.array(scenario.inflow_pool) if scenario.inflow_pool else None
        if self._inflow_pool is not None:
            self._inflow_pool /= self._inflow_pool.mean()

    def draw(self, generators: Sequence[np.random.Generator]) -> tuple[Floats, Floats]:
        """One instance a generator: terms (instance, invoice, term), oldest first, and inflows."""
        count, horizon = self._scenario.invoices, self._scenario.horizon
        uniforms = np.empty((len(generators), horizon + _DRAWS_PER_INVOICE * count))
        for generator, row in zip(generators, uniforms, strict=True):
            generator.random(out=row)
        per_invoice = uniforms[:, horizon:].reshape(len(generators), _DRAWS_PER_INVOICE, count)
        return self._terms(per_invoice).transpose(0, 2, 1), self._inflows(uniforms[:, :horizon])

    def _terms(self, uniforms: Floats) -> Floats:
        terms = uniforms[:, :_ANGLE] * self._width
        terms += self._low
        if self._invoice_pool is not None:
            picked = _resample(self._invoice_pool, uniforms[:, FACE])
            terms[:, [FACE, DISCOUNT, DISCOUNT_UNTIL, DUE, PENALTY]] = picked.transpose(0, 2, 1)
        elif (sigma := self._scenario.face_sigma) is not None:
            normal = np.sqrt(-2 * np.log1p(-uniforms[:, FACE])) * np.cos(2 * np.pi * uniforms[:, _ANGLE])
            terms[:, FACE] = self._scenario.mean_face * np.exp(sigma * normal - sigma**2 / 2)
        arrival, discount_until, due = terms[:, ARRIVAL], terms[:, DISCOUNT_UNTIL], terms[:, DUE]
        for periods in (arrival, discount_until, due):
            np.floor(periods, out=periods)
        arrival.sort()  # the other terms are independent of it, so they need not move
        discount_until += arrival
        due += discount_until
        return terms

    def _inflows(self, uniforms: Floats) -> Floats:
        if self._inflow_pool is None:
            spread = self._scenario.inflow_spread
            inflows = self.mean_inflows * (1 - spread + 2 * spread * uniforms)
        else:
            inflows = self.mean_inflows * _resample(self._inflow_pool, uniforms)
        inflows[:, 0] += self._scenario.opening_cash
        return inflows


def _resample(pool: Floats, uniforms: Floats) -> Floats:
    return pool[(uniforms * len(pool)).astype(np.intp)]


def _mean_inflows(scenario: "Scenario") -> Floats:
    shares = np.full(scenario.horizon, 1 / scenario.horizon)
    early = scenario.horizon - scenario.skew_periods
    if scenario.skew is not None and early > 0:
        shares[:early] = (1 - scenario.skew) / early
        shares[early:] = scenario.skew / scenario.skew_periods
    return scenario.tightness * scenario.invoices * scenario.mean_face * shares

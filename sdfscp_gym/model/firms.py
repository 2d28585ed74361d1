"""Invented firms, each with a pattern of receipts that a policy can learn only from its history.

A key decides the firm and all its periods, which are meant as weeks. What a key produces never changes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.model import streams
from sdfscp_gym.model.history import FEWEST_RECEIPTS

#: No inflow is more than this many times the mean of its history.
LARGEST_MULTIPLE = 1000.0
YEAR = 52.0
QUARTER = 13.0
MONTH = 52.0 / 12
# Over many years a level and its trend fade, by these factors a week, so that a long horizon stays in range.
_LEVEL_KEPT = 0.998
_TREND_KEPT = 0.99
_DRAWS_A_PERIOD = 8


class Firm(NamedTuple):
    """What is hidden of a firm. Levels, spreads and swings are logarithms."""

    #: The share of periods with no ordinary receipt, at the level that the firm begins with.
    empty_share: float
    #: The spread of one receipt.
    spread: float
    #: The spread of good and bad spells, and how much of a spell is left a period later.
    spell_spread: float
    persistence: float
    #: The spread of one period's change in the level, and the level's first trend.
    drift: float
    trend: float
    #: The periods between regular receipts, and their share of the cash, which is 0 if there are none.
    cycle: float
    regular_share: float
    #: How far the level rises and falls in a year.
    yearly_swing: float
    #: Where the cycle and the year begin, as a share of them.
    phase: float


@dataclass(frozen=True)
class Firms:
    """Draws a new firm for each key. Its history has a mean of `mean`."""

    history: int
    horizon: int
    mean: float

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """As (key, period): the history and then the episode's inflows."""
        return self._drawn(keys, keys, self.horizon)

    def told_futures(self, key: np.uint64, now: int, later_keys: NDArray[np.uint64]) -> Floats:
        """As (later key, periods ahead): the inflows after `now`, drawn afresh from the firm of `key` as it then is.

        This knows the hidden firm, so it is for bounds and yardsticks, never for a policy.
        """
        return self._drawn(np.full(len(later_keys), key), later_keys, now)[:, self.history + now + 1 :]

    def _drawn(self, keys: NDArray[np.uint64], later_keys: NDArray[np.uint64], now: int) -> Floats:
        series = np.empty((len(keys), self.history + self.horizon))
        _draw_firms(keys, later_keys, self.history, self.history + now, series)
        return self.mean * np.minimum(series / series[:, : self.history].mean(axis=1, keepdims=True), LARGEST_MULTIPLE)


@compiled
def _draw_firms(
    keys: NDArray[np.uint64], later_keys: NDArray[np.uint64], history: int, last_kept: int, series: Floats
) -> None:
    for row in range(len(keys)):
        attempt = receipts = 0
        while receipts < FEWEST_RECEIPTS:
            key = streams.bits(keys[row], streams.FIRM, attempt)
            _draw_periods(_firm_of(key), key, later_keys[row], last_kept, series[row])
            attempt = attempt + 1
            receipts = 0
            for period in range(history):
                receipts += series[row, period] > 0.0


@helper
def _trait(key: np.uint64, index: int, low: float, high: float) -> float:
    return low + (high - low) * streams.uniform(key, streams.FIRM_TRAITS, index)


@helper
def _scale_trait(key: np.uint64, index: int, low: float, high: float) -> float:
    """Every doubling between the two is as likely."""
    return math.exp(_trait(key, index, math.log(low), math.log(high)))


@helper
def _firm_of(key: np.uint64) -> Firm:
    """The ranges cover those of real suppliers, from a shop with daily takings to a contractor with one customer."""
    density = _trait(key, 0, 0.0, 1.0)
    rhythm = _trait(key, 1, 0.0, 1.0)
    is_sparse = density < 0.35
    is_dense = density > 0.55
    is_monthly = rhythm < 0.12
    is_quarterly = 0.12 <= rhythm < 0.22
    is_yearly = rhythm > 0.78
    return Firm(
        empty_share=0.0 if is_dense else _trait(key, 2, 0.6, 0.94) if is_sparse else _trait(key, 2, 0.0, 0.6),
        spread=_scale_trait(key, 3, 0.08, 1.3) if is_dense else _trait(key, 3, 0.1, 1.5),
        spell_spread=max(_trait(key, 4, -0.3, 0.6), 0.0),
        persistence=_trait(key, 5, 0.2, 0.92),
        drift=_scale_trait(key, 6, 0.008, 0.15) if is_dense else _scale_trait(key, 6, 0.015, 0.25),
        trend=_trait(key, 7, -0.8, 1.0) * _scale_trait(key, 8, 0.004, 0.08),
        cycle=MONTH if is_monthly else QUARTER,
        regular_share=min(_trait(key, 9, 0.3, 1.4), 1.0) if is_monthly or is_quarterly else 0.0,
        yearly_swing=_scale_trait(key, 10, 0.2, 2.0) if is_yearly else 0.0,
        phase=_trait(key, 11, 0.0, 1.0),
    )


@helper
def _chance(key: np.uint64, period: int, index: int) -> float:
    return streams.uniform(key, streams.FIRM_PERIODS, _DRAWS_A_PERIOD * period + index)


@helper
def _shock(key: np.uint64, period: int, index: int) -> float:
    return streams.normal(_chance(key, period, index), _chance(key, period, index + 1))


@helper
def _draw_periods(firm: Firm, key: np.uint64, later_key: np.uint64, last_kept: int, amounts: Floats) -> None:
    """Fill in the firm's receipts. Those after index `last_kept` take their chances from `later_key`."""
    level = 0.0
    trend = firm.trend
    spell = 0.0
    for period in range(len(amounts)):
        own = key if period <= last_kept else later_key
        level = _LEVEL_KEPT * level + trend + firm.drift * _shock(own, period, 0)
        trend = _TREND_KEPT * trend
        news = math.sqrt(1.0 - firm.persistence**2) * firm.spell_spread * _shock(own, period, 2)
        spell = firm.persistence * spell + news
        activity = math.exp(level + spell + firm.yearly_swing * math.cos(2 * math.pi * (period / YEAR + firm.phase)))
        # A busier firm is paid more often as well as more.
        chance_of_receipt = 1.0 - firm.empty_share ** math.sqrt(activity)
        share = (1.0 - firm.regular_share) / chance_of_receipt if _chance(own, period, 4) < chance_of_receipt else 0.0
        if (period + firm.phase * firm.cycle) % firm.cycle < 1.0:
            share += firm.regular_share * firm.cycle
        amounts[period] = activity * share * math.exp(firm.spread * _shock(own, period, 5))

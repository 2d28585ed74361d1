"""Synthetic firms, each with a pattern of receipts that a policy can learn only from its history.

One 64-bit key determines a firm and the receipts of all its periods, which are meant as weeks. What a key produces is
part of the env's version, so it must never change.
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
# The log level and its trend shrink by these factors each week, which keeps the amounts in range over a long horizon.
_LEVEL_PERSISTENCE = 0.998
_TREND_PERSISTENCE = 0.99
# Each period has this many entries of the random stream. A normal draw takes two of them.
_DRAWS_PER_PERIOD = 8
_LEVEL_DRAW = 0
_SPELL_DRAW = 2
_RECEIPT_DRAW = 4
_AMOUNT_DRAW = 5


class Firm(NamedTuple):
    """A firm's hidden parameters. Levels, swings and spreads (standard deviations) are on a log scale."""

    #: The share of periods with no ordinary receipt, at the level that the firm begins with.
    empty_share: float
    #: The spread of one receipt.
    spread: float
    #: Good and bad spells are an AR(1) process, with this spread and this autocorrelation.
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
    """Draws a new firm for each key, and scales its receipts so that the mean of its history is `mean`."""

    history: int
    horizon: int
    mean: float

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """Return the history followed by the episode's inflows, as (key, period)."""
        return self._draw_series(keys, keys, self.horizon)

    def oracle_futures(self, key: np.uint64, now: int, later_keys: NDArray[np.uint64]) -> Floats:
        """Redraw the inflows after period `now` for the firm of `key`, as (later key, periods ahead).

        This uses the firm's hidden parameters and state, so it is for bounds and reference values, never for a policy.
        """
        keys = np.full(len(later_keys), key)
        series = self._draw_series(keys, later_keys, now)
        return series[:, self.history + now + 1 :]

    def _draw_series(self, keys: NDArray[np.uint64], later_keys: NDArray[np.uint64], now: int) -> Floats:
        """Draw each firm and its periods up to `now` from `keys`, and its later periods from `later_keys`."""
        series = np.empty((len(keys), self.history + self.horizon))
        _draw_firms(keys, later_keys, self.history, self.history + now, series)
        history_means = series[:, : self.history].mean(axis=1, keepdims=True)
        multiples = np.minimum(series / history_means, LARGEST_MULTIPLE)
        return self.mean * multiples


@compiled
def _draw_firms(
    keys: NDArray[np.uint64], later_keys: NDArray[np.uint64], history: int, last_known: int, series: Floats
) -> None:
    """Fill each row of `series`. A firm whose history has too few receipts is rejected, and another is drawn."""
    for row in range(len(keys)):
        attempt = 0
        receipts = 0
        while receipts < FEWEST_RECEIPTS:
            key = streams.bits(keys[row], streams.FIRM, attempt)
            firm = _draw_firm(key)
            _draw_periods(firm, key, later_keys[row], last_known, series[row])
            attempt += 1

            receipts = 0
            for period in range(history):
                if series[row, period] > 0.0:
                    receipts += 1


@helper
def _uniform_trait(key: np.uint64, index: int, low: float, high: float) -> float:
    return low + (high - low) * streams.uniform(key, streams.FIRM_TRAITS, index)


@helper
def _log_uniform_trait(key: np.uint64, index: int, low: float, high: float) -> float:
    return math.exp(_uniform_trait(key, index, math.log(low), math.log(high)))


@helper
def _draw_firm(key: np.uint64) -> Firm:
    """Draw a firm's parameters. Each has its own index in the key's random stream.

    The ranges cover those of real suppliers, from a shop with daily takings to a contractor with one customer.
    """
    # 45% of the firms are paid in every period, 35% are paid rarely, and the others lie in between.
    density = _uniform_trait(key, 0, 0.0, 1.0)
    if density > 0.55:
        empty_share = 0.0
        spread = _log_uniform_trait(key, 3, 0.08, 1.3)
        drift = _log_uniform_trait(key, 6, 0.008, 0.15)
    else:
        is_paid_rarely = density < 0.35
        empty_share = _uniform_trait(key, 2, 0.6, 0.94) if is_paid_rarely else _uniform_trait(key, 2, 0.0, 0.6)
        spread = _uniform_trait(key, 3, 0.1, 1.5)
        drift = _log_uniform_trait(key, 6, 0.015, 0.25)

    # 12% have monthly receipts, 10% have quarterly ones, and 22% have a yearly season.
    seasonality = _uniform_trait(key, 1, 0.0, 1.0)
    is_monthly = seasonality < 0.12
    is_quarterly = 0.12 <= seasonality < 0.22
    regular_share = 0.0
    if is_monthly or is_quarterly:
        regular_share = min(_uniform_trait(key, 9, 0.3, 1.4), 1.0)
    yearly_swing = 0.0
    if seasonality > 0.78:
        yearly_swing = _log_uniform_trait(key, 10, 0.2, 2.0)

    # A third have no spells.
    spell_spread = max(_uniform_trait(key, 4, -0.3, 0.6), 0.0)
    trend = _uniform_trait(key, 7, -0.8, 1.0) * _log_uniform_trait(key, 8, 0.004, 0.08)

    return Firm(
        empty_share=empty_share,
        spread=spread,
        spell_spread=spell_spread,
        persistence=_uniform_trait(key, 5, 0.2, 0.92),
        drift=drift,
        trend=trend,
        cycle=MONTH if is_monthly else QUARTER,
        regular_share=regular_share,
        yearly_swing=yearly_swing,
        phase=_uniform_trait(key, 11, 0.0, 1.0),
    )


@helper
def _uniform_draw(key: np.uint64, period: int, index: int) -> float:
    return streams.uniform(key, streams.FIRM_PERIODS, _DRAWS_PER_PERIOD * period + index)


@helper
def _normal_draw(key: np.uint64, period: int, index: int) -> float:
    return streams.normal(_uniform_draw(key, period, index), _uniform_draw(key, period, index + 1))


@helper
def _draw_periods(firm: Firm, key: np.uint64, later_key: np.uint64, last_known: int, amounts: Floats) -> None:
    """Fill in the firm's receipts. Those after index `last_known` take their random numbers from `later_key`."""
    level = 0.0
    trend = firm.trend
    spell = 0.0
    for period in range(len(amounts)):
        period_key = key if period <= last_known else later_key

        level_shock = firm.drift * _normal_draw(period_key, period, _LEVEL_DRAW)
        level = _LEVEL_PERSISTENCE * level + trend + level_shock
        trend = _TREND_PERSISTENCE * trend

        spell_shock_spread = math.sqrt(1.0 - firm.persistence**2) * firm.spell_spread
        spell = firm.persistence * spell + spell_shock_spread * _normal_draw(period_key, period, _SPELL_DRAW)

        season = firm.yearly_swing * math.cos(2 * math.pi * (period / YEAR + firm.phase))
        activity = math.exp(level + spell + season)

        # A busier firm is paid more often, as well as being paid more.
        chance_of_receipt = 1.0 - firm.empty_share ** math.sqrt(activity)
        share = 0.0
        if _uniform_draw(period_key, period, _RECEIPT_DRAW) < chance_of_receipt:
            share = (1.0 - firm.regular_share) / chance_of_receipt
        has_regular_receipt = (period + firm.phase * firm.cycle) % firm.cycle < 1.0
        if has_regular_receipt:
            share += firm.regular_share * firm.cycle

        noise = math.exp(firm.spread * _normal_draw(period_key, period, _AMOUNT_DRAW))
        amounts[period] = activity * share * noise

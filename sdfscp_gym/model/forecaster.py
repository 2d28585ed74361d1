"""The forecaster: from a history of weekly receipts to sampled futures.

A future week repeats a past week, scaled by how far the firm's level has moved between the two. Three things are
unknown, so each future draws its own from what the history supports:

- the level, which may drift, follow a trend, come in spells or swing with the year. It is a Gaussian process;
- the rhythm, such as monthly or quarterly, which decides the past weeks that a future week may repeat;
- how common each kind of week is. The past weeks get random weights, as in the Bayesian bootstrap (Rubin, 1981).

The shipped agent reads these futures, so a change here calls for measuring it again.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Floats32, Integers
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_FUTURE_CELLS, MAX_MONEY, MAX_REVISED_HORIZON
from sdfscp_gym.model import patterns
from sdfscp_gym.model.patterns import LEVELS, RHYTHMS

#: Only this many of the latest weeks are used.
LONGEST_HISTORY = 156
# Rows are forecast so many at a time that their futures take about this many numbers.
_CELLS_AT_ONCE = 400_000
# A receipt may be larger or smaller than any so far. This is the spread of that surprise if there has been one.
_SURPRISE = 0.9
# A firm can also change in ways that its past gives no sign of. This is the spread of such a change in a week.
_UNSEEN_DRIFT = 0.02
# No level is taken to be further from another than this, as a logarithm.
_WIDEST_MOVE = 4.0


def sample_inflows(
    history: Any, periods: int, futures: int = 1000, seed: int | np.random.Generator | None = 0
) -> Floats:
    """Draw futures of a firm's weekly receipts, knowing only their history.

    Args:
        history: the receipts of each week, oldest first. Reverse an observation's `past_inflows`.
        periods: how many weeks to draw, from the one after the history.
        futures: how many futures to draw.
        seed: the same seed and history give the same futures.

    Returns:
        The receipts as (future, week). All futures are equally likely. A history with no receipt gives zeros.

    Raises:
        InputError: if the history is empty or has a negative amount, or futures × periods is over 5 million.

    Example:
        >>> quarterly = [0.0] * 12 + [900.0]
        >>> int(sample_inflows(quarterly * 4, periods=13).mean(axis=0).argmax())
        12
    """
    amounts = checks.amounts("history", history, 1_000_000)
    if not len(amounts):
        raise InputError("history is empty. Give the receipts of each past week, oldest first.")
    weeks, count = (
        checks.integer("periods", periods, 1, MAX_REVISED_HORIZON),
        checks.integer("futures", futures, 1, 10**6),
    )
    if count * (weeks + min(len(amounts), LONGEST_HISTORY)) > MAX_FUTURE_CELLS:
        raise InputError(
            f"futures × (history + periods) is over the limit of {MAX_FUTURE_CELLS:,}. Draw fewer futures."
        )
    return Forecaster(len(amounts), weeks, count, np.random.default_rng(seed))(amounts[None])[0]


class Forecaster:
    """Draws `futures` of `periods` weeks after any history of this length, always with the same random numbers."""

    def __init__(self, history: int, periods: int, futures: int, generator: np.random.Generator) -> None:
        self._past, self._periods, self._futures = min(history, LONGEST_HISTORY), periods, futures
        self._patterns = _patterns(self._past, periods)
        self._parts = patterns.draw_parts(self._past, self._past + periods, futures, generator)
        self._noise = generator.standard_normal((futures, self._past))
        self._level_draws, self._rhythm_draws = _even_draws(generator, futures, 2).T
        self._week_draws = _even_draws(generator, futures, periods)
        self._week_weights = generator.exponential(size=(futures, self._past))
        self._surprises = generator.standard_normal((futures, periods))
        self._unseen = _UNSEEN_DRIFT * generator.standard_normal((futures, periods)).cumsum(axis=1)
        #: (memory × rhythm, future, week): 1 + the past week that is repeated, or 0 until a history calls for it.
        self._repeated = np.zeros(((LEVELS["memory"].max() + 1) * len(RHYTHMS), futures, periods), np.uint8)

    def __call__(self, histories: Floats | Floats32) -> Floats:
        """For histories as (row, week), oldest first, the futures as (row, future, week)."""
        size = max(_CELLS_AT_ONCE // (self._futures * (self._past + self._periods)), 1)
        latest = np.asarray(histories[:, -self._past :], np.float64)
        return np.concatenate([self._futures_of(latest[first : first + size]) for first in range(0, len(latest), size)])

    def _futures_of(self, amounts: Floats) -> Floats:
        signals, trust = patterns.signals_of(amounts)
        rhythm_chances, beat = self._patterns.rhythms_in(signals, trust)
        signals = signals - beat
        accounts = _chosen(self._patterns.level_chances(signals, trust), self._level_draws)
        levels, noises = np.divmod(accounts, len(patterns.NOISES))
        paths = self._level_paths(signals, levels, patterns.NOISES[noises] / np.sqrt(trust)[:, None])

        weeks = self._repeated_weeks(_chosen(rhythm_chances, self._rhythm_draws), LEVELS["memory"][levels])
        moves = paths[..., self._past :] - np.take_along_axis(paths, weeks, axis=2) + self._unseen
        surprise = _SURPRISE / np.sqrt(np.maximum(np.count_nonzero(amounts, axis=1), 1))[:, None, None]
        moves = np.clip(moves, -_WIDEST_MOVE, _WIDEST_MOVE) + surprise * (self._surprises - surprise / 2)
        return np.minimum(np.take_along_axis(amounts[:, None], weeks, axis=2) * np.exp(moves), MAX_MONEY)

    def _level_paths(self, signals: Floats, levels: Integers, noises: Floats) -> Floats:
        """As (row, future, week), past and to come: a draw of each level, fitted to the history by Matheron's rule."""
        paths = (LEVELS["sizes"][levels].swapaxes(0, 1) @ self._parts).swapaxes(0, 1)
        misfits = signals[:, None] - paths[..., : self._past] - noises[..., None] * self._noise
        for level in np.unique(levels).tolist():
            own = levels == level
            paths[own] += self._patterns.fitted(level, misfits[own], noises[own])
        return paths

    def _repeated_weeks(self, rhythms: Integers, memories: Integers) -> Integers:
        """As (row, future, week): the past week that each future week repeats."""
        kinds, futures = memories * len(RHYTHMS) + rhythms, np.broadcast_to(np.arange(self._futures), rhythms.shape)
        is_new = self._repeated[kinds, futures, 0] == 0
        for kind in np.unique(kinds[is_new]).tolist():
            self._draw_weeks(kind, np.unique(futures[is_new & (kinds == kind)]))
        return self._repeated[kinds, futures].astype(np.int64) - 1

    def _draw_weeks(self, kind: int, futures: Integers) -> None:
        week_weights, draws = self._week_weights[futures], self._week_draws[futures]
        weeks = np.empty(draws.shape, np.uint8)
        for week, likeness in enumerate(self._patterns.likeness(*divmod(kind, len(RHYTHMS)))):
            weights = (likeness * week_weights).cumsum(axis=1)
            weeks[:, week] = (weights[:, :-1] < draws[:, week, None] * weights[:, -1:]).sum(axis=1)
        self._repeated[kind, futures] = weeks + 1


_patterns = lru_cache(maxsize=4)(patterns.Patterns)


def _even_draws(generator: np.random.Generator, futures: int, columns: int) -> Floats:
    """Uniform draws as (future, column). Each column is spread evenly, which takes noise out of a small sample."""
    ranks = generator.permuted(np.tile(np.arange(futures)[:, None], columns), axis=0)
    return (ranks + generator.random(ranks.shape)) / futures


def _chosen(chances: Floats, draws: Floats) -> Integers:
    """As (row, draw): the column that each uniform draw picks, with each row's `chances`."""
    return np.array([np.searchsorted(own[:-1], draws) for own in chances.cumsum(axis=1)])

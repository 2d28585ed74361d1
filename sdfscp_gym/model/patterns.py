"""The patterns that the forecaster looks for in weekly receipts, and how far a history supports each.

A pattern is a covariance between weeks. Its chance is its prior times the Gaussian likelihood of the history's
signals, which are like logarithms of the level.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats

YEAR = 52.0
# How much of a drift, a spell and a trend is left a week later.
_DRIFT_KEPT, _SPELL_KEPT, _TREND_KEPT = 0.99, 0.7, 0.97
# The weights of the year's first harmonics, which let a season be shorter than half a year.
_HARMONICS = np.array([1.0, 0.5, 0.3])
#: Which past weeks a future week may repeat: any, rather the recent ones, or those at the same time of year.
ANY_WEEK, RECENT_WEEKS, SAME_SEASON = range(3)
_RECENT, _SEASON_WIDTH = 20.0, 3.0
#: The spreads that a signal's noise may have.
NOISES = np.geomspace(0.05, 6.0, 15)

# The sizes that each part of a level may have, as spreads of its logarithm, with their prior chances.
_DRIFTS = {0.1: 0.5, 0.35: 0.35, 1.0: 0.15}
_TRENDS = {0.003: 0.75, 0.025: 0.25}  # a week
_SPELLS = {0.03: 0.5, 0.25: 0.35, 0.7: 0.15}
_SEASONS = {0.0: 0.7, 0.3: 0.2, 1.0: 0.1}
# The level itself is all but unknown before the history is seen.
_OFFSET = 3.0


def _level(*parts: tuple[float, float]) -> tuple[list[float], float, int]:
    (drift, _, _, season), chances = zip(*parts, strict=True)
    memory = SAME_SEASON if season == max(_SEASONS) else RECENT_WEEKS if drift > min(_DRIFTS) else ANY_WEEK
    return [_OFFSET, *(size for size, _ in parts)], float(np.prod(chances)), memory


#: Every combination of those sizes, in the order of `draw_parts`.
LEVELS = np.array(
    [_level(*parts) for parts in itertools.product(*(own.items() for own in (_DRIFTS, _TRENDS, _SPELLS, _SEASONS)))],
    [("sizes", np.float64, (5,)), ("prior", np.float64), ("memory", np.int64)],
)


class Rhythm(NamedTuple):
    """Receipts that recur every `cycle` weeks, give or take `width`."""

    cycle: float
    width: float
    prior: float


#: The first is no rhythm at all.
RHYTHMS = (
    Rhythm(1.0, 1.0, 0.8),
    Rhythm(YEAR / 12, 0.45, 0.04),
    Rhythm(365.25 / 7 / 12, 0.45, 0.04),
    Rhythm(13.0, 0.25, 0.03),
    Rhythm(13.0, 0.9, 0.02),
    Rhythm(4.0, 0.25, 0.02),
    Rhythm(2.0, 0.25, 0.02),
    *(Rhythm(float(cycle), 0.25, 0.002) for cycle in (3, 5, 6, 7, 8, 9, 10, 12, 26)),
)
# A rhythm's size beside that of the noise, and the slow changes that are allowed for while one is looked for.
_RHYTHM_SIZES = (0.6, 1.5, 5.0)
_SIZES_BESIDE_A_RHYTHM = np.array([10.0, 0.15, 0.0, 0.3, 0.0])


def signals_of(amounts: Floats) -> tuple[Floats, Floats]:
    """Signals as (row, week) that rise by about 1 when the level's logarithm does, and how far to trust each row's.

    They are logarithms for steady receipts, and closer to the amounts for lumpy ones, in which an empty week says
    little. A few large receipts are also less evidence than as many normal draws, so their likelihood is tempered.
    """
    multiples = amounts / np.maximum(amounts.mean(axis=1, keepdims=True), 1e-300)
    changes = np.diff(multiples, axis=1, prepend=multiples[:, :1])
    cushion = 0.05 + 0.5 * (changes**2).mean(axis=1, keepdims=True) / 2
    slope = np.maximum((multiples / (multiples + cushion)).mean(axis=1, keepdims=True), 1e-3)
    signals = np.log(multiples + cushion) / slope
    signals -= signals.mean(axis=1, keepdims=True)
    kurtosis = (signals**4).mean(axis=1) / np.maximum((signals**2).mean(axis=1) ** 2, 1e-12)
    return signals, 3.0 / np.maximum(kurtosis, 3.0)


def _trend_by(weeks: int, past: int) -> Floats:
    """A trend of 1 a week, which fades once the history ends."""
    return np.minimum(_TREND_KEPT ** (np.arange(weeks) - past), 1.0).cumsum() - past


def _waves(weeks: int) -> Floats:
    """The year's sines and cosines as (wave, week), scaled to a variance of 1 in all."""
    angles = 2 * np.pi / YEAR * np.outer(1 + np.arange(len(_HARMONICS)), np.arange(weeks))
    sizes = (_HARMONICS / np.linalg.norm(_HARMONICS))[:, None]
    return np.vstack([sizes * np.cos(angles), sizes * np.sin(angles)])


def _fading_draws(kept: float, weeks: int, futures: int, generator: np.random.Generator) -> Floats:
    draws = generator.standard_normal((futures, weeks))
    for week in range(1, weeks):
        draws[:, week] = kept * draws[:, week - 1] + np.sqrt(1 - kept**2) * draws[:, week]
    return draws


def draw_parts(past: int, weeks: int, futures: int, generator: np.random.Generator) -> Floats:
    """Draws of size 1 as (future, part, week): an offset, a drift, a trend, spells and seasons."""
    offset, trend = generator.standard_normal((2, futures, 1))
    drift, spells = (_fading_draws(kept, weeks, futures, generator) for kept in (_DRIFT_KEPT, _SPELL_KEPT))
    seasons = generator.standard_normal((futures, 2 * len(_HARMONICS))) @ _waves(weeks)
    parts = offset * np.ones(weeks), drift, trend * _trend_by(weeks, past), spells, seasons
    return np.stack(parts, axis=1)


def _covariances(past: int, weeks: int) -> Floats:
    """Those of `draw_parts`, as (part, past week, week)."""
    earlier, later = np.arange(past)[:, None], np.arange(weeks)
    trend, waves = _trend_by(weeks, past), _waves(weeks)
    drift, spells = (kept ** abs(earlier - later) for kept in (_DRIFT_KEPT, _SPELL_KEPT))
    return np.array([np.ones_like(drift), drift, np.outer(trend[:past], trend), spells, waves[:, :past].T @ waves])


def _closeness(gaps: Floats, cycle: float, width: float) -> Floats:
    """1 for weeks that are whole cycles apart, and falling off over `width` weeks."""
    return np.exp(-0.5 * (cycle / np.pi * np.sin(np.pi * gaps / cycle) / width) ** 2)


def _as_chances(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


class Patterns:
    """All the patterns, prepared for histories of `past` weeks and futures of `periods`."""

    def __init__(self, past: int, periods: int) -> None:
        self._gaps = np.arange(past, past + periods, dtype=np.float64)[:, None] - np.arange(past)
        self._parts = _covariances(past, past + periods)
        # In a covariance's eigenvectors, noise of any size only adds to the eigenvalues.
        values, self._vectors = np.linalg.eigh(np.tensordot(LEVELS["sizes"] ** 2, self._parts[..., :past], 1))
        self._values = np.maximum(values, 0.0)
        self._fits: dict[int, Floats] = {}

        gaps = np.subtract.outer(np.arange(past), np.arange(past, dtype=np.float64))
        beats = np.array([size**2 * _closeness(gaps, *own[:2]) for own in RHYTHMS for size in _RHYTHM_SIZES])
        whole = beats + np.tensordot(_SIZES_BESIDE_A_RHYTHM**2, self._parts[..., :past], 1) + np.eye(past)
        self._precisions, self._log_determinants = np.linalg.inv(whole), np.linalg.slogdet(whole)[1]
        self._beats = beats - beats.mean(axis=2, keepdims=True)
        # A cycle must have been seen twice.
        priors = [np.log(own.prior) if own.cycle <= max(past / 2, 1) else -np.inf for own in RHYTHMS]
        self._rhythm_priors = np.repeat(priors, len(_RHYTHM_SIZES))

    def rhythms_in(self, signals: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """The chances as (row, rhythm), and the part of the signals that the rhythms explain."""
        solved = signals @ self._precisions
        misfits = (solved * signals).sum(axis=2).T + 1e-9
        likelihoods = -0.5 * ((signals.shape[1] - 1) * np.log(misfits) + self._log_determinants)
        chances = _as_chances(self._rhythm_priors + trust[:, None] * likelihoods)
        explained = ((chances.T[..., None] * solved) @ self._beats).sum(axis=0)
        return chances.reshape(len(signals), len(RHYTHMS), -1).sum(axis=2), explained

    def level_chances(self, signals: Floats, trust: Floats) -> Floats:
        """The chances of each level with each of `NOISES`, as (row, level × noise)."""
        variances = self._values[..., None] + NOISES**2
        likelihoods = -0.5 * ((signals @ self._vectors) ** 2 @ (1 / variances) + np.log(variances).sum(axis=1)[:, None])
        log_weights = np.log(LEVELS["prior"])[:, None] + trust[:, None, None] * likelihoods.swapaxes(0, 1)
        return _as_chances(log_weights.reshape(len(signals), -1))

    def fitted(self, level: int, signals: Floats, noises: Floats) -> Floats:
        """The mean path through past and future weeks of one kind of level, for each row of signals and its noise."""
        vectors = self._vectors[level]
        if level not in self._fits:
            self._fits[level] = vectors.T @ np.tensordot(LEVELS["sizes"][level] ** 2, self._parts, 1)
        return (signals @ vectors / (self._values[level] + noises[:, None] ** 2)) @ self._fits[level]

    def likeness(self, memory: int, rhythm: int) -> Floats:
        """As (future week, past week): how well the one may stand for the other."""
        weights = _closeness(self._gaps, *RHYTHMS[rhythm][:2])
        if memory == RECENT_WEEKS:
            weights *= np.exp(-self._gaps[0] / _RECENT)
        if memory == SAME_SEASON:
            weights *= _closeness(self._gaps, YEAR, max(_SEASON_WIDTH, RHYTHMS[rhythm].cycle / 2)) + 1e-6
        return weights

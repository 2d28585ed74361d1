"""The forecaster: from a history of weekly receipts to sampled futures.

It is a block bootstrap: a future continues the history by repeating runs of earlier weeks. Each future also draws:

- the week in which the present level began, which is a change point from `levels.py`. Earlier weeks are not repeated;
- a cycle, from `rhythms.py`. The weeks that the future repeats lie a whole number of cycles back;
- a random drift of the level from now on.

If `spells.py` finds that the latest weeks were a good or a bad spell, all futures begin in that spell.

The shipped agent reads these futures, so a change here calls for training it again. The constants were chosen on the
train split of the real benchmark, on the odd-numbered Iowa firms, and on invented series.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_FUTURE_CELLS, MAX_MONEY, MAX_REVISED_HORIZON
from sdfscp_gym.model import levels
from sdfscp_gym.model.rhythms import LONGEST_LAG, RHYTHMS, YEAR, fill_rhythm_chances
from sdfscp_gym.model.spells import fill_spells

#: Only this many of the latest weeks are used.
LONGEST_HISTORY = 156
# Weeks are repeated in runs of this mean length, which keeps spells and regular gaps.
_MEAN_RUN = 4.0
# How far back a run begins is a uniform draw to this power, so that recent weeks are repeated more often.
_RECENCY = 1.6
# After n receipts, the log of the level has a standard error of this × √(the share of empty weeks ÷ n).
_LEVEL_UNCERTAINTY = 1.5
# That share counts this many more empty weeks than were seen, so that a short history always leaves some uncertainty.
_UNSEEN_EMPTY_WEEKS = 3
# The log of the level drifts by `_LEAST_DRIFT` a week, plus a share of the standard deviation of the log receipts.
# The share is larger if spells have been persistent within the history.
_LEAST_DRIFT = 0.025
_DRIFT_BY_SPREAD = 0.2
_DRIFT_BY_PERSISTENCE = 0.3
# The share of a drift, and of a spell, that is left one week later.
_DRIFT_PERSISTENCE = 0.94
_SPELL_PERSISTENCE = 0.88
# A larger standard deviation than this comes from lumpy receipts, and says no more about the drift.
_WIDEST_SPREAD = 0.45
# Limits on the arguments of `sample_inflows`.
_MAX_WEEKS_GIVEN = 1_000_000
_MAX_FUTURES = 1_000_000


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
    amounts = checks.amounts("history", history, _MAX_WEEKS_GIVEN)
    if len(amounts) == 0:
        raise InputError("history is empty. Give the receipts of each past week, oldest first.")
    periods = checks.integer("periods", periods, 1, MAX_REVISED_HORIZON)
    futures = checks.integer("futures", futures, 1, _MAX_FUTURES)
    history_weeks = min(len(amounts), LONGEST_HISTORY)
    if futures * (periods + history_weeks) > MAX_FUTURE_CELLS:
        raise InputError(
            f"futures × (history + periods) is over the limit of {MAX_FUTURE_CELLS:,}. Draw fewer futures."
        )

    forecaster = Forecaster(len(amounts), periods, futures, np.random.default_rng(seed))
    return np.ascontiguousarray(forecaster(amounts[None])[0])


class _Draws(NamedTuple):
    """The random numbers of all futures."""

    #: (future,): uniform draws that choose the start of the level and the rhythm, and a normal one for the level.
    start: Floats
    rhythm: Floats
    level: Floats
    #: (week, future): the week in which its run began, and the uniform draws that choose that run's lag.
    run_start: Floats
    back: Floats
    slack: Floats
    #: (week, future): an AR(1) process with standard normal shocks, which each history scales to its own drift.
    drift: Floats


class _Choices(NamedTuple):
    """The parameters that each future has drawn for one history, as (future,)."""

    #: The week in which the present level began.
    start: Floats
    #: The length of the cycle in weeks, and how many weeks early or late a repeat may be.
    cycle: Floats
    slack: Floats
    #: The log of the true level over the observed one, and the size of the level's weekly drift.
    level_error: Floats
    drift: Floats
    #: The log of how far the first week is above the level.
    spell: Floats


class _Workspace(NamedTuple):
    """Scratch arrays, which are reused for each history."""

    #: `levels.TOTALS` records.
    totals: Records
    #: The cumulative probabilities of each start of the present level, and of each rhythm.
    start_chances: Floats
    rhythm_chances: Floats
    #: The history on a log scale, and its mean squared difference at each lag. `rhythms.py` fills both.
    signals: Floats
    differences: Floats
    #: (start,): the present spell, relative to the level if that began in each week.
    spells: Floats
    #: (future,): the week that each repeats next, counted from the first of the history.
    sources: Integers
    #: (week, future): the history, followed by the futures.
    series: Floats


class Forecaster:
    """Draws `futures` of `periods` weeks after any history of this length, always with the same random numbers."""

    def __init__(self, history: int, periods: int, futures: int, generator: np.random.Generator) -> None:
        self._history_weeks = min(history, LONGEST_HISTORY)
        self._totals = levels.new_totals(self._history_weeks)

        # A run begins in any week with a fixed probability, as in the stationary bootstrap.
        begins_run = _stratified_uniforms(generator, periods, futures) < 1 / _MEAN_RUN
        weeks = np.arange(periods)[:, None]
        run_start = np.maximum.accumulate(np.where(begins_run, weeks, 0))

        drift = _antithetic_normals(generator, periods, futures)
        for week in range(1, periods):
            drift[week] += _DRIFT_PERSISTENCE * drift[week - 1]

        start = _stratified_uniforms(generator, 1, futures)[0]
        rhythm = _stratified_uniforms(generator, 1, futures)[0]
        level = _antithetic_normals(generator, 1, futures)[0]
        back = _stratified_uniforms(generator, periods, futures) ** _RECENCY
        slack = 2 * _stratified_uniforms(generator, periods, futures) - 1
        self._draws = _Draws(
            start=start,
            rhythm=rhythm,
            level=level,
            run_start=run_start.astype(np.float64),
            # Every week of a run uses the draws of its first week, and so has the same lag.
            back=np.take_along_axis(back, run_start, axis=0),
            slack=np.take_along_axis(slack, run_start, axis=0),
            drift=drift,
        )

    def __call__(self, histories: Floats | Floats32) -> Floats:
        """Return the futures as (row, future, week), for histories as (row, week), oldest first."""
        latest = np.array(histories[:, -self._history_weeks :], np.float64, order="C")
        periods, futures = self._draws.drift.shape
        choices = tuple(np.empty(futures) for _ in _Choices._fields)
        workspace = _Workspace(
            totals=self._totals.copy(),
            start_chances=np.empty(self._history_weeks),
            rhythm_chances=np.empty(len(RHYTHMS)),
            signals=np.empty(self._history_weeks),
            differences=np.empty(LONGEST_LAG + 1),
            spells=np.empty(self._history_weeks),
            sources=np.empty(futures, np.int64),
            series=np.empty((self._history_weeks + periods, futures)),
        )

        # The futures are the last axis, so that the loops over them vectorise.
        amounts = np.empty((len(latest), periods, futures))
        # More processors have a vectorised exp for float32 than for float64.
        log_factors = np.empty_like(amounts, np.float32)
        arrays = (tuple(self._draws), choices, tuple(workspace))
        _fill_futures(latest, arrays, amounts, log_factors)

        amounts *= np.exp(log_factors, out=log_factors)
        np.minimum(amounts, MAX_MONEY, out=amounts)
        return amounts.swapaxes(1, 2)


@compiled
def _fill_futures(histories: Floats, arrays: tuple[Any, Any, Any], amounts: Floats, log_factors: Floats32) -> None:
    """Fill in the amount that each future repeats, and the log of the factor by which the level has moved by then.

    Both are (row, week, future).
    """
    draw_fields, choice_fields, workspace_fields = arrays
    draws = _Draws(*draw_fields)
    choices = _Choices(*choice_fields)
    work = _Workspace(*workspace_fields)

    past = histories.shape[1]
    periods, futures = draws.drift.shape
    for row in range(len(histories)):
        _fill_choices(histories[row], draws, work, choices)
        for week in range(past):
            for future in range(futures):
                work.series[week, future] = histories[row, week]

        spell_left = 1.0
        for week in range(periods):
            _fill_sources(past, week, draws, choices, work.sources)
            for future in range(futures):
                amount = work.series[work.sources[future], future]
                work.series[past + week, future] = amount
                amounts[row, week, future] = amount
            for future in range(futures):
                drift = choices.drift[future] * draws.drift[week, future]
                spell = spell_left * choices.spell[future]
                log_factors[row, week, future] = choices.level_error[future] + drift + spell
            spell_left *= _SPELL_PERSISTENCE


@helper
def _fill_choices(history: Floats, draws: _Draws, work: _Workspace, choices: _Choices) -> None:
    """Compute the probabilities of the level's starts and of the rhythms, and draw each future's parameters."""
    levels.fill_start_chances(history, work.totals, work.start_chances)
    fill_rhythm_chances(history, work.signals, work.differences, work.rhythm_chances)
    persistence = fill_spells(work.signals, work.spells)
    _accumulate(work.start_chances)
    _accumulate(work.rhythm_chances)

    for future in range(len(draws.start)):
        start = _sample_index(work.start_chances, draws.start[future])
        rhythm = RHYTHMS[_sample_index(work.rhythm_chances, draws.rhythm[future])]
        choices.start[future] = start
        choices.cycle[future] = rhythm.cycle
        choices.slack[future] = rhythm.slack

        receipts = work.totals[len(history)].receipts - work.totals[start].receipts
        weeks = len(history) - start + _UNSEEN_EMPTY_WEEKS
        empty_share = 1 - receipts / weeks
        standard_error = _LEVEL_UNCERTAINTY * math.sqrt(empty_share / max(receipts, 1))
        # Subtracting half the variance gives the log-normal factor a mean of 1.
        choices.level_error[future] = standard_error * (draws.level[future] - standard_error / 2)

        spread = min(levels.spread_since(work.totals, start), _WIDEST_SPREAD)
        choices.drift[future] = _LEAST_DRIFT + _DRIFT_BY_SPREAD * spread
        choices.spell[future] = 0.0
        # With a yearly cycle, the season already explains the good and bad spells.
        if rhythm.cycle < YEAR:
            choices.drift[future] += _DRIFT_BY_PERSISTENCE * persistence * spread
            choices.spell[future] = work.spells[start]


@helper
def _fill_sources(past: int, week: int, draws: _Draws, choices: _Choices, sources: Integers) -> None:
    """Choose the earlier week that each future repeats in this `week`.

    It lies a whole number of cycles back, and since the present level began. If the level is younger than one cycle, it
    lies one cycle back. A future may also repeat weeks that it has drawn itself. That makes it a Pólya urn, so a short
    history leaves the mean uncertain.
    """
    for future in range(len(sources)):
        known_weeks = past + draws.run_start[week, future]
        whole_cycles = np.floor((known_weeks - choices.start[future]) / choices.cycle[future])
        cycles_back = 1.0 + np.floor(draws.back[week, future] * whole_cycles)
        lag = cycles_back * choices.cycle[future] + draws.slack[week, future] * choices.slack[future]
        rounded_lag = int(min(lag + 0.5, known_weeks))
        sources[future] = past + week - rounded_lag


@helper
def _accumulate(chances: Floats) -> None:
    """Replace probabilities by their cumulative sums."""
    for index in range(1, len(chances)):
        chances[index] += chances[index - 1]


@helper
def _sample_index(running_totals: Floats, draw: float) -> int:
    """Return the index that a uniform draw selects, given the running totals of the probabilities."""
    point = draw * running_totals[len(running_totals) - 1]
    index = 0
    while running_totals[index] < point:
        index += 1
    return index


def _stratified_uniforms(generator: np.random.Generator, rows: int, futures: int) -> Floats:
    """Return uniform draws as (row, future). Each row has one draw in each equal interval, which reduces variance."""
    ordered_ranks = np.tile(np.arange(futures), (rows, 1))
    ranks = generator.permuted(ordered_ranks, axis=1)
    return (ranks + generator.random(ranks.shape)) / futures


def _antithetic_normals(generator: np.random.Generator, rows: int, futures: int) -> Floats:
    """Return normal draws as (row, future). Half of each row is the negative of the other, which reduces variance."""
    half = generator.standard_normal((rows, math.ceil(futures / 2)))
    return np.hstack([half, -half[:, : futures // 2]])

"""The forecaster: from a history of weekly receipts to sampled futures.

A future goes on from the history by repeating earlier weeks. Each future draws three things afresh:

- the week in which the present level began, from `levels.py`. Weeks before that are not repeated;
- a rhythm, from `rhythms.py`. The weeks that it repeats lie a whole number of cycles back;
- a drift of the level from now on.

If the latest weeks were a good or a bad spell, as `spells.py` judges, all futures begin in it.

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
# A level that has shown n receipts is uncertain by this × √(the share of empty weeks ÷ n), as a logarithm.
_LEVEL_DOUBT = 1.5
# That share counts so many more empty weeks than were seen, which keeps a short history doubtful.
_UNSEEN_EMPTY_WEEKS = 3
# The level's logarithm drifts by this much a week, plus a share of the spread of the receipts' logarithms. The share
# is larger if spells have lasted within the history.
_LEAST_DRIFT = 0.025
_DRIFT_BY_SPREAD = 0.2
_DRIFT_BY_PERSISTENCE = 0.3
# How much of a drift is left a week later, and how much of a spell.
_DRIFT_KEPT = 0.94
_SPELL_KEPT = 0.88
# A wider spread than this comes from lumpy receipts, and says no more about the drift.
_WIDEST_SPREAD = 0.45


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
    weeks = checks.integer("periods", periods, 1, MAX_REVISED_HORIZON)
    count = checks.integer("futures", futures, 1, 10**6)
    if count * (weeks + min(len(amounts), LONGEST_HISTORY)) > MAX_FUTURE_CELLS:
        raise InputError(
            f"futures × (history + periods) is over the limit of {MAX_FUTURE_CELLS:,}. Draw fewer futures."
        )
    forecaster = Forecaster(len(amounts), weeks, count, np.random.default_rng(seed))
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
    #: (week, future): a drift of size 1.
    drift: Floats


class _Choices(NamedTuple):
    """What each future has drawn for one history."""

    start: Floats
    cycle: Floats
    slack: Floats
    #: The log of how far the level is from what it seems, and the size of its drift.
    surprise: Floats
    drift: Floats
    #: The log of how far the first week is above the level.
    spell: Floats


class _Workspace(NamedTuple):
    """The arrays in which one history is worked on."""

    totals: Records
    #: The running totals of the chances of each start of the present level, and of each rhythm.
    start_chances: Floats
    rhythm_chances: Floats
    signals: Floats
    differences: Floats
    #: For each start of the present level.
    spells: Floats
    #: (future,): the week that each repeats next, counted from the first of the history.
    sources: Integers
    #: (week, future): the history, followed by the futures.
    series: Floats


class Forecaster:
    """Draws `futures` of `periods` weeks after any history of this length, always with the same random numbers."""

    def __init__(self, history: int, periods: int, futures: int, generator: np.random.Generator) -> None:
        self._past = min(history, LONGEST_HISTORY)
        self._totals = levels.new_totals(self._past)
        begins_run = _even_draws(generator, periods, futures) < 1 / _MEAN_RUN
        run_start = np.maximum.accumulate(np.arange(periods)[:, None] * begins_run)
        drift = _paired_normal_draws(generator, periods, futures)
        for week in range(1, periods):
            drift[week] += _DRIFT_KEPT * drift[week - 1]
        self._draws = _Draws(
            start=_even_draws(generator, 1, futures)[0],
            rhythm=_even_draws(generator, 1, futures)[0],
            level=_paired_normal_draws(generator, 1, futures)[0],
            run_start=run_start.astype(np.float64),
            back=np.take_along_axis(_even_draws(generator, periods, futures) ** _RECENCY, run_start, axis=0),
            slack=np.take_along_axis(2 * _even_draws(generator, periods, futures) - 1, run_start, axis=0),
            drift=drift,
        )

    def __call__(self, histories: Floats | Floats32) -> Floats:
        """For histories as (row, week), oldest first, the futures as (row, future, week)."""
        latest = np.array(histories[:, -self._past :], np.float64, order="C")
        periods, futures = self._draws.drift.shape
        choices = tuple(np.empty(futures) for _ in _Choices._fields)
        workspace = _Workspace(
            totals=self._totals.copy(),
            start_chances=np.empty(self._past),
            rhythm_chances=np.empty(len(RHYTHMS)),
            signals=np.empty(self._past),
            differences=np.empty(LONGEST_LAG + 1),
            spells=np.empty(self._past),
            sources=np.empty(futures, np.int64),
            series=np.empty((self._past + periods, futures)),
        )
        # The futures are the last axis, so that the loops over them vectorise.
        amounts = np.empty((len(latest), periods, futures))
        moves = np.empty_like(amounts, np.float32)  # more processors have a vectorised exp for this type
        _fill_futures(latest, (tuple(self._draws), choices, tuple(workspace)), amounts, moves)
        amounts *= np.exp(moves, out=moves)
        return np.minimum(amounts, MAX_MONEY, out=amounts).swapaxes(1, 2)


@compiled
def _fill_futures(histories: Floats, arrays: tuple[Any, Any, Any], amounts: Floats, moves: Floats32) -> None:
    """As (row, week, future): the amount that is repeated, and the log of how far the level has moved by then."""
    draws = _Draws(*arrays[0])
    choices = _Choices(*arrays[1])
    work = _Workspace(*arrays[2])
    past = histories.shape[1]
    periods, futures = draws.drift.shape
    for row in range(len(histories)):
        _choose(histories[row], draws, work, choices)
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
                moves[row, week, future] = choices.surprise[future] + drift + spell_left * choices.spell[future]
            spell_left *= _SPELL_KEPT


@helper
def _choose(history: Floats, draws: _Draws, work: _Workspace, choices: _Choices) -> None:
    """Weigh the starts of the level and the rhythms, and let each future choose among them."""
    levels.fill_start_chances(history, work.totals, work.start_chances)
    fill_rhythm_chances(history, work.signals, work.differences, work.rhythm_chances)
    persistence = fill_spells(work.signals, work.spells)
    _accumulate(work.start_chances)
    _accumulate(work.rhythm_chances)
    for future in range(len(draws.start)):
        start = _chosen(work.start_chances, draws.start[future])
        rhythm = RHYTHMS[_chosen(work.rhythm_chances, draws.rhythm[future])]
        receipts = work.totals[len(history)].receipts - work.totals[start].receipts
        weeks = len(history) - start + _UNSEEN_EMPTY_WEEKS
        doubt = _LEVEL_DOUBT * math.sqrt((1 - receipts / weeks) / max(receipts, 1))
        spread = min(levels.spread_since(work.totals, start), _WIDEST_SPREAD)
        choices.start[future] = start
        choices.cycle[future] = rhythm.cycle
        choices.slack[future] = rhythm.slack
        choices.surprise[future] = doubt * (draws.level[future] - doubt / 2)  # which leaves the mean as it is
        choices.drift[future] = _LEAST_DRIFT + _DRIFT_BY_SPREAD * spread
        choices.spell[future] = 0.0
        if rhythm.cycle < YEAR:  # a season already explains the spells
            choices.drift[future] += _DRIFT_BY_PERSISTENCE * persistence * spread
            choices.spell[future] = work.spells[start]


@helper
def _fill_sources(past: int, week: int, draws: _Draws, choices: _Choices, sources: Integers) -> None:
    """Choose what each future repeats in this week: one since its level began, or else one of the latest cycle.

    A future may repeat its own weeks too. That makes it a Pólya urn, so a short history leaves the mean uncertain.
    """
    for future in range(len(sources)):
        known_weeks = past + draws.run_start[week, future]
        whole_cycles = np.floor((known_weeks - choices.start[future]) / choices.cycle[future])
        cycles_back = 1.0 + np.floor(draws.back[week, future] * whole_cycles)
        lag = cycles_back * choices.cycle[future] + draws.slack[week, future] * choices.slack[future]
        sources[future] = past + week - int(min(lag + 0.5, known_weeks))


@helper
def _accumulate(chances: Floats) -> None:
    for index in range(1, len(chances)):
        chances[index] += chances[index - 1]


@helper
def _chosen(running_totals: Floats, draw: float) -> int:
    """The index that a uniform draw picks, from the running totals of the chances."""
    point = draw * running_totals[len(running_totals) - 1]
    index = 0
    while running_totals[index] < point:
        index += 1
    return index


def _even_draws(generator: np.random.Generator, rows: int, futures: int) -> Floats:
    """Uniform draws as (row, future). Each row is spread evenly, which takes noise out of a small sample."""
    ranks = generator.permuted(np.tile(np.arange(futures), (rows, 1)), axis=1)
    return (ranks + generator.random(ranks.shape)) / futures


def _paired_normal_draws(generator: np.random.Generator, rows: int, futures: int) -> Floats:
    """Normal draws as (row, future). Half of a row are the negatives of the others, which also takes out noise."""
    half = generator.standard_normal((rows, math.ceil(futures / 2)))
    return np.hstack([half, -half[:, : futures // 2]])

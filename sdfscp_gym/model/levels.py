"""Bayesian change-point detection: finds the week in which a firm's receipts reached their present level.

A history is modelled as a sequence of segments, each with a level of its own. Within a segment, a week is empty with a
fixed probability, and is otherwise log-normal. Those parameters have conjugate priors, so every partition of the
history has an exact marginal likelihood. This is a product partition model, summed by dynamic programming.
"""

import math

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import helper

#: No segment is shorter, so that one odd week is never taken for a new level.
SHORTEST_SEGMENT = 10
# The log odds that the level changes in a given week.
_LOG_ODDS_OF_CHANGE = -5.5
# The chance of an empty week has Jeffreys' prior.
_EMPTY_WEEKS_PRIOR = 0.5
# The variance of the receipts' logarithms has an inverse gamma prior, with this shape and scale.
_SHAPE = 1.0
_SCALE = 0.04
# The prior of their mean counts as this many receipts. It is tiny, so that a level may move by any factor.
_MEAN_PRIOR = 0.02

#: Entry i describes the first i weeks of a history.
TOTALS = np.dtype(
    [
        ("receipts", np.int64),
        # The sums of the receipts' logarithms, and of their squares.
        ("logs", np.float64),
        ("squares", np.float64),
        # The log likelihood of those weeks, summed over all their partitions.
        ("evidence", np.float64),
        # The terms of a segment's log likelihood that depend only on its having i weeks, i empty weeks or i receipts.
        ("by_weeks", np.float64),
        ("by_empty_weeks", np.float64),
        ("by_receipts", np.float64),
    ]
)


def new_totals(weeks: int) -> Records:
    """Allocate the records that `fill_start_chances` needs for a history of this length, with their fixed terms set."""
    totals = np.zeros(weeks + 1, TOTALS)
    for count, entry in enumerate(totals):
        by_share = math.lgamma(count + _EMPTY_WEEKS_PRIOR) - math.lgamma(_EMPTY_WEEKS_PRIOR)
        by_variance = math.lgamma(_SHAPE + count / 2) - math.lgamma(_SHAPE) + _SHAPE * math.log(_SCALE)
        by_mean = 0.5 * math.log(_MEAN_PRIOR / (_MEAN_PRIOR + count))
        entry["by_weeks"] = math.lgamma(2 * _EMPTY_WEEKS_PRIOR) - math.lgamma(count + 2 * _EMPTY_WEEKS_PRIOR)
        entry["by_empty_weeks"] = by_share
        entry["by_receipts"] = by_share + by_variance + by_mean
    return totals


@helper
def fill_start_chances(history: Floats, totals: Records, chances: Floats) -> None:
    """Set `chances[week]` to the probability that the present level began in that week of the history."""
    _fill_sums(history, totals)
    weeks = len(history)
    for stop in range(SHORTEST_SEGMENT, weeks - SHORTEST_SEGMENT + 1):
        totals[stop].evidence = _fill_start_posterior(totals, stop, chances)
    _fill_start_posterior(totals, weeks, chances)


@helper
def spread_since(totals: Records, start: int) -> float:
    """Return the standard deviation of the receipts' logarithms, from the week `start` on."""
    last = totals[len(totals) - 1]
    receipts = max(last.receipts - totals[start].receipts, 1)
    mean = (last.logs - totals[start].logs) / receipts
    mean_square = (last.squares - totals[start].squares) / receipts
    return math.sqrt(max(mean_square - mean * mean, 0.0))


@helper
def _fill_sums(history: Floats, totals: Records) -> None:
    """Set the running counts and sums. The logarithms are centred on their mean, so the currency does not matter."""
    weeks = len(history)
    for week in range(weeks):
        entry = totals[week + 1]
        entry.receipts = totals[week].receipts
        entry.logs = totals[week].logs
        if history[week] > 0.0:
            entry.receipts += 1
            entry.logs += math.log(history[week])

    mean = totals[weeks].logs / max(totals[weeks].receipts, 1)
    for week in range(weeks):
        entry = totals[week + 1]
        entry.logs -= mean * entry.receipts
        entry.squares = totals[week].squares + (entry.logs - totals[week].logs) ** 2


@helper
def _fill_start_posterior(totals: Records, stop: int, chances: Floats) -> float:
    """Set the probability of each start of the segment that ends before week `stop`.

    Returns the log evidence of the weeks before `stop`. A segment starts in week 0, or else after a whole segment.
    """
    for start in range(stop):
        chances[start] = 0.0

    later_starts = range(SHORTEST_SEGMENT, stop - SHORTEST_SEGMENT + 1)
    chances[0] = _log_likelihood(totals, 0, stop)
    largest = chances[0]
    for start in later_starts:
        chances[start] = totals[start].evidence + _LOG_ODDS_OF_CHANGE + _log_likelihood(totals, start, stop)
        largest = max(largest, chances[start])

    # The logs are normalised by a softmax. Subtracting the largest avoids overflow.
    chances[0] = math.exp(chances[0] - largest)
    total = chances[0]
    for start in later_starts:
        chances[start] = math.exp(chances[start] - largest)
        total += chances[start]
    for start in range(stop):
        chances[start] /= total
    return largest + math.log(total)


@helper
def _log_likelihood(totals: Records, start: int, stop: int) -> float:
    """Return the log marginal likelihood of the weeks from `start` to before `stop`, as one segment.

    It leaves out a term whose sum is the same for every partition.
    """
    weeks = stop - start
    receipts = totals[stop].receipts - totals[start].receipts
    logs = totals[stop].logs - totals[start].logs
    scatter = totals[stop].squares - totals[start].squares - logs * logs / (receipts + _MEAN_PRIOR)
    by_counts = totals[weeks].by_weeks + totals[weeks - receipts].by_empty_weeks + totals[receipts].by_receipts
    return by_counts - (_SHAPE + receipts / 2) * math.log(_SCALE + scatter / 2)

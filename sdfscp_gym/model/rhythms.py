"""Detects cycles in a history of receipts, such as monthly or quarterly payments.

A rhythm is one candidate cycle. It is likely if weeks that are whole cycles apart differ less than other weeks do.
"""

import math

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import helper, summing_helper

YEAR = 52.0
_MONTH = 365.25 / 7 / 12
#: Receipts recur every `cycle` weeks, give or take `slack`. The first rhythm stands for no cycle, and `prior` is the
#: log odds relative to that one. A long cycle reaches back past any change of level, so it needs far more evidence.
RHYTHMS = np.array(
    [
        (1.0, 0.0, 0.0),
        # The common billing cycles.
        *[(cycle, 0.0, -1.5) for cycle in (2.0, 4.0, _MONTH, 13.0)],
        # Other short cycles.
        *[(cycle, 0.0, -3.5) for cycle in (3.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 12.0)],
        (26.0, 0.0, -11.5),
        (YEAR, 3.0, -11.5),
    ],
    dtype=[("cycle", np.float64), ("slack", np.float64), ("prior", np.float64)],
)
#: Weeks are compared up to this far apart.
LONGEST_LAG = 53
# A short cycle is judged on its multiples up to this many weeks, since its timing may shift over a longer time.
_LONGEST_MULTIPLE = 26.0
# Weeks are compared as log(amount ÷ the mean + this), which keeps an empty week finite.
_LOG_OFFSET = 0.3
# The weight of one pair of weeks in the log likelihood. It would be 0.5 if the pairs were normal and independent.
_WEIGHT_OF_A_PAIR = 0.25
# Keeps the evidence finite for weeks that repeat exactly.
_LEAST_DIFFERENCE = 1e-6


@helper
def fill_rhythm_chances(history: Floats, signals: Floats, differences: Floats, chances: Floats) -> None:
    """Set `chances` to the posterior probability of each of `RHYTHMS`.

    It also fills `signals` with the history on a log scale, and `differences` with their variation at each lag.
    """
    weeks = len(history)
    _fill_signals(history, signals)
    for lag in range(1, min(weeks - 1, LONGEST_LAG) + 1):
        differences[lag] = _mean_square_difference(signals[lag:], signals[: weeks - lag]) + _LEAST_DIFFERENCE

    chances[0] = 0.0
    largest = 0.0
    for index in range(1, len(RHYTHMS)):
        chances[index] = RHYTHMS[index].prior + _log_bayes_factor(RHYTHMS[index].cycle, weeks, differences)
        largest = max(largest, chances[index])

    # The log odds are normalised by a softmax. Subtracting the largest avoids overflow.
    total = 0.0
    for index in range(len(RHYTHMS)):
        chances[index] = math.exp(chances[index] - largest)
        total += chances[index]
    for index in range(len(RHYTHMS)):
        chances[index] /= total


@helper
def _fill_signals(history: Floats, signals: Floats) -> None:
    mean = 0.0
    for amount in history:
        mean += amount / len(history)
    for week in range(len(history)):
        signals[week] = math.log(history[week] / mean + _LOG_OFFSET) if mean > 0.0 else 0.0


@summing_helper
def _mean_square_difference(later: Floats, earlier: Floats) -> float:
    total = 0.0
    for index in range(len(later)):
        total += (later[index] - earlier[index]) ** 2
    return total / len(later)


@helper
def _log_bayes_factor(cycle: float, weeks: int, differences: Floats) -> float:
    """Return the log of how much likelier the history is with this cycle than with none.

    It is -inf unless the history is long enough to hold the cycle twice.
    """
    if 2 * cycle > weeks:
        return -math.inf

    multiples = max(int(min(_LONGEST_MULTIPLE, weeks / 2) / cycle), 1)
    at_whole_cycles = 0.0
    for multiple in range(1, multiples + 1):
        at_whole_cycles += differences[round(multiple * cycle)] / multiples

    # A drift or a step makes all distant weeks differ, so the comparison is with lags that are about as long.
    lags = min(round((multiples + 0.5) * cycle), weeks - 1, LONGEST_LAG)
    at_any_lag = 0.0
    for lag in range(1, lags + 1):
        at_any_lag += differences[lag] / lags
    return _WEIGHT_OF_A_PAIR * (weeks - cycle) * math.log(at_any_lag / at_whole_cycles)

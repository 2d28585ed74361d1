"""Estimates whether a firm is in a good or a bad spell, and how much of that will carry into next week.

The weeks' deviations from their mean are smoothed exponentially. The smoothed value is then scaled by the slope of a
regression of each week's deviation on it, so it counts only as far as it has predicted the history itself.
"""

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import helper

# The weight of the latest week in the smoothed signal.
_SMOOTHING = 0.35


@helper
def fill_spells(signals: Floats, spells: Floats) -> float:
    """Set `spells[start]` to the log of how far next week should be above the mean of the weeks from `start` on.

    `signals` is the history on a log scale. Returns the share of a spell that carries into the next week, from 0 to 1.
    """
    weeks = len(signals)
    mean = 0.0
    for signal in signals:
        mean += signal / weeks

    smoothed = 0.0
    covariance = 0.0
    variance = 1e-9  # This keeps the slope defined for a constant history.
    for signal in signals:
        covariance += smoothed * (signal - mean)
        variance += smoothed * smoothed
        smoothed += _SMOOTHING * (signal - mean - smoothed)
    persistence = min(max(covariance / variance, 0.0), 1.0)

    total_deviation = 0.0
    for start in range(weeks - 1, -1, -1):
        total_deviation += signals[start] - mean
        mean_deviation = total_deviation / (weeks - start)
        spells[start] = persistence * (smoothed - mean_deviation)
    return persistence

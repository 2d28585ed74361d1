"""Whether a firm is in a good or a bad spell, and how much of that will carry into next week.

This is exponential smoothing, trusted only as far as it would have forecast the history's own weeks.
"""

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import helper

# The weight of the latest week in the smoothed signal.
_SMOOTHING = 0.35


@helper
def fill_spells(signals: Floats, spells: Floats) -> float:
    """Set `spells[start]` to the log of how far next week should be above the mean of the weeks from `start` on.

    Returns the share of a spell that carries into the next week, from 0 to 1.
    """
    weeks = len(signals)
    mean = 0.0
    for signal in signals:
        mean += signal / weeks
    smoothed = 0.0
    covariance = 0.0
    variance = 1e-9
    for signal in signals:
        covariance += smoothed * (signal - mean)
        variance += smoothed * smoothed
        smoothed += _SMOOTHING * (signal - mean - smoothed)
    persistence = min(max(covariance / variance, 0.0), 1.0)
    total = 0.0
    for start in range(weeks - 1, -1, -1):
        total += signals[start] - mean
        spells[start] = persistence * (smoothed - total / (weeks - start))
    return persistence

"""Scales rates and amounts to about unit size, for the features of learning agents.

Trained weights depend on these values, so they must never change.
"""

import math
from typing import Any

from sdfscp_gym.common.jit import helper

#: Features count time in weeks, and take the horizon to be this many.
WEEKS = 52.0
TYPICAL_WEEKLY_RATE = 0.005
TYPICAL_DISCOUNT = 0.03
# `compress` clips its argument to this, so that an extreme input still gives a bounded feature.
_LARGEST_MAGNITUDE = 1e6


@helper
def compress(value: float) -> float:
    """Shrink large values, keeping their sign and order. It is about x near 0, and about √(2x) far from 0."""
    magnitude = min(abs(value), _LARGEST_MAGNITUDE)
    return math.copysign(math.sqrt(1.0 + 2.0 * magnitude) - 1.0, value)


@helper
def contrast(amount: Any, other: Any) -> Any:
    """Return the difference of two amounts over their sum, which is from -1 to 1. Both may be arrays, or 0."""
    return (amount - other) / (amount + other + 1e-30)

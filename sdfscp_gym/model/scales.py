"""Brings rates and amounts to about unit size, for the features of learning agents.

Trained weights depend on these values, so they never change.
"""

import math
from typing import Any

from sdfscp_gym.common.jit import helper

#: Features count time in weeks, and take the horizon to be this many.
WEEKS = 52.0
TYPICAL_WEEKLY_RATE = 0.005
TYPICAL_DISCOUNT = 0.03


@helper
def compress(value: float) -> float:
    """Increasing, close to the value near 0, and like its square root far out."""
    return math.copysign(math.sqrt(1.0 + 2.0 * min(abs(value), 1e6)) - 1.0, value)


@helper
def contrast(amount: Any, other: Any) -> Any:
    """From -1 to 1, as `amount` goes from nothing to dwarfing `other`. Both may be arrays."""
    return (amount - other) / (amount + other + 1e-30)

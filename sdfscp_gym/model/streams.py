"""Counter-based random numbers. Each is a pure function of a key, a stream and an index, so no state is needed."""

import math

import numpy as np

from sdfscp_gym.common.jit import helper

# No normal draw exceeds this, because Box-Muller is applied to 53-bit uniforms. It bounds every log-normal amount.
MAX_NORMAL = 8.58

# Each quantity has a random stream of its own. Renumbering one would change what every seed draws.
# An `_ANGLE` stream gives the second uniform of a Box-Muller pair.
FACE = 0
ARRIVAL = 1
DISCOUNT = 2
DISCOUNT_WINDOW = 3
DUE_WINDOW = 4
PENALTY = 5
FACE_ANGLE = 6
INFLOW = 7
INFLOW_ANGLE = 8
SPELL = 9
DELAY = 10
PAST = 11
WINDOW = 12
FIRM = 13
FIRM_TRAITS = 14
FIRM_PERIODS = 15


@helper
def bits(key: np.uint64, stream: int, index: int) -> np.uint64:
    """Return entry `index` of a stream as 64 bits, which can serve as a key.

    This is SplitMix64 (Steele, Lea and Flood, 2014).
    """
    counter = np.uint64((stream << 32) + index)
    mixed = key + counter * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@helper
def uniform(key: np.uint64, stream: int, index: int) -> float:
    """Return entry `index` of a stream as a uniform draw from [0, 1)."""
    top_53_bits = bits(key, stream, index) >> np.uint64(11)
    return np.int64(top_53_bits) * 2.0**-53


@helper
def normal(one_uniform: float, other_uniform: float) -> float:
    """Turn two uniform draws into a standard normal one, by the Box-Muller transform."""
    radius = math.sqrt(-2.0 * math.log1p(-one_uniform))
    return radius * math.cos(2.0 * math.pi * other_uniform)


@helper
def log_normal(sigma: float, one_uniform: float, other_uniform: float) -> float:
    """Turn two uniform draws into a log-normal one with a mean of 1."""
    return math.exp(sigma * normal(one_uniform, other_uniform) - sigma**2 / 2)

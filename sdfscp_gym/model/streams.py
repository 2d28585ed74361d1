"""Random numbers that are a pure function of a key, a stream and an index, so that compiled code needs no state."""

import math

import numpy as np

from sdfscp_gym.common.jit import helper

# Box-Muller on 53-bit uniforms cannot pass this, which bounds a log-normal face.
MAX_NORMAL = 8.58
# Each quantity has a random stream of its own. Renumbering one would change what every seed draws.
FACE, ARRIVAL, DISCOUNT, DISCOUNT_WINDOW, DUE_WINDOW, PENALTY, FACE_ANGLE, INFLOW = range(8)
INFLOW_ANGLE, SPELL, DELAY = range(8, 11)
PAST, WINDOW, FIRM, FIRM_TRAITS, FIRM_PERIODS = range(11, 16)


@helper
def bits(key: np.uint64, stream: int, index: int) -> np.uint64:
    """Entry `index` of a stream, which can serve as a key: SplitMix64 (Steele, Lea and Flood, 2014)."""
    mixed = key + np.uint64((stream << 32) + index) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@helper
def uniform(key: np.uint64, stream: int, index: int) -> float:
    """Entry `index` of a stream, in [0, 1)."""
    return np.int64(bits(key, stream, index) >> np.uint64(11)) * 2.0**-53


@helper
def normal(one_uniform: float, other_uniform: float) -> float:
    """A standard normal draw."""
    return math.sqrt(-2.0 * math.log1p(-one_uniform)) * math.cos(2.0 * math.pi * other_uniform)


@helper
def log_normal(sigma: float, one_uniform: float, other_uniform: float) -> float:
    """A draw with a mean of 1."""
    return math.exp(sigma * normal(one_uniform, other_uniform) - sigma**2 / 2)

"""Takes slots in order of their values: largest first, ties to the lower slot.

A value and its slot are packed into one integer key, because maxima vectorise over integers. Cash usually
runs out after a few invoices, so the first keys are found by scanning, and only then is a heap built.
"""

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices, Integers
from sdfscp_gym.common.jit import helper

_SCANS = 32
_MAGNITUDE = 2**63 - 1
# The slot takes the place of a value's last 20 bits. That leaves 9 digits, more than float32 has.
_SLOT = 2**20 - 1
# The key of a slot that is out of the ranking.
UNRANKED = -_MAGNITUDE


@helper
def rank_key(value: float | np.floating, slot: int) -> np.int64:
    """An integer that sorts as `value` does, and that names `slot`."""
    bits = np.int64(np.float64(value).view(np.int64))
    ordered = bits if bits >= 0 else -(bits & _MAGNITUDE)
    return (ordered | _SLOT) - slot


def rank_order(values: Floats) -> Indices:
    """For (row, slot) `values` of 0 or more, each row's slots in the order in which `take_best` would take them."""
    keys = (values.view(np.int64) | _SLOT) - np.arange(values.shape[1])
    return np.argsort(keys, axis=1)[:, ::-1]


@helper
def _sift_down(keys: Integers, size: int, node: int) -> None:
    key = keys[node]
    child = 2 * node + 1
    while child < size:
        child += keys[min(child + 1, size - 1)] > keys[child]  # the larger child, found with no branch
        if keys[child] <= key:
            break
        keys[node] = keys[child]
        node = child
        child = 2 * node + 1
    keys[node] = key


@helper
def take_best(keys: Integers, count: int, taken: int) -> int:
    """Remove the best of `keys[:count]` and return its slot, or -1 if no ranked slot is left.

    `keys[slot]` starts as that slot's key. Call it with `taken` = 0, 1, 2 …, below `count`.
    """
    if taken < _SCANS:
        best = UNRANKED
        for slot in range(count):
            best = max(best, keys[slot])
        if best != UNRANKED:
            keys[_SLOT - (best & _SLOT)] = UNRANKED
    else:
        size = count - (taken - _SCANS)
        # The first call builds the heap. Later ones only repair its top.
        for node in range(size // 2 - 1 if taken == _SCANS else 0, -1, -1):
            _sift_down(keys, size, node)
        best = keys[0]
        keys[0] = keys[size - 1]
    return -1 if best == UNRANKED else _SLOT - (best & _SLOT)

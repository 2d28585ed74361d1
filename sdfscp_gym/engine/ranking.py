"""Takes slots in order of their values: the largest first, and on a tie the lower slot.

A value and its slot are packed into one integer key, because a search for the largest integer can be vectorised.
Cash usually runs out after a few invoices, so the first keys are found by scanning, and only then is a heap built.
"""

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices, Integers
from sdfscp_gym.common.jit import helper

# How many keys are found by scanning before the heap takes over.
_SCANS_BEFORE_HEAP = 32
# Every bit of a float64 except its sign.
_MAGNITUDE_MASK = 2**63 - 1
# The slot replaces a value's last 20 bits. That leaves 9 decimal digits, which is more than a float32 has.
_SLOT_MASK = 2**20 - 1
#: The key of a slot that takes no part in the ranking.
UNRANKED = -_MAGNITUDE_MASK
#: What `take_best` returns when no ranked slot is left.
NO_SLOT = -1


@helper
def rank_key(value: float | np.floating, slot: int) -> np.int64:
    """An integer that sorts as `value` does, and from which `slot` can be read back."""
    # The bits of positive floats sort as the floats do. Those of negative floats sort in reverse.
    bits = np.int64(np.float64(value).view(np.int64))
    ordered = bits if bits >= 0 else -(bits & _MAGNITUDE_MASK)
    # Subtracting the slot gives the lower slot the larger key.
    return (ordered | _SLOT_MASK) - slot


def rank_order(values: Floats) -> Indices:
    """For (row, slot) `values` of 0 or more, each row's slots in the order in which `take_best` would take them."""
    slots = np.arange(values.shape[1])
    keys = (values.view(np.int64) | _SLOT_MASK) - slots
    return np.argsort(keys, axis=1)[:, ::-1]


@helper
def take_best(keys: Integers, count: int, taken: int) -> int:
    """Remove the largest of `keys[:count]` and return its slot, or `NO_SLOT` if no ranked slot is left.

    `keys[slot]` starts as that slot's key. `taken` is the number of earlier calls on these keys, and is below `count`.
    """
    if taken < _SCANS_BEFORE_HEAP:
        best = UNRANKED
        for slot in range(count):
            best = max(best, keys[slot])
        if best != UNRANKED:
            keys[_slot_in(best)] = UNRANKED
    else:
        heap_size = count - (taken - _SCANS_BEFORE_HEAP)
        # The first call builds the whole heap. Later calls only repair its root.
        last_unsorted_node = heap_size // 2 - 1 if taken == _SCANS_BEFORE_HEAP else 0
        for node in range(last_unsorted_node, -1, -1):
            _sift_down(keys, heap_size, node)
        best = keys[0]
        keys[0] = keys[heap_size - 1]
    return NO_SLOT if best == UNRANKED else _slot_in(best)


@helper
def _slot_in(key: int) -> int:
    return _SLOT_MASK - (key & _SLOT_MASK)


@helper
def _sift_down(keys: Integers, heap_size: int, node: int) -> None:
    """Move the key at `node` down the max-heap until neither of its children is larger."""
    key = keys[node]
    child = 2 * node + 1
    while child < heap_size:
        # Choose the larger child by arithmetic, because the processor would mispredict a branch half the time.
        sibling = min(child + 1, heap_size - 1)
        child += int(keys[sibling] > keys[child])
        if keys[child] <= key:
            break
        keys[node] = keys[child]
        node = child
        child = 2 * node + 1
    keys[node] = key

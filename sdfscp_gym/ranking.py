"""A max-heap of slots: largest key first, ties to the lower slot.

Cash usually runs out after a few invoices, so popping a heap beats sorting them all.
"""

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.jit import compiled


@compiled
def _sift_down(keys: NDArray[np.float64], heap: NDArray[np.int64], size: int, node: int) -> None:
    slot = heap[node]
    key = keys[slot]
    child = 2 * node + 1
    while child < size:
        left, right = heap[child], heap[min(child + 1, size - 1)]
        child += (keys[right] > keys[left]) | ((keys[right] == keys[left]) & (right < left))
        best = heap[child]
        if (keys[best] < key) | ((keys[best] == key) & (best > slot)):
            break
        heap[node] = best
        node = child
        child = 2 * node + 1
    heap[node] = slot


@compiled
def heapify(keys: NDArray[np.float64], heap: NDArray[np.int64], size: int) -> None:
    for node in range(size // 2 - 1, -1, -1):
        _sift_down(keys, heap, size, node)


@compiled
def pop_best(keys: NDArray[np.float64], heap: NDArray[np.int64], size: int) -> int:
    """Remove and return the best slot of a heap that holds `size` of them."""
    best = heap[0]
    heap[0] = heap[size - 1]
    _sift_down(keys, heap, size - 1, 0)
    return best

"""Turns a ranking of the open invoices into an action, in either action mode."""

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled, inlined
from sdfscp_gym.engine.observation import Observed
from sdfscp_gym.engine.ranking import UNRANKED, rank_key, take_best
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, waiting_ratio

# Observations are float32, so amounts this close, as a share of the cash, may be equal in the env.
OBSERVED_ROUNDING = 2.5e-7


@inlined
def open_count(mask: Observed, row: int) -> int:
    """How many slots are filled. The open invoices come first, so it is a binary search."""
    low, high = 0, mask.shape[1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if mask[row, middle] > 0.5 else (low, middle)
    return low


@compiled
def serve_in_order(
    mask: Observed,
    balance: Observed,
    discount: Observed,
    discount_left: Observed,
    due_in: Observed,
    penalty: Observed,
    cash: Observed,
    interest: Observed,
    periods_left: Observed,
    scores: NDArray[np.float64],
    whole: bool,
    priority: bool,
    reserve: bool,
    wait: bool,
) -> Observed:
    """Go down the scores until the cash is claimed. An invoice scored -inf gets nothing.

    With `reserve`, an invoice that is cheaper later holds cash back instead of being paid. A whole payment
    that is unaffordable is skipped, or with `wait` ends the round.
    """
    rows, slots = mask.shape
    actions = np.zeros((rows, slots), np.float32)
    keys = np.empty(slots, np.int64)
    for row in range(rows):
        count = open_count(mask, row)
        for slot in range(count):
            keys[slot] = rank_key(scores[row, slot], slot) if scores[row, slot] > -np.inf else UNRANKED
        decay, left = 1.0 / (1.0 + interest[row, 0]), int(periods_left[row, 0])
        free: float = np.float64(cash[row, 0])
        slack = OBSERVED_ROUNDING * free
        for rank in range(count):
            slot = take_best(keys, count, rank) if free > 0.0 else -1
            if slot < 0:
                break
            owed = np.float64(balance[row, slot])
            ratio = np.inf
            if reserve:
                deadlines = int(discount_left[row, slot]), int(due_in[row, slot])
                ratio = waiting_ratio(
                    np.float64(discount[row, slot]), *deadlines, np.float64(penalty[row, slot]), decay, left
                )
            share = 0.0
            if ratio <= WORTHWHILE_RATIO:
                free -= owed * ratio
            elif owed <= free + slack:
                share = 1.0
                free -= owed
            elif not whole:
                share = free / owed
                free = 0.0
            elif wait:
                break
            else:
                continue
            by_rank = priority or (whole and share > 0.0)
            actions[row, slot] = 1.0 - rank / slots if by_rank else share
    return actions

"""Turns the guided policy's scores into shares of the balances, so that it can keep just the cash that it wants.

An invoice claims none of its balance at a low score, all of it at a high one, and a share in between. If the cash
does not cover the claims, all scores are lowered by the threshold at which it does. An invoice that is cheaper
later is not paid, so its claim holds cash back.
Saved weights depend on every line here: a change takes a new agent format.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Integers
from sdfscp_gym.common.jit import compiled, helper

# A claim goes from nothing to the whole balance over this range of scores, which has 0 in its middle.
_RAMP = 1.0
_BISECTION_STEPS = 40
# Avoids a division by zero where no invoice claims only a part of its balance.
_MIN_BALANCE = 1e-20


class Thresholds(NamedTuple):
    """How the cash limits each open invoice's claim. Both fields are 0 in a row whose cash covers the claims."""

    #: What its score is lowered by.
    values: Floats
    #: How far its share falls for one more unit of claims, because the threshold then rises.
    responses: Floats


@helper
def unclipped_share(score: Any) -> Any:
    """Return the share that a score claims, before clipping to [0, 1]. The score may be an array or a tensor."""
    return 0.5 + score / _RAMP


def thresholds_for(scores: Floats32, balances: Floats32, cash: Floats32, rows: Integers) -> Thresholds:
    """Find the thresholds at which the cash covers the claims. `rows` is each invoice's index into `cash`, sorted."""
    thresholds = Thresholds(values=np.zeros(len(rows)), responses=np.zeros(len(rows)))
    _fill_thresholds(scores, balances, np.ascontiguousarray(cash), rows, thresholds.values, thresholds.responses)
    return thresholds


def claimed_shares(scores: Floats32, balances: Floats32, cash: Floats32, rows: Integers) -> Floats:
    """Return the share of each of `balances` that is claimed, for arguments as in `thresholds_for`."""
    thresholds = thresholds_for(scores, balances, cash, rows)
    return unclipped_share(scores - thresholds.values).clip(0.0, 1.0)


@compiled
def _fill_thresholds(
    scores: Floats32, balances: Floats32, cash: Floats32, rows: Integers, thresholds: Floats, responses: Floats
) -> None:
    first = 0
    while first < len(rows):
        stop = first
        while stop < len(rows) and rows[stop] == rows[first]:
            stop += 1

        row_scores = scores[first:stop]
        row_balances = balances[first:stop]
        row_cash = cash[rows[first]]
        if _total_claimed(row_scores, row_balances, 0.0) > row_cash:
            threshold = _find_threshold(row_scores, row_balances, row_cash)
            _fill_responses(row_scores, row_balances, threshold, responses[first:stop])
            for index in range(first, stop):
                thresholds[index] = threshold
        first = stop


@helper
def _total_claimed(scores: Floats32, balances: Floats32, threshold: float) -> float:
    total = 0.0
    for index in range(len(scores)):
        share = unclipped_share(scores[index] - threshold)
        total += balances[index] * min(max(share, 0.0), 1.0)
    return total


@helper
def _find_threshold(scores: Floats32, balances: Floats32, cash: float) -> float:
    """Return the least threshold at which the cash covers the claims, by bisection."""
    low = 0.0
    high = 0.0
    for score in scores:
        high = max(high, score + _RAMP)
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        if _total_claimed(scores, balances, middle) > cash:
            low = middle
        else:
            high = middle
    return high


@helper
def _fill_responses(scores: Floats32, balances: Floats32, threshold: float, responses: Floats) -> None:
    """Set `Thresholds.responses`. Only the shares strictly between 0 and 1 move with the threshold, all equally."""
    responding_balance = 0.0
    for index in range(len(scores)):
        share = unclipped_share(scores[index] - threshold)
        responses[index] = 1.0 if 0.0 < share < 1.0 else 0.0
        responding_balance += responses[index] * balances[index]
    for index in range(len(scores)):
        responses[index] /= max(responding_balance, _MIN_BALANCE)

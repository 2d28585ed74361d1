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
_HALVINGS = 40


class Thresholds(NamedTuple):
    """For each open invoice. Both are 0 where the cash covers the claims."""

    #: What its score is lowered by.
    values: Floats
    #: How far its share falls for one more unit of claims, because the threshold then rises.
    responses: Floats


@helper
def unclipped_share(score: Any) -> Any:
    """The share that a score claims, before it is kept between 0 and 1. The score may be an array or a tensor."""
    return 0.5 + score / _RAMP


def thresholds_for(scores: Floats32, balances: Floats32, cash: Floats32, rows: Integers) -> Thresholds:
    """`rows` gives each invoice's index into `cash`, in ascending order."""
    found = Thresholds(np.zeros(len(rows)), np.zeros(len(rows)))
    _fill_thresholds(scores, balances, np.ascontiguousarray(cash), rows, *found)
    return found


def claimed_shares(scores: Floats32, balances: Floats32, cash: Floats32, rows: Integers) -> Floats:
    """The share of each of `balances` that is claimed, for arguments as in `thresholds_for`."""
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
        own = slice(first, stop)
        if _claims(scores[own], balances[own], 0.0) > cash[rows[first]]:
            threshold = _threshold(scores[own], balances[own], cash[rows[first]])
            _fill_responses(scores[own], balances[own], threshold, responses[own])
            for index in range(first, stop):
                thresholds[index] = threshold
        first = stop


@helper
def _claims(scores: Floats32, balances: Floats32, threshold: float) -> float:
    total = 0.0
    for index in range(len(scores)):
        total += balances[index] * min(max(unclipped_share(scores[index] - threshold), 0.0), 1.0)
    return total


@helper
def _threshold(scores: Floats32, balances: Floats32, cash: float) -> float:
    """The least threshold at which the cash covers the claims, by bisection."""
    low = 0.0
    high = 0.0
    for score in scores:
        high = max(high, score + _RAMP)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if _claims(scores, balances, middle) > cash:
            low = middle
        else:
            high = middle
    return high


@helper
def _fill_responses(scores: Floats32, balances: Floats32, threshold: float, responses: Floats) -> None:
    """Only the invoices that claim a part of their balance respond, and all by as much."""
    responding = 0.0
    for index in range(len(scores)):
        responses[index] = 1.0 if 0.0 < unclipped_share(scores[index] - threshold) < 1.0 else 0.0
        responding += responses[index] * balances[index]
    for index in range(len(scores)):
        responses[index] /= max(responding, 1e-20)

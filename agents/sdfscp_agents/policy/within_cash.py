"""Turns one logit for each open invoice into shares of the balances that the cash covers, smoothly.

An invoice gets the share σ(logit − threshold). The threshold is 0 if the cash covers that, and is otherwise the one at
which the payments equal the cash. So the policy needs no order of payment, and every logit has a gradient.
"""

import math

import numpy as np
import torch
from torch import Tensor

from sdfscp_gym.common.arrays import Floats, Floats32, Integers
from sdfscp_gym.common.jit import compiled, helper

_BISECTION_STEPS = 32
# With the threshold this far above every logit, nothing is paid.
_MARGIN = 30.0
# Keeps the exponentials finite.
_LARGEST_LOGIT = 300.0
# Avoids a division by zero where no share has any slope.
_MIN_TOTAL_SLOPE = 1e-20


def shares_within_cash(logits: Tensor, balances: Tensor, cash: Tensor, rows: Integers) -> Tensor:
    """Return the share to pay of each of `balances`. `rows` gives each one's index into `cash`, in ascending order."""
    odds_against = np.empty(len(rows))  # scratch space for exp(−logit)
    thresholds = np.zeros(len(rows), np.float32)
    responses = np.zeros(len(rows), np.float32)
    logit_values = logits.detach().numpy()
    balance_values = balances.detach().numpy()
    cash_values = cash.detach().contiguous().numpy()
    _fill_thresholds(logit_values, balance_values, cash_values, rows, odds_against, thresholds, responses)

    shares = torch.sigmoid(logits - torch.from_numpy(thresholds))
    if not shares.requires_grad:
        return shares
    return with_moving_threshold(shares, balances, cash, rows, responses)


def with_moving_threshold(
    shares: Tensor, balances: Tensor, cash: Tensor, rows: Integers, responses: Floats | Floats32
) -> Tensor:
    """Return the same shares, with a gradient that accounts for the threshold, by implicit differentiation.

    A threshold is found by search, so autograd does not see that it moves to cancel any overspend. `responses` says how
    far each share then falls for a unit of overspend. The term that adds this to the gradient has a value of exactly 0,
    because training diverges if it also corrects the shares.
    """
    row_of = torch.from_numpy(rows)
    overspend = (-cash).to(shares.dtype).index_add(0, row_of, shares * balances)
    zero_with_gradient = overspend - overspend.detach()
    return shares - zero_with_gradient.index_select(0, row_of) * torch.from_numpy(responses)


@compiled
def _fill_thresholds(
    logits: Floats32,
    balances: Floats32,
    cash: Floats32,
    rows: Integers,
    odds_against: Floats,
    thresholds: Floats32,
    responses: Floats32,
) -> None:
    """Where the cash is short, set each invoice's threshold, and how far its share falls for a unit of overspend."""
    first = 0
    while first < len(rows):
        stop = first
        highest = 0.0
        while stop < len(rows) and rows[stop] == rows[first]:
            logit = min(max(logits[stop], -_LARGEST_LOGIT), _LARGEST_LOGIT)
            odds_against[stop] = math.exp(-logit)
            highest = max(highest, logit)
            stop += 1

        row_odds = odds_against[first:stop]
        row_balances = balances[first:stop]
        row_cash = cash[rows[first]]
        if _total_payment(row_odds, row_balances, 0.0) > row_cash:
            threshold = _find_threshold(row_odds, row_balances, row_cash, highest + _MARGIN)
            _fill_responses(logits[first:stop], row_balances, threshold, responses[first:stop])
            for index in range(first, stop):
                thresholds[index] = threshold
        first = stop


@helper
def _total_payment(odds_against: Floats, balances: Floats32, threshold: float) -> float:
    """Return the sum of balance × σ(logit − threshold). With exp(−logit) given, that takes only one exponential."""
    factor = math.exp(threshold)
    total = 0.0
    for index in range(len(balances)):
        total += balances[index] / (1.0 + odds_against[index] * factor)
    return total


@helper
def _find_threshold(odds_against: Floats, balances: Floats32, cash: float, high: float) -> float:
    """Return the least threshold up to `high` at which the cash covers the payment, by bisection."""
    low = 0.0
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        if _total_payment(odds_against, balances, middle) > cash:
            low = middle
        else:
            high = middle
    return high


@helper
def _fill_responses(logits: Floats32, balances: Floats32, threshold: float, responses: Floats32) -> None:
    """Set how far each share falls for a unit of overspend, which is its slope σ′ ÷ the sum of balance × σ′.

    Each slope is computed relative to the largest, since all of them may underflow otherwise.
    """
    nearest = math.inf
    for index in range(len(logits)):
        nearest = min(nearest, abs(logits[index] - threshold))
    total = 0.0
    for index in range(len(logits)):
        distance = abs(logits[index] - threshold)
        responses[index] = math.exp(nearest - distance) / (1.0 + math.exp(-distance)) ** 2
        total += balances[index] * responses[index]
    for index in range(len(logits)):
        responses[index] /= max(total, _MIN_TOTAL_SLOPE)

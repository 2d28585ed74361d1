"""Exploration: logistic noise on each score, and the likelihood of what the noise changed.

Most of a noisy ranking has no effect. It matters which invoices came before the one that the cash ran short on,
and not in what order. So each score is reduced to the interval that its outcome pins it to, and only that interval's
probability enters PPO's ratio. The gradient stays unbiased, and loses the noise of the irrelevant orderings.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import logsigmoid

from sdfscp_agents.policy.features import Features
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.observation import Observed
from sdfscp_gym.engine.ranking import UNRANKED, rank_key, take_best

# Stands for an infinite score.
_FAR = 1e4


def perturbed(scores: Tensor, noise: Tensor) -> Tensor:
    return scores + noise * torch.logit(torch.rand_like(scores), eps=1e-7)


def to_action(scores: Tensor) -> Tensor:
    """Into (-1, 1), keeping signs and order, so that SB3's clipping makes no ties."""
    return scores / (1 + scores.abs())


def _from_action(entries: Observed) -> Observed:
    return entries / np.maximum(1 - np.abs(entries), np.float32(2 / _FAR))


def log_likelihood(
    scores: Tensor, noise: Tensor, actions: Observed, features: Features, cash: Observed, whole: NDArray[np.bool_]
) -> Tensor:
    """For each row, the log-probability of its action's outcome, up to a term that no weight affects."""
    drawn = _from_action(actions.reshape(-1)[features.cells])
    low, high = _intervals(drawn, features.rows, features.claims, features.worthwhile, cash, whole)
    # For the logistic law, P(low < x < high) = σ(z − low) σ(high − z) (1 − exp(low − high)), in units of the noise.
    # The first two factors are also its density at low = high.
    sharpness = 1 / noise
    each = logsigmoid((scores - torch.from_numpy(low)) * sharpness) + logsigmoid(
        (torch.from_numpy(high) - scores) * sharpness
    )
    width = torch.from_numpy(np.clip(high - low, 1e-6, 10.0))
    each = each + torch.log(-torch.expm1(-width * sharpness))
    return torch.zeros(len(actions)).index_add(0, torch.from_numpy(features.rows), each)


@compiled
def _intervals(
    drawn: Observed,
    rows: NDArray[np.int64],
    claims: NDArray[np.float64],
    worthwhile: NDArray[np.bool_],
    cash: Observed,
    whole: NDArray[np.bool_],
) -> tuple[Observed, Observed]:
    """Serve the claims as the env does. Each invoice that does not fit is a cut, whose score is kept exactly."""
    low, high = np.full(len(drawn), -_FAR, np.float32), np.full(len(drawn), _FAR, np.float32)
    keys, served = np.empty(len(drawn), np.int64), np.empty(len(drawn), np.int64)
    stop = 0
    while stop < len(drawn):
        first, row = stop, rows[stop]
        while stop < len(drawn) and rows[stop] == row:
            stop += 1
        free: float = np.float64(cash[row, 0])
        ceiling, since_cut = _FAR, 0
        if free <= 0.0:
            continue
        # Until its turn comes, an invoice is only known to be below 0, or to be out of reach whatever its score.
        for at in range(first, stop):
            out_of_reach = whole[row] and worthwhile[at] and claims[at] > free
            high[at] = _FAR if out_of_reach else 0.0
            keys[at - first] = rank_key(drawn[at], at - first) if drawn[at] > 0 and not out_of_reach else UNRANKED
        for taken in range(stop - first):
            slot = take_best(keys, stop - first, taken) if free > 0.0 else -1
            if slot < 0:
                break
            at = first + slot
            if high[at] > 0.0:  # an earlier cut put it out of reach
                continue
            if claims[at] < free:
                free -= claims[at]
                low[at], high[at] = 0.0, ceiling
                served[since_cut] = at
                since_cut += 1
                continue
            ceiling = low[at] = high[at] = drawn[at]
            for index in range(since_cut):
                low[served[index]] = ceiling
            since_cut = 0
            if not (whole[row] and worthwhile[at]):
                free = 0.0
            for other in range(first, stop):
                if high[other] == 0.0 and (free <= 0.0 or (worthwhile[other] and claims[other] > free)):
                    high[other] = ceiling
    return low, high

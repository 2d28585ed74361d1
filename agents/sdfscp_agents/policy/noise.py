"""Exploration: logistic noise on each score, and the likelihood of what the noise changed.

Most of a noisy ranking has no effect. It matters which invoices came before the one that the cash ran short on,
and not in what order. So each score is reduced to the interval that its outcome pins it to, and only that interval's
probability enters PPO's ratio. The gradient stays unbiased, and loses the noise of the irrelevant orderings.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from sdfscp_agents.policy.features import WORTHWHILE, Features
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning.valuation import has_a_choice
from sdfscp_gym.common.arrays import Flags, Floats32
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import SKIPPED, Claims, ServingRules, new_claims, serve
from sdfscp_gym.engine.state import ObservedBook

# Stands for an infinite score.
_FAR = 1e4


def perturbed(scores: Tensor, noise: Tensor) -> Tensor:
    return scores + noise * torch.logit(torch.rand_like(scores), eps=1e-7)


def to_action(scores: Tensor) -> Tensor:
    """Into (-1, 1), keeping signs and order, so that SB3's clipping makes no ties."""
    return scores / (1 + scores.abs())


def _from_action(entries: Floats32) -> Floats32:
    return entries / np.maximum(1 - np.abs(entries), np.float32(2 / _FAR))


def log_likelihood(
    scores: Tensor, noise: Tensor, actions: Floats32, features: Features, observations: Observation, whole: Flags
) -> Tensor:
    """For each row, the log-probability of its action's outcome, up to a term that no weight affects."""
    drawn = _from_action(actions.reshape(-1)[features.cells])
    low, high = np.full(len(drawn), -_FAR, np.float32), np.full(len(drawn), _FAR, np.float32)
    intervals = _Intervals(drawn, low, high, worthwhile=features.invoices[:, WORTHWHILE] > 0)
    _pin_scores(observed_fields(observations), tuple(new_claims(actions.shape[1])), whole, tuple(intervals))
    # For the logistic law, P(low < x < high) = σ(z − low) σ(high − z) (1 − exp(low − high)), in units of the noise.
    # The first two factors are also its density at low = high.
    sharpness = 1 / noise
    each = logsigmoid((scores - torch.from_numpy(low)) * sharpness) + logsigmoid(
        (torch.from_numpy(high) - scores) * sharpness
    )
    width = torch.from_numpy(np.clip(high - low, 1e-6, 10.0))
    each = each + torch.log(-torch.expm1(-width * sharpness))
    return torch.zeros(len(actions)).index_add(0, torch.from_numpy(features.rows), each)


class _Intervals(NamedTuple):
    """For each open invoice: its noisy score, the interval that the outcome pins it to, and whether to pay it now."""

    drawn: Floats32
    low: Floats32
    high: Floats32
    worthwhile: Flags


@compiled
def _pin_scores(observed_as_tuple: Any, claims_as_tuple: Any, whole: Flags, intervals_as_tuple: Any) -> None:
    observed, claims, first = Observed(*observed_as_tuple), Claims(*claims_as_tuple), 0
    drawn, low, high, worthwhile = intervals_as_tuple
    for row in range(len(whole)):
        episode = observed.episodes[row]
        own = slice(first, first + episode.open)
        if has_a_choice(episode, observed_book(observed, row)):  # or else the noise changes nothing
            intervals = _Intervals(drawn[own], low[own], high[own], worthwhile[own])
            _pin_row(episode, observed_book(observed, row), claims, whole[row], intervals)
        first += episode.open


@helper
def _pin_row(episode: Any, book: ObservedBook, claims: Claims, whole: bool, intervals: _Intervals) -> None:
    """Serve the claims as the env does. Each invoice that does not fit is a cut, whose score is kept exactly."""
    drawn, low, high, worthwhile = intervals
    # Until its turn comes, an invoice is only known to be below 0, or to be out of reach whatever its score.
    for slot in range(episode.open):
        out_of_reach = whole and worthwhile[slot] and book.unpaid[slot] > episode.cash
        high[slot] = _FAR if out_of_reach else 0.0
        claims.keys[slot] = (
            rank_key(np.float64(drawn[slot]), slot) if drawn[slot] > 0 and not out_of_reach else UNRANKED
        )

    free, last_cut_score, first_since_cut = episode.cash, _FAR, 0
    for rank in range(
        serve(claims, book, None, episode, ServingRules(whole=whole, reserve=True, wait=False, rounding=0.0))
    ):
        claim = claims.served[rank]
        if high[claim.slot] > 0.0:  # an earlier cut put it out of reach
            continue
        free -= claim.amount
        if claim.outcome != SKIPPED and free > 0.0:
            low[claim.slot], high[claim.slot] = 0.0, last_cut_score
            continue
        last_cut_score = low[claim.slot] = high[claim.slot] = drawn[claim.slot]
        for earlier in range(first_since_cut, rank):
            if claims.served[earlier].outcome != SKIPPED:
                low[claims.served[earlier].slot] = last_cut_score
        first_since_cut = rank + 1
        for slot in range(episode.open):
            if high[slot] == 0.0 and (free <= 0.0 or (worthwhile[slot] and book.unpaid[slot] > free)):
                high[slot] = last_cut_score

"""Exploration: logistic noise on each score, and the likelihood of what the noise changed.

Most of a noisy ranking has no effect. It matters which invoices came before the one that the cash ran short on,
and not in what order. So each score is reduced to the interval that its outcome pins it to, and only that interval's
probability enters PPO's ratio. The gradient stays unbiased, and loses the noise of the irrelevant orderings.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sdfscp_agents.policy.features import WORTHWHILE, Features
from sdfscp_baselines.heuristics.observed import Observed, observed_book
from sdfscp_baselines.planning.valuation import has_a_choice
from sdfscp_gym.common.arrays import Flags, Floats32, Integers
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import SKIPPED, Claims, ServingRules, new_claims, serve
from sdfscp_gym.engine.state import ObservedBook

# Stands for an infinite score.
_FAR = 1e4
# These keep the noise and the logarithm of an interval's width finite.
_LEAST_CHANCE = 1e-7
_LEAST_WIDTH = 1e-6
# This many times the noise away, a factor of the likelihood is 1 in float32.
_SATURATED = 18.0


def draw_actions(scores: Floats32, noise: float, features: Features, slots: int) -> Floats32:
    """As (row, slot): the scores with logistic noise of the scale `noise`, which may be 0, as priority actions."""
    actions = np.zeros((len(features.context), slots), np.float32)
    # Torch's generator is the one that SB3 seeds for a policy.
    chances = torch.rand(len(scores)).numpy() if noise else np.full(len(scores), 0.5, np.float32)
    _fill_actions(scores, noise, chances, features.cells, actions.reshape(-1))
    return actions


@compiled
def _fill_actions(scores: Floats32, noise: float, chances: Floats32, cells: Integers, actions: Floats32) -> None:
    for index in range(len(scores)):
        chance = min(max(chances[index], _LEAST_CHANCE), 1.0 - _LEAST_CHANCE)
        drawn = scores[index] + noise * math.log(chance / (1.0 - chance))
        # Into (-1, 1), keeping signs and order, so that SB3's clipping makes no ties.
        actions[cells[index]] = drawn / (1.0 + abs(drawn))


@helper
def _drawn_score(entry: float) -> float:
    """The noisy score that `_fill_actions` turned into this entry of an action."""
    return entry / max(1.0 - abs(entry), 2.0 / _FAR)


class Likelihood(NamedTuple):
    """The log-probability of each row's outcome, up to a term that no weight affects, and its derivatives."""

    #: (row,)
    log_probability: Floats32
    #: (invoice,): with respect to the invoice's score.
    by_score: Floats32
    #: (row,): with respect to the logarithm of the noise's scale.
    by_log_noise: Floats32


def likelihood_of(actions: Floats32, scores: Floats32, noise: float, features: Features) -> Likelihood:
    """How likely the outcomes of `actions` are, if noise of this scale is added to these scores."""
    rows, slots = actions.shape
    found = Likelihood(np.zeros(rows, np.float32), np.zeros(len(scores), np.float32), np.zeros(rows, np.float32))
    scratch = tuple(new_claims(slots)), np.empty((3, slots), np.float32), np.empty(slots, np.bool_)
    state = features.observed, features.whole, features.invoices
    _fill_likelihood(state, actions, scores, noise, scratch, tuple(found))
    return found


class LogLikelihood(torch.autograd.Function):
    """`likelihood_of` for autograd. The same formula in torch's own operations takes several times as long."""

    @staticmethod
    def forward(context: Any, actions: Tensor, scores: Tensor, log_noise: Tensor, features: Features) -> Tensor:
        entries = np.ascontiguousarray(actions.numpy(), np.float32)
        context.found = likelihood_of(entries, scores.detach().numpy(), math.exp(log_noise.item()), features)
        context.rows = features.rows
        return torch.tensor(context.found.log_probability)

    @staticmethod
    @once_differentiable
    def backward(context: Any, by_row: Tensor) -> tuple[None, Tensor, Tensor, None]:
        weights = by_row.numpy()
        by_score = weights[context.rows] * context.found.by_score
        return None, torch.from_numpy(by_score), torch.tensor(weights @ context.found.by_log_noise), None


class _Intervals(NamedTuple):
    """For each open invoice: its noisy score, the interval that the outcome pins it to, and whether to pay it now."""

    drawn: Floats32
    low: Floats32
    high: Floats32
    worthwhile: Flags


@compiled
def _fill_likelihood(state: Any, actions: Floats32, scores: Floats32, noise: float, scratch: Any, outputs: Any) -> None:
    fields, whole, invoices = state
    claimed, bounds, worthwhile = scratch
    observed = Observed(*fields)
    intervals = _Intervals(bounds[0], bounds[1], bounds[2], worthwhile)
    found = Likelihood(*outputs)
    first = 0
    for row in range(len(actions)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        if has_a_choice(episode, book):  # or else the noise changes nothing
            for slot in range(episode.open):
                intervals.drawn[slot] = _drawn_score(actions[row, slot])
                intervals.low[slot] = -_FAR
                intervals.worthwhile[slot] = invoices[first + slot, WORTHWHILE] > 0
            _pin_row(episode, book, Claims(*claimed), whole[row], intervals)
            for slot in range(episode.open):
                score = scores[first + slot]
                value, by_score, by_log_noise = _interval_terms(score, intervals.low[slot], intervals.high[slot], noise)
                found.log_probability[row] += value
                found.by_score[first + slot] = by_score
                found.by_log_noise[row] += by_log_noise
        first += episode.open


@helper
def _interval_terms(score: float, low: float, high: float, noise: float) -> tuple[float, float, float]:
    """log P(low < score + logistic noise < high), and its derivatives by the score and by the noise's logarithm.

    In units of the noise, that chance is σ(score − low) σ(high − score) (1 − exp(low − high)). The first two factors
    are also the density at low = high.
    """
    above = (score - low) / noise
    below = (high - score) / noise
    log_above, slope_above = _log_sigmoid(above)
    log_below, slope_below = _log_sigmoid(below)
    value = log_above + log_below
    by_log_noise = -above * slope_above - below * slope_below
    width = max(high - low, _LEAST_WIDTH) / noise
    if width < _SATURATED:
        value += math.log(-math.expm1(-width))
        by_log_noise -= width / math.expm1(width)
    return value, (slope_above - slope_below) / noise, by_log_noise


@helper
def _log_sigmoid(value: float) -> tuple[float, float]:
    """log σ(value), and its derivative."""
    if value > _SATURATED:
        return 0.0, 0.0
    tail = math.exp(-abs(value))
    slope = tail / (1.0 + tail) if value > 0.0 else 1.0 / (1.0 + tail)
    return min(value, 0.0) - math.log(1.0 + tail), slope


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

    free = episode.cash
    last_cut_score = _FAR
    first_since_cut = 0
    for rank in range(
        serve(claims, book, None, episode, ServingRules(whole=whole, reserve=True, wait=False, rounding=0.0))
    ):
        claim = claims.served[rank]
        if high[claim.slot] > 0.0:  # an earlier cut put it out of reach
            continue
        free -= claim.amount
        if claim.outcome != SKIPPED and free > 0.0:
            low[claim.slot] = 0.0
            high[claim.slot] = last_cut_score
            continue
        last_cut_score = low[claim.slot] = high[claim.slot] = drawn[claim.slot]
        for earlier in range(first_since_cut, rank):
            if claims.served[earlier].outcome != SKIPPED:
                low[claims.served[earlier].slot] = last_cut_score
        first_since_cut = rank + 1
        for slot in range(episode.open):
            if high[slot] == 0.0 and (free <= 0.0 or (worthwhile[slot] and book.unpaid[slot] > free)):
                high[slot] = last_cut_score

"""Exploration: logistic noise on each score, and the likelihood of the payments that result.

Most of a noisy ranking has no effect. It matters which invoices came before the one on which the cash ran out, and
not in what order. So each noisy score is replaced by the interval of scores that gives the same outcome, and only that
interval's probability enters PPO's ratio. The gradient stays unbiased, and loses the variance of irrelevant orderings.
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

# A finite stand-in for infinity, so that the arithmetic on intervals gives no NaN.
_INFINITE_SCORE = 1e4
# These keep the noise and the logarithm of an interval's width finite.
_MIN_PROBABILITY = 1e-7
_MIN_WIDTH = 1e-6
# At this many noise scales from the score, a factor of the likelihood rounds to 1 in float32.
_SATURATED = 18.0


def draw_actions(scores: Floats32, noise: float, features: Features, slots: int) -> Floats32:
    """Add logistic noise of the scale `noise`, which may be 0, and return priority actions as (row, slot)."""
    actions = np.zeros((len(features.context), slots), np.float32)
    # Torch's generator is the one that SB3 seeds for a policy.
    uniforms = torch.rand(len(scores)).numpy() if noise else np.full(len(scores), 0.5, np.float32)
    _fill_actions(scores, noise, uniforms, features.cells, actions.reshape(-1))
    return actions


@compiled
def _fill_actions(scores: Floats32, noise: float, uniforms: Floats32, cells: Integers, actions: Floats32) -> None:
    for index in range(len(scores)):
        uniform = min(max(uniforms[index], _MIN_PROBABILITY), 1.0 - _MIN_PROBABILITY)
        logistic = math.log(uniform / (1.0 - uniform))
        drawn = scores[index] + noise * logistic
        # Softsign maps the score into (-1, 1) and keeps its sign and order, so SB3's clipping makes no ties.
        actions[cells[index]] = drawn / (1.0 + abs(drawn))


@helper
def _drawn_score(entry: float) -> float:
    """Invert the softsign: return the noisy score that `_fill_actions` turned into this entry of an action."""
    return entry / max(1.0 - abs(entry), 2.0 / _INFINITE_SCORE)


class Likelihood(NamedTuple):
    """The log-probability of each row's outcome, up to a term that no weight affects, and its derivatives."""

    #: (row,)
    log_probability: Floats32
    #: (invoice,): the derivative with respect to the invoice's score.
    by_score: Floats32
    #: (row,): the derivative with respect to the logarithm of the noise's scale.
    by_log_noise: Floats32


def likelihood_of(actions: Floats32, scores: Floats32, noise: float, features: Features) -> Likelihood:
    """Return how likely the outcomes of `actions` are, if noise of this scale is added to these scores."""
    rows, slots = actions.shape
    likelihood = Likelihood(
        log_probability=np.zeros(rows, np.float32),
        by_score=np.zeros(len(scores), np.float32),
        by_log_noise=np.zeros(rows, np.float32),
    )
    state = (features.observed, features.whole, features.invoices)
    scratch = (tuple(new_claims(slots)), np.empty((3, slots), np.float32), np.empty(slots, np.bool_))
    _fill_likelihood(state, actions, scores, noise, scratch, tuple(likelihood))
    return likelihood


class LogLikelihood(torch.autograd.Function):
    """`likelihood_of` for autograd. The same formula in torch's own operations takes several times as long."""

    @staticmethod
    def forward(context: Any, actions: Tensor, scores: Tensor, log_noise: Tensor, features: Features) -> Tensor:
        entries = np.ascontiguousarray(actions.numpy(), np.float32)
        noise = math.exp(log_noise.item())
        context.likelihood = likelihood_of(entries, scores.detach().numpy(), noise, features)
        context.rows = features.rows
        return torch.tensor(context.likelihood.log_probability)

    @staticmethod
    @once_differentiable
    def backward(context: Any, output_gradient: Tensor) -> tuple[None, Tensor, Tensor, None]:
        row_gradients = output_gradient.numpy()
        score_gradients = row_gradients[context.rows] * context.likelihood.by_score
        log_noise_gradient = row_gradients @ context.likelihood.by_log_noise
        return None, torch.from_numpy(score_gradients), torch.tensor(log_noise_gradient), None


class _Intervals(NamedTuple):
    """For each open invoice: its noisy score, the interval that gives the same outcome, and whether to pay it now."""

    drawn: Floats32
    low: Floats32
    high: Floats32
    worthwhile: Flags


@compiled
def _fill_likelihood(state: Any, actions: Floats32, scores: Floats32, noise: float, scratch: Any, outputs: Any) -> None:
    fields, whole, invoices = state
    claim_fields, score_buffers, worthwhile = scratch
    observed = Observed(*fields)
    intervals = _Intervals(score_buffers[0], score_buffers[1], score_buffers[2], worthwhile)
    likelihood = Likelihood(*outputs)

    first = 0  # the index in `scores` of this row's first open invoice
    for row in range(len(actions)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        # Without a choice, the noise changes nothing, and the row keeps a log-probability of 0.
        if has_a_choice(episode, book):
            for slot in range(episode.open):
                intervals.drawn[slot] = _drawn_score(actions[row, slot])
                intervals.low[slot] = -_INFINITE_SCORE
                intervals.worthwhile[slot] = invoices[first + slot, WORTHWHILE] > 0
            _fill_intervals(episode, book, Claims(*claim_fields), whole[row], intervals)

            for slot in range(episode.open):
                score = scores[first + slot]
                value, by_score, by_log_noise = _interval_terms(score, intervals.low[slot], intervals.high[slot], noise)
                likelihood.log_probability[row] += value
                likelihood.by_score[first + slot] = by_score
                likelihood.by_log_noise[row] += by_log_noise
        first += episode.open


@helper
def _interval_terms(score: float, low: float, high: float, noise: float) -> tuple[float, float, float]:
    """Return log P(low < score + logistic noise < high), and its derivatives by the score and by log(noise).

    In units of the noise, that chance is σ(score − low) σ(high − score) (1 − exp(low − high)). The first two factors
    are also the density at low = high.
    """
    above = (score - low) / noise
    below = (high - score) / noise
    log_above, slope_above = _log_sigmoid(above)
    log_below, slope_below = _log_sigmoid(below)
    value = log_above + log_below
    by_log_noise = -above * slope_above - below * slope_below

    width = max(high - low, _MIN_WIDTH) / noise
    if width < _SATURATED:
        value += math.log(-math.expm1(-width))
        by_log_noise -= width / math.expm1(width)
    return value, (slope_above - slope_below) / noise, by_log_noise


@helper
def _log_sigmoid(value: float) -> tuple[float, float]:
    """Return log σ(value), and its derivative."""
    if value > _SATURATED:
        return 0.0, 0.0
    tail = math.exp(-abs(value))
    slope = tail / (1.0 + tail) if value > 0.0 else 1.0 / (1.0 + tail)
    return min(value, 0.0) - math.log(1.0 + tail), slope


@helper
def _fill_intervals(episode: Any, book: ObservedBook, claims: Claims, whole: bool, intervals: _Intervals) -> None:
    """Serve the noisy ranking as the env does, and set for each invoice the interval that gives the same outcome.

    A cutoff is an invoice that does not fit in the cash, or that uses the last of it. Its interval is its exact score.
    Every other interval is bounded by 0 or by the scores of cutoffs. Whole payments can have several cutoffs, because
    a smaller invoice may still fit after a larger one was skipped.
    """
    drawn, low, high, worthwhile = intervals
    # Start from the intervals of invoices that are not served: below 0, or anywhere if the cash cannot cover them.
    for slot in range(episode.open):
        unaffordable = whole and worthwhile[slot] and book.unpaid[slot] > episode.cash
        high[slot] = _INFINITE_SCORE if unaffordable else 0.0
        claims_cash = drawn[slot] > 0 and not unaffordable
        claims.keys[slot] = rank_key(np.float64(drawn[slot]), slot) if claims_cash else UNRANKED

    rules = ServingRules(whole=whole, reserve=True, wait=False, rounding=0.0)
    served_count = serve(claims, book, None, episode, rules)

    cash_left = episode.cash
    cutoff_score = _INFINITE_SCORE
    first_rank_since_cutoff = 0
    for rank in range(served_count):
        claim = claims.served[rank]
        if high[claim.slot] > 0.0:  # it has been unaffordable since an earlier cutoff
            continue
        cash_left -= claim.amount
        if claim.outcome != SKIPPED and cash_left > 0.0:
            low[claim.slot] = 0.0
            high[claim.slot] = cutoff_score
            continue

        # This invoice is a cutoff. Those that were served since the previous cutoff had to score above it.
        cutoff_score = drawn[claim.slot]
        low[claim.slot] = drawn[claim.slot]
        high[claim.slot] = drawn[claim.slot]
        for earlier in range(first_rank_since_cutoff, rank):
            if claims.served[earlier].outcome != SKIPPED:
                low[claims.served[earlier].slot] = cutoff_score
        first_rank_since_cutoff = rank + 1

        # An invoice that the remaining cash cannot serve gets nothing at any score below this cutoff.
        for slot in range(episode.open):
            unaffordable = cash_left <= 0.0 or (worthwhile[slot] and book.unpaid[slot] > cash_left)
            if high[slot] == 0.0 and unaffordable:
                high[slot] = cutoff_score

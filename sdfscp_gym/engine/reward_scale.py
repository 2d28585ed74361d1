"""The scale of the relative reward: what a policy that pays every worthwhile invoice loses at hindsight prices.

The loss is a mean over a fixed sample of the scenario's instances. A scale taken from the episode's own instance
would weigh lucky futures above unlucky ones, and so change which policy is best.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.hindsight import Valuation, revalue
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Book, Modes, book_in, terms_at
from sdfscp_gym.model import pricing

#: This share of the invoices' face is added to the loss, so that scaling does not magnify an easy scenario's noise.
LOSS_FLOOR = 1e-4
# The random keys of the sample's instances. The rewards of every seed depend on them.
_SAMPLE_KEYS = np.random.default_rng(2**102).bit_generator.random_raw(16)
# A large scenario varies less, so its sample is cut to about this many invoices × periods in all.
_SAMPLE_CELLS = 400_000


def sample_keys(cells: int) -> NDArray[np.uint64]:
    """The keys of the instances on which to measure a scenario that has `cells` invoices × periods."""
    count = max(_SAMPLE_CELLS // cells, 1)
    return _SAMPLE_KEYS[:count]


@compiled
def loss_of_always_paying(workspace: tuple[Any, ...], row: int) -> float:
    """Play a newly loaded row to its end, paying every worthwhile invoice, and return minus the hindsight return.

    `workspace` holds the fields of `BatchArrays`, `Valuation`, `RoughSolver`, `Claims` and `Modes`, as plain tuples.
    """
    array_fields, valuation_fields, solver_fields, claim_fields, mode_fields = workspace
    arrays = BatchArrays(*array_fields)
    valuation = Valuation(*valuation_fields)
    claims = Claims(*claim_fields)
    modes = Modes(*mode_fields)
    episode = arrays.episodes[row]
    book = book_in(arrays.books, row)

    loss = 0.0
    while episode.period < episode.horizon:
        if episode.period != NOT_STARTED:
            _claim_worthwhile_invoices(episode, book, claims)
        kernel.play_period(arrays, row, claims, modes)
        loss -= revalue(arrays, valuation, solver_fields, row)
    return loss


@helper
def _claim_worthwhile_invoices(episode: Any, book: Book, claims: Claims) -> None:
    """Claim the whole balance of each invoice that is cheaper now than later, highest break-even rate first."""
    decay = pricing.decay_of(episode.interest)
    periods_left = episode.horizon - episode.period
    for slot in range(episode.open):
        terms = terms_at(book, slot)
        rate = pricing.opportunity(terms, episode.interest, periods_left).break_even_rate
        is_worthwhile = pricing.waiting_ratio(terms, decay, periods_left) > pricing.WORTHWHILE_RATIO
        claims.keys[slot] = rank_key(rate, slot) if is_worthwhile else UNRANKED
        claims.shares[slot] = 1.0

"""The scale of the relative reward: what a policy that always pays loses at hindsight prices.

It is a mean over other instances of the scenario. A scale from the episode's own instance would weigh lucky futures
above unlucky ones, and so change which policy is best.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.hindsight import Valuation, revalue
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Modes, book_in, terms_at
from sdfscp_gym.model import pricing

#: This share of the invoices' face is added to the loss, so that an easy scenario's noise is not blown up.
LEAST_LOSS = 1e-4
# The instances that it is measured on. A large scenario varies less, so fewer make up this many invoices × periods.
_KEYS = np.random.default_rng(2**102).bit_generator.random_raw(16)
_CELLS = 400_000


def measuring_keys(cells: int) -> NDArray[np.uint64]:
    """The keys of the instances to measure a scenario on."""
    return _KEYS[: max(_CELLS // cells, 1)]


@compiled
def loss_of_always_paying(
    batch: tuple[Any, ...], values: tuple[Any, ...], scratch: tuple[Any, ...], claimed: Any, whole: bool, row: int
) -> float:
    """Play a row that was just loaded to its end, paying what is worthwhile in order of break-even rate."""
    arrays = BatchArrays(*batch)
    valuation = Valuation(*values)
    claims = Claims(*claimed)
    loss = 0.0
    episode = arrays.episodes[row]
    report = arrays.reports[row]
    book = book_in(arrays.books, row)
    modes = Modes(whole, False, False)
    decay = pricing.decay_of(episode.interest)
    while episode.period < episode.horizon:
        if episode.period == NOT_STARTED:
            first_settled = kernel.abandon(episode, book, report)
        else:
            periods_left = episode.horizon - episode.period
            for slot in range(episode.open):
                terms = terms_at(book, slot)
                rate = pricing.opportunity(terms, episode.interest, periods_left).break_even_rate
                is_worthwhile = pricing.waiting_ratio(terms, decay, periods_left) > pricing.WORTHWHILE_RATIO
                claims.keys[slot] = rank_key(rate, slot) if is_worthwhile else UNRANKED
                claims.shares[slot] = 1.0
            first_settled = kernel.pay(claims, episode, book, modes, report)
        kernel.close_settled(first_settled, episode, book, arrays.books, row)
        kernel.age(episode, book)
        kernel.admit(arrays.invoices[row], arrays.inflows[row], episode, book)
        loss -= revalue(arrays, valuation, scratch, row)
    return loss

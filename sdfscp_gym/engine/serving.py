"""The pay-or-reserve loop: invoices claim cash in order of rank, until it runs out.

The env serves an action with it, an agent turns its scores into an action with it, and training works out with it
what an action's noise changed.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Integers, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.ranking import take_best
from sdfscp_gym.engine.state import OpenInvoices, terms_at
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, decay_of, waiting_ratio

#: What came of a claim. A claim is skipped if it must be paid whole, and the cash does not cover it.
PAID, RESERVED, SKIPPED = range(3)
SERVED_CLAIM = np.dtype([("slot", np.int64), ("outcome", np.int64), ("amount", np.float64)])


class Claims(NamedTuple):
    """One period's claims on the cash. The caller fills in `keys` and `shares`, and `serve` fills in `served`."""

    #: (slot,): each invoice's `rank_key`, or `UNRANKED` if it claims nothing. Serving uses the keys up.
    keys: Integers
    #: (slot,): the share of its balance that each claims.
    shares: Floats
    #: (rank,) of `SERVED_CLAIM`.
    served: Records


class ServingRules(NamedTuple):
    """How claims are met."""

    #: Whether an invoice is paid in full or not at all.
    whole: bool
    #: Whether an invoice that is cheaper later holds cash back instead of being paid.
    reserve: bool
    #: Whether a whole payment that the cash does not cover ends the round, so as to save up for it.
    wait: bool
    #: Cash that falls short by this share of itself still settles a claim, because the gap is rounding.
    rounding: float


def new_claims(slots: int) -> Claims:
    """Room for the claims of one book, each for its whole balance."""
    return Claims(np.empty(slots, np.int64), np.ones(slots), np.empty(slots, SERVED_CLAIM))


@helper
def serve(claims: Claims, book: OpenInvoices, prices: Floats | None, episode: Any, rules: ServingRules) -> int:
    """Meet the claims of `book`'s invoices from the highest down, and return how many had their turn.

    `episode` is an `EPISODE` record, which gives the cash, the number of open invoices, the interest and the time.
    With no `prices`, what is unpaid is the balance.
    """
    decay = decay_of(episode.interest)
    periods_left = episode.horizon - episode.period
    free = episode.cash
    tolerance = rules.rounding * episode.cash
    for rank in range(episode.open):
        slot = take_best(claims.keys, episode.open, rank) if free > 0.0 else -1
        if slot < 0:
            return rank
        balance = np.float64(book.unpaid[slot] if prices is None else book.unpaid[slot] * prices[slot])
        ratio = waiting_ratio(terms_at(book, slot), decay, periods_left) if rules.reserve else np.inf
        outcome = PAID
        amount = balance * claims.shares[slot]
        if ratio <= WORTHWHILE_RATIO:
            outcome = RESERVED
            amount = balance * ratio
        elif amount > free + tolerance:
            if rules.whole and rules.wait:
                return rank
            outcome, amount = (SKIPPED, 0.0) if rules.whole else (PAID, free)
        served = claims.served[rank]
        served.slot = slot
        served.outcome = outcome
        served.amount = amount
        free -= amount
    return episode.open

"""The pay-or-reserve loop: invoices claim cash in order of rank, until it runs out.

It has three users. The env pays an action with it, an agent turns its scores into an action with it, and training
uses it to find out which payments the exploration noise changed.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Integers, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.ranking import NO_SLOT, take_best
from sdfscp_gym.engine.state import OpenInvoices, terms_at
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, decay_of, waiting_ratio

#: The claim was paid, in full or as far as the cash went.
PAID = 0
#: The invoice is cheaper later, so cash was held back for it.
RESERVED = 1
#: The claim had to be paid whole, and the cash did not cover it.
SKIPPED = 2
SERVED_CLAIM = np.dtype([("slot", np.int64), ("outcome", np.int64), ("amount", np.float64)])


class Claims(NamedTuple):
    """One period's claims on the cash. The caller fills in `keys` and `shares`, and `serve` fills in `served`."""

    #: (slot,): each invoice's `rank_key`, or `UNRANKED` if it claims nothing. `serve` overwrites the keys.
    keys: Integers
    #: (slot,): the share of its balance that each invoice claims.
    shares: Floats
    #: (rank,) of `SERVED_CLAIM`.
    served: Records


class ServingRules(NamedTuple):
    """How claims are met."""

    #: Whether an invoice is paid in full or not at all.
    whole: bool
    #: Whether an invoice that is cheaper later holds cash back instead of being paid.
    reserve: bool
    #: Whether a whole payment that the cash does not cover stops all further payments, to save up for it.
    wait: bool
    #: Cash that falls short by this share of itself still settles a claim, because the gap is rounding error.
    rounding: float


def new_claims(slots: int) -> Claims:
    """Allocate the claims of one book. Each starts as a claim for its whole balance."""
    return Claims(keys=np.empty(slots, np.int64), shares=np.ones(slots), served=np.empty(slots, SERVED_CLAIM))


@helper
def serve(claims: Claims, book: OpenInvoices, prices: Floats | None, episode: Any, rules: ServingRules) -> int:
    """Share the cash among the claims, from the highest key down, and return how many claims were served.

    It records the outcomes in `claims.served`, and changes neither the book nor the cash. `episode` is an `EPISODE`
    record. Pass None for `prices` if `book.unpaid` already holds the balances, as in an `ObservedBook`.
    """
    decay = decay_of(episode.interest)
    periods_left = episode.horizon - episode.period
    free_cash = episode.cash
    tolerance = rules.rounding * episode.cash

    for rank in range(episode.open):
        slot = take_best(claims.keys, episode.open, rank) if free_cash > 0.0 else NO_SLOT
        if slot == NO_SLOT:
            return rank

        balance = np.float64(book.unpaid[slot] if prices is None else book.unpaid[slot] * prices[slot])
        ratio = waiting_ratio(terms_at(book, slot), decay, periods_left) if rules.reserve else np.inf
        outcome = PAID
        amount = balance * claims.shares[slot]
        if ratio <= WORTHWHILE_RATIO:
            # Hold back the present value of what the invoice will cost at its best date.
            outcome = RESERVED
            amount = balance * ratio
        elif amount > free_cash + tolerance:
            if not rules.whole:
                amount = free_cash
            elif rules.wait:
                return rank
            else:
                outcome = SKIPPED
                amount = 0.0

        served = claims.served[rank]
        served.slot = slot
        served.outcome = outcome
        served.amount = amount
        free_cash -= amount
    return episode.open

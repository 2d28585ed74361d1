"""Which invoice is offered next.

A period is one round of offers. It goes down the open invoices by break-even rate, and offers each one that is
worthwhile to pay now. It ends when the cash or those invoices run out, or after `MOST_PASSES` passes in a row.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Integers
from sdfscp_gym.common.jit import helper, summing_helper
from sdfscp_gym.engine.kernel import ROUNDING
from sdfscp_gym.engine.ranking import rank_key, take_best
from sdfscp_gym.engine.state import Book, terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.scales import WEEKS

MOST_PASSES = 4
#: Amounts are summed up to this many weeks ahead, and then up to the horizon.
WEEKS_AHEAD = (1.0, 2.0, 4.0, 8.0, 16.0)
WINDOWS = len(WEEKS_AHEAD) + 1
#: The slot of a round that has nothing to offer, and the share of an invoice that has not been offered.
NOTHING = -1
# Less cash than this share of a typical invoice is rounding, and nothing to decide on.
_DUST = 1e-9

#: Where one row's round stands. Money is in currency.
ROUND = np.dtype(
    [
        ("slot", np.int64),  # of the invoice on offer
        ("taken", np.int64),  # how many invoices have been taken off the ranking
        ("candidates_left", np.int64),  # how many of the others may be worthwhile to pay now
        ("passes", np.int64),  # in a row
        ("cash", np.float64),  # what the round has not yet spent
        ("charged", np.float64),  # the part of the period's hindsight reward that its steps have been given
        ("backlog", np.float64),  # the balance of all open invoices
        ("mean_rate", np.float64),  # their break-even rate, weighted by balance
        ("window_ends", np.int64, (WINDOWS,)),  # in periods from now
        ("inflow", np.float64, (WINDOWS,)),  # expected within each window
        ("invoices", np.float64, (WINDOWS,)),  # the face that is expected to arrive within each
        ("more_urgent", np.float64, (WINDOWS,)),  # unpaid balances that rank higher and are best paid within each
        ("paid", np.float64),
    ]
)


class Ranking(NamedTuple):
    """One row's round, with an entry for each slot."""

    #: The `rank_key` of each break-even rate.
    keys: Integers
    #: Periods until each invoice is best paid.
    waits: Integers
    #: The share of each balance that the round has agreed to pay, or `NOTHING`. This becomes the period's action.
    shares: Floats


@summing_helper
def open_round(offers: Any, episode: Any, book: Book, ranking: Ranking) -> None:
    """Rank the period's open invoices."""
    periods_left = episode.horizon - episode.period
    interest = episode.interest
    backlog = 0.0
    weighted_rate = 0.0
    candidates = 0
    for slot in range(np.uintp(episode.open)):
        terms = terms_at(book, slot)
        balance = book.unpaid[slot] * book.price[slot]
        chance = pricing.opportunity(terms, interest, periods_left)
        ranking.keys[slot] = rank_key(chance.break_even_rate, int(slot))
        ranking.waits[slot] = chance.wait
        ranking.shares[slot] = NOTHING
        candidates += pricing.price_may_rise(terms)
        backlog += balance
        weighted_rate += balance * chance.break_even_rate
    offers.slot = NOTHING
    offers.taken = 0
    offers.candidates_left = candidates
    offers.passes = 0
    offers.cash = episode.cash
    offers.charged = 0.0
    offers.paid = 0.0
    offers.backlog = backlog
    offers.mean_rate = weighted_rate / backlog if backlog > 0.0 else 0.0


@helper
def look_ahead(offers: Any, episode: Any, expected_inflow: Floats32, expected_invoices: Floats32) -> None:
    """Sum the forecast over each window."""
    coming = episode.horizon - episode.period - 1
    week = episode.horizon / WEEKS
    ahead = 0
    inflow = 0.0
    invoices = 0.0
    for window in range(WINDOWS):
        end = min(max(int(WEEKS_AHEAD[window] * week + 0.5), 1), coming) if window < WINDOWS - 1 else coming
        while ahead < end:
            ahead += 1
            inflow += expected_inflow[episode.period + ahead]
            invoices += expected_invoices[episode.period + ahead]
        offers.window_ends[window] = end
        offers.more_urgent[window] = 0.0
        offers.inflow[window] = inflow * episode.unit
        offers.invoices[window] = invoices * episode.unit


@helper
def next_offer(offers: Any, episode: Any, book: Book, ranking: Ranking, whole_payments: bool) -> bool:
    """Move on to the next invoice to offer, and return whether there is one."""
    periods_left = episode.horizon - episode.period
    decay = pricing.decay_of(episode.interest)
    while offers.candidates_left > 0 and offers.passes < MOST_PASSES and offers.cash > _DUST * episode.unit:
        slot = take_best(ranking.keys, episode.open, offers.taken)
        offers.taken += 1
        terms = terms_at(book, slot)
        balance = book.unpaid[slot] * book.price[slot]
        if pricing.price_may_rise(terms):
            offers.candidates_left -= 1
            payable = not whole_payments or balance <= offers.cash + ROUNDING * episode.cash / 2
            if payable and pricing.waiting_ratio(terms, decay, periods_left) > pricing.WORTHWHILE_RATIO:
                offers.slot = slot
                return True
        _leave_open(offers, balance, ranking.waits[slot])
    offers.slot = NOTHING
    return False


@helper
def answer(offers: Any, book: Book, wanted: float, whole_payments: bool) -> float:
    """Commit the `wanted` part of what can be paid on the invoice on offer. Returns the share of its balance."""
    balance = book.unpaid[offers.slot] * book.price[offers.slot]
    if whole_payments:
        share = 1.0 if wanted > 0.0 else 0.0
    else:
        share = wanted if balance <= offers.cash else wanted * offers.cash / balance
    offers.cash = max(offers.cash - share * balance, 0.0)
    offers.paid += share * balance
    offers.passes = 0 if share > 0.0 else offers.passes + 1
    _leave_open(offers, (1.0 - share) * balance, 0)
    return share


@helper
def _leave_open(offers: Any, balance: float, wait: int) -> None:
    for window in range(WINDOWS):
        offers.more_urgent[window] += balance if wait <= offers.window_ends[window] else 0.0

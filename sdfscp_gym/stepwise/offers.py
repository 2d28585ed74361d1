"""Chooses which invoice is offered next, and records the answers.

A period is one round of offers. It goes down the open invoices by break-even rate, and offers each one that is
worthwhile to pay now. It ends when the cash or those invoices run out, or after `MAX_PASSES` passes in a row.
`offers` is always one row's `ROUND` record.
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

MAX_PASSES = 4
#: The features sum amounts over windows that end this many weeks ahead, and over a last one that ends at the horizon.
WEEKS_AHEAD = (1.0, 2.0, 4.0, 8.0, 16.0)
WINDOWS = len(WEEKS_AHEAD) + 1
#: The slot of a round that has nothing to offer.
NO_OFFER = -1
#: The share of an invoice that has not been offered. As an entry of an action, it pays nothing.
NOT_OFFERED = -1.0
# Less cash than this share of a typical face is rounding error, and not worth a decision.
_NEGLIGIBLE_CASH = 1e-9

#: The state of one row's round. Money is in currency.
ROUND = np.dtype(
    [
        ("slot", np.int64),  # of the invoice on offer
        ("taken", np.int64),  # how many invoices have been taken off the ranking
        ("candidates_left", np.int64),  # how many of the others may be worthwhile to pay now
        ("passes", np.int64),  # in a row
        ("cash", np.float64),  # what the round has not yet spent
        ("reward_given", np.float64),  # the part of the period's hindsight reward that its steps have had
        ("backlog", np.float64),  # the balance of all open invoices
        ("mean_rate", np.float64),  # their break-even rate, weighted by balance
        ("window_ends", np.int64, (WINDOWS,)),  # in periods from now
        ("inflow", np.float64, (WINDOWS,)),  # expected within each window
        ("invoices", np.float64, (WINDOWS,)),  # the face that is expected to arrive within each
        ("more_urgent", np.float64, (WINDOWS,)),  # unpaid balances that rank higher and are best paid within each
        ("paid", np.float64),  # what the round has agreed to pay so far
    ]
)


class Ranking(NamedTuple):
    """The part of one row's round that has an entry for each slot."""

    #: The `rank_key` of each break-even rate.
    keys: Integers
    #: Periods until each invoice is best paid.
    waits: Integers
    #: The share of each balance that the round has agreed to pay, or `NOT_OFFERED`. It is the period's action.
    shares: Floats


@summing_helper
def open_round(offers: Any, episode: Any, book: Book, ranking: Ranking) -> None:
    """Start a period's round: rank the open invoices, and reset the round's totals."""
    periods_left = episode.horizon - episode.period
    interest = episode.interest

    backlog = 0.0
    weighted_rate = 0.0
    candidates = 0
    for slot in range(np.uintp(episode.open)):
        terms = terms_at(book, slot)
        balance = book.unpaid[slot] * book.price[slot]
        opportunity = pricing.opportunity(terms, interest, periods_left)
        ranking.keys[slot] = rank_key(opportunity.break_even_rate, int(slot))
        ranking.waits[slot] = opportunity.wait
        ranking.shares[slot] = NOT_OFFERED
        candidates += int(pricing.price_may_rise(terms))
        backlog += balance
        weighted_rate += balance * opportunity.break_even_rate

    offers.slot = NO_OFFER
    offers.taken = 0
    offers.candidates_left = candidates
    offers.passes = 0
    offers.cash = episode.cash
    offers.reward_given = 0.0
    offers.paid = 0.0
    offers.backlog = backlog
    offers.mean_rate = weighted_rate / backlog if backlog > 0.0 else 0.0


@helper
def sum_forecasts(offers: Any, episode: Any, expected_inflow: Floats32, expected_invoices: Floats32) -> None:
    """Set the round's windows, and sum the forecasts of inflows and of new invoices over each."""
    periods_to_come = episode.horizon - episode.period - 1
    periods_per_week = episode.horizon / WEEKS

    ahead = 0
    inflow = 0.0
    invoices = 0.0
    for window in range(WINDOWS):
        end = periods_to_come
        if window < len(WEEKS_AHEAD):
            nearest_period = int(WEEKS_AHEAD[window] * periods_per_week + 0.5)
            end = min(max(nearest_period, 1), periods_to_come)
        # Each window contains the one before it, so the sums carry on.
        while ahead < end:
            ahead += 1
            inflow += expected_inflow[episode.period + ahead]
            invoices += expected_invoices[episode.period + ahead]
        offers.window_ends[window] = end
        offers.more_urgent[window] = 0.0
        offers.inflow[window] = inflow * episode.unit
        offers.invoices[window] = invoices * episode.unit


@helper
def find_next_offer(offers: Any, episode: Any, book: Book, ranking: Ranking, whole_payments: bool) -> bool:
    """Move `offers.slot` on to the next invoice to offer, and return whether there is one."""
    periods_left = episode.horizon - episode.period
    decay = pricing.decay_of(episode.interest)
    negligible_cash = _NEGLIGIBLE_CASH * episode.unit
    # This is half of the kernel's tolerance, so that the kernel never refuses a whole payment that was offered.
    tolerance = ROUNDING * episode.cash / 2

    while offers.candidates_left > 0 and offers.passes < MAX_PASSES and offers.cash > negligible_cash:
        slot = take_best(ranking.keys, episode.open, offers.taken)
        offers.taken += 1
        terms = terms_at(book, slot)
        balance = book.unpaid[slot] * book.price[slot]
        if pricing.price_may_rise(terms):
            offers.candidates_left -= 1
            is_payable = not whole_payments or balance <= offers.cash + tolerance
            if is_payable and pricing.waiting_ratio(terms, decay, periods_left) > pricing.WORTHWHILE_RATIO:
                offers.slot = slot
                return True
        _count_as_more_urgent(offers, balance, ranking.waits[slot])

    offers.slot = NO_OFFER
    return False


@helper
def commit_payment(offers: Any, book: Book, fraction: float, whole_payments: bool) -> float:
    """Agree to pay `fraction` of what the cash allows on the invoice on offer. Returns that as a share of its balance.

    The book does not change until the round ends.
    """
    balance = book.unpaid[offers.slot] * book.price[offers.slot]
    if whole_payments:
        share = 1.0 if fraction > 0.0 else 0.0
    elif balance <= offers.cash:
        share = fraction
    else:
        share = fraction * offers.cash / balance

    offers.cash = max(offers.cash - share * balance, 0.0)
    offers.paid += share * balance
    offers.passes = 0 if share > 0.0 else offers.passes + 1
    _count_as_more_urgent(offers, (1.0 - share) * balance, 0)
    return share


@helper
def _count_as_more_urgent(offers: Any, balance: float, wait: int) -> None:
    """Note an unpaid balance that outranks all later offers, in each window that reaches its best date."""
    for window in range(WINDOWS):
        offers.more_urgent[window] += balance if wait <= offers.window_ends[window] else 0.0

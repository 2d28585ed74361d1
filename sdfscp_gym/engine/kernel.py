"""The dynamics of one episode. They exist here and nowhere else.

A period is played by the functions below, in their order. `episode`, `report` and `book` are one row of the arrays
that `state.py` describes. Loops over a book count in unsigned integers, because the test for a negative index would
keep them off the processor's vector units.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import helper, summing_helper
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import PAID, Claims, ServingRules, serve
from sdfscp_gym.engine.state import BOOK_FIELDS, Book, Modes, terms_at
from sdfscp_gym.model import pricing

# Cash that falls short by this share of itself still settles a bill: the gap is rounding.
ROUNDING = 1e-12


@helper
def rank_action(action: NDArray[np.floating], episode: Any, book: Book, modes: Modes, claims: Claims) -> None:
    """Turn an action's entries into claims on the cash."""
    in_shares = not (modes.whole_payments or modes.priority_actions)
    for slot in range(np.uintp(episode.open)):
        entry = min(np.float64(action[slot]), 1.0)
        claims.keys[slot] = rank_key(entry, int(slot)) if entry > 0 else UNRANKED
        claims.shares[slot] = entry if in_shares else 1.0
    if modes.whole_payments and not modes.priority_actions:  # a shortcut: these would be skipped one by one
        affordable = episode.cash + ROUNDING * episode.cash
        for slot in range(np.uintp(episode.open)):
            claims.keys[slot] = claims.keys[slot] if book.unpaid[slot] * book.price[slot] <= affordable else UNRANKED


@helper
def pay(claims: Claims, episode: Any, book: Book, modes: Modes, report: Any) -> int:
    """Serve the claims, charge the reward, and earn interest. Returns a slot before which none is settled."""
    decay = pricing.decay_of(episode.interest)
    periods_left = episode.horizon - episode.period
    rules = ServingRules(whole=modes.whole_payments, reserve=modes.priority_actions, wait=False, rounding=ROUNDING)
    report.paid = report.discounts_taken = report.penalties = 0.0
    cost_of_paying_early = cost_of_delay = 0.0
    first_settled = episode.open
    for rank in range(serve(claims, book, book.price, episode, rules)):
        claim = claims.served[rank]
        if claim.outcome != PAID:
            continue
        unpaid = book.unpaid[claim.slot]
        price = book.price[claim.slot]
        cleared = unpaid if claim.amount >= unpaid * price else min(claim.amount / price, unpaid)
        book.unpaid[claim.slot] = unpaid - cleared
        first_settled = min(first_settled, claim.slot) if cleared == unpaid else first_settled
        report.paid += claim.amount
        report.discounts_taken += cleared * pricing.discount_within(price)
        report.penalties += cleared * pricing.penalty_within(price)
        if modes.regret_reward:
            ratio = pricing.waiting_ratio(terms_at(book, claim.slot), decay, periods_left)
            cost_of_paying_early += claim.amount * max(1.0 - ratio, 0.0)
    for slot in range(episode.open if modes.regret_reward else 0):
        ratio = pricing.waiting_ratio(terms_at(book, slot), decay, periods_left)
        cost_of_delay += book.unpaid[slot] * book.price[slot] * max(ratio - 1.0, 0.0)

    to_horizon = pricing.growth(episode.interest, periods_left)
    charge = cost_of_paying_early + cost_of_delay if modes.regret_reward else report.paid
    kept = max(episode.cash - report.paid, 0.0)
    report.interest = kept * episode.interest
    report.reward = 0.0 - charge * to_horizon
    episode.cash = kept * pricing.growth(episode.interest, 1)
    episode.spent += report.paid * to_horizon
    return first_settled


@helper
def abandon(episode: Any, book: Book, report: Any) -> int:
    """Before period 0, in place of `pay`: mark as settled all that the episode before left in the book."""
    report.paid = report.discounts_taken = report.penalties = report.interest = report.reward = 0.0
    episode.open = len(book.unpaid)
    for slot in range(episode.open):
        book.unpaid[slot] = 0.0
    return 0


@helper
def close_settled(first_settled: int, episode: Any, book: Book, books: Floats, row: int) -> None:
    """Move the invoices that are still owed to the front. `book` is `row` of the batch's `books`."""
    kept = first_settled
    start = first_settled + 1
    while start < episode.open:
        end = start
        while end < episode.open and book.unpaid[np.uintp(end)] > 0.0:
            end += 1
        for field in range(BOOK_FIELDS):
            for offset in range(end - start):
                books[field, row, np.uintp(kept + offset)] = books[field, row, np.uintp(start + offset)]
        kept += end - start
        start = end + 1
    for field in range(BOOK_FIELDS):
        for slot in range(kept, episode.open):
            books[field, row, np.uintp(slot)] = 0.0
    episode.open = kept


@helper
def age(episode: Any, book: Book) -> None:
    """Move the time, and the open invoices' deadlines and prices, one period on."""
    episode.period += 1
    for slot in range(np.uintp(episode.open)):
        discount_left = book.discount_left[slot] - 1.0
        due_in = book.due_in[slot] - 1.0
        book.price[slot] = pricing.next_price(book.price[slot], discount_left, due_in, book.penalty[slot])
        book.discount_left[slot] = discount_left
        book.due_in[slot] = due_in


@helper
def admit(invoices: Records, inflows: Floats, episode: Any, book: Book) -> None:
    """Take in the new period's cash and invoices."""
    if episode.period < episode.horizon:
        episode.cash += inflows[episode.period]
    while episode.arrived < episode.invoices and invoices[episode.arrived].arrival <= episode.period:
        arriving = invoices[episode.arrived]
        slot = np.uintp(episode.open)
        if arriving.face > 0.0:
            terms = pricing.terms_in(arriving, episode.period)
            book.position[slot] = episode.arrived
            book.face[slot] = arriving.face
            book.unpaid[slot] = arriving.face
            book.discount[slot], book.discount_left[slot], book.due_in[slot], book.penalty[slot] = terms
            book.price[slot] = pricing.unit_price(terms)
            episode.open += 1
        episode.arrived += 1


@helper
def report_position(episode: Any, book: Book, modes: Modes, report: Any) -> None:
    """Report the cash and what is owed. At the horizon, charge what is still open."""
    report.cash = episode.cash
    report.open_balance, report.open_penalties = _owed(book.unpaid, book.price, episode.open)
    report.total_payment = episode.spent
    if episode.period == episode.horizon:
        report.total_payment += report.open_balance
        report.reward -= 0.0 if modes.regret_reward else report.open_balance


@summing_helper
def _owed(unpaid: Floats, prices: Floats, count: int) -> tuple[float, float]:
    """The balance of the first `count` invoices, and the penalties within it."""
    balance = penalties = 0.0
    for slot in range(count):
        balance += unpaid[slot] * prices[slot]
        penalties += unpaid[slot] * pricing.penalty_within(prices[slot])
    return balance, penalties

"""The dynamics of one episode. Every env runs this code, and `play_period` gives the order of a period's events.

`episode`, `report` and `book` are one row of the arrays that `state.py` describes. Loops over a book count in
unsigned integers (`np.uintp`), because Numba's test for a negative index would stop them from being vectorised.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import helper, summing_helper
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import PAID, Claims, ServingRules, serve
from sdfscp_gym.engine.state import BOOK_FIELDS, NOT_STARTED, BatchArrays, Book, Modes, book_in, terms_at
from sdfscp_gym.model import pricing

#: Cash that falls short by this share of itself still settles an invoice, because the gap is rounding error.
ROUNDING = 1e-12


@helper
def play_period(arrays: BatchArrays, row: int, claims: Claims, modes: Modes) -> None:
    """Pay the period's `claims`, and move the episode in `row` on to its next period.

    An episode that is `NOT_STARTED` has nothing to pay, so it ignores `claims` and moves on to period 0.
    """
    episode = arrays.episodes[row]
    report = arrays.reports[row]
    book = book_in(arrays.books, row)

    clear_flows(report)
    if episode.period == NOT_STARTED:
        discard_previous_episode(episode, book)
        first_settled = 0
    else:
        first_settled = pay(claims, episode, book, modes, report)
    remove_settled(first_settled, episode, book, arrays.books, row)
    advance_time(episode, book)
    admit(arrays.invoices[row], arrays.inflows[row], episode, book)
    report_balances(episode, book, modes, report)


@helper
def fill_claims(action: NDArray[np.floating], episode: Any, book: Book, modes: Modes, claims: Claims) -> None:
    """Turn an action into the claims that `play_period` pays. Each positive entry is a claim, ranked by its size."""
    entries_are_shares = not (modes.whole_payments or modes.priority_actions)
    for slot in range(np.uintp(episode.open)):
        entry = min(np.float64(action[slot]), 1.0)
        claims.keys[slot] = rank_key(entry, int(slot)) if entry > 0 else UNRANKED
        claims.shares[slot] = entry if entries_are_shares else 1.0

    # `serve` would skip the unaffordable claims one at a time. Dropping them all here is faster.
    if modes.whole_payments and not modes.priority_actions:
        affordable = episode.cash + ROUNDING * episode.cash
        for slot in range(np.uintp(episode.open)):
            balance = book.unpaid[slot] * book.price[slot]
            claims.keys[slot] = claims.keys[slot] if balance <= affordable else UNRANKED


@helper
def clear_flows(report: Any) -> None:
    """Zero the reward and the amounts that a step adds up. The report's balances are overwritten anyway."""
    report.paid = 0.0
    report.discounts_taken = 0.0
    report.penalties = 0.0
    report.interest = 0.0
    report.reward = 0.0


@helper
def discard_previous_episode(episode: Any, book: Book) -> None:
    """Mark every slot as settled, so that `remove_settled` empties the book."""
    episode.open = len(book.unpaid)
    for slot in range(episode.open):
        book.unpaid[slot] = 0.0


@helper
def pay(claims: Claims, episode: Any, book: Book, modes: Modes, report: Any) -> int:
    """Pay the claims that the cash covers, set the reward, and earn interest on the cash that is left.

    Returns the first slot that was paid in full, or the number of open invoices if none was.
    """
    decay = pricing.decay_of(episode.interest)
    periods_left = episode.horizon - episode.period
    rules = ServingRules(whole=modes.whole_payments, reserve=modes.priority_actions, wait=False, rounding=ROUNDING)
    served_count = serve(claims, book, book.price, episode, rules)

    # Take each payment off its invoice.
    cost_of_paying_early = 0.0
    first_settled = episode.open
    for rank in range(served_count):
        claim = claims.served[rank]
        if claim.outcome != PAID:
            continue
        unpaid = book.unpaid[claim.slot]
        price = book.price[claim.slot]
        covers_balance = claim.amount >= unpaid * price
        face_cleared = unpaid if covers_balance else min(claim.amount / price, unpaid)
        book.unpaid[claim.slot] = unpaid - face_cleared
        if face_cleared == unpaid:
            first_settled = min(first_settled, claim.slot)

        report.paid += claim.amount
        report.discounts_taken += face_cleared * pricing.discount_within(price)
        report.penalties += face_cleared * pricing.penalty_within(price)
        if modes.regret_reward:
            ratio = pricing.waiting_ratio(terms_at(book, claim.slot), decay, periods_left)
            cost_of_paying_early += claim.amount * max(1.0 - ratio, 0.0)

    # The reward is minus the period's cost, grown with interest to the horizon.
    if modes.regret_reward:
        cost = cost_of_paying_early + _cost_of_delay(episode, book, decay, periods_left)
    else:
        cost = report.paid
    growth_to_horizon = pricing.growth(episode.interest, periods_left)
    # Subtracting from 0.0 gives a step with no cost a reward of 0.0, where a minus sign would give -0.0.
    report.reward = 0.0 - cost * growth_to_horizon
    episode.spent += report.paid * growth_to_horizon

    cash_left = max(episode.cash - report.paid, 0.0)
    report.interest = cash_left * episode.interest
    episode.cash = cash_left * pricing.growth(episode.interest, 1)
    return first_settled


@helper
def _cost_of_delay(episode: Any, book: Book, decay: float, periods_left: int) -> float:
    """How much more the open invoices will cost at their best later dates than they would cost now."""
    cost = 0.0
    for slot in range(episode.open):
        ratio = pricing.waiting_ratio(terms_at(book, slot), decay, periods_left)
        cost += book.unpaid[slot] * book.price[slot] * max(ratio - 1.0, 0.0)
    return cost


@helper
def remove_settled(first_settled: int, episode: Any, book: Book, books: Floats, row: int) -> None:
    """Move the invoices that are still owed to the front of the book, in order, and zero the slots after them.

    `book` is `row` of the batch's `books`, through which one loop can copy every field.
    """
    still_open = first_settled
    run_start = first_settled + 1
    while run_start < episode.open:
        # Each run of unsettled invoices is moved as one block.
        run_stop = run_start
        while run_stop < episode.open and book.unpaid[np.uintp(run_stop)] > 0.0:
            run_stop += 1
        run_length = run_stop - run_start
        for field in range(BOOK_FIELDS):
            for offset in range(run_length):
                books[field, row, np.uintp(still_open + offset)] = books[field, row, np.uintp(run_start + offset)]
        still_open += run_length
        run_start = run_stop + 1

    for field in range(BOOK_FIELDS):
        for slot in range(still_open, episode.open):
            books[field, row, np.uintp(slot)] = 0.0
    episode.open = still_open


@helper
def advance_time(episode: Any, book: Book) -> None:
    """Move the clock, and the open invoices' deadlines and prices, one period on."""
    episode.period += 1
    for slot in range(np.uintp(episode.open)):
        discount_left = book.discount_left[slot] - 1.0
        due_in = book.due_in[slot] - 1.0
        book.price[slot] = pricing.next_price(book.price[slot], discount_left, due_in, book.penalty[slot])
        book.discount_left[slot] = discount_left
        book.due_in[slot] = due_in


@helper
def admit(invoices: Records, inflows: Floats, episode: Any, book: Book) -> None:
    """Add the new period's inflow to the cash, and its new invoices to the book."""
    if episode.period < episode.horizon:
        episode.cash += inflows[episode.period]

    while episode.arrived < episode.invoices and invoices[episode.arrived].arrival <= episode.period:
        invoice = invoices[episode.arrived]
        if invoice.face > 0.0:
            slot = np.uintp(episode.open)
            terms = pricing.terms_in(invoice, episode.period)
            book.position[slot] = episode.arrived
            book.face[slot] = invoice.face
            book.unpaid[slot] = invoice.face
            book.discount[slot] = terms.discount
            book.discount_left[slot] = terms.discount_left
            book.due_in[slot] = terms.due_in
            book.penalty[slot] = terms.penalty
            book.price[slot] = pricing.unit_price(terms)
            episode.open += 1
        episode.arrived += 1


@helper
def report_balances(episode: Any, book: Book, modes: Modes, report: Any) -> None:
    """Report the cash and what is owed. At the horizon, whatever is still owed counts as paid."""
    open_balance, open_penalties = _amounts_owed(book.unpaid, book.price, episode.open)
    report.cash = episode.cash
    report.open_balance = open_balance
    report.open_penalties = open_penalties
    report.total_payment = episode.spent

    if episode.period == episode.horizon:
        report.total_payment += open_balance
        # The regret reward has already charged for these invoices, in each period that delayed them.
        if not modes.regret_reward:
            report.reward -= open_balance


@summing_helper
def _amounts_owed(unpaid: Floats, prices: Floats, count: int) -> tuple[float, float]:
    """The total balance of the first `count` invoices, and the part of it that is penalties."""
    balance = 0.0
    penalties = 0.0
    for slot in range(count):
        balance += unpaid[slot] * prices[slot]
        penalties += unpaid[slot] * pricing.penalty_within(prices[slot])
    return balance, penalties

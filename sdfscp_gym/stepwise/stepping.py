"""The compiled step of the stepwise envs: answer an offer, and let the kernel play until there is another."""

from typing import Any, NamedTuple

from sdfscp_gym.common.arrays import Floats, Integers, Records
from sdfscp_gym.common.jit import compiled, helper, with_fixed_types
from sdfscp_gym.common.prefetch import prefetch
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.hindsight import Valuation, cost_of_decision, revalue
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import BOOK_FIELDS, NOT_STARTED, BatchArrays, Modes, book_in, latest_revision
from sdfscp_gym.stepwise.features import describe_offer
from sdfscp_gym.stepwise.offers import NOTHING, Ranking, answer, look_ahead, next_offer, open_round

#: The hindsight reward is in units of a typical face divided by this, which makes a mistake cost about 1.
REWARD_SCALE = 30.0
# A large batch does not fit in the cache, so a row's memory is asked for this many rows before its turn.
_ROWS_AHEAD = 2


class OfferArrays(NamedTuple):
    """What the stepwise envs keep beside the kernel's arrays."""

    #: (row,) of `ROUND`.
    rounds: Records
    #: (row,) of `REPORT`, summed over the periods that the latest step played.
    reports: Records
    #: (row, slot): the fields of `Ranking`.
    keys: Integers
    waits: Integers
    shares: Floats
    #: (row, period): the cash at the start of each period so far.
    opening_cash: Floats


@with_fixed_types
@compiled
def advance(workspace: tuple[Any, ...], wanted: Floats, observations: Records, first: int, stop: int) -> int:
    """Move rows `first` to `stop` on to their next offers, and describe those. Returns how many rows are over.

    `wanted[row]` is the part to pay of the present offer. If it is empty, only the rows that were loaded move.
    """
    arrays, own, valuation = BatchArrays(*workspace[0]), OfferArrays(*workspace[1]), Valuation(*workspace[2])
    modes, claims, scratch = Modes(*workspace[3]), Claims(*workspace[4]), workspace[5]
    hindsight, finished = valuation.cheapest.shape[1] > 0, 0
    for row in range(first, stop):
        episode, offers, step, period = arrays.episodes[row], own.rounds[row], own.reports[row], arrays.reports[row]
        book, shares = book_in(arrays.books, row), own.shares[row]
        ranking = Ranking(own.keys[row], own.waits[row], shares)
        if row + _ROWS_AHEAD < stop:
            _prefetch_round(arrays, own, row + _ROWS_AHEAD)
        starting = episode.period == NOT_STARTED
        moving = starting or (len(wanted) > 0 and episode.period < episode.horizon)
        if moving:
            step.paid = step.discounts_taken = step.penalties = step.interest = step.reward = 0.0
        if moving and not starting and offers.slot != NOTHING:
            shares[offers.slot] = answer(offers, book, wanted[row], modes.whole_payments)
            if hindsight:
                step.reward = -cost_of_decision(valuation, row, episode, book, offers.slot, shares[offers.slot])
                offers.charged += step.reward

        while moving and episode.period < episode.horizon:
            if episode.period == NOT_STARTED:
                first_settled = kernel.abandon(episode, book, period)
            elif next_offer(offers, episode, book, ranking, modes.whole_payments):
                break
            elif starting and episode.period == episode.horizon - 1:
                break  # an episode with nothing to decide still takes one step
            else:
                _prefetch_period(arrays, own, valuation, row)
                kernel.rank_action(shares, episode, book, modes, claims)
                first_settled = kernel.pay(claims, episode, book, modes, period)
            kernel.close_settled(first_settled, episode, book, arrays.books, row)
            kernel.age(episode, book)
            kernel.admit(arrays.invoices[row], arrays.inflows[row], episode, book)
            kernel.report_position(episode, book, modes, period)
            if hindsight:
                period.reward = revalue(arrays, valuation, scratch, row) - offers.charged
            _add_period(period, step)
            if episode.period < episode.horizon:
                own.opening_cash[row, episode.period] = episode.cash
                open_round(offers, episode, book, ranking)
                expected_inflow = arrays.expected_inflow[row, latest_revision(episode)]
                look_ahead(offers, episode, expected_inflow, arrays.expected_invoices[row])

        if starting:
            step.reward = 0.0
        elif moving and hindsight:
            step.reward *= REWARD_SCALE / episode.unit
        if offers.slot != NOTHING:
            describe_offer(offers, episode, book, observations[row])
        observations[row].whole_payments = 1.0 if modes.whole_payments else -1.0
        finished += episode.period == episode.horizon
    return finished


@compiled
def recharge_round(workspace: tuple[Any, ...], row: int) -> None:
    """Price a row whose future was drawn afresh, and work out again what its round has been charged so far."""
    arrays, own, valuation = BatchArrays(*workspace[0]), OfferArrays(*workspace[1]), Valuation(*workspace[2])
    revalue(arrays, valuation, workspace[5], row)
    episode, book, charged = arrays.episodes[row], book_in(arrays.books, row), 0.0
    for slot in range(episode.open):
        if own.shares[row, slot] != NOTHING:
            charged -= cost_of_decision(valuation, row, episode, book, slot, own.shares[row, slot])
    own.rounds[row].charged = charged


@helper
def _prefetch_round(arrays: BatchArrays, own: OfferArrays, row: int) -> None:
    slot = max(own.rounds[row].slot, 0)
    prefetch(own.keys[row], 0, arrays.episodes[row].open)
    prefetch(own.shares[row], slot, slot + 1)
    for field in range(BOOK_FIELDS):
        prefetch(arrays.books[field, row], slot, slot + 1)


@helper
def _prefetch_period(arrays: BatchArrays, own: OfferArrays, valuation: Valuation, row: int) -> None:
    episode = arrays.episodes[row]
    for field in range(BOOK_FIELDS):
        prefetch(arrays.books[field, row], 0, episode.open)
    prefetch(own.waits[row], 0, episode.open)
    prefetch(arrays.expected_inflow[row, latest_revision(episode)], episode.period, episode.horizon)
    prefetch(arrays.expected_invoices[row], episode.period, episode.horizon)
    if valuation.cheapest.shape[1]:
        prefetch(valuation.cheapest[row], 0, episode.arrived)
        prefetch(valuation.cash_costs[row], episode.period, episode.horizon)


@helper
def _add_period(period: Any, step: Any) -> None:
    step.paid += period.paid
    step.discounts_taken += period.discounts_taken
    step.penalties += period.penalties
    step.interest += period.interest
    step.reward += period.reward
    step.cash, step.total_payment = period.cash, period.total_payment
    step.open_balance, step.open_penalties = period.open_balance, period.open_penalties

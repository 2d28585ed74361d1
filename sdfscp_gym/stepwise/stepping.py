"""The compiled step of the stepwise envs: answer an offer, and let the kernel play until there is another."""

from typing import Any, NamedTuple

from sdfscp_gym.common.arrays import Floats, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.hindsight import Valuation, cost_of_decision, revalue
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Modes, book_in
from sdfscp_gym.stepwise.features import describe_offer
from sdfscp_gym.stepwise.offers import NOTHING, answer, look_ahead, next_offer, open_round

#: The hindsight reward is in units of a typical face divided by this, which makes a mistake cost about 1.
REWARD_SCALE = 30.0


class OfferArrays(NamedTuple):
    """What the stepwise envs keep beside the kernel's arrays."""

    #: (row,) of `ROUND`.
    rounds: Records
    #: (row,) of `REPORT`, summed over the periods that the latest step played.
    reports: Records
    #: (row, slot): the round's ranking.
    keys: Integers
    #: (row, slot): the share of each balance that the round has agreed to pay. This is the period's action.
    shares: Floats
    #: (row, period): the cash at the start of each period so far.
    opening_cash: Floats


@compiled
def advance(workspace: tuple[Any, ...], wanted: Floats, observations: Records, first: int, stop: int) -> int:
    """Move rows `first` to `stop` on to their next offers, and describe those. Returns how many rows are over.

    `wanted[row]` is the part to pay of the present offer. If it is empty, only the rows that were loaded move.
    """
    arrays, own, valuation = BatchArrays(*workspace[0]), OfferArrays(*workspace[1]), Valuation(*workspace[2])
    modes, claims, scratch = Modes(*workspace[3]), Claims(*workspace[4]), workspace[5]
    hindsight, finished = valuation.least_costs.shape[2] > 0, 0
    for row in range(first, stop):
        episode, offers, step, period = arrays.episodes[row], own.rounds[row], own.reports[row], arrays.reports[row]
        book, keys, shares = book_in(arrays.books, row), own.keys[row], own.shares[row]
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
                first_settled = kernel.abandon(episode, book)
            elif next_offer(offers, episode, book, keys, modes.whole_payments):
                break
            elif starting and episode.period == episode.horizon - 1:
                break  # an episode with nothing to decide still takes one step
            else:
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
                open_round(offers, episode, book, keys, shares)
                look_ahead(offers, episode, arrays.expected_inflow[row], arrays.expected_invoices[row])

        if starting:
            step.reward = 0.0
        elif moving and hindsight:
            step.reward *= REWARD_SCALE / episode.unit
        if offers.slot != NOTHING:
            describe_offer(offers, episode, book, observations[row])
        observations[row].whole_payments = 1.0 if modes.whole_payments else -1.0
        finished += episode.period == episode.horizon
    return finished


@helper
def _add_period(period: Any, step: Any) -> None:
    step.paid += period.paid
    step.discounts_taken += period.discounts_taken
    step.penalties += period.penalties
    step.interest += period.interest
    step.reward += period.reward
    step.cash, step.total_payment = period.cash, period.total_payment
    step.open_balance, step.open_penalties = period.open_balance, period.open_penalties

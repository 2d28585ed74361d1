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


class Workspace(NamedTuple):
    """All that one thread's steps use. Python passes it, and each of its fields, as a plain tuple."""

    arrays: BatchArrays
    own: OfferArrays
    valuation: Valuation
    modes: Modes
    claims: Claims
    #: The fields of `RoughSolver`.
    scratch: tuple[Any, ...]


@helper
def _named(fields: tuple[Any, ...]) -> Workspace:
    arrays, own, valuation, modes, claims, scratch = fields
    return Workspace(
        BatchArrays(*arrays), OfferArrays(*own), Valuation(*valuation), Modes(*modes), Claims(*claims), scratch
    )


@helper
def _has_hindsight(space: Workspace) -> bool:
    return space.valuation.cheapest.shape[1] > 0


@with_fixed_types
@compiled
def play_offers(fields: tuple[Any, ...], wanted: Floats, observations: Records, first: int, stop: int) -> int:
    """Move rows `first` to `stop` on to their next offers, and describe those. Returns how many rows are over.

    `wanted[row]` is the part to pay of the present offer. If it is empty, only the rows that were loaded move.
    """
    space = _named(fields)
    finished = 0
    for row in range(first, stop):
        episode = space.arrays.episodes[row]
        offers = space.own.rounds[row]
        if row + _ROWS_AHEAD < stop:
            _prefetch_round(space.arrays, space.own, row + _ROWS_AHEAD)
        if episode.period == NOT_STARTED or (len(wanted) > 0 and episode.period < episode.horizon):
            _step(space, row, wanted)
        if offers.slot != NOTHING:
            describe_offer(offers, episode, book_in(space.arrays.books, row), observations[row])
        observations[row].whole_payments = 1.0 if space.modes.whole_payments else -1.0
        finished += episode.period == episode.horizon
    return finished


@helper
def _step(space: Workspace, row: int, wanted: Floats) -> None:
    episode = space.arrays.episodes[row]
    step = space.own.reports[row]
    starting = episode.period == NOT_STARTED
    step.paid = step.discounts_taken = step.penalties = step.interest = step.reward = 0.0
    if not starting and space.own.rounds[row].slot != NOTHING:
        _answer_offer(space, row, wanted[row])
    while episode.period < episode.horizon and not _waits_for_an_answer(space, row, starting):
        _end_period(space, row)
    if starting:
        step.reward = 0.0
    elif _has_hindsight(space):
        step.reward *= space.valuation.estimates[row].scale


@helper
def _answer_offer(space: Workspace, row: int, wanted: float) -> None:
    episode = space.arrays.episodes[row]
    offers = space.own.rounds[row]
    book = book_in(space.arrays.books, row)
    share = space.own.shares[row, offers.slot] = answer(offers, book, wanted, space.modes.whole_payments)
    if _has_hindsight(space):
        space.own.reports[row].reward = -cost_of_decision(space.valuation, row, episode, book, offers.slot, share)
        offers.charged += space.own.reports[row].reward


@helper
def _ranking_of(own: OfferArrays, row: int) -> Ranking:
    return Ranking(own.keys[row], own.waits[row], own.shares[row])


@helper
def _waits_for_an_answer(space: Workspace, row: int, starting: bool) -> bool:
    """Whether the period has another offer. An episode with nothing to decide still takes one step."""
    episode = space.arrays.episodes[row]
    book = book_in(space.arrays.books, row)
    ranking = _ranking_of(space.own, row)
    return episode.period != NOT_STARTED and (
        next_offer(space.own.rounds[row], episode, book, ranking, space.modes.whole_payments)
        or (starting and episode.period == episode.horizon - 1)
    )


@helper
def _end_period(space: Workspace, row: int) -> None:
    """Let the kernel pay what the round has agreed to, and open the next period's round."""
    arrays, own, valuation, modes, claims, scratch = space
    episode = arrays.episodes[row]
    report = arrays.reports[row]
    offers = own.rounds[row]
    book = book_in(arrays.books, row)
    if episode.period == NOT_STARTED:
        first_settled = kernel.abandon(episode, book, report)
    else:
        _prefetch_period(arrays, own, valuation, row)
        kernel.rank_action(own.shares[row], episode, book, modes, claims)
        first_settled = kernel.pay(claims, episode, book, modes, report)
    kernel.close_settled(first_settled, episode, book, arrays.books, row)
    kernel.age(episode, book)
    kernel.admit(arrays.invoices[row], arrays.inflows[row], episode, book)
    kernel.report_position(episode, book, modes, report)
    if _has_hindsight(space):
        report.reward = revalue(arrays, valuation, scratch, row) - offers.charged
    _add_period(report, own.reports[row])
    if episode.period < episode.horizon:
        own.opening_cash[row, episode.period] = episode.cash
        open_round(offers, episode, book, _ranking_of(own, row))
        expected_inflow = arrays.expected_inflow[row, latest_revision(episode)]
        look_ahead(offers, episode, expected_inflow, arrays.expected_invoices[row])


@compiled
def recharge_round(fields: tuple[Any, ...], row: int) -> None:
    """Price a row whose future was drawn afresh, and work out again what its round has been charged so far."""
    arrays, own, valuation, _, _, scratch = _named(fields)
    revalue(arrays, valuation, scratch, row)
    episode = arrays.episodes[row]
    book = book_in(arrays.books, row)
    charged = 0.0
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
    step.cash = period.cash
    step.total_payment = period.total_payment
    step.open_balance = period.open_balance
    step.open_penalties = period.open_penalties

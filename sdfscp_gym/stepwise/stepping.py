"""The compiled step of the stepwise envs: answer an offer, and play periods until there is another offer."""

from typing import Any, NamedTuple

from sdfscp_gym.common.arrays import Floats, Integers, Records
from sdfscp_gym.common.jit import compiled, helper, with_fixed_types
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.hindsight import Valuation, cost_of_decision, revalue
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Book, Modes, book_in, latest_revision
from sdfscp_gym.stepwise.features import describe_offer
from sdfscp_gym.stepwise.offers import (
    NO_OFFER,
    NOT_OFFERED,
    Ranking,
    commit_payment,
    find_next_offer,
    open_round,
    sum_forecasts,
)


class OfferArrays(NamedTuple):
    """The arrays that the stepwise envs need besides the kernel's."""

    #: (row,) of `ROUND`.
    rounds: Records
    #: (row,) of `REPORT`, summed over the periods that the latest step played.
    step_reports: Records
    #: (row, slot): the fields of `Ranking`.
    keys: Integers
    waits: Integers
    shares: Floats
    #: (row, period): the cash at the start of each period so far.
    opening_cash: Floats


#: The fields of `BatchArrays`, `OfferArrays`, `Valuation`, `Modes`, `Claims` and `RoughSolver`, each as a plain tuple.
Workspace = tuple[tuple[Any, ...], ...]


@with_fixed_types
@compiled
def step_offers(workspace: Workspace, fractions: Floats, observations: Records, first: int, stop: int) -> int:
    """Move rows `first` to `stop` on to their next offers, and describe those. Returns how many rows are over.

    `fractions[row]` answers the row's current offer: it is the part to pay of what the cash allows. If `fractions`
    is empty, only the rows that are `NOT_STARTED` move.

    This is one long function because Numba optimises `play_period` and `revalue` again for each level of calls
    above them, which takes seconds for each level.
    """
    array_fields, offer_fields, valuation_fields, mode_fields, claim_fields, solver_fields = workspace
    arrays = BatchArrays(*array_fields)
    offer_arrays = OfferArrays(*offer_fields)
    valuation = Valuation(*valuation_fields)
    modes = Modes(*mode_fields)
    claims = Claims(*claim_fields)
    # Under any other reward, the valuation has no room for invoices.
    uses_hindsight = valuation.cheapest.shape[1] > 0

    finished_rows = 0
    for row in range(first, stop):
        episode = arrays.episodes[row]
        book = book_in(arrays.books, row)
        offers = offer_arrays.rounds[row]
        ranking = Ranking(offer_arrays.keys[row], offer_arrays.waits[row], offer_arrays.shares[row])
        step_report = offer_arrays.step_reports[row]

        starting = episode.period == NOT_STARTED
        acting = not starting and len(fractions) > 0 and episode.period < episode.horizon
        if starting or acting:
            kernel.clear_flows(step_report)

            # Record the answer. The hindsight reward charges for it at once.
            if acting and offers.slot != NO_OFFER:
                share = commit_payment(offers, book, fractions[row], modes.whole_payments)
                ranking.shares[offers.slot] = share
                if uses_hindsight:
                    step_report.reward = -cost_of_decision(valuation, row, episode, book, offers.slot, share)
                    offers.reward_given += step_report.reward

            # Whenever a round has no more offers, play its period, with the round's answers as the action.
            while not _find_decision(offers, episode, book, ranking, modes, starting):
                if episode.period != NOT_STARTED:
                    kernel.fill_claims(ranking.shares, episode, book, modes, claims)
                kernel.play_period(arrays, row, claims, modes)
                if uses_hindsight:
                    period_reward = revalue(arrays, valuation, solver_fields, row)
                    arrays.reports[row].reward = period_reward - offers.reward_given
                _add_period_to_step(arrays.reports[row], step_report)
                if episode.period == episode.horizon:
                    break

                offer_arrays.opening_cash[row, episode.period] = episode.cash
                open_round(offers, episode, book, ranking)
                expected_inflow = arrays.expected_inflow[row, latest_revision(episode)]
                sum_forecasts(offers, episode, expected_inflow, arrays.expected_invoices[row])

            if starting:
                step_report.reward = 0.0
            elif uses_hindsight:
                step_report.reward *= valuation.estimates[row].scale

        if offers.slot != NO_OFFER:
            describe_offer(offers, episode, book, observations[row])
        observations[row].whole_payments = 1.0 if modes.whole_payments else -1.0
        if episode.period == episode.horizon:
            finished_rows += 1
    return finished_rows


@helper
def _find_decision(offers: Any, episode: Any, book: Book, ranking: Ranking, modes: Modes, starting: bool) -> bool:
    """Move on to the period's next offer, and return whether there is a decision to put to the policy."""
    if episode.period == NOT_STARTED:
        return False
    if find_next_offer(offers, episode, book, ranking, modes.whole_payments):
        return True
    # A reset cannot end an episode, so one with nothing to decide stops in its last period and takes one step.
    return starting and episode.period == episode.horizon - 1


@helper
def _add_period_to_step(period_report: Any, step_report: Any) -> None:
    """A step may play several periods. Its flows are their sums, and its balances are those of the last."""
    step_report.paid += period_report.paid
    step_report.discounts_taken += period_report.discounts_taken
    step_report.penalties += period_report.penalties
    step_report.interest += period_report.interest
    step_report.reward += period_report.reward

    step_report.cash = period_report.cash
    step_report.total_payment = period_report.total_payment
    step_report.open_balance = period_report.open_balance
    step_report.open_penalties = period_report.open_penalties


@compiled
def reprice_round(workspace: Workspace, row: int) -> None:
    """After a row's future has been redrawn, solve for its new prices, and value the round's answers so far at them."""
    array_fields, offer_fields, valuation_fields, _, _, solver_fields = workspace
    arrays = BatchArrays(*array_fields)
    offer_arrays = OfferArrays(*offer_fields)
    valuation = Valuation(*valuation_fields)
    revalue(arrays, valuation, solver_fields, row)

    episode = arrays.episodes[row]
    book = book_in(arrays.books, row)
    reward_given = 0.0
    for slot in range(episode.open):
        share = offer_arrays.shares[row, slot]
        if share != NOT_OFFERED:
            reward_given -= cost_of_decision(valuation, row, episode, book, slot, share)
    offer_arrays.rounds[row].reward_given = reward_given

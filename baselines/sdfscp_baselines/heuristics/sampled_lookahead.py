"""The `sampled-lookahead` policy, for uncertain cash. It makes the payments that are best over a sample of futures.

Each future is priced as if it were known from tomorrow on, but today's payments are the same in all of them. This is
a two-stage stochastic programme, solved by sample average approximation. `planning/valuation.py` prices one future,
and `planning/first_stage.py` searches for today's payments.
"""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.actions import OBSERVED_ROUNDING
from sdfscp_baselines.heuristics.lookahead import Decision, LookaheadAgent
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.coming import enter_coming
from sdfscp_baselines.planning.first_stage import MARKDOWN, MARKDOWN_WITH_HISTORY, best_payments
from sdfscp_baselines.planning.futures import (
    ForecastFunction,
    Futures,
    as_multiples,
    inflow_multiples,
    outlook_of,
    representative,
    sample_futures,
)
from sdfscp_gym import Scenario
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Records
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at

# The default number of futures. Lumpy inflows, whose standard deviation exceeds their mean, need a larger sample.
# With a history the mean itself is unknown, which needs a larger one still.
_FUTURES = 14
_FUTURES_IF_LUMPY = 32
_FUTURES_WITH_HISTORY = 48
# A problem with more invoices × periods than this gets proportionally fewer futures, down to `_FEWEST_FUTURES`.
_CELLS_AT_FULL_SAMPLE = 25_000
_FEWEST_FUTURES = 8
# The most futures that a user may ask for.
_MOST_FUTURES = 1000
# The search starts from an estimate on this share of the futures. They are ordered so that the first few are typical.
_SHARE_FOR_A_GUESS = 0.2
# A worksheet's size is rounded up to a multiple of this, so that one cached worksheet serves many decisions.
_SLOTS_AT_A_TIME = 32


class SampledLookaheadAgent(LookaheadAgent):
    """Plans on a fixed sample of the scenario's futures, so its decisions follow from the observation and the scenario.

    With a history, the cash in those futures comes from the forecaster instead, and is drawn for each decision.
    With no scenario there is nothing to sample, and it plays as `lookahead`.

    Args:
        env: the env to act in.
        futures: how many futures to plan on; by default from 8 to 48, by the scenario.
        forecaster: a function of (history, periods, futures, seed) to use in place of `sample_inflows`.
    """

    def __init__(self, env: Any, futures: int | None = None, forecaster: ForecastFunction | None = None) -> None:
        super().__init__(env, forecaster)
        if futures is not None:
            futures = checks.integer("futures", futures, 1, _MOST_FUTURES)

        scenario = self.config.scenario
        self._futures = None
        if scenario is not None and scenario.invoices > 0:
            self._futures = sample_futures(scenario, futures or _default_future_count(scenario))

    def _decide(self, observation: Observation) -> Decision:
        if self._futures is None or self.config.scenario is None:
            return super()._decide(observation)

        fields = observed_fields({key: values[None] for key, values in observation.items()})
        open_count = Observed(*fields).episodes["open"][0]
        cash = float(observation["cash"][0])
        balances = observation["balance"][:open_count].astype(np.float64)
        whole_payments = self.config.payments == "whole"

        # The candidates are the invoices that are cheaper now than on any later date, and that can be afforded.
        is_candidate = np.empty(open_count, np.bool_)
        _mark_worthwhile(fields, is_candidate)
        if whole_payments:
            is_candidate &= balances <= cash * (1 + OBSERVED_ROUNDING)
        if not is_candidate.any():
            return Decision(np.full(open_count, -np.inf), cash)

        expected_inflow, multiples = self._sampled_inflows(observation, self.config.scenario, self._futures)
        markdown = MARKDOWN_WITH_HISTORY if self.config.history else MARKDOWN
        gains_after = _gain_estimator(observation, fields, expected_inflow, multiples, self._futures.invoices, markdown)
        guess = gains_after(np.zeros(open_count), _SHARE_FOR_A_GUESS)
        candidate_balances = np.where(is_candidate, balances, 0.0)
        gains, payments = best_payments(gains_after, candidate_balances, cash, guess)

        if whole_payments or self.config.action_mode == "priority":
            # These modes cannot pay a chosen part of an invoice, so each payment is rounded to all or nothing.
            is_mostly_paid = payments > balances / 2
            is_chosen = is_candidate & (is_mostly_paid | (gains > 0))
            return Decision(np.where(is_chosen, gains, -np.inf), cash)

        budget = min(payments.sum() * (1 + OBSERVED_ROUNDING), cash)
        return Decision(np.where(payments > 0, gains, -np.inf), budget)

    def _sampled_inflows(
        self, observation: Observation, scenario: Scenario, futures: Futures
    ) -> tuple[Floats32, Floats]:
        """Return the expected inflow of each later period, and each future's inflows as multiples of those."""
        if self.config.history:
            inflows = representative(self.cash_futures(observation), len(futures.invoices))
            expected_inflow = inflows.mean(axis=0).astype(np.float32)
            return expected_inflow, as_multiples(inflows, expected_inflow)

        expected_inflow = observation["expected_inflow"]
        periods_left = int(observation["periods_left"][0])
        outlook = outlook_of(scenario, expected_inflow[0], periods_left)
        return expected_inflow, futures.multiples[outlook]


@lru_cache(maxsize=32)
def _default_future_count(scenario: Scenario) -> int:
    if scenario.history is not None:
        full_sample = _FUTURES_WITH_HISTORY
    elif _has_lumpy_inflows(scenario):
        full_sample = _FUTURES_IF_LUMPY
    else:
        full_sample = _FUTURES

    cells = min(scenario.invoices, valuation.MOST_OPEN) * scenario.horizon
    share = min(_CELLS_AT_FULL_SAMPLE / cells, 1.0)
    return max(round(share * full_sample), _FEWEST_FUTURES)


def _has_lumpy_inflows(scenario: Scenario) -> bool:
    """Whether the standard deviation of the next inflow is above its forecast."""
    if scenario.horizon <= 1:
        return False
    next_multiples = np.concatenate(inflow_multiples(scenario))[:, 0]
    return next_multiples.std() > 1


@lru_cache(maxsize=16)
def _cached_worksheet(thread: int, slots: int, coming: int, horizon: int) -> tuple[Any, ...]:
    """Return a worksheet's fields. Allocating one takes a tenth of a decision's time, so they are cached.

    `thread` is only part of the cache's key, so that two threads never write to the same arrays.
    """
    return tuple(valuation.new_worksheet(slots, coming, horizon))


def _gain_estimator(
    observation: Observation,
    fields: tuple[Any, ...],
    expected_inflow: Floats32,
    multiples: Floats,
    future_invoices: Records,
    markdown: float,
) -> Callable[..., Floats]:
    """Return a function from today's payments to the gain of each open invoice, as `best_payments` defines it.

    Each future has a row of `multiples` of the `expected_inflow`, and a row of `future_invoices`. The function's second
    argument is the share of the futures to use.
    """
    episode = Observed(*fields).episodes[0]
    missing_periods = episode["horizon"] - 1 - multiples.shape[1]
    if missing_periods > 0:
        # The env has moved on to a longer scenario than the one that was sampled. The extra periods get their forecast.
        multiples = np.pad(multiples, ((0, 0), (0, missing_periods)), constant_values=1.0)

    future_count, invoices_per_future = future_invoices.shape
    slots = _SLOTS_AT_A_TIME * math.ceil(episode["open"] / _SLOTS_AT_A_TIME)
    slots = min(slots, valuation.MOST_OPEN)
    horizon = len(expected_inflow) + 1
    sheet_fields = _cached_worksheet(threading.get_ident(), slots, invoices_per_future, horizon)
    workspace = (fields, expected_inflow, observation["expected_invoices"], multiples, future_invoices, sheet_fields)

    def gains_after(payments: Floats, share: float = 1.0) -> Floats:
        balances_left = observation["balance"][: len(payments)] - payments
        cash_left = max(episode["cash"] - payments.sum(), 0.0)
        futures_used = math.ceil(share * future_count)
        gains = np.zeros(len(payments))
        _fill_gains(workspace, balances_left, cash_left, futures_used, markdown, gains)
        return gains

    return gains_after


@compiled
def _mark_worthwhile(fields: tuple[Any, ...], worthwhile: Flags) -> None:
    observed = Observed(*fields)
    episode = observed.episodes[0]
    book = observed_book(observed, 0)
    for slot in range(len(worthwhile)):
        worthwhile[slot] = valuation.is_worthwhile(episode, book, slot)


@compiled
def _fill_gains(
    workspace: tuple[Any, ...], balances: Floats, cash: float, futures: int, markdown: float, gains: Floats
) -> None:
    """Set each invoice's gain to log(mean cost of leaving a unit of its balance ÷ worth of a unit of cash).

    `balances` and `cash` are what today's payments leave. `gains` must hold zeros.
    """
    fields, expected_inflow, expected_invoices, multiples, future_invoices, sheet_fields = workspace
    observed = Observed(*fields)
    sheet = valuation.Worksheet(*sheet_fields)
    episode = observed.episodes[0]
    book = observed_book(observed, 0)
    periods_left = episode.horizon

    # Today's payments are fixed, so whatever is left can be paid from tomorrow on.
    tomorrow = 1
    open_rows = valuation.enter_open(sheet, book, balances, episode.open, tomorrow)

    mean_worth = 0.0
    squared_deviations = 0.0
    for future in range(futures):
        rows = enter_coming(sheet.invoices, open_rows, future_invoices[future], expected_invoices, 1.0, periods_left)
        valuation.enter_inflows(sheet, cash, expected_inflow, tomorrow, multiples[future], periods_left)
        valuation.price_cash(sheet, rows, episode.interest, periods_left)

        # This is Welford's running mean and variance, of what a unit of cash is worth.
        deviation = valuation.worth_of_cash(sheet, episode.interest, 0) - mean_worth
        mean_worth += deviation / (future + 1)
        squared_deviations += deviation * deviation * future / (future + 1)

        for slot in range(episode.open):
            gains[slot] += valuation.cost_of_leaving(sheet, terms_at(book, slot), periods_left, tomorrow) / futures

    marked_down_worth = mean_worth - markdown * math.sqrt(squared_deviations / futures)
    for slot in range(episode.open):
        gains[slot] = math.log(gains[slot] / marked_down_worth)

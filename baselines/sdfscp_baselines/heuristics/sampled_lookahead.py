"""The planner for uncertain cash: choose one payment for today that is best on average over sampled futures.

Each future is priced as if it were known from tomorrow on, but today's payment is the same in all of them. That makes
a two-stage stochastic programme.
"""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.actions import OBSERVED_ROUNDING
from sdfscp_baselines.heuristics.lookahead import LookaheadAgent
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.coming import enter_coming
from sdfscp_baselines.planning.first_stage import MARKDOWN, MARKDOWN_WITH_HISTORY, best_payments
from sdfscp_baselines.planning.futures import (
    OwnForecaster,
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

# Lumpy cash, whose spread exceeds its mean, needs a larger sample, and cash of unknown level a larger one still.
_FUTURES = 14
_FUTURES_IF_LUMPY = 32
_FUTURES_WITH_HISTORY = 48
_FEWEST_FUTURES = 8
_MOST_FUTURES = 1000
# The search starts from a guess on this share of the futures. They are in an order in which the first few are typical.
_SHARE_FOR_A_GUESS = 0.2
_SLOTS_AT_A_TIME = 32
# A problem of more invoices × periods than this gets fewer futures.
_CELLS_AT_FULL_SAMPLE = 25_000


class SampledLookaheadAgent(LookaheadAgent):
    """Plans on a fixed sample of the scenario's futures, so its decisions follow from the observation and the scenario.

    With a history, the cash in those futures comes from the forecaster instead, and is drawn for each decision.
    With no scenario there is nothing to sample, and it plays as `lookahead`.

    Args:
        env: the env to act in.
        futures: how many futures to plan on; by default from 8 to 48, by the scenario.
        forecaster: a function of (history, periods, futures, seed) to use in place of `sample_inflows`.
    """

    def __init__(self, env: Any, futures: int | None = None, forecaster: OwnForecaster | None = None) -> None:
        super().__init__(env, forecaster)
        scenario = self.config.scenario
        self._futures = None
        count = None if futures is None else checks.integer("futures", futures, 1, _MOST_FUTURES)
        if scenario is not None and scenario.invoices > 0:
            self._futures = sample_futures(scenario, count or _usual_futures(scenario))

    def _decide(self, observation: Observation) -> tuple[Floats, float]:
        if self._futures is None or self.config.scenario is None:
            return super()._decide(observation)
        fields = observed_fields({key: values[None] for key, values in observation.items()})
        count = Observed(*fields).episodes["open"][0]
        cash = float(observation["cash"][0])
        balances = observation["balance"][:count].astype(np.float64)
        payable = np.empty(count, np.bool_)
        _mark_worthwhile(fields, payable)
        if whole := self.config.payments == "whole":
            payable &= balances <= cash * (1 + OBSERVED_ROUNDING)
        if not payable.any():
            return np.full(count, -np.inf), cash

        if self.config.history:
            inflows = representative(self.cash_futures(observation), len(self._futures.invoices))
            expected = inflows.mean(axis=0).astype(np.float32)
            multiples = as_multiples(inflows, expected)
        else:
            expected = observation["expected_inflow"]
            periods_left = int(observation["periods_left"][0])
            multiples = self._futures.multiples[outlook_of(self.config.scenario, expected[0], periods_left)]
        markdown = MARKDOWN_WITH_HISTORY if self.config.history else MARKDOWN
        gains_after = _gain_estimator(observation, fields, expected, (multiples, self._futures.invoices), markdown)
        guess = gains_after(np.zeros(count), _SHARE_FOR_A_GUESS)
        gains, paid = best_payments(gains_after, np.where(payable, balances, 0.0), cash, guess)
        if whole or self.config.action_mode == "priority":  # a claim is all or nothing
            return np.where(payable & ((paid > balances / 2) | (gains > 0)), gains, -np.inf), cash
        return np.where(paid > 0, gains, -np.inf), min(paid.sum() * (1 + OBSERVED_ROUNDING), cash)


@lru_cache(maxsize=32)
def _usual_futures(scenario: Scenario) -> int:
    if scenario.history is not None:
        full = _FUTURES_WITH_HISTORY
    else:
        is_lumpy = scenario.horizon > 1 and np.concatenate(inflow_multiples(scenario))[:, 0].std() > 1
        full = _FUTURES_IF_LUMPY if is_lumpy else _FUTURES
    cells = min(scenario.invoices, valuation.MOST_OPEN) * scenario.horizon
    share = min(_CELLS_AT_FULL_SAMPLE / cells, 1.0)
    return max(round(share * full), _FEWEST_FUTURES)


@lru_cache(maxsize=16)
def _worksheet(thread: int, slots: int, coming: int, horizon: int) -> tuple[Any, ...]:
    """Making one takes a tenth of a decision, so each thread keeps its own."""
    return tuple(valuation.new_worksheet(slots, coming, horizon))


def _gain_estimator(
    observation: Observation,
    fields: tuple[Any, ...],
    expected: Floats32,
    futures: tuple[Floats, Records],
    markdown: float,
) -> Callable[..., Floats]:
    """A function from today's payments to each invoice's log gain from one more unit of cash, over keeping it.

    Each of the `futures` has a row of multiples of the `expected` inflows, and a row of coming invoices. The
    function may be given a share of them to use.
    """
    episode, (multiples, coming) = Observed(*fields).episodes[0], futures
    if (missing := episode["horizon"] - 1 - multiples.shape[1]) > 0:  # the env has gone on to a longer scenario
        multiples = np.pad(multiples, ((0, 0), (0, missing)), constant_values=1.0)
    forecasts = (expected, observation["expected_invoices"])
    sample = (multiples, coming)
    slots = _SLOTS_AT_A_TIME * math.ceil(episode["open"] / _SLOTS_AT_A_TIME)
    sheet = _worksheet(threading.get_ident(), min(slots, valuation.MOST_OPEN), coming.shape[1], len(expected) + 1)
    workspace = fields, forecasts, sample, sheet

    def gains_after(paid: Floats, share: float = 1.0) -> Floats:
        gains = np.zeros(len(paid))
        balances = observation["balance"][: len(paid)] - paid
        kept = max(episode["cash"] - paid.sum(), 0.0)
        _fill_gains(workspace, balances, kept, math.ceil(share * len(coming)), markdown, gains)
        return gains

    return gains_after


@compiled
def _mark_worthwhile(fields: tuple[Any, ...], worthwhile: Flags) -> None:
    observed = Observed(*fields)
    for slot in range(len(worthwhile)):
        worthwhile[slot] = valuation.is_worthwhile(observed.episodes[0], observed_book(observed, 0), slot)


@compiled
def _fill_gains(
    workspace: tuple[Any, ...], balances: Floats, kept: float, futures: int, markdown: float, gains: Floats
) -> None:
    """Each invoice's log of what leaving a unit of its balance costs, over what kept cash is worth."""
    fields, (expected_inflow, expected_invoices), (multiples, coming), sheet_fields = workspace
    observed = Observed(*fields)
    sheet = valuation.Worksheet(*sheet_fields)
    episode = observed.episodes[0]
    book = observed_book(observed, 0)
    worth = 0.0
    squares = 0.0
    open_rows = valuation.enter_open(sheet, book, balances, episode.open, 1)
    periods_left = episode.horizon
    for future in range(futures):
        rows = enter_coming(sheet.invoices, open_rows, coming[future], expected_invoices, 1.0, periods_left)
        valuation.enter_inflows(sheet, kept, expected_inflow, 1, multiples[future], periods_left)
        valuation.price_cash(sheet, rows, episode.interest, periods_left)
        surprise = valuation.worth_of_cash(sheet, episode.interest, 0) - worth
        worth += surprise / (future + 1)
        squares += surprise * surprise * future / (future + 1)
        for slot in range(episode.open):
            gains[slot] += valuation.cost_of_leaving(sheet, terms_at(book, slot), periods_left, 1) / futures
    for slot in range(episode.open):
        gains[slot] = math.log(gains[slot] / (worth - markdown * math.sqrt(squares / futures)))

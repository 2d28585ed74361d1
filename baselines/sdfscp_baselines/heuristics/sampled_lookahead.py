"""The planner for uncertain cash: choose one payment for today that is best on average over sampled futures.

Each future is priced as if it were known from tomorrow on, but today's payment is the same in all of them. That makes
a two-stage stochastic programme. An invoice is worth paying if leaving it costs more, on average, than its cash is
worth when kept. Both depend on what is paid, so the amount to spend is found by bisection.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.actions import OBSERVED_ROUNDING
from sdfscp_baselines.heuristics.lookahead import LookaheadAgent
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.futures import MOST_COMING, Futures, inflow_multiples, outlook_of, sample_futures
from sdfscp_gym import Scenario
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Floats32
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at

# Lumpy cash, whose spread exceeds its mean, needs the larger sample.
_FUTURES, _FUTURES_IF_LUMPY, _FEWEST_FUTURES, _MOST_FUTURES = 24, 48, 8, 1000
# A problem of more invoices × periods than this gets fewer futures.
_CELLS_AT_FULL_SAMPLE = 25_000
_BISECTIONS = 3
# Knowing each future makes waiting look better than it is. So kept cash is marked down by this share of the spread of
# its worth, which was chosen on validation seeds.
_MARKDOWN = 0.025


class SampledLookaheadAgent(LookaheadAgent):
    """Plans on a fixed sample of the scenario's futures, so its decisions follow from the observation and the scenario.

    With no scenario there is nothing to sample, and it plays as `lookahead`.
    """

    def __init__(self, env: Any, futures: int | None = None) -> None:
        super().__init__(env)
        scenario, self._futures = self.config.scenario, None
        count = None if futures is None else checks.integer("futures", futures, 1, _MOST_FUTURES)
        if scenario is not None and scenario.invoices > 0:
            self._futures = sample_futures(scenario, count or _usual_futures(scenario))

    def _decide(self, observation: Observation) -> tuple[Floats, float]:
        if self._futures is None or self.config.scenario is None:
            return super()._decide(observation)
        fields = observed_fields({key: values[None] for key, values in observation.items()})
        count, cash = Observed(*fields).episodes["open"][0], float(observation["cash"][0])
        balances, payable = observation["balance"][:count].astype(np.float64), np.empty(count, np.bool_)
        _mark_worthwhile(fields, payable)
        if whole := self.config.payments == "whole":
            payable &= balances <= cash * (1 + OBSERVED_ROUNDING)
        if not payable.any():
            return np.full(count, -np.inf), cash

        gains_after = _gain_estimator(self.config.scenario, self._futures, observation, fields)
        gains, paid = _best_payments(gains_after, np.where(payable, balances, 0.0), cash)
        if whole or self.config.action_mode == "priority":  # a claim is all or nothing
            return np.where(payable & ((paid > balances / 2) | (gains > 0)), gains, -np.inf), cash
        return np.where(paid > 0, gains, -np.inf), min(paid.sum() * (1 + OBSERVED_ROUNDING), cash)


def _usual_futures(scenario: Scenario) -> int:
    is_lumpy = scenario.horizon > 1 and np.concatenate(inflow_multiples(scenario))[:, 0].std() > 1
    cells = min(scenario.invoices, valuation.MOST_OPEN) * scenario.horizon
    share = min(_CELLS_AT_FULL_SAMPLE / cells, 1.0)
    return max(round(share * (_FUTURES_IF_LUMPY if is_lumpy else _FUTURES)), _FEWEST_FUTURES)


def _gain_estimator(
    scenario: Scenario, futures: Futures, observation: Observation, fields: tuple[Any, ...]
) -> Callable[[Floats], Floats]:
    """A function from today's payments to each invoice's log gain from one more unit of cash, over keeping it."""
    episode = Observed(*fields).episodes[0]
    forecasts = observation["expected_inflow"], observation["expected_invoices"]
    sample = futures.multiples[outlook_of(scenario, forecasts[0][0], episode["horizon"])], futures.invoices
    if (missing := episode["horizon"] - 1 - sample[0].shape[1]) > 0:  # the env has gone on to a longer scenario
        sample = np.pad(sample[0], ((0, 0), (0, missing)), constant_values=1.0), sample[1]
    sheet = tuple(valuation.new_worksheet(episode["open"], MOST_COMING, episode["horizon"]))

    def gains_after(paid: Floats) -> Floats:
        balances, kept = observation["balance"][: len(paid)] - paid, max(episode["cash"] - paid.sum(), 0.0)
        mean_costs, worths = np.zeros(len(paid)), np.empty(len(futures.invoices))
        _value_futures(fields, forecasts, sample, sheet, balances, kept, mean_costs, worths)
        return np.log(mean_costs / (worths.mean() - _MARKDOWN * worths.std()))

    return gains_after


def _best_payments(gains_after: Callable[[Floats], Floats], payable: Floats, cash: float) -> tuple[Floats, Floats]:
    """The invoices' gains, and how much of its `payable` balance to pay of each."""

    def spending(budget: float) -> Floats:
        order, paid = np.argsort(-gains, kind="stable"), np.empty(len(payable))
        paid[order] = np.clip(budget - (payable[order].cumsum() - payable[order]), 0, payable[order])
        return paid

    # Paying makes cash dearer, so what is worth paying after a guess bounds the answer from the other side.
    gains = gains_after(np.zeros(len(payable)))
    low = 0.0
    budget = high = min(cash, payable[gains > 0].sum())
    for _ in range(_BISECTIONS):
        if high - low <= OBSERVED_ROUNDING * cash:
            break
        gains = gains_after(spending(budget))
        wanted = payable[gains > 0].sum()
        low, high = (budget, min(high, wanted)) if wanted >= budget else (max(low, wanted), budget)
        budget = (low + high) / 2
    return gains, spending(budget)


@compiled
def _mark_worthwhile(fields: tuple[Any, ...], worthwhile: Flags) -> None:
    observed = Observed(*fields)
    for slot in range(len(worthwhile)):
        worthwhile[slot] = valuation.is_worthwhile(observed.episodes[0], observed_book(observed, 0), slot)


@compiled
def _value_futures(
    fields: tuple[Any, ...],
    forecasts: tuple[Floats32, Floats32],
    sample: tuple[Any, Any],
    sheet_fields: tuple[Any, ...],
    balances: Floats,
    kept: float,
    mean_costs: Floats,
    worths: Floats,
) -> None:
    """Set what kept cash is worth in each future, and the mean cost of leaving a unit of each balance."""
    observed, sheet, (multiples, coming) = Observed(*fields), valuation.Worksheet(*sheet_fields), sample
    episode, book = observed.episodes[0], observed_book(observed, 0)
    open_rows, periods_left = valuation.enter_open(sheet, book, balances, episode.open, 1), episode.horizon
    for future in range(len(worths)):
        rows = valuation.enter_coming(sheet, open_rows, coming[future], forecasts[1], 1.0, periods_left)
        valuation.enter_inflows(sheet, kept, forecasts[0], 1, multiples[future], periods_left)
        valuation.price_cash(sheet, rows, episode.interest, periods_left)
        worths[future] = valuation.worth_of_cash(sheet, episode.interest, 0)
        for slot in range(episode.open):
            mean_costs[slot] += valuation.cost_of_leaving(sheet, terms_at(book, slot), periods_left, 1) / len(worths)

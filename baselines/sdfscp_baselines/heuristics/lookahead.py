"""The `lookahead` policy, which is model predictive control.

In each period it solves the payment LP on the forecast, and makes the payments of the LP's first period. The LP's dual
gives a shadow price of cash in every period, and those prices rank the open invoices.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_baselines.planning.coming import evenly_scheduled
from sdfscp_baselines.planning.futures import ForecastFunction, forecast_inflows, past_inflows_of
from sdfscp_gym.common.arrays import Floats, Floats32, Indices, Records
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.invoice import INVOICE, TERM_NAMES, as_table
from sdfscp_gym.model.pricing import growth_to_horizon, prices_on_arrival, projected_costs

# The most invoices × remaining periods in one decision's LP, which then takes about 1 GB.
MAX_PLAN_CELLS = 25_000_000
# The LP represents the expected invoices by at most this many. Their terms come from one fixed sample of the scenario,
# whose seed is far from any that an episode is likely to use.
_FUTURE_INVOICES = 200
_SAMPLE_SEED = 2**100
# With more invoices than this, merging those with equal terms saves more time than it costs.
_MERGE_FROM = 1000
# With a history, the forecaster draws this many paths of inflows for each decision.
_FORECAST_PATHS = 256
# The solver takes a soft minimum over payment dates, whose temperature is called the softness. It also hedges against
# errors in the forecast. A quarter of the mean penalty rate works well, within these limits.
_SOFTNESS_PER_PENALTY = 0.25
_MIN_SOFTNESS = 1e-4
_MAX_SOFTNESS = 0.003
# The observation key that holds each field of an invoice.
_TERM_KEYS = {"discount": "discount", "discount_until": "discount_left", "due": "due_in", "penalty": "penalty"}


class Decision(NamedTuple):
    """What to pay in one period of one episode."""

    #: A score for each open invoice. The highest is paid first, and one that is scored -inf is not paid.
    scores: Floats
    #: The most cash to spend.
    budget: float


class LookaheadAgent(OPBHAgent):
    """Plans on the open invoices and the expected future. It knows the scenario, but not the episode's future.

    With a history, it expects the mean of the forecaster's futures. With no forecast there is nothing to plan on,
    and it plays as OPBH, which needs none.

    Args:
        env: the env to act in.
        forecaster: a function of (history, periods, futures, seed) to use in place of `sample_inflows`.
    """

    reads_scenario = True
    # This default serves agents that were pickled by a release without the attribute.
    _forecaster: ForecastFunction | None = None

    def __init__(self, env: Any, forecaster: ForecastFunction | None = None) -> None:
        super().__init__(env)
        if forecaster is not None and not callable(forecaster):
            raise InputError(
                f"forecaster must be a function of (history, periods, futures, seed), not {type(forecaster).__name__}."
            )
        if forecaster is not None and not self.config.history:
            raise InputError(
                "a forecaster reads past inflows, but this env shows none. Use a scenario with a history, such as "
                "`firms`, or leave the forecaster out."
            )
        self._forecaster = forecaster

        scenario = self.config.scenario
        self._typical_terms = None
        if scenario is not None and scenario.invoices > 0:
            typical = scenario.replace(invoices=_FUTURE_INVOICES, tightness=0.0)
            self._typical_terms = typical.sample(_SAMPLE_SEED).terms
        forecast = self.config.forecast
        self._expected_face = sum(forecast.expected_invoices) / forecast.unit

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        if not self.config.has_forecast:
            return super().act(observations, deterministic)

        scores = np.full(observations["mask"].shape, -np.inf)
        budgets = observations["cash"].copy()
        open_counts = np.count_nonzero(observations["mask"], axis=1)
        can_pay = (open_counts > 0) & (observations["periods_left"][:, 0] > 0) & (budgets[:, 0] > 0)
        for row in np.flatnonzero(can_pay):
            observation = {key: values[row] for key, values in observations.items()}
            decision = self._decide(observation)
            scores[row, : open_counts[row]] = decision.scores
            budgets[row] = decision.budget

        # `serve` spends all the cash that it is shown, so it is shown only the budget.
        return self.serve(observations | {"cash": budgets}, scores)

    def cash_futures(self, observation: Observation) -> Floats:
        """Return equally likely inflows as (future, periods ahead), in the observation's unit. It needs a history."""
        batch = {key: values[None] for key, values in observation.items()}
        past_inflows = past_inflows_of(batch, self.config.history)
        periods = len(observation["expected_inflow"])
        return forecast_inflows(past_inflows, periods, _FORECAST_PATHS, self._forecaster)[0]

    def planning_problem(self, observation: Observation) -> tuple[Records, Floats]:
        """Return the LP's invoices and its inflows, with time counted from now. The open invoices come first."""
        later_periods = int(observation["periods_left"][0]) - 1

        open_invoices = _open_invoices(observation)
        future_invoices = self._future_invoices(observation["expected_invoices"][:later_periods], open_invoices)
        invoices = np.concatenate([open_invoices, future_invoices], dtype=INVOICE)

        if self.config.history:
            expected_inflow = self.cash_futures(observation).mean(axis=0)
        else:
            expected_inflow = observation["expected_inflow"]
        inflows = np.concatenate([observation["cash"], expected_inflow[:later_periods]], dtype=np.float64)
        return invoices, inflows

    def _future_invoices(self, expected_faces: Floats32, open_invoices: Records) -> Records:
        """Return invoices that stand for those which are expected in each later period."""
        total_face = expected_faces.astype(np.float64).sum()
        count = 0
        if total_face > 0:
            count = math.ceil(_FUTURE_INVOICES * total_face / max(self._expected_face, total_face))

        if self._typical_terms is None:
            # With no scenario, the newest open invoices are the only guide to the terms of later ones.
            templates = np.resize(open_invoices[::-1], count)
        else:
            templates = as_table(self._typical_terms[:count].copy())
        return evenly_scheduled(templates, expected_faces)

    def _decide(self, observation: Observation) -> Decision:
        """Decide for one observation that has cash and an open invoice."""
        open_count = np.count_nonzero(observation["mask"])
        invoices, inflows = self.planning_problem(observation)
        lp_rows = np.arange(len(invoices))
        if len(invoices) > _MERGE_FROM:
            invoices, lp_rows = _merge_equal_terms(invoices)
        open_rows = lp_rows[:open_count]
        _check_plan_size(len(invoices), len(inflows))

        interest = float(observation["interest"][0])
        growth = growth_to_horizon(interest, len(inflows))
        costs = projected_costs(invoices, interest, len(inflows))
        softness = _SOFTNESS_PER_PENALTY * invoices["penalty"].mean()
        softness = min(max(softness, _MIN_SOFTNESS), _MAX_SOFTNESS)
        cash_prices, spending = solve_prices(costs, inflows * growth, softness)

        gains, scores = _gains_from_paying_now(costs[: open_rows.max() + 1], cash_prices, softness)
        gains = gains[open_rows]
        scores = scores[open_rows]

        cash = float(observation["cash"][0])
        if self.config.payments == "whole" or self.config.action_mode == "priority":
            # These modes cannot pay a chosen part of an invoice, so they cannot keep to the LP's spending.
            # Instead, pay every invoice that gains more than holding the cash does.
            return Decision(np.where(gains > 1, scores, -np.inf), cash)

        # The soft minimum spreads a payment over several periods even if today is clearly best. Pay those in full.
        is_clearly_best = gains > min(1 + softness, cash_prices[1])
        balances = observation["balance"][:open_count]
        planned_spending = spending[0] / growth[0]
        budget = max(planned_spending, balances[is_clearly_best].sum(dtype=np.float64))
        return Decision(scores, min(budget, cash))


def _check_plan_size(invoices: int, periods: int) -> None:
    if invoices * periods > MAX_PLAN_CELLS:
        raise InputError(
            f"lookahead would plan {invoices:,} distinct invoices over {periods:,} periods, past its "
            f"limit of {MAX_PLAN_CELLS:,} for their product. Use longer periods, or another policy."
        )


def _open_invoices(observation: Observation) -> Records:
    """Restate each open invoice as one that arrives now, with the face that makes it cost its balance today."""
    count = np.count_nonzero(observation["mask"])
    invoices = np.zeros(count, INVOICE)
    for field, key in _TERM_KEYS.items():
        invoices[field] = observation[key][:count]

    expired = invoices["discount_until"] < 0
    invoices["discount"][expired] = 0
    invoices["discount_until"][expired] = -1
    # The balance of an overdue invoice already includes its penalties so far.
    invoices["due"] = np.maximum(invoices["due"], 0)
    invoices["face"] = observation["balance"][:count] / prices_on_arrival(invoices)
    return invoices


def _merge_equal_terms(invoices: Records) -> tuple[Records, Indices]:
    """Return one invoice for each distinct set of terms, and the row of that table for each original invoice."""
    fields = [field for field in TERM_NAMES if field != "face"]
    order = np.lexsort([invoices[field] for field in reversed(fields)])
    ordered = invoices[order]
    differs_from_previous = np.any([ordered[field][1:] != ordered[field][:-1] for field in fields], axis=0)
    starts_group = np.append(True, differs_from_previous)

    merged_rows = np.empty(len(invoices), np.intp)
    merged_rows[order] = starts_group.cumsum() - 1
    merged = ordered[starts_group]
    merged["face"] = np.bincount(merged_rows, invoices["face"])
    return merged, merged_rows


def _gains_from_paying_now(costs: Floats, cash_prices: Floats, softness: float) -> tuple[Floats, Floats]:
    """Return each invoice's gain from being paid now, and a softened gain by which to rank the invoices.

    The gain is the cost at the best later date over the cost now, both at the shadow prices of cash. Above 1, paying
    beats keeping the cash. The softened gain takes a soft minimum over the later dates, which favours an invoice with
    few good dates left. Both are -inf if the invoice is as cheap on a later date.
    """
    # `projected_costs` is 0 on the dates on which an invoice should never be paid.
    is_worthwhile = costs[:, 0] > 0
    later_costs = np.where(costs[:, 1:] > 0, costs[:, 1:], np.inf) * cash_prices[1:]

    with np.errstate(divide="ignore", invalid="ignore"):
        best_later_cost = later_costs.min(axis=1)
        # Cash that is not spent now is worth tomorrow's price.
        gains = best_later_cost / (costs[:, 0] * cash_prices[1])
        date_weights = (best_later_cost[:, None] / later_costs) ** (1 / softness)
        softened_gains = gains * date_weights.sum(axis=1) ** -softness

    gains = np.where(is_worthwhile, gains, -np.inf)
    softened_gains = np.where(is_worthwhile, softened_gains, -np.inf)
    return gains, softened_gains

"""The lookahead planner: each period, solve the payment LP on the forecast and pay its first period."""

import math
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_baselines.planning.coming import evenly_scheduled
from sdfscp_baselines.planning.futures import OwnForecaster, inflows_after, pasts_of
from sdfscp_gym.common.arrays import Floats, Floats32, Indices, Records
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.invoice import INVOICE, TERM_NAMES, as_table
from sdfscp_gym.model.pricing import growth_to_horizon, prices_on_arrival, projected_costs

# Open invoices × periods left, in one decision; about 1 GB.
MAX_PLAN_CELLS = 25_000_000
# The expected invoices are aggregated into at most this many, with terms from one fixed private sample.
_FUTURE_INVOICES = 200
_SAMPLE_SEED = 2**100
# Past this many invoices, merging those with equal terms saves more than it costs.
_MERGE_FROM = 1000
# How many futures of the cash are drawn from a history, for each decision.
_PATHS = 256
_TERM_KEYS = {"discount": "discount", "discount_until": "discount_left", "due": "due_in", "penalty": "penalty"}


class LookaheadAgent(OPBHAgent):
    """Plans on the open invoices and the expected future. It knows the scenario, and never the draw.

    With a history, it expects the mean of the forecaster's futures. With no forecast there is nothing to plan on,
    and it plays as OPBH, which needs none.

    Args:
        env: the env to act in.
        forecaster: a function of (history, periods, futures, seed) to use in place of `sample_inflows`.
    """

    reads_scenario = True
    # Agents that an earlier release pickled have no such attribute of their own.
    _forecaster: OwnForecaster | None = None

    def __init__(self, env: Any, forecaster: OwnForecaster | None = None) -> None:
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
        self._expected_face = sum(self.config.forecast.expected_invoices) / self.config.forecast.unit

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        if not self.config.has_forecast:
            return super().act(observations, deterministic)
        scores = np.full(observations["mask"].shape, -np.inf)
        budgets = observations["cash"].copy()
        counts = np.count_nonzero(observations["mask"], axis=1)
        undecided = (counts > 0) & (observations["periods_left"][:, 0] > 0) & (budgets[:, 0] > 0)
        for row in np.flatnonzero(undecided):
            observation = {key: values[row] for key, values in observations.items()}
            scores[row, : counts[row]], budgets[row] = self._decide(observation)
        return self.serve(observations | {"cash": budgets}, scores)

    def cash_futures(self, observation: Observation) -> Floats:
        """Where there is a history: equally likely inflows as (future, periods ahead), in the observation's unit."""
        batch = {key: values[None] for key, values in observation.items()}
        periods = len(observation["expected_inflow"])
        return inflows_after(pasts_of(batch, self.config.history), periods, _PATHS, self._forecaster)[0]

    def planning_problem(self, observation: Observation) -> tuple[Records, Floats]:
        """The LP's invoices, the open ones first, with time counted from now; and its inflows."""
        open_invoices = _open_invoices(observation)
        coming = int(observation["periods_left"][0]) - 1
        expected = observation["expected_invoices"][:coming]
        cash = self.cash_futures(observation).mean(axis=0) if self.config.history else observation["expected_inflow"]
        inflows = np.concatenate([observation["cash"], cash[:coming]], dtype=np.float64)
        return np.concatenate([open_invoices, self._future_invoices(expected, open_invoices)], dtype=INVOICE), inflows

    def _future_invoices(self, expected: Floats32, open_invoices: Records) -> Records:
        total = expected.astype(np.float64).sum()
        count = math.ceil(_FUTURE_INVOICES * total / max(self._expected_face, total)) if total > 0 else 0
        if self._typical_terms is None:  # with no scenario, the newest open invoices are the only guide
            return evenly_scheduled(np.resize(open_invoices[::-1], count), expected)
        return evenly_scheduled(as_table(self._typical_terms[:count].copy()), expected)

    def _decide(self, observation: Observation) -> tuple[Floats, float]:
        """A score for each open invoice, and how much to spend on them."""
        invoices, inflows = self.planning_problem(observation)
        balances = observation["balance"][: np.count_nonzero(observation["mask"])]
        invoices, owner = _merged(invoices) if len(invoices) > _MERGE_FROM else (invoices, np.arange(len(invoices)))
        owner = owner[: len(balances)]
        if len(invoices) * len(inflows) > MAX_PLAN_CELLS:
            raise InputError(
                f"lookahead would plan {len(invoices):,} distinct invoices over {len(inflows):,} periods, past its "
                f"limit of {MAX_PLAN_CELLS:,} for their product. Use longer periods, or another policy."
            )
        interest = float(observation["interest"][0])
        growth = growth_to_horizon(interest, len(inflows))
        costs = projected_costs(invoices, interest, len(inflows))
        # Softness also hedges against the forecast's error; a quarter of a period's penalty works well.
        softness = min(max(invoices["penalty"].mean() / 4, 1e-4), 0.003)
        prices, spending = solve_prices(costs, inflows * growth, softness)

        gains, scores = _gains_from_paying_now(costs[: owner.max() + 1], prices, softness)
        gains = gains[owner]
        scores = scores[owner]
        cash = float(observation["cash"][0])
        if self.config.payments == "whole" or self.config.action_mode == "priority":
            # A claim is all or nothing here, so it cannot keep to a budget. Pay whatever beats holding the cash.
            return np.where(gains > 1, scores, -np.inf), cash
        # Softness spreads even a clear winner over several periods; it is paid in full now.
        clear_winners = gains > min(1 + softness, prices[1])
        return scores, min(max(spending[0] / growth[0], balances[clear_winners].sum(dtype=np.float64)), cash)


def _open_invoices(observation: Observation) -> Records:
    """Each open invoice as if it were new, with its balance as the price of its face today."""
    count = np.count_nonzero(observation["mask"])
    invoices = np.zeros(count, INVOICE)
    for field, key in _TERM_KEYS.items():
        invoices[field] = observation[key][:count]
    expired = invoices["discount_until"] < 0
    invoices["discount"][expired] = 0
    invoices["discount_until"][expired] = -1
    invoices["due"] = np.maximum(invoices["due"], 0)
    invoices["face"] = observation["balance"][:count] / prices_on_arrival(invoices)
    return invoices


def _merged(invoices: Records) -> tuple[Records, Indices]:
    """One invoice for each distinct set of terms, and the row that each original went to."""
    fields = [field for field in TERM_NAMES if field != "face"]
    order = np.lexsort([invoices[field] for field in reversed(fields)])
    ordered = invoices[order]
    differs = np.any([ordered[field][1:] != ordered[field][:-1] for field in fields], axis=0)
    starts = np.append(True, differs)
    owner = np.empty(len(invoices), np.intp)
    owner[order] = starts.cumsum() - 1
    merged = ordered[starts]
    merged["face"] = np.bincount(owner, invoices["face"])
    return merged, owner


def _gains_from_paying_now(costs: Floats, prices: Floats, softness: float) -> tuple[Floats, Floats]:
    """What a unit of cash saves on each invoice now, over what it is worth if kept; then a softened copy.

    The softened gain favours an invoice with few good dates left. Both are -inf if paying now is not worthwhile.
    """
    later = np.where(costs[:, 1:] > 0, costs[:, 1:], np.inf) * prices[1:]
    worthwhile = costs[:, 0] > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        best = later.min(axis=1)
        gains = best / (costs[:, 0] * prices[1])
        softened = gains * ((best[:, None] / later) ** (1 / softness)).sum(axis=1) ** -softness
    return np.where(worthwhile, gains, -np.inf), np.where(worthwhile, softened, -np.inf)

"""A summary of a scenario's public settings for the guided policy: its typical terms, and how uncertain its cash is.

Saved weights depend on every line here: a change takes a new agent format.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdfscp_baselines.planning.coming import COMING_INVOICE, coming_invoices
from sdfscp_baselines.planning.futures import as_multiples, inflow_multiples
from sdfscp_baselines.seeds import PLANNING_SEED
from sdfscp_gym import Scenario
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.model.scales import WEEKS

#: The invoices to come are planned as this many equal ones.
TYPICAL_INVOICES = 64
#: The guide makes two plans. The first assumes the forecast, and the one at this index assumes less cash.
PLANS = 2
CAUTIOUS_PLAN = 1
# The cautious plan assumes this quantile of the cash that has come in by each period.
_CAUTIOUS_QUANTILE = 0.2
# An inflow below this share of the mean counts as a dry period.
_DRY_SHARE = 0.1
# The spread of a scenario's face values is estimated from a sample of this size.
_SAMPLED_INVOICES = 1024
_WEEKS_AHEAD = (3.0, 8.0, 20.0)
#: The risk features are the spread of the next inflow, the spread of the inflows up to each of `_WEEKS_AHEAD`, the
#: spread of the invoices' amounts, and the chance of a dry period.
RISK_FEATURES = len(_WEEKS_AHEAD) + 3
#: The indices of the risk features that describe the cash, which are all but the spread of the invoices' amounts.
CASH_RISKS = [*range(len(_WEEKS_AHEAD) + 1), RISK_FEATURES - 1]


class Outlooks(NamedTuple):
    """The summaries of several scenarios. The first axis of every array is the scenario."""

    #: (scenario, plan, periods ahead): the multiples of the forecast that the plain and the cautious plan count on.
    multiples: Floats
    #: (scenario, invoice) of `COMING_INVOICE`.
    invoices: Records
    #: (scenario,): False if there is no scenario, or it has no invoices. The open ones must then stand in for them.
    has_invoices: Flags
    #: (scenario, `RISK_FEATURES`).
    risks: Floats32
    #: (scenario,): the periods in a week, which is taken as a 52nd of the horizon.
    weeks: Floats
    #: (scenario,): the periods of history, or 0. With a history, the forecaster's cash replaces the scenario's.
    #: Agents that an earlier release pickled have none.
    histories: Integers | None = None


class CashOutlook(NamedTuple):
    """What the sampled futures of each row's cash come to."""

    #: (row, periods ahead): the mean inflow, and the multiples of it that the cautious plan assumes.
    forecast: Floats
    cautious_multiples: Floats
    #: (row, risk): the features at `CASH_RISKS`.
    risks: Floats


class _Uncertainty(NamedTuple):
    #: (row, periods ahead): the inflows whose running total is the cautious quantile.
    cautious_inflows: Floats
    #: (row, span): the relative standard deviation of the mean inflow over one period, and over `_WEEKS_AHEAD`.
    spreads: Floats
    #: (row,): twice the chance that the next period is dry.
    dryness: Floats


class _ScenarioSummary(NamedTuple):
    cautious_multiples: Floats
    typical_invoices: Records
    risks: list[float]


def outlooks_of(scenarios: Sequence[Scenario | None], horizons: Sequence[int], histories: Sequence[int]) -> Outlooks:
    """Summarise the scenarios. None stands for one of the given horizon, with cash as uncertain as in `paper`."""
    filled_in = [
        scenario or Scenario(horizon=horizon, invoices=0, interest=0, penalty=(0, 0))
        for scenario, horizon in zip(scenarios, horizons, strict=True)
    ]
    summaries = [_summarise(scenario) for scenario in filled_in]

    multiples = np.ones((len(summaries), PLANS, max(horizons)))
    for index, summary in enumerate(summaries):
        periods = len(summary.cautious_multiples)
        multiples[index, CAUTIOUS_PLAN, :periods] = summary.cautious_multiples

    return Outlooks(
        multiples=multiples,
        invoices=np.array([summary.typical_invoices for summary in summaries], COMING_INVOICE),
        has_invoices=np.array([scenario.invoices > 0 for scenario in filled_in]),
        risks=np.array([summary.risks for summary in summaries], np.float32),
        weeks=np.array([scenario.horizon / WEEKS for scenario in filled_in]),
        histories=np.array(histories),
    )


def cash_outlook(inflows: Floats, week: Floats) -> CashOutlook:
    """Summarise sampled inflows, given as (row, future, periods ahead). `week` is each row's periods in a week."""
    forecast = inflows.mean(axis=1)
    mean_inflow = forecast.mean(axis=1, keepdims=True)
    # A firm that expects nothing is certain of that, so it counts as steady.
    has_inflows = mean_inflow > 0
    uncertainty = _measure_uncertainty(inflows, np.where(has_inflows, mean_inflow, 1.0), week)
    dryness = uncertainty.dryness * has_inflows[:, 0]

    cautious_multiples = as_multiples(uncertainty.cautious_inflows, forecast)
    risks = np.column_stack([_as_risk(uncertainty.spreads), dryness])
    return CashOutlook(forecast, cautious_multiples, risks)


def _measure_uncertainty(inflows: Floats, mean_inflow: Floats, week: Floats) -> _Uncertainty:
    """Measure how much each row's futures differ. `mean_inflow` is a column, with the mean of each row."""
    rows, futures, periods = inflows.shape
    totals = np.empty((rows, periods, futures))
    _fill_running_totals(np.ascontiguousarray(inflows.swapaxes(1, 2)), totals)

    # Sorting and interpolating is several times faster than `np.quantile`, which gives the same.
    totals.sort(axis=2)
    rank, fraction = divmod(_CAUTIOUS_QUANTILE * (futures - 1), 1)
    low = totals[..., int(rank)]
    high = totals[..., min(int(rank) + 1, futures - 1)]
    cautious_totals = low + fraction * (high - low)
    cautious_inflows = np.maximum(np.diff(cautious_totals, prepend=0.0), 0.0)

    spans = np.column_stack([np.ones(len(week)), np.outer(week, _WEEKS_AHEAD)])
    span_periods = np.clip(np.round(spans), 1, periods).astype(int)
    span_totals = totals[np.arange(rows)[:, None], span_periods - 1]
    spreads = span_totals.std(axis=2) / span_periods / mean_inflow

    is_dry = totals[:, 0] < _DRY_SHARE * mean_inflow
    return _Uncertainty(cautious_inflows, spreads, dryness=2 * np.mean(is_dry, axis=1))


@compiled
def _fill_running_totals(inflows: Floats, totals: Floats) -> None:
    """Sum (row, period, future) cumulatively over the periods. `np.cumsum` does not vectorise along that axis."""
    rows, periods, futures = inflows.shape
    for row in range(rows):
        for future in range(futures):
            totals[row, 0, future] = inflows[row, 0, future]
        for period in range(1, periods):
            for future in range(futures):
                totals[row, period, future] = totals[row, period - 1, future] + inflows[row, period, future]


def _as_risk(spreads: Floats) -> Floats:
    """Map relative spreads, which have no upper bound, to features between -0.5 and 1.5."""
    return 2 * spreads / (1 + spreads) - 0.5


@lru_cache(maxsize=128)
def _summarise(scenario: Scenario) -> _ScenarioSummary:
    # The futures are multiples of the forecast, so their mean is 1. They are measured as a batch of one row.
    multiples = np.concatenate(inflow_multiples(scenario)) if scenario.horizon > 1 else np.ones((1, 1))
    week = np.array([scenario.horizon / WEEKS])
    uncertainty = _measure_uncertainty(multiples[None], np.ones((1, 1)), week)

    sample = scenario.replace(invoices=_SAMPLED_INVOICES, tightness=0.0).sample(PLANNING_SEED)
    face_spread = sample.table["face"].std() / scenario.mean_face
    spreads = np.append(uncertainty.spreads[0], face_spread)

    return _ScenarioSummary(
        cautious_multiples=uncertainty.cautious_inflows[0],
        typical_invoices=coming_invoices(scenario, 1, TYPICAL_INVOICES, even=True)[0],
        risks=[*_as_risk(spreads), uncertainty.dryness[0]],
    )

"""What a scenario makes public, boiled down for the guided policy: its typical terms, and how uncertain its cash is.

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
# The cautious plan counts on the cash that has come in by each period in all but this share of futures.
_CAUTION = 0.2
_WEEKS_AHEAD = (3.0, 8.0, 20.0)
#: The spread of the next inflow and of those up to each of `_WEEKS_AHEAD`, the spread of the invoices' amounts, and
#: the chance of next to no inflow.
RISK_FEATURES = len(_WEEKS_AHEAD) + 3
#: Those of them that describe the cash.
CASH_RISKS = [*range(len(_WEEKS_AHEAD) + 1), RISK_FEATURES - 1]


class Outlooks(NamedTuple):
    """One entry for each of some scenarios."""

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


def outlooks_of(scenarios: Sequence[Scenario | None], horizons: Sequence[int], histories: Sequence[int]) -> Outlooks:
    """`horizons` count where there is no scenario. The cash is then taken to be as uncertain as in `paper`."""
    given = [
        scenario or Scenario(horizon=horizon, invoices=0, interest=0, penalty=(0, 0))
        for scenario, horizon in zip(scenarios, horizons, strict=True)
    ]
    summaries = [_summary(scenario) for scenario in given]
    multiples = np.ones((len(given), 2, max(horizons)))
    for own, (cautious, _, _) in zip(multiples, summaries, strict=True):
        own[1, : len(cautious)] = cautious
    return Outlooks(
        multiples=multiples,
        invoices=np.array([invoices for _, invoices, _ in summaries], COMING_INVOICE),
        has_invoices=np.array([scenario.invoices > 0 for scenario in given]),
        risks=np.array([risks for _, _, risks in summaries], np.float32),
        weeks=np.array([scenario.horizon / WEEKS for scenario in given]),
        histories=np.array(histories),
    )


def cash_outlook(inflows: Floats, week: Floats) -> tuple[Floats, Floats, Floats]:
    """From futures as (row, future, periods ahead): the forecast, the cautious multiples of it, and the cash's risks.

    `week` is each row's, in periods.
    """
    expected = inflows.mean(axis=1)
    level = expected.mean(axis=1, keepdims=True)
    # A firm that expects nothing is certain of that, so it counts as steady.
    has_inflows = level > 0
    cautious, spreads, dryness = _uncertainty(inflows, np.where(has_inflows, level, 1.0), week)
    risks = np.column_stack([_as_risk(spreads), dryness * has_inflows[:, 0]])
    return expected, as_multiples(cautious, expected), risks


def _uncertainty(inflows: Floats, level: Floats, week: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row's futures: the cautious inflows, the spreads over four spans, and twice the chance of no cash.

    `level` is each row's usual inflow, as a column.
    """
    rows, futures, periods = inflows.shape
    totals = np.empty((rows, periods, futures))
    _fill_running_totals(np.ascontiguousarray(inflows.swapaxes(1, 2)), totals)
    # Sorting is several times faster than `np.quantile`, which gives the same.
    totals.sort(axis=2)
    below, share_above = divmod(_CAUTION * (futures - 1), 1)
    low = totals[..., int(below)]
    high = totals[..., min(int(below) + 1, futures - 1)]
    cautious = np.maximum(np.diff(low + share_above * (high - low), prepend=0.0), 0.0)
    spans = np.column_stack([np.ones(len(week)), np.outer(week, _WEEKS_AHEAD)])
    ahead = np.clip(np.round(spans), 1, periods).astype(int)
    spreads = totals[np.arange(rows)[:, None], ahead - 1].std(axis=2) / ahead / level
    return cautious, spreads, 2 * np.mean(totals[:, 0] < 0.1 * level, axis=1)


@compiled
def _fill_running_totals(inflows: Floats, totals: Floats) -> None:
    """Sum along the middle of (row, period, future), which `np.cumsum` does not vectorise."""
    rows, periods, futures = inflows.shape
    for row in range(rows):
        for future in range(futures):
            totals[row, 0, future] = inflows[row, 0, future]
        for period in range(1, periods):
            for future in range(futures):
                totals[row, period, future] = totals[row, period - 1, future] + inflows[row, period, future]


def _as_risk(spreads: Floats) -> Floats:
    return 2 * spreads / (1 + spreads) - 0.5


@lru_cache(maxsize=128)
def _summary(scenario: Scenario) -> tuple[Floats, Records, list[float]]:
    """The cautious multiples, the typical invoices, and the risk features."""
    multiples = np.concatenate(inflow_multiples(scenario)) if scenario.horizon > 1 else np.ones((1, 1))
    week = np.array([scenario.horizon / WEEKS])
    (cautious,), (spreads,), (dryness,) = _uncertainty(multiples[None], np.ones((1, 1)), week)
    faces = scenario.replace(invoices=1024, tightness=0.0).sample(PLANNING_SEED).table["face"]
    risks = [*_as_risk(np.append(spreads, faces.std() / scenario.mean_face)), dryness]
    return cautious, coming_invoices(scenario, 1, TYPICAL_INVOICES, even=True)[0], risks

"""What a scenario makes public, boiled down for the guided policy: its typical terms, and how uncertain its cash is.

Saved weights depend on every line here: a change takes a new agent format.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdfscp_baselines.planning.futures import PLANNING_SEED, coming_invoices, inflow_multiples
from sdfscp_baselines.planning.valuation import COMING_INVOICE
from sdfscp_gym import Scenario
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Records
from sdfscp_gym.model.scales import WEEKS

#: The invoices to come are planned as this many equal ones.
TYPICAL_INVOICES = 64
# The cautious plan counts on the cash that has come in by each period in all but this share of futures.
_CAUTION = 0.2
_WEEKS_AHEAD = (3.0, 8.0, 20.0)
#: The spread of the next inflow and of those up to each of `_WEEKS_AHEAD`, the chance of next to none, and the spread
#: of the invoices' amounts.
RISK_FEATURES = len(_WEEKS_AHEAD) + 3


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


def outlooks_of(scenarios: Sequence[Scenario | None], horizons: Sequence[int]) -> Outlooks:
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
    )


@lru_cache(maxsize=128)
def _summary(scenario: Scenario) -> tuple[Floats, Records, list[float]]:
    """The cautious multiples, the typical invoices, and the risk features."""
    multiples = np.concatenate(inflow_multiples(scenario)) if scenario.horizon > 1 else np.ones((1, 1))
    totals = multiples.cumsum(axis=1)
    cautious = np.diff(np.quantile(totals, _CAUTION, axis=0), prepend=0.0)
    ahead = np.clip(np.round([1, *np.multiply(_WEEKS_AHEAD, scenario.horizon / WEEKS)]), 1, totals.shape[1]).astype(int)
    faces = scenario.replace(invoices=1024, tightness=0.0).sample(PLANNING_SEED).table["face"]
    spreads = [*(totals[:, ahead - 1].std(axis=0) / ahead), faces.std() / scenario.mean_face]
    risks = [*(2 * spread / (1 + spread) - 0.5 for spread in spreads), 2 * np.mean(multiples[:, 0] < 0.1)]
    return np.maximum(cautious, 0.0), coming_invoices(scenario, 1, TYPICAL_INVOICES, even=True)[0], risks

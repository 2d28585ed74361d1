"""Samples of futures, in the form that `valuation` prices: a scenario's own, or those that a history supports."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.planning.coming import coming_invoices
from sdfscp_baselines.seeds import PLANNING_SEED
from sdfscp_gym import Scenario
from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.engine.observation import PAST_KEY, Observation
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecaster import Forecaster
from sdfscp_gym.model.invoice import INVOICE

# The paths of cash from which the futures are chosen, and the most cells that their forecasts may take at once.
_PATHS, _CELLS_AT_ONCE = 1024, 4_000_000
# Rounding must not make a forecast that is never revised look good.
_CLEARLY_ABOVE = 1.001


class Futures(NamedTuple):
    """Equally likely futures."""

    #: (outlook, future, periods ahead): inflows as multiples of their forecast. `outlook_of` gives the first index.
    multiples: Floats
    #: (future, invoice) of `COMING_INVOICE`, in order of place.
    invoices: Records


def outlook_of(scenario: Scenario, next_inflow: Any, periods_left: int) -> Any:
    """1 where the forecast of the next inflow, in the observation's unit, is above its mean, and else 0."""
    means = scenario.forecast.expected_inflow
    mean = means[min(max(len(means) - periods_left + 1, 0), len(means) - 1)] / scenario.mean_face
    return np.greater(next_inflow, mean * _CLEARLY_ABOVE).astype(np.int64)


def inflow_multiples(scenario: Scenario, paths: int = _PATHS) -> list[Floats]:
    """For each outlook, paths of inflows as multiples of their forecast, as (path, periods ahead)."""
    alone = scenario.replace(invoices=1, tightness=1.0, skew=None, opening_cash=0.0, history=None, hidden_firms=False)
    keys, horizon = np.random.default_rng(PLANNING_SEED).bit_generator.random_raw(paths), scenario.horizon
    revisions = horizon if alone.revises_forecast else 1
    size, mean = max(_CELLS_AT_ONCE // (revisions * horizon), 1), alone.forecast.expected_inflow[0]
    inflows, expected = np.zeros((2, paths, horizon))
    for first in range(0, paths, size):
        own = keys[first : first + size]
        forecasts, invoices = np.ones((len(own), revisions, horizon), np.float32), np.empty((len(own), 1), INVOICE)
        alone.sampler.draw(own, np.arange(len(own)), invoices, inflows[first : first + size], forecasts, mean)
        expected[first : first + size] = forecasts[:, 0]
    multiples = as_multiples(inflows / mean, expected)[:, 1:]
    is_good = expected[:, min(1, horizon - 1)] > _CLEARLY_ABOVE
    return [multiples[chosen] if chosen.sum() > paths // 8 else multiples for chosen in (~is_good, is_good)]


def inflows_from_history(observations: Observation, history: int, paths: int) -> Floats:
    """As (row, path, periods ahead): the forecaster's inflows after each row's `history` latest past inflows."""
    if PAST_KEY not in observations or observations[PAST_KEY].shape[1] < history:
        raise InputError(
            f"this policy was made for an env that shows {history} past inflows, but the observation does not. "
            "Make it again on the env that it plays."
        )
    forecaster = _forecaster(history, observations["expected_inflow"].shape[1], paths)
    return forecaster(observations[PAST_KEY][:, history - 1 :: -1])


@lru_cache(maxsize=8)
def _forecaster(history: int, periods: int, paths: int) -> Forecaster:
    return Forecaster(history, periods, paths, np.random.default_rng(PLANNING_SEED))


def as_multiples(inflows: Floats, expected: Floats) -> Floats:
    """Inflows as multiples of their forecast. Where none is expected, none comes, and the multiple is 1."""
    return np.divide(inflows, expected, out=np.ones_like(inflows), where=expected > 0)


@lru_cache(maxsize=8)
def sample_futures(scenario: Scenario, count: int) -> Futures:
    """`count` futures, which are chosen to be more typical together than a random few would be."""
    multiples = np.array([representative(paths, count) for paths in inflow_multiples(scenario)])
    candidates = coming_invoices(scenario, 8 * count)
    arrived = [
        np.where(candidates["place"] < share * scenario.invoices, candidates["face"], 0).sum(axis=1)
        for share in (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
    ]
    chosen = _herded(np.transpose(arrived), count)
    return Futures(multiples, candidates[np.random.default_rng(PLANNING_SEED).permutation(chosen)])


def representative(paths: Floats, count: int) -> Floats:
    """`count` of the (path, periods ahead), whose running totals are spread like those of all."""
    ahead = np.unique(np.geomspace(1, max(paths.shape[1], 1), 14).round().astype(int))
    totals = np.pad(paths.cumsum(axis=1), ((0, 0), (0, 1)))[:, ahead - 1]
    return paths[_herded(totals, count)]


def _herded(measures: Floats, count: int) -> list[int]:
    """Pick rows one by one, each time so that the measures' means and quantiles stay closest to those of all rows."""
    quantiles = np.quantile(measures, np.linspace(0.1, 0.9, 9), axis=0)
    scaled = measures / np.maximum(measures.std(axis=0), 1e-9)
    traits = np.hstack([scaled, *(measures > quantile for quantile in quantiles)])
    traits -= traits.mean(axis=0)
    chosen: list[int] = []
    drift, sizes = np.zeros(traits.shape[1]), (traits**2).sum(axis=1)
    for _ in range(count):
        chosen.append(int(np.argmin(sizes + 2 * (traits * drift).sum(axis=1))))
        drift += traits[chosen[-1]]
        sizes[chosen[-1]] += 1e9
    return chosen

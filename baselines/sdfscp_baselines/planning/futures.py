"""Samples of futures, in the form that `valuation` prices: a scenario's own, or those that a history supports."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.planning.coming import coming_invoices
from sdfscp_baselines.seeds import PLANNING_SEED
from sdfscp_gym import Scenario
from sdfscp_gym.common.arrays import Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, summing_helper
from sdfscp_gym.engine.observation import PAST_KEY, Observation
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_MONEY
from sdfscp_gym.model.forecaster import Forecaster
from sdfscp_gym.model.invoice import INVOICE

# The paths of cash from which the futures are chosen, and the most cells that their forecasts may take at once.
_PATHS = 1024
_CELLS_AT_ONCE = 4_000_000
# Rounding must not make a forecast that is never revised look good.
_CLEARLY_ABOVE = 1.001
# A forecaster always gets this seed, so that a decision follows from the observation. Any library accepts it.
_FORECAST_SEED = 2**31 - 1

#: A user's function of (history, periods, futures, seed), like `sample_inflows`.
OwnForecaster = Callable[[Floats, int, int, int], Any]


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
    keys = np.random.default_rng(PLANNING_SEED).bit_generator.random_raw(paths)
    horizon = scenario.horizon
    revisions = horizon if alone.revises_forecast else 1
    size = max(_CELLS_AT_ONCE // (revisions * horizon), 1)
    mean = alone.forecast.expected_inflow[0]
    inflows, expected = np.zeros((2, paths, horizon))
    for first in range(0, paths, size):
        own = keys[first : first + size]
        forecasts = np.ones((len(own), revisions, horizon), np.float32)
        invoices = np.empty((len(own), 1), INVOICE)
        alone.sampler.draw(own, np.arange(len(own)), invoices, inflows[first : first + size], forecasts, mean)
        expected[first : first + size] = forecasts[:, 0]
    multiples = as_multiples(inflows / mean, expected)[:, 1:]
    is_good = expected[:, min(1, horizon - 1)] > _CLEARLY_ABOVE
    return [multiples[chosen] if chosen.sum() > paths // 8 else multiples for chosen in (~is_good, is_good)]


def pasts_of(observations: Observation, history: int) -> Floats32:
    """As (row, periods back): each row's `history` latest past inflows."""
    if PAST_KEY not in observations or observations[PAST_KEY].shape[1] < history:
        raise InputError(
            f"this policy was made for an env that shows {history} past inflows, but the observation does not. "
            "Make it again on the env that it plays."
        )
    return observations[PAST_KEY][:, :history]


def inflows_after(pasts: Floats32, periods: int, paths: int, forecaster: OwnForecaster | None = None) -> Floats:
    """As (row, path, periods ahead): the forecaster's inflows after `pasts`, which are (row, periods back)."""
    histories = pasts[:, ::-1]
    if forecaster is None:
        return _forecaster(histories.shape[1], periods, paths)(histories)
    drawn = [forecaster(own.astype(np.float64), periods, paths, _FORECAST_SEED) for own in histories]
    return np.array([_checked_futures(own, paths, periods) for own in drawn])


@lru_cache(maxsize=8)
def _forecaster(history: int, periods: int, paths: int) -> Forecaster:
    return Forecaster(history, periods, paths, np.random.default_rng(_FORECAST_SEED))


def _checked_futures(drawn: Any, futures: int, periods: int) -> Floats:
    wanted = f"Return amounts from 0 to {MAX_MONEY:g}, as an array of shape (futures, periods) = {futures, periods}."
    try:
        amounts = np.asarray(drawn)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the forecaster's answer is not an array ({error}). {wanted}") from None
    if amounts.dtype.kind not in "iuf":
        raise InputError(f"the forecaster returned {type(drawn).__name__}, which does not hold real numbers. {wanted}")
    if amounts.shape != (futures, periods):
        raise InputError(f"the forecaster returned the shape {amounts.shape}. {wanted}")
    amounts = amounts.astype(np.float64)
    if np.isnan(amounts).any():
        raise InputError(f"the forecaster returned NaN. {wanted}")
    if amounts.min() < 0:
        raise InputError(f"the forecaster returned a negative amount, {amounts.min():g}. {wanted}")
    if amounts.max() > MAX_MONEY:
        raise InputError(f"the forecaster returned too large an amount, {amounts.max():g}. {wanted}")
    return amounts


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


def _herded(measures: Floats, count: int) -> Integers:
    """Pick rows one by one, each time so that the measures' means and quantiles stay closest to those of all rows."""
    quantiles = np.quantile(measures, np.linspace(0.1, 0.9, 9), axis=0)
    scaled = measures / np.maximum(measures.std(axis=0), 1e-9)
    traits = np.ascontiguousarray(np.hstack([scaled, *(measures > quantile for quantile in quantiles)]))
    traits -= traits.mean(axis=0)
    chosen = np.empty(count, np.int64)
    _fill_chosen(traits, (traits**2).sum(axis=1), np.zeros(traits.shape[1]), chosen)
    return chosen


@compiled
def _fill_chosen(traits: Floats, sizes: Floats, drift: Floats, chosen: Integers) -> None:
    """Each pick is the row that leaves `drift`, the sum of the picked rows' traits, the shortest."""
    for pick in range(len(chosen)):
        least = np.inf
        for row in range(len(traits)):
            growth = sizes[row] + 2 * _dot(traits[row], drift)
            if growth < least:
                least = growth
                chosen[pick] = row
        for trait in range(len(drift)):
            drift[trait] += traits[chosen[pick], trait]
        sizes[chosen[pick]] += 1e9


@summing_helper
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total

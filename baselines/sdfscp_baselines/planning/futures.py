"""Samples futures in the form that `valuation.py` prices, from a scenario or from a history of inflows.

Pricing a future is slow, so many are drawn and a representative few are kept. This is scenario reduction.
"""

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

# The futures' inflows are chosen from this many sampled paths.
_PATHS = 1024
# The paths are drawn in chunks whose forecasts have at most this many entries, which bounds the memory.
_CELLS_AT_ONCE = 4_000_000
# An outlook needs more than one path in this many to get a sample of its own. Otherwise it uses all the paths.
_RAREST_OUTLOOK = 8
# An outlook is good if the forecast is above this multiple of the mean. The margin keeps rounding from making a
# forecast that is never revised look good.
_CLEARLY_ABOVE = 1.001
# Each future's invoices are chosen from this many sampled sets. The sets are compared on the face that has arrived by
# each of these shares of the expected total.
_CANDIDATES_PER_FUTURE = 8
_ARRIVAL_CHECKPOINTS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
# Paths of inflows are compared on their running totals at up to this many dates, which are closer together early on.
_INFLOW_CHECKPOINTS = 14
# This is added to the score of a row that has been selected, so that it is selected again only if no other is left.
_REPEAT_PENALTY = 1e9
# A forecaster always gets this seed, so that a decision follows from the observation. Any library accepts it.
_FORECAST_SEED = 2**31 - 1

#: A forecaster that a user supplies: a function of (history, periods, futures, seed), like `sample_inflows`.
ForecastFunction = Callable[[Floats, int, int, int], Any]


class Futures(NamedTuple):
    """Equally likely futures."""

    #: (outlook, future, periods ahead): inflows as multiples of their forecast. `outlook_of` gives the first index.
    multiples: Floats
    #: (future, invoice) of `COMING_INVOICE`, in order of place.
    invoices: Records


def outlook_of(scenario: Scenario, next_inflow: Any, periods_left: int) -> Any:
    """Return the outlook, as an index: 1 (good) where the forecast of the next inflow is above its mean, and else 0.

    `next_inflow` is in the observation's unit, and may be an array. Inflows vary about their forecast differently in
    good and bad times, so each outlook has its own sample.
    """
    mean_inflows = scenario.forecast.expected_inflow
    next_period = len(mean_inflows) - periods_left + 1
    next_period = min(max(next_period, 0), len(mean_inflows) - 1)
    mean = mean_inflows[next_period] / scenario.mean_face
    return np.greater(next_inflow, mean * _CLEARLY_ABOVE).astype(np.int64)


def inflow_multiples(scenario: Scenario, paths: int = _PATHS) -> list[Floats]:
    """Return paths of inflows for each outlook, as (path, periods ahead), in multiples of their forecast."""
    inflows, expected = _draw_inflows(scenario, paths)
    multiples = as_multiples(inflows, expected)[:, 1:]
    next_period = min(1, scenario.horizon - 1)
    is_good = expected[:, next_period] > _CLEARLY_ABOVE

    by_outlook = []
    for has_outlook in (~is_good, is_good):
        is_common = has_outlook.sum() > paths // _RAREST_OUTLOOK
        by_outlook.append(multiples[has_outlook] if is_common else multiples)
    return by_outlook


def _draw_inflows(scenario: Scenario, paths: int) -> tuple[Floats, Floats]:
    """Return inflows and their forecast in period 0, both as (path, period), in multiples of the mean inflow."""
    # Only the randomness of the inflows matters here, so their mean is made the same in every period.
    cash_only = scenario.replace(
        invoices=1, tightness=1.0, skew=None, opening_cash=0.0, history=None, hidden_firms=False
    )
    mean = cash_only.forecast.expected_inflow[0]
    horizon = scenario.horizon
    revisions = horizon if cash_only.revises_forecast else 1
    chunk_size = max(_CELLS_AT_ONCE // (revisions * horizon), 1)

    keys = np.random.default_rng(PLANNING_SEED).bit_generator.random_raw(paths)
    inflows = np.zeros((paths, horizon))
    expected = np.zeros((paths, horizon))
    for first in range(0, paths, chunk_size):
        chunk = slice(first, first + chunk_size)
        rows = len(keys[chunk])
        forecasts = np.ones((rows, revisions, horizon), np.float32)
        unused_invoices = np.empty((rows, 1), INVOICE)
        cash_only.sampler.draw(keys[chunk], np.arange(rows), unused_invoices, inflows[chunk], forecasts, mean)
        expected[chunk] = forecasts[:, 0]
    return inflows / mean, expected


def past_inflows_of(observations: Observation, history: int) -> Floats32:
    """Return the latest `history` inflows of each row, as (row, periods back)."""
    if PAST_KEY not in observations or observations[PAST_KEY].shape[1] < history:
        raise InputError(
            f"this policy was made for an env that shows {history} past inflows, but the observation does not. "
            "Make it again on the env that it plays."
        )
    return observations[PAST_KEY][:, :history]


def forecast_inflows(pasts: Floats32, periods: int, paths: int, forecaster: ForecastFunction | None = None) -> Floats:
    """Forecast the inflows that follow `pasts`, which are (row, periods back). Returns (row, path, periods ahead)."""
    histories = pasts[:, ::-1]
    if forecaster is None:
        default = _default_forecaster(histories.shape[1], periods, paths)
        return default(histories)

    answers = [forecaster(history.astype(np.float64), periods, paths, _FORECAST_SEED) for history in histories]
    return np.array([_checked_futures(answer, paths, periods) for answer in answers])


@lru_cache(maxsize=8)
def _default_forecaster(history: int, periods: int, paths: int) -> Forecaster:
    return Forecaster(history, periods, paths, np.random.default_rng(_FORECAST_SEED))


def _checked_futures(drawn: Any, futures: int, periods: int) -> Floats:
    """Return the answer of a user's forecaster as an array of floats, or raise `InputError`."""
    remedy = f"Return amounts from 0 to {MAX_MONEY:g}, as an array of shape (futures, periods) = {futures, periods}."
    try:
        amounts = np.asarray(drawn)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the forecaster's answer is not an array ({error}). {remedy}") from None
    if amounts.dtype.kind not in "iuf":
        raise InputError(f"the forecaster returned {type(drawn).__name__}, which does not hold real numbers. {remedy}")
    if amounts.shape != (futures, periods):
        raise InputError(f"the forecaster returned the shape {amounts.shape}. {remedy}")

    amounts = amounts.astype(np.float64)
    if np.isnan(amounts).any():
        raise InputError(f"the forecaster returned NaN. {remedy}")
    if amounts.min() < 0:
        raise InputError(f"the forecaster returned a negative amount, {amounts.min():g}. {remedy}")
    if amounts.max() > MAX_MONEY:
        raise InputError(f"the forecaster returned too large an amount, {amounts.max():g}. {remedy}")
    return amounts


def as_multiples(inflows: Floats, expected: Floats) -> Floats:
    """Divide inflows by their forecast. Where the forecast is 0 the inflow is 0 too, and the multiple is taken as 1."""
    return np.divide(inflows, expected, out=np.ones_like(inflows), where=expected > 0)


@lru_cache(maxsize=8)
def sample_futures(scenario: Scenario, count: int) -> Futures:
    """Return `count` futures, which together represent the scenario better than a random sample of that size would."""
    multiples = np.array([representative(paths, count) for paths in inflow_multiples(scenario)])

    candidates = coming_invoices(scenario, _CANDIDATES_PER_FUTURE * count)
    arrived_faces = []
    for share in _ARRIVAL_CHECKPOINTS:
        has_arrived = candidates["place"] < share * scenario.invoices
        arrived_faces.append(np.where(has_arrived, candidates["face"], 0).sum(axis=1))
    selected = _select_representative_rows(np.transpose(arrived_faces), count)

    # Shuffling keeps the invoices of a future independent of its inflows, which were selected in the same way.
    shuffled = np.random.default_rng(PLANNING_SEED).permutation(selected)
    return Futures(multiples, candidates[shuffled])


def representative(paths: Floats, count: int) -> Floats:
    """Select `count` rows of (path, periods ahead), whose running totals are distributed like those of all the rows."""
    periods = max(paths.shape[1], 1)
    checkpoints = np.geomspace(1, periods, _INFLOW_CHECKPOINTS).round().astype(int)
    checkpoints = np.unique(checkpoints)
    # The extra column gives paths of no periods a total of 0.
    running_totals = np.pad(paths.cumsum(axis=1), ((0, 0), (0, 1)))
    selected = _select_representative_rows(running_totals[:, checkpoints - 1], count)
    return paths[selected]


def _select_representative_rows(measures: Floats, count: int) -> Integers:
    """Select rows of (row, measure) one at a time, keeping their means and deciles close to those of all the rows.

    This is kernel herding. Because it is greedy, the first few rows of the selection are representative too.
    """
    deciles = np.quantile(measures, np.linspace(0.1, 0.9, 9), axis=0)
    standardised = measures / np.maximum(measures.std(axis=0), 1e-9)
    above_deciles = [measures > decile for decile in deciles]
    features = np.ascontiguousarray(np.hstack([standardised, *above_deciles]))
    features -= features.mean(axis=0)

    squared_norms = (features**2).sum(axis=1)
    feature_sum = np.zeros(features.shape[1])
    selected = np.empty(count, np.int64)
    _fill_selection(features, squared_norms, feature_sum, selected)
    return selected


@compiled
def _fill_selection(features: Floats, squared_norms: Floats, feature_sum: Floats, selected: Integers) -> None:
    """At each step, select the row that keeps the sum of the selected rows' centred features closest to 0."""
    for step in range(len(selected)):
        least_increase = np.inf
        for row in range(len(features)):
            # This is how much the row would add to the squared norm of the sum.
            increase = squared_norms[row] + 2 * _dot(features[row], feature_sum)
            if increase < least_increase:
                least_increase = increase
                selected[step] = row

        best_row = selected[step]
        for feature in range(len(feature_sum)):
            feature_sum[feature] += features[best_row, feature]
        squared_norms[best_row] += _REPEAT_PENALTY


@summing_helper
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total

"""From a history of receipts to sampled futures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.signal import lfilter

from sdfscp_gym import SCENARIOS, InputError, sample_inflows

WEEKS = np.arange(104)
NOISE = np.random.default_rng(0).lognormal(0, 0.2, 104)


def test_the_same_history_gives_the_same_futures_in_any_currency():
    futures = sample_inflows(NOISE, 13, 50)
    assert_equal(futures, sample_inflows(NOISE, 13, 50))
    assert_allclose(1000 * futures, sample_inflows(1000 * NOISE, 13, 50))
    assert not (futures == sample_inflows(NOISE, 13, 50, seed=1)).all()


@pytest.mark.parametrize(
    "shape",
    [
        lambda weeks: (weeks % 13 == 4) * 13.0,
        lambda weeks: 1.1 + np.sin(2 * np.pi * weeks / 52),
        lambda weeks: 0.98**weeks,
    ],
    ids=["quarterly", "seasonal", "shrinking"],
)
def test_a_pattern_is_forecast_far_better_than_by_the_mean(shape):
    history = shape(WEEKS) * NOISE
    truth = shape(104 + np.arange(26))
    forecast = sample_inflows(history, 26).mean(axis=0)
    forecast_error = abs(forecast - truth).mean()
    error_of_the_mean = abs(history.mean() - truth).mean()
    assert forecast_error < 0.4 * error_of_the_mean


@pytest.mark.parametrize(
    "levels",
    [
        [(50, 26), (10_000, 52)],
        [(50, 26), (10_000, 26)],
        [(50, 136), (10_000, 20)],
        [(10_000, 32), (50, 20)],
        [(1e9, 136), (50, 20)],
        [(300, 52), (100, 20)],
        [(0, 52), (100, 20)],
        [(50, 26), (10_000, 30), (50, 20)],
        [(10_000, 20), (50, 32), (10_000, 20)],
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["exact", "noisy", "every fourth week"])
def test_a_level_that_has_held_for_20_weeks_is_the_forecast(levels, kind):
    history = np.concatenate([np.full(weeks, float(level)) for level, weeks in levels])
    if kind != "exact":
        history *= np.random.default_rng(0).lognormal(0, 0.25, len(history))
    if kind == "every fourth week":
        history *= 4 * (np.arange(len(history)) % 4 == 0)
    futures = sample_inflows(history, 24)
    assert futures.mean() == pytest.approx(levels[-1][0], rel=0.3)
    assert np.median(futures.mean(axis=1)) == pytest.approx(levels[-1][0], rel=0.3)


def test_a_steady_firm_that_has_had_nothing_for_20_weeks_expects_next_to_nothing():
    assert sample_inflows([*NOISE, *[0] * 20], 13).mean() < 0.01


@pytest.mark.parametrize("cycle", [2, 4, 365.25 / 7 / 12, 13])
def test_a_rhythm_outlasts_a_change_of_level(cycle):
    weeks = np.arange(104 + 13)
    is_paid = np.isin(weeks, (np.arange(60) * cycle).round())
    expected = sample_inflows((is_paid * np.where(weeks < 70, 100, 1000))[:104], 13).mean(axis=0)
    assert expected[is_paid[104:]].sum() > 0.7 * expected.sum()
    assert expected.sum() == pytest.approx(1000 * is_paid[104:].sum(), rel=0.25)


@pytest.mark.parametrize(("persistence", "least", "most"), [(0.0, -0.1, 0.2), (0.7, 0.45, 0.85)])
def test_last_week_carries_into_the_next_about_as_far_as_it_has_before(persistence, least, most):
    generator = np.random.default_rng(0)
    histories = lfilter([1], [1, -persistence], generator.normal(0, 0.2, (200, 52)))
    expected = np.log([sample_inflows(np.exp(history), 26, 100).mean(axis=0) for history in histories])
    next_week, in_half_a_year = (np.polyfit(histories[:, -1], expected[:, week], 1)[0] for week in (0, -1))
    assert least < next_week < most
    assert in_half_a_year < 0.35


def test_a_shorter_history_leaves_the_level_less_certain():
    lumpy = np.random.default_rng(1).lognormal(0, 1, 104)
    spreads = [np.log(sample_inflows(lumpy[-weeks:], 52).sum(axis=1)).std() for weeks in (10, 104)]
    assert spreads[0] > 1.3 * spreads[1]
    # Independent weeks at a known level would spread only this much.
    assert spreads[1] > lumpy.std() / lumpy.mean() / np.sqrt(52)


def test_about_four_totals_in_five_fall_inside_the_80_percent_band():
    inside = []
    for seed in range(300):
        instance = SCENARIOS["firms"].sample(seed)
        low, high = np.quantile(sample_inflows(instance.history.inflows, 13, 100, seed).sum(axis=1), [0.1, 0.9])
        inside.append(low <= instance.inflows[:13].sum() <= high)
    assert 0.7 < np.mean(inside) < 0.9


@pytest.mark.parametrize("history", [[0], [0] * 60, [7], [0, 0, 1e25], [5] * 400, [1e-300, 1e20] * 30])
def test_any_history_gives_finite_futures(history):
    futures = sample_inflows(history, 20, 30)
    assert np.isfinite(futures).all() and futures.min() >= 0 and futures.any() == any(history)


@pytest.mark.parametrize(("history", "futures"), [([], 10), ([1, -1], 10), ([1, np.inf], 10), ([1] * 52, 10**6)])
def test_bad_input_is_refused(history, futures):
    with pytest.raises(InputError):
        sample_inflows(history, 13, futures)


def test_only_the_latest_three_years_count():
    recent = np.random.default_rng(0).normal(1000, 100, 156)
    futures = sample_inflows(np.append(np.full(200, 9000.0), recent), 13, 200)
    assert np.array_equal(futures, sample_inflows(recent, 13, 200))

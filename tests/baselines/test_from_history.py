"""Policies and comparisons where the cash is known only by its history."""

import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal
from stable_baselines3 import PPO

import sdfscp_agents
from sdfscp_baselines import Comparison, compare, information_bound, make
from sdfscp_baselines.bounds.information import penalty_of
from sdfscp_baselines.evaluation.statistics import describe
from sdfscp_gym import SCENARIOS, InputError, SDFSCPEnv, sample_inflows
from support import PAYMENTS, ROOT, acting, episode, total_payment

SHORT = SCENARIOS["firms"].replace(invoices=25, horizon=16, arrival=(0, 15), history=26)
SERIES = np.random.default_rng(0).lognormal(5, 1, (6, 60)).round(2).tolist()
REAL = SHORT.with_unknown_cash(SERIES)


@pytest.mark.parametrize("name", ["sampled-lookahead", "lookahead", "ppo"])
@pytest.mark.parametrize("payments", PAYMENTS)
def test_no_policy_sees_later_receipts(name, payments):
    def actions(later):
        env = SDFSCPEnv(SHORT.with_unknown_cash([[*SERIES[0][:36], *later]]), payments=payments)
        return np.array([step[1] for step in episode(env, acting(make(name, env)), seed=0)[1:11]])

    poor = actions([0] * 6)
    rich = actions([1e5] * 6)
    assert (poor > 0).any()
    assert_equal(poor, rich)


@pytest.mark.parametrize("name", ["sampled-lookahead", "lookahead"])
def test_a_lookahead_plans_on_a_forecaster_of_ones_own(name):
    env = SDFSCPEnv(REAL)
    calls = []

    def expects_nothing(history, periods, futures, seed):
        calls.append(history)
        return [[0] * periods] * futures

    def total_with(forecaster):
        agent = make(name, env, forecaster=forecaster)
        return total_payment(env, acting(agent), seed=0)

    default = total_with(None)
    same = total_with(sample_inflows)
    other = total_with(expects_nothing)
    assert default == pytest.approx(same) and default != pytest.approx(other)
    series = env.instance.history.series(env.instance.inflows) / REAL.mean_face
    assert any(np.allclose(calls[0], series[first : first + 26]) for first in range(16))


@pytest.mark.parametrize("name", ["sampled-lookahead", "lookahead"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.transpose, r"the shape \(16, 256\).*\(256, 16\)"),
        (np.negative, "negative amount"),
        (lambda futures: futures * np.nan, "NaN"),
        (lambda futures: futures + np.inf, "too large"),
        (lambda futures: None, "NoneType"),
        (lambda futures: [[1.0], [1.0, 2.0]], "not an array"),
    ],
)
def test_a_forecasters_bad_answer_is_refused(name, spoil, message):
    env = SDFSCPEnv(REAL)
    agent = make(name, env, forecaster=lambda *arguments: spoil(sample_inflows(*arguments)))
    with pytest.raises(InputError, match=message):
        total_payment(env, acting(agent), seed=0)


def test_a_forecaster_that_could_not_be_used_is_refused():
    with pytest.raises(InputError, match="shows none"):
        make("lookahead", SDFSCPEnv(), forecaster=sample_inflows)
    with pytest.raises(InputError, match="must be a function"):
        make("sampled-lookahead", SDFSCPEnv(REAL), forecaster="mine")


def test_sampled_lookahead_and_the_agent_beat_opbh_on_hidden_firms():
    summary = compare(["sampled-lookahead", "ppo", "opbh"], SHORT.replace(invoices=40), 60).summary()
    assert all(summary[name].regret.mean < summary["opbh"].regret.mean for name in ("sampled-lookahead", "ppo"))


def test_an_interval_allows_for_values_that_share_a_firm():
    generator = np.random.default_rng(0)
    groups = np.repeat(np.arange(8), 25)
    samples = [generator.normal(size=8)[groups] + generator.normal(0, 0.3, 200) for _ in range(300)]

    def coverage(groups):
        estimates = [describe(values, groups) for values in samples]
        return np.mean([estimate.low < 0 < estimate.high for estimate in estimates])

    assert coverage(groups) > 0.92
    assert coverage(None) < 0.5


def test_a_comparison_resamples_firms_and_its_file_holds_no_receipts(tmp_path):
    comparison = compare(["opbh", "snowball-face"], REAL, 40)
    assert set(comparison.groups) == set(range(6)) and "resample the 6 firms" in repr(comparison)
    comparison.save(tmp_path / "results.json")
    text = (tmp_path / "results.json").read_text()
    assert json.loads(text)["format"] == 5 and f"{SERIES[0][0]}," not in text
    assert repr(Comparison.load(tmp_path / "results.json")) == repr(comparison)


def test_one_series_is_resampled_in_blocks_of_time_or_has_no_interval():
    long = compare(["opbh"], SHORT.with_unknown_cash([SERIES[0] * 4]), 30)
    single = compare(["opbh"], SHORT.with_unknown_cash([SERIES[0][:42]]), 30)
    assert "5 blocks of time" in repr(long) and long.summary()["opbh"].regret.low is not None
    assert "no interval" in repr(single) and single.summary()["opbh"].regret.low is None


@pytest.mark.usefixtures("shared_workers")
def test_workers_give_the_same_results():
    alone, shared = (compare(["ppo"], REAL, 110, jobs=jobs) for jobs in (1, 2))
    assert_equal(alone.regret("ppo"), shared.regret("ppo"))


def test_real_receipts_have_no_information_bound():
    with pytest.raises(InputError, match="real receipts have none"):
        compare(["opbh"], REAL, 2, certify=True)


def test_the_information_bound_is_that_of_the_hidden_distribution():
    plain = SCENARIOS["regimes"].replace(invoices=6, horizon=8, arrival=(0, 7))
    assert_equal(information_bound(plain.replace(history=5), 2).totals, information_bound(plain, 2).totals)


def test_the_surprises_of_a_hidden_firm_have_a_mean_of_zero():
    tiny = SHORT.replace(invoices=6, horizon=6, arrival=(0, 5))
    worths = np.array([penalty_of(tiny, "partial", seed)[2].cash.sum() for seed in range(150)])
    assert worths.std() > 0 and abs(worths.mean()) < 3 * worths.std() / np.sqrt(len(worths))


def test_agents_and_models_that_know_no_history_still_play():
    old = ROOT / "tests" / "stored" / "release-0.1.0" / "shipped"
    plain = SHORT.replace(history=None, hidden_firms=False)
    policies = {
        "agent": lambda env: sdfscp_agents.load(old, env),
        "stepwise": PPO("MlpPolicy", gym.make("SDFSCP-Discrete-v0", scenario=plain), seed=0),
        "periods": PPO("MultiInputPolicy", gym.make("SDFSCP-v0", scenario=plain), seed=0),
        "with features": PPO("MlpPolicy", gym.make("SDFSCP-Discrete-v0", scenario=SHORT, history_features=True)),
    }
    comparison = compare(policies, REAL, 2)
    assert all((comparison.regret(name) > 0).all() for name in policies)
    assert comparison.settings["played_as"]["stepwise"]["env"] == "SDFSCP-Discrete-v0"

"""Cash that is known only by its history: what a policy is shown, and what it is not."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

from sdfscp_gym import SCENARIOS, InputError, Instance, Scenario, SDFSCPEnv, SDFSCPVectorEnv
from sdfscp_gym.model.simulated_history import SimulatedHistory
from sdfscp_gym.stepwise.features import FEATURE_COUNT, HISTORY_FEATURES
from support import ENV_IDS, PAYMENTS, STEPWISE_IDS, episode, sampled_actions

SHORT = SCENARIOS["steady"].replace(invoices=12, horizon=10, arrival=(0, 9), tightness=1.0, history=8)
SERIES = np.random.default_rng(0).lognormal(5, 1, (3, 30)).round(2).tolist()
WITH_HISTORY = {
    "firms": SHORT.with_unknown_cash(),
    "receipts": SHORT.replace(receipts=SERIES, opening_cash=500),
    "simulated history": SHORT.replace(regime_swing=0.7, receipt_delays=[1, 2, 1]),
}
with_history = pytest.mark.parametrize("scenario", WITH_HISTORY.values(), ids=WITH_HISTORY)


def pay_nothing(obs):
    return 0 * obs["mask"]


def options_for(env_id):
    return {"history_features": True} if env_id in STEPWISE_IDS else {}


def test_a_window_is_scaled_by_its_history_alone_and_shown_newest_first():
    series = [*range(1, 9), *range(100, 110)]
    scenario = SHORT.replace(receipts=[series])
    scale = 12 / 10 / np.mean(series[:8])  # a period's share of twelve mean faces
    for now, (obs, *_) in enumerate(episode(SDFSCPEnv(scenario), pay_nothing, seed=3)[:-1]):
        shown = scale * np.array(series[now + 1 : now + 9][::-1])
        assert_allclose(obs["past_inflows"], shown, rtol=1e-6)
        assert_allclose(obs["expected_inflow"][: 9 - now], (shown.mean() + shown[:2].mean()) / 2, rtol=1e-5)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("payments", PAYMENTS)
def test_nothing_that_is_shown_depends_on_later_receipts(env_id, payments):
    def shown(series):
        env = gym.make(env_id, scenario=SHORT.replace(receipts=[series]), payments=payments, **options_for(env_id))
        obs, _ = env.reset(seed=1)
        policy = sampled_actions(env)
        seen = []
        while env.unwrapped.batch.episodes()["period"][0] <= 5:
            seen.append(obs)
            obs = env.step(policy(obs))[0]
        return seen, env.unwrapped.config

    series = SERIES[0][:18]
    seen, config = shown(series)
    other_seen, other_config = shown([*series[:14], 9e4, 0, 9e4, 0])
    assert len(seen) > 2 and config == other_config
    assert_equal(seen, other_seen)


@with_history
def test_the_scenario_that_a_policy_is_handed_says_nothing_of_the_cash(scenario):
    config = SDFSCPEnv(scenario).config
    plain = SHORT.with_unknown_cash().replace(opening_cash=scenario.opening_cash)
    assert config.scenario.replace(tightness=1.0) == plain
    assert np.float64(SERIES[0][3]).tobytes()[::-1] not in pickle.dumps(config)
    assert len(set(config.forecast.expected_inflow[1:])) == 1


def test_the_hidden_firm_leaves_no_trace_in_the_config():
    env = SDFSCPEnv("firms")
    configs = []
    for seed in range(3):
        env.reset(seed=seed)
        configs.append(pickle.dumps(env.config))
    assert len(set(configs)) == 1


def test_a_history_leaves_what_a_seed_draws_as_it_is():
    for name in ("paper", "lumpy", "receivables"):
        plain = SCENARIOS[name].sample(4)
        with_past = SCENARIOS[name].replace(history=20).sample(4)
        assert_equal((plain.terms, plain.inflows), (with_past.terms, with_past.inflows))
        assert len(with_past.history.inflows) == 20


def test_a_pickle_that_names_the_simulated_history_as_release_0_3_did_opens():
    assert pickle.loads(b"csdfscp_gym.model.own_past\nOwnPast\n.") is SimulatedHistory


def test_a_fork_draws_from_the_history_and_not_from_the_series():
    def forked(later):
        env = SDFSCPEnv(SHORT.replace(receipts=[[*SERIES[0][:12], *later]]))
        obs, _ = env.reset(seed=0)
        for _ in range(3):
            obs, *_ = env.step(pay_nothing(obs))
        return env.instance.inflows, [env.fork(seed).instance.inflows for seed in range(3)]

    real, forks = forked([1.0] * 6)
    _, other_forks = forked([5e3] * 6)
    assert_equal(forks, other_forks)
    assert all((inflows[:4] == real[:4]).all() for inflows in forks)
    assert len({inflows[4:].tobytes() for inflows in forks}) == 3


@with_history
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_vector_env_and_a_saved_instance_give_the_single_envs_episode(scenario, env_id, tmp_path):
    options = options_for(env_id)
    env = gym.make(env_id, scenario=scenario, **options)
    steps = episode(env, sampled_actions(env), seed=6)
    env.unwrapped.instance.save(tmp_path / "one.json")
    replay = gym.make(env_id, instance=tmp_path / "one.json", **options)
    assert_equal([step[0] for step in episode(replay, sampled_actions(replay))], [step[0] for step in steps])

    envs = gym.make_vec(env_id, 2, scenario=scenario, **options)
    seen = [envs.reset(seed=5)[0], *(envs.step(np.array([action, action]))[0] for _, action, *_ in steps[1:])]
    for batch, (obs, *_) in zip(seen, steps, strict=True):
        second_row = {key: values[1] for key, values in batch.items()} if isinstance(obs, dict) else batch[1]
        assert_equal(second_row, obs)


@with_history
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.filterwarnings("ignore:.*Box observation space")
def test_gymnasiums_checks_and_rendering(scenario, env_id):
    env = gym.make(env_id, scenario=scenario, render_mode="ansi", **options_for(env_id)).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    assert env.render() == copy.deepcopy(env).render() == env.fork(1).render()


@with_history
def test_files_round_trip_in_format_3(scenario, tmp_path):
    scenario.save(tmp_path / "scenario.toml")
    instance = scenario.sample(0)
    assert Scenario.load(tmp_path / "scenario.toml") == scenario
    assert Instance.from_dict(instance.to_dict()) == instance
    assert (scenario.to_dict()["format"], instance.to_dict()["format"]) == (3, 3)


def test_the_features_of_a_history_are_opt_in_and_tell_lumpy_from_smooth():
    def first(series, **options):
        env = gym.make("SDFSCP-Discrete-v0", scenario="firms", hidden_firms=False, receipts=[series], **options)
        return env.reset(seed=0)[0]

    smooth = first([5] * 104, history_features=True)
    lumpy = first([20, 0, 0, 0] * 26, history_features=True)
    assert_equal(first([5] * 104), smooth[:FEATURE_COUNT])

    smooth_features = dict(zip(HISTORY_FEATURES, smooth[FEATURE_COUNT:], strict=True))
    lumpy_features = dict(zip(HISTORY_FEATURES, lumpy[FEATURE_COUNT:], strict=True))
    assert smooth_features["share_of_dry_weeks"] == -1
    assert lumpy_features["share_of_dry_weeks"] == 0.5
    assert smooth_features["spread_of_weeks"] < lumpy_features["spread_of_weeks"]


def test_firms_run_from_smooth_to_lumpy_and_their_levels_drift():
    envs = SDFSCPVectorEnv(2000, "firms")
    envs.reset(seed=0)
    pasts = np.array([instance.history.inflows for instance in envs.instances])
    growth = np.array([instance.inflows.sum() for instance in envs.instances]) / pasts.sum(axis=1)
    assert_allclose(pasts.sum(axis=1), 100 * 5500)
    assert np.quantile((pasts == 0).mean(axis=1), [0.2, 0.9]).tolist() == [0, pytest.approx(0.88, abs=0.06)]
    assert np.quantile(growth, 0.1) < 0.5 and np.quantile(growth, 0.9) > 2.5


def test_windows_with_too_few_receipts_are_left_out_and_counted():
    windows = SHORT.replace(receipts=[[1, 1, 1, *[0] * 16], [1] * 17, [0] * 30]).windows
    assert windows.counts.tolist() == [1]
    assert "1 of 3 series as too short, and 1 of 3 series as too empty, and 14 of 15 windows" in windows.left_out()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receipts": [[1] * 17]}, "too short.*17 periods.*needs 18"),
        ({"receipts": [[0] * 40]}, "too empty.*at least 3 receipts"),
        ({"receipts": [1] * 40}, "a list of amounts for each firm"),
        ({"receipts": [[1, -1] * 20]}, r"receipts\[0\]"),
        ({"receipts": [[1, float("nan")] * 20]}, r"receipts\[0\]"),
        ({"receipts": [[1] * 600_000] * 2}, "limit of 1,000,000"),
        ({"receipts": SERIES, "history": None}, "needs a history"),
        ({"receipts": SERIES, "inflow_sigma": 1}, "inflow_sigma has no effect"),
        ({"history": 2001}, "history"),
    ],
)
def test_bad_receipts_are_refused_with_what_is_needed(changes, message):
    with pytest.raises(InputError, match=message):
        SHORT.replace(**changes)

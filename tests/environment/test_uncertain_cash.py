"""Lumpy cash, and forecasts that follow the episode's past."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

from sdfscp_baselines import ScenarioTree
from sdfscp_gym import SCENARIOS, InputError, Instance, Scenario, SDFSCPEnv, SDFSCPVectorEnv, random_scenario
from support import ENV_IDS, ROOT, episode, sampled_actions

FEW = {"invoices": 4, "horizon": 20, "arrival": (0, 19)}
WITH_MEMORY = {
    "regimes": SCENARIOS["regimes"].replace(**FEW),
    "receivables": SCENARIOS["receivables"].replace(**FEW),
    "both": SCENARIOS["receivables"].replace(**FEW, regime_swing=0.9, regime_switch=0.2, opening_cash=900),
    "skewed spells": SCENARIOS["regimes"].replace(**FEW, skew=0.6, inflow_pool=[0, 1, 2]),
}
with_memory = pytest.mark.parametrize("scenario", WITH_MEMORY.values(), ids=WITH_MEMORY)


def pay_nothing(obs):
    return 0 * obs["mask"]


def played_until(period, scenario, seed=0):
    env = SDFSCPEnv(scenario)
    obs, _ = env.reset(seed=seed)
    for _ in range(period):
        obs, *_ = env.step(pay_nothing(obs))
    return env, obs


def inflows_of(scenario, count):
    return np.array([scenario.sample(seed).inflows for seed in range(count)]) / scenario.forecast.expected_inflow


def test_lumpy_cash_comes_in_one_period_of_six():
    inflows = inflows_of(SCENARIOS["lumpy"], 400)
    assert (inflows > 0).mean() == pytest.approx(1 / 6, abs=0.01)
    assert set(inflows.round(6).ravel()) == {0, 3, 9}


def test_spells_have_their_levels_and_their_length():
    inflows = inflows_of(SCENARIOS["regimes"].replace(inflow_spread=0), 400)
    assert set(inflows.round(6).ravel()) == {0.3, 1.7}
    assert (np.diff(inflows.round(6)) != 0).mean() == pytest.approx(0.1, abs=0.01)


def test_customers_pay_after_26_days_with_a_spread_of_12():
    days = 7 * np.concatenate([SCENARIOS["receivables"].sample(seed).sales.records["delay"] for seed in range(300)])
    assert (days.mean(), days.std()) == pytest.approx((26.4, 12.4), abs=0.4)


@with_memory
def test_the_forecast_is_unbiased_whatever_it_says(scenario):
    """Among the episodes with a low, a middling and a high forecast alike, its errors have a mean of zero."""
    envs = SDFSCPVectorEnv(6000, scenario)
    obs, _ = envs.reset(seed=0)
    inflows = np.array([instance.inflows for instance in envs.instances]) / scenario.mean_face
    assert_allclose(inflows.mean(axis=0) * scenario.mean_face, scenario.forecast.expected_inflow, rtol=0.12)
    scores = []
    for now in range(14):
        for ahead in (0, 2, 5):
            forecast = obs["expected_inflow"][:, ahead]
            assert forecast.std() > 0.01 * forecast.mean()
            errors = (inflows[:, now + 1 + ahead] - forecast)[np.argsort(forecast, kind="stable")].reshape(3, -1)
            scores += list(errors.mean(axis=1) / stats.sem(errors, axis=1))
        obs, *_ = envs.step(pay_nothing(obs))
    assert np.abs(scores).max() < 4.5 and np.std(scores) < 1.25


@with_memory
def test_the_forecast_is_the_mean_of_the_forks(scenario):
    env, obs = played_until(6, scenario)
    later = np.array([scenario.sample_future(env.instance, 6, seed).inflows[7:] for seed in range(2500)])
    errors = later / scenario.mean_face - obs["expected_inflow"][:13]
    assert (abs(errors.mean(axis=0)) < 4 * stats.sem(errors)).all()


@with_memory
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_nothing_that_is_seen_depends_on_the_future(scenario, env_id):
    """Two instances with one past look the same until they part, and not afterwards."""
    scenario = scenario.replace(invoices=30, discount_window=(0, 1))
    one = scenario.sample(1)
    seen = []
    for instance in (one, scenario.sample_future(one, 8, seed=2)):
        env = gym.make(env_id, scenario=scenario, instance=instance).unwrapped
        policy = sampled_actions(env)
        observations = [env.reset()[0]]
        while env.period <= 8:
            observations.append(env.step(policy(None))[0])
        seen.append([gym.spaces.flatten(env.observation_space, obs) for obs in observations])
    assert len(seen[0]) > 3
    assert_equal(seen[0][:-1], seen[1][:-1])
    assert not np.array_equal(seen[0][-1], seen[1][-1])


@with_memory
def test_a_fork_keeps_the_forecast_and_then_follows_its_own_past(scenario):
    env, obs = played_until(5, scenario)
    fork = env.fork(3)
    assert_equal(fork.batch.advance(), env.batch.advance())
    replayed = episode(SDFSCPEnv(instance=fork.instance), pay_nothing)
    for step in replayed[6:]:
        assert_equal(fork.step(pay_nothing(obs))[0], step[0])


@with_memory
def test_a_saved_instance_replays_with_the_same_forecasts(scenario, tmp_path):
    env = SDFSCPEnv(scenario)
    drawn = episode(env, pay_nothing, seed=4)
    env.instance.save(tmp_path / "drawn.json")
    assert Instance.load(tmp_path / "drawn.json") == scenario.sample(4)
    assert_equal(episode(SDFSCPEnv(instance=tmp_path / "drawn.json"), pay_nothing), drawn)


def test_rows_of_one_batch_may_come_and_go_between_kinds_of_forecast():
    scenarios = [
        WITH_MEMORY["both"],
        Scenario(invoices=4, horizon=7),
        WITH_MEMORY["regimes"].replace(horizon=9, arrival=0),
    ]
    envs = SDFSCPVectorEnv(6, scenarios, autoreset_mode="SameStep")
    obs, _ = envs.reset(seed=0)
    for _ in range(45):
        for row, instance in enumerate(envs.instances):
            now = instance.horizon - int(obs["periods_left"][row, 0])
            alone = SDFSCPEnv(instance=instance)
            expected = episode(alone, pay_nothing)[now][0]["expected_inflow"]
            assert_equal(obs["expected_inflow"][row], np.pad(expected, (0, 20 - len(expected))))
        obs, *_ = envs.step(pay_nothing(obs))


@with_memory
def test_a_trees_branches_share_the_past_and_its_forecasts(scenario):
    first, *others = ScenarioTree.sample(scenario, {6: 3}).paths
    for other in others:
        assert_equal(other.inflows[:6], first.inflows[:6])
        assert_equal(other.sales.forecasts()[:6], first.sales.forecasts()[:6])
        assert not np.array_equal(other.inflows, first.inflows)


def test_only_what_needs_format_2_is_written_in_it():
    for name, version in (("lumpy", 1), ("regimes", 2), ("receivables", 2)):
        assert SCENARIOS[name].to_dict()["format"] == SCENARIOS[name].sample(0).to_dict()["format"] == version


def test_stored_files_of_format_2_open_and_their_seed_draws_the_same():
    scenario = Scenario.load(ROOT / "tests/stored/scenario-2.toml")
    instance = Instance.load(ROOT / "tests/stored/instance-2.json")
    assert scenario == WITH_MEMORY["both"]
    assert_allclose(scenario.sample(0).inflows, instance.inflows, rtol=1e-12)
    assert_allclose(scenario.sample(0).sales.forecasts(), instance.sales.forecasts(), rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regime_switch": 0.3}, "without regime_swing"),
        ({"regime_swing": 1.5}, "regime_swing"),
        ({"receipt_delays": [0, 0]}, "weight above 0"),
        ({"receipt_delays": [1] * 500}, "limit"),
        ({"receipt_delays": [1, 1], "skew": 0.5}, "skew has no effect"),
        ({"inflow_sigma": 1, "inflow_pool": [1, 2]}, "inflow_sigma has no effect"),
        ({"regime_swing": 0.5, "horizon": 3000, "penalty": 0}, "longer periods"),
    ],
)
def test_a_bad_parameter_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**changes)


def test_sales_that_do_not_fit_are_refused():
    data = WITH_MEMORY["both"].sample(0).to_dict()
    with pytest.raises(InputError, match="leave sales out"):
        Instance.from_dict(data | {"inflows": [5.0] * 20})
    with pytest.raises(InputError, match="must hold 31 sales"):
        Instance.from_dict(data | {"sales": data["sales"] | {"sales": []}})
    env = SDFSCPEnv(WITH_MEMORY["both"], instance=data | {"sales": None})
    env.reset()
    with pytest.raises(InputError, match="sales or history do not fit"):
        env.fork()
    with pytest.raises(InputError, match="Lower num_envs"):
        SDFSCPVectorEnv(1000, "regimes", horizon=1000)


def test_random_scenarios_are_broad_and_leave_out_what_is_held_out():
    drawn = [random_scenario(seed) for seed in range(500)]
    assert drawn[7] == random_scenario(7)
    for scenario in drawn:
        assert scenario.receipt_delays is None
        assert scenario.horizon <= 104
        assert scenario.invoices <= 200
    for name in ("inflow_pool", "inflow_sigma", "regime_swing", "face_sigma", "skew"):
        assert 20 < sum(getattr(scenario, name) is not None for scenario in drawn) < 250

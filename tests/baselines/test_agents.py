import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from oracle import Oracle
from sdfscp_baselines import BASELINES, compare, hindsight_bound, make
from sdfscp_baselines.heuristics.observed import as_batch
from sdfscp_baselines.heuristics.opbh import area_scores
from sdfscp_gym import SCENARIOS, InputError, Scenario, SDFSCPEnv
from support import PAYMENTS, acting, episode, instance_data, instances, invoice, total_payment

NAMES = [*BASELINES, "ppo"]
USING_FORECASTS = ["sampled-lookahead", "lookahead", "ppo"]


def with_forecast(data):
    expected = [40.0] * len(data["inflows"])
    return data | {"forecast": {"unit": 100, "expected_inflow": expected, "expected_invoices": expected}}


@given(instances())
def test_opbhs_closed_form_area_is_the_sum(data):
    oracle = Oracle(data)
    for obs, *_ in episode(SDFSCPEnv(instance=data), lambda obs: 0 * obs["mask"])[:-1]:
        areas = [oracle.area(k) for k in oracle.open()]
        assert_allclose(area_scores(as_batch(obs))[0, : len(areas)], areas, rtol=1e-6)
        oracle.step([])


@given(instances(), st.sampled_from(PAYMENTS))
def test_no_policy_beats_the_bound_or_leaves_the_action_space(data, payments):
    env = SDFSCPEnv(instance=with_forecast(data), payments=payments)
    bound = hindsight_bound(data).total_payment
    for name in NAMES:
        steps = episode(env, acting(make(name, env)))
        assert all(action in env.action_space for _, action, *_ in steps[1:])
        assert steps[-1][3]["total_payment"] >= bound * (1 - 1e-9)


@settings(max_examples=25)
@given(instances(), st.integers(0, 8), st.sampled_from([None, Scenario(horizon=9, invoices=16, face=(10, 300))]))
def test_nothing_depends_on_the_future(data, now, scenario):
    other = data | {
        "inflows": [inflow if t <= now else 3 * inflow + 50 for t, inflow in enumerate(data["inflows"])],
        "invoices": [
            item if item["arrival"] <= now else invoice(face=999, arrival=len(data["inflows"]) - 1)
            for item in data["invoices"]
        ],
    }
    for name in NAMES:
        envs = [SDFSCPEnv(scenario, instance=instance, reward="regret") for instance in (data, other)]
        one, two = (episode(env, acting(make(name, env))) for env in envs)
        assert_equal(one[: now + 1], two[: now + 1])
        assert_equal([step[1] for step in one[: now + 2]], [step[1] for step in two[: now + 2]])


@pytest.mark.parametrize("name", NAMES)
def test_a_batch_is_answered_like_its_rows(name):
    envs = gym.make_vec("SDFSCP-v0", 3)
    agent = make(name, envs)
    obs, _ = envs.reset(seed=0)
    for _ in range(30):
        actions, state = agent.predict(obs, deterministic=True)
        assert state is None
        alone = []
        for row in range(3):
            row_obs = {key: values[row] for key, values in obs.items()}
            alone.append(acting(agent)(row_obs))
        # The shipped agent's shares carry the float32 rounding of its network, which depends on the batch's size.
        assert_allclose(actions, alone, rtol=0, atol=1e-5 if name == "ppo" else 0)
        obs, *_ = envs.step(actions)


@pytest.mark.parametrize("name", ["opbh", "lookahead", "random", "ppo"])
def test_evaluate_policy_accepts_them(name):
    envs = make_vec_env("SDFSCP-v0", 2, seed=0)
    returns, _ = evaluate_policy(make(name, envs), envs, 2, return_episode_rewards=True)
    assert -np.array(returns) == pytest.approx(compare([name], episodes=2).policies[name].total_payment)


@pytest.mark.parametrize("name", ["opbh", "ppo-0.3", *USING_FORECASTS])
@pytest.mark.parametrize("payments", PAYMENTS)
def test_both_action_modes_cost_the_same(name, payments):
    envs = [SDFSCPEnv(payments=payments, action_mode=mode) for mode in ("allocation", "priority")]
    one, two = (total_payment(env, acting(make(name, env)), seed=1) for env in envs)
    pays_shares = "lookahead" in name or (name, payments) == ("ppo", "partial")
    assert one == pytest.approx(two, rel=1e-3 if pays_shares else 1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_book_and_a_last_observation_give_finite_actions(name):
    for data in (instance_data(), instance_data(invoice(), inflows=[0.0]), instance_data(invoice(face=1e6))):
        env = SDFSCPEnv(instance=with_forecast(data))
        agent = make(name, env)
        assert np.isfinite(acting(agent)(episode(env, acting(agent))[-1][0])).all()


@pytest.mark.parametrize(
    ("name", "scenario", "episodes", "most"),
    [
        ("lookahead", "paper", 100, 0.30),
        ("lookahead", "steady", 100, 0.50),
        ("ppo", "paper", 300, 0.22),
        ("ppo", "steady", 300, 0.40),
        ("ppo", "lumpy", 300, 0.85),
        ("sampled-lookahead", "lumpy", 100, 0.85),
        ("sampled-lookahead", "regimes", 20, 0.75),
    ],
)
def test_the_lookaheads_and_the_shipped_agent_beat_opbh(name, scenario, episodes, most):
    comparison = compare([name, "opbh"], scenario, episodes)
    assert comparison.regret(name).mean() <= most * comparison.regret("opbh").mean()


@pytest.mark.parametrize("name", USING_FORECASTS)
def test_a_decision_is_a_function_of_the_observation_and_the_scenario(name):
    """An agent that has played the episode so far decides as a new one does."""
    env = SDFSCPEnv("regimes", invoices=30)
    steps = episode(env, acting(make(name, env)), seed=0)
    for now in (40, 9, 25):
        assert_equal(acting(make(name, SDFSCPEnv("regimes", invoices=30)))(steps[now][0]), steps[now + 1][1])


@pytest.mark.parametrize("name", ["sampled-lookahead", "ppo"])
def test_with_ample_cash_they_lose_nothing(name):
    """Even where paying on time gains next to nothing over the interest."""
    ample = Scenario(
        horizon=12,
        invoices=40,
        interest=0.003,
        discount=0,
        penalty=(0.002, 0.005),
        due_window=(0, 3),
        discount_window=0,
        opening_cash=1e6,
    )
    assert compare([name], ample, 10).regret(name).max() < 1e-7


@pytest.mark.parametrize("name", USING_FORECASTS)
def test_a_policy_that_may_meet_another_scenario_says_so(name):
    with pytest.warns(UserWarning, match="several scenarios"):
        make(name, gym.make("SDFSCP-v0", scenario=["small", "lumpy"]))
    longer = SCENARIOS["small"].replace(horizon=60, invoices=20)
    with pytest.warns(UserWarning, match="played on another"):
        assert compare({"own": make(name, SDFSCPEnv("small"))}, longer, 2).regret("own").max() < 0.05


@pytest.mark.parametrize("name", USING_FORECASTS)
def test_with_no_forecast_they_play_as_opbh(name):
    drawn = Scenario().sample(0).to_dict()
    assert compare([name], instance=drawn).gap(name) < 0
    assert compare([name], instance=drawn | {"forecast": None}).gap(name) == 0


def test_mistakes_are_named():
    env = SDFSCPEnv()
    with pytest.raises(InputError, match="Did you mean 'opbh'"):
        make("obph", env)
    with pytest.raises(InputError, match="option of opbh 'wait'"):
        make("opbh", env, wait=True)
    with pytest.raises(InputError, match="SDFSCP environment"):
        make("opbh", gym.make("CartPole-v1"))
    with pytest.raises(InputError, match="obs, info"):
        make("opbh", env).predict(env.reset())
    with pytest.raises(InputError, match="balance"):
        make("opbh", env).predict(env.reset()[0] | {"balance": np.zeros(3)})
    with pytest.warns(UserWarning, match="priority"):
        make("snowball-face", SDFSCPEnv(action_mode="priority"))


def test_the_most_futures_work_with_the_most_invoices():
    env = SDFSCPEnv(invoices=200, horizon=3)
    assert make("sampled-lookahead", env, futures=626).predict(env.reset(seed=0)[0])[0] in env.action_space

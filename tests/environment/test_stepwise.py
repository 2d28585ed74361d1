"""The stepwise envs are the same problem as `SDFSCP-v0`, offered one invoice at a time."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from stable_baselines3.common.env_checker import check_env as check_with_sb3

from oracle import Oracle
from sdfscp_baselines import compare, hindsight_bound, make
from sdfscp_gym import SCENARIOS, InputError, SDFSCPContinuousEnv, SDFSCPDiscreteEnv, SDFSCPEnv
from sdfscp_gym.stepwise.batch import REWARD_SCALE
from sdfscp_gym.stepwise.features import FEATURES
from support import PAYMENTS, STEPWISE_IDS, episode, instance_data, instances, invoice, sampled_actions, total_payment


def always(action):
    return lambda obs: action


@pytest.mark.parametrize("env_id", STEPWISE_IDS)
@pytest.mark.parametrize("payments", PAYMENTS)
def test_both_checkers_pass_without_a_warning(env_id, payments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, scenario="small", payments=payments).unwrapped)
        check_with_sb3(gym.make(env_id, payments=payments))


@given(instances(), st.sampled_from(PAYMENTS), st.integers(0, 99))
def test_the_oracle_pays_the_same_when_it_answers_the_same_offers(data, payments, seed):
    """Only worthwhile invoices are offered, and each answer pays its part of what the cash allows."""
    env = SDFSCPContinuousEnv(instance=data, payments=payments, reward="payment")
    oracle, generator = Oracle(data, whole=payments == "whole"), np.random.default_rng(seed)
    env.reset()
    shares, paid, gained, terminated = {}, [], 0.0, False

    def play_up_to(period):
        while oracle.t < period:
            paid.append(oracle.step([shares.pop(k, 0) for k in oracle.open()]))

    while not terminated:
        play_up_to(env.period)
        action, offered = generator.choice([-1, 0, 0.03, 0.1, 1, 5]), env.offered_invoice
        if offered is not None:
            assert oracle.waiting_ratio(offered) > 1 and offered not in shares
            free = oracle.cash - sum(share * oracle.balance(k) for k, share in shares.items())
            assert free > 0 and (payments == "partial" or oracle.balance(offered) <= free * (1 + 1e-9))
            wanted = action > 0 if payments == "whole" else np.clip(action / 0.1, 0, 1)
            shares[offered] = wanted * min(1, free / oracle.balance(offered))
        observation, reward, terminated, _, info = env.step([action])
        assert observation in env.observation_space
        gained += reward
    play_up_to(oracle.horizon)
    assert [info["total_payment"], -gained] == pytest.approx([oracle.total_payment()] * 2)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scenario_has_the_same_instances_and_one_bounded_observation(scenario):
    env, whole_periods = SDFSCPDiscreteEnv(scenario), SDFSCPEnv(scenario)
    steps = episode(env, sampled_actions(env), seed=5)
    whole_periods.reset(seed=5)
    assert env.instance == whole_periods.instance
    assert env.observation_space == SDFSCPDiscreteEnv().observation_space
    assert np.abs([observation for observation, *_ in steps]).max() <= 1
    assert {tuple(info) for *_, info in steps} == {tuple(steps[0][3])}
    assert steps[-1][3]["total_payment"] >= hindsight_bound(env.instance).total_payment


def test_the_bounds_are_tight():
    """Over the named scenarios, every feature covers at least half of its range."""
    envs = [SDFSCPDiscreteEnv(name, payments=mode) for name in SCENARIOS if name != "large" for mode in PAYMENTS]
    envs += [SDFSCPDiscreteEnv(interest=rate) for rate in (0, 0.005)]
    seen = np.array(
        [step[0] for env in envs for seed in (0, 1) for step in episode(env, sampled_actions(env), seed=seed)]
    )
    assert np.ptp(seen, axis=0).min() >= 1


def test_offers_come_by_break_even_rate_and_stop_after_four_passes():
    overdue = [invoice(discount_until=-1, due=0, penalty=0.01 * rate) for rate in (2, 6, 1, 5, 3, 4)]
    env = SDFSCPDiscreteEnv(instance=instance_data(*overdue, inflows=[1000, 0, 0]))
    env.reset()
    offers = []
    for action in (0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0):
        offers.append((env.period, env.offered_invoice))
        env.step(action)
    assert offers == [(0, 1), (0, 3), (0, 5), (0, 4), (0, 0), (0, 2), (1, 1), (1, 5), (1, 4), (1, 0), (2, 1)]


@pytest.mark.parametrize(
    ("data", "total"),
    [
        (instance_data(), 0),
        (instance_data(invoice(), inflows=[0, 0, 0]), 101),
        (instance_data(invoice(discount=0, penalty=0), inflows=[500]), 100),
    ],
    ids=["no invoices", "no cash", "never worthwhile"],
)
def test_an_episode_with_nothing_to_decide_takes_one_step(data, total):
    env = SDFSCPDiscreteEnv(instance=data)
    steps = episode(env, always(1))
    assert len(steps) == 2 and steps[-1][3]["total_payment"] == pytest.approx(total)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(1)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_the_hindsight_return_is_the_scaled_loss_against_a_bound(payments):
    env = SDFSCPDiscreteEnv(payments=payments, opening_cash=9000, discount_window=0, arrival=(0, 5))
    shifts = []
    for policy in (always(0), always(1), sampled_actions(env)):
        steps = episode(env, policy, seed=2)
        rewards = np.array([reward for _, _, reward, _ in steps])
        assert rewards.max() < 1e-9
        shifts.append(steps[-1][3]["total_payment"] + rewards.sum() * 5500 / REWARD_SCALE)
    assert shifts == pytest.approx([shifts[0]] * 3, rel=1e-10)
    assert 0.998 < shifts[0] / hindsight_bound(env.instance).total_payment <= 1


@pytest.mark.parametrize("scenario", ["paper", "steady"])
def test_the_reward_ranks_policies_rightly_when_it_is_discounted(scenario):
    def keeps_a_reserve(observation):
        features = observation.view(FEATURES)[0]
        return int(features["reserve_to_cash"] < 0)

    env, totals, returns = SDFSCPDiscreteEnv(scenario), [], []
    for policy in (keeps_a_reserve, always(1), sampled_actions(env), always(0)):
        played = [episode(env, policy, seed=seed) for seed in range(60)]
        totals.append(np.mean([steps[-1][3]["total_payment"] for steps in played]))
        returns.append(np.mean([sum(0.99**n * step[2] for n, step in enumerate(steps)) for steps in played]))
    assert totals == sorted(totals) and returns == sorted(returns, reverse=True)


@given(instances(), st.integers(0, 8))
def test_no_observation_depends_on_the_future(data, now):
    other = data | {
        "inflows": [inflow if t <= now else 3 * inflow + 50 for t, inflow in enumerate(data["inflows"])],
        "invoices": [item | {"face": 999} if item["arrival"] > now else item for item in data["invoices"]],
    }

    def seen(instance):
        env = SDFSCPDiscreteEnv(instance=instance)
        policy, observations = sampled_actions(env), [env.reset()[0]]
        while env.period <= min(now, len(data["inflows"]) - 1):
            observations.append(env.step(policy(None))[0])
        return observations[:-1]

    assert_equal(seen(data), seen(other))


def test_the_currency_does_not_matter():
    dollars, yen = SDFSCPDiscreteEnv(), SDFSCPDiscreteEnv(face=(128_000, 1_280_000))
    for one, other in zip(episode(dollars, always(1), seed=0), episode(yen, always(1), seed=0), strict=True):
        assert [*one[0], one[2]] == pytest.approx([*other[0], other[2]], abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "action"),
    [
        *[(SDFSCPDiscreteEnv, action) for action in (2, -1, 0.5, np.nan, [1, 0], "1", None)],
        *[(SDFSCPContinuousEnv, action) for action in (np.float32([np.nan]), [np.inf], [1, 0], [[1], [2, 3]])],
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(kind, action):
    env, twin = kind(), kind()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert_equal(env.step(np.array([1])), twin.step(1))


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_frame_shows_the_offer(mode):
    env = SDFSCPDiscreteEnv(
        instance=instance_data(*[invoice(discount_until=0)] * 2, inflows=[150, 0]), render_mode=mode
    )
    env.reset()
    first = env.render()
    env.step(1)
    assert not np.array_equal(first, env.render())
    if mode == "ansi":
        assert "on offer: #1 for 98.00\nuncommitted cash: 52.00" in env.render()


@pytest.mark.parametrize("name", ["always-pay", "random-offers"])
def test_a_floor_plays_the_same_with_features_of_the_history(name):
    actions = []
    for history_features in (False, True):
        env = gym.make_vec("SDFSCP-Discrete-v0", 14, scenario="firms", history_features=history_features)
        agent = make(name, env)
        assert agent.observation_space == env.single_observation_space
        actions.append(agent.predict(env.reset(seed=0)[0])[0])
    assert actions[0].shape == (14,)
    assert_equal(*actions)


def test_a_floor_names_its_envs_when_it_is_shown_a_whole_period():
    env = SDFSCPEnv()
    with pytest.raises(InputError, match="needs SDFSCP-Discrete-v0"):
        make("always-pay", env).predict(env.reset(seed=0)[0])


def test_the_floors_are_worse_than_opbh_and_equal_a_hand_played_loop():
    found = compare(["opbh", "always-pay", "random-offers"], episodes=20)
    assert list(found.summary()) == ["opbh", "always-pay", "random-offers"]
    results = found.policies["always-pay"]
    assert results.total_payment[3] == total_payment(SDFSCPDiscreteEnv(), always(1), seed=3)
    assert len(results.cash) == 52 and results.cash[0] == pytest.approx(found.policies["opbh"].cash[0])

"""`scenario="random"`, and the reward that has one scale across scenarios."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from sdfscp_gym import InputError, get_scenario
from support import ENV_IDS, episode, sampled_actions


def rewards(env, policy, seed):
    return np.array([step[2] for step in episode(env, policy, seed=seed)[1:]])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_each_episode_draws_a_scenario_and_a_seed_repeats_it(env_id):
    env = gym.make(env_id, scenario="random")
    drawn = []
    for seed in (0, None, None, 0):
        env.reset(seed=seed)
        drawn.append(env.unwrapped.config.scenario)
    assert len(set(drawn)) == 3
    assert drawn[0] == drawn[3]
    assert env.unwrapped.config.reward == "relative"

    steps = episode(env, sampled_actions(env), seed=8)
    assert all(obs in env.observation_space for obs, *_ in steps)

    # The second row of a vector env with seed 7 plays the episode of seed 8.
    envs = gym.make_vec(env_id, 2, scenario="random")
    envs.reset(seed=7)
    for _, action, reward, *_ in steps[1:]:
        _, row_rewards, *_ = envs.step(np.array([action, action]))
        assert_equal(row_rewards[1], reward)


def test_a_stated_reward_and_parameters_are_kept():
    env = gym.make("SDFSCP-Discrete-v0", scenario="random", reward="hindsight", tightness=0.5, hidden_firms=True)
    env.reset(seed=0)
    config = env.unwrapped.config
    assert (config.reward, config.scenario.tightness, config.history) == ("hindsight", 0.5, 52)
    assert gym.make("SDFSCP-Discrete-v0").unwrapped.config.reward == "hindsight"


@pytest.mark.parametrize("scenario", ["paper", "small", "abundant", "heavy-tail", {"face": 7, "penalty": 0.1}])
def test_always_paying_has_much_the_same_return_in_every_scenario(scenario):
    env = gym.make("SDFSCP-Discrete-v0", scenario=scenario, reward="relative")
    assert -30 < np.mean([rewards(env, lambda obs: 1, seed).sum() for seed in range(100)]) < -13


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_is_the_hindsight_reward_times_a_number_that_no_episode_changes(env_id):
    ratios = []
    for seed in range(3):
        envs = [gym.make(env_id, scenario="lumpy", reward=reward) for reward in ("relative", "hindsight")]
        relative, hindsight = (rewards(env, sampled_actions(env), seed) for env in envs)
        ratios.append(relative.sum() / hindsight.sum())
        assert_allclose(relative, ratios[0] * hindsight, atol=1e-9)


def test_what_cannot_be_random_is_refused():
    with pytest.raises(InputError, match="horizon does not fit every scenario"):
        gym.make("SDFSCP-v0", scenario="random", horizon=9)
    with pytest.raises(InputError, match="stands alone"):
        gym.make("SDFSCP-v0", scenario=["random", "paper"])
    with pytest.raises(InputError, match="only an env takes it"):
        get_scenario("random")

import copy
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from sdfscp_gym import SCENARIOS, Scenario
from support import ACTION_MODES, CASES, PAYMENTS, episode, python, random_actions

CONFIGURATIONS = [
    *({"scenario": name} for name in SCENARIOS),
    *(
        {"payments": payments, "action_mode": action_mode, "reward": reward}
        for payments, action_mode, reward in itertools.product(PAYMENTS, ACTION_MODES, ("payment", "regret"))
    ),
    *({"render_mode": mode} for mode in ("ansi", "rgb_array", "human")),
    {"instance": CASES["edge-terms"]["instance"]},
    {"scenario": Scenario(horizon=1, invoices=0, interest=0)},
]


@pytest.mark.parametrize("options", CONFIGURATIONS)
def test_both_checkers_pass_without_a_warning(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("SDFSCP-v0", **options).unwrapped)
        sb3_check_env(gym.make("SDFSCP-v0", **options))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(clone):
    env = gym.make("SDFSCP-v0")
    env.reset(seed=3)
    action = np.full(100, 0.3, np.float32)
    for _ in range(10):
        env.step(action)
    twin = clone(env)

    def play_on(env):
        steps = [env.step(action) for _ in range(42)]
        return [*steps, env.reset()]

    assert_equal(play_on(env), play_on(twin))


def test_a_used_env_equals_a_fresh_one():
    used = gym.make("SDFSCP-v0")
    episode(used, random_actions(1), options={"instance": CASES["edge-terms"]["instance"]})
    used.reset(seed=9)
    used.step(np.ones(100, np.float32))
    assert_equal(episode(used, random_actions(0), seed=4), episode(gym.make("SDFSCP-v0"), random_actions(0), seed=4))


def test_a_drawn_instance_replays_exactly():
    env = gym.make("SDFSCP-v0", scenario="steady")
    drawn = episode(env, random_actions(0), seed=5)
    instance = env.unwrapped.instance
    assert instance == SCENARIOS["steady"].sample(5)
    assert_equal(episode(env, random_actions(0), options={"instance": instance}), drawn)
    assert_equal(episode(gym.make("SDFSCP-v0", instance=instance.to_dict()), random_actions(0)), drawn)


def test_flattening_works():
    env = gym.wrappers.FlattenObservation(gym.make("SDFSCP-v0"))
    assert env.reset(seed=0)[0].shape == (7 * 100 + 3 + 2 * 52,)
    assert env.step(env.action_space.sample())[0] in env.observation_space


def test_the_module_id_needs_no_import_and_loads_nothing_heavy():
    code = """
import sys, gymnasium as gym
env = gym.make("sdfscp_gym:SDFSCP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
heavy = {"torch", "highspy", "matplotlib", "scipy.optimize", "sdfscp_baselines"}
print(sorted(heavy & set(sys.modules)))
"""
    assert python(code).strip() == "[]"


def test_the_env_is_found_in_a_spawned_worker():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    envs = gym.make_vec("sdfscp_gym:SDFSCP-v0", 1, **options)
    try:
        assert_equal(envs.reset(seed=2)[0]["balance"][0], gym.make("SDFSCP-v0").reset(seed=2)[0]["balance"])
    finally:
        envs.close()

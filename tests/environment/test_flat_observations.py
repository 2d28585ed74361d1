"""`observation_mode="flat"` gives what `gym.spaces.flatten` makes of the dict."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

import sdfscp_baselines
from sdfscp_gym import InputError, Scenario
from support import acting, episode, sampled_actions, total_payment

SHORT = Scenario(horizon=6, invoices=9, discount_window=(0, 2), due_window=(0, 2))
PROBLEMS = {
    "plain": {"scenario": SHORT},
    "history": {"scenario": SHORT.replace(history=5)},
    "several sizes": {"scenario": [SHORT, SHORT.replace(horizon=4, invoices=3)]},
    "instance": {"instance": SHORT.sample(3), "payments": "whole"},
}


@pytest.mark.parametrize("options", PROBLEMS.values(), ids=PROBLEMS)
def test_the_single_env(options):
    nested, flat = gym.make("SDFSCP-v0", **options), gym.make("SDFSCP-v0", observation_mode="flat", **options)
    assert flat.observation_space == gym.spaces.flatten_space(nested.observation_space)
    for seed in range(4):
        played = [episode(env, sampled_actions(env), seed=seed) for env in (nested, flat)]
        for (wanted, *wanted_rest), (found, *found_rest) in zip(*played, strict=True):
            assert found in flat.observation_space
            assert_equal(found, gym.spaces.flatten(nested.observation_space, wanted))
            assert_equal(found_rest, wanted_rest)


@pytest.mark.parametrize("autoreset_mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("options", PROBLEMS.values(), ids=PROBLEMS)
def test_the_vector_env(options, autoreset_mode):
    options = options | {"observation_mode": "flat"}
    native = gym.make_vec("SDFSCP-v0", 3, autoreset_mode=autoreset_mode, **options)
    separate = gym.make_vec("SDFSCP-v0", 3, "sync", {"autoreset_mode": autoreset_mode}, **options)
    assert native.observation_space == separate.observation_space
    logs = []
    for envs in (native, separate):
        policy = sampled_actions(envs)
        log = [envs.reset(seed=0)[0]]
        for _ in range(15):
            observations, rewards, _, _, info = envs.step(policy(None))
            log.append((observations, rewards, list(info.get("final_obs", []))))
        logs.append(log)
    assert_equal(*logs)


@pytest.mark.parametrize("name", [*sdfscp_baselines.BASELINES, "ppo"])
@pytest.mark.parametrize("history", [None, 5])
@pytest.mark.filterwarnings("error")
def test_every_policy_plays_it_as_it_plays_the_dict(name, history):
    totals = []
    for mode in ("dict", "flat"):
        env = gym.make("SDFSCP-v0", scenario=SHORT.replace(history=history), observation_mode=mode)
        totals.append(total_payment(env, acting(sdfscp_baselines.make(name, env)), seed=1))
    assert totals[0] == totals[1]


def test_a_baseline_takes_a_flat_batch_and_refuses_another_width():
    nested, flat = (gym.make_vec("SDFSCP-v0", 3, scenario=SHORT, observation_mode=mode) for mode in ("dict", "flat"))
    wanted, found = (acting(sdfscp_baselines.make("opbh", envs))(envs.reset(seed=0)[0]) for envs in (nested, flat))
    assert wanted.any()
    assert_equal(found, wanted)
    with pytest.raises(InputError, match="flat array of 78 entries"):
        sdfscp_baselines.make("opbh", flat).predict(np.zeros(77, np.float32))


def test_a_fork_and_a_curriculum_stay_flat():
    env = gym.make("SDFSCP-v0", scenario=SHORT, observation_mode="flat")
    observation, _ = env.reset(seed=0, options={"scenario": SHORT.replace(invoices=2)})
    assert observation in env.observation_space
    assert env.unwrapped.fork(0).step(env.action_space.high)[0] in env.observation_space

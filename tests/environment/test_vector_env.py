import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_equal

from sdfscp_gym import InputError, Scenario
from support import instance_data, invoice, random_actions

SHORT = Scenario(horizon=6, invoices=20, discount_window=(0, 2), due_window=(0, 2))


def comparable(value):
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value)
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    return [comparable(item) for item in value] if isinstance(value, tuple) else value


def record(envs, mode):
    policy = random_actions(0)
    log = []
    for seed in (7, None, [5, 1, 9]):
        log.append(envs.reset(seed=seed))
        for step in range(20):
            log.append(envs.step(policy(log[-1][0])))
            if mode is AutoresetMode.DISABLED and log[-1][2].any():
                log.append(envs.reset(options={"reset_mask": log[-1][2]}))
            if step == 2:  # from here on the episodes end at different times
                short = instance_data(invoice(), inflows=[50, 60])
                log.append(envs.reset(options={"reset_mask": np.array([False, True, False]), "instance": short}))
    return [comparable(entry) for entry in log]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", [{}, {"payments": "whole", "action_mode": "priority", "reward": "regret"}])
@pytest.mark.parametrize("threads", [1, 2])
def test_it_plays_the_episodes_of_sync_vector_env(mode, options, threads):
    native = gym.make_vec("SDFSCP-v0", 3, scenario=SHORT, autoreset_mode=mode, threads=threads, **options)
    sync = gym.make_vec("SDFSCP-v0", 3, "sync", {"autoreset_mode": mode}, scenario=SHORT, **options)
    assert type(native).__name__ == "SDFSCPVectorEnv"
    assert native.metadata["autoreset_mode"] is mode
    assert_equal(record(native, mode), record(sync, mode))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_returned_arrays_are_never_overwritten(mode):
    envs = gym.make_vec("SDFSCP-v0", 2, scenario=SHORT, autoreset_mode=mode)
    kept, copies = [], []
    for step in range(15):
        kept.append(envs.step(np.ones((2, 20))) if step else envs.reset(seed=0))
        copies.append(copy.deepcopy(kept[-1]))
    assert_equal(list(map(comparable, kept)), list(map(comparable, copies)))


def test_gymnasium_wrappers_work():
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec("SDFSCP-v0", 4, scenario=SHORT))
    envs = wrappers.NormalizeObservation(wrappers.FlattenObservation(wrappers.NormalizeReward(envs)))
    envs = wrappers.DictInfoToList(wrappers.ClipAction(envs))
    envs.reset(seed=0)
    for _ in range(6):
        obs, _, terminated, _, infos = envs.step(np.ones((4, 20), np.float32))
    assert terminated.all() and np.isfinite(obs).all()
    assert [-info["episode"]["r"] for info in infos] == pytest.approx([info["total_payment"] for info in infos])


def test_a_bad_row_moves_no_episode():
    envs, fresh = (gym.make_vec("SDFSCP-v0", 3, scenario=SHORT) for _ in range(2))
    envs.reset(seed=0), fresh.reset(seed=0)
    actions = np.ones((3, 20))
    with pytest.raises(InputError, match=r"action\[2, 0\]"):
        envs.step(actions * [[1], [1], [np.nan]])
    assert_equal(envs.step(actions), fresh.step(actions))


def test_without_autoreset_a_finished_episode_refuses_a_step():
    envs = gym.make_vec("SDFSCP-v0", 2, scenario=Scenario(horizon=1), autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(np.zeros((2, 100)))
    with pytest.raises(InputError, match="reset_mask"):
        envs.step(np.zeros((2, 100)))


def test_a_reset_of_no_rows_changes_nothing():
    envs = gym.make_vec("SDFSCP-v0", 2, scenario=SHORT, autoreset_mode="Disabled")
    before, _ = envs.reset(seed=0)
    after, _ = envs.reset(options={"reset_mask": np.array([False, False])})
    assert_equal(after, before)


def test_a_large_batch_keeps_to_the_cores_that_loky_allows(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert gym.make_vec("SDFSCP-v0", 1024).batch.threads == 1

"""Other libraries as real clients of the envs. They come with the `clients` extra, and nothing here uses a network."""

import runpy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch
from numpy.testing import assert_allclose

from sdfscp_baselines import compare, make
from sdfscp_gym import Scenario
from support import ENV_IDS, ROOT, STEPWISE_IDS, acting, episode, sampled_actions

pytestmark = pytest.mark.release
SHORT = Scenario(horizon=8, invoices=12, discount_window=(0, 2), due_window=(0, 2))


def options_for(env_id):
    return {"scenario": SHORT} | ({} if env_id in STEPWISE_IDS else {"info_mode": "uniform"})


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    import minari

    return minari


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrls_batched_env_sees_the_envs_own_observations(env_id):
    from torchrl.envs import GymEnv, GymWrapper
    from torchrl.envs.utils import check_env_specs

    check_env_specs(GymEnv(env_id, **options_for(env_id)))
    # Both replay one instance, so it does not matter how often TorchRL resets.
    options = options_for(env_id) | {"instance": SHORT.sample(0), "autoreset_mode": "SameStep"}
    plain = gym.make_vec(env_id, 2, **options)
    wrapped = GymWrapper(gym.make_vec(env_id, 2, **options), categorical_action_encoding=True)
    plain.reset()
    torch.manual_seed(0)
    rollout = wrapped.rollout(30, break_when_any_done=False)
    assert rollout["next", "terminated"].any()
    for step in rollout.unbind(1):
        observation, reward, terminated, _, _ = plain.step(step["action"].numpy())
        assert_allclose(step["next", "reward"][:, 0], reward, rtol=1e-6, atol=1e-9)
        for key, values in (observation if isinstance(observation, dict) else {"observation": observation}).items():
            assert_allclose(step["next", key][~terminated], values[~terminated])


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_records_the_info_and_recovers_the_env(env_id, minari):
    collector = minari.DataCollector(gym.make(env_id, **options_for(env_id)), record_infos=True)
    played = episode(collector, sampled_actions(collector), seed=4, options={"minari_autoseed": False})
    collector.create_dataset("test/random-v0")
    dataset = minari.load_dataset("test/random-v0")
    assert dataset[0].infos["total_payment"][-1] == played[-1][3]["total_payment"]
    recovered = dataset.recover_environment()
    recovered.reset(seed=4)
    assert recovered.unwrapped.instance == SHORT.sample(4)


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_the_example_records_opbh(minari):
    runpy.run_path(str(ROOT / "examples" / "record_opbh.py"))["record"]("test/opbh-v0", "small", 3)
    dataset = minari.load_dataset("test/opbh-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, 156)
    before_each_action = {key: values[:-1] for key, values in dataset[2].observations.items()}
    assert dataset[2].actions.any()
    assert_allclose(dataset[2].actions, acting(make("opbh", dataset.recover_environment()))(before_each_action))


@pytest.mark.parametrize(
    ("env_id", "policy"), [("SDFSCP-Discrete-v0", "MlpLstmPolicy"), ("SDFSCP-v0", "MultiInputLstmPolicy")]
)
def test_recurrent_ppo_is_compared_with_its_memory(env_id, policy):
    from sb3_contrib import RecurrentPPO

    env = gym.make(env_id, scenario=SHORT)
    model = RecurrentPPO(policy, env, n_steps=16, batch_size=16, policy_kwargs={"lstm_hidden_size": 16}, seed=0).learn(
        16
    )
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, 0, 0.5 if weights.ndim > 1 else 1e-6)

    def by_hand(seed, remembering):
        (observation, _), state, first, terminated = env.reset(seed=seed), None, True, False
        while not terminated:
            action, state = model.predict(observation, state, np.array([first or not remembering]), deterministic=True)
            (observation, _, terminated, _, info), first = env.step(action), False
        return info["total_payment"]

    wanted = [by_hand(seed, remembering=True) for seed in range(10)]
    assert wanted != [by_hand(seed, remembering=False) for seed in range(10)]
    for jobs in (1, 2):
        assert compare({"lstm": model}, SHORT, 10, jobs=jobs).policies["lstm"].total_payment.tolist() == wanted


@pytest.mark.parametrize(("algorithm", "env_id"), [("dqn", "SDFSCP-Discrete-v0"), ("sac", "SDFSCP-Continuous-v0")])
def test_rl_zoo3_trains_from_our_file_and_beats_opbh(algorithm, env_id, tmp_path):
    command = f"-m rl_zoo3.train --algo {algorithm} --env {env_id} --gym-packages sdfscp_gym --seed 0 --eval-freq -1"
    settings = ["--conf-file", ROOT / "agents" / "zoo" / f"{algorithm}.yml", "--n-timesteps", "60000"]
    subprocess.run([sys.executable, *command.split(), *settings], cwd=tmp_path, check=True, capture_output=True)
    model = getattr(stable_baselines3, algorithm.upper()).load(next(tmp_path.rglob(f"{env_id}.zip")))
    assert compare({"model": model}, episodes=40, seed=1000).summary()["model"].gap.high < 0


def test_the_single_file_ppo_beats_opbh():
    comparison = runpy.run_path(str(ROOT / "examples" / "ppo.py"))["main"]("paper", rollouts=30)
    assert comparison.regret("mine").mean() < 0.5 * comparison.regret("opbh").mean()


@pytest.fixture
def connected_to_ray(ray_address):
    """Without this, RLlib would start a cluster of its own."""
    import ray

    ray.init(address=ray_address)
    yield
    ray.shutdown()


def test_rllib_trains_on_the_stepwise_env_and_on_flat_observations(connected_to_ray):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune.registry import register_env

    comparison = runpy.run_path(str(ROOT / "examples" / "rllib_ppo.py"))["main"](iterations=1)
    assert comparison.settings["played_as"]["mine"]["env"] == "SDFSCP-Discrete-v0"

    register_env("flat", lambda options: gym.make("SDFSCP-v0", scenario=SHORT, observation_mode="flat"))
    config = PPOConfig().environment("flat").env_runners(num_env_runners=0)
    algorithm = config.training(train_batch_size_per_learner=128, num_epochs=1).build_algo()
    assert algorithm.train()["env_runners"]["episode_len_mean"] == SHORT.horizon
    algorithm.stop()

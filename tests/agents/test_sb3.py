from functools import partial

import gymnasium as gym
import pytest
import torch
from numpy.testing import assert_equal
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from sdfscp_agents import SDFSCPVecEnv, SetPolicy
from sdfscp_baselines import compare
from sdfscp_gym import Scenario, SDFSCPEnv
from sdfscp_gym.config import config_of
from support import ENV_IDS, acting, instance_data, invoice, random_actions, total_payment

SHORT = Scenario(horizon=5, invoices=8, discount_window=(0, 2), due_window=(0, 2))


@pytest.mark.parametrize("full_info", [False, True])
def test_the_vec_env_plays_the_episodes_of_dummy_vec_env(full_info):
    ours = SDFSCPVecEnv(3, SHORT, payments="whole", full_info=full_info)
    dummy = DummyVecEnv([partial(SDFSCPEnv, SHORT, payments="whole")] * 3)
    policy = random_actions(0)
    short = {"instance": instance_data(invoice(), inflows=[50, 60])}
    for seed, options in ((4, None), (None, [{}, short, {}]), (1, [short, {}, {}])):
        for envs in (ours, dummy):
            envs.set_options(options)
            if seed is not None:
                envs.seed(seed)
        obs = dummy.reset()
        assert_equal(ours.reset(), dict(obs))
        for _ in range(12):
            actions = policy(obs)
            obs, rewards, dones, infos = dummy.step(actions)
            for info, done in zip(infos, dones, strict=True):
                if not done:
                    info.pop("TimeLimit.truncated") if full_info else info.clear()
            stepped = ours.step(actions)
            for info in stepped[3]:
                info.pop("episode", None)
            assert_equal(stepped, (dict(obs), rewards, dones, infos))
            assert ours.reset_infos == dummy.reset_infos


@pytest.mark.parametrize(
    "build",
    [
        lambda: PPO("MultiInputPolicy", gym.make("SDFSCP-v0", scenario=SHORT), n_steps=32, batch_size=32, seed=0),
        lambda: SAC(
            "MultiInputPolicy", gym.make("SDFSCP-v0", scenario=SHORT), learning_starts=40, buffer_size=99, seed=0
        ),
        lambda: PPO("MultiInputPolicy", VecNormalize(VecMonitor(SDFSCPVecEnv(4, SHORT))), n_steps=16, seed=0),
        lambda: PPO(SetPolicy, SDFSCPVecEnv(4, SHORT, action_mode="priority", reward="regret"), n_steps=16, seed=0),
    ],
    ids=["PPO", "SAC", "PPO on the batch", "PPO with the set policy"],
)
def test_stock_algorithms_train_and_can_be_compared(build):
    model = build()
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    after = torch.nn.utils.parameters_to_vector(model.learn(64).policy.parameters())
    assert after.isfinite().all() and not after.equal(before)
    env = SDFSCPEnv(SHORT, action_mode=config_of(model.env).action_mode)
    normalize = model.env.normalize_obs if isinstance(model.env, VecNormalize) else dict
    compared = compare({"model": model}, SHORT, 3).policies["model"].total_payment
    assert compared[2] == pytest.approx(total_payment(env, lambda obs: acting(model)(normalize(obs)), seed=2))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_vec_env_logs_the_returns_that_monitor_would(env_id):
    logged = []
    for envs in (SDFSCPVecEnv(3, SHORT, env_id=env_id), make_vec_env(env_id, 3, env_kwargs={"scenario": SHORT})):
        policy = "MultiInputPolicy" if env_id == "SDFSCP-v0" else "MlpPolicy"
        model = PPO(policy, envs, n_steps=32, batch_size=96, seed=0).learn(96)
        logged.append([value for episode in model.ep_info_buffer for value in (episode["r"], episode["l"])])
    assert len(logged[0]) > 6 and logged[0] == pytest.approx(logged[1], abs=1e-5)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize(
    "first_options", [{"scenario": "abundant"}, [{"scenario": "tight"}, {}, {"scenario": "small"}]]
)
def test_a_curriculum_plays_the_episodes_of_dummy_vec_env(env_id, first_options):
    ours, dummy = SDFSCPVecEnv(3, env_id=env_id), DummyVecEnv([partial(gym.make, env_id)] * 3)
    for seed, options in enumerate([first_options, {"scenario": "steady"}, None, [{"scenario": "tight"}] * 3]):
        for envs in (ours, dummy):
            envs.seed(seed)
            envs.set_options(options)
            envs.reset()
        assert ours.get_attr("config") == dummy.get_attr("config")
        assert ours.get_attr("instance") == dummy.get_attr("instance")
    assert ours.config.scenario.tightness == 0.4

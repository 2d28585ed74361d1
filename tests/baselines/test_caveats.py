"""What `compare` says of a policy that it may not play as it was meant."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from sdfscp_baselines import AsTrained, compare
from sdfscp_gym import InputError
from support import ENV_IDS

DISCRETE = "SDFSCP-Discrete-v0"


def warnings_of(policy, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        compare({"mine": policy}, "small", 3, **options)
    return " ".join(str(each.message) for each in caught)


def test_a_network_or_a_function_around_a_model_cannot_show_its_normaliser():
    model = PPO("MlpPolicy", VecNormalize(make_vec_env(DISCRETE)), n_steps=64).learn(64)
    around = AsTrained(lambda obs: model.predict(obs, deterministic=True)[0], env_id=DISCRETE)
    assert all("cannot show whether" in warnings_of(own) for own in (model.policy, model.policy.predict, around))
    assert warnings_of(model) == warnings_of(AsTrained(model.policy, vec_wrappers=[])) == ""


def test_a_model_that_was_loaded_onto_an_env_has_lost_its_last_observation(tmp_path):
    DQN("MlpPolicy", VecNormalize(make_vec_env(DISCRETE)), buffer_size=100).learn(20).save(tmp_path / "dqn")
    assert "cannot show whether" in warnings_of(DQN.load(tmp_path / "dqn", env=gym.make(DISCRETE)))


def test_a_policy_that_samples_or_has_dropout_on_does_not_repeat_itself():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(28, 16), torch.nn.Dropout(0.8), torch.nn.Linear(16, 2))
    dropping = AsTrained(lambda obs: int(network(torch.as_tensor(obs)).argmax()), env_id=DISCRETE)
    sampling = AsTrained(lambda obs: int(np.random.default_rng().integers(2)), env_id=DISCRETE)
    assert all("differ from run to run" in warnings_of(own) for own in (dropping, sampling))
    network.eval()
    assert warnings_of(dropping) == ""


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_zip_remembers_its_payment_mode(env_id, tmp_path):
    env = gym.make(env_id, scenario="small", payments="whole")
    PPO("MultiInputPolicy" if env_id == "SDFSCP-v0" else "MlpPolicy", env, n_steps=64).learn(64).save(tmp_path / "own")
    loaded, onto_partial = PPO.load(tmp_path / "own"), PPO.load(tmp_path / "own", gym.make(env_id, scenario="small"))
    assert all("other payment mode" in warnings_of(own) for own in (loaded, onto_partial))
    assert warnings_of(loaded, payments="whole") == ""
    del loaded.action_space.sdfscp_payments, loaded.observation_space.sdfscp_payments  # as in a zip of release 0.2.0
    assert ("does not record its payment mode" if env_id == "SDFSCP-v0" else "other payment") in warnings_of(loaded)
    assert warnings_of(AsTrained(loaded, payments="whole"), payments="whole") == ""


class WantsABatch:
    def predict(self, batch):
        return batch[:, 0] > 0


@pytest.mark.parametrize(
    "policy",
    [
        lambda obs: int(obs[0] > 0),
        lambda obs: 1,
        torch.nn.Linear(28, 2),
        WantsABatch(),
        AsTrained(WantsABatch(), env_id=DISCRETE),
    ],
)
def test_a_policy_for_another_interface_is_told_the_remedy(policy):
    with pytest.raises(InputError, match=r'AsTrained\(lambda obs: ..., env_id="SDFSCP-Discrete-v0"\)'):
        compare({"mine": policy}, "small", 2)

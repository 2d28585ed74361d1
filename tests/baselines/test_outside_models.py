"""`compare` plays a model as it was trained, which each test shows with a hand-played loop, or it refuses."""

import re
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, NormalizeObservation, RescaleAction, TimeLimit
from numpy.testing import assert_equal
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from sdfscp_agents import SDFSCPVecEnv
from sdfscp_baselines import AsTrained, compare, make
from sdfscp_gym import InputError, Scenario
from support import ROOT, acting, total_payment

SHORT = Scenario(horizon=8, invoices=12, discount_window=(0, 2), due_window=(0, 2))
V0, DISCRETE, CONTINUOUS = "SDFSCP-v0", "SDFSCP-Discrete-v0", "SDFSCP-Continuous-v0"
SEEDS = range(6)
pytestmark = pytest.mark.filterwarnings("error:policy")


def env_of(env_id=V0, **options):
    return gym.make(f"sdfscp_gym:{env_id}", scenario=SHORT, **options)


def trained(env, algorithm=PPO):
    """A briefly trained model, with weights so large that its actions turn on what it sees."""
    options = {"n_steps": 32, "batch_size": 32} if algorithm is PPO else {"buffer_size": 99}
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = algorithm(policy, env, seed=0, **options).learn(32)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, 0, 0.3 if weights.ndim > 1 else 1e-6)
    return model


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip")


def compared(policy, **options):
    return compare({"mine": policy}, SHORT, len(SEEDS), **options).policies["mine"].total_payment.tolist()


def by_hand(env, policy):
    return [total_payment(env, policy, seed=seed) for seed in SEEDS]


@pytest.mark.parametrize(
    ("env_id", "algorithm"), [(DISCRETE, PPO), (DISCRETE, DQN), (CONTINUOUS, PPO), (CONTINUOUS, SAC)]
)
@pytest.mark.parametrize("payments", ["partial", "whole"])
def test_the_env_is_found_from_the_spaces(env_id, algorithm, payments, tmp_path):
    model = trained(env_of(env_id, payments=payments), algorithm)
    wanted = by_hand(env_of(env_id, payments=payments), acting(model))
    assert compared(model, payments=payments) == compared(reloaded(model, tmp_path), payments=payments) == wanted


@pytest.mark.parametrize("action_mode", ["allocation", "priority"])
def test_a_zip_remembers_its_action_mode(action_mode, tmp_path):
    model = trained(SDFSCPVecEnv(1, SHORT, action_mode=action_mode))
    played = {mode: by_hand(env_of(action_mode=mode), acting(model)) for mode in ("allocation", "priority")}
    assert compared(reloaded(model, tmp_path)) == played[action_mode]
    assert played["allocation"] != played["priority"]


def test_a_model_that_does_not_record_its_mode_is_not_played_in_silence(tmp_path):
    model = reloaded(trained(env_of(action_mode="priority")), tmp_path)
    model.action_space = gym.spaces.Box(-1, 1, (12,))
    with pytest.warns(UserWarning, match='action_mode="priority"'):
        compared(model)
    wanted = by_hand(env_of(action_mode="priority"), acting(model))
    assert compared(model, action_mode="priority") == compared(AsTrained(model, action_mode="priority")) == wanted
    assert compared(model, action_mode="allocation") != wanted


def test_a_set_policy_of_the_first_release_is_played_with_priority_actions():
    model = PPO.load(ROOT / "tests" / "stored" / "release-0.1.0" / "set-policy.zip")
    wanted = total_payment(gym.make(V0, scenario="small", action_mode="priority"), acting(model), seed=0)
    assert compare({"old": model}, "small", 1).policies["old"].total_payment == [wanted]


@pytest.mark.parametrize(("env_id", "algorithm"), [(V0, PPO), (V0, SAC), (DISCRETE, PPO), (DISCRETE, DQN)])
def test_vec_normalize_is_applied_and_frozen_or_asked_for(env_id, algorithm, tmp_path):
    envs = VecNormalize(DummyVecEnv([partial(env_of, env_id)]))
    model = trained(envs, algorithm)
    wanted = by_hand(env_of(env_id), lambda obs: acting(model)(envs.normalize_obs(obs)))
    assert wanted != by_hand(env_of(env_id), acting(model))
    assert compared(model) == wanted
    assert envs.training and by_hand(env_of(env_id), lambda obs: acting(model)(envs.normalize_obs(obs))) == wanted
    envs.save(tmp_path / "statistics.pkl")
    with pytest.raises(InputError, match=r"VecNormalize\.load"):
        compared(reloaded(model, tmp_path))
    with pytest.raises(InputError, match="vec_wrappers lack"):
        compared(AsTrained(model, vec_wrappers=[]))
    statistics = partial(VecNormalize.load, tmp_path / "statistics.pkl")
    assert compared(AsTrained(reloaded(model, tmp_path), vec_wrappers=statistics)) == wanted


def test_a_model_whose_rewards_alone_were_normalised_plays_from_its_zip(tmp_path):
    flat, keyed = (
        reloaded(trained(VecNormalize(DummyVecEnv([partial(env_of, env_id)]), norm_obs=False)), tmp_path)
        for env_id in (DISCRETE, V0)
    )
    assert compared(flat) == by_hand(env_of(DISCRETE), acting(flat))
    # With a Dict, some keys alone may have been normalised.
    with pytest.warns(UserWarning, match="seems to have left"):
        assert compared(keyed) == by_hand(env_of(), acting(keyed))
    with pytest.raises(InputError, match="not in its zip"):
        compared(PPO.load(tmp_path / "model.zip", env_of()))


def test_a_bound_predict_stands_for_its_model():
    model = trained(VecNormalize(DummyVecEnv([partial(env_of, action_mode="priority")])))
    assert compared(model.predict) == compared(model)


def test_the_other_payment_mode_brings_a_warning():
    with pytest.warns(UserWarning, match="other payment mode"):
        compared(trained(env_of(DISCRETE, payments="whole")))


def test_a_flattened_model_needs_no_help(tmp_path):
    model = trained(FlattenObservation(env_of(action_mode="priority")))
    wanted = by_hand(FlattenObservation(env_of(action_mode="priority")), acting(model))
    assert compared(model) == compared(reloaded(model, tmp_path)) == wanted


class InThirds(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiDiscrete([3] * env.action_space.shape[0])

    def action(self, action):
        return action - 1.0


class Negated(gym.ObservationWrapper):
    def observation(self, observation):
        return -observation


@pytest.mark.parametrize(
    ("env_id", "wrapper"),
    [(V0, InThirds), (CONTINUOUS, partial(RescaleAction, min_action=np.float32(0), max_action=np.float32(1)))],
)
def test_other_actions_need_their_wrapper(env_id, wrapper, tmp_path):
    model = trained(wrapper(env_of(env_id)))
    for each in (model, reloaded(model, tmp_path)):
        with pytest.raises(InputError, match=r"AsTrained\(model, wrappers="):
            compared(each)
        found = compared(AsTrained(each, wrappers=wrapper), action_mode="allocation")
        assert found == by_hand(wrapper(env_of(env_id)), acting(model))


@pytest.mark.parametrize("kind", [DummyVecEnv, partial(SubprocVecEnv, start_method="fork")], ids=["here", "subprocess"])
def test_a_wrapper_that_keeps_the_spaces_is_noticed(kind):
    model = trained(make_vec_env(partial(env_of, DISCRETE), wrapper_class=Negated, vec_env_cls=kind))
    with pytest.raises(InputError, match="trained under Negated, which"):
        compared(model)
    assert compared(AsTrained(model, wrappers=Negated)) == by_hand(Negated(env_of(DISCRETE)), acting(model))
    model.env.close()


def test_stacked_frames_start_afresh_in_each_episode():
    envs = VecFrameStack(DummyVecEnv([partial(env_of, DISCRETE)]), 3)
    model, wanted = trained(envs), []
    for seed in SEEDS:
        envs.seed(seed)
        observations, done = envs.reset(), False
        while not done:
            observations, _, (done,), (info,) = envs.step(acting(model)(observations))
        wanted.append(info["total_payment"])
    with pytest.raises(InputError, match="vec_wrappers=lambda env: VecFrameStack"):
        compared(model)
    assert compared(AsTrained(model, vec_wrappers=partial(VecFrameStack, n_stack=3))) == wanted


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda: trained(gym.make(V0, scenario="small")), "Dict of 10 slots"),
        (lambda: trained(gym.make("CartPole-v1")), "any SDFSCP env"),
        (lambda: AsTrained(lambda obs: 1, env_id=DISCRETE, wrappers=NormalizeObservation), "obs_rms"),
        (
            lambda: AsTrained(lambda obs: 1, env_id=DISCRETE, wrappers=partial(TimeLimit, max_episode_steps=1)),
            "horizon",
        ),
        (lambda: AsTrained(lambda obs: 1, wrappers=env_of()), "wrappers must be a function"),
        (lambda: make("opbh", env_of(DISCRETE)), "needs SDFSCP-v0"),
    ],
)
def test_what_cannot_be_played_rightly_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        compared(policy())


@pytest.mark.parametrize("env_id", [V0, DISCRETE])
def test_a_wrapper_never_gets_the_hindsight_reward(env_id):
    rewards = []

    def spying(env):
        return gym.wrappers.TransformReward(env, lambda reward: rewards.append(reward) or reward)

    totals = compared(AsTrained(trained(env_of(env_id, reward="hindsight")), wrappers=spying))
    assert sum(rewards) == pytest.approx(-sum(totals))


class Counting:
    """Pays in every third period that it has seen."""

    def __init__(self):
        self.seen = 0

    def __call__(self, observation):
        self.seen += 1
        return observation["mask"] * (self.seen % 3 == 0)


class Forgetting(Counting):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.seen = 0 if episode_start[0] else self.seen
        return self(observation), None


class Carrying:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (state is None) == episode_start[0] and deterministic
        seen = (state or 0) + 1
        return observation["mask"] * (seen % 3 == 0), seen


@pytest.mark.usefixtures("shared_workers")
def test_no_result_depends_on_the_episode_before_or_on_the_jobs():
    policies = {"object": Counting(), "class": Counting, "told": Forgetting(), "state": Carrying()}
    wanted = [total_payment(env_of(), Counting(), seed=seed) for seed in range(104)]
    for jobs in (1, 2):
        for results in compare(policies, SHORT, 104, jobs=jobs).policies.values():
            assert results.total_payment.tolist() == wanted


def test_a_function_that_keeps_memory_brings_a_warning():
    counter = Counting()
    with pytest.warns(UserWarning, match="episode before"):
        compared(lambda observation: counter(observation))


def test_a_function_around_a_model_brings_no_warning():
    """SB3 keeps its latest distribution, which changes the function's state and none of its actions."""
    model = trained(env_of())
    assert compared(acting(model)) == by_hand(env_of(), acting(model))


@pytest.mark.usefixtures("shared_workers")
def test_a_live_model_goes_to_workers():
    model = trained(VecNormalize(DummyVecEnv([partial(env_of, DISCRETE)])))
    assert compared(model, jobs=2) == compared(model)


def test_the_command_points_from_a_zip_to_a_callable_that_works(sdfscp, tmp_path):
    model = trained(env_of(DISCRETE))
    model.save("model.zip")
    for flag in ("--policy", "--agent"):
        status, output = sdfscp("benchmark", flag, "model.zip")
        assert status == 2 and "module:callable" in output
    (tmp_path / "from_zip.py").write_text(
        "from stable_baselines3 import PPO\ndef load(): return PPO.load('model.zip')\n"
    )
    status, output = sdfscp("benchmark", "--policy", "from_zip:load", "--episodes", 1)
    assert status == 0 and f"{total_payment(gym.make(DISCRETE), acting(model), seed=0):,.2f}" in output


def test_the_command_prints_a_warning_as_one_line(sdfscp, tmp_path):
    (tmp_path / "spaced.py").write_text(
        "class Mine:\n    def __init__(self, env): self.action_space = type(env.action_space)(-1, 1, (100,))\n"
        "    def predict(self, obs): return obs['mask']\n"
    )
    with warnings.catch_warnings(action="always"):
        status, output = sdfscp("benchmark", "--policy", "spaced:Mine", "--episodes", 1)
    assert (
        status == 0 and "warning: policy spaced:Mine does not record" in output and "--action-mode priority" in output
    )


def test_a_model_of_flat_observations_is_played_on_them(tmp_path):
    env = env_of(observation_mode="flat", action_mode="priority")
    model = trained(env)
    wanted = by_hand(env, acting(model))
    function = AsTrained(acting(model), observation_mode="flat", action_mode="priority")
    assert compared(model) == compared(reloaded(model, tmp_path)) == compared(function) == wanted
    assert wanted != by_hand(env_of(observation_mode="flat"), acting(model))


def as_advised(model, env):
    """What `compare`'s refusal of the model says to pass for `NormalizeObservation`, evaluated as it is printed."""
    with pytest.raises(InputError) as refusal:
        compared(model)
    (remedy,) = re.findall(r"AsTrained\(model, .*obs_rms=.*?\)(?=[.,] |\.$)", str(refusal.value).rpartition("ass ")[2])
    return eval(remedy, vars(gym.wrappers) | {"AsTrained": AsTrained, "model": model, "env": env})


@pytest.mark.parametrize("from_a_zip", [False, True])
@pytest.mark.parametrize(
    "inner",
    [partial(env_of, DISCRETE), partial(env_of, observation_mode="flat"), lambda: FlattenObservation(env_of())],
    ids=["stepwise", "flat", "flattened"],
)
def test_the_remedy_for_normalize_observation_works_as_printed(inner, from_a_zip, tmp_path):
    env = NormalizeObservation(inner())
    model = trained(env)
    mine = as_advised(reloaded(model, tmp_path) if from_a_zip else model, env)
    env.update_running_mean = False
    assert compared(mine) == by_hand(env, acting(model))


@pytest.mark.parametrize(
    "scaled",
    [
        lambda: VecNormalize(SDFSCPVecEnv(2, SHORT)),
        lambda: VecNormalize(DummyVecEnv([env_of])),
        lambda: DummyVecEnv([lambda: NormalizeObservation(env_of(observation_mode="flat"))]),
        lambda: NormalizeObservation(env_of(observation_mode="flat")),
    ],
)
@pytest.mark.parametrize("name", ["opbh", "ppo"])
def test_a_baseline_that_is_made_for_scaled_observations_warns(name, scaled):
    with pytest.warns(UserWarning, match="changes its observations.*raw observations"):
        make(name, scaled())


def test_a_baseline_that_is_only_shown_scaled_observations_warns():
    envs = VecNormalize(SDFSCPVecEnv(2, SHORT))
    with pytest.warns(UserWarning, match="has changed the observations"):
        make("opbh", envs.venv).predict(envs.reset())


@pytest.mark.filterwarnings("error")
def test_a_baseline_plays_in_silence_where_only_rewards_are_scaled():
    envs = VecNormalize(SDFSCPVecEnv(2, SHORT), norm_obs=False)
    observations = envs.reset()
    assert_equal(acting(make("opbh", envs))(observations), acting(make("opbh", env_of()))(observations))

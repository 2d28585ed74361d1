"""What all three envs offer researchers: parameters, lists, curricula, forks, the hindsight reward, and specs."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_equal
from scipy import stats

from sdfscp_baselines import hindsight_bound
from sdfscp_gym import SCENARIOS, InputError, Scenario, SDFSCPDiscreteEnv, SDFSCPEnv
from support import ENV_IDS, WITHOUT_TORCH, episode, instance_data, invoice, python, sampled_actions

SHORT = Scenario(horizon=6, invoices=8, discount_window=(0, 2), due_window=(0, 2))
LONGER = SHORT.replace(horizon=9, invoices=12, face=(10, 50), tightness=1.2)
every_env = pytest.mark.parametrize("env_id", ENV_IDS)


def drawn(env, **reset):
    env.reset(**reset)
    return env.unwrapped.instance


def finish(env, policy):
    """The remaining steps."""
    steps = [env.step(policy(None))]
    while not steps[-1][2]:
        steps.append(env.step(policy(None)))
    return steps


@every_env
def test_keywords_change_the_scenario(env_id):
    env = gym.make(env_id, scenario="steady", tightness=0.9)
    assert drawn(env, seed=1) == SCENARIOS["steady"].replace(tightness=0.9).sample(1)
    with pytest.raises(InputError, match="Did you mean 'tightness'"):
        gym.make(env_id, tightnes=0.9)
    with pytest.raises(InputError, match="cannot change an instance"):
        gym.make(env_id, instance=instance_data(), tightness=0.9)


@every_env
def test_each_episode_takes_one_of_a_list_with_its_own_forecast_and_unit(env_id):
    env = gym.make(env_id, scenario=[SHORT, LONGER])
    sizes = set()
    for seed in range(12):
        steps = episode(env, sampled_actions(env), seed=seed)
        instance = env.unwrapped.instance
        config = env.unwrapped.config
        assert all(observation in env.observation_space for observation, *_ in steps)
        assert instance.forecast == config.scenario.forecast
        sizes.add((instance.horizon, len(instance.invoices)))

        alone, _ = gym.make(env_id, instance=instance).reset()
        first = steps[0][0]
        if isinstance(first, dict):
            first = {key: values[: len(alone[key])] for key, values in first.items()}
        assert_equal(first, alone)
    assert sizes == {(6, 8), (9, 12)}


@every_env
def test_a_list_of_instances_is_replayed(env_id):
    listed = [SHORT.sample(0), LONGER.sample(0)]
    env = gym.make(env_id, instance=listed)
    assert {listed.index(drawn(env, seed=seed)) for seed in range(12)} == {0, 1}
    with pytest.raises(InputError, match="empty list"):
        gym.make(env_id, instance=[])


@every_env
def test_a_scenario_given_at_reset_lasts_and_an_instance_does_not(env_id):
    env = gym.make(env_id, scenario=LONGER)
    assert drawn(env, seed=3, options={"scenario": SHORT, "minari_autoseed": False}) == SHORT.sample(3)
    assert drawn(env, options={"instance": SHORT.sample(8)}) == SHORT.sample(8)
    assert drawn(env, seed=4) == SHORT.sample(4) and env.unwrapped.config.scenario == SHORT
    assert drawn(env, seed=4, options={"scenario": LONGER}) == LONGER.sample(4)


def test_a_larger_scenario_is_refused_by_fixed_spaces_and_played_by_the_stepwise_envs():
    with pytest.raises(InputError, match="largest scenario"):
        SDFSCPEnv(SHORT).reset(options={"scenario": LONGER})
    for options in ({"scenario": LONGER}, {"instance": LONGER.sample(1)}):
        grown = SDFSCPDiscreteEnv(SHORT)
        made = SDFSCPDiscreteEnv(LONGER)
        assert_equal(episode(grown, lambda obs: 1, seed=1, options=options), episode(made, lambda obs: 1, seed=1))


@every_env
@pytest.mark.parametrize("autoreset_mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [None, 4])
def test_the_native_vector_env_equals_a_sync_one(env_id, autoreset_mode, limit):
    options = {"scenario": [SHORT, LONGER], "reward": "hindsight", "max_episode_steps": limit}
    native = gym.make_vec(env_id, 5, autoreset_mode=autoreset_mode, threads=2, **options)
    sync = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": autoreset_mode}, **options)
    policy = sampled_actions(native)
    endings = 0
    for seed, reset_options in ((7, None), (None, {"scenario": SHORT})):
        _, native_info = native.reset(seed=seed, options=reset_options)
        _, sync_info = sync.reset(seed=seed, options=reset_options)
        assert_equal(native_info, sync_info)

        for _ in range(40):
            action = policy(None)
            native_step = native.step(action)
            sync_step = sync.step(action)
            for *_, info in (native_step, sync_step):
                info["final_obs"] = list(info.get("final_obs", ()))
            sync_obs = dict(sync_step[0]) if env_id == "SDFSCP-v0" else sync_step[0]
            assert_equal(native_step, (sync_obs, *sync_step[1:]))

            _, _, terminated, truncated, _ = native_step
            endings += (truncated if limit else terminated).sum()
    assert endings > 10


def test_a_stepwise_batch_grows_without_disturbing_the_other_rows():
    envs, twin = (gym.make_vec("SDFSCP-Discrete-v0", 2, scenario=SHORT) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    envs.reset(options={"scenario": "paper", "reset_mask": np.array([False, True])})
    for _ in range(20):
        step = envs.step([1, 1])
        twin_step = twin.step([1, 1])
        assert_equal([rows[0] for rows in step[:3]], [rows[0] for rows in twin_step[:3]])
    assert [len(instance.invoices) for instance in envs.instances] == [8, 100]


@every_env
def test_a_fork_shares_the_past_and_not_the_future(env_id):
    env = gym.make(env_id, reward="hindsight").unwrapped
    policy = sampled_actions(env)
    env.reset(seed=0)
    while env.period < 10:
        env.step(policy(None))
    twin = copy.deepcopy(env)
    real = env.instance
    now = env.period

    fork = env.fork(0)
    same = env.fork(0)
    other = env.fork(1)
    assert fork.instance == same.instance != other.instance
    assert_equal(fork.batch.advance(), env.batch.advance())
    arrived = (real.table["arrival"] <= now).sum()
    assert fork.instance.invoices[:arrived] == real.invoices[:arrived] and len(fork.instance.invoices) == 100
    assert not set(fork.instance.invoices[arrived:]) & set(real.invoices)
    assert_equal(fork.instance.inflows == real.inflows, np.arange(52) <= now)
    assert_equal(finish(fork, sampled_actions(fork)), finish(same, sampled_actions(same)))
    assert_equal(finish(env, sampled_actions(env)), finish(twin, sampled_actions(twin)))
    assert drawn(other) != drawn(env)


@every_env
def test_nothing_in_a_fork_depends_on_the_real_future(env_id):
    """Not even its hindsight reward, in the middle of a round of offers."""
    scenario = Scenario(opening_cash=30_000, discount_window=(0, 1), arrival=(0, 9))
    one = scenario.sample(0)
    forks = []
    for instance in (one, scenario.sample_future(one, 3, seed=9)):
        env = gym.make(env_id, scenario=scenario, instance=instance, reward="hindsight").unwrapped
        env.reset()
        policy = sampled_actions(env)
        while env.period < 3:
            env.step(policy(None))
        if env_id != "SDFSCP-v0":
            env.step(0)
        assert env.period == 3
        forks.append(env.fork(5))

    def remaining_rewards(fork):
        return [reward for _, reward, *_ in finish(fork, sampled_actions(fork))]

    assert remaining_rewards(forks[0]) == pytest.approx(remaining_rewards(forks[1]), abs=1e-6)


def test_forked_futures_follow_the_scenarios_own_law():
    """A past with a forked future is distributed as a whole draw is, and its forks follow the conditional law."""
    env = SDFSCPEnv("steady", invoices=20)
    forked = []
    whole = []
    for seed in range(400):
        env.reset(seed=seed)
        for _ in range(20):
            env.step(np.zeros(20))
        whole.append(env.instance)
        forked.append(env.fork(seed).instance)

    whole_invoices = np.concatenate([instance.table for instance in whole])
    forked_invoices = np.concatenate([instance.table for instance in forked])
    for field in ("arrival", "face", "due", "penalty"):
        assert stats.ks_2samp(whole_invoices[field], forked_invoices[field]).pvalue > 0.01

    whole_inflows = [instance.inflows[30] for instance in whole]
    forked_inflows = [instance.inflows[30] for instance in forked]
    assert stats.ks_2samp(whole_inflows, forked_inflows).pvalue > 0.01

    arrivals = forked_invoices["arrival"].astype(int)
    coming = arrivals[arrivals > 20]
    assert stats.chisquare(np.bincount(coming)[21:]).pvalue > 0.01


def test_a_fork_needs_an_episode_and_a_distribution():
    with pytest.raises(InputError, match="reset"):
        SDFSCPEnv().fork(0)
    for scenario, remedy in ((None, "also pass the scenario"), ("paper", "do not fit the scenario")):
        env = SDFSCPEnv(scenario, instance=instance_data(invoice()))
        env.reset()
        with pytest.raises(InputError, match=remedy):
            env.fork(0)


@pytest.mark.parametrize("payments", ["partial", "whole"])
def test_the_hindsight_reward_changes_nothing_but_the_reward(payments):
    envs = [SDFSCPEnv(payments=payments, reward=reward) for reward in ("hindsight", "payment")]
    shaped, plain = (episode(env, sampled_actions(env), seed=1) for env in envs)
    assert_equal([(obs, info) for obs, _, _, info in shaped], [(obs, info) for obs, _, _, info in plain])
    bound = shaped[-1][3]["total_payment"] + sum(step[2] for step in shaped)
    assert 0.998 < bound / hindsight_bound(envs[0].instance).total_payment <= 1


def test_the_hindsight_reward_needs_no_torch_and_no_solver():
    code = """
import gymnasium as gym, sdfscp_gym
for env_id in ("SDFSCP-v0", "SDFSCP-Discrete-v0"):
    env = gym.make(env_id, reward="hindsight")
    env.reset(seed=0)
    print(sum(env.step(env.action_space.sample())[1] for _ in range(30)) < 0, "highspy" in sys.modules)
"""
    assert python(WITHOUT_TORCH + code).split() == ["True", "False"] * 2


def test_too_large_a_problem_for_the_hindsight_reward_is_refused():
    with pytest.raises(InputError, match="reward='regret'"):
        gym.make("SDFSCP-Discrete-v0", scenario="daily", invoices=10**6)


def test_the_uniform_info_has_the_same_keys_throughout_and_none_of_the_observations():
    envs = [SDFSCPEnv(SHORT, info_mode=mode) for mode in ("uniform", "classic")]
    uniform, classic = (episode(env, sampled_actions(env), seed=0) for env in envs)
    assert len({tuple(info) for *_, info in uniform}) == 1
    assert not set(uniform[0][3]) & set(uniform[0][0])
    assert list(uniform[-1][3].values()) == list(classic[-1][3].values())
    assert list(uniform[0][3]) == list(SDFSCPDiscreteEnv().reset()[1])


@every_env
def test_a_spec_survives_json(env_id, tmp_path):
    SHORT.save(tmp_path / "short.toml")
    pooled = Scenario(invoices=5, invoice_pool=[(100, 0.02, 1, 2, 0.01)], inflow_pool=[0, 1])
    for options in (
        {"scenario": pooled},
        {"instance": SHORT.sample(0)},
        {"instance": [SHORT.sample(0), LONGER.sample(0)]},
        {"scenario": [tmp_path / "short.toml", LONGER], "tightness": np.float32(0.5)},
    ):
        env = gym.make(env_id, **options)
        assert drawn(gym.make(EnvSpec.from_json(env.spec.to_json())), seed=2) == drawn(env, seed=2)
        assert gym.make_vec(env_id, 2, **options).spec.to_json()


@every_env
def test_a_pickled_env_plays_on(env_id):
    env = gym.make(env_id, scenario=SHORT, reward="hindsight")
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    assert_equal(finish(twin, sampled_actions(twin)), finish(env, sampled_actions(env)))

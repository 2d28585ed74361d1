import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import sdfscp_agents
from sdfscp_agents.policy.features import features_of
from sdfscp_agents.policy.guide import guidance
from sdfscp_agents.policy.network import SetNetwork
from sdfscp_agents.policy.noise import LogLikelihood, draw_actions, likelihood_of
from sdfscp_agents.policy.outlook import outlooks_of
from sdfscp_agents.policy.scorer import Scorer
from sdfscp_agents.trainer.mixture import Group, MixtureVecEnv
from sdfscp_baselines import compare, hindsight_bound, make
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym import SCENARIOS, InputError, SDFSCPEnv, SDFSCPVectorEnv
from sdfscp_gym.engine.observation import SLOT_KEYS
from support import PAYMENTS, ROOT, acting, episode, instance_data, invoice, random_actions


def tensors_of(network):
    return {f"network.{name}": values.numpy() for name, values in network.state_dict().items()}


@pytest.fixture(scope="module")
def crowded():
    env = SDFSCPEnv()
    return episode(env, acting(make("opbh", env)), seed=0)[20][0]


@pytest.mark.parametrize("payments", PAYMENTS)
def test_untrained_it_plays_as_opbh(payments):
    untrained = sdfscp_agents.PPOAgent(SDFSCPEnv(payments=payments), tensors_of(SetNetwork()))
    assert abs(compare({"new": untrained}, episodes=10, payments=payments).gap("new")).max() < 1e-5


def test_slot_order_and_count_do_not_matter(crowded):
    agent, count = sdfscp_agents.load("ppo", SDFSCPEnv()), int(crowded["mask"].sum())
    order = np.random.default_rng(0).permutation(count)
    shuffled = crowded | {key: np.pad(crowded[key][order], (0, 500)) for key in SLOT_KEYS}
    action = acting(agent)(crowded)
    assert action.any()
    assert_allclose(acting(agent)(shuffled), np.pad(action[order], (0, 500)), rtol=1e-5)


@pytest.mark.parametrize("prior", [True, False])
def test_the_numpy_scorer_equals_the_torch_network(prior):
    envs = SDFSCPVectorEnv(40)
    envs.reset(seed=0)
    for _ in range(12):
        obs, *_ = envs.step(np.zeros((40, 100)))
    features = features_of(obs, np.arange(40) < 20, np.full(40, 52.0))
    network = SetNetwork(prior)
    torch.manual_seed(0)
    for values in network.parameters():
        torch.nn.init.normal_(values, 0, 0.2)
    assert_allclose(Scorer(tensors_of(network), prior)(features), network.scores(features).detach(), atol=1e-4)


@pytest.mark.parametrize("prior", [True, False])
def test_acting_agrees_with_training_however_the_weights_change(prior):
    envs = SDFSCPVectorEnv(5, action_mode="priority")
    envs.reset(seed=0)
    for _ in range(12):
        obs, *_ = envs.step(np.zeros((5, 100)))
    observations = {key: torch.tensor(values) for key, values in obs.items()}
    policy = sdfscp_agents.SetPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0, prior=prior)

    def check(policy):
        actions, *acting = policy(observations)
        for found, wanted in zip(acting, policy.evaluate_actions(observations, actions)[:2], strict=True):
            assert_allclose(found, wanted.detach(), rtol=1e-3, atol=1e-3)

    torch.manual_seed(0)
    check(policy)
    for values in policy.parameters():
        values.data.normal_(0, 0.2)
    check(policy)
    policy.load_from_vector(0.5 * policy.parameters_to_vector())
    check(policy)
    copied = copy.deepcopy(policy)
    torch.nn.init.normal_(copied.network.second.weight, 0, 0.3)
    check(copied)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_the_likelihood_ratio_reweights_outcomes_without_bias(payments):
    """Samples of one policy, weighted by the ratio, must give what another policy really pays on each invoice."""
    rows = 60_000
    due = [invoice(face=face, discount_until=0) for face in (60, 50, 30, 15, 130)]
    data = instance_data(*due, invoice(face=45))
    envs = SDFSCPVectorEnv(rows, instance=data, payments=payments, action_mode="priority")
    obs, _ = envs.reset()
    whole = np.full(rows, payments == "whole")
    features = features_of(obs, whole, np.full(rows, 4.0))
    old = np.tile(np.float32([0.5, 0.3, 0.1, -0.1, 0.4, 0.2]), rows), 0.3
    new = np.tile(np.float32([0.3, 0.45, 0.25, 0.1, 0.3, 0.05]), rows), 0.26

    def sample(policy):
        actions = draw_actions(*policy, features, 6)
        envs.reset()
        after = envs.step(actions)[0]
        faces = obs["face"][0]
        return actions, ((after["face"][:, :, None] == faces) * after["balance"][:, :, None]).sum(axis=1) / faces

    torch.manual_seed(0)
    (actions, unpaid), (_, wanted) = sample(old), sample(new)
    before, after = (likelihood_of(actions, *policy, features).log_probability for policy in (old, new))
    ratios = np.exp(after - before)
    assert abs(unpaid.mean(axis=0) - wanted.mean(axis=0)).max() > 0.1
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert_allclose(ratios @ unpaid / rows, wanted.mean(axis=0), atol=0.012)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_the_likelihoods_gradient_is_that_of_its_values(payments):
    envs = SDFSCPVectorEnv(6, "small", payments=payments, action_mode="priority")
    envs.reset(seed=0)
    for _ in range(25):
        obs, *_ = envs.step(np.zeros((6, 10)))
    features = features_of(obs, np.full(6, payments == "whole"), np.full(6, 52.0))
    torch.manual_seed(0)
    scores = torch.randn(len(features.rows), requires_grad=True)
    log_noise = torch.tensor(-0.5, requires_grad=True)
    actions = torch.from_numpy(draw_actions(scores.detach().numpy(), 0.6, features, 10))

    def log_likelihood(scores, log_noise):
        return LogLikelihood.apply(actions, scores, log_noise, features)

    with pytest.warns(UserWarning, match="double precision"):
        assert torch.autograd.gradcheck(log_likelihood, (scores, log_noise), eps=0.01, atol=2e-3)
    log_likelihood(scores, log_noise).sum().backward()
    assert scores.grad.count_nonzero() > 20 and log_noise.grad != 0


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: gym.make("SDFSCP-v0", reward="relative"),
        lambda: gym.wrappers.ClipAction(gym.make("SDFSCP-v0")),
        lambda: make_vec_env("SDFSCP-v0", 2),
        lambda: VecNormalize(sdfscp_agents.SDFSCPVecEnv(2), norm_obs=False),
        lambda: gym.make("SDFSCP-v0", action_mode="priority", observation_mode="flat"),
        lambda: gym.make("SDFSCP-Continuous-v0"),
    ],
    ids=["plain", "other action space", "make_vec_env", "our VecEnv", "flat", "stepwise"],
)
def test_on_an_env_that_it_cannot_learn_on_it_stops_and_names_the_keyword(make_env):
    env = make_env()
    with pytest.raises(InputError, match='action_mode="priority"'):
        sdfscp_agents.SetPolicy(env.observation_space, env.action_space, lambda _: 1e-3)


def test_it_warns_of_scaled_observations():
    envs = VecNormalize(sdfscp_agents.SDFSCPVecEnv(4, "small", action_mode="priority"))
    with pytest.warns(UserWarning, match="norm_obs=False"):
        PPO(sdfscp_agents.SetPolicy, envs, n_steps=16, n_epochs=1).learn(64)


def test_it_takes_the_envs_payment_mode_and_keeps_it_in_a_zip(tmp_path):
    env = gym.make("SDFSCP-v0", payments="whole", action_mode="priority")
    PPO(sdfscp_agents.SetPolicy, env).save(tmp_path / "model.zip")
    assert PPO.load(tmp_path / "model.zip").policy.payments == "whole"
    with pytest.raises(InputError, match="the env has whole payments"):
        PPO(sdfscp_agents.SetPolicy, env, policy_kwargs={"payments": "partial"})


def test_a_zip_that_an_earlier_release_trained_on_allocation_actions_still_opens():
    with pytest.warns(UserWarning, match='action_mode="priority"'):
        model = PPO.load(ROOT / "tests" / "stored" / "set-policy-allocation.zip")
    env = SDFSCPEnv("small", payments="whole")
    assert model.policy.payments == "partial"
    assert any(action.any() for _, action, _, _ in episode(env, acting(model), seed=0)[1:])


def test_the_hindsight_return_is_the_loss_against_the_bound_plus_a_constant():
    problem, shifts = Problem(SCENARIOS["paper"], None, "partial"), []
    for seed in (0, 1):
        mixed = MixtureVecEnv([Group([problem], [1.0], 1)], "hindsight", first_seed=5)
        obs, policy, played = mixed.reset(), random_actions(seed), []
        for _ in range(52):
            action = policy(obs)
            obs, reward, *_ = mixed.step(action)
            played.append((action[0], float(reward[0])))
        env, actions = SDFSCPEnv(action_mode="priority"), iter([action for action, _ in played])
        total = episode(env, lambda obs, actions=actions: next(actions), seed=5)[-1][3]["total_payment"]
        assert max(reward for _, reward in played) < 1e-6
        shifts.append(total + sum(reward for _, reward in played))
    assert shifts[0] == pytest.approx(shifts[1], rel=1e-7)
    assert 0.999 < shifts[0] / hindsight_bound(env.instance).total_payment <= 1


def test_a_mixture_pads_smaller_problems():
    problems = [
        Problem(SCENARIOS["small"].replace(horizon=9), None, "whole"),
        Problem(SCENARIOS["paper"], None, "partial"),
    ]
    obs = MixtureVecEnv([Group([problem], [1], 2) for problem in problems], "regret", first_seed=0).reset()
    alone = SDFSCPEnv(problems[0].scenario).reset(seed=1)[0]
    assert_equal(obs["balance"][1], np.pad(alone["balance"], (0, 90)))
    assert obs["settings"].tolist() == [[1, 9], [1, 9], [0, 52], [0, 52]]


def test_in_a_group_each_episode_has_the_guidance_and_the_scale_of_its_own_scenario():
    scenarios = [
        SCENARIOS["lumpy"].replace(invoices=20, horizon=8, arrival=(0, 7)),
        SCENARIOS["small"].replace(horizon=5),
    ]
    problems = [Problem(scenario, None, "partial") for scenario in scenarios]
    plain, scaled = (
        MixtureVecEnv([Group(problems, scales, 6)], "payment", 0, guided=True) for scales in ([1, 1], [1, 4])
    )
    obs, _ = plain.reset(), scaled.reset()
    for _ in range(20):
        horizons = obs["settings"][:, 1]
        for scenario in scenarios:
            alone = guidance(obs, outlooks_of([scenario], [8], [0]), np.zeros(6, np.int64))
            for key, values in alone.items():
                assert_equal(obs[key][horizons == scenario.horizon], values[horizons == scenario.horizon])
        action = obs["mask"]
        obs, rewards, *_ = plain.step(action)
        assert_allclose(scaled.step(action)[1], rewards / np.where(horizons == 5, 4, 1))


def test_the_guided_policy_is_told_how_uncertain_the_cash_is():
    scenarios = [SCENARIOS["steady"].replace(inflow_spread=0), SCENARIOS["steady"], SCENARIOS["lumpy"]]
    outlooks = outlooks_of(scenarios, [52] * 3, [0] * 3)
    assert (np.diff(outlooks.risks[:, :4], axis=0) > 0).all()
    assert_allclose(outlooks.multiples[:, 1, 0], [1, 0.4, 0], atol=0.05)

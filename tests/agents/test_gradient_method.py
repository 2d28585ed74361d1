import dataclasses
import json

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_equal

from sdfscp_agents import TrainingSettings, load, train
from sdfscp_agents.policy.within_cash import shares_within_cash
from sdfscp_agents.trainer.gradient import GradientLearner
from sdfscp_agents.trainer.learner import FIRST_SEED, Stage
from sdfscp_baselines import compare
from sdfscp_gym import InputError, Scenario, SDFSCPEnv
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.observation import SLOT_KEYS
from support import CASES, acting, episode, total_payment

SHORT = Scenario(horizon=4, invoices=6, discount_window=(0, 1), due_window=(0, 1), penalty=(0.01, 0.1))
TWO_STAGES = TrainingSettings(method="gradient", scenarios=[SHORT], steps=5000, validation_episodes=20)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(tmp_path_factory.mktemp("run"), TWO_STAGES)[0]


def test_it_beats_opbh_from_nothing(tmp_path):
    scenario = Scenario(horizon=13, invoices=30, discount_window=(1, 3), due_window=(1, 3))
    settings = TrainingSettings(method="gradient", scenarios=[scenario], steps=60_000, validation_episodes=20)
    (run,) = train(tmp_path, settings)
    assert run.history[0]["score"] > 2
    assert compare({"new": load(tmp_path, SDFSCPEnv(scenario))}, scenario).ratio("new").high < 1


def test_the_shares_spend_the_cash_and_have_the_gradient_of_their_values():
    rows = np.array([0, 0, 0, 2, 2])
    logits = torch.tensor([1.0, 2.5, -0.5, 0.3, 1.0], requires_grad=True)
    balances = torch.tensor([1.0, 2.0, 0.5, 1.0, 1.0], requires_grad=True)
    cash = torch.tensor([1.2, 9.0, 5.0], requires_grad=True)
    shares = shares_within_cash(logits, balances, cash, rows).detach()
    assert float(shares[:3] @ balances[:3].detach()) == pytest.approx(1.2)
    assert_allclose(shares[3:], torch.sigmoid(logits[3:].detach()))
    with pytest.warns(UserWarning, match="double precision"):
        assert torch.autograd.gradcheck(shares_within_cash, (logits, balances, cash, rows), eps=0.01, atol=1e-3)


@pytest.mark.parametrize("cash", [0.0, 1e-30, 1.0, 1.5])
def test_extreme_logits_give_finite_shares_within_the_cash(cash):
    logits = torch.tensor([250.0, -900.0, 120.0, 40.0], requires_grad=True)
    balances = torch.tensor([1.0, 1.0, 1.0, 0.0])
    shares = shares_within_cash(logits, balances, torch.tensor([cash]), np.zeros(4, np.int64))
    (shares @ balances).backward()
    assert (shares @ balances).item() == pytest.approx(cash, abs=1e-4) and logits.grad.isfinite().all()


def test_learning_uses_no_bound_baseline_or_hindsight_and_only_training_seeds(monkeypatch):
    rewards, seeds = set(), []
    make_batch, default_rng = Batch.__init__, np.random.default_rng

    def noting(batch, sources, *arguments):
        rewards.update(source.config.reward for source in sources)
        make_batch(batch, sources, *arguments)

    monkeypatch.setattr(Batch, "__init__", noting)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: seeds.append(seed) or default_rng(seed))
    for number in (1, 2):  # The bound and OPBH are in the validation, and this stage has none.
        assert GradientLearner(Stage(TWO_STAGES, None, number, 0, 200)).learn()[0] == 256
    assert rewards == {"payment"}
    assert len(set(seeds)) == 64 and min(seeds) >= FIRST_SEED


def test_an_interrupted_run_resumes_to_the_same_weights(finished, tmp_path):
    def interrupt(done, total):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, TWO_STAGES, progress=interrupt)
    seen = []
    (resumed,) = train(tmp_path, TWO_STAGES, progress=lambda done, total: seen.append(done))
    assert seen == [3840, 5000]
    assert_equal(resumed.state.weights, finished.state.weights)
    assert {name.split(".")[1] for name in resumed.state.optimizer} >= {"momentum_buffer", "exp_avg"}


@pytest.mark.usefixtures("shared_workers")
def test_worker_processes_give_the_same_weights(finished, tmp_path):
    first, second = train(tmp_path, TWO_STAGES, seeds=[0, 1], jobs=2)
    assert_equal(first.state.weights, finished.state.weights)
    assert not np.array_equal(first.state.weights["last.weight"], second.state.weights["last.weight"])


def test_the_agent_acts_at_any_size_in_any_order_and_on_flat_observations(finished):
    env = SDFSCPEnv()
    policy = acting(load(finished.folder, env))
    steps = episode(env, policy, seed=0)
    crowded, action = steps[20][0], steps[21][1]
    order = np.random.default_rng(0).permutation(int(crowded["mask"].sum()))
    shuffled = crowded | {key: np.pad(crowded[key][order], (0, 500)) for key in SLOT_KEYS}
    assert action.max() > 0.1 and action @ crowded["balance"] <= crowded["cash"][0] * (1 + 1e-5)
    assert_allclose(policy(shuffled), np.pad(action[order], (0, 500)), atol=1e-4)
    flat = SDFSCPEnv(observation_mode="flat")
    assert total_payment(flat, acting(load(finished.folder, flat)), seed=0) == steps[-1][3]["total_payment"]


def test_the_agent_plays_whole_payments_and_refuses_priority_actions(finished):
    env = SDFSCPEnv(SHORT, payments="whole")
    found = compare({"mine": load(finished.folder, env), "random": "random"}, SHORT, 40, payments="whole")
    assert found.regret("mine").mean() < found.regret("random").mean()
    with pytest.raises(InputError, match='action_mode="allocation"'):
        load(finished.folder, SDFSCPEnv(action_mode="priority"))


@pytest.mark.parametrize(
    "problem",
    [
        {"instance": CASES["three-invoices"]["instance"]},
        {"instance": {"interest": 0, "inflows": [0], "invoices": []}},
        {"scenarios": [SHORT.replace(tightness=0), SHORT.replace(horizon=9, history=5, face=(1e20, 1e22))]},
    ],
)
def test_odd_problems_can_be_trained_on(problem, tmp_path):
    (run,) = train(tmp_path, TrainingSettings(method="gradient", steps=300, validation_episodes=2, **problem))
    assert run.done and all(np.isfinite(values).all() for values in run.state.weights.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payments": ["partial", "whole"]}, "all or nothing"),
        ({"reward": "hindsight"}, "learns from the total payment"),
        ({"policy": "guided"}, "policy of its own"),
        ({"scenarios": [Scenario(invoices=30_000)]}, "1,200,000"),
        ({"method": "gradients"}, "Did you mean 'gradient'"),
    ],
)
def test_what_the_method_cannot_do_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        TrainingSettings(**{"method": "gradient"} | options)


def test_the_folder_records_what_help_it_had_and_no_other_method_takes_it_over(finished, sdfscp):
    saved = json.loads((finished.folder / "agent.json").read_text())
    assert (saved["format"], saved["settings"]["prior"], saved["settings"]["reward"]) == (4, False, "payment")
    assert TrainingSettings.from_dict(saved["settings"]) == TWO_STAGES == dataclasses.replace(TWO_STAGES)
    for resume in ((), ("--resume",)):
        code, output = sdfscp("train", "--out", finished.folder, "--method", "ppo", *resume)
        assert code == 2 and "other method" in output


def test_the_command_trains_into_a_folder_of_its_own_which_the_benchmark_takes(sdfscp):
    small = ("--scenario", "small")
    assert sdfscp("train", "--method", "gradient", *small, "--steps", 1, "--validation-episodes", 2)[0] == 0
    code, output = sdfscp("train", "--method", "gradient", "--resume", "--steps", 2000)
    assert code == 0 and "3,328" in output and "--agent runs/gradient" in output
    code, output = sdfscp("benchmark", "--episodes", 2, "--policy", "opbh", "--agent", "runs/gradient")
    assert code == 0 and " runs/gradient " in output

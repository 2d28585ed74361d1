"""Training from an agent's weights, on held-out firms, and the guided policy's shares."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_equal

from invented_leeds import SERIES
from sdfscp_agents import DifferentiableEnv, TrainingSettings, load, train
from sdfscp_agents.policy.guided_shares import GuidedShares
from sdfscp_agents.policy.outlook import outlooks_of
from sdfscp_agents.policy.shares import claimed_shares, thresholds_for, unclipped_share
from sdfscp_agents.policy.within_cash import with_moving_threshold
from sdfscp_agents.storage import read_agent
from sdfscp_agents.trainer.groups import groups_of_stage
from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.validation import Validation
from sdfscp_baselines import compare
from sdfscp_gym import SCENARIOS, InputError, SDFSCPEnv
from support import acting, total_payment

SHORT = SCENARIOS["firms"].replace(invoices=20, horizon=12, arrival=(0, 11), history=13)
SECOND_PHASE = TrainingSettings(
    method="gradient", policy="guided", start_from="ppo-0.3", scenarios=[SHORT], steps=30_000, validation_episodes=200
)
ROWS = np.array([0, 0, 0, 1, 1])
SCORES = np.array([2.0, 1.8, -3.0, 0.25, 4.0], np.float32)
BALANCES = np.array([10, 30, 5, 8, 2], np.float32)
CASH = np.array([14, 100], np.float32)


@pytest.fixture(scope="module")
def refined(tmp_path_factory):
    return train(tmp_path_factory.mktemp("refined"), SECOND_PHASE)[0]


def test_shares_follow_the_scores_and_fit_the_cash():
    assert_allclose(claimed_shares(SCORES, BALANCES, CASH, ROWS), [0.5, 0.3, 0, 0.75, 1], atol=1e-6)


def test_the_gradient_of_the_shares_moves_the_threshold():
    scores = torch.tensor(SCORES, requires_grad=True)
    found = thresholds_for(SCORES, BALANCES, CASH, ROWS)
    shares = unclipped_share(scores - torch.from_numpy(found.values)).clamp(0, 1)
    with_moving_threshold(shares, torch.tensor(BALANCES), torch.tensor(CASH), ROWS, found.responses)[0].backward()
    nudged = [claimed_shares(SCORES + step, BALANCES, CASH, ROWS)[0] for step in np.eye(5, dtype=np.float32) / 100]
    assert_allclose(scores.grad, 100 * (np.array(nudged) - 0.5), atol=1e-3)


def test_the_second_phase_learns_part_payments_and_leaves_the_ranking_as_it_was(refined):
    assert refined.best["score"] < refined.history[0]["score"] - 0.01 < 1
    for options in ({"payments": "whole"}, {"action_mode": "priority"}):
        env = SDFSCPEnv(SHORT, **options)
        before, after = (total_payment(env, acting(load(own, env)), seed=0) for own in ("ppo-0.3", refined.folder))
        assert before == after
    description = json.loads((refined.folder / "agent.json").read_text())
    assert description["format"] == 5 and "--random-scenarios" in description["earlier_runs"][0]["commands"][0]


def test_the_agent_plays_as_it_was_trained(refined):
    network = GuidedShares(prior=True)
    network.load_state_dict({name: torch.tensor(values) for name, values in read_agent(refined.folder)[1].items()})
    env = DifferentiableEnv(4, SHORT)
    observations, _ = env.reset(seed=0)
    outlooks = outlooks_of([SHORT], [SHORT.horizon], [SHORT.history])
    for _ in range(SHORT.horizon):
        observations, _, _, _, info = env.step(network(observations, outlooks, np.zeros(4, np.int64)))
    played = compare({"mine": lambda env: load(refined.folder, env)}, SHORT, 4)
    assert_allclose(played.policies["mine"].total_payment, info["total_payment"].detach(), rtol=1e-5)


def test_ppo_goes_on_from_the_ranking(refined, tmp_path):
    settings = TrainingSettings(policy="guided", start_from=refined.folder, scenarios=[SHORT], validation_episodes=2)
    (run,) = train(tmp_path, replace(settings, steps=1))
    assert len(json.loads((tmp_path / "agent.json").read_text())["earlier_runs"]) == 2
    name = "network.second.weight"
    assert 0 < abs(run.state.weights[name] - refined.state.weights[name]).max() < 0.05


@pytest.mark.parametrize(("start_from", "message"), [("ppo", "this run trains"), ("nowhere", "no agent at")])
def test_weights_that_do_not_fit_are_refused(start_from, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path, TrainingSettings(start_from=start_from))


def test_every_fifth_firm_is_held_out_for_validation(invented_leeds):
    settings = TrainingSettings(scenarios=["leeds-train"], random_scenarios=True, validation_episodes=1)
    assert settings.to_dict()["scenarios"] == ["leeds-train"]
    assert TrainingSettings.from_dict(settings.to_dict()) == settings
    drawn, given = groups_of_stage(Stage(settings, Validation(settings), 1, 0, 100))
    assert drawn.rows == given.rows
    assert_equal(settings.given_validation_problems[0].scenario.receipts, SERIES["leeds-train"][::5])
    assert_equal(given.problems[0].scenario.receipts, np.delete(SERIES["leeds-train"], np.s_[::5], axis=0))


def test_the_shipped_agents_command_runs_and_keeps_no_receipts(invented_leeds, sdfscp, tmp_path):
    options = "--method gradient --policy guided --start-from ppo-0.3 --random-scenarios --scenario leeds-train"
    status, output = sdfscp("train", "--out", "mine", *options.split(), "--steps", 1, "--validation-episodes", 1)
    assert status == 0 and "held out" in output
    assert json.loads((tmp_path / "mine" / "agent.json").read_text())["settings"]["scenarios"] == ["leeds-train"]

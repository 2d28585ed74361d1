"""Files as each format first wrote them. They must open in every release, so they are never regenerated."""

import json
import shutil
from dataclasses import replace

import pytest

import sdfscp_agents
from sdfscp_agents.trainer.run import saved_settings
from sdfscp_agents.trainer.validation import FIRST_SEED
from sdfscp_baselines import Comparison, compare, hindsight_bound
from sdfscp_gym import Instance, Scenario, SDFSCPEnv
from support import ROOT, acting, total_payment

STORED = ROOT / "tests" / "stored"


def test_a_scenario_an_instance_and_results_of_format_1():
    scenario, results = Scenario.load(STORED / "scenario-1.toml"), Comparison.load(STORED / "results-1.json")
    assert Instance.load(STORED / "instance-1.json").terms == pytest.approx(scenario.sample(0).terms)
    again = compare(list(results.policies), scenario, 3)
    assert results.records() == [pytest.approx(record, abs=1e-9) for record in again.records()]


def test_an_agent_of_format_1_has_the_regret_that_it_recorded():
    env = SDFSCPEnv(STORED / "scenario-1.toml")
    policy = acting(sdfscp_agents.load(STORED / "run-1", env))
    regrets = [
        total_payment(env, policy, seed=FIRST_SEED + index) / hindsight_bound(env.instance).total_payment - 1
        for index in range(30)
    ]
    best = json.loads((STORED / "run-1" / "agent.json").read_text())["best"]
    assert best["steps"] > 0
    assert sum(regrets) / 30 == pytest.approx(best["regrets"][0], rel=1e-3)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    folder = shutil.copytree(STORED / "run-1", tmp_path / "run")
    (run,) = sdfscp_agents.train(folder, replace(saved_settings(folder), steps=31_000))
    assert [line["steps"] for line in run.history] == [0, 30_720, 33_792]

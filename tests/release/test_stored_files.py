"""Files as each format first wrote them. They must open in every release, so they are never regenerated."""

import json
import shutil
from dataclasses import replace

import pytest

import sdfscp_agents
from sdfscp_agents.trainer.run import saved_settings
from sdfscp_agents.trainer.validation import FIRST_SEED
from sdfscp_baselines import Comparison, SuiteResults, compare, hindsight_bound
from sdfscp_gym import SCENARIOS, Instance, Scenario, SDFSCPEnv
from sdfscp_ledger import EXAMPLE_LEDGER, Profile, plan_payments, read_ledger
from support import ROOT, acting, total_payment

STORED = ROOT / "tests" / "stored"
SECOND_RELEASE = STORED / "release-0.2.0"
THIRD_RELEASE = STORED / "release-0.3.0"
in_each_release = pytest.mark.parametrize("stored", [SECOND_RELEASE, THIRD_RELEASE], ids=lambda path: path.name)


def test_a_scenario_an_instance_and_results_of_format_1():
    scenario, results = Scenario.load(STORED / "scenario-1.toml"), Comparison.load(STORED / "results-1.json")
    assert Instance.load(STORED / "instance-1.json").terms == pytest.approx(scenario.sample(0).terms)
    again = compare(list(results.policies), scenario, 3)
    assert results.records() == [pytest.approx(record, abs=1e-9) for record in again.records()]


def test_a_scenario_an_instance_results_and_an_agent_of_format_3():
    scenario, results = Scenario.load(STORED / "scenario-3.toml"), Comparison.load(STORED / "results-3.json")
    assert Instance.load(STORED / "instance-3.json").inflows == pytest.approx(scenario.sample(0).inflows)
    again = compare({"opbh": "opbh", "mine": lambda env: sdfscp_agents.load(STORED / "run-3", env)}, scenario, 4)
    without_starts = replace(again, starts=None)
    assert results.records() == [pytest.approx(record, abs=1e-6) for record in without_starts.records()]
    assert "these same weeks only" in results.notes()[0]
    assert saved_settings(STORED / "run-3").scenarios == (scenario,)


def test_results_an_agent_and_a_checkpoint_of_format_4(tmp_path):
    scenario, results = Scenario.load(STORED / "scenario-1.toml"), Comparison.load(STORED / "results-4.json")
    policies = {"opbh": "opbh", "mine": lambda env: sdfscp_agents.load(STORED / "run-4", env)}
    again = compare(policies, instance=[scenario.sample(seed) for seed in range(3)], reference="avalanche-penalty")
    assert results.reference == "avalanche-penalty"
    assert list(results.policies) == list(again.policies)
    # The network computes in float32, whose last digits differ between processors.
    for name in again.policies:
        assert results.regret(name) == pytest.approx(again.regret(name), abs=1e-6)
    folder = shutil.copytree(STORED / "run-4", tmp_path / "run")
    (run,) = sdfscp_agents.train(folder, replace(saved_settings(folder), steps=2500))
    assert [line["steps"] for line in run.history] == [0, 2304, 2688]


def test_a_scenario_of_format_4_and_results_an_agent_and_a_checkpoint_of_format_5(tmp_path):
    scenario, results = Scenario.load(STORED / "scenario-4.toml"), Comparison.load(STORED / "results-5.json")
    again = compare({"opbh": "opbh", "mine": lambda env: sdfscp_agents.load(STORED / "run-5", env)}, scenario, 6)
    assert list(results.starts) == list(again.starts) and max(results.starts) > 100
    for name in again.policies:
        assert results.regret(name) == pytest.approx(again.regret(name), abs=1e-6)
    folder = shutil.copytree(STORED / "run-5", tmp_path / "run")
    (run,) = sdfscp_agents.train(folder, replace(saved_settings(folder), steps=1500))
    assert [line["steps"] for line in run.history] == [0, 1152, 1728]


def test_hidden_firms_and_random_scenarios_draw_what_they_first_drew():
    assert Instance.load(STORED / "instance-3-firms.json").inflows == pytest.approx(
        SCENARIOS["firms"].replace(invoices=2).sample(0).inflows
    )
    env = SDFSCPEnv("random")
    assert total_payment(env, lambda obs: obs["mask"], seed=0) == pytest.approx(364446.20)


def test_a_profile_of_format_2():
    assert Profile.load(STORED / "profile-2.toml") == Profile(history={"date_order": "dmy"})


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


@in_each_release
def test_a_scenario_an_instance_and_results_of_a_release(stored):
    drawn = Scenario.load(stored / "scenario.toml").sample(0)
    instance = Instance.load(stored / "instance.json")
    assert instance.terms == pytest.approx(drawn.terms)
    assert instance.inflows == pytest.approx(drawn.inflows)

    results = Comparison.load(stored / "results.json")
    again = compare(["opbh"], Scenario(invoices=6, horizon=8), 3, certify=True)
    for then, now in zip(results.records(), again.records(), strict=True):
        assert then.pop("policy") == now.pop("policy")
        assert then == pytest.approx(now, rel=1e-5, abs=1e-6)


def test_the_third_releases_instance_keeps_its_history_and_its_results_their_firms():
    scenario = Scenario.load(THIRD_RELEASE / "scenario.toml")
    assert Instance.load(THIRD_RELEASE / "instance.json") == scenario.sample(0)

    results = Comparison.load(THIRD_RELEASE / "results-on-receipts.json")
    again = compare(["opbh"], scenario, 6)
    assert results.regret("opbh") == pytest.approx(again.regret("opbh"), abs=1e-9)
    assert list(results.groups) == list(again.groups)


def test_the_suite_still_plays_each_releases_instances(short_suite):
    again = short_suite.comparisons
    for stored in (SECOND_RELEASE, THIRD_RELEASE):
        comparisons = SuiteResults.load(stored / "suite.json").comparisons
        assert list(comparisons) == list(again)
        for name, comparison in comparisons.items():
            assert comparison.seeds == again[name].seeds
            assert comparison.opbh == pytest.approx(again[name].opbh)


@pytest.mark.parametrize(("stored", "history"), [(SECOND_RELEASE, {}), (THIRD_RELEASE, {"date_order": "dmy"})])
def test_a_profile_and_a_remittance_of_a_release(stored, history):
    profile = Profile.load(stored / "profile.toml")
    assert profile == Profile(ledger={"late_penalty": "2%/month", "statuses": {"Z": "paid"}}, history=history)
    plan = plan_payments(read_ledger(EXAMPLE_LEDGER), 25_000, "2026-03-16", sent=stored / "remittance.csv")
    assert plan.lines and "CP-4358" not in [line.bill.id for line in plan.lines]


@in_each_release
@pytest.mark.filterwarnings("error:reused")
def test_a_run_of_a_release_plays_and_resumes_and_its_saved_tasks_are_passed_over(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    settings = saved_settings(folder)
    env = SDFSCPEnv(settings.scenarios[0])
    policy = acting(sdfscp_agents.load(folder, env))
    regrets = [
        total_payment(env, policy, seed=FIRST_SEED + index) / hindsight_bound(env.instance).total_payment - 1
        for index in range(8)
    ]
    assert sum(regrets) / 8 == pytest.approx(
        json.loads((folder / "agent.json").read_text())["best"]["regrets"][0], rel=1e-3
    )
    (run,) = sdfscp_agents.train(folder, replace(settings, steps=7000))
    assert len(run.history) == 3 and run.state.steps >= 7000

    tasks = shutil.copytree(stored / "tasks", tmp_path / "tasks")
    assert len(compare(["opbh"], Scenario(invoices=6, horizon=8), 3, checkpoint=tasks).opbh) == 3

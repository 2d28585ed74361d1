"""Everything that release 0.1.0 offered still works. `record.py` made the files, which are never regenerated."""

import importlib
import json
import pickle
from functools import partial
from importlib import metadata

import gymnasium as gym
import numpy as np
import pytest
import record
from numpy.testing import assert_allclose
from stable_baselines3 import PPO

import sdfscp_agents
import sdfscp_baselines
from support import ROOT, acting, total_payment

RELEASE = ROOT / "tests" / "stored" / "release-0.1.0"
OFFERED = json.loads((RELEASE / "offered.json").read_text())
PLAYED = dict(np.load(RELEASE / "played.npz"))


def assert_old_calls_work(old, new):
    """Old parameters keep their names, defaults and places, and new ones are optional."""
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] == "required" and "VAR" not in each[1]] == []


@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module, own in OFFERED["names"].items() for name in own]
)
def test_a_name_keeps_its_places_and_its_arguments(module, name):
    value, old = getattr(importlib.import_module(module), name), OFFERED["names"][module][name]
    if old:
        assert getattr(importlib.import_module(old["defined_in"]), name) is value
        assert_old_calls_work(old["parameters"], record.parameters(value))
    for member, parameters in old.get("members", {}).items():
        assert member in record.members(value)
        if parameters is not None:
            assert_old_calls_work(parameters, record.members(value)[member])


def test_the_entry_points_load():
    assert callable(metadata.entry_points(group="console_scripts")["sdfscp"].load())
    assert metadata.entry_points(group="sdfscp.policies")["ppo"].load() is sdfscp_agents.shipped_agent


@pytest.mark.parametrize("kind", ["flags", "json_keys"])
def test_no_flag_or_json_key_has_gone(kind):
    now = getattr(record, kind)()
    for command, old in OFFERED[kind].items():
        assert set(old) - set(now[command]) == set()


@pytest.mark.parametrize("case", record.trajectory_cases(), ids=" ".join)
def test_a_seed_gives_the_same_episodes(case):
    """The tolerances allow for another processor's rounding: in float64 for money, and float32 for observations."""
    now, then = record.trajectory(*case), PLAYED["trajectory " + " ".join(case)]
    assert_allclose(now[:, :9], then[:, :9], rtol=1e-11, atol=1e-8)
    assert_allclose(now[:, 9:], then[:, 9:], rtol=2e-7, atol=1e-9)


@pytest.mark.parametrize(("scenario", "payments", "action_mode"), record.agent_cases())
def test_the_agent_that_it_shipped_acts_the_same(scenario, payments, action_mode):
    env = gym.make("SDFSCP-v0", scenario=scenario, payments=payments, action_mode=action_mode)
    actions = record.actions_of(sdfscp_agents.load(RELEASE / "shipped", env), env)
    assert_allclose(actions, PLAYED[f"ppo {scenario} {payments} {action_mode}"], atol=1e-5)


@pytest.mark.parametrize("case", OFFERED["totals"])
def test_the_baselines_and_the_bound_pay_the_same(case):
    now = record.totals(*case.split(), ppo=partial(sdfscp_agents.load, RELEASE / "shipped"))
    for name, then in OFFERED["totals"][case].items():
        assert now[name] == pytest.approx(then, rel=1e-8), name


def test_an_sb3_zip_of_the_set_policy_loads_acts_and_trains_on():
    model = PPO.load(RELEASE / "set-policy.zip", record.set_policy_env(), device="cpu")
    assert_allclose(record.actions_of(model, record.set_policy_env()), PLAYED["set policy"], atol=1e-5)
    assert model.learn(208).num_timesteps == 208


def test_pickled_objects_open_and_work():
    old = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    assert old["scenario"].sample(0) == old["instance"]
    assert old["comparison"].opbh == pytest.approx(sdfscp_baselines.compare(["opbh"], old["scenario"], 2).opbh)
    read_now = record.printed_json("ledger", "example", "--json")["invoices"]
    for then, now in zip(old["ledger"].to_dict()["invoices"], read_now, strict=True):
        assert then.items() <= now.items()
    assert old["plan"].to_dict()["paid_now"] == float(sum(line.payment for line in old["plan"].lines_to("pay")))
    env = gym.make("SDFSCP-v0", scenario=old["scenario"])
    for name, agent in old["agents"].items():
        policy = partial(sdfscp_agents.load, RELEASE / "shipped") if name == "ppo" else name
        fresh = sdfscp_baselines.compare({name: policy}, old["scenario"], 1).policies[name].total_payment[0]
        assert total_payment(env, acting(agent), seed=0) == pytest.approx(fresh)

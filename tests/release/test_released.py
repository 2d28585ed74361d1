"""Everything that each release offered still works. `record.py` made the files, which are never regenerated."""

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

FOLDERS = {path.name.removeprefix("release-"): path for path in sorted((ROOT / "tests" / "stored").glob("release-*"))}
OFFERED = {release: json.loads((folder / "offered.json").read_text()) for release, folder in FOLDERS.items()}
PLAYED = {release: dict(np.load(folder / "played.npz")) for release, folder in FOLDERS.items()}
in_each_release = pytest.mark.parametrize("release", FOLDERS)


def assert_old_calls_work(old, new):
    """Old parameters keep their names, defaults and places, and new ones are optional."""
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] == "required" and "VAR" not in each[1]] == []


@pytest.mark.parametrize(
    ("release", "module", "name"),
    [
        (release, module, name)
        for release in FOLDERS
        for module, exported in OFFERED[release]["names"].items()
        for name in exported
    ],
)
def test_a_name_keeps_its_places_and_its_arguments(release, module, name):
    value, old = getattr(importlib.import_module(module), name), OFFERED[release]["names"][module][name]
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
    for release, offered in OFFERED.items():
        for command, old in offered[kind].items():
            assert set(old) - set(now[command]) == set(), (release, command)


def test_the_spaces_are_the_same():
    assert record.spaces() == OFFERED["0.3.0"]["spaces"]


@pytest.mark.parametrize("case", record.trajectory_cases(), ids=" ".join)
def test_a_seed_gives_the_same_episodes(case):
    """The tolerances allow for another processor's rounding: in float64 for money, and float32 for observations."""
    now = record.trajectory(*case)
    for then in (played["trajectory " + " ".join(case)] for played in PLAYED.values()):
        assert_allclose(now[:, :9], then[:, :9], rtol=1e-11, atol=1e-8)
        assert_allclose(now[:, 9:], then[:, 9:], rtol=2e-7, atol=1e-9)


def assert_same_episode(now, then, reward):
    """Hindsight rewards rest on prices in float32, whose sums another processor may order otherwise."""
    reward_tolerance = 1e-3 if reward in ("hindsight", "relative") else 1e-9
    assert_allclose(now[:, 0], then[:, 0], rtol=1e-9, atol=reward_tolerance)
    assert_allclose(now[:, 1:3], then[:, 1:3], rtol=1e-11, atol=1e-8)
    assert_allclose(now[:, 3:], then[:, 3:], rtol=2e-7, atol=1e-5)


@pytest.mark.parametrize("case", record.any_trajectory_cases(), ids=" ".join)
def test_a_seed_gives_the_same_episodes_on_every_env_id(case):
    now = record.any_trajectory(*case)
    for release in ("0.2.0", "0.3.0"):
        assert_same_episode(now, PLAYED[release]["any " + " ".join(case)], reward=case[-1])


@pytest.mark.parametrize("case", record.history_trajectory_cases(), ids=" ".join)
def test_a_seed_gives_the_same_episodes_with_a_history_and_on_random_scenarios(case):
    now = record.history_trajectory(*case)
    assert_same_episode(now, PLAYED["0.3.0"]["history " + " ".join(case)], reward=case[-1])


@in_each_release
@pytest.mark.parametrize(("scenario", "payments", "action_mode"), record.agent_cases())
def test_the_agent_that_it_shipped_acts_the_same(release, scenario, payments, action_mode):
    env = gym.make("SDFSCP-v0", scenario=scenario, payments=payments, action_mode=action_mode)
    actions = record.actions_of(sdfscp_agents.load(FOLDERS[release] / "shipped", env), env)
    assert_allclose(actions, PLAYED[release][f"ppo {scenario} {payments} {action_mode}"], atol=1e-5)


@in_each_release
@pytest.mark.parametrize("case", OFFERED["0.1.0"]["totals"])
def test_the_baselines_and_the_bound_pay_the_same(release, case):
    now = record.totals(*case.split(), ppo=partial(sdfscp_agents.load, FOLDERS[release] / "shipped"))
    for name, then in OFFERED[release]["totals"][case].items():
        assert now[name] == pytest.approx(then, rel=1e-8), name


@in_each_release
def test_an_sb3_zip_of_the_set_policy_loads_acts_and_trains_on(release):
    model = PPO.load(FOLDERS[release] / "set-policy.zip", record.set_policy_env(), device="cpu")
    assert_allclose(record.actions_of(model, record.set_policy_env()), PLAYED[release]["set policy"], atol=1e-5)
    assert model.learn(208).num_timesteps == 208


@in_each_release
def test_pickled_objects_open_and_work(release):
    old = pickle.loads((FOLDERS[release] / "objects.pickle").read_bytes())
    assert old["scenario"].sample(0) == old["instance"]
    assert old["comparison"].opbh == pytest.approx(sdfscp_baselines.compare(["opbh"], old["scenario"], 2).opbh)
    read_now = record.printed_json("ledger", "example", "--json")["invoices"]
    for then, now in zip(old["ledger"].to_dict()["invoices"], read_now, strict=True):
        assert then.items() <= now.items()
    assert old["plan"].to_dict()["paid_now"] == float(sum(line.payment for line in old["plan"].lines_to("pay")))
    env = gym.make("SDFSCP-v0", scenario=old["scenario"])
    for name, agent in old["agents"].items():
        policy = partial(sdfscp_agents.load, FOLDERS[release] / "shipped") if name == "ppo" else name
        fresh = sdfscp_baselines.compare({name: policy}, old["scenario"], 1).policies[name].total_payment[0]
        assert total_payment(env, acting(agent), seed=0) == pytest.approx(fresh)


def test_a_pickled_history_and_backtest_open_and_work():
    old = pickle.loads((FOLDERS["0.3.0"] / "objects.pickle").read_bytes())
    assert old["scenario with receipts"] == record.with_receipts()
    assert old["scenario with receipts"].sample(0) == old["instance with a history"]
    assert set(OFFERED["0.3.0"]["json_keys"]["backtest"]) <= set(record.key_paths(old["backtest"].to_dict()))

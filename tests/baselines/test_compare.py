import csv
import json

import numpy as np
import pytest
from scipy import stats

from sdfscp_baselines import Comparison, compare, hindsight_bound, make
from sdfscp_gym import InputError, Scenario, SDFSCPEnv
from support import WITHOUT_TORCH, acting, instance_data, invoice, python, total_payment


@pytest.fixture(scope="module")
def comparison():
    return compare({"=rule": "avalanche-penalty", "opbh": "opbh"}, "small", episodes=130, seed=4)


def test_episodes_are_those_of_the_seeded_env(comparison):
    env = SDFSCPEnv("small")
    for index in (0, 129):
        total = total_payment(env, acting(make("avalanche-penalty", env)), seed=4 + index)
        assert comparison.policies["=rule"].total_payment[index] == total
        assert comparison.bound[index] == hindsight_bound(env.instance).total_payment


def test_the_statistics_agree_with_scipy(comparison):
    rule, opbh = comparison.policies["=rule"].total_payment, comparison.policies["opbh"].total_payment
    summary = comparison.summary()["=rule"]
    interval = stats.ttest_1samp(rule / comparison.bound - 1, 0).confidence_interval()
    gaps = rule / opbh - 1
    assert (summary.regret.low, summary.regret.high) == pytest.approx(interval)
    assert (summary.gap.mean, summary.gap.sd, summary.gap.max) == pytest.approx(
        (gaps.mean(), gaps.std(ddof=1), gaps.max())
    )
    assert summary.p_value == pytest.approx(stats.ttest_rel(rule, opbh).pvalue, rel=1e-6, abs=0)
    assert summary.win_rate == (gaps < -1e-7).mean()
    assert list(comparison.summary()) == ["opbh", "=rule"]


def test_the_money_is_accounted_for():
    data = instance_data(invoice(), inflows=[0, 0, 0, 500], interest=0.01)
    results = compare(["snowball-face"], instance=data).policies["snowball-face"]
    parts = [*results.discounts_lost, *results.penalties, *results.interest_forgone]
    assert parts == pytest.approx([2, 1, 1.01])
    assert results.cash.tolist() == [0, 0, 0, 500]


class PaysEverything:
    def __init__(self, env):
        self.slots = env.action_space.shape[0]

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert observation["cash"].shape == (1,)
        assert (state or 0) == 52 - observation["periods_left"][0]
        return np.ones(self.slots), (state or 0) + 1


def test_every_form_of_policy_is_accepted():
    forms = {
        "function": lambda obs: obs["mask"],
        "class": PaysEverything,
        "object": PaysEverything(SDFSCPEnv("small")),
        "factory": lambda env: lambda obs: np.ones(env.action_space.shape),
        "path": f"{__name__}:PaysEverything",
    }
    found = compare(forms | {"priority": make("opbh", SDFSCPEnv("small", action_mode="priority"))}, "small", 3)
    assert len({tuple(found.policies[name].total_payment) for name in forms}) == 1
    assert found.policies["priority"].total_payment == pytest.approx(found.opbh)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["opbhh"]}, "Did you mean 'opbh'"),
        ({"policies": []}, "policies"),
        ({"policies": {"mine": 3}}, "not usable"),
        ({"policies": ["absent_module:f"]}, "absent_module"),
        ({"policies": {"mine": lambda obs: 1 / 0}}, "mine raised ZeroDivisionError"),
        ({"policies": {"mine": lambda obs: [1.0]}}, "mine: action must be numbers of shape"),
        ({"policies": {"mine": make("opbh", SDFSCPEnv())}, "payments": "whole"}, "partial payments"),
        ({"episodes": 0}, "episodes"),
        ({"seed": 2**64}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"instance": instance_data(), "episodes": 5}, "one episode"),
        ({"scenario": Scenario(invoices=10**6)}, "limit"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"policies": ["opbh"], "episodes": 2} | arguments)


@pytest.mark.parametrize("episodes", [1, 2])
def test_nothing_owed_gives_strict_json(episodes):
    found = compare(["random"], Scenario(invoices=0), episodes)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["summary"]["random"]["regret"]["mean"] == 0


def test_results_survive_json_and_stay_text_in_csv(comparison, tmp_path):
    comparison.save(tmp_path / "all.json")
    assert Comparison.load(tmp_path / "all.json").to_dict() == json.loads(json.dumps(comparison.to_dict()))
    comparison.save(tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["policy"], rows[0]["format"]) == (260, "'=rule", "1")
    assert [float(row["total_payment"]) for row in rows[130:]] == comparison.opbh.tolist()
    assert json.loads(rows[0]["settings"])["seed"] == 4
    assert "numpy" in json.loads(rows[0]["versions"])


def test_the_command_prints_every_policy(sdfscp, tmp_path):
    code, output = sdfscp("benchmark", "--episodes", 3, "--payments", "whole", "--seed", 8, "--out", "all.json")
    saved = Comparison.load(tmp_path / "all.json")
    assert (code, saved.seeds, saved.settings["payments"]) == (0, [8, 9, 10], "whole")
    assert {"ppo", "lookahead", "opbh", "random"} < set(saved.policies)
    for name, results in saved.policies.items():
        assert any(name in line and f"{results.total_payment.mean():,.2f}" in line for line in output.splitlines())
    assert not any((tmp_path / ".cache" / "sdfscp").iterdir())


def test_the_command_finds_a_policy_in_the_current_folder(sdfscp, tmp_path):
    (tmp_path / "own_rule.py").write_text("def act(obs):\n    return obs['mask']\n")
    code, output = sdfscp("benchmark", "--episodes", 2, "--policy", "own_rule:act")
    assert code == 0 and "own_rule:act" in output


@pytest.mark.parametrize(
    "arguments",
    [("--scenario", "nope"), ("--out", "x.txt"), ("--out", "no/x.json"), ("--agent", "nope"), ("--ray", "nope")],
)
def test_the_command_reports_a_mistake_in_one_line(sdfscp, arguments):
    code, output = sdfscp("benchmark", *arguments)
    assert code == 2 and output.startswith("error: ") and arguments[1] in output and output.count("\n") == 1


def test_without_torch_the_shipped_agent_plays_and_training_says_what_to_install(tmp_path):
    code = """
import os, sys
os.environ["XDG_CACHE_HOME"] = os.getcwd()
from contextlib import redirect_stderr, suppress
from sdfscp_cli.main import main
for sys.argv in (["sdfscp", "benchmark", "--episodes", "2", "--policy", "opbh", "--agent", "ppo"], ["sdfscp", "train"]):
    with suppress(SystemExit), redirect_stderr(sys.stdout):
        main()
"""
    output = python(WITHOUT_TORCH + code, cwd=tmp_path)
    assert "\n ppo " in output and 'pip install ".[agents]"' in output


@pytest.mark.parametrize(
    "damage",
    [{"settings": {}}, {"settings": 3}, {"seeds": []}, {"versions": 1}, {"opbh": [None] * 130}, {"policies": []}],
)
def test_a_damaged_results_file_is_named(comparison, damage, tmp_path):
    (tmp_path / "all.json").write_text(json.dumps(comparison.to_dict() | damage))
    with pytest.raises(InputError, match="damaged"):
        Comparison.load(tmp_path / "all.json")

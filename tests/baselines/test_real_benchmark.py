"""`sdfscp-real-1` on invented files, and intervals for episodes that share firms and weeks."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_equal

from invented_leeds import SERIES
from sdfscp_agents.agent import SHIPPED
from sdfscp_baselines import Comparison, compare, run_real_benchmark
from sdfscp_baselines.evaluation import real
from sdfscp_baselines.evaluation.clusters import Calendar
from sdfscp_baselines.evaluation.statistics import describe, paired_p_value
from sdfscp_gym import SCENARIOS

SHORT = SCENARIOS["firms"].replace(invoices=10, horizon=8, arrival=(0, 7), history=8)


def simulated(generator, shock):
    firms, starts = generator.integers(100, size=400), generator.integers(139, size=400)
    by_start = np.convolve(generator.normal(size=190), np.ones(52), "valid") / np.sqrt(52)
    values = 0.5 * generator.normal(size=100)[firms] + shock * by_start[starts] + generator.normal(size=400)
    return values, firms, Calendar(starts, 52)


@pytest.mark.parametrize(("shock", "most_by_firm"), [(0.0, 0.98), (0.5, 0.6)])
def test_an_interval_allows_for_weeks_that_firms_share(shock, most_by_firm):
    generator = np.random.default_rng(0)
    samples = [simulated(generator, shock) for _ in range(300)]
    by_firm = [describe(values, firms) for values, firms, _ in samples]
    by_both = [describe(*sample) for sample in samples]
    assert np.mean([own.low < 0 < own.high for own in by_firm]) < most_by_firm
    assert 0.9 < np.mean([own.low < 0 < own.high for own in by_both]) < 0.99


def test_the_p_value_is_five_percent_at_the_edge_of_the_interval():
    values, firms, calendar = simulated(np.random.default_rng(1), 0.5)
    reference = np.full(len(values), 100.0)
    at_the_edge = reference + values - describe(values, firms, calendar).low
    assert paired_p_value(at_the_edge, reference, firms, calendar) == pytest.approx(0.05)
    assert paired_p_value(at_the_edge, reference, firms) < 0.01


def test_series_too_short_to_tell_times_apart_say_what_their_intervals_cover():
    series = np.random.default_rng(0).lognormal(5, 1, (6, 60))
    short, long = (compare(["opbh"], SHORT.with_unknown_cash(own.tolist()), 80) for own in (series[:, :20], series))
    assert "these same weeks only" in short.notes()[0] and "in other years" in long.notes()[0]


def test_the_command_lines_firms_up_by_their_dates(sdfscp, tmp_path):
    rows = [
        f"{firm},{date(2020, 1, 6) + timedelta(weeks=first + week)},{100 + week}"
        for firm, first in (("Ash", 0), ("Elm", 30))
        for week in range(16)
    ]
    (tmp_path / "receipts.csv").write_text("\n".join(["firm,date,amount", *rows]))
    SHORT.save(tmp_path / "short.toml")
    options = "--receipts receipts.csv --scenario short.toml --policy opbh --episodes 20 --out out.json"
    assert sdfscp("benchmark", *options.split())[0] == 0
    results = Comparison.load(tmp_path / "out.json")
    assert set(zip(results.groups, results.starts, strict=True)) == {(0, 8), (1, 38)}


def test_the_benchmark_is_frozen(invented_leeds):
    assert (real.NAME, real.SCENARIO, real.EPISODES, real.FIRST_SEED) == (
        "sdfscp-real-1",
        "leeds-test",
        2000,
        2 * 10**9,
    )
    played = run_real_benchmark(["opbh"], episodes=3)
    again = compare(["opbh"], SCENARIOS["firms"].with_unknown_cash(SERIES["leeds-test"].tolist()), 3, 2 * 10**9)
    assert_equal(played.opbh, again.opbh)
    assert "shortened, so not comparable" in played.title()


def test_the_command_saves_reports_and_resumes(invented_leeds, sdfscp, tmp_path, monkeypatch):
    monkeypatch.setattr(real, "EPISODES", 4)
    options = "--real --policy ppo --policy sampled-lookahead --jobs 1 --checkpoint kept --out out.json"
    status, output = sdfscp("benchmark", *options.split(), "--report", "out.html")
    assert status == 0 and "sdfscp-real-1" in output and "shortened" not in output and "flatters" not in output
    text = (tmp_path / "out.json").read_text()
    assert (json.loads(text)["format"], json.loads(text)["settings"]["scenario"]["receipts"]) == (5, "leeds-test")
    for shown in (output, (tmp_path / "out.html").read_text(), " ".join(Comparison.load("out.json").notes())):
        assert "Open Government Licence" in shown and "Payee 0" not in shown
    assert "reus" in sdfscp("benchmark", *options.split())[1].lower()


@pytest.mark.parametrize("option", ["--suite", "--certify", "--seed=1", "--scenario=paper", "--receipts=a.csv"])
def test_what_would_change_the_benchmark_is_refused_before_any_fetch(option, invented_leeds, sdfscp):
    shutil.rmtree(invented_leeds)
    status, output = sdfscp("benchmark", "--real", option)
    assert status == 2 and "--real" in output


@pytest.mark.parametrize(
    ("scenario", "is_flattered"),
    [
        ("leeds-train", False),
        ("leeds-test", True),
        ({"receipts": "leeds-test", "tightness": 0.5}, True),
        ({"receipts": SERIES["leeds-test"][:1].tolist()}, True),
    ],
    ids=["train", "test", "changed", "copied"],
)
@pytest.mark.parametrize("in_an_earlier_run", [False, True])
def test_an_agent_that_trained_on_the_test_split_brings_a_warning(
    scenario, is_flattered, in_an_earlier_run, invented_leeds, sdfscp, tmp_path
):
    path = shutil.copytree(SHIPPED, tmp_path / "mine") / "agent.json"
    run = {"settings": {"scenarios": [scenario]}}
    path.write_text(json.dumps(json.loads(path.read_text()) | ({"earlier_runs": [run]} if in_an_earlier_run else run)))
    status, output = sdfscp("benchmark", "--real", "--episodes", 2, "--policy", "opbh", "--agent", "mine")
    assert status == 0 and ("flatters" in output) == is_flattered

"""The suite is fixed, and its score is what the docs say."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest

from sdfscp_baselines import Comparison, SuiteResults, compare
from sdfscp_baselines.evaluation import suite
from sdfscp_gym import InputError


def test_version_1_never_changes(short_suite):
    """If this fails, the change belongs in a new version of the suite."""
    played = [[name, own.settings["scenario"], own.seeds[0]] for name, own in short_suite.comparisons.items()]
    text = json.dumps(
        [
            suite.NAME,
            suite.EPISODES,
            suite.SHIFT,
            json.loads(json.dumps(played), parse_float=lambda x: f"{float(x):.9g}"),
        ]
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "8381e5a71553d9d1"


def test_the_score_is_the_geometric_mean_of_the_shifted_ratios(short_suite):
    ratios = [
        (own.regret("avalanche-penalty").mean() + 1e-4) / (own.regret("opbh").mean() + 1e-4)
        for own in short_suite.comparisons.values()
    ]
    opbh, rule = short_suite.scores().values()
    assert (opbh.score, opbh.low, opbh.high, opbh.better_in, opbh.worse_in) == (1, 1, 1, [], [])
    assert rule.low < rule.score < rule.high and rule.score == pytest.approx(np.prod(ratios) ** (1 / 13))


def with_regrets(template, own, opbh):
    bound = np.full(len(own), 1000.0)
    results = replace(template.policies["opbh"], total_payment=bound * (1 + own))
    return replace(
        template, seeds=list(range(len(own))), bound=bound, opbh=bound * (1 + opbh), policies={"own": results}
    )


def test_a_scenario_in_which_opbh_has_no_regret_does_not_swamp_the_score():
    template, noise = compare(["opbh"], "small", 2), np.linspace(0.5, 1.5, 20)
    comparisons = {
        "easy": with_regrets(template, 1e-6 * noise, 0 * noise),
        "hard": with_regrets(template, 0.0024 * noise, 0.0099 * noise),
    }
    score = SuiteResults("two", comparisons).scores()["own"]
    assert score.score == pytest.approx((1.01 * 0.25) ** 0.5)
    assert (score.better_in, score.worse_in) == (["hard"], ["easy"])


def test_the_interval_covers_the_true_score_as_often_as_it_claims(monkeypatch):
    monkeypatch.setattr(suite, "_RESAMPLES", 400)
    template, generator, covered = compare(["opbh"], "small", 2), np.random.default_rng(0), 0
    for _ in range(150):
        comparisons = {
            name: with_regrets(template, *generator.gamma(3, [[0.0019 / 3], [0.0039 / 3]], (2, 60))) for name in "ab"
        }
        score = SuiteResults("two", comparisons).scores()["own"]
        covered += score.low <= 0.5 <= score.high
    assert 134 <= covered <= 148


def test_results_survive_a_file_and_say_that_they_were_shortened(short_suite, tmp_path):
    short_suite.save(tmp_path / "suite.json")
    assert SuiteResults.load(tmp_path / "suite.json").scores() == short_suite.scores()
    assert "not comparable" in repr(short_suite) and not short_suite.is_complete
    with pytest.raises(InputError, match=r"SuiteResults\.load"):
        Comparison.load(tmp_path / "suite.json")


def test_the_command_prints_the_scores_and_draws_them(short_suite, sdfscp, tmp_path):
    arguments = "--policy", "avalanche-penalty", "--episodes", 2, "--out", "suite.csv", "--report", "suite.html"
    code, output = sdfscp("benchmark", "--suite", *arguments)
    score, page = short_suite.score_rows()[1][1], (tmp_path / "suite.html").read_text()
    assert code == 0 and score in output and "receivables" in output and score in page and "<img" in page
    assert len((tmp_path / "suite.csv").read_text().splitlines()) == 1 + 2 * 13
    code, output = sdfscp("benchmark", "--suite", "--seed", 4)
    assert code == 2 and "its own scenarios and seeds" in output


def test_a_suite_file_of_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "later.json").write_text(json.dumps({"format": 9, "suite": "x", "scenarios": {}, "novel": 1}))
    with pytest.raises(InputError, match="Upgrade"):
        SuiteResults.load(tmp_path / "later.json")

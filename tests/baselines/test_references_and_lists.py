"""`compare` against a reference of one's choice, and on a list of instances."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sdfscp_baselines import BASELINES, Comparison, compare, hindsight_bound, make
from sdfscp_baselines.evaluation.statistics import ratio_of_means
from sdfscp_gym import SCENARIOS, InputError, Scenario, SDFSCPEnv
from support import acting, instance_data, invoice, total_payment

RULE = "avalanche-penalty"
UNLIKE = [SCENARIOS["small"].sample(5), Scenario(horizon=9, invoices=30).sample(1), SCENARIOS["small"].sample(2)]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.usefixtures("shared_workers")
def test_each_instance_is_played_once_in_order_as_it_is_alone(jobs):
    found = compare(["opbh", "lookahead"], instance=UNLIKE, jobs=jobs)
    assert_allclose(found.bound, [hindsight_bound(instance).total_payment for instance in UNLIKE])
    for name, results in found.policies.items():
        envs = [SDFSCPEnv(instance=instance) for instance in UNLIKE]
        assert_allclose(results.total_payment, [total_payment(env, acting(make(name, env))) for env in envs])


def test_a_list_may_hold_files_dicts_and_repeats(tmp_path):
    UNLIKE[0].save(tmp_path / "first.json")
    found = compare(["opbh"], instance=[tmp_path / "first.json", instance_data(invoice()), UNLIKE[0]])
    assert found.opbh[0] == found.opbh[2] != found.opbh[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": []}, "empty"),
        ({"instance": UNLIKE, "episodes": 5}, "Leave `episodes` out"),
        ({"reference": "lookahed"}, "lookahead"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        compare(["opbh"], **options)


@pytest.mark.parametrize("policies", [["opbh", RULE], ["opbh"]], ids=["listed", "added"])
def test_ratios_gaps_and_tests_are_against_the_reference(policies):
    found = compare(policies, "small", 30, reference=RULE)
    ours, theirs = (found.policies[name].total_payment for name in ("opbh", RULE))
    summary = found.summary()["opbh"]
    assert summary.ratio.value == pytest.approx(found.regret("opbh").mean() / found.regret(RULE).mean())
    assert summary.ratio.low < summary.ratio.value < summary.ratio.high < 1
    assert summary.gap.mean == pytest.approx((ours / theirs - 1).mean())
    assert summary.p_value == pytest.approx(stats.ttest_rel(ours, theirs).pvalue)
    assert f"{summary.ratio.value:.2f} [{summary.ratio.low:.2f}, {summary.ratio.high:.2f}]" in str(found)
    assert f"against {RULE}" in " ".join(str(found).split())


def test_the_interval_of_a_ratio_covers_the_truth():
    generator = np.random.default_rng(0)
    covered = []
    for _ in range(1000):
        reference = generator.gamma(3.0, size=100)
        ratio = ratio_of_means(0.2 * reference + generator.exponential(0.6, 100), reference)
        covered.append(ratio.low <= 0.4 <= ratio.high)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_a_reference_with_no_regret_gives_no_ratio():
    found = compare(["opbh", "snowball-face"], instance=instance_data(invoice()))
    assert found.ratio("snowball-face") is None
    assert "nan" not in str(found) and "inf" not in str(found)


@pytest.mark.parametrize("scenario", ["paper", SCENARIOS["small"].replace(face=(1e11, 1e12))], ids=["paper", "huge"])
def test_the_printed_table_fits_80_columns_and_cuts_no_figure(scenario):
    policies = {name: name for name in BASELINES} | {"a label that goes on " * 5: "opbh"}
    found = compare(policies, scenario, 3)
    assert max(map(len, str(found).splitlines())) <= 80
    assert all(f"{summary.total_payment:,.2f}" in str(found) for summary in found.summary().values())


@pytest.mark.parametrize(
    ("options", "version"), [({"episodes": 2}, 1), ({"episodes": 2, "reference": RULE}, 4), ({"instance": UNLIKE}, 4)]
)
def test_results_are_saved_in_the_oldest_format_that_holds_them(options, version, tmp_path):
    found = compare(["opbh"], **options)
    found.save(tmp_path / "results.json")
    assert json.loads((tmp_path / "results.json").read_text())["format"] == version
    assert str(Comparison.load(tmp_path / "results.json")) == str(found)

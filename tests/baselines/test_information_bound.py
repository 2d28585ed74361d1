"""The information bound is valid first, and tight second."""

import itertools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

from sdfscp_baselines import (
    Comparison,
    ScenarioTree,
    compare,
    exact_optimum,
    information_bound,
    make,
)
from sdfscp_baselines.bounds import information
from sdfscp_baselines.bounds.information import path_through, penalty_of
from sdfscp_baselines.bounds.penalised import integer_bound, penalised_problem, relaxed_bound
from sdfscp_baselines.bounds.surprises import _stratified_sample, surprises_along
from sdfscp_gym import SCENARIOS, InputError, Instance, Scenario, SDFSCPEnv
from sdfscp_gym.model.pricing import growth_to_horizon
from support import PAYMENTS, ROOT

SHORT = Scenario(
    horizon=6, invoices=6, arrival=(0, 4), discount=(0.02, 0.2), penalty=(0.01, 0.1), discount_window=(0, 1),
    due_window=(0, 2), tightness=0.9,
)  # fmt: skip
KINDS = {
    "smooth": SHORT,
    "lumpy": SHORT.replace(inflow_pool=[0, 0, 0, 1, 3], arrival=(2, 4), opening_cash=3000),
    "regimes": SHORT.replace(regime_swing=0.9, regime_switch=0.3),
    "receivables": SHORT.replace(receipt_delays=[1, 2, 0, 2], inflow_sigma=0.7),
}
# Two invoices, each a cheap one now or a dear one tomorrow, and cash or none in each period: 256 equally likely paths.
TERMS = [(100, 0.02, 0, 0, 0.03), (60, 0.25, 0, 1, 0.1)]
FINITE = Scenario(
    horizon=4,
    invoices=2,
    arrival=(0, 1),
    invoice_pool=TERMS,
    inflow_pool=[0, 1],
    tightness=0.9,
    opening_cash=40,
    interest=0.01,
)


def penalty_of_play(instance, reference, surprises, own):
    kept = (own.cash - reference.cash) * growth_to_horizon(instance.interest, instance.horizon)
    return surprises.cash @ kept - (surprises.invoices * (own.unpaid - reference.unpaid)).sum()


@pytest.mark.parametrize("scenario", KINDS.values(), ids=KINDS)
def test_the_penalty_has_a_mean_of_zero_unless_a_policy_sees_the_future(scenario):
    env, penalties = SDFSCPEnv(scenario), []
    honest = [make(name, env) for name in ("opbh", "snowball-face")]
    for seed in range(400):
        reference = path_through(env, seed, make("avalanche-penalty", env))
        instance = env.instance
        surprises = surprises_along(scenario, instance, reference, 8, np.random.default_rng(10**6 + seed))
        # A cheat holds cash just when the next period brings less than usual.
        cheat = reference._replace(
            cash=reference.cash + np.append(instance.inflows[1:] < np.median(instance.inflows), 0)
        )
        paths = [*(path_through(env, seed, agent) for agent in honest), cheat]
        penalties.append(
            [*(penalty_of_play(instance, reference, surprises, own) for own in paths), *surprises.cash[:-1]]
        )
    scores = np.mean(penalties, axis=0) / np.maximum(stats.sem(penalties), 1e-12)
    assert abs(np.delete(scores, 2)).max() < 3.3
    assert scores[2] > 5


def every_path():
    mean = FINITE.forecast.expected_inflow[1]
    for arrivals, terms, cash in itertools.product(
        itertools.product((0, 1), repeat=2),
        itertools.product(TERMS, repeat=2),
        itertools.product((0, 2 * mean), repeat=4),
    ):
        invoices = [
            {
                "face": face,
                "arrival": day,
                "discount": discount,
                "discount_until": day + window,
                "due": day + window + due,
                "penalty": penalty,
            }
            for day, (face, discount, window, due, penalty) in zip(sorted(arrivals), terms, strict=True)
        ]
        yield Instance(FINITE.interest, np.add(cash, [40, 0, 0, 0]), invoices, FINITE.forecast)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_it_stays_under_the_exact_optimum_of_a_tree(payments):
    paths, values = list(every_path()), []
    optimum = exact_optimum(ScenarioTree(paths), payments).total_payment
    for index, instance in enumerate(paths):
        reference = path_through(SDFSCPEnv(FINITE, instance=instance, payments=payments), 0)
        surprises = surprises_along(FINITE, instance, reference, 96, np.random.default_rng(index))
        solve = integer_bound if payments == "whole" else relaxed_bound
        values.append([solve(penalised_problem(instance, reference, surprises, weight)) for weight in (0, 0.85, 2)])
    hindsight, bound, overweighted = np.mean(values, axis=0)
    assert max(bound, overweighted) <= optimum * (1 + 2e-5)  # the allowance is for the noise of the drawn news
    if payments == "partial":  # two whole invoices are too coarse for prices to help
        assert bound > hindsight + 0.3 * (optimum - hindsight) > hindsight * (1 + 1e-4)


def test_with_no_weight_it_is_the_hindsight_bound_of_the_instances_that_compare_plays():
    found = information_bound(SHORT, 5, seed=3, weight=0)
    assert_allclose(found.totals, compare(["opbh"], SHORT, 5, seed=3).bound, rtol=1e-8)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_no_value_exceeds_what_its_reference_policy_paid(payments):
    """The penalty is zero along that policy's path, which is one of the schedules that are searched."""
    comparison = compare(["sampled-lookahead"], KINDS["lumpy"], 12, payments=payments, certify=True)
    assert (comparison.information <= comparison.policies["sampled-lookahead"].total_payment * (1 + 1e-7)).all()


def test_whole_payments_raise_the_bound_by_the_same_on_every_run():
    problem = penalised_problem(*penalty_of(SCENARIOS["small"], "whole", 0), 0.85)
    assert integer_bound(problem) == integer_bound(problem) > 1.001 * relaxed_bound(problem)


@pytest.mark.usefixtures("shared_workers")
def test_workers_and_the_first_seed_change_nothing():
    assert_equal(information_bound(SHORT, 6, seed=1, jobs=2).totals, information_bound(SHORT, 7).totals[1:])


@pytest.mark.parametrize("scenario", ["paper", "lumpy"])
def test_sampled_lookahead_is_within_a_twenty_fifth_of_a_percent(scenario):
    comparison = compare(["sampled-lookahead"], scenario, 6, certify=True)
    certificate = comparison.certificates()["sampled-lookahead"]
    assert certificate.bound == "information" and 0 < certificate.excess.mean < 0.0004


@pytest.mark.parametrize(
    "changes",
    [{"horizon": 1, "arrival": 0}, {"horizon": 2, "arrival": 1}, {"invoices": 0}, {"tightness": 0}, {"invoices": 300}],
)
def test_edge_scenarios_have_a_bound(changes):
    comparison = compare(["sampled-lookahead"], SHORT.replace(**changes), 2, certify=True)
    assert 0 <= comparison.certificates()["sampled-lookahead"].within < 0.1
    json.dumps(comparison.to_dict(), allow_nan=False)


def test_the_command_prints_and_saves_the_certificates(sdfscp, tmp_path):
    SHORT.save(tmp_path / "short.toml")
    arguments = "--scenario", "short.toml", "--episodes", 8, "--policy", "opbh", "--out", "all.json", "--out", "all.csv"
    code, output = sdfscp("benchmark", "--certify", *arguments, "--report", "page.html")
    saved = Comparison.load(tmp_path / "all.json")
    assert_equal(saved.information, information_bound(SHORT, 8).totals)
    interval = saved.certificate_rows()[0][1]
    assert code == 0 and interval in output and interval in (tmp_path / "page.html").read_text()
    assert "information_bound" in (tmp_path / "all.csv").read_text()


def test_stored_results_of_format_2_open():
    path = ROOT / "tests/stored/results-2.json"
    within = json.loads(path.read_text())["certificates"]["opbh"]["within"]
    assert Comparison.load(path).certificates()["opbh"].within == pytest.approx(within)


def test_what_cannot_be_certified_is_refused_at_once():
    with pytest.raises(InputError, match="at most 2,000 invoices"):
        information_bound("large", 1)
    with pytest.raises(InputError, match="needs a scenario"):
        compare(["opbh"], instance=SHORT.sample(0), certify=True)
    with pytest.raises(InputError, match="certify=True"):
        compare(["opbh"], SHORT, 2).certificates()


def test_every_draw_is_as_likely_to_be_chosen_as_news():
    sizes, generator = np.random.default_rng(0).permutation(16), np.random.default_rng(1)
    chosen = np.array([_stratified_sample(sizes, generator) for _ in range(1600)])
    assert stats.chisquare(np.bincount(chosen[:, 0], minlength=16)).pvalue > 0.001


def test_the_news_is_not_drawn_from_the_stream_that_drew_the_instance(monkeypatch):
    monkeypatch.setattr(information, "surprises_along", lambda *given: given[4].bit_generator.random_raw(1000))
    for seed in range(3):
        own_stream = np.random.default_rng(seed).bit_generator.random_raw(1000)
        assert not np.isin(penalty_of(SHORT, "partial", seed)[2], own_stream).any()


def test_a_certificate_from_few_episodes_warns_and_one_with_a_nan_is_refused():
    tiny = SCENARIOS["small"].replace(horizon=4, invoices=2)
    few, enough = (compare(["opbh"], tiny, episodes, certify=True) for episodes in (4, 40))
    with pytest.warns(UserWarning, match="only 4 episodes"):
        few.certificates()
    assert "at least 40" in repr(few) and not enough.certificate_caveat()
    with pytest.raises(InputError, match="damaged"):
        Comparison.from_dict(few.to_dict() | {"information": [float("nan")] * 4})

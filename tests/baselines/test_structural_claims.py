from dataclasses import replace

import numpy as np
import pytest
from brute_force import brute_force
from matplotlib.collections import QuadMesh

from sdfscp_baselines.exact import ScenarioTree
from sdfscp_baselines.exact.programme import Programme
from sdfscp_baselines.structure import (
    best_payment_time,
    check_claim,
    deterministic_priority,
    priority_flips,
    projected_cost,
    trials,
)
from sdfscp_baselines.structure.examples import counter_examples, flipping_pair
from sdfscp_baselines.structure.plots import plot_cost_curves, plot_pay_or_reserve
from sdfscp_gym import InputError, Instance, Invoice, Scenario
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, cost_area, terms_in, waiting_ratio
from support import CASES

YEAR = {"interest": 0.001, "horizon": 52}
EXAMPLES = counter_examples()


def test_projected_cost_matches_the_amounts_in_the_paper():
    invoice = Invoice(3200, 0, 0.3, 10, 22, 0.004)
    due = [3200 * projected_cost(invoice, week, **YEAR) / 1.001 ** (52 - week) for week in (10, 11, 22, 24)]
    assert due == pytest.approx([2240, 3200, 3200, 3225.65], abs=0.005)
    assert [best_payment_time(invoice, week, **YEAR) for week in (None, 10, 11, 30)] == [10, 10, 22, 30]


def test_a_tie_waits_until_the_horizon():
    assert best_payment_time(Invoice(1, 0, 0, 0, 3, 0.001), **YEAR) == 52


def test_timing_and_priority_agree_with_the_closed_forms_that_opbh_uses():
    scenario = Scenario(invoices=60, arrival=0, discount_window=(-2, 3), due_window=(0, 4), penalty=(0, 0.013))
    invoices, ranked = scenario.sample(0).invoices, 0

    def closed_form(function, k):
        return function(terms_in(k, 0), 1 / 1.001, 52)

    for one, other in zip(invoices, invoices[::-1], strict=True):
        assert (best_payment_time(one, **YEAR) == 0) == (closed_form(waiting_ratio, one) > WORTHWHILE_RATIO)
        if first := deterministic_priority(one, other, **YEAR):
            ranked += 1
            assert first is max(one, other, key=lambda k: closed_form(cost_area, k))
    assert 0 < ranked < len(invoices)


@pytest.mark.parametrize("claim", ["never-early", "deterministic-priority"])
def test_claims_that_hold_on_random_trees(claim):
    assert not any(trials.breaks(claim, seed) for seed in range(20))


def test_the_rule_against_early_payment_rules_something_out():
    programme = Programme(ScenarioTree([Instance(0.01, [100, 0], [Invoice(100, 0, 0, 0, 1, 0.1)])]))
    programme.require({programme.share[programme.tree.nodes[0]][0]: 1.0}, at_least=0.5)
    assert programme.solve() == pytest.approx(50 * 1.01**2 + 50 * 1.01)
    programme.forbid_early_payments()
    with pytest.raises(InputError, match="infeasible"):
        programme.solve()


def test_deterministic_priority_fails_with_whole_payments():
    tree = ScenarioTree([Instance(0, [100], [Invoice(200, 0, 0, 0, 0, 0.2), Invoice(100, 0, 0, 0, 0, 0.1)])])
    assert check_claim("deterministic-priority", tree).holds
    assert not check_claim("deterministic-priority", tree, "whole").holds


def test_a_tie_is_not_a_counter_example():
    twins = [Invoice(100, 0, 0, 0, 0, 0.1)] * 2
    assert check_claim("one-split", ScenarioTree([Instance(0, [100], twins)])).holds


def test_the_two_splits_case_needs_two_splits():
    instance = CASES["two-splits"]["instance"]
    assert not check_claim("one-split", ScenarioTree([instance])).holds


def test_brute_force_confirms_the_two_splits():
    def one_split(period, paid, balances):
        return sum(0 < x < balance for x, balance in zip(paid, balances, strict=True)) <= 1

    tree = EXAMPLES["one-split"]
    check = check_claim("one-split", tree)
    assert check.optimum == pytest.approx(brute_force(tree.paths, [1], 5))
    assert check.obeying == pytest.approx(brute_force(tree.paths, [1], 5, one_split))
    assert not check.holds


@pytest.mark.parametrize("claim", ["cash-threshold", "falling-reserve"])
def test_brute_force_confirms_that_the_larger_state_pays_less(claim):
    def cost_of_paying(amount, paths):
        return brute_force(paths, [0.25, 0.25], 50, lambda period, paid, _: period > 0 or paid == (amount,))

    smaller, larger = EXAMPLES[claim].paths[:2], EXAMPLES[claim].paths[2:]
    check = check_claim(claim, EXAMPLES[claim])
    assert check.optimum == pytest.approx(cost_of_paying(50, smaller) + cost_of_paying(0, larger))
    assert check.obeying == pytest.approx(min(cost_of_paying(x, smaller) + cost_of_paying(x, larger) for x in (0, 50)))
    assert not check.holds


def smaller_trees(tree):
    def rebuilt(horizon, without=None):
        return ScenarioTree(
            [
                Instance(0, path.inflows[:horizon], [k for k in path.invoices if k.arrival < horizon and k != without])
                for path in tree.paths
            ]
        )

    yield rebuilt(tree.horizon - 1)
    for invoice in {k for path in tree.paths for k in path.invoices if k.arrival > 0 or len(tree.paths) == 1}:
        yield rebuilt(tree.horizon, invoice)
    if len(tree.paths) > 1:
        yield from (ScenarioTree(tree.paths[future::2]) for future in (0, 1))


@pytest.mark.parametrize("claim", EXAMPLES)
def test_counter_examples_are_minimal(claim):
    assert [check_claim(claim, tree).holds for tree in smaller_trees(EXAMPLES[claim])] in ([True] * 3, [True] * 4)


def test_a_priority_flips_only_if_the_curves_cross():
    poor, rich = flipping_pair()
    growing, discounted = poor.paths[0].invoices
    assert deterministic_priority(growing, discounted, interest=0, horizon=2) is None
    assert priority_flips(poor, rich)
    assert not priority_flips(poor, poor)
    mild = replace(discounted, discount=0.1)
    assert deterministic_priority(mild, growing, interest=0, horizon=2) is growing
    assert not priority_flips(*(trials.starting_from(tree, [(50, [growing, mild])]) for tree in (poor, rich)))


def test_the_regions_show_a_reserve_for_a_coming_bargain():
    future = ScenarioTree([Instance(0, [0, 0], [Invoice(100, 1, 0.5, 1, 1, 0)])])
    figure = plot_pay_or_reserve(Invoice(100, 0, 0, 0, 0, 0.01), future, most_cash=120, steps=3)
    nothing, part, full = 0, 1, 3
    (mesh,) = figure.axes[0].findobj(QuadMesh)
    assert mesh.get_array().tolist() == [[nothing] * 3, [part] * 3, [full, full, part]]


def test_cost_curves_are_ratios_under_their_own_names():
    axes = plot_cost_curves({"_$a^$": Invoice(9, 0, 0.5, 0, 1, 0.1)}, interest=0, horizon=2).axes[0]
    axes.figure.draw_without_rendering()
    assert np.allclose(axes.lines[-1].get_ydata(), [1, 2, 2.2])
    assert axes.get_legend().get_texts()[0].get_text() == "_$a^$"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: projected_cost(Invoice(1, 5, 0, 5, 5, 0), 4, **YEAR), "period must be .* from 5 to 52"),
        (lambda: best_payment_time({"face": 1}, **YEAR), "Invoice"),
        (lambda: best_payment_time(Invoice(1, 0, 0, 0, 0, 10), interest=0, horizon=999), "overflow"),
        (lambda: check_claim("one-splat", EXAMPLES["one-split"]), "Did you mean 'one-split'"),
        (lambda: check_claim("cash-threshold", EXAMPLES["one-split"]), "starting_from"),
        (lambda: check_claim("cash-threshold", EXAMPLES["falling-reserve"]), "one amount at a time"),
        (lambda: priority_flips(*[EXAMPLES["cash-threshold"]] * 2), "two invoices"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()

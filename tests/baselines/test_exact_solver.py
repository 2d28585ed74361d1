import numpy as np
import pytest
from brute_force import brute_force

from sdfscp_baselines import hindsight_bound
from sdfscp_baselines.exact import ScenarioTree, exact_optimum, expected_payment, programme
from sdfscp_gym import InputError, Instance, Invoice, Scenario, SDFSCPEnv
from support import CASES

STEEP = Scenario(
    horizon=4,
    invoices=3,
    arrival=(0, 2),
    interest=0.02,
    tightness=0.9,
    discount=(0, 0.3),
    penalty=(0, 0.3),
    discount_window=(-1, 1),
    due_window=(0, 1),
)


def uneven_tree(seed):
    paths = ScenarioTree.sample(STEEP, {1: 2, 2: 2}, seed).paths
    return ScenarioTree(paths, np.random.default_rng(seed).dirichlet(np.ones(4)))


@pytest.mark.parametrize("seed", range(20))
def test_whole_payments_match_brute_force(seed):
    tree = uneven_tree(seed)
    assert exact_optimum(tree, "whole").total_payment == pytest.approx(brute_force(tree.paths, tree.probabilities))


@pytest.mark.parametrize("seed", range(12))
def test_partial_payments_match_brute_force(seed):
    # Prices that double, and even amounts, put an optimum on the grid of whole numbers.
    draw = np.random.default_rng(seed).integers
    first = [Invoice(2 * draw(1, 3), 0, 0.5 * draw(2), 0, draw(2), draw(2)) for _ in range(2)]
    cash = 2 * draw(1, 4)
    paths = [
        Instance(0, [cash, 2 * draw(3)], [*first, Invoice(4 * draw(1, 3), 1, 0.5 * draw(2), 1, 1, 1)]) for _ in "ab"
    ]
    tree = ScenarioTree(paths, [0.3, 0.7])
    assert exact_optimum(tree).total_payment == pytest.approx(brute_force(paths, [0.3, 0.7], step=1))


@pytest.mark.parametrize("name", ["two-splits", "three-invoices", "edge-terms", "late-cash"])
def test_one_path_gives_the_hindsight_bound(name):
    case = CASES[name]
    total = exact_optimum(ScenarioTree([case["instance"]])).total_payment
    assert total == pytest.approx(case["expected_total_payment"]["partial"]["bound"], rel=1e-5)
    assert total == pytest.approx(hindsight_bound(case["instance"]).total_payment, rel=1e-8)


def test_the_optimum_lies_between_hindsight_and_opbh():
    totals = []
    for tree in map(uneven_tree, range(15)):
        bound = np.dot(tree.probabilities, [hindsight_bound(path).total_payment for path in tree.paths])
        totals.append([bound, exact_optimum(tree).total_payment, expected_payment(tree, "opbh")])
    steps = np.diff(totals)
    assert steps.min() > -1e-3
    assert (steps.max(axis=0) > 1).all()


@pytest.mark.parametrize("payments", ["partial", "whole"])
def test_the_env_charges_the_same_for_the_optimal_schedules(payments):
    paths = [Instance(path.interest, path.inflows, path.invoices[::-1]) for path in uneven_tree(3).paths]
    optimum, totals = exact_optimum(ScenarioTree(paths), payments), []
    for path, schedule in zip(paths, optimum.payments, strict=True):
        env = SDFSCPEnv(instance=path, payments=payments)
        observation, _ = env.reset()
        for paid in schedule:
            action, count = np.zeros(env.config.slots), len(env.open_invoices)
            action[:count] = paid[env.open_invoices] / (observation["balance"][:count] * env.config.forecast.unit)
            observation, _, _, _, info = env.step(action)
        totals.append(info["total_payment"])
    assert np.mean(totals) == pytest.approx(optimum.total_payment, rel=1e-6)


def test_a_policy_cannot_tell_the_paths_apart_before_they_part():
    now, later = Invoice(100, 0, 0.1, 0, 0, 0.1), Invoice(900, 1, 0.1, 1, 1, 0.1)
    tree = ScenarioTree([Instance(0, [50, 0], [now]), Instance(0, [50, 70], [later, now, later])])
    seen = []

    def spy(observation):
        seen.append({key: values.tolist() for key, values in observation.items()})
        return observation["mask"]

    expected_payment(tree, spy)
    assert seen[0] == seen[2]
    assert seen[1] != seen[3]


def test_paths_share_nodes_until_they_differ():
    tree = ScenarioTree.sample(STEEP, {1: 2, 3: 3}, seed=0)
    assert np.bincount([node.period for node in tree.nodes]).tolist() == [1, 2, 2, 6]
    assert tree.paths == ScenarioTree.sample(STEEP, {1: 2, 3: 3}, seed=0).paths
    assert ScenarioTree([tree.paths[0]] * 2).leaves[0].probability == 1


def test_nothing_owed_costs_nothing():
    tree = ScenarioTree([Instance(0.01, [5, 5], []), Instance(0.01, [5, 5], [Invoice(0, 0, 0, 0, 0, 0)])])
    assert exact_optimum(tree, "whole").total_payment == expected_payment(tree, "opbh") == 0


ONE = Instance(0, [1, 1], [])
WIDE = Instance(0, [1] * 40, [Invoice(1, 0, 0, 0, 0, 1.0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ScenarioTree([]), "paths is empty"),
        (lambda: ScenarioTree(ONE), "must be a list"),
        (lambda: ScenarioTree([ONE, WIDE]), "differ in interest or horizon"),
        (lambda: ScenarioTree([ONE, ONE], [0.5, 0.6]), "add up to 1"),
        (lambda: ScenarioTree.sample("paper", dict.fromkeys(range(1, 52), 1000)), "too large"),
        (lambda: ScenarioTree.sample("large", {}), "too large"),
        (lambda: ScenarioTree.sample("small", {52: 2}), "fork's period"),
        (lambda: exact_optimum(ScenarioTree.sample("paper", {}), "whole"), "limit of 2,000"),
        (lambda: exact_optimum(ScenarioTree([WIDE])), "too wide"),
        (lambda: exact_optimum(ScenarioTree([ONE]), "hole"), "Did you mean 'whole'"),
        (lambda: exact_optimum(ONE), "must be a ScenarioTree"),
        (lambda: expected_payment(ONE, "opbh"), "must be a ScenarioTree"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_unfinished_search_is_not_passed_off_as_the_optimum(monkeypatch):
    monkeypatch.setattr(programme, "MAX_SECONDS", 0.0)
    with pytest.raises(InputError, match="no optimum was proved"):
        exact_optimum(ScenarioTree.sample("small", {5: 2}), "whole")

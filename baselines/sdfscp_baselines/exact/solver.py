"""The best policy's expected total payment on a scenario tree, and any other policy's."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdfscp_baselines.evaluation.caveats import warn_of_caveats
from sdfscp_baselines.evaluation.play import play
from sdfscp_baselines.evaluation.policies import resolve
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.exact.programme import Programme
from sdfscp_baselines.exact.tree import ScenarioTree, checked_tree
from sdfscp_gym import Forecast, Instance
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.model.instance import FALLBACK_UNIT
from sdfscp_gym.model.invoice import as_table


@dataclass(frozen=True, eq=False)
class ExactOptimum:
    """What `exact_optimum` returns.

    Args:
        total_payment: the least expected total payment of any policy that knows the tree, but not the path.
        payments: for each path, the currency paid as (period, invoice), with the invoices in that instance's order.
    """

    total_payment: float
    payments: tuple[Floats, ...] = field(repr=False)


def exact_optimum(tree: ScenarioTree, payments: str = "partial") -> ExactOptimum:
    """Solve a small stochastic problem exactly.

    Args:
        tree: the possible futures.
        payments: `partial` or `whole`.

    Returns:
        The least expected total payment, and what the best policy pays on each path.

    Raises:
        InputError: if the tree is too large, or its costs range too widely, to be solved exactly within a minute.

    Example:
        >>> from sdfscp_gym import Instance, Invoice
        >>> bill = Invoice(face=100, arrival=0, discount=0.1, discount_until=1, due=2, penalty=0.0)
        >>> cash_or_none = ScenarioTree([Instance(0, [0, 100], [bill]), Instance(0, [0, 0], [bill])])
        >>> round(exact_optimum(cash_or_none).total_payment, 2)
        95.0
    """
    programme = Programme(tree, payments)
    # This loses nothing (the `never-early` claim), settles ties by waiting, and shortens the search.
    programme.forbid_early_payments()
    total = programme.solve()
    paid = programme.payments()

    schedules = []
    for path, leaf in zip(tree.paths, tree.leaves, strict=True):
        order = path.arrival_order()
        owed = order[path.table["face"][order] > 0]
        schedule = np.zeros((tree.horizon, len(order)))
        for node in leaf.history():
            arrived = owed[: len(node.invoices)]
            schedule[node.period, arrived] = paid[node]
        schedules.append(schedule)
    return ExactOptimum(total, tuple(schedules))


def expected_payment(tree: ScenarioTree, policy: Any, payments: str = "partial") -> float:
    """Find a policy's exact expected total payment, by playing every path of a tree in the env.

    Args:
        tree: the possible futures.
        policy: anything that `compare` takes as a policy, such as `"opbh"`.
        payments: `partial` or `whole`.

    Returns:
        The paths' total payments, weighted by their probabilities.

    Raises:
        InputError: if an argument is not valid, or the policy fails.
    """
    paths = _indistinguishable_paths(checked_tree(tree))
    name = getattr(policy, "__name__", type(policy).__name__)
    checks.choice("payments", payments, PAYMENTS)
    resolved = resolve(name, policy, Problem(None, paths[0], payments), None)

    results = [play(Problem(None, path, payments), resolved.source, resolved, [0]) for path in paths]
    warn_of_caveats(resolved.source, results)
    totals = [result["episodes"]["total_payment"][0] for result in results]
    return float(np.dot(tree.probabilities, totals))


def _indistinguishable_paths(tree: ScenarioTree) -> list[Instance]:
    """The paths with one forecast and one number of slots, so that neither gives the path away."""
    faces = np.concatenate([path.table["face"] for path in tree.paths])
    inflows = [path.inflows for path in tree.paths]
    invoices = [np.bincount(path.table["arrival"].astype(int), path.table["face"], tree.horizon) for path in tree.paths]
    mean_face = float(faces.mean()) if faces.any() else FALLBACK_UNIT
    expected_inflows = tuple(np.dot(tree.probabilities, inflows))
    expected_invoices = tuple(np.dot(tree.probabilities, invoices))
    forecast = Forecast(mean_face, expected_inflows, expected_invoices)

    slots = max(len(path.terms) for path in tree.paths)
    instances = []
    for path in tree.paths:
        empty_slots = slots - len(path.terms)
        padded_terms = np.pad(path.terms, ((0, empty_slots), (0, 0)))
        instances.append(Instance.unchecked(tree.interest, path.inflows, as_table(padded_terms), forecast))
    return instances

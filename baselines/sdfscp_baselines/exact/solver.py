"""The best policy's expected total payment on a scenario tree, and any other policy's."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdfscp_baselines.evaluation.play import Problem, play
from sdfscp_baselines.evaluation.policies import resolve
from sdfscp_baselines.exact.programme import Programme
from sdfscp_baselines.exact.tree import ScenarioTree, checked_tree
from sdfscp_gym import Forecast, Instance
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.config import configure
from sdfscp_gym.model.instance import FALLBACK_UNIT
from sdfscp_gym.model.invoice import ARRIVAL, FACE


@dataclass(frozen=True, eq=False)
class ExactOptimum:
    """The least expected total payment of any policy that knows the tree, but not the path."""

    total_payment: float
    #: For each path, the currency paid as (period, invoice), with the invoices in that instance's order.
    payments: tuple[Floats, ...] = field(repr=False)


def exact_optimum(tree: ScenarioTree, payments: str = "partial") -> ExactOptimum:
    programme = Programme(tree, payments)
    # This loses nothing (the `never-early` claim), settles ties by waiting, and shortens the search.
    programme.forbid_early_payments()
    total = programme.solve()
    paid = programme.payments()
    schedules = []
    for path, leaf in zip(tree.paths, tree.leaves, strict=True):
        order = path.arrival_order()
        owed = order[path.terms[order, FACE] > 0]
        schedules.append(np.zeros((tree.horizon, len(order))))
        for node in leaf.history():
            schedules[-1][node.period, owed[: len(node.invoices)]] = paid[node]
    return ExactOptimum(total, tuple(schedules))


def expected_payment(tree: ScenarioTree, policy: Any, payments: str = "partial") -> float:
    """Play every path in the env, and weigh the totals. `policy` is anything that `compare` takes."""
    paths = _alike_at_the_start(checked_tree(tree))
    resolved = resolve(policy, configure(None, paths[0], payments, "allocation", "payment")[0])
    results = [play(Problem(None, path, payments), resolved.source, resolved, [0]) for path in paths]
    return float(np.dot(tree.probabilities, [result["episodes"]["total_payment"][0] for result in results]))


def _alike_at_the_start(tree: ScenarioTree) -> list[Instance]:
    """The paths with one forecast and one number of slots, so that neither gives the path away."""
    faces = np.concatenate([path.terms[:, FACE] for path in tree.paths])
    inflows = [path.inflows for path in tree.paths]
    invoices = [
        np.bincount(path.terms[:, ARRIVAL].astype(int), path.terms[:, FACE], tree.horizon) for path in tree.paths
    ]
    forecast = Forecast(
        float(faces.mean()) if faces.any() else FALLBACK_UNIT,
        tuple(np.dot(tree.probabilities, inflows)),
        tuple(np.dot(tree.probabilities, invoices)),
    )
    slots = max(len(path.terms) for path in tree.paths)
    padded = [np.pad(path.terms, ((0, slots - len(path.terms)), (0, 0))) for path in tree.paths]
    return [Instance._from_draw(tree.interest, *pair, forecast) for pair in zip(inflows, padded, strict=True)]

"""The units of work. Each is a pure function of its fields and returns JSON, so it can run anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.hindsight import hindsight_bound
from sdfscp_baselines.evaluation.benchmark import compare
from sdfscp_baselines.exact import ScenarioTree, exact_optimum, expected_payment
from sdfscp_baselines.heuristics.rules import RULES
from sdfscp_baselines.structure import trials
from sdfscp_gym import Scenario

POLICIES = ("opbh", *RULES)
TREES_PER_SEED = 10


@dataclass(frozen=True)
class Setting:
    """OPBH and the four rules on a scenario: each policy's total payment, one a seed."""

    label: str
    scenario: Scenario
    payments: str = "partial"

    def __call__(self, seeds: range) -> dict[str, Any]:
        comparison = compare(POLICIES, self.scenario, len(seeds), seeds[0], payments=self.payments)
        return {name: results.total_payment.tolist() for name, results in comparison.policies.items()}


@dataclass(frozen=True)
class Trees:
    """Expected total payments on one random tree a seed, which forks in two at each of `forks`."""

    label: str
    scenario: Scenario
    forks: tuple[int, ...]
    payments: str = "partial"

    def __call__(self, seeds: range) -> dict[str, Any]:
        trees = [ScenarioTree.sample(self.scenario, dict.fromkeys(self.forks, 2), seed) for seed in seeds]
        return {
            "optimum": [exact_optimum(tree, self.payments).total_payment for tree in trees],
            "opbh": [expected_payment(tree, "opbh", self.payments) for tree in trees],
            "bound": [_mean_hindsight_bound(tree) for tree in trees],
        }


def _mean_hindsight_bound(tree: ScenarioTree) -> float:
    """The expected hindsight bound of a sampled tree, whose paths are equally likely."""
    bounds = [hindsight_bound(path).total_payment for path in tree.paths]
    return float(np.mean(bounds))


@dataclass(frozen=True)
class Trials:
    """On `TREES_PER_SEED` random trees a seed: whether the claim broke or, with no claim, a priority flipped."""

    claim: str | None

    def __call__(self, seeds: range) -> dict[str, Any]:
        tree_seeds = range(seeds.start * TREES_PER_SEED, seeds.stop * TREES_PER_SEED)
        if self.claim is None:
            return {"found": [trials.flips(seed) for seed in tree_seeds]}
        return {"found": [trials.breaks(self.claim, seed) for seed in tree_seeds]}


Measurement = Setting | Trees | Trials

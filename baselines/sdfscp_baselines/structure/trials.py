"""Random trees on which to try each claim."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdfscp_baselines.exact import ScenarioTree
from sdfscp_baselines.structure.claims import check_claim, priority_flips
from sdfscp_baselines.structure.timing import best_payment_time, deterministic_priority
from sdfscp_gym import Instance, Invoice, Scenario

# Short windows and steep rates put a year's trade-offs into five periods.
_COMPRESSED = Scenario(
    horizon=5,
    invoices=4,
    arrival=(0, 2),
    interest=0.01,
    discount=(0.0, 0.3),
    penalty=(0.0, 0.2),
    discount_window=(-1, 1),
    due_window=(0, 2),
)
_FORKS = {1: 2, 2: 2}


def starting_from(future: ScenarioTree, states: Sequence[tuple[float, Sequence[Invoice]]]) -> ScenarioTree:
    """A tree in which each (cash, invoices) is an equally likely period 0, followed by the same `future`."""
    paths = [
        Instance(path.interest, [cash, *path.inflows[1:]], [*invoices, *(new for new in path.invoices if new.arrival)])
        for cash, invoices in states
        for path in future.paths
    ]
    return ScenarioTree(paths, [probability / len(states) for _ in states for probability in future.probabilities])


def breaks(claim: str, seed: int) -> bool:
    """Whether the claim fails on the random tree of this seed."""
    return not check_claim(claim, random_tree(claim, seed)).holds


def random_tree(claim: str, seed: int) -> ScenarioTree:
    generator = np.random.default_rng(seed)
    future = _future(generator)
    if claim not in ("cash-threshold", "falling-reserve"):
        return future
    invoice = _worth_paying_now(generator)
    scales = generator.uniform(0.05, 2.5, 4).tolist()
    if claim == "cash-threshold":
        return starting_from(future, [(scale * _COMPRESSED.mean_face, [invoice]) for scale in scales])
    cash = generator.uniform(0.05, 2.5) * _COMPRESSED.mean_face
    return starting_from(future, [(cash, [replace(invoice, face=scale * invoice.face)]) for scale in scales])


def flips(seed: int) -> bool:
    """Whether a random pair with crossing curves changes its order between a poor future and a rich one."""
    generator = np.random.default_rng(seed)
    while True:
        first = _worth_paying_now(generator)
        second = _worth_paying_now(generator)
        if not deterministic_priority(first, second, interest=_COMPRESSED.interest, horizon=_COMPRESSED.horizon):
            break
    state = (min(first.face, second.face) / 2, [first, second])
    return priority_flips(*(starting_from(_future(generator, tightness), [state]) for tightness in (0.1, 3.0)))


def _future(generator: np.random.Generator, tightness: float | None = None) -> ScenarioTree:
    scenario = _COMPRESSED.replace(tightness=tightness or generator.uniform(0.2, 1.6))
    return ScenarioTree.sample(scenario, _FORKS, generator)


def _worth_paying_now(generator: np.random.Generator) -> Invoice:
    """Any other invoice would simply wait, which tests nothing."""
    scenario = _COMPRESSED.replace(invoices=1, arrival=0)
    while True:
        invoice = scenario.sample(generator).invoices[0]
        if best_payment_time(invoice, interest=scenario.interest, horizon=scenario.horizon) == 0:
            return invoice

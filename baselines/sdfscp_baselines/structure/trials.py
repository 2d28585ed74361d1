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
# Starting cash and invoices are scaled by a factor in this range, from nearly nothing to well over a usual invoice.
_SCALES = (0.05, 2.5)
_POOR_TIGHTNESS = 0.1
_RICH_TIGHTNESS = 3.0


def starting_from(future: ScenarioTree, states: Sequence[tuple[float, Sequence[Invoice]]]) -> ScenarioTree:
    """A tree in which each (cash, invoices) is an equally likely period 0, followed by the same `future`."""
    paths = []
    probabilities = []
    for cash, invoices in states:
        for path, probability in zip(future.paths, future.probabilities, strict=True):
            later_invoices = [invoice for invoice in path.invoices if invoice.arrival > 0]
            paths.append(Instance(path.interest, [cash, *path.inflows[1:]], [*invoices, *later_invoices]))
            probabilities.append(probability / len(states))
    return ScenarioTree(paths, probabilities)


def breaks(claim: str, seed: int) -> bool:
    """Whether the claim fails on the random tree of this seed."""
    return not check_claim(claim, random_tree(claim, seed)).holds


def random_tree(claim: str, seed: int) -> ScenarioTree:
    """A tree on which to try a claim. A claim that compares starting states gets four of them."""
    generator = np.random.default_rng(seed)
    future = _future(generator)
    if claim not in ("cash-threshold", "falling-reserve"):
        return future

    invoice = _worth_paying_now(generator)
    scales = generator.uniform(*_SCALES, 4).tolist()
    if claim == "cash-threshold":
        return starting_from(future, [(scale * _COMPRESSED.mean_face, [invoice]) for scale in scales])
    cash = generator.uniform(*_SCALES) * _COMPRESSED.mean_face
    return starting_from(future, [(cash, [replace(invoice, face=scale * invoice.face)]) for scale in scales])


def flips(seed: int) -> bool:
    """Whether a random pair with crossing curves changes its order between a poor future and a rich one."""
    generator = np.random.default_rng(seed)
    while True:
        first = _worth_paying_now(generator)
        second = _worth_paying_now(generator)
        if not deterministic_priority(first, second, interest=_COMPRESSED.interest, horizon=_COMPRESSED.horizon):
            break

    # The cash covers neither invoice, so the order of payment matters.
    cash = min(first.face, second.face) / 2
    states = [(cash, [first, second])]
    poor = starting_from(_future(generator, _POOR_TIGHTNESS), states)
    rich = starting_from(_future(generator, _RICH_TIGHTNESS), states)
    return priority_flips(poor, rich)


def _future(generator: np.random.Generator, tightness: float | None = None) -> ScenarioTree:
    scenario = _COMPRESSED.replace(tightness=tightness or generator.uniform(0.2, 1.6))
    return ScenarioTree.sample(scenario, _FORKS, generator)


def _worth_paying_now(generator: np.random.Generator) -> Invoice:
    """Draw an invoice whose best payment time is period 0. Any other would simply wait, which tests nothing."""
    scenario = _COMPRESSED.replace(invoices=1, arrival=0)
    while True:
        invoice = scenario.sample(generator).invoices[0]
        if best_payment_time(invoice, interest=scenario.interest, horizon=scenario.horizon) == 0:
            return invoice

"""A finite set of possible futures, merged for as long as nobody could tell them apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sdfscp_gym import Instance, Invoice
from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.instance import InstanceLike, get_instance
from sdfscp_gym.model.scenario import Scenario, ScenarioLike, get_scenario

MAX_PATHS = 1024
# The limit on paths × horizon × invoices.
MAX_TREE_CELLS = 200_000
# Probabilities may miss a sum of 1 by this much, for rounding.
_PROBABILITY_TOLERANCE = 1e-9


@dataclass(eq=False)
class Node:
    """One decision, shared by every path with the same history."""

    period: int
    parent: "Node | None"
    inflow: float
    #: Every invoice that has arrived by now, oldest first, so a position means the same invoice further down.
    invoices: tuple[Invoice, ...]
    probability: float = 0.0

    def history(self) -> list["Node"]:
        """The nodes from period 0 to this one."""
        nodes = [self]
        while nodes[-1].parent is not None:
            nodes.append(nodes[-1].parent)
        return nodes[::-1]


class ScenarioTree:
    """A finite set of possible futures. They share their decisions until an inflow or an arriving invoice differs.

    Args:
        paths: the futures, as instances with one interest rate and one horizon.
        probabilities: one for each path; by default they are equal.

    Raises:
        InputError: if the paths or probabilities do not fit together, or there are over 1,024 paths, or
            paths × horizon × invoices is over 200,000.
    """

    def __init__(self, paths: Sequence[InstanceLike], probabilities: Sequence[float] | None = None) -> None:
        self.paths = tuple(map(get_instance, checks.sequence("paths", paths, MAX_PATHS)))
        if not self.paths:
            raise InputError("paths is empty. Give at least one instance.")
        self.interest = self.paths[0].interest
        self.horizon = self.paths[0].horizon
        if any((path.interest, path.horizon) != (self.interest, self.horizon) for path in self.paths):
            raise InputError("the paths differ in interest or horizon. Give every path the same.")
        _check_size(len(self.paths), self.horizon, max(len(path.terms) for path in self.paths))
        self.probabilities = _checked_probabilities(probabilities, len(self.paths))

        nodes: dict[object, Node] = {}
        #: The last node of each path.
        self.leaves = [
            _add_path(nodes, path, probability)
            for path, probability in zip(self.paths, self.probabilities, strict=True)
        ]
        #: Parents come before their children.
        self.nodes = list(nodes.values())

    @classmethod
    def sample(
        cls, scenario: ScenarioLike, forks: Mapping[int, int], seed: int | np.random.Generator = 0
    ) -> "ScenarioTree":
        """Return a random tree of `scenario`, drawn from `seed`, or raise `InputError`.

        `forks={4: 3}` gives every path three equally likely futures from period 4 on.
        """
        source = get_scenario(scenario)
        if not isinstance(forks, Mapping):
            raise InputError("forks must be a dict from a period to its number of futures, such as {4: 3}")
        widths = {}
        for period, width in forks.items():
            checked_period = checks.integer("a fork's period", period, 1, source.horizon - 1)
            widths[checked_period] = checks.integer("a fork's number of futures", width, 1, MAX_PATHS)
        _check_size(math.prod(widths.values()), source.horizon, source.invoices)

        generator = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed(seed))
        paths = [source.sample(generator)]
        for period, width in sorted(widths.items()):
            paths = [_branch(source, past, period, generator) for past in paths for _ in range(width)]
        return cls(paths)

    def __repr__(self) -> str:
        return f"ScenarioTree({len(self.paths)} paths, {len(self.nodes)} nodes, horizon {self.horizon})"


def checked_tree(tree: object) -> ScenarioTree:
    if not isinstance(tree, ScenarioTree):
        raise InputError(f"tree must be a ScenarioTree, not {type(tree).__name__}. Try ScenarioTree([instance]).")
    return tree


def _check_size(paths: int, horizon: int, invoices: int) -> None:
    if paths > MAX_PATHS or paths * horizon * max(invoices, 1) > MAX_TREE_CELLS:
        raise InputError(
            f"the tree is too large: the limits are {MAX_PATHS:,} paths, and {MAX_TREE_CELLS:,} for paths × horizon × "
            "invoices. Use fewer of them, or hindsight_bound for a lower bound."
        )


def _checked_probabilities(given: Sequence[float] | None, paths: int) -> tuple[float, ...]:
    if given is None:
        return (1 / paths,) * paths
    values = checks.amounts("probabilities", given, MAX_PATHS)
    if len(values) != paths or not values.all() or abs(values.sum() - 1) > _PROBABILITY_TOLERANCE:
        raise InputError(f"probabilities must be {paths} numbers above 0, one a path, that add up to 1")
    return tuple(values.tolist())


def _add_path(nodes: dict[object, Node], path: Instance, probability: float) -> Node:
    """Add the path's nodes to those that exist, and return its last."""
    arriving: list[list[Invoice]] = [[] for _ in range(path.horizon)]
    for invoice in path.invoices:
        if invoice.face > 0:  # the env never shows the others, so they must not tell paths apart
            arriving[invoice.arrival].append(invoice)

    node = None
    for period, inflow in enumerate(path.inflows.tolist()):
        known: tuple[Invoice, ...] = () if node is None else node.invoices
        new = tuple(arriving[period])
        # Paths share a node if they share its parent, its inflow and its new invoices.
        key = (node, inflow, new)
        node = nodes.setdefault(key, Node(period, node, inflow, known + new))
        node.probability += probability
    assert node is not None
    return node


def _branch(scenario: Scenario, past: Instance, period: int, generator: np.random.Generator) -> Instance:
    """`past` before `period`, and a new draw from there on."""
    if scenario.revises_forecast:
        return scenario.sample_future(past, period - 1, generator)

    # Splicing two draws lets the number of invoices vary between paths. That must stay, because the tree that a seed
    # gives is released behaviour.
    future = scenario.sample(generator)
    inflows = np.concatenate([past.inflows[:period], future.inflows[period:]])
    earlier_invoices = past.table[past.table["arrival"] < period]
    later_invoices = future.table[future.table["arrival"] >= period]
    table = np.concatenate([earlier_invoices, later_invoices])
    return Instance.unchecked(past.interest, inflows, table, past.forecast_or_default())

"""The paper's structural claims, each as constraints on the exact programme.

Optima can tie, so one optimum that breaks a claim proves nothing. A claim fails on a tree only if the best
solution that obeys it is strictly worse than the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

from sdfscp_baselines.exact.programme import Programme
from sdfscp_baselines.exact.tree import Node, ScenarioTree
from sdfscp_baselines.structure.timing import lies_above
from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError

# Optima within this share of each other are a tie. It is a hundred times the solver's tolerance.
_TIE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class ClaimCheck:
    """What `check_claim` returns.

    Args:
        optimum: the least expected total payment of all.
        obeying: the least among the solutions that obey the claim.
    """

    optimum: float
    obeying: float

    @property
    def holds(self) -> bool:
        """Whether obeying the claim costs nothing."""
        return self.obeying <= self.optimum * (1 + _TIE_TOLERANCE)


def _starting_states(programme: Programme) -> list[Node]:
    roots = [node for node in programme.tree.nodes if node.parent is None]
    if len(roots) < 2 or any(len(root.invoices) != 1 for root in roots):
        raise InputError("this claim compares starting states of one invoice. Build the tree with starting_from().")
    return roots


def _pays_no_less(programme: Programme, size: Callable[[Node], float], other_things: Callable[[Node], object]) -> None:
    """Require that, of two starting states with the same `other_things`, the larger in `size` pays at least as much."""
    pairs = combinations(sorted(_starting_states(programme), key=size), 2)
    comparable = [(smaller, larger) for smaller, larger in pairs if other_things(smaller) == other_things(larger)]
    if not comparable:
        raise InputError("no two starting states differ only in what this claim compares. Vary one amount at a time.")
    for smaller, larger in comparable:
        minus_smaller = {share: -cost for share, cost in programme.spending(smaller).items()}
        programme.require(programme.spending(larger) | minus_smaller, at_least=0.0)


def _cash_threshold(programme: Programme) -> None:
    """With the same invoice, more cash never pays less."""
    _pays_no_less(programme, size=lambda root: root.inflow, other_things=lambda root: root.invoices)


def _falling_reserve(programme: Programme) -> None:
    """With the same cash and terms, a larger invoice never leaves more cash in reserve."""

    def cash_and_terms(root: Node) -> object:
        return root.inflow, replace(root.invoices[0], face=1)

    _pays_no_less(programme, size=lambda root: root.invoices[0].face, other_things=cash_and_terms)


def _one_split(programme: Programme) -> None:
    """In each period, at most one invoice gets a payment that does not settle it."""
    for node, shares in programme.share.items():
        splits = {}
        if len(shares) > 1:
            for k, share in enumerate(shares):
                split = programme.add_variable(binary=True)
                settled = _add_settled_flag(programme, node, k)
                programme.require({share: 1.0, settled: -1.0, split: -1.0}, at_most=0.0)
                splits[split] = 1.0
        programme.require(splits, at_most=1.0)


def _deterministic_priority(programme: Programme) -> None:
    """An invoice whose cost ratio curve lies above another's is settled before the other gets anything."""
    for node, shares in programme.share.items():
        for older, newer in combinations(range(len(shares)), 2):
            older_costs = programme.costs(node, older)
            newer_costs = programme.costs(node, newer)
            if lies_above(older_costs, newer_costs):
                _pay_in_order(programme, node, older, newer)
            elif lies_above(newer_costs, older_costs):
                _pay_in_order(programme, node, newer, older)


def _add_settled_flag(programme: Programme, node: Node, k: int) -> int:
    """Add a binary variable that can be 1 only if nothing is left of invoice k after the node."""
    settled = programme.add_variable(binary=True)
    programme.require(programme.cleared(node, k) | {settled: -1.0}, at_least=0.0)
    return settled


def _pay_in_order(programme: Programme, node: Node, first: int, second: int) -> None:
    """Allow the node to pay invoice `second` only if invoice `first` is then settled."""
    first_is_settled = _add_settled_flag(programme, node, first)
    programme.require({programme.share[node][second]: 1.0, first_is_settled: -1.0}, at_most=0.0)


CLAIMS: dict[str, Callable[[Programme], None]] = {
    "never-early": Programme.forbid_early_payments,
    "cash-threshold": _cash_threshold,
    "falling-reserve": _falling_reserve,
    "one-split": _one_split,
    "deterministic-priority": _deterministic_priority,
}


def check_claim(claim: str, tree: ScenarioTree, payments: str = "partial") -> ClaimCheck:
    """Test one of the paper's structural claims, by solving a tree freely and again under the claim.

    Args:
        claim: a name in `CLAIMS`.
        tree: the problem.
        payments: `partial`, for which the paper makes its claims, or `whole`.

    Returns:
        Both optima, and whether the claim holds.

    Raises:
        InputError: if the claim is unknown or does not apply to the tree, or the tree is too large.
    """
    impose = CLAIMS[checks.choice("claim", claim, CLAIMS)]
    programme = Programme(tree, payments)
    optimum = programme.solve()
    impose(programme)
    return ClaimCheck(optimum, programme.solve())


def priority_flips(one: ScenarioTree, other: ScenarioTree) -> bool:
    """Test whether the best order of two invoices depends on the future.

    Args:
        one: a tree that starts with two invoices.
        other: a tree that starts with the same two.

    Returns:
        Whether each tree needs one order of payment, and not the same one.

    Raises:
        InputError: if the trees do not start with the same two invoices.
    """
    orders = {_only_optimal_order(one), _only_optimal_order(other)}
    if one.nodes[0].invoices != other.nodes[0].invoices:
        raise InputError("the trees start with different invoices. Give both the same two in period 0.")
    return orders == {0, 1}


def _only_optimal_order(tree: ScenarioTree) -> int | None:
    """The invoice that must go first in period 0, or None if both orders are optimal or neither is."""
    optimum = Programme(tree).solve()
    root, *other_roots = (node for node in tree.nodes if node.parent is None)
    if other_roots or len(root.invoices) != 2:
        raise InputError("a flip is between two invoices. Start every path with the same two, and the same cash.")

    optimal_firsts = []
    for first, second in ((0, 1), (1, 0)):
        programme = Programme(tree)
        _pay_in_order(programme, root, first, second)
        if ClaimCheck(optimum, programme.solve()).holds:
            optimal_firsts.append(first)
    return optimal_firsts[0] if len(optimal_firsts) == 1 else None

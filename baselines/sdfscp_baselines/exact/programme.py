"""The stochastic dynamic programme on a scenario tree, as one LP or MILP on HiGHS."""

from collections.abc import Mapping

import numpy as np

from sdfscp_baselines.exact.tree import Node, ScenarioTree, checked_tree
from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym import Invoice
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.pricing import best_wait, cost_curve, growth

#: A linear expression: the coefficient of each variable.
Expression = Mapping[int, float]

# The limit on binary variables. With whole payments there is one for each node and invoice that has arrived there.
MAX_BINARIES = 2000
MAX_SECONDS = 60.0
# The limit on the largest projected cost over the smallest. Past it, the solver's tolerances would decide the answer.
MAX_COST_RANGE = 1e7
# A share below this in a solution is rounding, and not a payment.
_MIN_SHARE = 1e-12
_OPTIONS = PRECISE | {
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # This heuristic takes far longer than the whole search does on a small tree.
    "mip_heuristic_run_feasibility_jump": False,
}


class Programme:
    """The deterministic equivalent of a scenario tree: one programme that holds the decisions of every node.

    `share[node][k]` is the variable for the share of invoice k's face that is cleared at the node.

    It assumes none of the paper's structural claims, so it can test them: add constraints and solve again.
    """

    def __init__(self, tree: ScenarioTree, payments: str = "partial") -> None:
        whole = checks.choice("payments", payments, PAYMENTS) == "whole"
        self.tree = checked_tree(tree)
        self._lp = LinearProgramme(time_limit=MAX_SECONDS, **_OPTIONS)
        self._binaries = 0

        self._curves: dict[Invoice, Floats] = {}
        for leaf in tree.leaves:
            for invoice in leaf.invoices:
                if invoice not in self._curves:
                    unit_costs = cost_curve(invoice, invoice.arrival, tree.interest, tree.horizon)
                    self._curves[invoice] = invoice.face * unit_costs

        costs = np.concatenate(list(self._curves.values())) if self._curves else np.ones(1)
        if costs.max() > MAX_COST_RANGE * costs.min():
            raise InputError(
                f"the tree's largest cost is over {MAX_COST_RANGE:,.0f} times its smallest, too wide to solve exactly. "
                "Lower the rates, shorten the horizon, or leave out the smallest invoices."
            )
        # This unit of money centres the costs on 1, where the solver's tolerances matter least.
        self._unit = float(np.sqrt(costs.max() * costs.min()))

        self.share: dict[Node, list[int]] = {}
        self._add_decisions(whole)
        self._add_closing_balances()

    def costs(self, node: Node, k: int) -> Floats:
        """What all of invoice k costs in each period from the node's to the horizon, in end-of-horizon money."""
        invoice = node.invoices[k]
        return self._curves[invoice][node.period - invoice.arrival :]

    def spending(self, node: Node) -> dict[int, float]:
        """What the node pays, in the programme's own unit of money."""
        return {share: self.costs(node, k)[0] / self._unit for k, share in enumerate(self.share[node])}

    def cleared(self, node: Node, k: int) -> dict[int, float]:
        """The share of invoice k that is cleared once the node has paid."""
        return {self.share[past][k]: 1.0 for past in node.history() if k < len(past.invoices)}

    def add_variable(self, cost: float = 0.0, *, binary: bool = False) -> int:
        """Add a non-negative variable, or a binary one, and return its number."""
        if binary:
            self._binaries += 1
        if self._binaries > MAX_BINARIES:
            raise InputError(
                f"the problem has more yes-or-no decisions than the limit of {MAX_BINARIES:,}. "
                "Use fewer paths, periods or invoices."
            )
        return self._lp.add_variables([cost], binary=binary)[0]

    def require(self, expression: Expression, *, at_least: float = -np.inf, at_most: float = np.inf) -> None:
        """Bound a linear expression."""
        self._lp.add_constraint(list(expression), list(expression.values()), at_least=at_least, at_most=at_most)

    def forbid_early_payments(self) -> None:
        """Rule out every payment that would cost no more if its cash were set aside until later."""
        for node, shares in self.share.items():
            for k, share in enumerate(shares):
                if best_wait(self.costs(node, k)) > 0:
                    self.require({share: 1.0}, at_most=0.0)

    def _add_decisions(self, whole: bool) -> None:
        """Add each node's payments, and its cash balance: spent + carried out − carried in ≤ inflow."""
        carried_out: dict[Node, int] = {}
        for node in self.tree.nodes:
            self.share[node] = [
                self.add_variable(node.probability * self.costs(node, k)[0] / self._unit, binary=whole)
                for k in range(len(node.invoices))
            ]

            carried_out[node] = self.add_variable()
            carried_in = {} if node.parent is None else {carried_out[node.parent]: -1.0}
            inflow = node.inflow * growth(self.tree.interest, self.tree.horizon - node.period) / self._unit
            self.require(self.spending(node) | {carried_out[node]: 1.0} | carried_in, at_most=inflow)

    def _add_closing_balances(self) -> None:
        """Charge for whatever share of each invoice is still open at the horizon."""
        for leaf in dict.fromkeys(self.tree.leaves):
            for k in range(len(leaf.invoices)):
                left_open = self.add_variable(leaf.probability * self.costs(leaf, k)[-1] / self._unit)
                self.require(self.cleared(leaf, k) | {left_open: 1.0}, at_least=1.0, at_most=1.0)

    def solve(self) -> float:
        """The least expected total payment under the constraints so far."""
        remedy = f"The limit is {MAX_SECONDS:g} s. Use fewer paths, periods or invoices."
        return self._lp.solve_to_optimality(remedy) * self._unit

    def payments(self) -> dict[Node, Floats]:
        """The solution, as the currency that each node pays on each of its invoices."""
        values = self._lp.values()
        shares = np.where(values < _MIN_SHARE, 0.0, np.minimum(values, 1.0))
        payments = {}
        for node, variables in self.share.items():
            full_amounts = [invoice.face * invoice.price(node.period) for invoice in node.invoices]
            payments[node] = shares[variables] * full_amounts
        return payments

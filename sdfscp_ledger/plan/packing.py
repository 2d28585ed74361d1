"""A search for the cheapest whole payments, on a ledger so small that a reader would spot a better fit."""

import numpy as np

from sdfscp_baselines.highs import LinearProgramme
from sdfscp_gym.model.pricing import growth, projected_costs
from sdfscp_ledger.plan.cents import cost_in_cents
from sdfscp_ledger.plan.payments import Payments
from sdfscp_ledger.plan.problem import PlanningProblem

_MOST_INVOICES = 25
_MOST_OPTIONS = 500
# A limit on nodes, not on time, so that the same ledger always gets the same plan.
_SOLVER_OPTIONS = {"mip_max_nodes": 100, "mip_rel_gap": 1e-4, "mip_allow_restart": False}


def pack(problem: PlanningProblem) -> Payments | None:
    """The best schedule found by an integer programme in cents, or None if the problem is too large for it."""
    instance, horizon = problem.instance, problem.horizon
    if not 0 < len(instance.terms) <= _MOST_INVOICES:
        return None
    owners, runs = np.nonzero(projected_costs(instance.table, instance.interest, horizon))
    if len(runs) > _MOST_OPTIONS:
        return None
    keys = problem.keys[owners]
    settled = np.rint(instance.table["face"][owners] * 100).astype(np.int64)
    prices = np.array([problem.invoices[key].price(run) for key, run in zip(keys, runs.tolist(), strict=True)])
    options = Payments(runs, keys, settled, cost_in_cents(settled, prices))
    cash = np.cumsum(problem.spendable_inflows)
    chosen = _solve(options, options.paid * growth(instance.interest, horizon - runs), cash)
    payments = Payments.joined([options.where(chosen)])
    # The solver's tolerances are wider than a cent on large amounts.
    complete = np.array_equal(np.sort(payments.keys), np.sort(problem.keys))
    return payments if complete and (np.cumsum(payments.by_run(horizon)) <= cash).all() else None


def _solve(options: Payments, costs: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Which options to take: one an invoice, within the cash that has come in by each run."""
    programme = LinearProgramme(**_SOLVER_OPTIONS)
    by_invoice = [np.flatnonzero(options.keys == key) for key in np.unique(options.keys)]
    over_cheapest = costs.copy()
    for own in by_invoice:
        over_cheapest[own] -= costs[own].min()
    programme.add_variables(over_cheapest, binary=True)
    for own in by_invoice:
        programme.add_constraint(own, np.ones(len(own)), at_least=1, at_most=1)
    for run, limit in enumerate(cash.tolist()):
        made = np.flatnonzero(options.runs <= run)
        programme.add_constraint(made, options.paid[made], at_most=limit)
    programme.solve()  # a schedule that is not proved best will do, and the caller checks it
    return programme.values() > 0.5

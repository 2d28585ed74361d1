"""A search for the cheapest whole payments, on a ledger so small that a reader would spot a better fit."""

import highspy
import numpy as np

from sdfscp_baselines.bounds.hindsight import projected_costs
from sdfscp_gym.model.invoice import FACE
from sdfscp_ledger.plan.cents import cost_in_cents
from sdfscp_ledger.plan.payments import Payments
from sdfscp_ledger.plan.problem import Problem

_MOST_INVOICES = 25
_MOST_OPTIONS = 500
# A limit on nodes, not on time, so that the same ledger always gets the same plan.
_SOLVER_OPTIONS = {"output_flag": False, "mip_max_nodes": 100, "mip_rel_gap": 1e-4, "mip_allow_restart": False}


def pack(problem: Problem) -> Payments | None:
    """The best schedule found by an integer programme in cents, or None if the problem is too large for it."""
    instance, horizon = problem.instance, problem.horizon
    if not 0 < len(instance.terms) <= _MOST_INVOICES:
        return None
    owners, runs = np.nonzero(projected_costs(instance.terms.copy(), instance.interest, horizon))
    if len(runs) > _MOST_OPTIONS:
        return None
    keys = problem.keys[owners]
    settled = np.rint(instance.terms[owners, FACE] * 100).astype(np.int64)
    prices = np.array([problem.invoices[key].price(run) for key, run in zip(keys, runs.tolist(), strict=True)])
    options = Payments(runs, keys, settled, cost_in_cents(settled, prices))
    cash = np.cumsum(problem.spendable_inflows)
    chosen = _solve(options, options.paid * (1 + instance.interest) ** (horizon - runs), cash)
    payments = Payments.joined([options.where(chosen)])
    # The solver's tolerances are wider than a cent on large amounts.
    complete = np.array_equal(np.sort(payments.keys), np.sort(problem.keys))
    return payments if complete and (np.cumsum(payments.by_run(horizon)) <= cash).all() else None


def _solve(options: Payments, costs: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Which options to take: one an invoice, within the cash that has come in by each run."""
    highs = highspy.Highs()
    for name, value in _SOLVER_OPTIONS.items():
        highs.setOptionValue(name, value)
    count = len(costs)
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    extra = costs.copy()
    for key in np.unique(options.keys):
        own = columns[options.keys == key]
        extra[own] -= costs[own].min()
        highs.addRow(1, 1, len(own), own, np.ones(len(own)))
    highs.changeColsCost(count, columns, extra)
    for run, limit in enumerate(cash.tolist()):
        made = columns[options.runs <= run]
        highs.addRow(-np.inf, limit, len(made), made, options.paid[made].astype(np.float64))
    highs.run()
    return np.resize(highs.getSolution().col_value, count) > 0.5

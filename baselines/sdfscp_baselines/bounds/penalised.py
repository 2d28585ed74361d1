"""The hindsight problem with a penalty for using the future, and proven lower bounds on its minimum."""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.bounds.surprises import Path, Surprises
from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym import Instance
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs

# The search is limited by its work and never by the clock, so every run gives the same bound.
_MIP_OPTIONS: dict[str, Any] = {
    "mip_max_nodes": 1,
    "mip_rel_gap": 1e-6,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    # Heuristics find schedules, and only the proof is wanted.
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")},
}
# Past this many binary variables, even the first node takes long, and proves little more than the relaxation.
_MAX_BINARIES = 8000


class PenalisedProblem(NamedTuple):
    """All money is valued at the horizon, and divided by `unit`. The last period is the horizon."""

    #: (invoice, period): the cash that settling the invoice then takes, or 0 where a best policy never does so.
    costs: Floats
    #: (invoice, period): the same with its penalty.
    objective: Floats
    #: (period,): the cash that comes in.
    inflows: Floats
    #: (period,): the penalty on each unit of cash that is carried into the next period.
    cost_of_keeping: Floats
    #: The term of the objective that makes the penalty zero along the reference path.
    constant: float
    unit: float


def penalised_problem(instance: Instance, path: Path, surprises: Surprises, weight: float) -> PenalisedProblem:
    """Add the penalty to an instance's hindsight problem.

    The penalty is `weight` × each surprise × how far the cash or the unpaid share is from `path`'s.
    """
    costs = projected_costs(instance.table[instance.arrival_order()], instance.interest, instance.horizon)
    growth = growth_to_horizon(instance.interest, instance.horizon)
    unit = float(instance.table["face"].mean()) or 1.0

    # An invoice that is settled in a period was unpaid after every earlier one.
    surprises_while_unpaid = np.pad(surprises.invoices.cumsum(axis=0), ((1, 0), (0, 0))).T
    penalty_along_path = surprises.cash @ (path.cash * growth) - (surprises.invoices * path.unpaid).sum()
    return PenalisedProblem(
        costs=costs / unit,
        objective=(costs - weight * surprises_while_unpaid) / unit,
        inflows=instance.inflows * growth / unit,
        cost_of_keeping=weight * surprises.cash,
        constant=-weight * penalty_along_path / unit,
        unit=unit,
    )


def _build_programme(problem: PenalisedProblem, whole: bool) -> LinearProgramme:
    """The problem as an LP, or with `whole` payments as an integer programme.

    The rows are a cash balance for each period (spent + carried out − carried in = inflow), an unconstrained one for
    the horizon, and one for each invoice, whose shares sum to 1.
    """
    owed = problem.costs.any(axis=1)
    horizon = len(problem.inflows)
    options = _MIP_OPTIONS if whole else PRECISE
    programme = LinearProgramme(**options)
    upper = np.concatenate([problem.inflows, [np.inf], owed.astype(float)])
    lower = np.where(np.isinf(upper), -np.inf, upper)
    programme.add_empty_constraints(lower, upper)

    # The cash that each period carries into the next.
    periods = np.arange(horizon)
    rows = np.column_stack([periods, periods + 1])
    carried_out_and_in = np.tile([1.0, -1.0], (horizon, 1))
    programme.add_variables(problem.cost_of_keeping, rows=rows, coefficients=carried_out_and_in)

    # The share of each invoice that is paid in each period.
    invoices, periods = np.nonzero(problem.costs)
    rows = np.column_stack([periods, horizon + 1 + invoices])
    coefficients = np.column_stack([problem.costs[invoices, periods], np.ones(len(invoices))])
    programme.add_variables(problem.objective[invoices, periods], binary=whole, rows=rows, coefficients=coefficients)
    return programme


def relaxed_bound(problem: PenalisedProblem) -> float:
    """The minimum with part payments, as the Lagrangian dual at the solver's prices of cash.

    Any feasible prices give a lower bound, so the result is valid even if the solver's are inexact.
    """
    programme = _build_programme(problem, whole=False)
    programme.solve_to_optimality("Lower the penalty or interest rates, or shorten the horizon.")

    # The prices are feasible once carrying cash into the next period can make no profit.
    horizon = len(problem.inflows)
    prices = np.append(-programme.duals(horizon), 0.0)
    for period in reversed(range(horizon)):
        prices[period] = max(prices[period], prices[period + 1] - problem.cost_of_keeping[period])

    priced = np.where(problem.costs > 0, problem.objective + prices * problem.costs, np.inf)
    cheapest = priced.min(axis=1)
    invoice_costs = cheapest[np.isfinite(cheapest)].sum()
    value_of_inflows = prices[:-1] @ problem.inflows
    return float(invoice_costs - value_of_inflows + problem.constant) * problem.unit


def integer_bound(problem: PenalisedProblem) -> float:
    """The lower bound that a limited search proves on the minimum with whole payments, or -inf."""
    if np.count_nonzero(problem.costs) > _MAX_BINARIES:
        return -np.inf
    programme = _build_programme(problem, whole=True)
    programme.solve()
    return (programme.proven_bound() + problem.constant) * problem.unit

"""The hindsight problem with a penalty for using the future, and proven lower bounds on its minimum."""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.bounds.surprises import Path, Surprises
from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym import Instance
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs

# The search is limited by its work and never by the clock, so every run gives the same bound.
_SEARCH: dict[str, Any] = {
    "mip_max_nodes": 1,
    "mip_rel_gap": 1e-6,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    # Heuristics find schedules, and only the proof is wanted.
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")},
}
# Past this many yes-or-no variables, even the first node takes long, and proves little more than the relaxation.
_MOST_BINARIES = 8000


class PenalisedProblem(NamedTuple):
    """All money is valued at the horizon, and divided by `unit`. The last period is the horizon."""

    #: (invoice, period): the cash that settling the invoice then takes, or 0 where a best policy never does so.
    costs: Floats
    #: (invoice, period): the same with its penalty.
    objective: Floats
    #: (period,): the inflows, and the penalty on each unit of cash that is kept.
    inflows: Floats
    cost_of_keeping: Floats
    #: What makes the penalty zero along the reference path.
    constant: float
    unit: float


def penalised_problem(instance: Instance, path: Path, surprises: Surprises, weight: float) -> PenalisedProblem:
    """The penalty is `weight` × each surprise × how far the cash or the unpaid share is from `path`'s."""
    costs = projected_costs(instance.table[instance.arrival_order()], instance.interest, instance.horizon)
    growth = growth_to_horizon(instance.interest, instance.horizon)
    unit = float(instance.table["face"].mean()) or 1.0
    # An invoice that is settled in a period was unpaid after every earlier one.
    while_unpaid = np.pad(surprises.invoices.cumsum(axis=0), ((1, 0), (0, 0))).T
    along_path = surprises.cash @ (path.cash * growth) - (surprises.invoices * path.unpaid).sum()
    return PenalisedProblem(
        costs=costs / unit,
        objective=(costs - weight * while_unpaid) / unit,
        inflows=instance.inflows * growth / unit,
        cost_of_keeping=weight * surprises.cash,
        constant=-weight * along_path / unit,
        unit=unit,
    )


def _programme(problem: PenalisedProblem, whole: bool) -> LinearProgramme:
    """One row a period (spent + kept − kept before = inflow), a spare one, and one an invoice (its shares sum to 1)."""
    owed = problem.costs.any(axis=1)
    horizon = len(problem.inflows)
    programme = LinearProgramme(**(_SEARCH if whole else PRECISE))
    targets = np.concatenate([problem.inflows, [np.inf], owed.astype(float)])
    programme.add_empty_constraints(np.where(np.isinf(targets), -np.inf, targets), targets)
    periods = np.arange(horizon)
    rows = np.column_stack([periods, periods + 1])
    kept_out_and_in = np.tile([1.0, -1.0], (horizon, 1))
    programme.add_variables(problem.cost_of_keeping, rows=rows, coefficients=kept_out_and_in)
    invoices, periods = np.nonzero(problem.costs)
    programme.add_variables(
        problem.objective[invoices, periods],
        binary=whole,
        rows=np.column_stack([periods, horizon + 1 + invoices]),
        coefficients=np.column_stack([problem.costs[invoices, periods], np.ones(len(invoices))]),
    )
    return programme


def relaxed_bound(problem: PenalisedProblem) -> float:
    """The minimum with part payments. It comes from the solver's prices, and is a bound even if they are off."""
    programme = _programme(problem, whole=False)
    programme.solve_to_optimality("Lower the penalty or interest rates, or shorten the horizon.")
    prices = np.append(-programme.duals(len(problem.inflows)), 0.0)
    for period in reversed(range(len(problem.inflows))):
        prices[period] = max(prices[period], prices[period + 1] - problem.cost_of_keeping[period])
    priced = np.where(problem.costs > 0, problem.objective + prices * problem.costs, np.inf).min(axis=1)
    return float(priced[np.isfinite(priced)].sum() - prices[:-1] @ problem.inflows + problem.constant) * problem.unit


def integer_bound(problem: PenalisedProblem) -> float:
    """What a limited search proves of the minimum with whole payments, or -inf."""
    if np.count_nonzero(problem.costs) > _MOST_BINARIES:
        return -np.inf
    programme = _programme(problem, whole=True)
    programme.solve()
    return (programme.proven_bound() + problem.constant) * problem.unit

"""The hindsight bound's linear programme, solved by column generation from approximate prices of cash.

All money is valued at the horizon. Arrays are (invoice, period), and their last period is the horizon itself, in which
an invoice can be left unpaid without using cash. The price of a period's cash is 1 plus what one more unit would save.
"""

import numpy as np

from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.errors import InputError

# How much the search for the starting prices smooths each invoice's choice of a period.
_SOFTNESS = 0.001
# The LP starts with the payments that cost within this share of an invoice's cheapest, at the starting prices.
_STARTING_MARGIN = 0.003
# A payment joins the LP if it is cheaper by this share than those that are in it. Less could be rounding.
_MIN_IMPROVEMENT = 1e-11
# The relative duality gap, and overdraft, up to which a solution counts as proved.
_MAX_DUALITY_GAP = 1e-6
# If the proof fails and the largest cost is over this many times the smallest, rounding is taken to be the cause.
_MAX_COST_RANGE = 1e9
# HiGHS reads a bound from 1e20 up as infinite, so cash is capped below that.
_MAX_CASH = 1e18
# Presolve is used only on an LP with more convexity rows than this.
_PRESOLVE_ABOVE = 1000

# With more invoices than this, a row for each takes too long, so they are put into `_GROUPS` groups.
_MAX_UNGROUPED_INVOICES = 20_000
_GROUPS = 200
_GROUPED_GAP = 1e-9
_MAX_GROUPED_ROUNDS = 200


def best_shares(costs: Floats, cash: Floats) -> Floats:
    """The share of each invoice to pay in each period, for the least total cost.

    A cost of 0 marks a period in which the invoice cannot be paid, and `cash` is each period's inflow. It raises
    `InputError` unless duality proves that the shares are optimal.
    """
    # The solver's tolerances are absolute, so money is counted in units of a typical invoice.
    scaled_costs = np.where(costs > 0, costs, np.inf)
    unit = scaled_costs.min(axis=1).mean()
    scaled_costs /= unit

    starting_prices = solve_prices(costs, cash, _SOFTNESS)[0]
    solve = _solve_by_invoice if len(costs) <= _MAX_UNGROUPED_INVOICES else _solve_by_group
    shares, lp = solve(scaled_costs, cash / unit, starting_prices)

    spending = shares * costs
    primal = spending.sum() / unit
    dual = (scaled_costs * lp.prices).min(axis=1).sum() - (lp.prices[:-1] - 1) @ cash / unit
    duality_gap = abs(primal - dual)
    overdraft = np.cumsum(spending.sum(axis=0)[:-1] - cash).max() / unit
    if max(duality_gap, overdraft) <= _MAX_DUALITY_GAP * primal:
        return shares

    if costs.max() > _MAX_COST_RANGE * costs[costs > 0].min():
        raise InputError(
            f"the hindsight bound cannot be solved accurately (HiGHS: {lp.outcome}): the instance's costs span too "
            "many orders of magnitude. Lower the penalty or interest rates, or shorten the horizon."
        )
    raise InputError(
        f"the hindsight bound could not be proved (HiGHS: {lp.outcome}; a duality gap of {duality_gap / primal:.1g}). "
        "Try fewer invoices, or upgrade highspy."
    )


def _solve_by_invoice(costs: Floats, cash: Floats, starting_prices: Floats) -> tuple[Floats, "_PaymentLP"]:
    """Column generation in which a variable is one invoice's share in one period."""
    lp = _PaymentLP(len(costs), cash)
    priced = costs * starting_prices
    entering = priced <= priced.min(axis=1, keepdims=True) * (1 + _STARTING_MARGIN)
    entering[:, -1] = True  # leaving everything unpaid keeps the LP feasible

    included = np.zeros_like(entering)
    cells = []
    while entering.any():
        included |= entering
        invoices, periods = np.nonzero(entering)
        cells.append((invoices, periods))
        lp.add(invoices, periods[:, None], costs[entering][:, None])

        priced = costs * lp.solve()
        cheapest_included = np.where(included, priced, np.inf).min(axis=1, keepdims=True)
        entering = priced < cheapest_included * (1 - _MIN_IMPROVEMENT)

    invoices, periods = np.hstack(cells)
    shares = np.zeros(costs.shape)
    shares[invoices, periods] = lp.values()
    _leave_remainder_unpaid(shares)
    return shares, lp


def _solve_by_group(costs: Floats, cash: Floats, starting_prices: Floats) -> tuple[Floats, "_PaymentLP"]:
    """Dantzig–Wolfe decomposition (1960): a variable is a group's weight on its best schedule at some prices."""
    invoice_count, period_count = costs.shape
    invoices = np.arange(invoice_count)
    groups = invoices * _GROUPS // invoice_count
    group_size = invoice_count / _GROUPS
    lp = _PaymentLP(_GROUPS, cash / group_size)
    schedules = []

    def add_schedule(schedule: Indices) -> None:
        """Add a variable for each group. A schedule is the period in which each invoice is paid."""
        cells = groups * period_count + schedule
        spending = np.bincount(cells, costs[invoices, schedule], _GROUPS * period_count) / group_size
        periods = np.tile(np.arange(period_count), (_GROUPS, 1))
        lp.add(np.arange(_GROUPS), periods, spending.reshape(_GROUPS, period_count))
        schedules.append(schedule.astype(np.int16))

    def try_prices(prices: Floats) -> float:
        """Add the best schedule at these prices, and return the Lagrangian lower bound that they give."""
        schedule = (costs * prices).argmin(axis=1)
        add_schedule(schedule)
        return float(costs[invoices, schedule] @ prices[schedule] - (prices[:-1] - 1) @ cash)

    add_schedule(np.full(invoice_count, period_count - 1))  # leaving everything unpaid keeps the LP feasible
    best_prices = starting_prices
    best_bound = try_prices(starting_prices)
    for round_number in range(_MAX_GROUPED_ROUNDS):
        prices = lp.solve()
        if lp.least_cost * group_size - best_bound <= _GROUPED_GAP * best_bound:
            break
        if round_number % 2 == 0:
            # The LP's prices swing widely at first, so every other round stays close to the best so far.
            prices = 0.8 * best_prices + 0.2 * prices
        bound = try_prices(prices)
        if bound > best_bound:
            best_prices = prices
            best_bound = bound
    lp.solve()
    lp.prices = best_prices

    shares = np.zeros(costs.shape)
    for schedule, weights in zip(schedules, lp.values().reshape(-1, _GROUPS), strict=True):
        if weights.any():
            shares[invoices, schedule] += weights[groups]
    _leave_remainder_unpaid(shares)
    return shares, lp


def _leave_remainder_unpaid(shares: Floats) -> None:
    """Make each invoice's shares sum to 1, which the solver ensures only within its tolerance."""
    shares[:, -1] += 1 - shares.sum(axis=1)


class _PaymentLP:
    """The restricted master problem, to which columns are added.

    It has a cash balance row for each period (spent + carried out − carried in = inflow). It has a convexity row for
    each owner of variables, which is an invoice or a group, and whose shares sum to 1.
    """

    def __init__(self, owners: int, cash: Floats) -> None:
        self._horizon = len(cash)
        self._costs = np.empty(0)
        #: The prices of cash from the latest solve, and how that solve ended.
        self.prices = np.ones(self._horizon + 1)
        self.outcome = ""
        presolve = "on" if owners > _PRESOLVE_ABOVE else "off"
        self._lp = LinearProgramme(infinite_cost=np.inf, large_matrix_value=np.inf, presolve=presolve, **PRECISE)

        # An unconstrained row after the periods' takes what is paid at the horizon, and what is carried into it.
        upper = np.concatenate([np.minimum(cash, _MAX_CASH), [np.inf], np.ones(owners)])
        lower = np.where(np.isinf(upper), -np.inf, upper)
        self._lp.add_empty_constraints(lower, upper)

        # The first variables are the cash that each period carries into the next.
        periods = np.arange(self._horizon)
        rows = np.column_stack([periods, periods + 1])
        carried_out_and_in = np.tile([1.0, -1.0], (self._horizon, 1))
        self._lp.add_variables(np.zeros(self._horizon), rows=rows, coefficients=carried_out_and_in)

    def add(self, owners: Indices, periods: Indices, spending: Floats) -> None:
        """Add a variable for each owner, which spends `spending[variable, entry]` in `periods[variable, entry]`."""
        costs = spending.sum(axis=1)
        rows = np.column_stack([periods, self._horizon + 1 + owners])
        coefficients = np.column_stack([spending, np.ones(len(owners))])
        self._costs = np.append(self._costs, costs)
        self._lp.add_variables(costs, rows=rows, coefficients=coefficients)

    def solve(self) -> Floats:
        """Solve from the last basis, and return the prices of cash. The caller checks the duality gap."""
        self._lp.solve()
        self.outcome = self._lp.outcome()
        prices = np.maximum(1 - self._lp.duals(self._horizon + 1), 1)
        # The proof of the bound needs prices that never rise over time, and rounding must not break that.
        self.prices = np.maximum.accumulate(prices[::-1])[::-1]
        return self.prices

    def values(self) -> Floats:
        """The values of the variables from `add`, in the order of their adding."""
        return np.clip(self._lp.values()[self._horizon :], 0, 1)

    @property
    def least_cost(self) -> float:
        """The objective value of the latest solve."""
        return float(self.values() @ self._costs)

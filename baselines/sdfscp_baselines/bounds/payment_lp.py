"""The hindsight bound's linear programme, solved by column generation from approximate prices of cash."""

import numpy as np

from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.errors import InputError

_SOFTNESS = 0.001
# The LP starts with the payments that look within this share of an invoice's best.
_STARTING_MARGIN = 0.003
_LARGEST_DUALITY_GAP = 1e-6
# With more invoices than this, a row for each takes too long, so they are put into this many groups.
_MOST_SEPARATE = 20_000
_GROUPS = 200
_GROUPED_GAP = 1e-9
_MOST_GROUPED_ROUNDS = 200


def best_shares(costs: Floats, cash: Floats) -> Floats:
    """Each invoice's share in each period. It raises `InputError` unless duality proves that they are the best."""
    allowed = np.where(costs > 0, costs, np.inf)
    unit = allowed.min(axis=1).mean()
    allowed /= unit
    generate = _by_invoice if len(costs) <= _MOST_SEPARATE else _by_group
    shares, lp = generate(allowed, cash / unit, solve_prices(costs, cash, _SOFTNESS)[0])
    primal = (shares * costs).sum() / unit
    dual = (allowed * lp.prices).min(axis=1).sum() - (lp.prices[:-1] - 1) @ cash / unit
    overdrawn = np.cumsum((shares * costs).sum(axis=0)[:-1] - cash).max() / unit
    if max(abs(primal - dual), overdrawn) <= _LARGEST_DUALITY_GAP * primal:
        return shares
    if costs.max() > 1e9 * costs[costs > 0].min():
        raise InputError(
            f"the hindsight bound cannot be solved accurately (HiGHS: {lp.outcome}): the instance's costs span too "
            "many orders of magnitude. Lower the penalty or interest rates, or shorten the horizon."
        )
    raise InputError(
        f"the hindsight bound could not be proved (HiGHS: {lp.outcome}; a duality gap of "
        f"{abs(primal - dual) / primal:.1g}). "
        "Try fewer invoices, or upgrade highspy."
    )


def _by_invoice(allowed: Floats, cash: Floats, prices: Floats) -> tuple[Floats, "_PaymentLP"]:
    """A variable is one invoice's share in one period."""
    lp = _PaymentLP(len(allowed), cash)
    priced = allowed * prices
    cells = []
    wanted = priced <= priced.min(axis=1, keepdims=True) * (1 + _STARTING_MARGIN)
    wanted[:, -1] = True  # leaving everything unpaid keeps the LP feasible
    included = np.zeros_like(wanted)
    while wanted.any():
        included |= wanted
        invoices, periods = np.nonzero(wanted)
        cells.append((invoices, periods))
        lp.add(invoices, periods[:, None], allowed[wanted][:, None])
        priced = allowed * lp.solve()
        wanted = priced < np.where(included, priced, np.inf).min(axis=1, keepdims=True) * (1 - 1e-11)
    shares = np.zeros(allowed.shape)
    shares[tuple(np.hstack(cells))] = lp.values()
    shares[:, -1] += 1 - shares.sum(axis=1)
    return shares, lp


def _by_group(allowed: Floats, cash: Floats, prices: Floats) -> tuple[Floats, "_PaymentLP"]:
    """A variable is one group's share of a schedule that is best for it at some prices (Dantzig and Wolfe, 1960)."""
    (count, periods), everyone = allowed.shape, np.arange(len(allowed))
    groups = everyone * _GROUPS // count
    size = count / _GROUPS
    lp = _PaymentLP(_GROUPS, cash / size)
    schedules = []

    def add(chosen: Indices) -> None:
        spending = np.bincount(groups * periods + chosen, allowed[everyone, chosen], _GROUPS * periods) / size
        lp.add(np.arange(_GROUPS), np.tile(np.arange(periods), (_GROUPS, 1)), spending.reshape(_GROUPS, periods))
        schedules.append(chosen.astype(np.int16))

    def try_prices(tried: Floats) -> float:
        chosen = (allowed * tried).argmin(axis=1)
        add(chosen)
        return float(allowed[everyone, chosen] @ tried[chosen] - (tried[:-1] - 1) @ cash)

    add(np.full(count, periods - 1))
    best_prices = prices
    bound = try_prices(prices)
    for number in range(_MOST_GROUPED_ROUNDS):
        # The LP's prices swing widely at first, so every other round stays close to the best so far.
        tried = lp.solve() if number % 2 else 0.8 * best_prices + 0.2 * lp.solve()
        if lp.least_cost * size - bound <= _GROUPED_GAP * bound:
            break
        if (value := try_prices(tried)) > bound:
            best_prices = tried
            bound = value
    lp.solve()
    lp.prices = best_prices
    shares = np.zeros(allowed.shape)
    for chosen, weights in zip(schedules, lp.values().reshape(-1, _GROUPS), strict=True):
        if weights.any():
            shares[everyone, chosen] += weights[groups]
    shares[:, -1] += 1 - shares.sum(axis=1)
    return shares, lp


class _PaymentLP:
    """One row a period (spent + carried out − carried in = inflow), and one for each owner, whose shares sum to 1."""

    def __init__(self, owners: int, cash: Floats) -> None:
        self._horizon = len(cash)
        self._costs = np.empty(0)
        self.prices = np.ones(self._horizon + 1)
        self.outcome = ""
        self._lp = LinearProgramme(
            infinite_cost=np.inf, large_matrix_value=np.inf, presolve="on" if owners > 1000 else "off", **PRECISE
        )
        # A spare row takes what is paid at the horizon, and what is carried into it, and is unconstrained.
        targets = np.concatenate([np.minimum(cash, 1e18), [np.inf], np.ones(owners)])
        self._lp.add_empty_constraints(np.where(np.isinf(targets), -np.inf, targets), targets)
        periods = np.arange(self._horizon)
        carried_out_and_in = np.tile([1.0, -1.0], (self._horizon, 1))
        self._lp.add_variables(
            np.zeros(self._horizon), rows=np.column_stack([periods, periods + 1]), coefficients=carried_out_and_in
        )

    def add(self, owners: Indices, periods: Indices, spending: Floats) -> None:
        """Add a variable for each owner, which spends `spending[variable, entry]` in `periods[variable, entry]`."""
        costs = spending.sum(axis=1)
        rows = np.column_stack([periods, self._horizon + 1 + owners])
        self._costs = np.append(self._costs, costs)
        self._lp.add_variables(costs, rows=rows, coefficients=np.column_stack([spending, np.ones(len(owners))]))

    def solve(self) -> Floats:
        """Solve from the last basis, and return the prices of cash. The caller checks the duality gap."""
        self._lp.solve()
        self.outcome, prices = self._lp.outcome(), np.maximum(1 - self._lp.duals(self._horizon + 1), 1)
        # Rounding must not break the prices' order, on which the proof of the bound rests.
        self.prices = np.maximum.accumulate(prices[::-1])[::-1]
        return self.prices

    def values(self) -> Floats:
        return np.clip(self._lp.values()[self._horizon :], 0, 1)

    @property
    def least_cost(self) -> float:
        return float(self.values() @ self._costs)

"""The hindsight bound: the least total payment with the whole instance known, as an LP on HiGHS."""

from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.config import InstanceLike, get_instance
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.invoice import ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, unit_price

# invoices × horizon; the LP then takes about 1 GB.
MAX_BOUND_CELLS = 12_000_000
_SOFTNESS = 0.001
# The LP starts with the payments that look within this share of an invoice's best.
_STARTING_MARGIN = 0.003
_LARGEST_DUALITY_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class HindsightBound:
    """No policy pays less than `total_payment`. With whole payments it is a relaxation, and may be out of reach."""

    total_payment: float
    #: The schedule: currency paid, as (period, invoice), with the invoices in the instance's order.
    payments: Floats = field(repr=False)
    #: The same schedule as shares of each invoice's face.
    shares: Floats = field(repr=False)

    def action(self, env: Any) -> Floats:
        """The `allocation` action that follows the schedule, in an env that has followed it so far."""
        inner = env.unwrapped
        if (inner.config.payments, inner.config.action_mode) != ("partial", "allocation"):
            raise InputError("the schedule needs an env with payments='partial' and action_mode='allocation'")
        shares = self.shares[: inner.period + 1, inner.open_invoices]
        unpaid = 1.0 - shares[:-1].sum(axis=0)
        action = np.zeros(inner.config.slots)
        action[: len(unpaid)] = shares[-1] / np.maximum(unpaid, 1e-300)
        return np.where(action > 1 - 1e-12, 1.0, action)


def check_bound_size(invoices: int, horizon: int) -> None:
    if invoices * horizon > MAX_BOUND_CELLS:
        raise InputError(
            f"invoices × horizon is {invoices * horizon:,}, over the hindsight bound's limit of {MAX_BOUND_CELLS:,}. "
            "Use fewer invoices or longer periods."
        )


def hindsight_bound(instance: InstanceLike) -> HindsightBound:
    """The optimum of the partial-payment problem for someone who knows the future."""
    instance = get_instance(instance)
    check_bound_size(len(instance.terms), instance.horizon)
    owed = instance.terms[:, FACE] > 0
    costs = projected_costs(instance.terms[owed], instance.interest, instance.horizon)
    growth = growth_to_horizon(instance.interest, instance.horizon)
    shares, payments = np.zeros((2, instance.horizon, len(owed)))
    if not owed.any():
        return HindsightBound(0.0, payments, shares)
    solution = _solve(costs, instance.inflows * growth)
    spent = solution * costs
    shares[:, owed] = solution[:, :-1].T
    payments[:, owed] = (spent[:, :-1] / growth).T
    return HindsightBound(float(spent.sum()), payments, shares)


def growth_to_horizon(interest: float, horizon: int) -> Floats:
    """What a unit of cash in each period is worth at the horizon."""
    return (1 + interest) ** np.arange(horizon, 0, -1, dtype=np.float64)


@compiled
def projected_costs(terms: Floats, interest: float, horizon: int) -> Floats:
    """face × f(s) for s = 0 … T, or 0 where the invoice has not arrived or paying is not worthwhile."""
    costs = np.zeros((len(terms), horizon + 1))
    for k in range(len(terms)):
        least_later, value = np.inf, terms[k, FACE]
        for period in range(horizon, int(terms[k, ARRIVAL]) - 1, -1):
            deadlines = int(terms[k, DISCOUNT_UNTIL]) - period, int(terms[k, DUE]) - period
            cost = value * unit_price(terms[k, DISCOUNT], *deadlines, terms[k, PENALTY])
            if cost * WORTHWHILE_RATIO < least_later:
                costs[k, period] = least_later = cost
            value *= 1.0 + interest
    return costs


def _solve(costs: Floats, cash: Floats) -> Floats:
    """Each invoice's share in each period, by column generation from approximate prices of cash."""
    allowed = np.where(costs > 0, costs, np.inf)
    unit = allowed.min(axis=1).mean()
    allowed /= unit
    lp = _PaymentLP(len(costs), cash / unit)
    priced = allowed * solve_prices(costs, cash, _SOFTNESS)[0]
    wanted = priced <= priced.min(axis=1, keepdims=True) * (1 + _STARTING_MARGIN)
    wanted[:, -1] = True  # leaving everything unpaid keeps the LP feasible
    included = np.zeros_like(wanted)
    while wanted.any():
        included |= wanted
        invoices, periods = np.nonzero(wanted)
        lp.add_payments(invoices, periods, allowed[wanted])
        priced = allowed * lp.solve()
        best_included = np.where(included, priced, np.inf).min(axis=1, keepdims=True)
        wanted = priced < best_included * (1 - 1e-11)

    shares = lp.shares()
    primal = (shares * costs).sum() / unit
    dual = priced.min(axis=1).sum() - (lp.prices[:-1] - 1) @ cash / unit
    overdrawn = np.cumsum((shares * costs).sum(axis=0)[:-1] - cash).max() / unit
    if not max(abs(primal - dual), overdrawn) <= _LARGEST_DUALITY_GAP * primal:
        raise InputError(
            "the hindsight bound cannot be solved accurately: the instance's costs span too many orders of "
            "magnitude. Lower the penalty or interest rates, or shorten the horizon."
        )
    return shares


class _PaymentLP:
    """One row a period (spent + carried out − carried in = inflow) and one an invoice (its shares sum to 1)."""

    def __init__(self, invoices: int, cash: Floats) -> None:
        self._invoices, self._horizon = invoices, len(cash)
        self._cells = np.empty((2, 0), np.intp)
        self.prices = np.ones(self._horizon + 1)
        self._highs = highs = highspy.Highs()
        options = {"output_flag": False, "infinite_cost": np.inf, "large_matrix_value": np.inf}
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("presolve", "on" if invoices > 1000 else "off")
        # A spare row takes what is paid at the horizon, and what is carried into it, and is unconstrained.
        targets = np.concatenate([np.minimum(cash, 1e18), [np.inf], np.ones(invoices)])
        lower = np.where(np.isinf(targets), -np.inf, targets)
        highs.addRows(len(targets), lower, targets, 0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        periods = np.arange(self._horizon)
        self._add_columns(np.zeros(self._horizon), (periods, np.ones(self._horizon)), (periods + 1, -1.0))

    def _add_columns(self, costs: Floats, first: tuple[Any, Floats], second: tuple[Any, float]) -> None:
        count = len(costs)
        rows = np.column_stack([first[0], second[0]]).astype(np.int32).ravel()
        values = np.column_stack([first[1], np.full(count, second[1])]).ravel()
        starts = np.arange(0, 2 * count, 2, dtype=np.int32)
        self._highs.addCols(count, costs, np.zeros(count), np.full(count, np.inf), 2 * count, starts, rows, values)

    def add_payments(self, invoices: NDArray[np.intp], periods: NDArray[np.intp], costs: Floats) -> None:
        self._cells = np.hstack([self._cells, [invoices, periods]])
        self._add_columns(costs, (periods, costs), (self._horizon + 1 + invoices, 1.0))

    def solve(self) -> Floats:
        """Solve from the last basis, and return the prices of cash."""
        self._highs.run()
        duals = np.array(self._highs.getSolution().row_dual[: self._horizon + 1])
        # Rounding must not break the prices' order, on which the proof of the bound rests.
        self.prices = np.maximum.accumulate(np.maximum(1 - duals, 1)[::-1])[::-1]
        return self.prices

    def shares(self) -> Floats:
        shares = np.zeros((self._invoices, self._horizon + 1))
        shares[tuple(self._cells)] = np.clip(self._highs.getSolution().col_value[self._horizon :], 0, 1)
        shares[:, -1] += 1 - shares.sum(axis=1)
        return shares

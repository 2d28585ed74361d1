"""The hindsight bound: the least total payment with the whole instance known, as an LP on HiGHS."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdfscp_baselines.highs import PRECISE, LinearProgramme
from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.instance import InstanceLike, get_instance
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs

# invoices × horizon; the LP then takes about 1 GB.
MAX_BOUND_CELLS = 12_000_000
_SOFTNESS = 0.001
# The LP starts with the payments that look within this share of an invoice's best.
_STARTING_MARGIN = 0.003
_LARGEST_DUALITY_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class HindsightBound:
    """What `hindsight_bound` returns. With whole payments it is a relaxation, and may be out of reach.

    Args:
        total_payment: no policy pays less than this.
        payments: the schedule in currency, as (period, invoice), with the invoices in the instance's order.
        shares: the same schedule as shares of each invoice's face.
    """

    total_payment: float
    payments: Floats = field(repr=False)
    shares: Floats = field(repr=False)

    def action(self, env: Any) -> Floats:
        """Return the action that follows the schedule in `env`, which must have followed it so far.

        It raises `InputError` unless the env has part payments and `allocation` actions.
        """
        inner = env.unwrapped
        if (inner.config.payments, inner.config.action_mode) != ("partial", "allocation"):
            raise InputError("the schedule needs an env with payments='partial' and action_mode='allocation'")
        shares = self.shares[: inner.period + 1, inner.open_invoices]
        unpaid = 1.0 - shares[:-1].sum(axis=0)
        action = np.zeros(inner.config.slots)
        action[: len(unpaid)] = shares[-1] / np.maximum(unpaid, 1e-300)
        return np.where(action > 1 - 1e-12, 1.0, action)


def check_bound_size(invoices: int, horizon: int) -> None:
    """Raise `InputError` for a problem whose bound would take too much memory."""
    if invoices * horizon > MAX_BOUND_CELLS:
        raise InputError(
            f"invoices × horizon is {invoices * horizon:,}, over the hindsight bound's limit of {MAX_BOUND_CELLS:,}. "
            "Use fewer invoices or longer periods."
        )


def hindsight_bound(instance: InstanceLike) -> HindsightBound:
    """Find the least total payment for someone who knows the future and may pay in part.

    Args:
        instance: an `Instance`, its dict or the path of its JSON file.

    Returns:
        The total, and a schedule that reaches it.

    Raises:
        InputError: if the instance is not valid, is over the limit of 12 million invoices × periods, or cannot be
            solved accurately.

    Example:
        >>> from sdfscp_gym import Instance, Invoice
        >>> bill = Invoice(face=1000, arrival=0, discount=0.02, discount_until=1, due=2, penalty=0.01)
        >>> round(hindsight_bound(Instance(0.0, [0, 2000, 0], [bill])).total_payment, 2)
        980.0
    """
    instance = get_instance(instance)
    check_bound_size(len(instance.terms), instance.horizon)
    owed = instance.table["face"] > 0
    costs = projected_costs(instance.table[owed], instance.interest, instance.horizon)
    growth = growth_to_horizon(instance.interest, instance.horizon)
    shares, payments = np.zeros((2, instance.horizon, len(owed)))
    if not owed.any():
        return HindsightBound(0.0, payments, shares)
    solution = _solve(costs, instance.inflows * growth)
    spent = solution * costs
    shares[:, owed] = solution[:, :-1].T
    payments[:, owed] = (spent[:, :-1] / growth).T
    return HindsightBound(float(spent.sum()), payments, shares)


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
        # The invoice and the period of each payment variable.
        self._cells = np.empty((2, 0), np.intp)
        self.prices = np.ones(self._horizon + 1)
        self._lp = LinearProgramme(
            infinite_cost=np.inf, large_matrix_value=np.inf, presolve="on" if invoices > 1000 else "off", **PRECISE
        )
        # A spare row takes what is paid at the horizon, and what is carried into it, and is unconstrained.
        targets = np.concatenate([np.minimum(cash, 1e18), [np.inf], np.ones(invoices)])
        self._lp.add_empty_constraints(np.where(np.isinf(targets), -np.inf, targets), targets)
        periods = np.arange(self._horizon)
        carried_out_and_in = np.tile([1.0, -1.0], (self._horizon, 1))
        self._lp.add_variables(
            np.zeros(self._horizon), rows=np.column_stack([periods, periods + 1]), coefficients=carried_out_and_in
        )

    def add_payments(self, invoices: Indices, periods: Indices, costs: Floats) -> None:
        self._cells = np.hstack([self._cells, [invoices, periods]])
        rows = np.column_stack([periods, self._horizon + 1 + invoices])
        self._lp.add_variables(costs, rows=rows, coefficients=np.column_stack([costs, np.ones(len(costs))]))

    def solve(self) -> Floats:
        """Solve from the last basis, and return the prices of cash. The caller checks the duality gap."""
        self._lp.solve()
        prices = np.maximum(1 - self._lp.duals(self._horizon + 1), 1)
        # Rounding must not break the prices' order, on which the proof of the bound rests.
        self.prices = np.maximum.accumulate(prices[::-1])[::-1]
        return self.prices

    def shares(self) -> Floats:
        shares = np.zeros((self._invoices, self._horizon + 1))
        shares[tuple(self._cells)] = np.clip(self._lp.values()[self._horizon :], 0, 1)
        shares[:, -1] += 1 - shares.sum(axis=1)
        return shares

"""The hindsight bound: the least total payment with the whole instance known, as an LP on HiGHS."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.payment_lp import best_shares
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.instance import InstanceLike, get_instance
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs

# The limit on invoices × horizon. At this size the LP takes about 1 GB.
MAX_BOUND_CELLS = 12_000_000
# A share this close to 1 is played as 1, so that rounding leaves no sliver of an invoice open.
_SETTLING_TOLERANCE = 1e-12
# This stands in for a divisor of 0.
_TINY = 1e-300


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

        # The schedule holds shares of each face, but an action is a share of what is still unpaid.
        shares = self.shares[: inner.period + 1, inner.open_invoices]
        unpaid = 1.0 - shares[:-1].sum(axis=0)
        action = np.zeros(inner.config.slots)
        action[: len(unpaid)] = shares[-1] / np.maximum(unpaid, _TINY)
        return np.where(action > 1 - _SETTLING_TOLERANCE, 1.0, action)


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
    shares = np.zeros((instance.horizon, len(owed)))
    payments = np.zeros_like(shares)
    if not owed.any():
        return HindsightBound(0.0, payments, shares)

    # The LP values all money at the horizon. Its last column is what is left unpaid then, which is no payment.
    solution = best_shares(costs, instance.inflows * growth)
    spent = solution * costs
    shares[:, owed] = solution[:, :-1].T
    payments[:, owed] = (spent[:, :-1] / growth).T
    return HindsightBound(float(spent.sum()), payments, shares)

"""What an invoice's terms alone say about when to pay it, and before which other."""

import numpy as np

from sdfscp_baselines.exact.costs import best_wait, cost_curve
from sdfscp_gym import Instance, Invoice
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HORIZON
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO


def projected_cost(invoice: Invoice, period: int, *, interest: float, horizon: int) -> float:
    """f(period): what one unit of face costs if it is paid then, in end-of-horizon money."""
    return float(checked_curves([invoice], period, interest, horizon)[0, 0])


def best_payment_time(invoice: Invoice, period: int | None = None, *, interest: float, horizon: int) -> int:
    """The last of the cheapest periods from `period` (by default the arrival) on. `horizon` means: leave it open."""
    curve = checked_curves([invoice], period, interest, horizon)[0]
    return int(horizon) + 1 - len(curve) + best_wait(curve)


def deterministic_priority(
    first: Invoice, second: Invoice, period: int | None = None, *, interest: float, horizon: int
) -> Invoice | None:
    """The invoice with the first claim on cash whatever the state, or None if their cost ratio curves cross.

    It holds for partial payments in `period`, by default the later arrival. Equal curves give `first`.
    """
    one, other = checked_curves([first, second], period, interest, horizon)
    return first if lies_above(one, other) else second if lies_above(other, one) else None


def lies_above(one: Floats, other: Floats) -> bool:
    """Whether every delay raises the one cost by at least as large a share as the other."""
    return bool((one / one[0] * WORTHWHILE_RATIO >= other / other[0]).all())


def checked_curves(invoices: list[Invoice], period: int | None, interest: float, horizon: int) -> Floats:
    """f as (invoice, period), from `period` or the last arrival to the horizon."""
    if not invoices or not all(isinstance(invoice, Invoice) for invoice in invoices):
        raise InputError("invoices must be given as Invoice(face, arrival, discount, discount_until, due, penalty)")
    problem = Instance(interest, np.zeros(checks.integer("horizon", horizon, 1, MAX_HORIZON)), invoices)
    arrived = max(invoice.arrival for invoice in invoices)
    start = checks.integer("period", arrived if period is None else period, arrived, problem.horizon)
    return np.array([cost_curve(invoice, start, problem.interest, problem.horizon) for invoice in invoices])

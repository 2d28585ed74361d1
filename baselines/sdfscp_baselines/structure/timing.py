"""What an invoice's terms alone say about when to pay it, and before which other."""

import numpy as np

from sdfscp_gym import Instance, Invoice
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HORIZON
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, best_wait, cost_curve


def projected_cost(invoice: Invoice, period: int, *, interest: float, horizon: int) -> float:
    """Find what one unit of an invoice's face costs if it is paid in a given period.

    Args:
        invoice: the invoice.
        period: when it is paid.
        interest: the rate a period that cash earns.
        horizon: the number of periods.

    Returns:
        The price in that period, grown with interest to the horizon.

    Raises:
        InputError: if `period` is before an arrival or after the horizon, or another argument is not valid.
    """
    return float(checked_curves([invoice], period, interest, horizon)[0, 0])


def best_payment_time(invoice: Invoice, period: int | None = None, *, interest: float, horizon: int) -> int:
    """Find when an invoice is cheapest to pay, if cash is no object.

    Args:
        invoice: the invoice.
        period: the earliest period to consider; by default its arrival.
        interest: the rate a period that cash earns.
        horizon: the number of periods.

    Returns:
        The last of the cheapest periods. If that is `horizon`, the invoice is best left open.

    Raises:
        InputError: if `period` is before an arrival or after the horizon, or another argument is not valid.

    Example:
        >>> bill = Invoice(face=1000, arrival=0, discount=0.02, discount_until=2, due=6, penalty=0.01)
        >>> best_payment_time(bill, interest=0.001, horizon=52)
        2
    """
    curve = checked_curves([invoice], period, interest, horizon)[0]
    first_period = int(horizon) + 1 - len(curve)
    return first_period + best_wait(curve)


def deterministic_priority(
    first: Invoice, second: Invoice, period: int | None = None, *, interest: float, horizon: int
) -> Invoice | None:
    """Find which of two invoices has the first claim on cash whatever the state, with part payments.

    Args:
        first: one invoice.
        second: the other.
        period: the period of the decision; by default the later arrival.
        interest: the rate a period that cash earns.
        horizon: the number of periods.

    Returns:
        The invoice whose cost ratio curve lies above the other's, `first` if they are equal, or None if they cross.

    Raises:
        InputError: if `period` is before an arrival or after the horizon, or another argument is not valid.
    """
    first_curve, second_curve = checked_curves([first, second], period, interest, horizon)
    if lies_above(first_curve, second_curve):
        return first
    if lies_above(second_curve, first_curve):
        return second
    return None


def lies_above(one: Floats, other: Floats) -> bool:
    """Whether every delay raises the one cost by at least as large a share as the other."""
    return bool((one / one[0] * WORTHWHILE_RATIO >= other / other[0]).all())


def checked_curves(invoices: list[Invoice], period: int | None, interest: float, horizon: int) -> Floats:
    """Check the arguments, and return the projected costs as (invoice, period).

    They run from `period`, or by default from the last arrival, to the horizon.
    """
    if not invoices or not all(isinstance(invoice, Invoice) for invoice in invoices):
        raise InputError("invoices must be given as Invoice(face, arrival, discount, discount_until, due, penalty)")
    horizon = checks.integer("horizon", horizon, 1, MAX_HORIZON)
    # Making an instance checks the interest and the invoices.
    problem = Instance(interest, np.zeros(horizon), invoices)

    last_arrival = max(invoice.arrival for invoice in invoices)
    start = checks.integer("period", last_arrival if period is None else period, last_arrival, problem.horizon)
    return np.array([cost_curve(invoice, start, problem.interest, problem.horizon) for invoice in invoices])

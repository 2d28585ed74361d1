"""What an invoice costs, now and later, and what money grows to. No other module holds these formulas.

An invoice's price is what one unit of its face costs. Its projected cost f(s) is the price in period s, grown with
interest to the horizon T. `decay` is 1 / (1 + interest), and `periods_left` counts from now to the horizon.

Each plain form is followed by the fast forms that restate it. The tests check each against its plain form.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled, helper

# Paying now is worthwhile only if waiting costs more than this multiple. A smaller saving is rounding, and a tie waits.
WORTHWHILE_RATIO = 1.0 + 1e-12


class PaymentTerms(NamedTuple):
    """An invoice's terms as seen from one period."""

    discount: float
    #: Periods until the last period of the discount. It is 0 in that period, and then negative.
    discount_left: int
    #: Periods until the due date, counted the same way.
    due_in: int
    penalty: float


@helper
def terms_in(invoice: Any, period: int) -> PaymentTerms:
    """The terms of an `Invoice`, or of a record with its fields, as seen from `period`."""
    return PaymentTerms(
        discount=invoice.discount,
        discount_left=int(invoice.discount_until) - period,
        due_in=int(invoice.due) - period,
        penalty=invoice.penalty,
    )


# Growth


@helper
def growth(rate: float, periods: Any) -> Any:
    """What one unit grows to in `periods`, which may be an array or a fraction."""
    return (1.0 + rate) ** periods


@helper
def decay_of(interest: float) -> float:
    """What one unit that is due in a period is worth now."""
    return 1.0 / (1.0 + interest)


def growth_to_horizon(interest: float, horizon: int) -> Floats:
    """What one unit of cash in each period is worth at the horizon."""
    return growth(interest, np.arange(horizon, 0, -1, dtype=np.float64))


def compounded_rate(rate: float, periods: float) -> float:
    """The one rate that equals `rate` compounded over `periods`."""
    if periods == 1:
        # The general formula would add rounding error.
        return rate
    return growth(rate, periods) - 1


def log_growth(rate: Any, periods: Any) -> Any:
    """The logarithm of `growth`, which stays finite where that would overflow. Periods below 0 count as none."""
    return np.maximum(periods, 0) * np.log1p(rate)


# The price


@helper
def unit_price(terms: PaymentTerms) -> float:
    """What one unit of face costs now."""
    if terms.discount_left >= 0:
        return 1.0 - terms.discount
    if terms.due_in >= 0:
        return 1.0
    return growth(terms.penalty, -terms.due_in)


@compiled
def compiled_unit_price(discount: float, discount_left: int, due_in: int, penalty: float) -> float:
    """`unit_price` for Python's callers, rounded exactly as the engine rounds it."""
    return unit_price(PaymentTerms(discount, discount_left, due_in, penalty))


@helper
def next_price(previous_price: float, discount_left: float, due_in: float, penalty: float) -> float:
    """`unit_price`, from the price of the period before. It needs no power, so a loop of it vectorises."""
    late = max(previous_price, 1.0) * (1.0 + penalty)
    on_time = previous_price if discount_left >= 0.0 else 1.0
    return late if due_in < 0.0 else on_time


def prices_on_arrival(invoices: Records) -> Floats:
    """`unit_price` for a table of invoices in the periods when they arrive, leaving out any penalty."""
    has_discount = invoices["discount_until"] >= invoices["arrival"]
    return 1.0 - np.where(has_discount, invoices["discount"], 0.0)


@helper
def discount_within(price: float) -> float:
    """The discount that is included in a price, on one unit of face."""
    return max(1.0 - price, 0.0)


@helper
def penalty_within(price: float) -> float:
    """The penalty that is included in a price, on one unit of face."""
    return max(price - 1.0, 0.0)


# Cost curves


def cost_curve(invoice: Any, period: int, interest: float, horizon: int) -> Floats:
    """f(s) of an `Invoice`, for s = period … horizon."""
    return np.array([invoice.price(s) * growth(interest, horizon - s) for s in range(period, horizon + 1)])


def best_wait(curve: Floats) -> int:
    """How many periods to wait for the lowest point of a cost curve. On a tie, the longest."""
    is_lowest = curve <= curve.min() * WORTHWHILE_RATIO
    return int(np.flatnonzero(is_lowest)[-1])


def projected_costs(invoices: Records, interest: float, horizon: int) -> Floats:
    """Return face × f(s) as (invoice, period), for s = 0 … T.

    It is 0 in the periods in which the invoice should never be paid: before it arrives, and if a later one is as cheap.
    """
    costs = np.empty((len(invoices), horizon + 1))
    # To Numba a read-only table is another type, for which it would compile again. A copy is always writable.
    _fill_projected_costs(invoices.copy(), interest, costs)
    return costs


@compiled
def _fill_projected_costs(invoices: Records, interest: float, costs: Floats) -> None:
    for index in range(len(invoices)):
        invoice = invoices[index]
        least_later = math.inf
        grown_face = invoice.face
        for period in range(costs.shape[1] - 1, -1, -1):
            cost = grown_face * unit_price(terms_in(invoice, period)) if period >= invoice.arrival else math.inf
            costs[index, period] = 0.0
            if cost * WORTHWHILE_RATIO < least_later:
                costs[index, period] = cost
                least_later = cost
            grown_face *= 1.0 + interest


@helper
def waiting_ratio(terms: PaymentTerms, decay: float, periods_left: int) -> float:
    """The least f(s) / f(now) over all later s. Paying now is worthwhile if it is above `WORTHWHILE_RATIO`."""
    # An invoice has three phases: discounted, at face value, and late. f is geometric within each, so its minimum is at
    # the end of a phase or in the first late period. `late_step` is f's ratio from one late period to the next.
    late_step = (1.0 + terms.penalty) * decay
    penalty_outgrows_interest = late_step >= 1.0
    wait = min(max(terms.due_in, 1), periods_left) if penalty_outgrows_interest else periods_left

    if wait <= terms.discount_left:
        least = decay**wait
    else:
        undiscounted = 1.0 / (1.0 - terms.discount) if terms.discount_left >= 0 else 1.0
        on_time = min(wait, max(terms.due_in, 0))
        least = undiscounted * decay**on_time * late_step ** (wait - on_time)

    # The other candidate is the last period of the discount.
    if terms.discount_left >= 1:
        least = min(least, decay ** min(terms.discount_left, periods_left))
    return least


@helper
def price_may_rise(terms: PaymentTerms) -> bool:
    """Whether a deadline is now or the invoice is overdue. If not, waiting is free, so paying now is not worthwhile."""
    # `&` and `|` do not branch, unlike `and` and `or`.
    discount_ends_now = terms.discount_left == 0
    is_due_or_late = (terms.discount_left < 0) & (terms.due_in <= 0)
    return discount_ends_now | is_due_or_late


@helper
def cheapest_wait(terms: PaymentTerms, price: float, cash_costs: Floats, least_wait: int) -> tuple[int, float]:
    """Return the wait that minimises price × cost of cash, and that minimum. On a tie, the longest wait wins.

    `price` is the present price, and `least_wait` the shortest wait to consider. `cash_costs` run from now to the
    horizon and never rise, so up to the due date only the end of a phase can be best.
    """
    # The indices are unsigned, which spares Numba a check for negative ones.
    last = len(cash_costs) - 1
    best_wait = 0
    least = math.inf

    # Try the last period of the discount.
    if terms.discount_left >= least_wait:
        best_wait = min(terms.discount_left, last)
        least = price * cash_costs[np.uintp(best_wait)]

    # Try the due date, or today if that has passed.
    wait = min(max(terms.due_in, 0), last)
    price = max(price, 1.0)
    cost = price * cash_costs[np.uintp(wait)]
    if wait >= least_wait and cost <= least:
        best_wait = wait
        least = cost

    # Try every late period.
    for late in range(wait + 1, last + 1):
        price *= 1.0 + terms.penalty
        cost = price * cash_costs[np.uintp(late)]
        if cost <= least:
            best_wait = late
            least = cost
    return best_wait, least


@helper
def cost_area(terms: PaymentTerms, decay: float, periods_left: int) -> float:
    """The sum of f(s) / f(now) from now to the horizon, which is OPBH's score."""
    late_step = (1.0 + terms.penalty) * decay
    if terms.due_in < 0:
        return 1.0 + _geometric_sum(late_step, periods_left)

    # `later_area` is the sum over all later periods, as if there were no discount.
    on_time = min(terms.due_in, periods_left)
    late_area = decay**on_time * _geometric_sum(late_step, periods_left - on_time)
    later_area = _geometric_sum(decay, on_time) + late_area
    if terms.discount_left < 0:
        return 1.0 + later_area

    # Today's cost has the discount, so the periods after the discount cost more by comparison.
    discounted_area = _geometric_sum(decay, min(terms.discount_left, periods_left))
    return 1.0 + discounted_area + (later_area - discounted_area) / (1.0 - terms.discount)


@helper
def _geometric_sum(ratio: float, count: int) -> float:
    """ratio + ratio² + … + ratio^count."""
    step = ratio - 1.0
    if abs(step) < 1e-9:
        # The closed form loses its precision near a ratio of 1, so this is its first-order expansion.
        return count + 0.5 * count * (count + 1) * step
    return ratio * (ratio**count - 1.0) / step


# A first-order summary of the curve, which learning agents take as features


class Opportunity(NamedTuple):
    """What paying an invoice at its best date would save, without compounding."""

    #: The discount, if it is still on offer and ends before the horizon.
    discount: float
    #: Periods until the best date: the discount's last, or else the due date.
    wait: int
    #: Periods from that date to the due date.
    grace: int
    #: The rate of return a period that paying on the best date earns, compared with the next best date, less interest.
    break_even_rate: float
    #: What leaving it open until the horizon would add to its cost, as a share, less interest.
    cost_of_never_paying: float


@helper
def opportunity(terms: PaymentTerms, interest: float, periods_left: int) -> Opportunity:
    """Summarise the invoice's cost curve. `periods_left` is at least 1."""
    discount_ends_in_time = (terms.discount_left >= 0) & (terms.discount_left < periods_left)
    discount = terms.discount if discount_ends_in_time else 0.0
    due_in = max(terms.due_in, 0)
    best_date = terms.discount_left if discount > 0 else due_in
    wait = min(best_date, periods_left)
    grace = max(due_in - wait, 0)

    # The next best date is the due date or the horizon. The floor of half a period avoids a division by 0.
    remaining = max(float(periods_left - wait), 0.5)
    free_of_penalty = min(float(grace), remaining)
    rate_against_horizon = (discount + terms.penalty * (remaining - free_of_penalty)) / remaining
    rate_against_due_date = discount / free_of_penalty if grace > 0 else math.inf

    periods_late = max(periods_left - due_in, 0)
    return Opportunity(
        discount=discount,
        wait=wait,
        grace=grace,
        break_even_rate=min(rate_against_horizon, rate_against_due_date) - interest,
        cost_of_never_paying=discount + terms.penalty * periods_late - interest * periods_left,
    )

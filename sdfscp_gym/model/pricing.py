"""What one unit of face costs, now and later.

Time is relative: `discount_left` and `due_in` count periods from now to the two inclusive deadlines,
and `periods_left` to the horizon. `decay` is 1 / (1 + interest).
"""

from sdfscp_gym.common.jit import inlined

# A saving smaller than this is rounding, and on a tie we wait.
WORTHWHILE_RATIO = 1.0 + 1e-12


@inlined
def unit_price(discount: float, discount_left: int, due_in: int, penalty: float) -> float:
    if discount_left >= 0:
        return 1.0 - discount
    if due_in >= 0:
        return 1.0
    return (1.0 + penalty) ** -due_in


@inlined
def cost_ratio(discount: float, discount_left: int, due_in: int, penalty: float, decay: float, wait: int) -> float:
    """f(t + wait) / f(t), where f is the projected cost."""
    if wait <= discount_left:
        return decay**wait
    undiscounted = 1.0 / (1.0 - discount) if discount_left >= 0 else 1.0
    on_time = min(wait, max(due_in, 0))
    return undiscounted * decay**on_time * ((1.0 + penalty) * decay) ** (wait - on_time)


@inlined
def waiting_ratio(
    discount: float, discount_left: int, due_in: int, penalty: float, decay: float, periods_left: int
) -> float:
    """The least f(s) / f(t) over s = t+1 … T. Paying now is worthwhile if it is above `WORTHWHILE_RATIO`."""
    # f is geometric within each phase, so its minimum is at the end of a phase or on the first late period.
    late_cost_grows = (1.0 + penalty) * decay >= 1.0
    wait = min(max(due_in, 1), periods_left) if late_cost_grows else periods_left
    least = cost_ratio(discount, discount_left, due_in, penalty, decay, wait)
    if discount_left >= 1:
        least = min(least, decay ** min(discount_left, periods_left))
    return least


@inlined
def _geometric_sum(ratio: float, terms: int) -> float:
    """ratio + ratio² + … + ratio^terms."""
    step = ratio - 1.0
    if abs(step) < 1e-9:
        return terms + 0.5 * terms * (terms + 1) * step
    return ratio * (ratio**terms - 1.0) / step


@inlined
def cost_area(
    discount: float, discount_left: int, due_in: int, penalty: float, decay: float, periods_left: int
) -> float:
    """The sum of f(s) / f(t) over s = t … T: OPBH's score."""
    late = (1.0 + penalty) * decay
    if due_in < 0:
        return 1.0 + _geometric_sum(late, periods_left)
    on_time = min(due_in, periods_left)
    rest = _geometric_sum(decay, on_time) + decay**on_time * _geometric_sum(late, periods_left - on_time)
    if discount_left < 0:
        return 1.0 + rest
    discounted = _geometric_sum(decay, min(discount_left, periods_left))
    return 1.0 + discounted + (rest - discounted) / (1.0 - discount)

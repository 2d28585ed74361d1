"""The projected cost at every date, with none ruled out beforehand."""

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.model.invoice import Invoice
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO


def cost_curve(invoice: Invoice, period: int, interest: float, horizon: int) -> Floats:
    """f(s) for s = period … horizon: what one unit of face costs then, in end-of-horizon money."""
    return np.array([invoice.price(s) * (1 + interest) ** (horizon - s) for s in range(period, horizon + 1)])


def best_wait(curve: Floats) -> int:
    """How many periods to wait for the cheapest one. On a tie, the longest."""
    return int(np.flatnonzero(curve <= curve.min() * WORTHWHILE_RATIO)[-1])

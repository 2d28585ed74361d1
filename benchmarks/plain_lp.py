"""The yardstick for the solvers: the payment LP as first written down, through `scipy.optimize.linprog`."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sdfscp_gym.common.arrays import Floats


def solve(terms: Floats, inflows: Floats, interest: float) -> tuple[float, Floats]:
    """The least total payment, and the share of each invoice that is paid in period 0."""
    horizon = len(inflows)
    face, arrival, discount, discount_until, due, penalty = terms.T[:, :, None]
    periods = np.arange(horizon + 1)
    growth = (1 + interest) ** (horizon - periods)
    prices = np.where(periods <= discount_until, 1 - discount, (1 + penalty) ** np.maximum(periods - due, 0))
    invoice, period = np.nonzero(periods >= arrival)
    costs = (prices * growth)[invoice, period]
    variable = np.arange(len(invoice))
    spending = sparse.csr_array((costs, (period, variable)), shape=(horizon + 1, len(costs)))
    cumulative = sparse.csr_array(np.tri(horizon, horizon + 1)) @ spending
    clearing = sparse.csr_array((np.ones(len(costs)), (invoice, variable)))
    result = linprog(costs, cumulative, np.cumsum(inflows * growth[:-1]), clearing, face[:, 0])
    cleared_now = np.bincount(invoice, result.x * (period == 0), len(terms))
    return result.fun, cleared_now / face[:, 0]

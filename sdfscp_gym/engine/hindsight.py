"""A training reward with nearly all the luck taken out.

At hindsight prices of cash, an invoice is worth its cheapest priced cost, and cash its price. The change in that
valuation charges a step for what it lost against the hindsight plan. It is potential-based shaping (Ng, Harada and
Russell, 1999): returns move by a constant an instance, so the best policy is the same. The prices come from the
episode's future, and reach only the reward, never the policy.
"""

import numpy as np
from numpy.typing import NDArray

from sdfscp_baselines.bounds.hindsight import projected_costs
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.engine.kernel import CASH, HORIZON, INVOICES, OPEN, PERIOD, POSITION, RATE, SPENT, UNPAID, Floats
from sdfscp_gym.model.invoice import ARRIVAL, FACE

_SOFTNESS = 0.002


class HindsightValuation:
    """Estimates the total payment that each episode of a batch is heading for."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        periods = batch.config.horizon + 1
        self._least_costs = np.zeros((batch.size, periods, batch.config.slots))
        self._cash_values, self._future = np.zeros((2, batch.size, periods))

    def begin(self, rows: NDArray[np.intp]) -> None:
        """Price the episodes that have just begun in `rows`."""
        batch = self._batch
        _price(batch.terms, batch.inflows, batch.state, rows, self._least_costs, self._cash_values, self._future)

    def totals(self) -> Floats:
        return _totals(self._batch.book, self._batch.state, self._least_costs, self._cash_values, self._future)


@compiled
def _price(
    terms: Floats,
    inflows: Floats,
    state: Floats,
    rows: NDArray[np.intp],
    least_costs: Floats,
    cash_values: Floats,
    future: Floats,
) -> None:
    """By period: the least priced cost of a unit of face, what cash saves, and the net cost of what is to come."""
    for row in rows:
        horizon, count = int(state[row, HORIZON]), int(state[row, INVOICES])
        own = np.ascontiguousarray(terms[row, :, :count].T)
        growth = (1 + state[row, RATE]) ** np.arange(horizon, 0, -1)
        costs = projected_costs(own, state[row, RATE], horizon)
        prices = solve_prices(costs[own[:, FACE] > 0], inflows[row, :horizon] * growth, _SOFTNESS)[0]
        cash_values[row], future[row] = 0.0, 0.0
        cash_values[row, :horizon] = (prices[:horizon] - 1) * growth
        for k in range(count):
            least, arrival = np.inf, int(own[k, ARRIVAL])
            for period in range(horizon, arrival - 1, -1):
                if costs[k, period] > 0:
                    least = min(least, costs[k, period] * prices[period])
                least_costs[row, period, k] = least / own[k, FACE]
            if arrival > 0 and own[k, FACE] > 0:
                future[row, arrival - 1] += least
        for period in range(horizon - 2, -1, -1):
            future[row, period] += future[row, period + 1] - inflows[row, period + 1] * cash_values[row, period + 1]


@compiled
def _totals(book: Floats, state: Floats, least_costs: Floats, cash_values: Floats, future: Floats) -> Floats:
    totals = np.empty(len(state))
    for row in range(len(state)):
        period = int(state[row, PERIOD])
        total = state[row, SPENT] + future[row, period] - state[row, CASH] * cash_values[row, period]
        for slot in range(int(state[row, OPEN])):
            total += book[UNPAID, row, slot] * least_costs[row, period, int(book[POSITION, row, slot])]
        totals[row] = total
    return totals

"""A training reward with nearly all the luck taken out.

At hindsight prices of cash, an invoice is worth its cheapest priced cost, and cash its price. The change in that
valuation charges a step for what it lost against the hindsight plan. It is potential-based shaping (Ng, Harada and
Russell, 1999): returns move by a constant an instance, so the best policy is the same. The prices come from the
episode's future, and reach only the reward, never the policy.
"""

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.engine.state import BatchArrays, Book
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs

_SOFTNESS = 0.002


class HindsightValuation:
    """Estimates the total payment that each episode of a batch is heading for."""

    def __init__(self, arrays: BatchArrays) -> None:
        self._arrays = arrays
        (rows, slots), periods = arrays.invoices.shape, arrays.inflows.shape[1] + 1
        self._least_costs = np.zeros((rows, periods, slots))
        self._cash_values, self._future = np.zeros((2, rows, periods))

    def begin(self, rows: Indices) -> None:
        """Price the episodes that have just begun in `rows`."""
        for row in rows.tolist():
            horizon, count, interest = self._arrays.episodes[row][["horizon", "invoices", "interest"]].item()
            invoices, inflows = self._arrays.invoices[row, :count], self._arrays.inflows[row, :horizon]
            growth, costs = growth_to_horizon(interest, horizon), projected_costs(invoices, interest, horizon)
            owed = np.flatnonzero(invoices["face"] > 0)
            prices = solve_prices(costs[owed], inflows * growth, _SOFTNESS)[0]
            priced = np.where(costs[owed] > 0, costs[owed] * prices, np.inf)
            least = np.minimum.accumulate(priced[:, ::-1], axis=1)[:, ::-1]
            self._least_costs[row, : horizon + 1, owed] = least / invoices["face"][owed, None]
            self._cash_values[row], self._future[row] = 0.0, 0.0
            self._cash_values[row, :horizon] = (prices[:-1] - 1) * growth
            arriving = np.bincount(invoices["arrival"][owed].astype(np.intp), least[:, 0], horizon)
            net = arriving - inflows * self._cash_values[row, :horizon]
            self._future[row, : horizon - 1] = np.cumsum(net[:0:-1])[::-1]

    def totals(self) -> Floats:
        """The estimate for each row."""
        episodes, size = self._arrays.episodes, len(self._arrays.episodes)
        book = Book(*self._arrays.books[:, :size])
        now = np.arange(size), episodes["period"]
        owed = book.unpaid * np.take_along_axis(self._least_costs[now], book.position.astype(np.intp), axis=1)
        return episodes["spent"] + self._future[now] - episodes["cash"] * self._cash_values[now] + owed.sum(axis=1)

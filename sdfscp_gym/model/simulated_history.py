"""Simulates a history from the same distribution as the scenario's inflows.

This serves a scenario with `history` but neither `hidden_firms` nor `receipts`. A key draws the same episode with the
history as without it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.model import streams
from sdfscp_gym.model.generator import NOTHING_KNOWN, Distribution, delay_beyond, draw_sales, inflow_multiple
from sdfscp_gym.model.sales import SALE, SalesLaw, sales_before_start


@dataclass(frozen=True, eq=False)
class SimulatedHistory:
    """Extends the sales of `law` backwards by `history` periods. A skew repeats, as if earlier horizons had it too."""

    history: int
    distribution: Distribution
    law: SalesLaw

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """Return the history followed by the episode's inflows, as (key, period)."""
        horizon = len(self.law.mean_sales)
        series = np.zeros((len(keys), self.history + horizon))
        sales = np.empty(horizon + sales_before_start(self.law), SALE)
        distribution = self.distribution._replace(opening_cash=0.0)
        _draw_series((tuple(distribution), tuple(self.law)), keys, sales, series)
        return series


# A scenario that release 0.3 pickled may name the class by this name.
OwnPast = SimulatedHistory


@compiled
def _draw_series(fields: tuple[Any, Any], keys: NDArray[np.uint64], sales: Records, series: Floats) -> None:
    distribution_fields, sales_law_fields = fields
    distribution = Distribution(*distribution_fields)
    sales_law = SalesLaw(*sales_law_fields)
    horizon = len(sales_law.mean_sales)
    earlier = sales_before_start(sales_law)
    history = series.shape[1] - horizon

    for row in range(len(keys)):
        draw_sales(distribution, sales_law, keys[row], NOTHING_KNOWN, sales, series[row, history:])

        # The episode's sales begin before period 0, and some of those are paid within the history.
        for index in range(earlier):
            paid_in = index - earlier + sales[index].delay
            if -history <= paid_in < 0:
                series[row, history + paid_in] += sales[index].amount

        # The spells are a reversible Markov chain, so the older sales can be drawn backwards from the episode's first.
        key = streams.bits(keys[row], streams.PAST, 0)
        spell = sales[0].spell
        for back in range(history):
            period = -earlier - 1 - back
            if streams.uniform(key, streams.SPELL, back) < sales_law.switch:
                spell = -spell
            level = sales_law.mean_sales[period % horizon] * (1.0 + sales_law.swing * spell)
            delay = delay_beyond(sales_law, -1, streams.uniform(key, streams.DELAY, back))
            paid_in = period + delay
            if paid_in >= -history:
                series[row, history + paid_in] += level * inflow_multiple(distribution, key, back)

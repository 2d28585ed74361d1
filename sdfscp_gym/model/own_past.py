"""A history that is drawn from the scenario's own distribution. It leaves the episode that a key draws as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.model import streams
from sdfscp_gym.model.generator import NOTHING_KNOWN, Distribution, delay_beyond, draw_sales, inflow_multiple
from sdfscp_gym.model.sales import SALE, SalesLaw, earlier_sales


@dataclass(frozen=True, eq=False)
class OwnPast:
    """Carries the sales of `law` back for `history` periods. A skew repeats, as if every horizon had one."""

    history: int
    distribution: Distribution
    law: SalesLaw

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """As (key, period): the history and then the episode's inflows."""
        horizon = len(self.law.mean_sales)
        series = np.zeros((len(keys), self.history + horizon))
        sales = np.empty(horizon + earlier_sales(self.law), SALE)
        _draw_series((tuple(self.distribution._replace(opening_cash=0.0)), tuple(self.law)), keys, sales, series)
        return series


@compiled
def _draw_series(laws: tuple[Any, Any], keys: NDArray[np.uint64], sales: Records, series: Floats) -> None:
    law = Distribution(*laws[0])
    sales_law = SalesLaw(*laws[1])
    horizon = len(sales_law.mean_sales)
    earlier = earlier_sales(sales_law)
    history = series.shape[1] - horizon
    for row in range(len(keys)):
        draw_sales(law, sales_law, keys[row], NOTHING_KNOWN, sales, series[row, history:])
        for index in range(earlier):
            paid_in = index - earlier + sales[index].delay
            if -history <= paid_in < 0:
                series[row, history + paid_in] += sales[index].amount
        # Spells look the same backwards in time, so the earlier ones follow from the first of the episode's own.
        key = streams.bits(keys[row], streams.PAST, 0)
        spell = sales[0].spell
        for back in range(history):
            period = -earlier - 1 - back
            spell *= -1 if streams.uniform(key, streams.SPELL, back) < sales_law.switch else 1
            level = sales_law.mean_sales[period % horizon] * (1.0 + sales_law.swing * spell)
            paid_in = period + delay_beyond(sales_law, -1, streams.uniform(key, streams.DELAY, back))
            if paid_in >= -history:
                series[row, history + paid_in] += level * inflow_multiple(law, key, back)

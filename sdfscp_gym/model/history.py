"""The history of inflows before an episode: what a policy is shown of it, and a simple estimate of the next inflows.

A series is one episode's inflows, oldest first, with its history before them and without the opening cash.
`pasts_shown` and `plain_estimates` both fill observations, so changing either would change what a seed gives.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HISTORY

#: A history with fewer receipts than this says too little of their size, so no episode is drawn with one.
FEWEST_RECEIPTS = 3


@dataclass(frozen=True)
class History:
    """The cash that came in before an instance begins.

    Args:
        inflows: the inflow of each period before period 0, oldest first.
        opening_cash: the part of the instance's first inflow that was on hand already, and so is no receipt.

    Raises:
        InputError: if there is no period, or an amount is negative or too large.
    """

    inflows: tuple[float, ...]
    opening_cash: float = 0.0

    def __post_init__(self) -> None:
        inflows = checks.amounts("history", self.inflows, MAX_HISTORY)
        opening_cash = checks.number("the history's opening_cash", self.opening_cash)
        object.__setattr__(self, "inflows", tuple(inflows.tolist()))
        object.__setattr__(self, "opening_cash", opening_cash)
        if not self.inflows:
            raise InputError("history is empty. Give the inflow of each earlier period, or leave it out.")

    def series(self, later_inflows: Floats) -> Floats:
        """Return the history followed by an instance's `later_inflows`, less the opening cash."""
        series = np.concatenate([self.inflows, later_inflows])
        series[len(self.inflows)] -= self.opening_cash
        return series

    @classmethod
    def from_dict(cls, data: Any) -> "History":
        """Return the history that `data` holds in the form of `to_dict`, or raise `InputError`."""
        checks.record("history", data, required=("inflows",), optional=("opening_cash",))
        return cls(**data)

    def to_dict(self) -> dict[str, Any]:
        """Return the history as plain values, ready for JSON."""
        return {"inflows": list(self.inflows), "opening_cash": self.opening_cash}


def pasts_shown(series: NDArray[Any], history: int) -> NDArray[Any]:
    """Return a view of the inflows that each period shows, as (row, period, periods back). Its own inflow is first."""
    oldest_first = sliding_window_view(series[:, 1:], history, axis=1)
    return oldest_first[..., ::-1]


def plain_estimates(series: Floats, history: int) -> Floats:
    """Estimate the later inflows in each period, as (row, period).

    The estimate is halfway between the mean of the inflows that the period shows and the mean of their latest quarter.
    """
    totals = series.cumsum(axis=1)
    recent = math.ceil(history / 4)
    whole_mean = (totals[:, history:] - totals[:, :-history]) / history
    recent_mean = (totals[:, history:] - totals[:, history - recent : -recent]) / recent
    return (whole_mean + recent_mean) / 2

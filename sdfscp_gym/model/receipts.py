"""Real receipts in place of a draw: an episode plays one window of one firm's series."""

import math
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Integers
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.datasets import leeds
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_RECEIPTS
from sdfscp_gym.model import streams
from sdfscp_gym.model.history import FEWEST_RECEIPTS


class _Checked(tuple[tuple[float, ...], ...]):
    """Series of receipts that have been checked. The type lets each copy of a scenario skip that slow check."""

    #: The name that stands for them in files, if they are public data.
    name: str | None = None


def name_of(all_series: Sequence[Sequence[float]] | None) -> str | None:
    """Return the name of the public dataset that a scenario's `receipts` came from, or None."""
    return all_series.name if isinstance(all_series, _Checked) else None


@cache
def _named_series(name: str) -> _Checked:
    all_series = _Checked(map(tuple, leeds.weekly_receipts(name).tolist()))
    all_series.name = name
    return all_series


def checked_series(field: str, given: Any) -> tuple[tuple[float, ...], ...]:
    """Return a tuple of amounts for each firm, given such lists or the name of a public dataset."""
    if isinstance(given, str):
        return _named_series(checks.choice(field, given, leeds.SPLITS))
    if isinstance(given, _Checked):
        return given

    checks.sequence(field, given, MAX_RECEIPTS)
    if len(given) == 0 or isinstance(given[0], Real):
        raise InputError(f"{field} must hold a list of amounts for each firm. For one firm, write [[120, 0, 85, …]].")

    # The sizes are checked first, because checking every amount is slow.
    count = 0
    for firm, series in enumerate(given):
        checks.sequence(f"{field}[{firm}]", series, MAX_RECEIPTS)
        count += len(series)
    if count > MAX_RECEIPTS:
        raise InputError(f"{field} has {count:,} amounts, over the limit of {MAX_RECEIPTS:,}. Use fewer firms.")

    all_series = []
    for firm, series in enumerate(given):
        amounts = checks.amounts(f"{field}[{firm}]", series, MAX_RECEIPTS)
        all_series.append(tuple(amounts.tolist()))
    return _Checked(all_series)


class Windows:
    """The windows of `history` + `horizon` periods that can be played, each scaled to a history with this `mean`.

    `first_periods` says when each series begins, on a calendar that they share.
    """

    def __init__(
        self,
        all_series: Sequence[Sequence[float]],
        history: int,
        horizon: int,
        mean: float,
        first_periods: Sequence[int] | None = None,
    ) -> None:
        self._history = history
        self._horizon = horizon
        self._mean = mean

        #: How many series there are.
        self.given = len(all_series)
        #: How many of them have no window, because they are too short.
        self.too_short = 0
        #: How many windows are left out, because their history has too few receipts.
        self.empty_windows = 0

        # The usable series are joined end to end. Each window is known by its start there, and on the calendar.
        usable_series = []
        joined_starts = []
        calendar_starts = []
        offset = 0
        for series, first_period in zip(all_series, first_periods or [0] * self.given, strict=True):
            if len(series) < self.length:
                self.too_short += 1
                continue
            amounts = np.array(series)
            starts = self._usable_starts(amounts)
            possible_windows = len(amounts) - self.length + 1
            self.empty_windows += possible_windows - len(starts)
            if len(starts) > 0:
                usable_series.append(amounts)
                joined_starts.append(offset + starts)
                calendar_starts.append(first_period + starts)
                offset += len(amounts)

        #: How many windows each usable series has.
        self.counts: Integers = np.array([len(starts) for starts in joined_starts], np.int64)
        if not usable_series:
            longest = max(len(series) for series in all_series)
            raise InputError(self._no_window_message(longest))
        self._amounts = np.concatenate(usable_series)
        self._starts = np.concatenate(joined_starts)
        self._calendar_starts = np.concatenate(calendar_starts)

    @property
    def length(self) -> int:
        """The periods in a window."""
        return self._history + self._horizon

    def _usable_starts(self, amounts: Floats) -> Integers:
        """Return the starts of the windows whose history has enough receipts."""
        has_receipt = amounts[: -self._horizon] > 0
        receipts_in_history = sliding_window_view(has_receipt, self._history).sum(axis=1)
        return np.flatnonzero(receipts_in_history >= FEWEST_RECEIPTS)

    def _requirement(self) -> str:
        return (
            f"{self.length:,} periods in a row: {self._history:,} of history, with at least {FEWEST_RECEIPTS} "
            f"receipts in them, and {self._horizon:,} to play"
        )

    def _no_window_message(self, longest: int) -> str:
        if self.too_short == self.given:
            cause = f"too short: the longest series has {longest:,} periods"
            remedy = "a shorter history or horizon"
        else:
            cause = "too empty"
            remedy = "a longer history"
        return f"the receipts are {cause}. A series needs {self._requirement()}. Give more receipts, or {remedy}."

    def left_out(self) -> str:
        """How many series and windows cannot be played, and why. It is empty if all can."""
        too_empty = self.given - self.too_short - len(self.counts)
        parts = []
        if self.too_short > 0:
            parts.append(f"{self.too_short:,} of {self.given:,} series as too short")
        if too_empty > 0:
            parts.append(f"{too_empty:,} of {self.given:,} series as too empty")
        if self.empty_windows > 0:
            all_windows = self.empty_windows + len(self._starts)
            parts.append(f"{self.empty_windows:,} of {all_windows:,} windows for too empty a history")

        if not parts:
            return ""
        return f"Left out: {', and '.join(parts)}. A series needs {self._requirement()}."

    def summary(self) -> dict[str, Any]:
        """Return what can be played and what cannot, as plain values."""
        return {
            "series": len(self.counts),
            "windows": len(self._starts),
            "window": self.length,
            "left_out": self.left_out(),
        }

    def largest_multiple(self) -> float:
        """Return the largest inflow of any window, as a multiple of the mean of that window's history."""
        means = sliding_window_view(self._amounts, self._history).mean(axis=1)
        largest = sliding_window_view(self._amounts, self.length).max(axis=1)
        with np.errstate(over="ignore", divide="ignore"):
            return float((largest[self._starts] / means[self._starts]).max())

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """Return the history followed by the episode's inflows, as (key, period)."""
        starts = self._starts[self._window_indices(keys)]
        amounts = self._amounts[starts[:, None] + np.arange(self.length)]
        # Only the history may set the scale. The mean of the whole window would leak the future.
        history_means = amounts[:, : self._history].mean(axis=1, keepdims=True)
        return self._mean * (amounts / history_means)

    def groups(self, keys: NDArray[np.uint64]) -> Integers:
        """Return the cluster of each key's window, for statistics. Windows in one cluster are not independent.

        A cluster is a firm. If there is only one firm, it is a block of time that is about one window long.
        """
        windows = self._window_indices(keys)
        if len(self.counts) > 1:
            return np.searchsorted(self.counts.cumsum(), windows, side="right")

        span = self._starts[-1] - self._starts[0] + 1
        blocks = math.ceil(span / self.length)
        periods_since_first = self._starts[windows] - self._starts[0]
        return periods_since_first * blocks // span

    def starts(self, keys: NDArray[np.uint64]) -> Integers | None:
        """The period in which each key's episode starts, on the calendar that the series share.

        It is None for a single series, whose groups are already blocks of time.
        """
        if len(self.counts) == 1:
            return None
        return self._calendar_starts[self._window_indices(keys)] + self._history

    def _window_indices(self, keys: NDArray[np.uint64]) -> Integers:
        """Return the window that each key draws, as an index into the windows of all the series."""
        chosen = np.empty(len(keys), np.int64)
        _choose_windows(keys, self.counts, self.counts.cumsum(), chosen)
        return chosen


@compiled
def _choose_windows(keys: NDArray[np.uint64], counts: Integers, ends: Integers, chosen: Integers) -> None:
    """Draw a series uniformly for each key, and then a window of it. `ends` holds the running totals of `counts`."""
    for row in range(len(keys)):
        series = np.int64(streams.uniform(keys[row], streams.WINDOW, 0) * len(counts))
        window = np.int64(streams.uniform(keys[row], streams.WINDOW, 1) * counts[series])
        chosen[row] = ends[series] - counts[series] + window

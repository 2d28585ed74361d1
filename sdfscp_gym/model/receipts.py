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
    """Series that need no second check, which would slow every copy of a scenario."""

    #: The name that stands for them in files, if they are public data.
    name: str | None = None


def name_of(all_series: Sequence[Sequence[float]] | None) -> str | None:
    """The name of the public data that a scenario's `receipts` are, if they are that."""
    return all_series.name if isinstance(all_series, _Checked) else None


@cache
def _named_series(name: str) -> _Checked:
    all_series = _Checked(map(tuple, leeds.weekly_receipts(name).tolist()))
    all_series.name = name
    return all_series


def checked_series(field: str, given: Any) -> tuple[tuple[float, ...], ...]:
    """A tuple of amounts for each firm, from those or from the name of public data."""
    if isinstance(given, str):
        return _named_series(checks.choice(field, given, leeds.SPLITS))
    if isinstance(given, _Checked):
        return given
    if len(checks.sequence(field, given, MAX_RECEIPTS)) == 0 or isinstance(given[0], Real):
        raise InputError(f"{field} must hold a list of amounts for each firm. For one firm, write [[120, 0, 85, …]].")
    count = sum(len(checks.sequence(f"{field}[{firm}]", own, MAX_RECEIPTS)) for firm, own in enumerate(given))
    if count > MAX_RECEIPTS:
        raise InputError(f"{field} has {count:,} amounts, over the limit of {MAX_RECEIPTS:,}. Use fewer firms.")
    amounts = (checks.amounts(f"{field}[{firm}]", own, MAX_RECEIPTS) for firm, own in enumerate(given))
    return _Checked(tuple(own.tolist()) for own in amounts)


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
        arrays = [np.array(own) for own in all_series]
        found = [self._usable_starts(own) for own in arrays]
        #: How many series there are, and how many of them have no window because they are too short.
        self.given, self.too_short = len(arrays), sum(len(own) < self.length for own in arrays)
        #: How many windows are left out because their history has too few receipts.
        self.empty_windows = sum(max(len(own) - self.length + 1, 0) for own in arrays) - sum(map(len, found))
        kept = [(own, starts) for own, starts in zip(arrays, found, strict=True) if len(starts)]
        #: How many windows each usable series has.
        self.counts: Integers = np.array([len(starts) for _, starts in kept], np.int64)
        if not kept:
            raise InputError(self._why_none(max(map(len, arrays))))
        self._amounts = np.concatenate([own for own, _ in kept])
        offsets = np.cumsum([0, *(len(own) for own, _ in kept[:-1])])
        self._starts = np.concatenate([offset + starts for offset, (_, starts) in zip(offsets, kept, strict=True)])
        firsts = first_periods or [0] * len(arrays)
        self._calendar_starts = np.concatenate([first + starts for first, starts in zip(firsts, found, strict=True)])

    @property
    def length(self) -> int:
        """The periods in a window."""
        return self._history + self._horizon

    def _usable_starts(self, amounts: Floats) -> Integers:
        if len(amounts) < self.length:
            return np.zeros(0, np.int64)
        receipts = sliding_window_view(amounts[: -self._horizon] > 0, self._history).sum(axis=1)
        return np.flatnonzero(receipts >= FEWEST_RECEIPTS)

    def _need(self) -> str:
        return (
            f"{self.length:,} periods in a row: {self._history:,} of history, with at least {FEWEST_RECEIPTS} "
            f"receipts in them, and {self._horizon:,} to play"
        )

    def _why_none(self, longest: int) -> str:
        if self.too_short == self.given:
            cause = f"too short: the longest series has {longest:,} periods"
            remedy = "a shorter history or horizon"
        else:
            cause = "too empty"
            remedy = "a longer history"
        return f"the receipts are {cause}. A series needs {self._need()}. Give more receipts, or {remedy}."

    def left_out(self) -> str:
        """How many series and windows cannot be played, and why. It is empty if all can."""
        too_empty = self.given - self.too_short - len(self.counts)
        parts = [
            *[f"{self.too_short:,} of {self.given:,} series as too short"] * bool(self.too_short),
            *[f"{too_empty:,} of {self.given:,} series as too empty"] * bool(too_empty),
            *[f"{self.empty_windows:,} of {self.empty_windows + len(self._starts):,} windows for too empty a history"]
            * bool(self.empty_windows),
        ]
        return f"Left out: {', and '.join(parts)}. A series needs {self._need()}." if parts else ""

    def summary(self) -> dict[str, Any]:
        """What can be played and what cannot, as plain values."""
        counts = {"series": len(self.counts), "windows": len(self._starts), "window": self.length}
        return counts | {"left_out": self.left_out()}

    def largest_multiple(self) -> float:
        """The most that any inflow is, in means of its history."""
        means = sliding_window_view(self._amounts, self._history).mean(axis=1)
        largest = sliding_window_view(self._amounts, self.length).max(axis=1)
        with np.errstate(over="ignore", divide="ignore"):
            return float((largest[self._starts] / means[self._starts]).max())

    def series(self, keys: NDArray[np.uint64]) -> Floats:
        """As (key, period): the history and then the episode's inflows."""
        amounts = self._amounts[self._starts[self._chosen(keys), None] + np.arange(self.length)]
        # Only the history may set the scale. The whole window's mean would tell the future.
        return self._mean * (amounts / amounts[:, : self._history].mean(axis=1, keepdims=True))

    def groups(self, keys: NDArray[np.uint64]) -> Integers:
        """Which keys' windows count as one piece of evidence: those of a firm or, with one firm, of a block of time."""
        chosen = self._chosen(keys)
        if len(self.counts) > 1:
            return np.searchsorted(self.counts.cumsum(), chosen, side="right")
        span = self._starts[-1] - self._starts[0] + 1
        return (self._starts[chosen] - self._starts[0]) * math.ceil(span / self.length) // span

    def starts(self, keys: NDArray[np.uint64]) -> Integers | None:
        """The period in which each key's episode starts, on the calendar that the series share.

        It is None for a single series, whose groups are already blocks of time.
        """
        if len(self.counts) == 1:
            return None
        return self._calendar_starts[self._chosen(keys)] + self._history

    def _chosen(self, keys: NDArray[np.uint64]) -> Integers:
        chosen = np.empty(len(keys), np.int64)
        _choose_windows(keys, self.counts, self.counts.cumsum(), chosen)
        return chosen


@compiled
def _choose_windows(keys: NDArray[np.uint64], counts: Integers, ends: Integers, chosen: Integers) -> None:
    """Every series is as likely, and then every window of it."""
    for row in range(len(keys)):
        series = np.int64(streams.uniform(keys[row], streams.WINDOW, 0) * len(counts))
        window = np.int64(streams.uniform(keys[row], streams.WINDOW, 1) * counts[series])
        chosen[row] = ends[series] - counts[series] + window

"""The uncertainty of a mean over episodes that are not independent, because they share a firm or some weeks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Integers

# Episodes are put in blocks by when they start. A block is this share of an episode long, unless there are too many.
_BLOCKS_AN_EPISODE = 4
_MOST_BLOCKS = 200


class Error(NamedTuple):
    """One source's part of a standard error, and the degrees of freedom with which it is known."""

    size: float
    freedom: float


@dataclass(frozen=True, eq=False)
class Calendar:
    """When the episodes of several firms were played."""

    #: The period in which each episode starts, on a calendar that all firms share.
    starts: Integers
    #: The periods that an episode lasts.
    horizon: int

    @property
    def tells_times_apart(self) -> bool:
        """Whether some episodes share no period. If all do, nothing shows what other times would have brought."""
        return bool(np.ptp(self.starts) >= self.horizon) and len(self.starts) > 2 * len(np.unique(self._blocks()))

    def _blocks(self) -> Integers:
        offsets = self.starts - self.starts.min()
        span = int(offsets.max()) + 1
        blocks = min(math.ceil(span * _BLOCKS_AN_EPISODE / self.horizon), _MOST_BLOCKS)
        return np.unique(offsets * blocks // span, return_inverse=True)[1]

    def error(self, values: Floats) -> Error:
        """What shocks that hit all firms at once add to the standard error of the mean of `values`.

        Such shocks show as a spread between the blocks' means, beyond what the spread within blocks explains. Blocks
        share periods, so they differ less than independent times would. That is corrected for, and the degrees of
        freedom are Satterthwaite's, on the working model that each period has an independent shock.
        """
        blocks = self._blocks()
        sizes = np.bincount(blocks)
        shares = sizes / len(values)
        means = np.bincount(blocks, values) / sizes
        between = shares @ (means - values.mean()) ** 2
        within = np.sum((values - means[blocks]) ** 2) / (len(values) - len(sizes))
        excess = max(between - within * (len(sizes) - 1) / len(values), 0.0)

        covariance = self._covariance_of_blocks(blocks)
        # Its trace is what `between` comes to on average, for shocks of variance 1.
        spread = (np.diag(shares) - np.outer(shares, shares)) @ covariance
        variance = excess / np.trace(spread) * (shares @ covariance @ shares)
        return Error(math.sqrt(variance), float(np.trace(spread) ** 2 / np.trace(spread @ spread)))

    def _covariance_of_blocks(self, blocks: Integers) -> Floats:
        """As (block, block): how many periods an episode of the one shares with an episode of the other, on average."""
        offsets = self.starts - self.starts.min()
        # The share of each block's episodes that are in play changes only where one starts or ends.
        edges = np.unique([offsets, offsets + self.horizon])
        changes = np.zeros((blocks.max() + 1, len(edges)))
        np.add.at(changes, (blocks, np.searchsorted(edges, offsets)), 1.0)
        np.add.at(changes, (blocks, np.searchsorted(edges, offsets + self.horizon)), -1.0)
        in_play = changes.cumsum(axis=1)[:, :-1] / np.bincount(blocks)[:, None]
        return (in_play * np.diff(edges)) @ in_play.T


def errors_of_mean(values: Floats, groups: Integers | None, calendar: Calendar | None) -> list[Error]:
    """The parts of the standard error of the mean of `values`. There are none with one value, or one group."""
    if len(values) < 2:
        return []
    plain = float(values.std(ddof=1) / np.sqrt(len(values)))
    if groups is None:
        return [Error(plain, len(values) - 1)]
    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        return []
    # The jackknife leaves out one group at a time. It may come out smaller than the plain error by chance.
    shifts = np.bincount(group_of, values - values.mean()) / (len(values) - sizes)
    jackknife = float(np.sqrt((len(sizes) - 1) * np.mean(shifts**2)))
    by_group = Error(max(jackknife, plain), len(sizes) - 1)
    if calendar is None or not calendar.tells_times_apart:
        return [by_group]
    return [by_group, calendar.error(values)]

"""The uncertainty of a mean over episodes that are not independent, because they share a firm or some weeks.

If all windows share some weeks, they are clustered by firm alone. With one firm, a jackknife leaves out blocks of time,
and a single block gives no interval. No interval can cover a change that is slower than the data is long.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Integers

# Episodes are put in blocks by when they start. This many blocks span one episode, unless that makes too many.
_BLOCKS_PER_EPISODE = 4
_MAX_BLOCKS = 200


class StandardError(NamedTuple):
    """One independent component of a standard error, and the degrees of freedom with which it is estimated."""

    value: float
    degrees_of_freedom: float


@dataclass(frozen=True, eq=False)
class Calendar:
    """When the episodes of several firms were played."""

    #: The period in which each episode starts, on a calendar that all firms share.
    starts: Integers
    #: The periods that an episode lasts.
    horizon: int

    @property
    def can_estimate_time_effects(self) -> bool:
        """Whether some episodes share no period, and the blocks hold enough episodes to estimate their variance.

        If all episodes overlap, nothing shows what other times would have brought.
        """
        if np.ptp(self.starts) < self.horizon:
            return False
        block_count = len(np.unique(self._blocks()))
        return len(self.starts) > 2 * block_count

    def _blocks(self) -> Integers:
        """Each episode's block of time. The blocks that hold an episode are numbered from 0, without gaps."""
        offsets = self.starts - self.starts.min()
        span = int(offsets.max()) + 1
        block_count = min(math.ceil(span * _BLOCKS_PER_EPISODE / self.horizon), _MAX_BLOCKS)
        _, blocks = np.unique(offsets * block_count // span, return_inverse=True)
        return blocks

    def standard_error(self, values: Floats) -> StandardError:
        """What shocks that hit all firms at once add to the standard error of the mean of `values`.

        Such shocks show as variance between the blocks' means, beyond what the variance within blocks explains. Blocks
        share periods, so they differ less than independent times would. That is corrected for, and the degrees of
        freedom are Satterthwaite's, on the working model that each period has an independent shock.
        """
        blocks = self._blocks()
        sizes = np.bincount(blocks)
        shares = sizes / len(values)
        means = np.bincount(blocks, values) / sizes

        variance_between = shares @ (means - values.mean()) ** 2
        variance_within = np.sum((values - means[blocks]) ** 2) / (len(values) - len(sizes))
        explained = variance_within * (len(sizes) - 1) / len(values)
        unexplained = max(variance_between - explained, 0.0)

        covariance = self._covariance_of_blocks(blocks)
        centring = np.diag(shares) - np.outer(shares, shares)
        centred_covariance = centring @ covariance
        # This is the expectation of `variance_between` for shocks of variance 1.
        expected_between = np.trace(centred_covariance)
        shock_variance = unexplained / expected_between

        variance_of_mean = shock_variance * (shares @ covariance @ shares)
        degrees_of_freedom = expected_between**2 / np.trace(centred_covariance @ centred_covariance)
        return StandardError(math.sqrt(variance_of_mean), float(degrees_of_freedom))

    def _covariance_of_blocks(self, blocks: Integers) -> Floats:
        """For each pair of blocks, the mean number of periods that an episode of one shares with one of the other."""
        starts = self.starts - self.starts.min()
        ends = starts + self.horizon

        # The share of each block's episodes that are running changes only where one starts or ends.
        edges = np.unique([starts, ends])
        changes = np.zeros((blocks.max() + 1, len(edges)))
        np.add.at(changes, (blocks, np.searchsorted(edges, starts)), 1.0)
        np.add.at(changes, (blocks, np.searchsorted(edges, ends)), -1.0)
        running = changes.cumsum(axis=1)[:, :-1]
        share_running = running / np.bincount(blocks)[:, None]

        return (share_running * np.diff(edges)) @ share_running.T


def standard_errors(values: Floats, groups: Integers | None, calendar: Calendar | None) -> list[StandardError]:
    """The components of the standard error of the mean of `values`. There are none with one value, or one group."""
    if len(values) < 2:
        return []
    independent = float(values.std(ddof=1) / np.sqrt(len(values)))
    if groups is None:
        return [StandardError(independent, len(values) - 1)]

    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        return []
    # The jackknife measures how far the mean shifts when one group is left out. By chance it may come out smaller than
    # the error of independent episodes, which is therefore its floor.
    shifts = np.bincount(group_of, values - values.mean()) / (len(values) - sizes)
    jackknife = float(np.sqrt((len(sizes) - 1) * np.mean(shifts**2)))
    errors = [StandardError(max(jackknife, independent), len(sizes) - 1)]

    if calendar is not None and calendar.can_estimate_time_effects:
        errors.append(calendar.standard_error(values))
    return errors

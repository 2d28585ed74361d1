"""The statistics of a comparison. Every test is paired, because policies play the same instances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdfscp_gym.common.arrays import Floats, Integers

# Totals this close, as a share, are a tie: observations carry about seven digits.
TIE = 1e-7


@dataclass(frozen=True)
class Sample:
    """`low` and `high` bound the mean at 95%, by Student's t. They are None for one episode, or one group."""

    mean: float
    sd: float | None
    min: float
    max: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Ratio:
    """One mean over another. `low` and `high` bound it at 95%, and are None for one episode, or one group."""

    value: float
    low: float | None
    high: float | None


def describe(values: ArrayLike, groups: Integers | None = None) -> Sample:
    """The mean of some values, their spread, and the interval of the mean. Values in one group are not independent."""
    from scipy.special import stdtrit  # Student's t, since `scipy.stats` takes most of a second to import

    array = np.asarray(values, float)
    mean, least, most = float(array.mean()), float(array.min()), float(array.max())
    if len(array) < 2:
        return Sample(mean, sd=None, min=least, max=most, low=None, high=None)
    error, freedom = standard_error(array, groups)
    low, high = (mean + error * stdtrit(freedom, [0.025, 0.975])).tolist() if freedom else (None, None)
    return Sample(mean, sd=float(array.std(ddof=1)), min=least, max=most, low=low, high=high)


def standard_error(values: Floats, groups: Integers | None) -> tuple[float, int]:
    """The standard error of the mean of two or more values, and its degrees of freedom.

    With groups it is the jackknife's, which leaves out one group at a time, unless that is smaller by chance.
    """
    error = float(values.std(ddof=1) / np.sqrt(len(values)))
    if groups is None:
        return error, len(values) - 1
    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        return np.inf, 0
    shifts = np.bincount(group_of, values - values.mean()) / (len(values) - sizes)
    return max(float(np.sqrt((len(sizes) - 1) * np.mean(shifts**2))), error), len(sizes) - 1


def ratio_of_means(regrets: Floats, reference: Floats, groups: Integers | None = None) -> Ratio | None:
    """The ratio of two policies' mean regrets on the same episodes, or None if the reference has no regret.

    The interval is the delta method's: that of the mean of each episode's first-order effect on the ratio.
    """
    if reference.mean() <= TIE:
        return None
    ratio = float(regrets.mean() / reference.mean())
    spread = describe(ratio + (regrets - ratio * reference) / reference.mean(), groups)
    return Ratio(ratio, None if spread.low is None else max(spread.low, 0.0), spread.high)


def excess(totals: Floats, reference: Floats) -> Floats:
    """(total − reference) / reference: regret over the bound, or the gap over OPBH. It is 0 where nothing is owed."""
    return np.divide(totals - reference, reference, out=np.zeros(len(totals)), where=reference > 0)


def paired_p_value(totals: Floats, reference: Floats, groups: Integers | None = None) -> float | None:
    """The two-sided p-value of a paired t-test, or None for one episode, one group, or ties throughout."""
    from scipy.special import stdtr

    if len(totals) < 2 or (abs(excess(totals, reference)) <= TIE).all():
        return None
    differences = totals - reference
    error, freedom = standard_error(differences, groups)
    if not freedom:
        return None
    return float(2 * stdtr(freedom, -abs(differences.mean()) / error)) if error else 0.0


def is_significant(p_value: float | None) -> bool:
    """Whether a p-value from `paired_p_value` is below 5%."""
    return p_value is not None and p_value < 0.05


def win_rate(totals: Floats, reference: Floats) -> float:
    """The share of episodes with a strictly lower total."""
    return float((excess(totals, reference) < -TIE).mean())

"""The statistics of a comparison. Every test is paired, because policies play the same instances."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdfscp_gym.common.arrays import Floats

# Totals this close, as a share, are a tie: observations carry about seven digits.
TIE = 1e-7


@dataclass(frozen=True)
class Sample:
    """`low` and `high` bound the mean at 95%, by Student's t. One episode has no spread, so they are None."""

    mean: float
    sd: float | None
    min: float
    max: float
    low: float | None
    high: float | None


def describe(values: ArrayLike) -> Sample:
    """The mean of some values, their spread, and the interval of the mean."""
    from scipy import stats  # slow to import, and only a summary needs it

    array = np.asarray(values, float)
    mean, least, most = float(array.mean()), float(array.min()), float(array.max())
    if len(array) < 2:
        return Sample(mean, sd=None, min=least, max=most, low=None, high=None)
    low, high = mean + stats.sem(array) * np.array(stats.t.interval(0.95, len(array) - 1))
    return Sample(mean, sd=float(array.std(ddof=1)), min=least, max=most, low=float(low), high=float(high))


def excess(totals: Floats, reference: Floats) -> Floats:
    """(total − reference) / reference: regret over the bound, or the gap over OPBH. It is 0 where nothing is owed."""
    return np.divide(totals - reference, reference, out=np.zeros(len(totals)), where=reference > 0)


def paired_p_value(totals: Floats, reference: Floats) -> float | None:
    """The two-sided p-value of a paired t-test, or None for one episode or for ties throughout."""
    from scipy import stats

    if len(totals) < 2 or (abs(excess(totals, reference)) <= TIE).all():
        return None
    with warnings.catch_warnings():
        # SciPy warns of differences that are all but constant, and rightly gives them a p-value of 0.
        warnings.simplefilter("ignore", RuntimeWarning)
        return float(stats.ttest_rel(totals, reference).pvalue)


def is_significant(p_value: float | None) -> bool:
    """Whether a p-value from `paired_p_value` is below 5%."""
    return p_value is not None and p_value < 0.05


def win_rate(totals: Floats, reference: Floats) -> float:
    """The share of episodes with a strictly lower total."""
    return float((excess(totals, reference) < -TIE).mean())

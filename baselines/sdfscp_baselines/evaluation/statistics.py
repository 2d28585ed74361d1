"""The statistics of a comparison. Every test is paired, because policies play the same instances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sdfscp_baselines.evaluation.clusters import Calendar, Error, errors_of_mean
from sdfscp_gym.common.arrays import Floats, Integers

# Totals this close, as a share, are a tie: observations carry about seven digits.
TIE = 1e-7
# The search for a p-value goes no lower.
_LEAST_P_VALUE = 1e-12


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


def describe(values: ArrayLike, groups: Integers | None = None, calendar: Calendar | None = None) -> Sample:
    """The mean of some values, their spread, and the interval of the mean.

    Values in one group are not independent, and nor are those that share periods of the calendar.
    """
    array = np.asarray(values, float)
    mean = float(array.mean())
    sd = float(array.std(ddof=1)) if len(array) > 1 else None
    sample = Sample(mean, sd, float(array.min()), float(array.max()), low=None, high=None)
    errors = errors_of_mean(array, groups, calendar)
    if not errors:
        return sample
    margin = _margin(errors, 0.05)
    return replace(sample, low=mean - margin, high=mean + margin)


def _margin(errors: Sequence[Error], level: float) -> float:
    """Half the width of the interval that misses with the chance `level`. Each error has a Student's t of its own."""
    from scipy.special import stdtrit  # `scipy.stats` takes most of a second to import

    return math.hypot(*(error.size * stdtrit(error.freedom, level / 2) for error in errors))


def ratio_of_means(
    regrets: Floats, reference: Floats, groups: Integers | None = None, calendar: Calendar | None = None
) -> Ratio | None:
    """The ratio of two policies' mean regrets on the same episodes, or None if the reference has no regret.

    The interval is the delta method's: that of the mean of each episode's first-order effect on the ratio.
    """
    if reference.mean() <= TIE:
        return None
    ratio = float(regrets.mean() / reference.mean())
    spread = describe(ratio + (regrets - ratio * reference) / reference.mean(), groups, calendar)
    return Ratio(ratio, None if spread.low is None else max(spread.low, 0.0), spread.high)


def excess(totals: Floats, reference: Floats) -> Floats:
    """(total − reference) / reference: regret over the bound, or the gap over OPBH. It is 0 where nothing is owed."""
    return np.divide(totals - reference, reference, out=np.zeros(len(totals)), where=reference > 0)


def paired_p_value(
    totals: Floats, reference: Floats, groups: Integers | None = None, calendar: Calendar | None = None
) -> float | None:
    """The two-sided p-value of a paired t-test, or None for one episode, one group, or ties throughout."""
    from scipy.special import stdtr

    differences = totals - reference
    errors = errors_of_mean(differences, groups, calendar)
    if not errors or (abs(excess(totals, reference)) <= TIE).all():
        return None
    distance = abs(float(differences.mean()))
    if len(errors) > 1:
        return _level_of_margin(errors, distance)
    return float(2 * stdtr(errors[0].freedom, -distance / errors[0].size)) if errors[0].size else 0.0


def _level_of_margin(errors: Sequence[Error], margin: float) -> float:
    """The level at which the interval has this margin, which is the p-value of a mean that far from 0."""
    from scipy.optimize import brentq

    if _margin(errors, _LEAST_P_VALUE) <= margin:
        return _LEAST_P_VALUE
    if _margin(errors, 1.0) >= margin:
        return 1.0
    return float(brentq(lambda level: _margin(errors, level) - margin, _LEAST_P_VALUE, 1.0, xtol=_LEAST_P_VALUE))


def is_significant(p_value: float | None) -> bool:
    """Whether a p-value from `paired_p_value` is below 5%."""
    return p_value is not None and p_value < 0.05


def win_rate(totals: Floats, reference: Floats) -> float:
    """The share of episodes with a strictly lower total."""
    return float((excess(totals, reference) < -TIE).mean())

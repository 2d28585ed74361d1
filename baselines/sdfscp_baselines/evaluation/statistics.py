"""The statistics of a comparison. Every test is paired, because policies play the same instances.

The tests and intervals use SciPy's t distribution on the standard errors from `clusters.py`, since `ttest_rel` assumes
independent episodes. `scipy.stats` takes most of a second to import, so each function imports it when it is called.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sdfscp_baselines.evaluation.clusters import Calendar, StandardError, standard_errors
from sdfscp_gym.common.arrays import Floats, Integers

# Totals whose relative difference is this small are a tie, because observations carry about seven digits.
TIE = 1e-7
# The significance level of every test and interval.
ALPHA = 0.05
# The search for a p-value goes no lower.
_MIN_P_VALUE = 1e-12


@dataclass(frozen=True)
class Sample:
    """Summary statistics of some values.

    `low` and `high` bound the mean at 95%, by Student's t. They are None for one episode, or one group.
    """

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
    """The mean, standard deviation and range of some values, and the 95% confidence interval of the mean.

    Values in one group are not independent, and nor are those that share periods of the calendar.
    """
    array = np.asarray(values, float)
    mean = float(array.mean())
    sd = float(array.std(ddof=1)) if len(array) > 1 else None
    sample = Sample(mean, sd, float(array.min()), float(array.max()), low=None, high=None)

    errors = standard_errors(array, groups, calendar)
    if not errors:
        return sample
    margin = _margin_of_error(errors, ALPHA)
    return replace(sample, low=mean - margin, high=mean + margin)


def _margin_of_error(errors: Sequence[StandardError], alpha: float) -> float:
    """Half the width of the confidence interval at the significance level `alpha`.

    Each component is scaled by the quantile of its own Student's t, and they are then added in quadrature.
    """
    from scipy import stats

    margins = [error.value * stats.t.ppf(alpha / 2, error.degrees_of_freedom) for error in errors]
    return math.hypot(*margins)


def ratio_of_means(
    regrets: Floats, reference: Floats, groups: Integers | None = None, calendar: Calendar | None = None
) -> Ratio | None:
    """The ratio of two policies' mean regrets on the same episodes, or None if the reference has no regret.

    The interval is the delta method's: that of the mean of each episode's first-order effect on the ratio.
    """
    if reference.mean() <= TIE:
        return None
    ratio = float(regrets.mean() / reference.mean())
    linearised = ratio + (regrets - ratio * reference) / reference.mean()
    sample = describe(linearised, groups, calendar)
    low = None if sample.low is None else max(sample.low, 0.0)
    return Ratio(ratio, low, sample.high)


def excess(totals: Floats, reference: Floats) -> Floats:
    """(total − reference) / reference: regret over the bound, or the gap over OPBH. It is 0 where nothing is owed."""
    return np.divide(totals - reference, reference, out=np.zeros(len(totals)), where=reference > 0)


def paired_p_value(
    totals: Floats, reference: Floats, groups: Integers | None = None, calendar: Calendar | None = None
) -> float | None:
    """The two-sided p-value of a paired t-test, or None for one episode, one group, or ties throughout."""
    from scipy import stats

    differences = totals - reference
    errors = standard_errors(differences, groups, calendar)
    if not errors:
        return None
    ties = abs(excess(totals, reference)) <= TIE
    if ties.all():
        return None

    distance = abs(float(differences.mean()))
    if len(errors) > 1:
        return _p_value_by_inversion(errors, distance)
    (error,) = errors
    if error.value == 0:  # every episode differs by the same amount
        return 0.0
    t_statistic = distance / error.value
    return float(2 * stats.t.sf(t_statistic, error.degrees_of_freedom))


def _p_value_by_inversion(errors: Sequence[StandardError], distance: float) -> float:
    """The significance level at which the confidence interval of a mean this far from 0 just reaches 0."""
    from scipy.optimize import brentq

    def overshoot(alpha: float) -> float:
        return _margin_of_error(errors, alpha) - distance

    if overshoot(_MIN_P_VALUE) <= 0:
        return _MIN_P_VALUE
    if overshoot(1.0) >= 0:
        return 1.0
    return float(brentq(overshoot, _MIN_P_VALUE, 1.0, xtol=_MIN_P_VALUE))


def is_significant(p_value: float | None) -> bool:
    """Whether a p-value from `paired_p_value` is below 5%."""
    return p_value is not None and p_value < ALPHA


def win_rate(totals: Floats, reference: Floats) -> float:
    """The share of episodes with a strictly lower total."""
    wins = excess(totals, reference) < -TIE
    return float(wins.mean())

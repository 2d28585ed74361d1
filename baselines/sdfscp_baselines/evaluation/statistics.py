"""The statistics of a comparison. Every test is paired, because policies play the same instances."""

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
    from scipy.special import stdtrit

    array = np.asarray(values, float)
    mean, least, most = float(array.mean()), float(array.min()), float(array.max())
    if len(array) < 2:
        return Sample(mean, None, least, most, None, None)
    sd = float(array.std(ddof=1))
    margin = float(stdtrit(len(array) - 1, 0.975) * sd / np.sqrt(len(array)))
    return Sample(mean, sd, least, most, mean - margin, mean + margin)


def excess(totals: Floats, reference: Floats) -> Floats:
    """(total − reference) / reference: regret over the bound, or the gap over OPBH. It is 0 where nothing is owed."""
    return np.divide(totals - reference, reference, out=np.zeros(len(totals)), where=reference > 0)


def paired_p_value(totals: Floats, reference: Floats) -> float | None:
    """The two-sided p-value of a paired t-test, or None for one episode or for ties throughout."""
    from scipy.special import stdtr

    differences = totals - reference
    if len(differences) < 2 or (abs(excess(totals, reference)) <= TIE).all():
        return None
    standard_error = differences.std(ddof=1) / np.sqrt(len(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / standard_error)) if standard_error else 0.0


def win_rate(totals: Floats, reference: Floats) -> float:
    """The share of episodes with a strictly lower total."""
    return float((excess(totals, reference) < -TIE).mean())

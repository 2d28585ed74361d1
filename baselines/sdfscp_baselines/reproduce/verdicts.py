"""How a statement of the paper is judged. The same seeds serve every setting, so differences are paired."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from sdfscp_baselines.evaluation.statistics import TIE, describe, excess, paired_p_value
from sdfscp_baselines.heuristics.rules import RULES
from sdfscp_baselines.reproduce.measurements import Measurement, Setting
from sdfscp_gym.common.arrays import Floats

#: Each measurement's columns, with one entry an instance.
Data = Mapping[Measurement, Mapping[str, Floats]]

AGREES = "agrees"
CLOSE = "close"
UNCLEAR = "unclear"
DIFFERS = "differs"
MEASURED = "measured"
VERDICTS = (AGREES, CLOSE, UNCLEAR, DIFFERS, MEASURED)

# The share of a gap that counts as no material difference.
MARGIN = 0.2
EXPLANATION = (
    "A gap is (rule − OPBH) / OPBH, averaged over the four rules. Brackets hold 95% confidence intervals.",
    f"A figure agrees if the paper's is inside our interval, and is close if ours is within {MARGIN:.0%} of it.",
    f"A trend, or a change of under {MARGIN:.0%} of the base gap, agrees or differs if the intervals of the paired "
    "differences settle it, and is unclear otherwise.",
    "Calibrated: parameters that the paper's prose does not give were chosen to meet this figure or its "
    "partial-payment twin, so agreement confirms nothing. Measured: the paper gives no figure.",
)


@dataclass(frozen=True)
class Finding:
    """One statement of the paper, with its figure there, our figure, and the verdict."""

    statement: str
    paper: str
    ours: str
    verdict: str
    #: Whether parameters were chosen to meet the paper's figure, so that agreement confirms nothing.
    calibrated: bool = False

    def row(self) -> tuple[str, ...]:
        verdict = f"{self.verdict} (calibrated)" if self.calibrated else self.verdict
        return self.statement, self.paper, self.ours, verdict


def rule_gaps(data: Data, setting: Setting) -> Floats:
    """Each rule's gap to OPBH, as (rule, instance)."""
    return np.array([excess(data[setting][rule], data[setting]["opbh"]) for rule in RULES])


def mean_gaps(data: Data, setting: Setting) -> Floats:
    """The rules' mean gap on each instance. They share its draw, so their gaps are not independent samples."""
    return rule_gaps(data, setting).mean(axis=0)


def interval(values: Floats) -> tuple[float, float]:
    """The 95% confidence interval of the mean."""
    sample = describe(values)
    assert sample.low is not None and sample.high is not None
    return sample.low, sample.high


def with_interval(values: Floats, unit: str = "%") -> str:
    """The mean of some fractions and its confidence interval, in percent."""
    low, high = interval(values)
    return f"{100 * values.mean():z.2f}{unit} [{100 * low:z.2f}, {100 * high:z.2f}]"


def agrees_if(condition: bool) -> str:
    return AGREES if condition else DIFFERS


def figure(statement: str, paper: float, values: Floats, *, unit: str = "%", calibrated: bool = False) -> Finding:
    """Judge a figure that the paper gives by the mean of our values."""
    low, high = interval(values)
    if low <= paper <= high:
        verdict = AGREES
    elif abs(values.mean() - paper) <= MARGIN * paper:
        verdict = CLOSE
    else:
        verdict = DIFFERS
    return Finding(statement, f"{100 * paper:.2f}{unit}", with_interval(values, unit), verdict, calibrated)


def all_positive(differences: Iterable[Floats]) -> str:
    """The verdict on the statement that each of these has a mean above 0."""
    lows, highs = np.array([interval(values) for values in differences]).T
    if (lows > 0).all():
        return AGREES
    if (highs < 0).any():
        return DIFFERS
    return UNCLEAR


def _mean_gaps_text(data: Data, settings: Iterable[Setting]) -> str:
    return " / ".join(f"{100 * mean_gaps(data, setting).mean():.2f}" for setting in settings) + "%"


def ordered(statement: str, data: Data, shown: Iterable[Setting], pairs: Iterable[tuple[Setting, Setting]]) -> Finding:
    """Judge the statement that, in each pair, the first setting has the larger gap."""
    verdict = all_positive(mean_gaps(data, larger) - mean_gaps(data, smaller) for larger, smaller in pairs)
    return Finding(statement, "yes", _mean_gaps_text(data, shown), verdict)


def unchanged(statement: str, data: Data, settings: Iterable[Setting], base: Setting) -> Finding:
    """Judge the statement that each setting's gap is within `MARGIN` of the base's, by two one-sided tests."""
    settings = list(settings)
    reference = mean_gaps(data, base)
    allowed = MARGIN * reference.mean()
    changes = [mean_gaps(data, setting) - reference for setting in settings if setting != base]
    verdict = all_positive(allowed + sign * change for change in changes for sign in (-1, 1))
    return Finding(statement, "yes", _mean_gaps_text(data, settings), verdict)


def always_wins(data: Data, settings: Iterable[Setting]) -> Finding:
    """Judge the statement that OPBH beats every rule on every instance of these settings."""
    gaps = np.concatenate([rule_gaps(data, setting).ravel() for setting in settings])
    ours = f"{(gaps > TIE).sum():,} of {len(gaps):,}; least gap {100 * gaps.min():z.2f}%"
    return Finding("OPBH beats every rule on every instance", "yes", ours, agrees_if(bool((gaps > TIE).all())))


def significant(data: Data, setting: Setting, level: float, paper: str) -> Finding:
    """Judge the statement that OPBH's lead over each rule is significant at `level`."""
    totals = data[setting]
    p_values = [paired_p_value(totals[rule], totals["opbh"]) for rule in RULES]
    largest = max(1.0 if p_value is None else p_value for p_value in p_values)

    gap_by_rule = rule_gaps(data, setting).mean(axis=1)
    if not (gap_by_rule > 0).all():
        verdict = DIFFERS
    elif largest < level:
        verdict = AGREES
    else:
        verdict = UNCLEAR
    return Finding("OPBH's lead over each rule is significant", paper, f"largest p {largest:.1g}", verdict)

"""The paper's experiments: what each runs, and what the paper says of it.

Where the prose names no levels, as for the number of invoices, the levels are ours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

from sdfscp_baselines.evaluation.statistics import excess
from sdfscp_baselines.reproduce import theory
from sdfscp_baselines.reproduce.measurements import Measurement, Setting
from sdfscp_baselines.reproduce.opening import opening_findings
from sdfscp_baselines.reproduce.verdicts import (
    Data,
    Finding,
    always_wins,
    figure,
    mean_gaps,
    ordered,
    significant,
    unchanged,
)
from sdfscp_gym import SCENARIOS


@dataclass(frozen=True)
class Experiment:
    """One of the paper's experiments."""

    title: str
    measurements: tuple[Measurement, ...]
    #: Turns the measurements' results into a verdict on each of the paper's statements.
    judge: Callable[[Data], list[Finding]]


BASE = Setting("base", SCENARIOS["paper"])


def _varied(label: str, **changes: Any) -> Setting:
    """The base setting with some changes. If they change nothing it is `BASE` itself, which is played only once."""
    scenario = BASE.scenario.replace(**changes)
    return BASE if scenario == BASE.scenario else Setting(label, scenario)


_TIGHTNESS = tuple(_varied(f"tightness {level}", tightness=level) for level in (0.4, 0.7, 1.0, 1.3, 1.6))
_INVOICES = tuple(_varied(f"{count} invoices", invoices=count) for count in (30, 100, 300))
_SKEW = (BASE, *(_varied(f"skew {share:.0%}", skew=share) for share in (0.7, 0.9)))
_WORST = _varied("tightness 1.6, skew 90%", tightness=1.6, skew=0.9)
_WORST_AND_PARTS = (_WORST, _TIGHTNESS[-1], _SKEW[-1])
_WHOLE = Setting("whole payments", BASE.scenario, "whole")
_DAILY = (BASE, Setting("daily decisions", SCENARIOS["daily"]))
_HORIZONS = tuple(_varied(f"{weeks} weeks", horizon=weeks) for weeks in (26, 52, 104))
_ARRIVALS = (BASE, *(_varied(f"arrivals in weeks {week}–{week + 4}", arrival=(week, week + 4)) for week in (0, 10, 21)))
_RATES = (
    _varied("discounts halved", discount=(0.005, 0.025)),
    _varied("discounts doubled", discount=(0.02, 0.1)),
    _varied("penalties halved", penalty=(0.0015, 0.0065)),
    _varied("penalties doubled", penalty=(0.006, 0.026)),
    _varied("interest halved", interest=0.0005),
    _varied("interest doubled", interest=0.002),
)


def _main(data: Data) -> list[Finding]:
    gap = figure("Mean gap", 0.0401, mean_gaps(data, BASE), calibrated=True)
    return [gap, significant(data, BASE, 0.001, "p < 0.001"), always_wins(data, [BASE])]


def _tightness(data: Data) -> list[Finding]:
    *others, abundant = _TIGHTNESS
    tight_first = product(_TIGHTNESS[:2], _TIGHTNESS[2:])
    return [
        ordered("The gap is largest at 0.4–0.7 (0.4 / 0.7 / 1.0 / 1.3 / 1.6)", data, _TIGHTNESS, tight_first),
        ordered("The gap is least at 1.6", data, [abundant], product(others, [abundant])),
        always_wins(data, _TIGHTNESS),
    ]


def _invoices(data: Data) -> list[Finding]:
    return [unchanged("The gap barely changes (30 / 100 / 300)", data, _INVOICES, BASE), always_wins(data, _INVOICES)]


def _skew(data: Data) -> list[Finding]:
    fall = mean_gaps(data, BASE) - mean_gaps(data, _SKEW[-1])
    return [
        ordered("The gap falls with skew (none / 70% / 90%)", data, _SKEW, pairwise(_SKEW)),
        figure("Fall of the gap at 90%", 0.0235, fall, unit=" points"),
        always_wins(data, _SKEW),
    ]


def _worst_case(data: Data) -> list[Finding]:
    statement = "The two together give the least gap (both / tightness 1.6 / skew 90%)"
    return [
        figure("Mean gap at tightness 1.6 with skew 90%", 0.023, mean_gaps(data, _WORST)),
        ordered(statement, data, _WORST_AND_PARTS, product(_WORST_AND_PARTS[1:], [_WORST])),
        significant(data, _WORST, 0.05, "yes"),
        always_wins(data, [_WORST]),
    ]


def _whole(data: Data) -> list[Finding]:
    return [
        figure("Mean gap", 0.0408, mean_gaps(data, _WHOLE), calibrated=True),
        figure("OPBH, whole over partial", 0.0007, excess(data[_WHOLE]["opbh"], data[BASE]["opbh"])),
        always_wins(data, [_WHOLE]),
    ]


def _daily(data: Data) -> list[Finding]:
    return [unchanged("The gap barely changes (weekly / daily)", data, _DAILY, BASE), always_wins(data, _DAILY[1:])]


def _horizon(data: Data) -> list[Finding]:
    widens = ordered("The gap widens (26 / 52 / 104 weeks)", data, _HORIZONS, pairwise(_HORIZONS[::-1]))
    return [widens, always_wins(data, _HORIZONS)]


def _arrivals(data: Data) -> list[Finding]:
    statement = "The gap barely changes (weeks 0–25 / 0–4 / 10–14 / 21–25)"
    return [unchanged(statement, data, _ARRIVALS, BASE), always_wins(data, _ARRIVALS)]


EXPERIMENTS = {
    "opening": Experiment("The opening example", (), opening_findings),
    "main": Experiment("The main comparison", (BASE,), _main),
    "tightness": Experiment("Cash tightness", _TIGHTNESS, _tightness),
    "invoices": Experiment("Number of invoices", _INVOICES, _invoices),
    "skew": Experiment("Skewed inflows", _SKEW, _skew),
    "worst-case": Experiment("The worst case", _WORST_AND_PARTS, _worst_case),
    "whole": Experiment("Whole payments", (BASE, _WHOLE), _whole),
    "daily": Experiment("Daily decisions", _DAILY, _daily),
    "horizon": Experiment("Horizon", _HORIZONS, _horizon),
    "arrivals": Experiment("Arrival concentration", _ARRIVALS, _arrivals),
    "rates": Experiment("Discount, penalty and interest rates", _RATES, lambda data: [always_wins(data, _RATES)]),
    "structure": Experiment("Structure of the optimal policy", theory.TRIALS, theory.structure_findings),
    "optimality": Experiment("OPBH against the exact optimum", theory.TREES, theory.optimality_findings),
}

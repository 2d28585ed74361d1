"""The suite: a fixed set of scenarios and seeds, on which each policy gets one score that a paper can cite."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.evaluation.benchmark import RUN_OPTIONS, compare, labelled
from sdfscp_baselines.evaluation.comparison import Comparison, check_results_path
from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_baselines.evaluation.statistics import excess, is_significant
from sdfscp_baselines.evaluation.text_tables import table_text
from sdfscp_baselines.parallel.runner import Progress
from sdfscp_baselines.parallel.workers import reusing_workers
from sdfscp_baselines.seeds import MAX_EPISODES
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.files import PathLike, read_json, write_atomically
from sdfscp_gym.errors import InputError

FORMAT = 1
#: Nothing below may change under this name. A new set of scenarios, seeds or scoring takes a new one.
NAME = "sdfscp-suite-1"
#: Each scenario's episodes. The two slow scenarios have fewer, and vary less.
EPISODES = {
    "paper": 200,
    "tight": 200,
    "abundant": 200,
    "skewed": 200,
    "worst-case": 200,
    "steady": 200,
    "heavy-tail": 200,
    "small": 200,
    "lumpy": 200,
    "regimes": 200,
    "receivables": 200,
    "daily": 20,
    "large": 5,
}
# Each scenario has seeds of its own, so that its luck is independent of the others'. Small seeds are left for users.
_FIRST_SEED = 10**9
_SEEDS_A_SCENARIO = 10**6
#: Added to both regrets in a ratio, so that a scenario in which OPBH has almost none cannot swamp the score.
SHIFT = 0.0001
_RESAMPLES = 4000

SCORE_HEADERS = ("policy", "score [95% CI]", "better than OPBH", "worse than OPBH")


@dataclass(frozen=True)
class Score:
    """A policy's score with its 95% bootstrap interval. OPBH scores 1, and lower is better."""

    score: float
    low: float
    high: float
    #: The scenarios in which a paired t-test tells it from OPBH, at 5% each.
    better_in: list[str]
    worse_in: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class SuiteResults:
    """What `run_suite` returns. Print it to see the scores and the table behind them.

    Args:
        name: the suite's name and version.
        comparisons: a `Comparison` for each scenario.
    """

    name: str
    comparisons: Mapping[str, Comparison]

    @property
    def is_complete(self) -> bool:
        """Whether every episode of the suite was played. If not, the scores cannot be compared with published ones."""
        return {scenario: len(own.seeds) for scenario, own in self.comparisons.items()} == EPISODES

    @property
    def _first(self) -> Comparison:
        return next(iter(self.comparisons.values()))

    def title(self) -> str:
        """Return a heading that says what was played."""
        shortened = "" if self.is_complete else ", shortened, so not comparable with published scores"
        return f"{self.name}, {self._first.settings['payments']} payments{shortened}"

    def ratios(self, name: str) -> dict[str, float]:
        """Return the policy `name`'s (mean regret + 0.01%) ÷ (OPBH's + 0.01%) in each scenario."""
        return {
            scenario: float(_ratio(own, name, np.arange(len(own.seeds)))) for scenario, own in self.comparisons.items()
        }

    def scores(self) -> dict[str, Score]:
        """Return each policy's geometric mean of its `ratios`, the best first.

        The interval resamples the episodes within each scenario, the same ones for the policy and for OPBH.
        """
        generator = np.random.default_rng(0)
        comparisons = self.comparisons
        resampled = [
            generator.integers(len(own.seeds), size=(_RESAMPLES, len(own.seeds))) for own in comparisons.values()
        ]
        summaries = {scenario: own.summary() for scenario, own in comparisons.items()}
        found = {}
        for name in self._first.policies:
            ratios = [_ratio(own, name, picks) for own, picks in zip(comparisons.values(), resampled, strict=True)]
            low, high = np.quantile(_geometric_mean(ratios), [0.025, 0.975]).tolist()
            differences = {
                scenario: own[name].total_payment - comparisons[scenario].opbh.mean()
                for scenario, own in summaries.items()
                if is_significant(own[name].p_value)
            }
            found[name] = Score(
                score=float(_geometric_mean(list(self.ratios(name).values()))),
                low=low,
                high=high,
                better_in=[scenario for scenario, difference in differences.items() if difference < 0],
                worse_in=[scenario for scenario, difference in differences.items() if difference > 0],
            )
        return dict(sorted(found.items(), key=lambda item: item[1].score))

    def score_rows(self) -> list[tuple[str, ...]]:
        """The scores as text, under `SCORE_HEADERS`."""
        scenarios = len(self.comparisons)
        return [
            (
                name,
                f"{own.score:.3f} [{own.low:.3f}, {own.high:.3f}]",
                *(f"{len(them)} of {scenarios}" for them in (own.better_in, own.worse_in)),
            )
            for name, own in self.scores().items()
        ]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the headers and rows of the table behind the scores: each scenario's ratio for each policy."""
        ratios = {name: self.ratios(name) for name in self.scores()}
        rows = [
            [
                scenario,
                f"{len(own.seeds)}",
                f"{100 * excess(own.opbh, own.bound).mean():z.3f}",
                *(f"{each[scenario]:.2f}" for each in ratios.values()),
            ]
            for scenario, own in self.comparisons.items()
        ]
        return ["scenario", "episodes", "OPBH's regret, %", *ratios], rows

    def __repr__(self) -> str:
        return "\n".join([self.title(), table_text(SCORE_HEADERS, self.score_rows()), "", table_text(*self.table())])

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, ready for JSON."""
        return {
            "format": FORMAT,
            "suite": self.name,
            "complete": self.is_complete,
            "scores": {name: asdict(own) | {"ratios": self.ratios(name)} for name, own in self.scores().items()},
            "scenarios": {scenario: own.to_dict() for scenario, own in self.comparisons.items()},
        }

    def save(self, path: PathLike) -> None:
        """Write JSON, which `load` reads, or CSV, by the ending of `path`. A failure raises `InputError`."""
        check_results_path(path)
        if Path(path).suffix.lower() == ".json":
            write_atomically(path, json.dumps(self.to_dict(), indent=1) + "\n")
            return
        about = {"suite": self.name, "payments": self._first.settings["payments"], "format": FORMAT}
        records = [
            {"scenario": scenario} | record | about
            for scenario, own in self.comparisons.items()
            for record in own.records()
        ]
        write_atomically(path, csv_text([list(records[0]), *(list(record.values()) for record in records)]))

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResults":
        """Return the results in the JSON file at `path`, or raise `InputError`."""
        if isinstance(data := read_json(path), Mapping):
            checks.format_version(str(path), data, FORMAT)
        checks.record(str(path), data, ("format", "suite", "scenarios"), ("complete", "scores"))
        scenarios = checks.record(f"{path}: scenarios", data["scenarios"], EPISODES)
        name = checks.choice("suite", data["suite"], [NAME])
        return cls(name, {key: Comparison.from_dict(own, f"{path}: {key}") for key, own in scenarios.items()})


def _ratio(comparison: Comparison, name: str, episodes: Any) -> Floats:
    """The shifted ratio of mean regrets, over the last axis of the indices `episodes`."""
    own = comparison.regret(name)
    opbh = excess(comparison.opbh, comparison.bound)
    return (own[episodes].mean(axis=-1) + SHIFT) / (opbh[episodes].mean(axis=-1) + SHIFT)


def _geometric_mean(ratios: Any) -> Floats:
    return np.exp(np.log(ratios).mean(axis=0))


@reusing_workers()
def run_suite(
    policies: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    payments: str = "partial",
    episodes: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> SuiteResults:
    """Play policies on the suite's 13 scenarios, and score each against OPBH.

    Args:
        policies: as for `compare`. A policy that depends on the env's size or scenario should be given as a class or
            a function of `env`, so that it is made again for each scenario.
        payments: `partial` or `whole`. Each mode has scores of its own.
        episodes: play at most this many of each scenario, for a quick look. The results are marked as shortened.
        progress: called with the work done and its total.
        options: `action_mode`, `jobs`, `ray`, `checkpoint` and `resume`, as for `compare`.

    Returns:
        The `SuiteResults`.

    Raises:
        InputError: if an argument is not valid, or a policy cannot be played on one of the scenarios.
    """
    checks.record("run_suite", options, (), RUN_OPTIONS)
    most = MAX_EPISODES if episodes is None else checks.integer(argument("episodes"), episodes, 2, MAX_EPISODES)
    given = labelled(policies)
    comparisons = {}

    def report(finished: int, done: int, total: int) -> None:
        if progress is not None:
            progress(1000 * finished + 1000 * done // total, 1000 * len(EPISODES))

    for index, (scenario, count) in enumerate(EPISODES.items()):
        seed = _FIRST_SEED + index * _SEEDS_A_SCENARIO
        try:
            comparisons[scenario] = compare(
                given, scenario, min(count, most), seed, payments=payments, progress=partial(report, index), **options
            )
        except InputError as error:
            if not comparisons:
                raise
            raise InputError(f"on the suite's scenario {scenario}: {error}") from error
    return SuiteResults(NAME, comparisons)

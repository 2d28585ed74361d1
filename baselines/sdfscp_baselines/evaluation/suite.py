"""The suite: a fixed set of scenarios and seeds, on which each policy gets one score that a paper can cite."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.evaluation.benchmark import RUN_OPTIONS, compare, labelled
from sdfscp_baselines.evaluation.comparison import Comparison, Summary, check_results_path
from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_baselines.evaluation.statistics import excess, is_significant
from sdfscp_baselines.evaluation.text_tables import table_text
from sdfscp_baselines.parallel.runner import Progress
from sdfscp_baselines.parallel.workers import reusing_workers
from sdfscp_baselines.seeds import MAX_EPISODES
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats, Integers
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
_SEEDS_PER_SCENARIO = 10**6
#: Added to both regrets in a ratio, so that a scenario in which OPBH has almost none cannot swamp the score.
SHIFT = 0.0001
_RESAMPLES = 4000
# Scenarios differ in their numbers of tasks, so progress is reported in this many equal steps for each.
_PROGRESS_STEPS = 1000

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
        played = {scenario: len(comparison.seeds) for scenario, comparison in self.comparisons.items()}
        return played == EPISODES

    @property
    def _first(self) -> Comparison:
        return next(iter(self.comparisons.values()))

    def title(self) -> str:
        """Return a heading that says what was played."""
        shortened = "" if self.is_complete else ", shortened, so not comparable with published scores"
        return f"{self.name}, {self._first.settings['payments']} payments{shortened}"

    def ratios(self, name: str) -> dict[str, float]:
        """Return the policy `name`'s (mean regret + 0.01%) ÷ (OPBH's + 0.01%) in each scenario."""
        ratios = {}
        for scenario, comparison in self.comparisons.items():
            all_episodes = np.arange(len(comparison.seeds))
            ratios[scenario] = float(_ratio(comparison, name, all_episodes))
        return ratios

    def scores(self) -> dict[str, Score]:
        """Return each policy's geometric mean of its `ratios`, the best first.

        The interval resamples the episodes within each scenario, the same ones for the policy and for OPBH.
        """
        generator = np.random.default_rng(0)
        resamples = {}
        summaries = {}
        for scenario, comparison in self.comparisons.items():
            episodes = len(comparison.seeds)
            resamples[scenario] = generator.integers(episodes, size=(_RESAMPLES, episodes))
            summaries[scenario] = comparison.summary()

        scores = {name: self._score(name, resamples, summaries) for name in self._first.policies}
        return dict(sorted(scores.items(), key=lambda item: item[1].score))

    def _score(
        self, name: str, resamples: Mapping[str, Integers], summaries: Mapping[str, Mapping[str, Summary]]
    ) -> Score:
        """One policy's score, from each scenario's bootstrap resamples and summary."""
        from scipy import stats  # it is slow to import

        resampled_ratios = []
        better_in = []
        worse_in = []
        for scenario, comparison in self.comparisons.items():
            resampled_ratios.append(_ratio(comparison, name, resamples[scenario]))
            summary = summaries[scenario][name]
            if is_significant(summary.p_value):
                difference = summary.total_payment - comparison.opbh.mean()
                if difference < 0:
                    better_in.append(scenario)
                elif difference > 0:
                    worse_in.append(scenario)

        ratios = list(self.ratios(name).values())
        score = float(stats.gmean(ratios))
        low, high = np.quantile(stats.gmean(resampled_ratios), [0.025, 0.975]).tolist()
        return Score(score, low, high, better_in, worse_in)

    def score_rows(self) -> list[tuple[str, ...]]:
        """The scores as text, under `SCORE_HEADERS`."""
        scenarios = len(self.comparisons)
        rows: list[tuple[str, ...]] = []
        for name, score in self.scores().items():
            with_interval = f"{score.score:.3f} [{score.low:.3f}, {score.high:.3f}]"
            better = f"{len(score.better_in)} of {scenarios}"
            worse = f"{len(score.worse_in)} of {scenarios}"
            rows.append((name, with_interval, better, worse))
        return rows

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the headers and rows of the table behind the scores: each scenario's ratio for each policy."""
        ratios = {name: self.ratios(name) for name in self.scores()}
        rows = []
        for scenario, comparison in self.comparisons.items():
            opbh_regret = excess(comparison.opbh, comparison.bound).mean()
            ratio_cells = [f"{policy_ratios[scenario]:.2f}" for policy_ratios in ratios.values()]
            rows.append([scenario, f"{len(comparison.seeds)}", f"{100 * opbh_regret:z.3f}", *ratio_cells])
        return ["scenario", "episodes", "OPBH's regret, %", *ratios], rows

    def __repr__(self) -> str:
        scores = table_text(SCORE_HEADERS, self.score_rows())
        ratios = table_text(*self.table())
        return "\n".join([self.title(), scores, "", ratios])

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, ready for JSON."""
        return {
            "format": FORMAT,
            "suite": self.name,
            "complete": self.is_complete,
            "scores": {name: asdict(score) | {"ratios": self.ratios(name)} for name, score in self.scores().items()},
            "scenarios": {scenario: comparison.to_dict() for scenario, comparison in self.comparisons.items()},
        }

    def save(self, path: PathLike) -> None:
        """Write JSON, which `load` reads, or CSV, by the ending of `path`. A failure raises `InputError`."""
        check_results_path(path)
        if Path(path).suffix.lower() == ".json":
            write_atomically(path, json.dumps(self.to_dict(), indent=1) + "\n")
            return

        shared = {"suite": self.name, "payments": self._first.settings["payments"], "format": FORMAT}
        records = []
        for scenario, comparison in self.comparisons.items():
            for record in comparison.records():
                records.append({"scenario": scenario} | record | shared)
        header = list(records[0])
        rows = [list(record.values()) for record in records]
        write_atomically(path, csv_text([header, *rows]))

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResults":
        """Return the results in the JSON file at `path`, or raise `InputError`."""
        data = read_json(path)
        if isinstance(data, Mapping):
            checks.format_version(str(path), data, FORMAT)
        checks.record(str(path), data, ("format", "suite", "scenarios"), ("complete", "scores"))
        scenarios = checks.record(f"{path}: scenarios", data["scenarios"], EPISODES)
        name = checks.choice("suite", data["suite"], [NAME])
        comparisons = {key: Comparison.from_dict(results, f"{path}: {key}") for key, results in scenarios.items()}
        return cls(name, comparisons)


def _ratio(comparison: Comparison, name: str, episodes: Any) -> Floats:
    """The shifted ratio of mean regrets, over the last axis of the indices `episodes`."""
    regret = comparison.regret(name)[episodes].mean(axis=-1)
    opbh_regret = excess(comparison.opbh, comparison.bound)[episodes].mean(axis=-1)
    return (regret + SHIFT) / (opbh_regret + SHIFT)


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
    limit = MAX_EPISODES if episodes is None else checks.integer(argument("episodes"), episodes, 2, MAX_EPISODES)
    given = labelled(policies)
    comparisons = {}

    def report(scenarios_done: int, done: int, total: int) -> None:
        if progress is not None:
            steps = _PROGRESS_STEPS * scenarios_done + _PROGRESS_STEPS * done // total
            progress(steps, _PROGRESS_STEPS * len(EPISODES))

    for index, (scenario, count) in enumerate(EPISODES.items()):
        seed = _FIRST_SEED + index * _SEEDS_PER_SCENARIO
        try:
            comparisons[scenario] = compare(
                given, scenario, min(count, limit), seed, payments=payments, progress=partial(report, index), **options
            )
        except InputError as error:
            if not comparisons:  # an error on the first scenario is most likely not about that scenario
                raise
            raise InputError(f"on the suite's scenario {scenario}: {error}") from error
    return SuiteResults(NAME, comparisons)

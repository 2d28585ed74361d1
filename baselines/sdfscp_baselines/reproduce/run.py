"""Runs the chosen experiments, and collects their findings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdfscp_baselines.heuristics.rules import RULES
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.runner import Progress, fingerprint, run_tasks
from sdfscp_baselines.reproduce.experiments import EXPERIMENTS
from sdfscp_baselines.reproduce.measurements import Measurement, Setting
from sdfscp_baselines.reproduce.verdicts import VERDICTS, Data, Finding, mean_gaps, rule_gaps, with_interval
from sdfscp_baselines.seeds import MAX_EPISODES, TEST_SEEDS_END
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.files import PathLike

MAX_INSTANCES = 10_000
FINDING_HEADERS = ("statement", "paper", "ours", "verdict")
GAP_HEADERS = ("setting", "mean gap [95% CI]", *RULES, "least")
_SEEDS_PER_TASK = 10


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """What `reproduce_paper` returns.

    Args:
        seeds: the seeds of the instances.
        data: each measurement's columns, with one entry an instance.
        findings: the judged statements, by the name of their experiment.
    """

    seeds: range
    data: Data
    findings: Mapping[str, list[Finding]]

    def title(self) -> str:
        """Return a heading that names the paper and the seeds."""
        return f"Kang, Gupta, Hur and Jun (2026), on {len(self.seeds):,} instances a setting from seed {self.seeds[0]}"

    def tally(self) -> str:
        """Return a line that counts the verdicts of each kind."""
        counts = Counter(finding.verdict for findings in self.findings.values() for finding in findings)
        return "Verdicts: " + ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])

    def tables(self) -> dict[str, list[tuple[str, ...]]]:
        """Each experiment's title and its rows, under `FINDING_HEADERS`."""
        tables = {}
        for name, findings in self.findings.items():
            tables[EXPERIMENTS[name].title] = [finding.row() for finding in findings]
        return tables

    def settings(self) -> list[Setting]:
        """Return the settings in which OPBH and the rules were played."""
        return [measurement for measurement in self.data if isinstance(measurement, Setting)]

    def gap_rows(self) -> list[tuple[str, ...]]:
        """Each setting's gaps to OPBH, under `GAP_HEADERS`."""
        rows = []
        for setting in self.settings():
            gaps = rule_gaps(self.data, setting)
            figures = (f"{gap:z.2%}" for gap in (*gaps.mean(axis=1), gaps.min()))
            rows.append((setting.label, with_interval(mean_gaps(self.data, setting)), *figures))
        return rows

    def __repr__(self) -> str:
        lines = [self.title()]
        for title, rows in self.tables().items():
            lines.append(title)
            for row in rows:
                statement, paper, ours, verdict = (cell or "–" for cell in row)
                lines.append(f"  {statement}: paper {paper}; ours {ours}; {verdict}")
        return "\n".join([*lines, self.tally()])


def reproduce_paper(
    only: Sequence[str] | None = None,
    episodes: int = 30,
    seed: int = 0,
    *,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Run the paper's experiments, and judge each of its statements by the results.

    Args:
        only: the names of the `EXPERIMENTS` to run; by default all.
        episodes: the number of instances for each setting.
        seed: the seed of each setting's first instance.
        jobs: the number of local processes. The results are the same for any number.
        ray: the address of a Ray cluster to run on instead.
        checkpoint: a folder that keeps finished work, so that the same call resumes.
        progress: called with the tasks done and their total.

    Returns:
        A `Reproduction`. Print it to see the findings.

    Raises:
        InputError: if an argument is not valid.
    """
    requested = [only] if isinstance(only, str) else only
    names = {checks.choice("experiment", name, EXPERIMENTS) for name in requested or EXPERIMENTS}
    chosen = {name: experiment for name, experiment in EXPERIMENTS.items() if name in names}
    first_seed = checks.integer(argument("seed"), seed, 0, TEST_SEEDS_END - MAX_EPISODES - MAX_INSTANCES)
    count = checks.integer(argument("episodes"), episodes, 2, MAX_INSTANCES)
    seeds = range(first_seed, first_seed + count)

    # Experiments share some measurements, and each of those is run only once.
    tasks: dict[str, Task] = {}
    task_keys = {}
    for experiment in chosen.values():
        for measurement in experiment.measurements:
            measurement_tasks = _tasks_of(measurement, seeds)
            tasks.update(measurement_tasks)
            task_keys[measurement] = list(measurement_tasks)
    results = run_tasks(tasks, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)

    data = {}
    for measurement, keys in task_keys.items():
        data[measurement] = _join_columns([results[key] for key in keys])
    findings = {name: experiment.judge(data) for name, experiment in chosen.items()}
    return Reproduction(seeds, data, findings)


def _tasks_of(measurement: Measurement, seeds: range) -> dict[str, Task]:
    """The tasks that take a measurement on these seeds, by their keys."""
    tasks: dict[str, Task] = {}
    for start in range(0, len(seeds), _SEEDS_PER_TASK):
        task_seeds = seeds[start : start + _SEEDS_PER_TASK]
        key = fingerprint(repr(measurement), repr(task_seeds))
        tasks[key] = partial(measurement, task_seeds)
    return tasks


def _join_columns(parts: Sequence[Mapping[str, list[float]]]) -> dict[str, Floats]:
    columns = {}
    for name in parts[0]:
        columns[name] = np.concatenate([part[name] for part in parts])
    return columns

"""`train`: drives one or more runs to their end, stage by stage, on any workers."""

import dataclasses
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sdfscp_agents.trainer.run import TrainingRun
from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.stage import run_stage
from sdfscp_agents.trainer.validation import Validation
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.runner import Progress
from sdfscp_baselines.parallel.workers import as_finished
from sdfscp_gym.common.files import PathLike, make_folder
from sdfscp_gym.errors import InputError


def run_folders(out: PathLike, seeds: Sequence[int]) -> list[Path]:
    """`out` itself for one seed, or else `out/seed-N` for each."""
    if len(set(seeds)) < len(seeds):
        raise InputError("a seed is given twice. Give each once.")
    return [Path(out) / f"seed-{seed}" for seed in seeds] if len(seeds) > 1 else [Path(out)]


def train(
    out: PathLike,
    settings: TrainingSettings | None = None,
    *,
    seeds: Sequence[int] = (),
    jobs: int = 1,
    ray: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> list[TrainingRun]:
    """Train an agent, and keep the one that is best on validation. The same call resumes an interrupted run.

    Args:
        out: the run's folder, where `load` finds the agent.
        settings: what to train; by default the set policy on `paper`, with PPO.
        seeds: several seeds make a run each, in `out/seed-N`; by default the one in `settings`.
        jobs: the number of local processes to spread those runs over.
        ray: the address of a Ray cluster to run on instead.
        progress: called with the env steps done and their total.
        command: text that is kept with the agent, as the record of what made it.

    Returns:
        A run for each seed, with its `folder`, its validation `history`, and the `best` line of that.

    Raises:
        InputError: if an argument is not valid, or the folder holds another run, or another is training into it.
    """
    settings = settings or TrainingSettings()
    seeds = seeds or [settings.seed]
    each = [
        (folder, dataclasses.replace(settings, seed=seed))
        for folder, seed in zip(run_folders(out, seeds), seeds, strict=True)
    ]
    with ExitStack() as stack:
        for folder, _ in each:
            stack.enter_context(_held_alone(folder))
        runs = [stack.enter_context(closing(TrainingRun(folder, own, command))) for folder, own in each]
        _drive(runs, settings, jobs, ray, progress or (lambda done, total: None))
    return runs


def _held_alone(folder: Path) -> Any:
    try:
        return FileLock(make_folder(folder) / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is training into {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another folder.") from None


def _drive(
    runs: Sequence[TrainingRun], settings: TrainingSettings, jobs: int, ray: str | None, report: Progress
) -> None:
    validation = Validation(settings)

    def next_stage(run: TrainingRun) -> tuple[TrainingRun, Task]:
        return run, partial(run_stage, run.settings, validation, run.state)

    def report_steps() -> None:
        report(sum(min(run.state.steps, settings.total_steps) for run in runs), len(runs) * settings.total_steps)

    queue = deque(next_stage(run) for run in runs if not run.done)
    for run in runs:
        if run.history:  # an interruption may have come between the checkpoint and the agent
            run.save_agent()
    report_steps()
    with closing(as_finished(queue, jobs, ray)) as finished:
        for run, (state, line) in finished:
            run.advance(state, line)
            report_steps()
            if not run.done:
                queue.append(next_stage(run))

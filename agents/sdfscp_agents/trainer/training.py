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
    """Return the folder of each seed's run: `out` itself for one seed, and `out/seed-N` for several."""
    if len(set(seeds)) < len(seeds):
        raise InputError("a seed is given twice. Give each once.")
    if len(seeds) > 1:
        return [Path(out) / f"seed-{seed}" for seed in seeds]
    return [Path(out)]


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
    folders = run_folders(out, seeds)
    settings_by_run = [dataclasses.replace(settings, seed=seed) for seed in seeds]

    with ExitStack() as stack:
        for folder in folders:
            stack.enter_context(_lock_folder(folder))
        runs = []
        for folder, run_settings in zip(folders, settings_by_run, strict=True):
            run = TrainingRun(folder, run_settings, command)
            stack.callback(run.close)
            runs.append(run)
        _run_all_stages(runs, settings, jobs, ray, progress)
    return runs


def _lock_folder(folder: Path) -> Any:
    """Create the folder and lock it against other runs. Leaving the returned context releases the lock."""
    try:
        return FileLock(make_folder(folder) / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is training into {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another folder.") from None


def _run_all_stages(
    runs: Sequence[TrainingRun], settings: TrainingSettings, jobs: int, ray: str | None, progress: Progress | None
) -> None:
    """Run the stages that are left. A run's stages follow one another, and different runs proceed in parallel."""
    validation = Validation(settings)

    def next_stage(run: TrainingRun) -> tuple[TrainingRun, Task]:
        return run, partial(run_stage, run.settings, validation, run.state)

    def report_steps() -> None:
        if progress is not None:
            steps_done = sum(min(run.state.steps, settings.total_steps) for run in runs)
            progress(steps_done, len(runs) * settings.total_steps)

    queue = deque(next_stage(run) for run in runs if not run.done)
    for run in runs:
        if run.history:  # an interruption may have come between writing the checkpoint and writing the agent
            run.save_agent()
    report_steps()

    with closing(as_finished(queue, jobs, ray)) as finished:
        for run, (state, line) in finished:
            run.advance(state, line)
            report_steps()
            if not run.done:
                queue.append(next_stage(run))

"""Runs a set of tasks to the end, saving each result as it arrives so that an interrupted run resumes."""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from sdfscp_baselines.parallel.workers import Task, as_finished
from sdfscp_gym import __version__
from sdfscp_gym.common.files import PathLike, make_folder, read_json, write_atomically
from sdfscp_gym.errors import InputError

Progress = Callable[[int, int], None]

FORMAT = 1


def fingerprint(*parts: Any) -> str:
    """A short name for some JSON values and this release."""
    return hashlib.sha256(json.dumps([__version__, *parts], sort_keys=True).encode()).hexdigest()[:32]


def run_tasks(
    tasks: Mapping[str, Task],
    *,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Each task's result, which must be JSON, by its key: a `fingerprint` of all that the result depends on.

    Results are kept in the folder `checkpoint`, and a task whose result is there is not run again.
    """
    folder = None if checkpoint is None else make_folder(checkpoint)
    results = {} if folder is None else _saved_results(folder, tasks)
    queue = deque((key, task) for key, task in tasks.items() if key not in results)
    report = progress or (lambda done, total: None)
    report(len(results), len(tasks))
    with closing(as_finished(queue, jobs, ray)) as finished:
        for key, result in finished:
            results[key] = result
            if folder is not None:
                write_atomically(folder / f"{key}.json", json.dumps({"format": FORMAT, "result": result}))
            report(len(results), len(tasks))
    return {key: results[key] for key in tasks}


def _saved_results(folder: Path, tasks: Mapping[str, Task]) -> dict[str, Any]:
    results = {}
    for key in tasks:
        try:
            saved = read_json(folder / f"{key}.json")
        except InputError:  # missing or damaged: the task runs again
            continue
        if isinstance(saved, dict) and saved.get("format") == FORMAT and "result" in saved:
            results[key] = saved["result"]
    return results

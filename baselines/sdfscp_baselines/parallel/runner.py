"""Runs a set of tasks to the end, saving each result as it arrives so that an interrupted run resumes."""

import hashlib
import json
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.workers import as_finished, with_helpers
from sdfscp_gym import __version__
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, make_folder, read_json, write_atomically
from sdfscp_gym.errors import InputError

#: Called with the number of tasks that are done, and their total.
Progress = Callable[[int, int], None]

# Format 2 adds a checksum. Every key depends on the release, so a file of format 1 is never looked up.
FORMAT = 2


def fingerprint(*parts: Any) -> str:
    """A short hash of some JSON values and this release."""
    text = json.dumps([__version__, *parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def run_tasks(
    tasks: Mapping[str, Task],
    *,
    jobs: int = 1,
    ray: str | None = None,
    helpers: int = 0,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    user_tasks: Mapping[str, str] | None = None,
    reuse_user_tasks: bool = True,
) -> dict[str, Any]:
    """Run the tasks, and return their results by key, in the order of `tasks`.

    Args:
        tasks: each task by its key, which is a `fingerprint` of all that its result depends on. Results must be JSON.
        jobs: the number of local processes.
        ray: the address of a Ray cluster to run on instead.
        helpers: in place of `jobs` or `ray`, the number of processes that work beside this one.
        checkpoint: a folder for the results. A task whose result is there is not run again, and a warning says so.
        progress: called with the tasks done and their total.
        user_tasks: the policy's name for each task that runs a user's code, by the task's key. Such a key cannot
            cover everything that the code reads. Helpers never get these tasks.
        reuse_user_tasks: whether saved results of those tasks are reused too.
    """
    user_tasks = user_tasks or {}
    report = progress or (lambda done, total: None)

    folder = None
    results = {}
    if checkpoint is not None:
        folder = make_folder(checkpoint)
        results = _reused_results(folder, tasks, user_tasks, reuse_user_tasks)
    report(len(results), len(tasks))

    queue = deque((key, task) for key, task in tasks.items() if key not in results)
    running = with_helpers(queue, helpers, user_tasks) if helpers else as_finished(queue, jobs, ray)
    with closing(running) as finished:
        for key, result in finished:
            results[key] = result
            if folder is not None and not _save(folder, key, result):
                folder = None
            report(len(results), len(tasks))
    return {key: results[key] for key in tasks}


def _save(folder: Path, key: str, result: Any) -> bool:
    """Save a result, and return whether that worked. A failure only warns, as the run is still worth finishing."""
    saved = {"format": FORMAT, "result": result, "checksum": fingerprint(key, result)}
    try:
        write_atomically(make_folder(folder) / f"{key}.json", json.dumps(saved))
    except (InputError, OSError) as error:
        warnings.warn(f"the run goes on, but could not resume from here if it were interrupted: {error}", stacklevel=1)
        return False
    return True


def _load_results(folder: Path, keys: Iterable[str]) -> dict[str, Any]:
    """The saved results for these keys. One that is missing or damaged is left out, so that its task runs again."""
    results = {}
    for key in keys:
        try:
            saved = read_json(folder / f"{key}.json")
        except InputError:
            continue
        if isinstance(saved, dict) and saved.get("checksum") == fingerprint(key, saved.get("result")):
            results[key] = saved["result"]
    return results


def _reused_results(
    folder: Path, tasks: Mapping[str, Task], user_tasks: Mapping[str, str], reuse_user_tasks: bool
) -> dict[str, Any]:
    """Load the saved results that may be reused, and warn of what was found."""
    results = _load_results(folder, tasks)
    user_policies = dict.fromkeys(user_tasks[key] for key in results if key in user_tasks)
    names = ", ".join(user_policies)
    if not reuse_user_tasks:
        results = {key: result for key, result in results.items() if key not in user_tasks}

    sentences = [f"reused {len(results):,} of {len(tasks):,} tasks, which an earlier run saved in {folder}."]
    if names and reuse_user_tasks:
        sentences.append(
            f"That includes results of {names}. If anything that they read has changed, delete the folder."
        )
    elif names:
        sentences.append(
            f"{names} will play again, in case of changes. To reuse those results too, pass {option('resume', True)}."
        )
    if results or names:
        # Unlike `warn`, this keeps no registry, so Python shows the warning on every run and not only the first.
        warnings.warn_explicit(" ".join(sentences), UserWarning, __file__, 0)
    return results

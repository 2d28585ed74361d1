"""Runs a set of tasks to the end, saving each result as it arrives so that an interrupted run resumes."""

import hashlib
import json
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.workers import as_finished, with_helpers
from sdfscp_gym import __version__
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, make_folder, read_json, write_atomically
from sdfscp_gym.errors import InputError

Progress = Callable[[int, int], None]

# Format 2 adds a checksum. A key holds the release, so a task of format 1 is never asked for.
FORMAT = 2


def fingerprint(*parts: Any) -> str:
    """A short name for some JSON values and this release."""
    return hashlib.sha256(json.dumps([__version__, *parts], sort_keys=True).encode()).hexdigest()[:32]


def run_tasks(
    tasks: Mapping[str, Task],
    *,
    jobs: int = 1,
    ray: str | None = None,
    helpers: int = 0,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    unvouched: Mapping[str, str] | None = None,
    reuse_unvouched: bool = True,
) -> dict[str, Any]:
    """Each task's result, which must be JSON, by its key: a `fingerprint` of all that the result depends on.

    Results are kept in the folder `checkpoint`. A task whose result is there is not run again, and a warning says so.
    `unvouched` names the policy of each task whose key may miss something, because it runs a user's code.
    In place of `jobs` or `ray`, so many processes can be `helpers` of this one. They get none of a user's code.
    """
    folder = None if checkpoint is None else make_folder(checkpoint)
    results = {} if folder is None else _reused_results(folder, tasks, unvouched or {}, reuse_unvouched)
    queue = deque((key, task) for key, task in tasks.items() if key not in results)
    report = progress or (lambda done, total: None)
    report(len(results), len(tasks))
    running = with_helpers(queue, helpers, unvouched or {}) if helpers else as_finished(queue, jobs, ray)
    with closing(running) as finished:
        for key, result in finished:
            results[key] = result
            if folder is not None and not _save(folder, key, result):
                folder = None
            report(len(results), len(tasks))
    return {key: results[key] for key in tasks}


def _save(folder: Path, key: str, result: Any) -> bool:
    """Whether the result could be kept. If not, the run is still worth finishing."""
    saved = {"format": FORMAT, "result": result, "checksum": fingerprint(key, result)}
    try:
        write_atomically(make_folder(folder) / f"{key}.json", json.dumps(saved))
    except (InputError, OSError) as error:
        warnings.warn(f"the run goes on, but could not resume from here if it were interrupted: {error}", stacklevel=1)
        return False
    return True


def _saved_result(folder: Path, key: str) -> dict[str, Any]:
    """`{key: result}`, or nothing if it is missing or damaged, so that the task runs again."""
    try:
        saved = read_json(folder / f"{key}.json")
    except InputError:
        return {}
    is_whole = isinstance(saved, dict) and saved.get("checksum") == fingerprint(key, saved.get("result"))
    return {key: saved["result"]} if is_whole else {}


def _reused_results(
    folder: Path, tasks: Mapping[str, Task], unvouched: Mapping[str, str], reuse_unvouched: bool
) -> dict[str, Any]:
    results = {key: result for wanted in tasks for key, result in _saved_result(folder, wanted).items()}
    names = ", ".join(dict.fromkeys(unvouched[key] for key in results if key in unvouched))
    if not reuse_unvouched:
        results = {key: result for key, result in results.items() if key not in unvouched}
    sentences = [f"reused {len(results):,} of {len(tasks):,} tasks, which an earlier run saved in {folder}."]
    if names and reuse_unvouched:
        sentences.append(
            f"That includes results of {names}. If anything that they read has changed, delete the folder."
        )
    elif names:
        sentences.append(
            f"{names} will play again, in case of changes. To reuse those results too, pass {option('resume', True)}."
        )
    if results or names:
        # With no registry, Python shows it every time, and not only the first.
        warnings.warn_explicit(" ".join(sentences), UserWarning, __file__, 0)
    return results

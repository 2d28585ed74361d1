"""The folder that lets an interrupted command resume."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock

from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_cli.views.terminal import say
from sdfscp_gym.common.files import make_folder
from sdfscp_gym.errors import InputError


@contextmanager
def checkpoint_folder(chosen: Path | None, *run: object) -> Iterator[Path | None]:
    """Yield the folder that lets a run resume.

    It is `chosen` if the user gave one. Otherwise it is a folder in the cache, which is named after the values in `run`
    and is deleted when the run is done.
    """
    folder_context: AbstractContextManager[Path | None] = nullcontext(chosen)
    if chosen is None:
        folder_context = _cache_folder(fingerprint(os.getcwd(), repr(run)))
    with folder_context as folder:
        try:
            yield folder
        except KeyboardInterrupt:
            if folder is not None:
                say("Interrupted. Finished work is saved: run the same command to resume.", stderr=True)
            raise


@contextmanager
def _cache_folder(name: str) -> Iterator[Path | None]:
    """Yield a locked folder in the user's cache. If there can be none, yield None: the run works, but cannot resume."""
    try:
        folder = make_folder(platformdirs.user_cache_path("sdfscp", appauthor=False) / name)
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except (InputError, RuntimeError, OSError):  # there is no writable home, or the same command is running
        yield None
        return
    with lock:
        yield folder
        for file in folder.glob("*.json"):
            file.unlink(missing_ok=True)
    with suppress(OSError):
        (folder / ".lock").unlink(missing_ok=True)
        folder.rmdir()

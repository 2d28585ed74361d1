"""The folder that lets an interrupted command resume."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock

from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_cli.views.terminal import say
from sdfscp_gym.common.files import make_folder
from sdfscp_gym.errors import InputError


@contextmanager
def checkpoint_folder(chosen: Path | None, *run: object) -> Iterator[Path | None]:
    """The folder that lets a run resume: `chosen`, or one named after `run` that goes when the run is done."""
    with _cache_folder(fingerprint(os.getcwd(), repr(run))) if chosen is None else nullcontext(chosen) as folder:
        try:
            yield folder
        except KeyboardInterrupt:
            if folder is not None:
                say("Interrupted. Finished work is saved: run the same command to resume.", stderr=True)
            raise


@contextmanager
def _cache_folder(name: str) -> Iterator[Path | None]:
    """A folder that no other run uses meanwhile, or None. The run then works, but cannot resume."""
    try:
        folder = make_folder(platformdirs.user_cache_path("sdfscp", appauthor=False) / name)
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except (InputError, RuntimeError, OSError):  # there is no writable home, or the same command is running
        yield None
        return
    with held:
        yield folder
        for file in folder.glob("*.json"):
            file.unlink(missing_ok=True)
    with suppress(OSError):
        (folder / ".lock").unlink(missing_ok=True)
        folder.rmdir()

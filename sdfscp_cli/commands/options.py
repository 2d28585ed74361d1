"""Options that several commands share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Annotated

import platformdirs
import typer
from filelock import FileLock

from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_cli.views.terminal import say
from sdfscp_gym.common.files import make_folder
from sdfscp_gym.errors import InputError

Jobs = Annotated[int, typer.Option(metavar="N", help="Run in N local processes.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Ray cluster at HOST:PORT, or `auto`.")]
Checkpoint = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep finished work here, and reuse all of it.  [default: your cache folder, until the run ends]",
    ),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained page.")]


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

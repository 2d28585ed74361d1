"""Options that several commands share."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import platformdirs
import typer

from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_cli.views.terminal import say
from sdfscp_gym.common.files import make_folder
from sdfscp_gym.errors import InputError

Jobs = Annotated[int, typer.Option(metavar="N", help="Run in N local processes.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Ray cluster at HOST:PORT, or `auto`.")]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Keep finished work here.  [default: your cache folder, until the run ends]"),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained page.")]


@contextmanager
def checkpoint_folder(chosen: Path | None, *run: object) -> Iterator[Path | None]:
    """The folder that lets a run resume: `chosen`, or one named after `run` that goes when the run is done."""
    folder = chosen or _cache_folder(fingerprint(os.getcwd(), repr(run)))
    try:
        yield folder
    except KeyboardInterrupt:
        if folder is not None:
            say("Interrupted. Finished work is saved: run the same command to resume.", stderr=True)
        sys.exit(130)
    if chosen is None and folder is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _cache_folder(name: str) -> Path | None:
    try:
        return make_folder(platformdirs.user_cache_path("sdfscp", appauthor=False) / name)
    except (InputError, RuntimeError):  # no writable home: the run works, but cannot resume
        return None

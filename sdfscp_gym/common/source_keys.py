"""A key of all the sources that a compiled function could have used."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

# Compiled code in one of these packages may use that package and the ones before it.
_PACKAGES = ("sdfscp_gym", "sdfscp_baselines", "sdfscp_agents")
edited_while_running: set[Path] = set()


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


@cache
def _source_digests(package: str) -> dict[Path, bytes]:
    """The package's source files, as they were when its first compiled function was imported."""
    folder = Path(sys.modules[package].__path__[0])
    return {path: digest(path.read_bytes()) for path in sorted(folder.rglob("*.py")) if path.is_file()}


def note_source(function: Callable[..., Any]) -> None:
    """Call this as a function is imported. If its file is newer than the key, this process stops using the cache."""
    package = function.__module__.partition(".")[0]
    path = Path(function.__code__.co_filename)
    if package in _PACKAGES and not (
        path.is_file() and _source_digests(package).get(path) == digest(path.read_bytes())
    ):
        edited_while_running.add(path)


@cache
def sources_key(package: str) -> bytes:
    usable = [name for name in _PACKAGES[: _PACKAGES.index(package) + 1] if name in sys.modules]
    return digest(b"".join(own for name in usable for own in _source_digests(name).values()))

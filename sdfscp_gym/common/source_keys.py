"""Hashes all the sources that a compiled function could have used, as the key of its cached machine code."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

# Compiled code in one of these packages may use that package and the ones before it.
_PACKAGES = ("sdfscp_gym", "sdfscp_baselines", "sdfscp_agents")
#: Source files that changed after they were hashed. The key does not describe the code that was imported from them,
#: so this process does not use the cache if there are any.
edited_while_running: set[Path] = set()


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def package_of(function: Callable[..., Any]) -> str:
    """The top-level package in which the function is defined."""
    return function.__module__.partition(".")[0]


@cache
def _source_digests(package: str) -> dict[Path, bytes]:
    """The hash of each of the package's source files, as it was when its first compiled function was imported."""
    folder = Path(sys.modules[package].__path__[0])
    return {path: digest(path.read_bytes()) for path in sorted(folder.rglob("*.py")) if path.is_file()}


def check_source_unchanged(function: Callable[..., Any]) -> None:
    """Add the function's file to `edited_while_running` if it differs from its hash. Call this as it is imported."""
    package = package_of(function)
    if package not in _PACKAGES:
        return
    path = Path(function.__code__.co_filename)
    is_unchanged = path.is_file() and _source_digests(package).get(path) == digest(path.read_bytes())
    if not is_unchanged:
        edited_while_running.add(path)


@cache
def sources_key(package: str) -> bytes:
    """One hash of the sources of `package`, and of the packages that it may use."""
    usable_packages = _PACKAGES[: _PACKAGES.index(package) + 1]
    digests: list[bytes] = []
    for name in usable_packages:
        if name in sys.modules:
            digests += _source_digests(name).values()
    return digest(b"".join(digests))

"""Numba's disk cache, made safe against edited sources and damaged files.

Numba keys a function's machine code on that function's own file, though the code also holds every helper and
constant that the function uses. This cache is keyed on all the sources that the function could have used.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.serialize import dumps

# Compiled code in one of these packages may use that package and the ones before it.
_PACKAGES = ("sdfscp_gym", "sdfscp_baselines", "sdfscp_agents")
_DIGEST_BYTES = hashlib.sha256().digest_size
_edited_while_running: set[Path] = set()


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


@cache
def _source_digests(package: str) -> dict[Path, bytes]:
    """The package's source files, as they were when its first compiled function was imported."""
    folder = Path(sys.modules[package].__path__[0])
    return {path: _digest(path.read_bytes()) for path in sorted(folder.rglob("*.py")) if path.is_file()}


def note_source(function: Callable[..., Any]) -> None:
    """Call this as a function is imported. If its file is newer than the key, this process stops using the cache."""
    package, path = function.__module__.partition(".")[0], Path(function.__code__.co_filename)
    if package in _PACKAGES and not (
        path.is_file() and _source_digests(package).get(path) == _digest(path.read_bytes())
    ):
        _edited_while_running.add(path)


@cache
def _sources_key(package: str) -> bytes:
    usable = [name for name in _PACKAGES[: _PACKAGES.index(package) + 1] if name in sys.modules]
    return _digest(b"".join(digest for name in usable for digest in _source_digests(name).values()))


class _CheckedFiles(caching.IndexDataCacheFile):
    """An entry carries its own key and a checksum, so a damaged or mixed-up one is never run."""

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._source_stamp, key, data))
        super().save(key, _digest(entry) + entry)

    def load(self, key: Any) -> Any:
        try:
            stored = super().load(key)
            checksum, entry = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            sources, stored_key, data = pickle.loads(entry) if checksum == _digest(entry) else (None, None, None)
        except Exception:  # missing or damaged, in any way
            return None
        return data if (sources, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # damaged: the next save replaces it
            return {}


class SourceKeyedCache(caching.FunctionCache):
    """The cache of one function. Making it raises `RuntimeError` if no cache folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = _sources_key(function.__module__.partition(".")[0])
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        return None if _edited_while_running else found

    def save_overload(self, signature: Any, result: Any) -> None:
        if not _edited_while_running:
            with suppress(OSError):  # a full disk costs only the next run's time
                super().save_overload(signature, result)

"""Numba's disk cache, made safe against edited sources and damaged files.

Numba keys a function's machine code on that function's own file, though the code also holds every helper and
constant that the function uses. This cache is keyed on all the sources that the function could have used.
It builds on classes that Numba does not promise to keep, so `jit` does without it if they have changed.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.serialize import dumps

from sdfscp_gym.common.source_keys import digest, edited_while_running, sources_key

_DIGEST_BYTES = len(digest(b""))


class _CheckedFiles(caching.IndexDataCacheFile):
    """An entry carries its own key and a checksum, so a damaged or mixed-up one is never run."""

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._source_stamp, key, data))
        super().save(key, digest(entry) + entry)

    def load(self, key: Any) -> Any:
        try:
            stored = super().load(key)
            checksum = stored[:_DIGEST_BYTES]
            entry = stored[_DIGEST_BYTES:]
            sources, stored_key, data = pickle.loads(entry) if checksum == digest(entry) else (None, None, None)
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
        sources = sources_key(function.__module__.partition(".")[0])
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        return None if edited_while_running else found

    def save_overload(self, signature: Any, result: Any) -> None:
        if not edited_while_running:
            with suppress(Exception):  # a full disk, or a change in Numba, costs only the next run's time
                super().save_overload(signature, result)

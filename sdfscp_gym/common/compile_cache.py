"""Numba's disk cache, made safe against edited sources and damaged files.

Numba's public `cache=True` has three faults for this code:

- It keys a function's machine code on that function's file alone, though the code also holds every helper and
  constant that the function uses. This cache is keyed on all the sources that the function could have used.
- It trusts its files. A truncated one raises an error on every later run, and a changed byte can crash the process
  or give wrong numbers. Here each entry has a checksum, and a damaged one is compiled again.
- Two processes that save different signatures at once can leave one's code under the other's signature. Here each
  entry holds its key.

Pointing `NUMBA_CACHE_DIR` at a folder named by a hash of the sources would mend only the first. So this module builds
on classes that Numba does not promise to keep, and `jit.py` does without a cache if they have changed.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.serialize import dumps

from sdfscp_gym.common.source_keys import digest, edited_while_running, package_of, sources_key

_DIGEST_BYTES = len(digest(b""))


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files in which each entry holds its key and a checksum, so that a damaged or misfiled one is never run."""

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._source_stamp, key, data))
        super().save(key, digest(entry) + entry)

    def load(self, key: Any) -> Any:
        try:
            stored = super().load(key)
            if stored is None:
                return None
            checksum = stored[:_DIGEST_BYTES]
            entry = stored[_DIGEST_BYTES:]
            if checksum != digest(entry):
                return None
            source_stamp, stored_key, data = pickle.loads(entry)
        except Exception:
            # Unpickling a damaged file can raise almost anything.
            return None
        is_requested_entry = source_stamp == self._source_stamp and stored_key == key
        return data if is_requested_entry else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            # The index is damaged, and the next save replaces it.
            return {}


class SourceKeyedCache(caching.FunctionCache):
    """The cache of one function. Making it raises `RuntimeError` if no cache folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = sources_key(package_of(function))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, source_stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        cached = super().load_overload(signature, context)
        return None if edited_while_running else cached

    def save_overload(self, signature: Any, result: Any) -> None:
        if edited_while_running:
            return
        # A failure, such as a full disk or a change in Numba, only makes the next run compile again.
        with suppress(Exception):
            super().save_overload(signature, result)

"""The one way that the packages compile a function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**options)(function)


def compiled(function: F) -> F:
    """Compile with Numba, releasing the GIL, and cache on disk where some folder is writable."""
    return _compile(function, fastmath=False)


def inlined(function: F) -> F:
    """Compile a hot helper into its callers, with no reference counting. It cannot allocate an array."""
    return _compile(function, fastmath=False, forceinline=True, _nrt=False)


def reduction(function: F) -> F:
    """Like `inlined`, with its sums free to be reordered so that they vectorise."""
    return _compile(function, fastmath={"reassoc"}, forceinline=True, _nrt=False)

"""The one way that the packages compile a function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with Numba, releasing the GIL, and cache on disk where some folder is writable."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(nogil=True, error_model="numpy")(function)

"""The decorators through which all the packages compile code with Numba.

Use `compiled` on a function that Python calls, and `helper` on one that compiled code calls.

Compiled code never allocates: its caller passes in every array. Numba can then leave out reference counting, which
makes both compiling and calling much faster. A helper is inlined into each caller and optimised again there, so a deep
chain of large helpers is slow to compile.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from sdfscp_gym.common.source_keys import check_source_unchanged
from sdfscp_gym.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN as in NumPy, which needs no check. `_nrt` is Numba's reference counting, and the
# C wrapper would only add to the compile time.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk where a folder is writable."""
    check_source_unchanged(function)
    dispatcher = numba.njit(function, nogil=True, fastmath=False, **_OPTIONS)
    if dispatcher is function:
        # Numba returns the function itself when compiling is switched off.
        return cast(Function, _refuse_to_interpret)

    # If no folder is writable, or Numba has changed its cache's classes, the function is compiled in every process.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from sdfscp_gym.common.compile_cache import SourceKeyedCache

        dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the engine reads records in a way that only compiled code can. Unset it."
    )


def with_fixed_types(function: Function) -> Function:
    """Make a `compiled` function look at its arguments' types only on the first call. They must never change.

    Finding the types of some dozens of arrays on every call would take a fifth of a step.
    """
    if function is _refuse_to_interpret:
        return function
    machine_code = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            signature = tuple(numba.typeof(argument) for argument in arguments)
            machine_code = cast(Any, function).compile(signature)
        return machine_code(*arguments)

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Let compiled code call a function. Called from Python, it stays plain Python."""
    check_source_unchanged(function)
    return register_jitable(fastmath=False, forceinline=True, **_OPTIONS)(function)


def summing_helper(function: Function) -> Function:
    """A `helper` whose sums may be reordered, so that they can be vectorised."""
    check_source_unchanged(function)
    return register_jitable(fastmath={"reassoc"}, forceinline=True, **_OPTIONS)(function)


class _CompileNotice(event.Listener):
    """Tells a person at a terminal why the program pauses, once in a process."""

    shown = False

    def on_start(self, started: event.Event) -> None:
        module = str(started.data["dispatcher"].py_func.__module__)
        if self.shown or not module.startswith("sdfscp"):
            return
        if sys.stderr is not None and sys.stderr.isatty():
            self.shown = True
            print("Compiling sdfscp-gym for this machine. This is done once, and may take 30 s.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Numba requires this method, but the end needs no notice."""


event.register("numba:compile", _CompileNotice())

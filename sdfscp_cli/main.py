"""The entry point. It imports nothing slow itself, so that Ctrl-C ends a command quietly at any moment."""

import _thread
import atexit
import gc
import signal
import sys
import threading
from typing import Any

# The exit status that shells give to a command that Ctrl-C ended.
_INTERRUPTED = 130
_RETRY_SECONDS = 0.05
# Importing and compiling create millions of long-lived objects. At Python's default threshold of 700, the garbage
# collector would scan them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Interrupts:
    """Notes that Ctrl-C was pressed, because a library may turn it into another error, or swallow it."""

    def __init__(self) -> None:
        self.happened = False
        self._previous_handler = signal.getsignal(signal.SIGINT)
        self._previous_hook = sys.unraisablehook
        # A program that calls `main` may have a handler of its own, and only the main thread can set one.
        has_default_handler = self._previous_handler is signal.default_int_handler
        is_main_thread = threading.current_thread() is threading.main_thread()
        self._is_installed = has_default_handler and is_main_thread
        if self._is_installed:
            signal.signal(signal.SIGINT, self._on_signal)
            sys.unraisablehook = self._on_unraisable

    def _on_signal(self, number: int, frame: Any) -> None:
        self.happened = True
        raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: Any) -> None:
        """An interrupt within a callback from compiled code cannot unwind the stack, so it is tried again."""
        if not self.happened:
            self._previous_hook(unraisable)
        elif isinstance(unraisable.exc_value, KeyboardInterrupt):
            retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
            retry.daemon = True
            retry.start()

    def end(self) -> None:
        """Restore the previous handlers. After an interrupt, ignore further ones, so that cleaning up can finish."""
        if not self._is_installed:
            return
        if self.happened:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        else:
            signal.signal(signal.SIGINT, self._previous_handler)
            sys.unraisablehook = self._previous_hook


def main() -> None:
    """Run the `sdfscp` command."""
    interrupts = _Interrupts()
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # This skips the garbage collection at exit, which takes half a second and frees only what exiting frees anyway.
    atexit.register(gc.freeze)
    try:
        from sdfscp_cli.app import run

        run()
    except BaseException as error:
        if interrupts.happened or isinstance(error, KeyboardInterrupt):
            sys.exit(_INTERRUPTED)
        raise
    finally:
        gc.set_threshold(*thresholds)
        interrupts.end()


def __getattr__(name: str) -> Any:
    """Import `app` on first use, so that `from sdfscp_cli.main import app` works without slowing the start."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sdfscp_cli.app import app

    return app

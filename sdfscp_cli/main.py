"""The entry point. It imports nothing slow itself, so that Ctrl-C ends a command quietly at any moment."""

import _thread
import atexit
import gc
import signal
import sys
import threading
from typing import Any

_INTERRUPTED = 130
_RETRY_SECONDS = 0.05
# Importing and compiling make millions of lasting objects, which Python's default of 700 searches again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Interrupts:
    """Notes that Ctrl-C was pressed, because a library may turn it into another error, or swallow it."""

    def __init__(self) -> None:
        self.happened = False
        self._handler = signal.getsignal(signal.SIGINT)
        self._hook = sys.unraisablehook
        self._is_in_charge = (
            self._handler is signal.default_int_handler and threading.current_thread() is threading.main_thread()
        )
        if self._is_in_charge:
            signal.signal(signal.SIGINT, self._raise)
            sys.unraisablehook = self._raise_again

    def _raise(self, number: int, frame: Any) -> None:
        self.happened = True
        raise KeyboardInterrupt

    def _raise_again(self, unraisable: Any) -> None:
        """An interrupt within a callback from compiled code cannot unwind the stack, so it is tried again."""
        if not self.happened:
            self._hook(unraisable)
        elif isinstance(unraisable.exc_value, KeyboardInterrupt):
            retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
            retry.daemon = True
            retry.start()

    def end(self) -> None:
        """After an interrupt, another must not break into the cleaning up."""
        if self._is_in_charge:
            signal.signal(signal.SIGINT, signal.SIG_IGN if self.happened else self._handler)
            sys.unraisablehook = sys.unraisablehook if self.happened else self._hook


def main() -> None:
    """Run the `sdfscp` command."""
    interrupts = _Interrupts()
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last search for garbage takes half a second, and frees only what exiting does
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
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sdfscp_cli.app import app

    return app

"""Workers that are processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import Any

from sdfscp_baselines.parallel.packing import Packed, run_packed
from sdfscp_gym.engine.threads import available_cores

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WATCH_SECONDS = 0.5
_MOST_HELPERS = 7
_BYTES_A_HELPER = 2**30


def spare_cores() -> int:
    """How many processes can work beside this one, each with a core and enough memory."""
    import psutil

    return min(available_cores() - 1, psutil.virtual_memory().available // _BYTES_A_HELPER, _MOST_HELPERS)


class Processes:
    def __init__(self, jobs: int) -> None:
        self.capacity = jobs
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(self.capacity, env=_ONE_THREAD, initializer=_follow, initargs=(os.getpid(),))

    def submit(self, task: Packed) -> Future[Any]:
        try:
            with _interrupts_held_back():
                return self._executor.submit(run_packed, task)
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            return self.submit(task)

    def cause_to_retry(self, error: BaseException) -> str | None:
        """Why a task was lost through no fault of its own, or None if it was not."""
        return "the workers keep dying, perhaps for lack of memory" if isinstance(error, BrokenExecutor) else None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def withdraw(future: Future[Any]) -> None:
    """Give up on a submitted task, so that no worker starts it."""
    # As it closes or breaks, loky fails every queued future. On a cancelled one, that prints a traceback.
    future.set_exception = lambda exception: None  # type: ignore[method-assign]
    future.cancel()


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """A worker that starts meanwhile inherits this, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would let interrupts through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def wait_for_the_end_of(process_id: int) -> None:
    """Return once a process has ended. On Windows, a child's parent id stays the same then, so that would not tell."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(process_id)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)


def _follow(driver: int) -> None:
    """Ctrl-C reaches the workers too. They ignore it, and end when the driver does, however it ends."""

    def end_with_the_driver() -> None:
        wait_for_the_end_of(driver)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_the_driver, daemon=True).start()

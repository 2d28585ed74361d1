"""Workers that are processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import Any

from sdfscp_baselines.parallel.executor import WorkerPool
from sdfscp_gym.engine.threads import available_cores

# Each worker has one core, so its numerical libraries must not start a thread for every core.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_POLL_SECONDS = 0.5
# Helpers start without being asked for, so they must take neither a whole large machine nor the last of its memory.
_MAX_HELPERS = 7
_BYTES_PER_HELPER = 2**30


def spare_cores() -> int:
    """How many processes can work beside this one, each with a core and enough memory."""
    import psutil

    other_cores = available_cores() - 1
    fit_in_memory = psutil.virtual_memory().available // _BYTES_PER_HELPER
    return min(other_cores, fit_in_memory, _MAX_HELPERS)


class ProcessPool(WorkerPool):
    """loky's process pool, which is replaced by a new one if the death of a worker breaks it."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(self._jobs, env=_ONE_THREAD, initializer=_init_worker, initargs=(os.getpid(),))

    @property
    def capacity(self) -> int:
        return self._jobs

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            with _interrupts_blocked():
                return self._executor.submit(function, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            self._executor = self._start()
            return self.submit(function, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait, kill_workers=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT. A worker that starts meanwhile inherits the block, so Ctrl-C cannot interrupt its imports."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would let interrupts through again
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def wait_for_exit(process_id: int) -> None:
    """Return once a process has ended. Watching `os.getppid()` would not do, because on Windows it never changes."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(process_id)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)


def _init_worker(driver_id: int) -> None:
    """Make a worker ignore Ctrl-C, which the driver handles, and exit when the driver does, however that ends."""

    def exit_with_driver() -> None:
        wait_for_exit(driver_id)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_driver, daemon=True).start()

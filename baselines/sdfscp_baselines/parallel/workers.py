"""Where tasks run: in this process, in local worker processes, or on a Ray cluster."""

import logging
import os
import signal
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any, TypeVar

import cloudpickle

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError, MissingExtraError

Key = TypeVar("Key")
Task = Callable[[], Any]

MAX_JOBS = 256
# How often in a row workers may die, with nothing finished in between, before the task is blamed.
_ATTEMPTS = 5
_CONNECT_SECONDS = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def as_finished(
    queue: deque[tuple[Key, Task]], jobs: int = 1, ray: str | None = None
) -> Generator[tuple[Key, Any], None, None]:
    """Run the queued tasks, and yield each key with its result. The caller may add to the queue meanwhile.

    A task whose worker dies is run again.
    """
    jobs = checks.integer(argument("jobs"), jobs, 1, MAX_JOBS)
    if ray is not None and jobs > 1:
        raise InputError(f"{argument('jobs')} and {argument('ray')} are both set. Choose local processes or a cluster.")
    if ray is None and jobs == 1:
        while queue:
            key, task = queue.popleft()
            yield key, task()
        return
    with closing(_Processes(jobs) if ray is None else _Cluster(ray)) as pool:
        yield from _on_pool(pool, queue)


def _on_pool(pool: "_Processes | _Cluster", queue: deque[tuple[Key, Task]]) -> Iterator[tuple[Key, Any]]:
    running: dict[Future[Any], tuple[Key, Task]] = {}
    deaths = 0
    while queue or running:
        while queue and len(running) < pool.capacity:
            key, task = queue.popleft()
            running[pool.submit(_packed(task))] = key, task
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            key, task = running.pop(future)
            if isinstance(future.exception(), pool.death):
                deaths += 1
                queue.appendleft((key, task))
                continue
            deaths = 0
            result = future.result()
            if isinstance(result, InputError | MissingExtraError):
                raise result
            yield key, result
        if deaths >= _ATTEMPTS * pool.capacity:
            raise InputError("the workers keep dying, perhaps for lack of memory. Use fewer jobs or a smaller problem.")


def _packed(task: Task) -> bytes:
    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(f"a policy cannot be sent to a worker: {error}. Run with one job.") from None


def _run_packed(task: bytes) -> Any:
    """Runs in a worker, on bytes from its own driver. A user's mistake comes back with no remote traceback."""
    try:
        return cloudpickle.loads(task)()
    except (InputError, MissingExtraError) as error:
        return error
    except ModuleNotFoundError as error:
        return InputError(f"a worker cannot import {error.name}. Install it on every node.")


class _Processes:
    death = BrokenExecutor

    def __init__(self, jobs: int) -> None:
        self.capacity = jobs
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(self.capacity, env=_ONE_THREAD, initializer=_leave_interrupts_to_the_driver)

    def submit(self, task: bytes) -> Future[Any]:
        try:
            return self._executor.submit(_run_packed, task)
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            return self.submit(task)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _leave_interrupts_to_the_driver() -> None:
    """Ctrl-C reaches the workers too. They ignore it, and end when the driver does, however it ends."""

    def follow(driver: int) -> None:
        while os.getppid() == driver:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, args=(os.getppid(),), daemon=True).start()


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            import ray
        except ImportError:
            raise MissingExtraError.of("Running on a cluster", "ray") from None
        self._ray = ray
        self._connected_here = not ray.is_initialized()
        if self._connected_here:
            try:
                _check_reachable(address)
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cannot reach Ray at {address!r}: {error}. Give the HOST:PORT that `ray start --head` prints."
                ) from None
        self.death = ray.exceptions.WorkerCrashedError
        self._remote = ray.remote(num_cpus=1, max_retries=_ATTEMPTS)(_run_packed)

    @property
    def capacity(self) -> int:
        """More than the cores, so that none idles and an autoscaler sees demand."""
        return 2 * max(int(self._ray.cluster_resources().get("CPU", 1)), 1)

    def submit(self, task: bytes) -> Future[Any]:
        return self._remote.remote(task).future()

    def close(self) -> None:
        if self._connected_here:
            self._ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would retry a wrong address for minutes."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not host or not port.isdigit() or int(port) > 65535:
            raise ValueError("it is not an address")
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()

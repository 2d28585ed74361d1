"""Workers on a Ray cluster. Each failure of Ray's gets a retry or a message."""

import logging
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from sdfscp_baselines.parallel.executor import WORKERS_KEEP_DYING, TaskLostError, WorkerPool
from sdfscp_gym.errors import InputError, MissingExtraError

_CONNECT_SECONDS = 5
_MAX_PORT = 65535
# The errors after which a task may well succeed, by their names in `ray.exceptions`, and what to say if it never does.
_TRANSIENT_ERRORS = {
    "OutOfMemoryError": "Ray keeps stopping the workers for lack of memory",
    "WorkerCrashedError": WORKERS_KEEP_DYING,
    "NodeDiedError": "the cluster's nodes keep dying",
    "LocalRayletDiedError": "Ray's process on this machine has died",
    "ObjectLostError": "Ray keeps losing results",
}


def _ray_failure(error: BaseException) -> InputError:
    """A one-line error for a failure of Ray, whose messages may hold a whole traceback."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    summary = type(error).__name__
    if lines:
        summary += f": {lines[-1]}"
    return InputError(f"Ray failed ({summary}). Check `ray status`, and run the same command to resume.")


class RayPool(WorkerPool):
    """An executor on the Ray cluster at `address`, or on the one that this process is already connected to."""

    def __init__(self, address: str) -> None:
        try:
            import ray
        except ImportError:
            raise MissingExtraError.of("Running on a cluster", "ray") from None
        self._ray = ray
        self._connected_here = not ray.is_initialized()
        if self._connected_here:
            self._connect(address)

        # A nested function is pickled by value, so it also runs on a worker that has another release.
        def call(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
            return function(*args, **kwargs)

        # With any other `max_retries`, Ray retries without end a task that its memory monitor kills. The scheduler
        # counts the retries instead.
        self._remote_call = ray.remote(num_cpus=1, max_retries=0)(call)

    def _connect(self, address: str) -> None:
        try:
            _check_reachable(address)
            self._ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"cannot reach Ray at {address!r}: {cause}. Give the HOST:PORT that `ray start --head` prints. "
                "Install the cluster's versions of Ray and Python here, if they differ."
            ) from None

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except (self._ray.exceptions.RayError, OSError, RuntimeError) as error:
            raise _ray_failure(error) from None

    @property
    def capacity(self) -> int:
        """Twice the cluster's cores, so that none idles and an autoscaler sees demand."""
        with self._explaining_failures():
            cores = int(self._ray.cluster_resources().get("CPU", 1))
        return 2 * max(cores, 1)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._explaining_failures():
            ray_future = self._remote_call.remote(function, args, kwargs).future()
        future: Future[Any] = Future()
        ray_future.add_done_callback(partial(self._copy_outcome, future))
        return future

    def _copy_outcome(self, future: Future[Any], ray_future: Future[Any]) -> None:
        error = ray_future.exception()
        if error is None:
            future.set_result(ray_future.result())
        else:
            future.set_exception(self._translate(error))

    def _translate(self, error: BaseException) -> Exception:
        """A `TaskLostError` if the task is worth retrying, and otherwise an `InputError`."""
        for name, cause in _TRANSIENT_ERRORS.items():
            if isinstance(error, getattr(self._ray.exceptions, name, ())):
                return TaskLostError(cause)
        return _ray_failure(error)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._connected_here:
            with suppress(Exception):  # a cluster that has gone must not hide why the run ended
                self._ray.shutdown()


def _check_reachable(address: str) -> None:
    """Fail at once if nothing listens at the address. Ray itself would retry a wrong address for minutes."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not host or not port.isdigit() or int(port) > _MAX_PORT:
            raise ValueError("it is not an address")
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()

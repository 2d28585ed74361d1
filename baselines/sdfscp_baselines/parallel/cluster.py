"""Workers on a Ray cluster. Each failure of Ray's gets a retry or a message."""

import logging
import socket
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from sdfscp_baselines.parallel.packing import Packed, run_packed
from sdfscp_gym.errors import InputError, MissingExtraError

_CONNECT_SECONDS = 5
# The errors after which a task may well succeed, by their names in `ray.exceptions`, and what to say if it never does.
_PASSING = {
    "OutOfMemoryError": "Ray keeps stopping the workers for lack of memory",
    "WorkerCrashedError": "the workers keep dying, perhaps for lack of memory",
    "NodeDiedError": "the cluster's nodes keep dying",
    "LocalRayletDiedError": "Ray's process on this machine has died",
    "ObjectLostError": "Ray keeps losing results",
}


def _last_line(error: BaseException) -> str:
    """Ray's messages may hold a whole traceback."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return f"{type(error).__name__}: {lines[-1]}" if lines else type(error).__name__


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import ray
        except ImportError:
            raise MissingExtraError.of("Running on a cluster", "ray") from None
        self._ray = ray
        self._connected_here = not ray.is_initialized()
        if self._connected_here:
            self._connect(address)
        # With any other number, Ray retries without end a task that its memory monitor kills. We count retries instead.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(run_packed)

    def _connect(self, address: str) -> None:
        try:
            _check_reachable(address)
            self._ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            cause = " ".join(str(error).split())
            remedy = (
                "Install the cluster's versions of Ray and Python here."
                if "version" in cause.lower()
                else "Give the HOST:PORT that `ray start --head` prints."
            )
            raise InputError(f"cannot reach Ray at {address!r}: {cause}. {remedy}") from None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (self._ray.exceptions.RayError, OSError, RuntimeError) as error:
            raise self._failure(error) from None

    @staticmethod
    def _failure(error: BaseException) -> InputError:
        return InputError(f"Ray failed ({_last_line(error)}). Check `ray status`, and run the same command to resume.")

    @property
    def capacity(self) -> int:
        """More than the cores, so that none idles and an autoscaler sees demand."""
        with self._explained():
            return 2 * max(int(self._ray.cluster_resources().get("CPU", 1)), 1)

    def submit(self, task: Packed) -> Future[Any]:
        with self._explained():
            return self._remote.remote(task).future()

    def cause_to_retry(self, error: BaseException) -> str | None:
        """Why a task was lost through no fault of its own. Any other failure raises `InputError`."""
        for name, cause in _PASSING.items():
            if isinstance(error, getattr(self._ray.exceptions, name, ())):
                return cause
        raise self._failure(error) from None

    def close(self) -> None:
        if self._connected_here:
            with suppress(Exception):  # a cluster that has gone must not hide why the run ended
                self._ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would retry a wrong address for minutes."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not host or not port.isdigit() or int(port) > 65535:
            raise ValueError("it is not an address")
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()

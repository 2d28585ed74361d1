"""Where tasks run: in this process, in local worker processes, or on a Ray cluster."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from typing import Any, TypeVar

from sdfscp_baselines.parallel.cluster import Cluster
from sdfscp_baselines.parallel.packing import Task, packed
from sdfscp_baselines.parallel.processes import Processes
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError, MissingExtraError

Key = TypeVar("Key")

MAX_JOBS = 256
# How often in a row workers may die, with nothing finished in between, before the task is blamed.
_ATTEMPTS = 5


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
    with closing(Processes(jobs) if ray is None else Cluster(ray)) as pool:
        yield from _on_pool(pool, queue)


def _on_pool(pool: Processes | Cluster, queue: deque[tuple[Key, Task]]) -> Iterator[tuple[Key, Any]]:
    running: dict[Future[Any], tuple[Key, Task]] = {}
    deaths, cause = 0, ""
    while queue or running:
        while queue and len(running) < pool.capacity:
            key, task = queue.popleft()
            running[pool.submit(packed(task))] = key, task
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            key, task = running.pop(future)
            if (error := future.exception()) is not None and (lost := pool.cause_to_retry(error)):
                deaths, cause = deaths + 1, lost
                queue.appendleft((key, task))
                continue
            deaths = 0
            result = future.result()
            if isinstance(result, InputError | MissingExtraError):
                raise result
            yield key, result
        if deaths >= _ATTEMPTS * pool.capacity:
            raise InputError(f"{cause}. Use fewer jobs or a smaller problem, and run the same command to resume.")

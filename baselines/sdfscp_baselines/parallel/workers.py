"""Where tasks run: in this process, in local worker processes, or on a Ray cluster."""

from collections import deque
from collections.abc import Container, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sdfscp_baselines.parallel.cluster import Cluster
from sdfscp_baselines.parallel.packing import Task, packed
from sdfscp_baselines.parallel.processes import Processes, withdraw
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError, MissingExtraError

Key = TypeVar("Key")

MAX_JOBS = 256
# How often in a row workers may die, with nothing finished in between, before the task is blamed.
_ATTEMPTS = 5
# How many tasks each helper is sent at a time. All of them are held as bytes meanwhile.
_TASKS_A_HELPER = 64
Pool = Processes | Cluster
_kept: ContextVar[tuple[dict[object, Pool], ExitStack] | None] = ContextVar("kept_workers", default=None)


@contextmanager
def kept_workers() -> Iterator[None]:
    """Within this, workers that are started serve every later run too."""
    with ExitStack() as pools:
        token = _kept.set(_kept.get() or ({}, pools))
        try:
            yield
        finally:
            _kept.reset(token)


@contextmanager
def _pool(jobs: int, ray: str | None = None) -> Iterator[Pool]:
    with ExitStack() as own:
        pools, keeper = _kept.get() or ({}, own)
        if (jobs, ray) not in pools:
            pools[jobs, ray] = keeper.enter_context(closing(Processes(jobs) if ray is None else Cluster(ray)))
        yield pools[jobs, ray]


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
    with _pool(jobs, ray) as pool:
        yield from _on_pool(pool, queue)


def with_helpers(
    queue: deque[tuple[Key, Task]], helpers: int, own: Container[Key]
) -> Generator[tuple[Key, Any], None, None]:
    """Like `as_finished`, but this process works from the back of the queue, while helpers work from its front.

    It never waits for them, so their start costs no time, and it does whatever they fail at. It alone runs its `own`.
    """
    with _pool(helpers) as pool:
        while queue:
            taken = [queue.popleft() for _ in range(min(len(queue), _TASKS_A_HELPER * helpers))]
            sent = {key: pool.submit(packed(task)) for key, task in taken if key not in own}
            waiting = dict(sorted(taken, key=lambda each: each[0] in own))
            while waiting:
                if done := [key for key in waiting if key in sent and _has_succeeded(sent[key])]:
                    del waiting[done[0]]
                    yield done[0], sent[done[0]].result()
                    continue
                key, task = waiting.popitem()
                if key in sent:
                    withdraw(sent[key])
                yield key, task()


def _has_succeeded(future: Future[Any]) -> bool:
    return future.done() and future.exception() is None and not isinstance(future.result(), Exception)


def _on_pool(pool: Pool, queue: deque[tuple[Key, Task]]) -> Iterator[tuple[Key, Any]]:
    running: dict[Future[Any], tuple[Key, Task]] = {}
    deaths = 0
    cause = ""
    while queue or running:
        while queue and len(running) < pool.capacity:
            key, task = queue.popleft()
            running[pool.submit(packed(task))] = key, task
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            key, task = running.pop(future)
            if (error := future.exception()) is not None and (lost := pool.cause_to_retry(error)):
                deaths = deaths + 1
                cause = lost
                queue.appendleft((key, task))
                continue
            deaths = 0
            result = future.result()
            if isinstance(result, InputError | MissingExtraError):
                raise result
            yield key, result
        if deaths >= _ATTEMPTS * pool.capacity:
            raise InputError(f"{cause}. Use fewer jobs or a smaller problem, and run the same command to resume.")

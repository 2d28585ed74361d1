"""Schedules tasks on this process (the driver), on local worker processes, or on a Ray cluster."""

from collections import deque
from collections.abc import Container, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sdfscp_baselines.parallel.cluster import RayPool
from sdfscp_baselines.parallel.executor import WORKERS_KEEP_DYING, TaskLostError, WorkerPool
from sdfscp_baselines.parallel.packing import Task, pack, run_packed
from sdfscp_baselines.parallel.processes import ProcessPool
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError, MissingExtraError

Key = TypeVar("Key")

MAX_JOBS = 256
# A run stops once its tasks have been lost this many times each, with none finishing in between.
_MAX_ATTEMPTS = 5
# The driver cannot submit while it runs a task, so each helper gets a backlog of this many. They are held as bytes.
_HELPER_BACKLOG = 64
# At the end of a run the driver takes over tasks from the backlog, which a helper that lives on then runs in vain.
# A short backlog keeps that from delaying the next run.
_REUSED_HELPER_BACKLOG = 8

# The pools that are open within `reusing_workers`, by their number of jobs and their Ray address.
_open_pools: ContextVar[dict[tuple[int, str | None], WorkerPool]] = ContextVar("open_pools")


@contextmanager
def reusing_workers() -> Iterator[None]:
    """Keep the workers that a run starts until this block ends, so that later runs need not start new ones."""
    if _open_pools.get(None) is not None:  # an outer block will shut them down
        yield
        return

    pools: dict[tuple[int, str | None], WorkerPool] = {}
    token = _open_pools.set(pools)
    try:
        yield
    finally:
        _open_pools.reset(token)
        for pool in pools.values():
            pool.shutdown()


@contextmanager
def _open_pool(jobs: int, ray: str | None = None) -> Iterator[WorkerPool]:
    """Start a pool for one run, or take the one that `reusing_workers` keeps."""

    def start() -> WorkerPool:
        return ProcessPool(jobs) if ray is None else RayPool(ray)

    pools = _open_pools.get(None)
    if pools is None:
        with start() as pool:
            yield pool
        return

    if (jobs, ray) not in pools:
        pools[jobs, ray] = start()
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

    with _open_pool(jobs, ray) as pool:
        yield from _schedule(pool, queue)


def with_helpers(
    queue: deque[tuple[Key, Task]], helpers: int, driver_only: Container[Key]
) -> Generator[tuple[Key, Any], None, None]:
    """Like `as_finished`, but the driver runs tasks too, beside `helpers` worker processes.

    The driver never waits for a helper, so the time that helpers take to start is not lost. It reruns any task that
    fails in a helper. The tasks whose keys are in `driver_only` are never sent to one.
    """
    shared_queue = deque((key, task) for key, task in queue if key not in driver_only)
    driver_queue = deque((key, task) for key, task in queue if key in driver_only)
    backlog = _HELPER_BACKLOG if _open_pools.get(None) is None else _REUSED_HELPER_BACKLOG
    with _open_pool(helpers) as pool:
        yield from _schedule(pool, shared_queue, driver_queue, tasks_per_worker=backlog)


def _schedule(
    pool: WorkerPool,
    queue: deque[tuple[Key, Task]],
    driver_queue: deque[tuple[Key, Task]] | None = None,
    tasks_per_worker: int = 1,
) -> Iterator[tuple[Key, Any]]:
    """Keep the pool supplied from `queue`, and yield results as they arrive.

    With a `driver_queue`, even an empty one, the driver runs a task whenever it would otherwise wait.
    """
    timeout = None if driver_queue is None else 0
    submitted: dict[Future[Any], tuple[Key, Task]] = {}
    losses_in_a_row = 0

    while queue or submitted or driver_queue:
        while queue and len(submitted) < tasks_per_worker * pool.capacity:
            key, task = queue.popleft()
            future = pool.submit(run_packed, pack(task))
            submitted[future] = (key, task)

        finished = wait(submitted, timeout, FIRST_COMPLETED).done
        for future in finished:
            key, task = submitted.pop(future)
            error = _error_of(future)
            if error is None:
                losses_in_a_row = 0
                yield key, future.result()
            elif driver_queue is not None:
                driver_queue.append((key, task))
            elif isinstance(error, BrokenExecutor):
                losses_in_a_row += 1
                _check_retries_left(error, losses_in_a_row, pool)
                queue.appendleft((key, task))
            else:
                raise error

        if driver_queue is not None and not finished:
            key, task = _take_for_driver(driver_queue, queue, submitted)
            yield key, task()


def _error_of(future: Future[Any]) -> BaseException | None:
    """The error that a finished task raised, or that `run_packed` returned in place of its result."""
    if future.exception() is not None:
        return future.exception()
    result = future.result()
    return result if isinstance(result, InputError | MissingExtraError) else None


def _check_retries_left(error: BrokenExecutor, losses_in_a_row: int, pool: WorkerPool) -> None:
    # One dead worker can lose every task in the pool, so the limit grows with the pool's capacity.
    if losses_in_a_row >= _MAX_ATTEMPTS * pool.capacity:
        cause = str(error) if isinstance(error, TaskLostError) else WORKERS_KEEP_DYING
        raise InputError(f"{cause}. Use fewer jobs or a smaller problem, and run the same command to resume.")


def _take_for_driver(
    driver_queue: deque[tuple[Key, Task]],
    queue: deque[tuple[Key, Task]],
    submitted: dict[Future[Any], tuple[Key, Task]],
) -> tuple[Key, Task]:
    """Remove and return the driver's next task."""
    if driver_queue:
        return driver_queue.popleft()
    if queue:
        return queue.popleft()
    # The newest task is the one that the helpers would reach last. Its future is dropped rather than cancelled,
    # because loky prints a traceback if it shuts down while it holds a cancelled future.
    _, newest = submitted.popitem()
    return newest

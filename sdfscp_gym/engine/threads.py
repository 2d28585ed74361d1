"""Splits a batch's rows over threads, which run in parallel because compiled code releases the GIL."""

import os
import threading
from collections.abc import Callable
from functools import cache, partial
from queue import SimpleQueue

#: Takes the thread's number, its first row, and the row after its last.
Work = Callable[[int, int, int], object]
#: Each finished task puts its exception here, or None if it succeeded.
Outcomes = SimpleQueue[BaseException | None]
Job = tuple[Callable[[], object], Outcomes]

# With fewer slots than this for each thread, handing the work over costs more than it saves.
_SLOTS_PER_THREAD = 25_000
# The calling thread gets through about this many slots while a worker wakes, so it takes that many extra. It then
# finishes last, and does not have to sleep and be woken itself.
_HEAD_START_SLOTS = 8_000


def available_cores() -> int:
    """The number of cores that this process may use, within its CPU affinity and its container's limit."""
    # Importing loky takes tens of milliseconds, and single envs and small batches never need it.
    import loky

    return int(loky.cpu_count())


def max_useful_threads(rows: int, slots: int) -> int:
    """The most threads that would make work of this size faster, given enough cores."""
    by_size = rows * slots // _SLOTS_PER_THREAD
    return max(min(rows, by_size), 1)


def default_threads(rows: int, slots: int) -> int:
    """How many threads make a batch of this size fastest on this machine."""
    useful = max_useful_threads(rows, slots)
    return min(useful, available_cores()) if useful > 1 else 1


def run_over_rows(work: Work, rows: int, slots: int, threads: int) -> None:
    """Call `work` in parallel on `threads` ranges that together cover the rows, and wait for all of them."""
    if threads == 1:
        work(0, 0, rows)
        return

    head_start = min(_HEAD_START_SLOTS // slots, rows // 4)
    shared_rows = rows - head_start
    stops = [head_start + shared_rows * (thread + 1) // threads for thread in range(threads)]

    outcomes: Outcomes = SimpleQueue()
    for thread in range(1, threads):
        task = partial(work, thread, stops[thread - 1], stops[thread])
        _worker_queue(os.getpid(), thread).put((task, outcomes))
    # The calling thread is thread 0.
    _run_task(partial(work, 0, 0, stops[0]), outcomes)

    # No error is raised until every thread has stopped writing to the arrays.
    errors = [outcomes.get() for _ in range(threads)]
    for error in errors:
        if error is not None:
            raise error


@cache
def _worker_queue(process_id: int, thread: int) -> SimpleQueue[Job]:
    """Start a worker thread on first use, and return the queue that feeds it.

    A worker always gets the same rows, so it finds them in its processor's cache. It uses plain queues because an
    executor's futures would cost a tenth of a step. `process_id` makes a forked process start workers of its own.
    """
    jobs: SimpleQueue[Job] = SimpleQueue()
    worker = threading.Thread(target=_run_jobs_forever, args=(jobs,), name=f"sdfscp-{thread}", daemon=True)
    worker.start()
    return jobs


def _run_jobs_forever(jobs: SimpleQueue[Job]) -> None:
    while True:
        # A job in a local variable would keep its batch's memory alive while this thread waits for the next.
        _run_task(*jobs.get())


def _run_task(task: Callable[[], object], outcomes: Outcomes) -> None:
    try:
        task()
    except BaseException as error:
        outcomes.put(error)
    else:
        outcomes.put(None)

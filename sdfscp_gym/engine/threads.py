"""Splits a batch's rows over threads. The kernels release the GIL."""

import os
import threading
from collections.abc import Callable
from functools import cache, partial
from queue import SimpleQueue

#: Takes the thread's number, its first row, and the row after its last.
Work = Callable[[int, int, int], object]
Job = tuple[Callable[[], object], "SimpleQueue[BaseException | None]"]

# With fewer slots than this for each thread, handing the work over costs more than it saves.
SLOTS_PER_THREAD = 25_000
# The caller gets through about this many slots while a worker wakes. Taking them on top, it finishes last, and so
# does not pay for a wake-up of its own.
_HEAD_START_SLOTS = 8_000


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def useful_threads(rows: int, slots: int) -> int:
    """How many threads make a batch of this size faster."""
    wanted = min(rows, rows * slots // SLOTS_PER_THREAD)
    return min(available_cores(), wanted) if wanted > 1 else 1


def _attempt(work: Callable[[], object], outcomes: "SimpleQueue[BaseException | None]") -> None:
    try:
        work()
    except BaseException as error:
        outcomes.put(error)
    else:
        outcomes.put(None)


def _serve(jobs: SimpleQueue[Job]) -> None:
    while True:
        _attempt(*jobs.get())


@cache
def _worker(process_id: int, part: int) -> SimpleQueue[Job]:
    """The queue of a thread that always takes the same part, and so finds it in its cache.

    An executor's futures would cost a tenth of a step. The process is in the key because a fork has no threads.
    """
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_serve, args=(jobs,), name=f"sdfscp-{part}", daemon=True).start()
    return jobs


def over_rows(work: Work, rows: int, slots: int, threads: int) -> None:
    """Call `work` on `threads` ranges that together cover the rows."""
    if threads == 1:
        work(0, 0, rows)
        return
    outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
    extra = min(_HEAD_START_SLOTS // slots, rows // 4)
    cuts = [extra + (rows - extra) * part // threads for part in range(threads + 1)]
    for part in range(1, threads):
        _worker(os.getpid(), part).put((partial(work, part, cuts[part], cuts[part + 1]), outcomes))
    _attempt(partial(work, 0, 0, cuts[1]), outcomes)
    for error in [outcomes.get() for _ in range(threads)]:
        if error is not None:
            raise error

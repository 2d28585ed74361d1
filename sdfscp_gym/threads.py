"""Splits a batch's rows over threads. The kernels release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

# With fewer slots than this for each thread, handing the work over costs more than it saves.
SLOTS_PER_THREAD = 50_000


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def useful_threads(rows: int, slots: int) -> int:
    return max(1, min(available_cores(), rows, rows * slots // SLOTS_PER_THREAD))


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool a process, because a forked child inherits no threads."""
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="sdfscp")


def over_rows(work: Callable[[int, int], None], rows: int, threads: int) -> None:
    """Call `work(first, stop)` on `threads` stretches that together cover the rows."""
    if threads == 1:
        return work(0, rows)
    edges = [rows * part // threads for part in range(threads + 1)]
    others = [_pool(os.getpid()).submit(work, *edges[part : part + 2]) for part in range(1, threads)]
    try:
        work(0, edges[1])
    finally:
        wait(others)
    for other in others:
        other.result()

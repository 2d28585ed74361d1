"""Keeping Python's memory management out of the way of large ledgers."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def cycle_collection_paused() -> Iterator[None]:
    """Pause the garbage collector for cycles.

    A large ledger is millions of small objects with no cycles, which the collector would search again and again.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""The interface that local processes and a Ray cluster share."""

from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, Executor

WORKERS_KEEP_DYING = "the workers keep dying, perhaps for lack of memory"


class WorkerPool(Executor, ABC):
    """A standard executor that also says how many tasks it should be given at a time.

    A task that is lost through no fault of its own fails with `BrokenExecutor`, and may be submitted again.
    Shutting the pool down does not wait for unfinished tasks, so that Ctrl-C takes effect at once.
    """

    @property
    @abstractmethod
    def capacity(self) -> int:
        """The number of unfinished tasks that keeps every worker busy."""


class TaskLostError(BrokenExecutor):
    """A lost task whose cause is known. The message is what the user is told if every retry fails too."""

"""Pickles a task in the driver and runs it in a worker, with a clear message for each way that this can fail."""

from collections.abc import Callable
from typing import Any

import cloudpickle

from sdfscp_gym import __version__
from sdfscp_gym.errors import InputError, MissingExtraError

Task = Callable[[], Any]
#: The release that pickled a task, and the pickle. It is a plain tuple so that a worker of any release can read it,
#: and report a mismatch.
PackedTask = tuple[str, bytes]


def pack(task: Task) -> PackedTask:
    """Pickle a task, or raise `InputError`."""
    try:
        return __version__, cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(f"a policy cannot be sent to a worker: {error}. Run with one job.") from None


def run_packed(task: PackedTask) -> Any:
    """Unpickle and run a task in a worker. The bytes come only from the worker's driver, so they are trusted.

    An error that a user can mend is returned rather than raised, so that no executor wraps it in a remote traceback.
    """
    version, pickled = task
    if version != __version__:
        return InputError(
            f"a worker has sdfscp-gym {__version__}, and this machine {version}. Install the same on every node."
        )

    try:
        work = cloudpickle.loads(pickled)
    except ModuleNotFoundError as error:
        return InputError(f"a worker cannot import {error.name}. Install it on every node.")
    except Exception as error:
        return InputError(f"a worker cannot load a task ({error!r}). Install the same code on every node.")

    try:
        return work()
    except (InputError, MissingExtraError) as error:
        return error
    except ModuleNotFoundError as error:
        return InputError(f"a worker cannot import {error.name}. Install it on every node.")
    except MemoryError:
        return InputError("a worker ran out of memory. Use fewer jobs or a smaller problem.")

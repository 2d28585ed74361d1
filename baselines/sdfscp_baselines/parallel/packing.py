"""A task as bytes, and running those bytes in a worker."""

from collections.abc import Callable
from typing import Any

import cloudpickle

from sdfscp_gym import __version__
from sdfscp_gym.errors import InputError, MissingExtraError

Task = Callable[[], Any]
#: The release that packed a task, and the task.
Packed = tuple[str, bytes]


def packed(task: Task) -> Packed:
    try:
        return __version__, cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(f"a policy cannot be sent to a worker: {error}. Run with one job.") from None


def run_packed(task: Packed) -> Any:
    """Runs in a worker, on bytes from its own driver. An error that a user can mend comes back as a value."""
    version, content = task
    if version != __version__:
        return InputError(
            f"a worker has sdfscp-gym {__version__}, and this machine {version}. Install the same on every node."
        )
    try:
        work = cloudpickle.loads(content)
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

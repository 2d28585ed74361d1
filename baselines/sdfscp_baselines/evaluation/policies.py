"""Turns each way of giving a policy into a `Policy`, the one form that a comparison plays."""

import hashlib
import importlib
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import cloudpickle

from sdfscp_baselines.evaluation.as_trained import AsTrained
from sdfscp_baselines.evaluation.players import Player, player_for
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.evaluation.source_files import source_files
from sdfscp_baselines.heuristics.registry import BASELINES, is_factory, look_up, make, policy_names
from sdfscp_gym.errors import InputError, MissingExtraError

LOAD_IT_YOURSELF = (
    'If you trust it, write `def load(): return PPO.load("model.zip")` in mine.py, and name the policy as '
    "module:callable, here mine:load."
)


_SHIPPED_AGENTS = "sdfscp_agents.agent"
# Raise this when a shipped policy changes under one version number, so that its saved results are not reused.
_REVISION = 2


@dataclass(frozen=True)
class Policy:
    """A policy as a task carries it to a worker."""

    #: Takes an env, and returns an agent with `predict`, a function of the observation, or a `Player`.
    build: Callable[..., Any]
    #: The comparison's action mode, if it states one. A mode that the policy itself records takes precedence.
    action_mode: str | None
    #: The name under which it was given, for the settings in the results.
    source: str
    #: The object whose code and state decide how it plays; None for a baseline.
    subject: Any = None
    #: Whether `build` makes a new agent each time.
    is_factory: bool = True

    @property
    def is_shipped(self) -> bool:
        """Whether the release alone decides how it plays."""
        if self.subject is None:
            return True
        return getattr(self.subject, "__module__", "") == _SHIPPED_AGENTS and self.source in policy_names()

    def identity(self) -> str:
        """A string that changes with the policy's state and source files, for the keys of saved tasks.

        Whatever else the policy may read, such as data, cannot be known.
        """
        if self.is_shipped:
            return f"{self.source} {_REVISION}"
        sources = [file.read_bytes() for file in source_files(self.subject)]
        digest = state_digest((self.subject, sources))
        # A policy that cannot be pickled cannot be recognised again, so it gets an identity that never recurs.
        return digest or uuid.uuid4().hex


def state_digest(value: Any) -> str | None:
    """A hash of the value's code and state, or None if it cannot be pickled."""
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        return None


@contextmanager
def naming_the_policy(name: str) -> Iterator[None]:
    """Turn any failure into an `InputError` that says which policy failed."""
    try:
        yield
    except (MissingExtraError, MemoryError):
        raise
    except Exception as error:
        advice = " ".join(getattr(error, "__notes__", ()))
        if isinstance(error, InputError):
            message = f"policy {name}: {error}"
            raise InputError(f"{message.rstrip('.')}. {advice}" if advice else message) from error
        remedy = advice or "Correct it, or leave it out."
        raise InputError(f"policy {name} raised {type(error).__name__}: {error}. {remedy}") from error


def resolve(name: str, given: Any, problem: Problem, action_mode: str | None) -> Policy:
    """Make a `Policy` of whatever the user gave.

    That is a name, a `module:callable`, an agent, a factory that takes `env`, or a function of the observation.
    """
    if isinstance(given, str) and given in BASELINES:
        return Policy(partial(make, given), "allocation", given)

    subject = _load_by_name(given) if isinstance(given, str) else given
    unwrapped = subject.policy if isinstance(subject, AsTrained) else subject
    source = given if isinstance(given, str) else getattr(unwrapped, "__name__", type(unwrapped).__name__)
    if is_factory(subject):
        return Policy(subject, action_mode, source, subject)

    if not callable(getattr(unwrapped, "predict", unwrapped)):
        raise InputError(f"policy {source} is not usable. Give a name, an agent with predict(), or a function.")
    with naming_the_policy(name):
        player = player_for(subject, problem, action_mode)
    return Policy(partial(_same_player, player), action_mode, source, player, is_factory=False)


def _same_player(player: Player, env: Any) -> Player:
    """The `build` of a policy that is already made, and so ignores the env."""
    return player


def _load_by_name(name: str) -> Any:
    """The registered policy of this name, or the object that `module:callable` names."""
    if name.lower().endswith(".zip"):
        raise InputError(f"{name} is a pickle, which could run code, so it is not opened. {LOAD_IT_YOURSELF}")
    if ":" not in name:
        try:
            return look_up(name)
        except InputError as error:
            raise InputError(f"{error} Or give your own as module:callable.") from None

    module_name, _, attribute = name.partition(":")
    try:
        module = importlib.import_module(module_name)
        return reduce(getattr, attribute.split("."), module)
    except MissingExtraError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot load policy {name}: {type(error).__name__}: {error}. "
            "Write module:callable, for a module that imports from the current folder."
        ) from error

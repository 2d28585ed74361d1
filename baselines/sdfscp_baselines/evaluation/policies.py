"""The many ways to name a policy, brought to one form that a comparison can play."""

import hashlib
import importlib
import inspect
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import cloudpickle

from sdfscp_baselines.heuristics.registry import BASELINES, is_factory, look_up, make
from sdfscp_gym.config import EnvConfig, config_of
from sdfscp_gym.errors import InputError, MissingExtraError


@dataclass(frozen=True)
class Policy:
    #: Takes an env, and returns an agent with `predict` or a function from observation to action.
    build: Callable[[Any], Any]
    action_mode: str
    #: What it was given as, for the record.
    source: str
    #: The object whose code and state decide how it plays; None for a baseline.
    subject: Any = None

    def identity(self) -> str:
        """Changes when the policy does, so that saved results of an edited one are not reused."""
        if self.subject is None:
            return self.source
        try:
            file = getattr(inspect.getmodule(self.subject), "__file__", None)
            code = Path(file).read_bytes() if file else b""
            return hashlib.sha256(cloudpickle.dumps(self.subject) + code).hexdigest()
        except Exception:  # it cannot be recognised again
            return uuid.uuid4().hex


def resolve(given: Any, config: EnvConfig) -> Policy:
    """A name, a `module:callable`, an agent, a factory that takes `env`, or a function of the observation.

    It acts in `config`'s action mode, unless it is an agent that was made for the other.
    """
    if isinstance(given, str) and given in BASELINES:
        return Policy(partial(make, given), "allocation", given)
    subject = _imported(given) if isinstance(given, str) else given
    source = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
    if is_factory(subject):
        return Policy(subject, config.action_mode, source, subject)
    if not callable(getattr(subject, "predict", subject)):
        raise InputError(f"policy {source} is not usable. Give a name, an agent with predict(), or a function.")
    own = getattr(subject, "config", None)
    if not isinstance(own, EnvConfig):
        return Policy(partial(_ready, subject), _trained_mode(subject) or config.action_mode, source, subject)
    if own.payments != config.payments:
        raise InputError(
            f"policy {source} was made for {own.payments} payments, but is compared with {config.payments}. "
            "Make it on an env with the same payments."
        )
    return Policy(partial(_ready, subject), own.action_mode, source, subject)


def _trained_mode(model: Any) -> str | None:
    """The action mode of the env that an SB3 model holds."""
    try:
        return config_of(getattr(model, "env", None)).action_mode
    except (InputError, AttributeError):
        return None


def _ready(agent: Any, env: Any) -> Any:
    return agent


def _imported(name: str) -> Any:
    if ":" not in name:
        try:
            return look_up(name)
        except InputError as error:
            raise InputError(f"{error} Or give your own as module:callable.") from None
    module, _, attribute = name.partition(":")
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except MissingExtraError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot load policy {name}: {type(error).__name__}: {error}. "
            "Write module:callable, for a module that imports from the current folder."
        ) from error

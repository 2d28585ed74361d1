"""Keeps an env's spec serialisable, because data sets and experiment trackers store it as JSON."""

import os
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.scenario import Scenario


def _plain(value: Any) -> Any:
    """An env's argument, converted to dicts, lists, strings and numbers."""
    if isinstance(value, Scenario | Instance):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__dataclass_fields__"):
        # An instance's dict may hold `Invoice` objects.
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, Enum):
        return value.value
    return value


class HasPlainSpec:
    """A mixin for envs. Gymnasium puts the arguments in `spec` as given, and this makes them plain on first read."""

    _given_spec: EnvSpec | None = None
    _plain_spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How `gym.make` made the env, with a `Scenario` or an `Instance` as its dict."""
        if self._plain_spec is None and self._given_spec is not None:
            self._plain_spec = replace(self._given_spec, kwargs=_plain(self._given_spec.kwargs))
        return self._plain_spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._given_spec = given
        self._plain_spec = None

"""Keeps an env's spec fit for JSON, which data sets and experiment trackers store it as."""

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
    if hasattr(value, "__dataclass_fields__"):  # an invoice within an instance's dict
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    return value.value if isinstance(value, Enum) else value


class HasPlainSpec:
    """Gymnasium sets `spec` to the arguments as they were given. They are turned into plain values when it is read."""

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

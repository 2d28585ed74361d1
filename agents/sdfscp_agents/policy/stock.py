"""SB3's own `MultiInputPolicy`, as a baseline for the set policy. It is tied to the size that it was trained at."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from sdfscp_agents.storage import Tensors
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import KEYS, PAST_KEY, Observation, action_space, observation_space
from sdfscp_gym.errors import InputError

_TYPICAL = {"discount": 0.03, "penalty": 0.01, "interest": 0.001, "discount_left": 20, "due_in": 20, "periods_left": 52}


def _inputs(keys: Iterable[str]) -> tuple[str, ...]:
    return (*KEYS, PAST_KEY) if PAST_KEY in set(keys) else KEYS


class ScaledInputs(BaseFeaturesExtractor):
    """Brings every key to about unit size, which a plain network needs."""

    def __init__(self, space: spaces.Dict) -> None:
        super().__init__(space, sum(spaces.flatdim(space[key]) for key in _inputs(space)))

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        scaled = [observations[key] / _TYPICAL.get(key, 1) for key in _inputs(observations)]
        return torch.cat(scaled, dim=1).clamp(-10, 10)


POLICY_OPTIONS: dict[str, Any] = {"features_extractor_class": ScaledInputs, "log_std_init": -1.0}


class StockAgent(Agent):
    def __init__(self, env: Any, tensors: Tensors, slots: int, horizon: int, history: int = 0) -> None:
        super().__init__(env)
        if history and self.config.history != history:
            raise InputError(
                f"this stock agent was trained on {history} periods of history, but the env shows "
                f"{self.config.history}. Give the scenario history={history}."
            )
        if (self.config.slots, self.config.horizon) != (slots, horizon):
            raise InputError(
                f"this stock agent was trained on {slots} slots and {horizon} periods, but the env has "
                f"{self.config.slots} and {self.config.horizon}. Train one for this size, or use the set policy."
            )
        self._tensors = tensors
        self._history = history
        env_spaces = observation_space(slots, horizon, history), action_space(slots, "priority")
        with torch.random.fork_rng():
            self._policy = MultiInputActorCriticPolicy(*env_spaces, lambda _: 0.0, ortho_init=False, **POLICY_OPTIONS)
        self._policy.load_state_dict({name: torch.tensor(values) for name, values in tensors.items()})

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        known = {key: observations[key] for key in ((*KEYS, PAST_KEY) if self._history else KEYS)}
        priorities = self._policy.predict(known, deterministic=deterministic)[0].astype(np.float64)
        return self.serve(observations, np.where(priorities > 0, priorities, -np.inf))

    def __reduce__(self) -> tuple[Any, ...]:
        """Torch's own pickles differ from run to run, and a benchmark could not tell that it may resume."""
        return StockAgent, (self.config, self._tensors, self.config.slots, self.config.horizon, self._history)

"""SB3's own `MultiInputPolicy`, as a baseline for the set policy. It is tied to the size that it was trained at."""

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

# The typical size of each key that is far from 1.
_SCALES = {"discount": 0.03, "penalty": 0.01, "interest": 0.001, "discount_left": 20, "due_in": 20, "periods_left": 52}
# Scaled inputs are clipped to this size, so that one extreme value cannot saturate the network.
_MAX_INPUT = 10


def _input_keys(has_history: bool) -> tuple[str, ...]:
    return (*KEYS, PAST_KEY) if has_history else KEYS


class ScaledInputs(BaseFeaturesExtractor):
    """Brings every key to about unit size, which a plain network needs."""

    def __init__(self, space: spaces.Dict) -> None:
        keys = _input_keys(has_history=PAST_KEY in space.spaces)
        super().__init__(space, features_dim=sum(spaces.flatdim(space[key]) for key in keys))

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        keys = _input_keys(has_history=PAST_KEY in observations)
        scaled = [observations[key] / _SCALES.get(key, 1) for key in keys]
        return torch.cat(scaled, dim=1).clamp(-_MAX_INPUT, _MAX_INPUT)


POLICY_OPTIONS: dict[str, Any] = {"features_extractor_class": ScaledInputs, "log_std_init": -1.0}


class StockAgent(Agent):
    """A trained `MultiInputPolicy`. It acts only on an env of the size that it was trained at."""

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
        with torch.random.fork_rng():  # initialising the layers must not advance the caller's generator
            self._policy = MultiInputActorCriticPolicy(
                observation_space(slots, horizon, history),
                action_space(slots, "priority"),
                lr_schedule=lambda _: 0.0,
                ortho_init=False,
                **POLICY_OPTIONS,
            )
        self._policy.load_state_dict({name: torch.tensor(values) for name, values in tensors.items()})

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        inputs = {key: observations[key] for key in _input_keys(has_history=bool(self._history))}
        actions, _ = self._policy.predict(inputs, deterministic=deterministic)
        priorities = actions.astype(np.float64)
        return self.serve(observations, np.where(priorities > 0, priorities, -np.inf))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the weights as NumPy arrays.

        A benchmark recognises a policy's saved results by its pickle, and torch's pickles differ from run to run.
        """
        return StockAgent, (self.config, self._tensors, self.config.slots, self.config.horizon, self._history)

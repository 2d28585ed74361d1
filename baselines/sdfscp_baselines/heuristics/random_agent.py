"""The random policy, which any other should beat."""

import zlib
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import Observation


class RandomAgent(Agent):
    """Takes uniformly random actions.

    With `deterministic`, each action is seeded by the observation, so the agent plays the same alone and in any batch.
    """

    def __init__(self, env: Any, seed: int = 0) -> None:
        super().__init__(env)
        self._seed = checks.seed(seed)
        self._generator = np.random.default_rng(self._seed)

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        rows, slots = observations["mask"].shape
        if not deterministic:
            return self._generator.uniform(-1, 1, (rows, slots)).astype(np.float32)

        states = np.hstack([observations[key] for key in ("cash", "periods_left", "balance")])
        actions = []
        for state in states:
            generator = np.random.default_rng([self._seed, zlib.crc32(state.tobytes())])
            actions.append(generator.uniform(-1, 1, slots))
        return np.array(actions, np.float32)

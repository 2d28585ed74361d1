"""The floor of every comparison: uniformly random actions."""

import zlib
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import Observation


class RandomAgent(Agent):
    """Asked to be deterministic, it seeds itself from the observation, so batching cannot change its play."""

    def __init__(self, env: Any, seed: int = 0) -> None:
        super().__init__(env)
        self._seed = checks.seed(seed)
        self._generator = np.random.default_rng(self._seed)

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        rows, slots = observations["mask"].shape
        if not deterministic:
            return self._generator.uniform(-1, 1, (rows, slots)).astype(np.float32)
        seen = np.hstack([observations[key] for key in ("cash", "periods_left", "balance")])
        generators = (np.random.default_rng([self._seed, zlib.crc32(row.tobytes())]) for row in seen)
        return np.array([generator.uniform(-1, 1, slots) for generator in generators], np.float32)

"""The training env: several problems side by side, padded to one size, with rewards on one scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sdfscp_agents.set_policy import SETTINGS_KEY
from sdfscp_agents.vec_env import BatchedVecEnv
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym import SDFSCPVectorEnv
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.limits import MAX_HORIZON


class _Part:
    """One problem's rows."""

    def __init__(self, problem: Problem, rows: slice, reward: str, scale: float) -> None:
        self.rows, self._scale = rows, scale
        self.envs = SDFSCPVectorEnv(
            rows.stop - rows.start,
            reward=reward,
            autoreset_mode="SameStep",
            threads=1,
            **problem.env_options("priority"),
        )

    def step(self, actions: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        observations, rewards, terminated, _, _ = self.envs.step(actions[self.rows, : self.envs.config.slots])
        return observations, rewards / self._scale, terminated


class MixtureVecEnv(BatchedVecEnv):
    """`rows_each` envs of every problem. A problem's rewards are divided by its entry of `scales`."""

    def __init__(
        self, problems: Sequence[Problem], scales: Sequence[float], rows_each: int, reward: str, first_seed: int
    ) -> None:
        self._parts = [
            _Part(problem, slice(index * rows_each, (index + 1) * rows_each), reward, scale)
            for index, (problem, scale) in enumerate(zip(problems, scales, strict=True))
        ]
        self._first_seed = first_seed
        configs = [part.envs.config for part in self._parts]
        slots, horizon = max(config.slots for config in configs), max(config.horizon for config in configs)
        settings = [(config.payments == "whole", config.horizon) for config in configs]
        self._settings = np.repeat(np.array(settings, np.float32), rows_each, axis=0)
        self._spaces = dict(observation_space(slots, horizon))
        extended = spaces.Dict(self._spaces | {SETTINGS_KEY: spaces.Box(0, MAX_HORIZON, (2,), np.float32)})
        super().__init__(len(self._settings), extended, action_space(slots, "priority"))

    def reset(self) -> Observation:
        """Row `i` takes `first_seed + i`, whatever SB3 was seeded with, to keep clear of the test seeds."""
        return self._joined([part.envs.reset(seed=self._first_seed + part.rows.start)[0] for part in self._parts])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones = zip(*(part.step(self._actions) for part in self._parts), strict=True)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        return self._joined(observations), np.concatenate(rewards, dtype=np.float32), np.concatenate(dones), infos

    def _joined(self, observations: Sequence[Observation]) -> Observation:
        joined = {key: np.zeros((self.num_envs, *space.shape), np.float32) for key, space in self._spaces.items()}
        for part, own in zip(self._parts, observations, strict=True):
            for key, values in own.items():
                joined[key][part.rows, : values.shape[1]] = values
        return joined | {SETTINGS_KEY: self._settings}

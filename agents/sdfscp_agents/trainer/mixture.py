"""The training env: several problems side by side, padded to one size, with rewards on one scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sdfscp_agents.set_policy import SETTINGS_KEY
from sdfscp_agents.vec_env import BatchedVecEnv, SDFSCPVecEnv
from sdfscp_baselines.evaluation.play import Problem
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.limits import MAX_HORIZON


class _Part:
    """One problem's rows. All its episodes have the same length, so they end together."""

    def __init__(self, problem: Problem, rows: slice, reward: str, scale: float) -> None:
        self.rows, self._scale = rows, scale
        own_reward = "payment" if reward == "hindsight" else reward
        self.envs = SDFSCPVecEnv(
            rows.stop - rows.start, reward=own_reward, threads=1, **problem.env_options("priority")
        )
        self._valuation = self.envs.native.batch.hindsight_valuation() if reward == "hindsight" else None

    def reset(self, seed: int) -> Observation:
        self.envs.seed(seed)
        observations = self.envs.reset()
        self._value_new_episodes()
        return observations

    def _value_new_episodes(self) -> None:
        if self._valuation is not None:
            self._valuation.begin(np.arange(self.envs.num_envs))
            self._heading_for = self._valuation.totals()

    def step(self, actions: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        observations, rewards, dones, infos = self.envs.step(actions[self.rows, : self.envs.config.slots])
        if self._valuation is not None and dones[0]:
            rewards = self._heading_for - [info["total_payment"] for info in infos]
            self._value_new_episodes()
        elif self._valuation is not None:
            before, self._heading_for = self._heading_for, self._valuation.totals()
            rewards = before - self._heading_for
        return observations, rewards / self._scale, dones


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
        super().__init__(len(self._settings), extended, action_space(slots))

    def reset(self) -> Observation:
        """Row `i` takes `first_seed + i`, whatever SB3 was seeded with, to keep clear of the test seeds."""
        return self._joined([part.reset(self._first_seed + part.rows.start) for part in self._parts])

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

"""The training env: several problems side by side, padded to one size, with rewards on one scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sdfscp_agents.policy.guide import guidance, guide_spaces
from sdfscp_agents.policy.outlook import outlooks_of
from sdfscp_agents.set_policy import SETTINGS_KEY
from sdfscp_agents.vec_env import BatchedVecEnv
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym import SDFSCPVectorEnv
from sdfscp_gym.common.arrays import Integers
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.limits import MAX_HORIZON


@dataclass(frozen=True)
class Group:
    """Some rows of the mixture. Each of their episodes is of one of `problems`, which differ only in scenario."""

    problems: Sequence[Problem]
    #: What each problem's rewards are divided by.
    scales: Sequence[float]
    rows: int


class _Part:
    """One group's envs. `first_problem` is the index of its first problem among those of all groups."""

    def __init__(self, group: Group, first_row: int, first_problem: int, reward: str) -> None:
        self.rows = slice(first_row, first_row + group.rows)
        scenarios = [problem.scenario for problem in group.problems]
        self._index_of = {id(each.told): index for index, each in enumerate(group.problems, first_problem)}
        options = group.problems[0].env_options("priority")
        if len(scenarios) > 1:
            options["scenario"] = scenarios
        self.envs = SDFSCPVectorEnv(group.rows, reward=reward, autoreset_mode="SameStep", threads=1, **options)

    def note_problems(self, started: np.ndarray, playing: Integers) -> None:
        """Write into the mixture's `playing` which problem each row is on, where an episode has `started`."""
        for row in np.flatnonzero(started[self.rows]).tolist():
            playing[self.rows.start + row] = self._index_of[id(self.envs.batch.config(row).scenario)]

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        return self.envs.step(actions[self.rows, : self.envs.config.slots])[:3]


class MixtureVecEnv(BatchedVecEnv):
    """The groups' rows in one batch. If it is `guided`, observations carry the keys of `guidance` too."""

    def __init__(self, groups: Sequence[Group], reward: str, first_seed: int, guided: bool = False) -> None:
        self._parts: list[_Part] = []
        problems: list[Problem] = []
        for group in groups:
            self._parts.append(_Part(group, self._parts[-1].rows.stop if problems else 0, len(problems), reward))
            problems += group.problems
        self._first_seed, self._playing = first_seed, np.zeros(self._parts[-1].rows.stop, np.int64)
        self._scales = np.concatenate([group.scales for group in groups])
        horizons = [problem.horizon for problem in problems]
        self._settings = np.column_stack([[each.payments == "whole" for each in problems], horizons]).astype(np.float32)
        histories = [problem.history for problem in problems]
        self._outlooks = outlooks_of([each.told for each in problems], horizons, histories) if guided else None
        slots = max(part.envs.config.slots for part in self._parts)
        self._spaces = dict(observation_space(slots, max(horizons), max(histories)))
        added = {SETTINGS_KEY: spaces.Box(0, MAX_HORIZON, (2,), np.float32)} | (guide_spaces(slots) if guided else {})
        super().__init__(len(self._playing), spaces.Dict(self._spaces | added), action_space(slots, "priority"))

    def reset(self) -> Observation:
        """Row `i` takes `first_seed + i`, whatever SB3 was seeded with, to keep clear of the test seeds."""
        observations = [part.envs.reset(seed=self._first_seed + part.rows.start)[0] for part in self._parts]
        return self._joined(observations, np.ones(self.num_envs, np.bool_))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated = zip(*(part.step(self._actions) for part in self._parts), strict=True)
        scaled = np.concatenate(rewards) / self._scales[self._playing]
        dones = np.concatenate(terminated)
        return self._joined(observations, dones), scaled.astype(np.float32), dones, [{} for _ in range(self.num_envs)]

    def _joined(self, observations: Sequence[Observation], started: np.ndarray) -> Observation:
        joined = {
            key: np.zeros((self.num_envs, *(space.shape or ())), np.float32) for key, space in self._spaces.items()
        }
        for part, own in zip(self._parts, observations, strict=True):
            part.note_problems(started, self._playing)
            for key, values in own.items():
                joined[key][part.rows, : values.shape[1]] = values
        if self._outlooks is not None:
            joined |= guidance(joined, self._outlooks, self._playing)
        return joined | {SETTINGS_KEY: self._settings[self._playing]}

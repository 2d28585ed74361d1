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
from sdfscp_gym.common.arrays import Flags, Integers
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.limits import MAX_HORIZON


@dataclass(frozen=True)
class Group:
    """Some rows of the mixture. Each of their episodes is of one of `problems`, which differ only in scenario."""

    problems: Sequence[Problem]
    #: What each problem's rewards are divided by.
    scales: Sequence[float]
    rows: int


class _GroupEnvs:
    """One group's envs. `first_problem` is the index of its first problem among those of all groups."""

    def __init__(self, group: Group, first_row: int, first_problem: int, reward: str) -> None:
        self.rows = slice(first_row, first_row + group.rows)
        # Each episode's config holds its scenario's public form, which is quicker to find by identity than by value.
        self._problem_index = {
            id(problem.public_scenario): index for index, problem in enumerate(group.problems, first_problem)
        }

        options = group.problems[0].env_options("priority")
        if len(group.problems) > 1:
            options["scenario"] = [problem.scenario for problem in group.problems]
        self.envs = SDFSCPVectorEnv(group.rows, reward=reward, autoreset_mode="SameStep", threads=1, **options)

    def record_problems(self, started: Flags, problem_of_row: Integers) -> None:
        """Update the mixture's `problem_of_row` for this group's rows in which an episode has just `started`."""
        for row in np.flatnonzero(started[self.rows]).tolist():
            scenario = self.envs.batch.config(row).scenario
            problem_of_row[self.rows.start + row] = self._problem_index[id(scenario)]

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        """Play this group's part of the mixture's actions. Return its observations, rewards and terminations."""
        unpadded_actions = actions[self.rows, : self.envs.config.slots]
        observations, rewards, terminated, _, _ = self.envs.step(unpadded_actions)
        return observations, rewards, terminated


class MixtureVecEnv(BatchedVecEnv):
    """The groups' rows in one batch. If it is `guided`, observations carry the keys of `guidance` too."""

    def __init__(self, groups: Sequence[Group], reward: str, first_seed: int, guided: bool = False) -> None:
        self._first_seed = first_seed
        self._groups: list[_GroupEnvs] = []
        problems: list[Problem] = []
        rows = 0
        for group in groups:
            self._groups.append(_GroupEnvs(group, first_row=rows, first_problem=len(problems), reward=reward))
            problems += group.problems
            rows += group.rows

        # The tables below have an entry for each problem. This is each row's index into them.
        self._problem_of_row = np.zeros(rows, np.int64)
        whole = [problem.payments == "whole" for problem in problems]
        horizons = [problem.horizon for problem in problems]
        histories = [problem.history for problem in problems]
        scenarios = [problem.public_scenario for problem in problems]
        self._scales = np.concatenate([group.scales for group in groups])
        self._settings = np.column_stack([whole, horizons]).astype(np.float32)
        self._outlooks = outlooks_of(scenarios, horizons, histories) if guided else None

        slots = max(group.envs.config.slots for group in self._groups)
        self._env_spaces = dict(observation_space(slots, max(horizons), max(histories)))
        all_spaces = self._env_spaces | {SETTINGS_KEY: spaces.Box(0, MAX_HORIZON, (2,), np.float32)}
        if guided:
            all_spaces |= guide_spaces(slots)
        super().__init__(rows, spaces.Dict(all_spaces), action_space(slots, "priority"))

    def reset(self) -> Observation:
        """Seed row `i` with `first_seed + i`, whatever SB3 was seeded with, to keep clear of the test seeds."""
        observations = [group.envs.reset(seed=self._first_seed + group.rows.start)[0] for group in self._groups]
        return self._join(observations, started=np.ones(self.num_envs, np.bool_))

    def step_wait(self) -> VecEnvStepReturn:
        results = [group.step(self._actions) for group in self._groups]
        observations, rewards, terminated = zip(*results, strict=True)
        dones = np.concatenate(terminated)
        # The rewards are scaled first, because `_join` moves the rows that have ended on to their next problems.
        scaled_rewards = np.concatenate(rewards) / self._scales[self._problem_of_row]
        joined = self._join(observations, started=dones)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        return joined, scaled_rewards.astype(np.float32), dones, infos

    def _join(self, observations: Sequence[Observation], started: Flags) -> Observation:
        """Pad the groups' observations with zeros into one batch, and record the problems of the new episodes."""
        joined = {}
        for key, space in self._env_spaces.items():
            row_shape = space.shape or ()
            joined[key] = np.zeros((self.num_envs, *row_shape), np.float32)

        for group, group_observations in zip(self._groups, observations, strict=True):
            group.record_problems(started, self._problem_of_row)
            for key, values in group_observations.items():
                joined[key][group.rows, : values.shape[1]] = values

        if self._outlooks is not None:
            joined |= guidance(joined, self._outlooks, self._problem_of_row)
        joined[SETTINGS_KEY] = self._settings[self._problem_of_row]
        return joined

"""The episodes that the gradient method plays for one update, and the loss of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sdfscp_agents.differentiable_env import DifferentiableEnv
from sdfscp_agents.policy.outlook import outlooks_of
from sdfscp_agents.trainer.groups import given_scales, random_groups
from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.mixture import Group
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym.rewards import REWARDS

# A stage that trains from nothing draws a new scenario for this many of its steps.
_STEPS_A_SCENARIO = 250


class Played(NamedTuple):
    """One episode in each row."""

    totals: Tensor
    losses: Tensor
    steps: int


class Rollouts:
    """Some envs, each of which draws one of `problems` for every episode."""

    def __init__(self, problems: Sequence[Problem], rows: int, first_seed: int) -> None:
        scenarios: list[Any] = [problem.scenario for problem in problems]
        self._env = DifferentiableEnv(rows, scenarios, instance=problems[0].instance, threads=1)
        self._seed: int | None = first_seed

    def play(self, network: nn.Module) -> Played:
        """Play the next episodes."""
        observations, info = self._env.reset(seed=self._seed)
        self._seed = None  # each env goes on with its own generator
        further_inputs = self._further_inputs()
        horizons = observations["periods_left"]
        for _ in range(int(horizons.max())):
            observations, _, _, _, info = self._env.step(network(observations, *further_inputs))
        totals = info["total_payment"]
        return Played(totals, self._losses(totals), int(horizons.sum()))

    def _further_inputs(self) -> tuple[Any, ...]:
        return ()

    def _losses(self, totals: Tensor) -> Tensor:
        """Each total in percent of itself, as regret is, so that large and small episodes weigh alike."""
        return 100 * totals / torch.where(totals > 0, totals.detach(), 1.0)


class GuidedRollouts(Rollouts):
    """The network is also told each row's scenario. Totals are scaled as for PPO, so that easy scenarios count too."""

    def __init__(self, group: Group, first_seed: int) -> None:
        problems = group.problems
        super().__init__(problems, group.rows, first_seed)
        self._index_of = {id(problem.told): index for index, problem in enumerate(problems)}
        self._scales = torch.tensor(group.scales)
        self._outlooks = outlooks_of(
            [own.told for own in problems], [own.horizon for own in problems], [own.history for own in problems]
        )

    def _scenario_of_row(self) -> np.ndarray:
        return np.array([self._index_of[id(config.scenario)] for config in self._env.configs])

    def _further_inputs(self) -> tuple[Any, ...]:
        return self._outlooks, self._scenario_of_row()

    def _losses(self, totals: Tensor) -> Tensor:
        return totals / self._scales[self._scenario_of_row()]


def rollouts_in_turn(stage: Stage) -> list[list[Rollouts]]:
    """What successive updates play, over and over. Random and given scenarios stay apart, so that neither is padded."""
    if not stage.settings.given_problems:
        return [[_random_rollouts(stage)]]
    given = _given_rollouts(stage)
    if not stage.settings.random_scenarios:
        return [[given]]
    # Random scenarios run to long horizons, so playing them for every update would take half the time.
    return [[given, _random_rollouts(stage)], [given]]


def _random_rollouts(stage: Stage) -> Rollouts:
    if stage.settings.trains_shares:
        return GuidedRollouts(random_groups(stage)[0], stage.env_seed)
    drawn = [Problem(scenario, None, "partial") for scenario in stage.random_scenarios(_STEPS_A_SCENARIO)]
    return Rollouts(drawn, stage.settings.random_episodes, stage.env_seed)


def _given_rollouts(stage: Stage) -> Rollouts:
    settings = stage.settings
    first_seed = stage.env_seed + settings.random_episodes
    if not settings.trains_shares:
        return Rollouts(settings.given_problems, settings.given_episodes, first_seed)
    scales = given_scales(stage, REWARDS["hindsight"])
    return GuidedRollouts(Group(settings.given_problems, scales, settings.given_episodes), first_seed)

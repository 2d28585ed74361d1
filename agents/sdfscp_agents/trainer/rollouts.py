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

# A stage that trains from scratch draws one new scenario for this many of its steps.
_STEPS_PER_SCENARIO = 250


class EpisodeBatch(NamedTuple):
    """The results of one episode in each row. `steps` counts the env steps of all rows."""

    total_payments: Tensor
    losses: Tensor
    steps: int


class Rollouts:
    """A batch of differentiable envs, each of which draws one of `problems` for every episode."""

    def __init__(self, problems: Sequence[Problem], rows: int, first_seed: int) -> None:
        scenarios: list[Any] = [problem.scenario for problem in problems]
        self._env = DifferentiableEnv(rows, scenarios, instance=problems[0].instance, threads=1)
        self._seed: int | None = first_seed

    def play(self, network: nn.Module) -> EpisodeBatch:
        """Play the next episode of every env to its end, and keep the graph for the gradient."""
        observations, info = self._env.reset(seed=self._seed)
        self._seed = None  # each env goes on with its own generator
        extra_inputs = self._extra_inputs()
        horizons = observations["periods_left"]
        for _ in range(int(horizons.max())):
            actions = network(observations, *extra_inputs)
            observations, _, _, _, info = self._env.step(actions)

        total_payments = info["total_payment"]
        return EpisodeBatch(total_payments, self._losses(total_payments), int(horizons.sum()))

    def _extra_inputs(self) -> tuple[Any, ...]:
        """Return the arguments that the network takes after the observations."""
        return ()

    def _losses(self, total_payments: Tensor) -> Tensor:
        """Divide each total by its own value, without a gradient, so that large and small episodes weigh alike.

        The gradient is then in percent of the total payment, as regret is.
        """
        scales = torch.where(total_payments > 0, total_payments.detach(), 1.0)
        return 100 * total_payments / scales


class GuidedRollouts(Rollouts):
    """Rollouts that give the network each row's scenario. Losses are scaled as for PPO, so easy scenarios count too."""

    def __init__(self, group: Group, first_seed: int) -> None:
        problems = group.problems
        super().__init__(problems, group.rows, first_seed)
        self._problem_index = {id(problem.public_scenario): index for index, problem in enumerate(problems)}
        self._scales = torch.tensor(group.scales)
        self._outlooks = outlooks_of(
            scenarios=[problem.public_scenario for problem in problems],
            horizons=[problem.horizon for problem in problems],
            histories=[problem.history for problem in problems],
        )

    def _scenario_of_row(self) -> np.ndarray:
        return np.array([self._problem_index[id(config.scenario)] for config in self._env.configs])

    def _extra_inputs(self) -> tuple[Any, ...]:
        return self._outlooks, self._scenario_of_row()

    def _losses(self, total_payments: Tensor) -> Tensor:
        return total_payments / self._scales[self._scenario_of_row()]


def rollout_schedule(stage: Stage) -> list[list[Rollouts]]:
    """Return the rollouts to play for each update, as a list to cycle through.

    Random scenarios and given ones are played in separate batches, so that neither is padded to the other's size.
    """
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
    drawn = [Problem(scenario, None, "partial") for scenario in stage.random_scenarios(_STEPS_PER_SCENARIO)]
    return Rollouts(drawn, stage.settings.random_episodes, stage.env_seed)


def _given_rollouts(stage: Stage) -> Rollouts:
    settings = stage.settings
    first_seed = stage.env_seed + settings.random_episodes
    if not settings.trains_shares:
        return Rollouts(settings.given_problems, settings.given_episodes, first_seed)
    scales = given_scales(stage, REWARDS["hindsight"])
    return GuidedRollouts(Group(settings.given_problems, scales, settings.given_episodes), first_seed)

"""What a method of training is told of a stage, and what it must offer in return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from torch import nn
from torch.optim import Optimizer

from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.validation import Validation
from sdfscp_gym import Scenario, random_scenario

# Training seeds start here, far above the validation seeds.
FIRST_SEED = 2**96
# Within a stage's seeds, those of its envs come first, and those for drawing scenarios from here.
_SCENARIO_SEEDS = 2**19


@dataclass(frozen=True)
class Stage:
    """The part of a run that a learner is made for."""

    settings: TrainingSettings
    validation: Validation
    number: int
    #: The env steps of the earlier stages, and those to take now.
    steps_before: int
    steps: int

    @property
    def env_seed(self) -> int:
        """The seed of the first env. No other stage or run has it, or the next half a million."""
        return FIRST_SEED + (self.settings.seed << 60) + (self.number << 20)

    @property
    def scenario_seed(self) -> int:
        """The seed for drawing scenarios, and for measuring them."""
        return self.env_seed + _SCENARIO_SEEDS

    @property
    def torch_seed(self) -> int:
        """The seed of the first weights, and of any exploration."""
        return (self.settings.seed * 1_000_003 + self.number) % 2**32

    def random_scenarios(self, steps_a_scenario: int) -> list[Scenario]:
        """New random scenarios for this stage: two, and one more for every so many steps on them."""
        generator = np.random.default_rng(self.scenario_seed)
        steps = self.steps * self.settings.random_episodes // self.settings.rollout_episodes
        drawn = [random_scenario(generator) for _ in range(steps // steps_a_scenario + 2)]
        return self.settings.with_hidden_firms(drawn)


class Learner(Protocol):
    """A network with its optimizers. They start afresh, and a checkpoint's values are then written into them."""

    network: nn.Module
    optimizers: Sequence[Optimizer]

    def learn(self) -> tuple[int, dict[str, float]]:
        """Take at least the stage's steps. Returns how many were taken, and figures for TensorBoard."""

"""The interface of a training method: the `Stage` that it is given, and the `Learner` that it implements."""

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
# From there, each run has a block of 2**60 seeds, and each of its stages has 2**20 of those.
_SEEDS_PER_RUN = 2**60
_SEEDS_PER_STAGE = 2**20
# The first half of a stage's seeds is for its envs, and the second half for drawing scenarios.
_SCENARIO_SEED_OFFSET = _SEEDS_PER_STAGE // 2
# SB3 takes a seed of only 32 bits, so the seeds for torch of successive runs are spaced by this smaller prime.
_TORCH_SEEDS_PER_RUN = 1_000_003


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
        return FIRST_SEED + self.settings.seed * _SEEDS_PER_RUN + self.number * _SEEDS_PER_STAGE

    @property
    def scenario_seed(self) -> int:
        """The seed for drawing scenarios, and for measuring them."""
        return self.env_seed + _SCENARIO_SEED_OFFSET

    @property
    def torch_seed(self) -> int:
        """The seed of the first weights, and of any exploration."""
        return (self.settings.seed * _TORCH_SEEDS_PER_RUN + self.number) % 2**32

    def random_scenarios(self, steps_per_scenario: int) -> list[Scenario]:
        """Draw this stage's random scenarios: two, and one more for every `steps_per_scenario` steps on them."""
        generator = np.random.default_rng(self.scenario_seed)
        random_steps = self.steps * self.settings.random_episodes // self.settings.rollout_episodes
        count = random_steps // steps_per_scenario + 2
        drawn = [random_scenario(generator) for _ in range(count)]
        return self.settings.with_hidden_firms(drawn)


class Learner(Protocol):
    """A network with its optimizers. They start afresh, and a checkpoint's values are then written into them."""

    network: nn.Module
    optimizers: Sequence[Optimizer]

    def learn(self) -> tuple[int, dict[str, float]]:
        """Take at least the stage's steps. Return how many were taken, and the metrics for TensorBoard."""

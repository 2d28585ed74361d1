"""Scores a checkpoint on instances that neither training nor a benchmark can draw."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_baselines.evaluation.play import bounds, play
from sdfscp_baselines.evaluation.policies import Policy
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.evaluation.statistics import excess
from sdfscp_baselines.heuristics.registry import make
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_gym.rewards import Reward

FIRST_SEED = TEST_SEEDS_END
# Where OPBH's regret is below this, a ratio to it would be mostly noise.
_LEAST_REGRET = 0.0005
# Episodes of a large problem are fewer, and vary less.
_CELLS = 3_000_000
_CELLS_OF_HELD_OUT_FIRMS = 12_000_000


class _ProblemSet:
    """Regret relative to OPBH's, on the same instances, so that easy and hard problems count alike."""

    def __init__(self, problems: Sequence[Problem], episodes: int, most_episodes: int) -> None:
        self._problems = list(problems)
        self._seeds = range(FIRST_SEED, FIRST_SEED + min(episodes, max(most_episodes, 2)))
        self._bounds = self._for_each(lambda index: np.array(bounds(problems[index], self._seeds)), by_payments=False)
        self.opbh = self.regrets(partial(make, "opbh"))

    def _for_each(self, compute: Callable[[int], Any], by_payments: bool = True) -> list[Any]:
        """A value for every problem, computed once for those that repeat."""
        keys = [(problem.scenario, by_payments and problem.payments) for problem in self._problems]
        values = {key: compute(keys.index(key)) for key in set(keys)}
        return [values[key] for key in keys]

    def regrets(self, build: Callable[[Any], Any]) -> list[float]:
        """The mean regret on each problem of the agent that `build` makes from an env."""

        def regret(index: int) -> float:
            played = play(self._problems[index], "ppo", Policy(build, "allocation", "ppo"), self._seeds)
            return float(excess(np.array(played["episodes"]["total_payment"]), self._bounds[index]).mean())

        return self._for_each(regret)

    def score(self, regrets: Sequence[float]) -> float:
        """1 is OPBH, and 0 the hindsight bound."""
        return 1 + float(np.mean((np.array(regrets) - self.opbh) / np.maximum(self.opbh, _LEAST_REGRET)))

    def return_sizes(self, reward: Reward) -> list[float]:
        """The rough size of an episode's return on each problem."""
        if reward.usual_return is not None:
            return [reward.usual_return] * len(self._problems)
        shares = [reward.share_of_payment or max(regret, _LEAST_REGRET) for regret in self.opbh]
        return [share * float(bound.mean() or 1.0) for share, bound in zip(shares, self._bounds, strict=True)]


class Validation:
    """A run's problems of validation. The random ones together count as much as the given ones together."""

    def __init__(self, settings: TrainingSettings) -> None:
        self._sets = []
        if settings.random_scenarios:
            most = _CELLS // (settings.slots * settings.horizon)
            self._sets.append(_ProblemSet(settings.problems, settings.episodes_to_validate, most))
        if given := settings.given_validation_problems:
            cells = _CELLS_OF_HELD_OUT_FIRMS if settings.holds_out_firms else _CELLS
            most = cells // (max(own.slots for own in given) * max(own.horizon for own in given))
            self._sets.append(_ProblemSet(given, settings.given_episodes_to_validate, most))

    def scored(self, build: Callable[[Any], Any]) -> tuple[float, list[float]]:
        """The score of the agent that `build` makes from an env, and its mean regret on each problem."""
        regrets = [own.regrets(build) for own in self._sets]
        scores = [own.score(found) for own, found in zip(self._sets, regrets, strict=True)]
        return float(np.mean(scores)), [regret for found in regrets for regret in found]

    def return_sizes(self, reward: Reward) -> list[float]:
        """The rough size of an episode's return on each of the given problems."""
        return self._sets[-1].return_sizes(reward)

"""Scores a checkpoint on instances that neither training nor a benchmark can draw."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_baselines.evaluation.play import hindsight_totals, play
from sdfscp_baselines.evaluation.policies import Policy
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.evaluation.statistics import excess
from sdfscp_baselines.heuristics.registry import make
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.rewards import Reward

FIRST_SEED = TEST_SEEDS_END
# Where OPBH's regret is below this, a ratio to it would be mostly noise.
_MIN_REGRET = 0.0005
# Limits on episodes × invoices × horizon for each problem. A large problem gets fewer episodes, which also vary less.
_MAX_CELLS = 3_000_000
_MAX_CELLS_OF_HELD_OUT_FIRMS = 12_000_000
_MIN_EPISODES = 2


class _ProblemSet:
    """Some problems on which regret is measured relative to OPBH's, so that easy and hard ones count alike."""

    def __init__(self, problems: Sequence[Problem], episodes: int, max_episodes: int) -> None:
        self._problems = list(problems)
        episodes = min(episodes, max(max_episodes, _MIN_EPISODES))
        self._seeds = range(FIRST_SEED, FIRST_SEED + episodes)
        self._bounds = self._map_problems(self._hindsight_bounds, depends_on_payments=False)
        self._opbh_regrets = self.regrets(partial(make, "opbh"))

    def _map_problems(self, compute: Callable[[int], Any], depends_on_payments: bool = True) -> list[Any]:
        """Return `compute(index)` for every problem. Problems that repeat share one call."""
        results: dict[Any, Any] = {}
        keys = []
        for index, problem in enumerate(self._problems):
            key = (problem.scenario, problem.payments if depends_on_payments else None)
            if key not in results:
                results[key] = compute(index)
            keys.append(key)
        return [results[key] for key in keys]

    def _hindsight_bounds(self, index: int) -> Floats:
        return np.array(hindsight_totals(self._problems[index], self._seeds))

    def regrets(self, build: Callable[[Any], Any]) -> list[float]:
        """Return the mean regret on each problem of the agent that `build` makes from an env."""

        def mean_regret(index: int) -> float:
            played = play(self._problems[index], "ppo", Policy(build, "allocation", "ppo"), self._seeds)
            total_payments = np.array(played["episodes"]["total_payment"])
            return float(excess(total_payments, self._bounds[index]).mean())

        return self._map_problems(mean_regret)

    def score(self, regrets: Sequence[float]) -> float:
        """Return the mean ratio of these regrets to OPBH's. OPBH scores 1, and the hindsight bound about 0."""
        differences = np.array(regrets) - self._opbh_regrets
        scales = np.maximum(self._opbh_regrets, _MIN_REGRET)
        return 1 + float(np.mean(differences / scales))

    def return_sizes(self, reward: Reward) -> list[float]:
        """Return the rough size of an episode's return on each problem."""
        if reward.target_loss is not None:
            return [reward.target_loss] * len(self._problems)
        # Unless the reward states its share of the total payment, a return is about as large as OPBH's regret.
        shares = [reward.share_of_payment or max(regret, _MIN_REGRET) for regret in self._opbh_regrets]
        payments = [float(bound.mean() or 1.0) for bound in self._bounds]
        return [share * payment for share, payment in zip(shares, payments, strict=True)]


class Validation:
    """A run's validation problems. The random ones together count as much as the given ones together."""

    def __init__(self, settings: TrainingSettings) -> None:
        self._sets = []
        if settings.random_scenarios:
            max_episodes = _MAX_CELLS // (settings.slots * settings.horizon)
            self._sets.append(_ProblemSet(settings.problems, settings.episodes_to_validate, max_episodes))

        given = settings.given_validation_problems
        if given:
            max_cells = _MAX_CELLS_OF_HELD_OUT_FIRMS if settings.holds_out_firms else _MAX_CELLS
            slots = max(problem.slots for problem in given)
            horizon = max(problem.horizon for problem in given)
            max_episodes = max_cells // (slots * horizon)
            self._sets.append(_ProblemSet(given, settings.given_episodes_to_validate, max_episodes))

    def evaluate(self, build: Callable[[Any], Any]) -> tuple[float, list[float]]:
        """Return the score of the agent that `build` makes from an env, and its mean regret on each problem."""
        scores = []
        all_regrets = []
        for problem_set in self._sets:
            regrets = problem_set.regrets(build)
            scores.append(problem_set.score(regrets))
            all_regrets += regrets
        return float(np.mean(scores)), all_regrets

    def return_sizes(self, reward: Reward) -> list[float]:
        """Return the rough size of an episode's return on each of the given problems."""
        return self._sets[-1].return_sizes(reward)

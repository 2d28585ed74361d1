"""Cuts a comparison into tasks. The cut never depends on the workers, so neither do the results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sdfscp_baselines.evaluation.play import bounds, play
from sdfscp_baselines.evaluation.policies import Policy
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_gym.model.receipts import name_of

# A task plays this many episodes, or fewer large ones.
_EPISODES_PER_TASK = 100
_CELLS_PER_TASK = 1_000_000
# The planners decide one episode at a time, so they lose nothing in small tasks, which are shared out more evenly.
_PLANNERS = ("sampled-lookahead", "lookahead")
_FEWEST_PLANNED = 4
_TASKS_A_PLANNER = 25


def is_planner(policy: Policy) -> bool:
    """Whether this is one of the shipped policies that plan, and so are slow."""
    return policy.is_shipped and policy.source in _PLANNERS


def described(problem: Problem) -> dict[str, Any]:
    """A problem as plain values. Results are for sharing, so real receipts stand in them only as a name or checksum."""
    scenario = None
    if problem.scenario is not None:
        scenario = problem.scenario.to_dict()
        if problem.scenario.receipts is not None and name_of(problem.scenario.receipts) is None:
            scenario["receipts"] = f"checksum {fingerprint(problem.scenario.receipts)}"
    instance = None if problem.instance is None else problem.instance.to_dict()
    return {"scenario": scenario, "instance": instance, "payments": problem.payments}


class Tasks:
    """The tasks that play `seeds` on one problem, or one seed on each of several."""

    def __init__(self, problems: Sequence[Problem], seeds: range) -> None:
        #: Each task by its key.
        self.tasks: dict[str, Task] = {}
        self._problems = problems
        self._seeds = seeds
        self._descriptions = [described(problem) for problem in problems]
        cells = problems[0].slots * problems[0].horizon
        self._episodes_a_task = min(max(_CELLS_PER_TASK // cells, 1), _EPISODES_PER_TASK)

    def add_policy(self, name: str, policy: Policy) -> list[str]:
        """Add the tasks that play a policy, and return their keys in the order of the episodes."""

        def task(problem: Problem, seeds: range) -> Task:
            # A policy that is made for each instance needs no padding, so it plays as on that instance alone.
            own = replace(problem, padded_to=None) if policy.is_factory else problem
            return partial(play, own, name, policy, seeds, checked=self._seeds[0])

        size = self._episodes_a_task
        if is_planner(policy):
            size = min(size, max(len(self._seeds) // _TASKS_A_PLANNER, _FEWEST_PLANNED))
        return self._add(task, size, str(policy.action_mode), policy.identity())

    def add_bounds(self) -> list[str]:
        """Add the tasks that work out the hindsight bounds, and return their keys in the order of the episodes."""
        return self._add(lambda problem, seeds: partial(bounds, problem, seeds), self._episodes_a_task, "bound")

    def _add(self, task: Callable[[Problem, range], Task], size: int, *identity: str) -> list[str]:
        keys = []
        seeds_a_problem = len(self._seeds) // len(self._problems)
        for index, problem in enumerate(self._problems):
            whole = fingerprint(self._descriptions[index], (*identity, *(problem.padded_to or ())))
            own_seeds = self._seeds[index * seeds_a_problem : (index + 1) * seeds_a_problem]
            for first in range(0, len(own_seeds), size):
                seeds = own_seeds[first : first + size]
                key = fingerprint(whole, seeds[0], len(seeds))
                self.tasks[key] = task(problem, seeds)
                keys.append(key)
        return keys

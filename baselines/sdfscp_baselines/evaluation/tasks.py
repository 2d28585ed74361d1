"""Cuts a comparison into tasks. The cut never depends on the workers, so neither do the results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sdfscp_baselines.evaluation.play import hindsight_totals, play
from sdfscp_baselines.evaluation.policies import Policy
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.runner import fingerprint
from sdfscp_gym.model.receipts import name_of

# A task plays this many episodes, or fewer if their invoices × periods would add up to more than this many cells.
_EPISODES_PER_TASK = 100
_CELLS_PER_TASK = 1_000_000
# These policies decide one episode at a time, so they lose nothing in small tasks, which are shared out more evenly.
_LOOKAHEADS = ("sampled-lookahead", "lookahead")
_TASKS_PER_LOOKAHEAD = 25
_MIN_EPISODES_PER_LOOKAHEAD_TASK = 4


def is_lookahead(policy: Policy) -> bool:
    """Whether this is one of the shipped policies that plan ahead, and so are slow."""
    return policy.is_shipped and policy.source in _LOOKAHEADS


def describe_problem(problem: Problem) -> dict[str, Any]:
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
        self._descriptions = [describe_problem(problem) for problem in problems]
        cells = problems[0].slots * problems[0].horizon
        episodes_that_fit = max(_CELLS_PER_TASK // cells, 1)
        self._episodes_per_task = min(episodes_that_fit, _EPISODES_PER_TASK)

    def add_policy(self, name: str, policy: Policy) -> list[str]:
        """Add the tasks that play a policy, and return their keys in the order of the episodes."""

        def make_task(problem: Problem, seeds: range) -> Task:
            # A policy that is made for each instance needs no padding, so it plays as on that instance alone.
            if policy.is_factory:
                problem = replace(problem, padded_to=None)
            return partial(play, problem, name, policy, seeds, audit_seed=self._seeds[0])

        size = self._episodes_per_task
        if is_lookahead(policy):
            small_size = max(len(self._seeds) // _TASKS_PER_LOOKAHEAD, _MIN_EPISODES_PER_LOOKAHEAD_TASK)
            size = min(size, small_size)
        return self._add(make_task, size, str(policy.action_mode), policy.identity())

    def add_bounds(self) -> list[str]:
        """Add the tasks that work out the hindsight bounds, and return their keys in the order of the episodes."""
        return self._add(
            lambda problem, seeds: partial(hindsight_totals, problem, seeds), self._episodes_per_task, "bound"
        )

    def _add(self, make_task: Callable[[Problem, range], Task], size: int, *identity: str) -> list[str]:
        """Add a task for every `size` episodes. `identity` is whatever else decides their results."""
        keys = []
        seeds_per_problem = len(self._seeds) // len(self._problems)
        for index, problem in enumerate(self._problems):
            padding = problem.padded_to or ()
            problem_key = fingerprint(self._descriptions[index], (*identity, *padding))
            problem_seeds = self._seeds[index * seeds_per_problem : (index + 1) * seeds_per_problem]

            for start in range(0, len(problem_seeds), size):
                seeds = problem_seeds[start : start + size]
                key = fingerprint(problem_key, seeds[0], len(seeds))
                self.tasks[key] = make_task(problem, seeds)
                keys.append(key)
        return keys

"""Choosing the plan's schedule, and costing the usual rules beside it."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sdfscp_baselines.agent import Agent
from sdfscp_baselines.payment_run.packing import pack
from sdfscp_baselines.payment_run.payments import Payments, cost_of, with_commitments
from sdfscp_baselines.payment_run.problem import Problem
from sdfscp_baselines.payment_run.projection import DueDateAgent, project
from sdfscp_baselines.payment_run.records import Cost
from sdfscp_baselines.payment_run.retiming import Retimer
from sdfscp_baselines.registry import make
from sdfscp_gym import SDFSCPEnv

# Lookahead's work grows with the kinds of terms and the square of the runs. Past this it would take minutes.
_MOST_LOOKAHEAD_WORK = 50_000_000

_RULES: dict[str, Callable[[SDFSCPEnv], Agent]] = {
    "snowball": partial(make, "snowball-current"),
    "avalanche by penalty": partial(make, "avalanche-penalty"),
    "avalanche by discount": partial(make, "avalanche-discount"),
    "due-date order": DueDateAgent,
}


class Choice(NamedTuple):
    policy: str
    payments: Payments
    costs: tuple[Cost, ...]


def choose(problem: Problem, payments: str, progress: Callable[[int, int], None] | None) -> Choice:
    retimer = Retimer(problem)
    affordable = retimer.kinds_of_terms * problem.horizon**2 <= _MOST_LOOKAHEAD_WORK
    planners = ("lookahead", "opbh") if affordable else ("opbh",)
    policies = {name: partial(make, name) for name in planners} | _RULES
    steps = itertools.count(1)

    def tick() -> None:
        if progress:
            progress(next(steps), len(policies) * problem.horizon)

    played = {name: project(problem, policy, payments, tick) for name, policy in policies.items()}
    # Whole payments are a packing problem, which any one policy can lose on a given ledger.
    if payments == "whole" and (packed := pack(problem)):
        played["an integer programme"] = packed
    retimed = {name: with_commitments(problem, retimer.retime(made)) for name, made in played.items()}
    costs = {name: cost_of(problem, made, "this plan") for name, made in retimed.items()}
    best = min(costs, key=lambda name: costs[name].cost)
    rules = (cost_of(problem, with_commitments(problem, played[name]), name) for name in _RULES)
    return Choice(best, retimed[best], (costs[best], *rules))

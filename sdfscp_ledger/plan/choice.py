"""Choosing the plan's schedule, and costing the usual rules beside it."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.registry import make
from sdfscp_gym import SDFSCPEnv
from sdfscp_ledger.plan.packing import pack
from sdfscp_ledger.plan.payments import Payments, cost_of, with_commitments
from sdfscp_ledger.plan.problem import PlanningProblem
from sdfscp_ledger.plan.projection import DueDateAgent, project
from sdfscp_ledger.plan.records import Cost
from sdfscp_ledger.plan.retiming import Retimer

# Lookahead's work grows with the kinds of terms and the square of the runs. Past this it would take minutes.
_MOST_LOOKAHEAD_WORK = 50_000_000
# With more invoices than this, luck in packing averages out, and only the winner is worth retiming.
_MOST_TO_RETIME_ALL = 1000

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


def _cheapest(costs: dict[str, Cost]) -> str:
    return min(costs, key=lambda name: costs[name].cost)


def choose(problem: PlanningProblem, payments: str, progress: Callable[[int, int], None] | None) -> Choice:
    retimer = Retimer(problem, payments == "whole")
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
    as_played = {name: cost_of(problem, with_commitments(problem, made), name) for name, made in played.items()}
    contenders = list(played) if len(problem.keys) <= _MOST_TO_RETIME_ALL else [_cheapest(as_played)]
    retimed = {name: with_commitments(problem, retimer.retime(played[name])) for name in contenders}
    costs = {name: cost_of(problem, made, "this plan") for name, made in retimed.items()}
    best = _cheapest(costs)
    return Choice(best, retimed[best], (costs[best], *(as_played[name] for name in _RULES)))

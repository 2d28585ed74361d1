"""A schedule in whole cents, and what it costs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdfscp_gym.model.pricing import growth_to_horizon
from sdfscp_ledger.plan.cents import Cents, to_money
from sdfscp_ledger.plan.problem import PlanningProblem
from sdfscp_ledger.plan.records import Cost


class Payments(NamedTuple):
    """One entry a payment: `paid` clears `settled` of an invoice. What stays open is entered at the horizon."""

    runs: Cents
    keys: Cents
    settled: Cents
    paid: Cents

    @classmethod
    def joined(cls, parts: Iterable[Iterable[Cents]]) -> "Payments":
        """The parts as one schedule, in order of runs, with one entry for an invoice in a run."""
        table = np.hstack([np.empty((4, 0), np.int64), *(np.stack(list(part)) for part in parts)])
        table = table[:, table[2] > 0]
        table = table[:, np.lexsort((table[1], table[0]))]
        starts = np.flatnonzero(np.diff(table[:2], prepend=-1).any(axis=0))
        return cls(table[0, starts], table[1, starts], *np.add.reduceat(table[2:], starts, axis=1))

    def by_run(self, horizon: int) -> Cents:
        """What each run pays."""
        totals = np.zeros(horizon + 1, np.int64)
        np.add.at(totals, self.runs, self.paid)
        return totals[:horizon]

    def where(self, chosen: np.ndarray) -> "Payments":
        return Payments(*(column[chosen] for column in self))


def with_commitments(problem: PlanningProblem, payments: Payments) -> Payments:
    rows = [
        (run, key, round(problem.invoices[key].face * 100), cost) for key, (run, cost) in problem.commitments.items()
    ]
    return Payments.joined([payments, np.array(rows, np.int64).reshape(-1, 4).T])


def cost_of(problem: PlanningProblem, payments: Payments, policy: str) -> Cost:
    changes = payments.paid - payments.settled
    late_charges = changes.clip(min=0).sum()
    discounts_lost = max(problem.discounts_offered + changes.clip(max=0).sum(), 0)
    growth = growth_to_horizon(problem.instance.interest, problem.horizon)
    interest = round(float(payments.by_run(problem.horizon) @ (growth - 1)))
    left_unpaid = payments.paid[payments.runs == problem.horizon].sum()
    figures = (discounts_lost, late_charges, interest, discounts_lost + late_charges + interest, left_unpaid)
    return Cost(policy, *map(to_money, figures))

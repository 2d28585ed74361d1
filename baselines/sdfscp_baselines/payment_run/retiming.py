"""Removing a schedule's plain waste: paying earlier than need be, or later than the cash allows."""

import numpy as np

from sdfscp_baselines.bound import projected_costs
from sdfscp_baselines.payment_run.cents import Cents, cost_in_cents
from sdfscp_baselines.payment_run.payments import Payments
from sdfscp_baselines.payment_run.problem import Problem
from sdfscp_gym.invoice import FACE


class Retimer:
    """Every move lowers the cost and keeps within the cash, so the result is no worse than what it was given."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        instance = problem.instance
        terms = instance.terms.copy()
        terms[:, FACE] = 1.0
        distinct, firsts, kinds = np.unique(terms, axis=0, return_index=True, return_inverse=True)
        self._kinds = np.zeros(len(problem.invoices), np.intp)
        self._kinds[problem.keys] = kinds.ravel()
        self._samples = [problem.invoices[key] for key in problem.keys[firsts].tolist()]
        # As (kind of terms, run); zero where a later run is as cheap.
        self._costs = projected_costs(distinct, instance.interest, instance.horizon)

    @property
    def kinds_of_terms(self) -> int:
        return len(self._samples)

    def _priced(self, settled: Cents, kinds: Cents, runs: Cents) -> Cents:
        width = self._problem.horizon + 1
        cells, owners = np.unique(kinds * width + runs, return_inverse=True)
        prices = np.array([self._samples[cell // width].price(cell % width) for cell in cells.tolist()])
        return cost_in_cents(settled, prices[owners])

    def _postpone(self, payments: Payments) -> Payments:
        kinds, runs = self._kinds[payments.keys], payments.runs.copy()
        waiting = np.arange(len(runs))
        while len(waiting := waiting[self._costs[kinds[waiting], runs[waiting]] == 0]):
            runs[waiting] += 1
        paid = self._priced(payments.settled, kinds, runs)
        # Giving up a discount that is worth less than the interest takes more cash, which may not be there.
        stays = (runs == payments.runs) | (
            (paid > self._priced(payments.settled, kinds, payments.runs)) & (runs < self._problem.horizon)
        )
        paid = np.where(runs < self._problem.horizon, np.minimum(paid, payments.paid), paid)
        return payments._replace(runs=np.where(stays, payments.runs, runs), paid=np.where(stays, payments.paid, paid))

    def _advance_to(self, run: int, payments: Payments, room: Cents) -> bool:
        """Bring forward, in place, what gains most from being paid in this run and fits into `room`."""
        runs, keys, settled, paid = payments
        later = np.flatnonzero((runs > run) & (self._costs[:, run] > 0)[self._kinds[keys]])
        kinds = self._kinds[keys[later]]
        needs = self._priced(settled[later], kinds, np.full(len(later), run))
        reach = np.minimum.accumulate(room[run:])[runs[later] - run - 1]
        fitting = np.flatnonzero((needs <= reach) & (needs < paid[later]))
        gains = self._costs[kinds[fitting], runs[later[fitting]]] / self._costs[kinds[fitting], run]
        fitting = fitting[np.lexsort((-needs[fitting], -gains))]
        for index, need in zip(later[fitting].tolist(), needs[fitting].tolist(), strict=True):
            if need <= room[run] and need <= room[run : runs[index]].min():
                room[run:] -= need
                room[runs[index] :] += paid[index]
                runs[index], paid[index] = run, need
        return len(fitting) > 0

    def retime(self, payments: Payments) -> Payments:
        horizon = self._problem.horizon
        payments = Payments.joined([self._postpone(payments)])
        room = np.cumsum(self._problem.spendable_inflows - payments.by_run(horizon))
        while any([self._advance_to(run, payments, room) for run in range(horizon) if room[run] > 0]):  # noqa: C419
            pass
        return Payments.joined([payments])

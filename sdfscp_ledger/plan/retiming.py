"""Removing a schedule's plain waste: paying earlier than need be, or later than the cash allows."""

import numpy as np

from sdfscp_gym.model.pricing import projected_costs
from sdfscp_ledger.plan.cents import Cents, cost_in_cents
from sdfscp_ledger.plan.payments import Payments
from sdfscp_ledger.plan.problem import PlanningProblem


class Retimer:
    """Every move lowers the cost and keeps within the cash, so the result is no worse than what it was given."""

    def __init__(self, problem: PlanningProblem, whole: bool) -> None:
        self._problem = problem
        self._whole = whole
        instance = problem.instance
        per_unit = instance.table.copy()
        per_unit["face"] = 1.0
        distinct, firsts, kinds = np.unique(per_unit, return_index=True, return_inverse=True)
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

    def _advance_to(self, run: int, payments: Payments, room: Cents, parts: list[tuple[int, ...]]) -> bool:
        """Bring forward, in place, what gains most from this run and fits into `room`. Splits go to `parts`."""
        runs, keys, settled, paid = payments
        later = np.flatnonzero((runs > run) & (self._costs[:, run] > 0)[self._kinds[keys]])
        kinds = self._kinds[keys[later]]
        needs = self._priced(settled[later], kinds, np.full(len(later), run))
        reach = np.minimum.accumulate(room[run:])[runs[later] - run - 1]
        fitting = np.flatnonzero((reach >= (needs if self._whole else 1)) & (needs <= paid[later]))
        gains = self._costs[kinds[fitting], runs[later[fitting]]] / self._costs[kinds[fitting], run]
        fitting = fitting[np.lexsort((-needs[fitting], -gains))]
        moved = False
        for index, need in zip(later[fitting].tolist(), needs[fitting].tolist(), strict=True):
            if not room[run]:
                break
            before, spare = runs[index], int(room[run : runs[index]].min())
            if need <= spare:
                cost, freed = need, paid[index]
                runs[index], paid[index] = run, need
            elif (
                spare and not self._whole and (cleared := min(round(spare / need * settled[index]), settled[index] - 1))
            ):
                cost, freed = spare, max(round(cleared / settled[index] * paid[index]), spare)
                parts.append((run, keys[index], cleared, cost))
                settled[index] -= cleared
                paid[index] -= freed
            else:
                continue
            room[run:] -= cost
            room[before:] += freed
            moved = True
        return moved

    def retime(self, payments: Payments) -> Payments:
        horizon = self._problem.horizon
        payments = Payments.joined([self._postpone(payments)])
        room = np.cumsum(self._problem.spendable_inflows - payments.by_run(horizon))
        moved = True
        # A move frees cash in later runs, which may let another through.
        while moved:
            parts: list[tuple[int, ...]] = []
            moved = sum(self._advance_to(run, payments, room, parts) for run in range(horizon) if room[run]) > 0
            payments = Payments.joined([payments, np.array(parts, np.int64).reshape(-1, 4).T])
        return payments

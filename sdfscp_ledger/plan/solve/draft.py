"""A schedule under construction. The budget checks every move, so it is feasible to the cent at all times."""

from collections import Counter

import numpy as np

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.budget import Budget, Limit, Spending
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.plan.model.model import Payments


class Draft:
    """It starts with every bill left until its last run, and then brings payments forward, in whole or in part."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._model = budget.model
        #: (bill,): the face that is not in an earlier part, and the run in which that is paid.
        self.left = np.where(budget.obligations.short, 0, self._model.amounts)
        self.runs = budget.last_runs.copy()
        #: (bill,): the cash that this takes, if the bill is not split.
        self._sent = self._model.sent(self._model.keys, self.runs, self.left)
        #: By key, and then by run: the face in the earlier parts of each split bill.
        self._parts: dict[int, Counter[int]] = {}
        self._is_split = np.zeros(len(self.left), bool)
        #: By key: the spending on each split bill.
        self._split_spending: dict[int, Spending] = {}
        self.spending = budget.spending(self._model.keys, self.runs, self._sent)

    def payments(self) -> Payments:
        parts = [(key, run, settled) for key, by_run in self._parts.items() for run, settled in by_run.items()]
        rest = (self._model.keys, self.runs, self.left)
        return Payments.joined([self.budget.obligations.catching_up, rest, np.transpose(parts)])

    def waiting(self, run: int) -> Flags:
        """(bill,): whether some of it is paid only after this run."""
        return (self.runs > run) & (self.left > 0)

    def _spending_on(self, key: int, *rest: tuple[int, int]) -> Spending:
        """A bill's spending, with what is left in these runs and amounts. Parts in one run are one payment."""
        by_run = Counter(self._parts.get(key, {}))
        for run, settled in rest:
            by_run[run] += settled
        runs = np.array(list(by_run))
        sent = self._model.sent(key, runs, np.array(list(by_run.values())), with_fee=runs == runs.max())
        return self.budget.spending(key, runs, sent)

    def _accept(self, change: Spending) -> bool:
        spending = self.spending + change
        is_allowed = self.budget.allows(spending)
        if is_allowed:
            self.spending = spending
        return is_allowed

    def move(self, keys: Indices, runs: Indices) -> bool:
        """Move what is left of these bills to these runs, if the budget allows all of it."""
        is_split = self._is_split[keys]
        whole = keys[~is_split]
        sent = self._model.sent(whole, runs[~is_split])
        change = self.budget.spending(whole, runs[~is_split], sent)
        change -= self.budget.spending(whole, self.runs[whole], self._sent[whole])
        split_spending = {}
        for key, run in zip(keys[is_split].tolist(), runs[is_split].tolist(), strict=True):
            split_spending[key] = self._spending_on(key, (run, self.left[key]))
            change += split_spending[key] - self._split_spending[key]
        if not self._accept(change):
            return False
        self.runs[keys] = runs
        self._sent[whole] = sent
        self._split_spending |= split_spending
        return True

    def _room_for(self, keys: Indices, run: int, within: Budget) -> Cents:
        """The most that each bill could be sent in `run`, which is before its present one."""
        return within.room(self.spending).from_run(run)[within.kinds[run, keys], self.runs[keys]]

    def move_part(self, key: int, run: int, most_face: int, most_cash: int | None = None) -> bool:
        """Bring as much of a bill forward to `run` as fits. Neither that part nor the rest may be trivial."""
        model = self._model
        later = int(self.runs[key])
        if not model.divisible[key] or run >= later:
            return False
        if most_cash is None:
            most_cash = int(self._room_for(np.array([key]), run, self.budget)[0])
        left = int(self.left[key])
        least = int(model.least_parts[key])
        settled = min(model.affordable(key, run, most_cash), most_face, left - least) if most_cash > 0 else 0
        if settled < least:
            return False
        before = self._split_spending.get(key)
        if before is None:
            before = self.budget.spending(key, later, self._sent[key])
        # Two roundings may take a cent more than one, so a smaller part may have to do.
        while settled >= least:
            after = self._spending_on(key, (run, settled), (later, left - settled))
            if self._accept(after - before):
                self.left[key] -= settled
                self._parts.setdefault(key, Counter())[run] += settled
                self._is_split[key] = True
                self._split_spending[key] = after
                return True
            settled = min(settled - least, settled * 999 // 1000)
        return False

    def pay_in_order(
        self, keys: Indices, run: int, within: Budget, may_split: Flags, reserves: Cents | None = None
    ) -> int:
        """Bring forward to `run` each bill that still fits, or a part of one that does not. Returns how many moved.

        `within` is the budget, or a tighter one for a caller that will not borrow. `may_split` and `reserves` follow
        `keys`. A bill with a reserve is not paid, and holds that much back from those after it.
        """
        if not len(keys):
            return 0
        is_reserved = np.zeros(len(keys), bool) if reserves is None else reserves > 0
        needs = self._model.sent(keys, run, self.left[keys])
        least_parts = self._model.least_parts[keys]
        least_needs = np.where(may_split & (least_parts <= self.left[keys] // 2), np.minimum(least_parts, needs), needs)
        if reserves is not None:
            needs = np.where(is_reserved, reserves, needs)
        queue = np.arange(len(keys))
        moved = held = 0
        # The cash alone ends most turns, and is quicker to ask for than each bill's room.
        while len(queue) and least_needs[queue].min() <= within.slack(self.spending)[Limit.CASH, run] - held:
            room = self._room_for(keys[queue], run, within) - held
            has_a_chance = (least_needs[queue] <= room) | is_reserved[queue]
            queue = queue[has_a_chance]
            room = room[has_a_chance]
            # Those at the front that fit together move together.
            fitting = int((np.cumsum(needs[queue]) <= np.minimum.accumulate(room)).sum())
            if fitting:
                front = queue[:fitting]
                paid = keys[front[~is_reserved[front]]]
                held += int(needs[front[is_reserved[front]]].sum())
                if len(paid) and self.move(paid, np.full(len(paid), run)):
                    moved += len(paid)
            elif not len(queue) or is_reserved[queue[0]]:
                break
            else:
                key = int(keys[queue[0]])
                moved += self.move_part(key, run, int(self.left[key]), int(room[0]))
            queue = queue[max(fitting, 1) :]
        return moved

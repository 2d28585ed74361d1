"""A schedule under construction. The budget checks every move, so it is feasible to the cent at all times."""

from collections import Counter

import numpy as np

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.budget import Budget, Limit, Spending
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.plan.model.model import Payments


class Draft:
    """A schedule that starts with every bill in its last run, and then brings payments forward, in whole or in part."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._model = budget.model

        #: (bill,): the face value that no earlier part payment settles.
        self.balances = np.where(budget.obligations.unaffordable, 0, self._model.amounts)
        #: (bill,): the run in which that balance is paid.
        self.runs = budget.last_runs.copy()
        #: (bill,): the cash that the balance takes. It is kept up to date only for bills that are not split.
        self._sent = self._model.sent(self._model.keys, self.runs, self.balances)
        self.spending = budget.spending(self._model.keys, self.runs, self._sent)

        self._is_split = np.zeros(len(self.balances), bool)
        #: By key, and then by run: the face value that each part payment settles.
        self._parts: dict[int, Counter[int]] = {}
        #: By key: the spending on each split bill.
        self._split_spending: dict[int, Spending] = {}

    def payments(self) -> Payments:
        """The whole schedule, with the late payments on unaffordable obligations."""
        parts = []
        for key, settled_by_run in self._parts.items():
            for run, settled in settled_by_run.items():
                parts.append((key, run, settled))
        final_payments = (self._model.keys, self.runs, self.balances)
        return Payments.joined([self.budget.obligations.catching_up, final_payments, np.transpose(parts)])

    def waiting(self, run: int) -> Flags:
        """(bill,): whether some of it is paid only after this run."""
        return (self.runs > run) & (self.balances > 0)

    def _spending_on(self, key: int, balance_by_run: dict[int, int]) -> Spending:
        """The spending on a bill, if its balance is paid as in `balance_by_run`. Parts in one run are one payment."""
        settled_by_run = Counter(self._parts.get(key, {}))
        for run, part in balance_by_run.items():
            settled_by_run[run] += part

        runs = np.array(list(settled_by_run))
        settled = np.array(list(settled_by_run.values()))
        sent = self._model.sent(key, runs, settled, with_fee=runs == runs.max())
        return self.budget.spending(key, runs, sent)

    def _try_change(self, change: Spending) -> bool:
        """Add `change` to the spending if the budget allows it, and return whether it did."""
        spending = self.spending + change
        is_allowed = self.budget.allows(spending)
        if is_allowed:
            self.spending = spending
        return is_allowed

    def move(self, keys: Indices, runs: Indices) -> bool:
        """Move the balances of these bills to these runs, all or none. Returns whether the budget allowed it."""
        is_split = self._is_split[keys]
        whole_keys = keys[~is_split]
        whole_runs = runs[~is_split]
        sent = self._model.sent(whole_keys, whole_runs)
        change = self.budget.spending(whole_keys, whole_runs, sent)
        change -= self.budget.spending(whole_keys, self.runs[whole_keys], self._sent[whole_keys])

        split_spending = {}
        for key, run in zip(keys[is_split].tolist(), runs[is_split].tolist(), strict=True):
            split_spending[key] = self._spending_on(key, {run: self.balances[key]})
            change += split_spending[key] - self._split_spending[key]

        if not self._try_change(change):
            return False
        self.runs[keys] = runs
        self._sent[whole_keys] = sent
        self._split_spending |= split_spending
        return True

    def _room_for(self, keys: Indices, run: int, budget: Budget) -> Cents:
        """The most that could be sent on each bill in `run`, which is before its current one."""
        room = budget.room(self.spending).from_run(run)
        return room[budget.kinds[run, keys], self.runs[keys]]

    def move_part(self, key: int, run: int, max_settled: int, max_cash: int | None = None) -> bool:
        """Bring as much of a bill forward to `run` as fits, and return whether any moved.

        Both the part and the remaining balance must be at least the bill's minimum part.
        """
        model = self._model
        current_run = int(self.runs[key])
        if not model.divisible[key] or run >= current_run:
            return False
        if max_cash is None:
            max_cash = int(self._room_for(np.array([key]), run, self.budget)[0])
        if max_cash <= 0:
            return False

        balance = int(self.balances[key])
        min_part = int(model.min_parts[key])
        settled = min(model.max_settled(key, run, max_cash), max_settled, balance - min_part)
        if settled < min_part:
            return False

        before = self._split_spending.get(key)
        if before is None:
            before = self.budget.spending(key, current_run, self._sent[key])

        # Two payments that are rounded separately may take a cent more than one, so smaller parts are tried too.
        while settled >= min_part:
            after = self._spending_on(key, {run: settled, current_run: balance - settled})
            if self._try_change(after - before):
                self.balances[key] -= settled
                self._parts.setdefault(key, Counter())[run] += settled
                self._is_split[key] = True
                self._split_spending[key] = after
                return True
            # Shrinking by at least a thousandth bounds the number of tries where the minimum part is one cent.
            settled = min(settled - min_part, settled * 999 // 1000)
        return False

    def pay_in_order(
        self, keys: Indices, run: int, within: Budget, may_split: Flags, reserves: Cents | None = None
    ) -> int:
        """Go through `keys`, and bring forward to `run` each bill that still fits, or a part of one that does not.

        Args:
            keys: the bills, in order of priority.
            run: the run to pay them in.
            within: the draft's budget, or a tighter one for a caller that will not borrow.
            may_split: for each of `keys`, whether a part payment is allowed.
            reserves: for each of `keys`, an amount to withhold from the bills after it. One that has a reserve is not
                paid.

        Returns:
            How many bills moved.
        """
        if not len(keys):
            return 0

        # `needs` is the cash that each bill claims, and `min_needs` the least that is of any use to it.
        needs = self._model.sent(keys, run, self.balances[keys])
        min_parts = self._model.min_parts[keys]
        can_split = may_split & (min_parts <= self.balances[keys] // 2)
        min_needs = np.where(can_split, np.minimum(min_parts, needs), needs)
        if reserves is None:
            is_reserved = np.zeros(len(keys), bool)
        else:
            is_reserved = reserves > 0
            needs = np.where(is_reserved, reserves, needs)

        queue = np.arange(len(keys))  # Positions in `keys`.
        num_moved = 0
        withheld = 0
        while len(queue):
            # The cash limit alone ends most calls, and is quicker to compute than each bill's room.
            cash_left = within.slack(self.spending)[Limit.CASH, run] - withheld
            if min_needs[queue].min() > cash_left:
                break

            room = self._room_for(keys[queue], run, within) - withheld
            may_fit = (min_needs[queue] <= room) | is_reserved[queue]
            queue = queue[may_fit]
            room = room[may_fit]
            if not len(queue):
                break

            # The bills at the front that fit together are moved in one step.
            fits = np.cumsum(needs[queue]) <= np.minimum.accumulate(room)
            num_fitting = int(fits.sum())
            if num_fitting:
                front = queue[:num_fitting]
                queue = queue[num_fitting:]
                withheld += int(needs[front[is_reserved[front]]].sum())
                to_pay = keys[front[~is_reserved[front]]]
                if len(to_pay) and self.move(to_pay, np.full(len(to_pay), run)):
                    num_moved += len(to_pay)
            elif is_reserved[queue[0]]:
                break  # This reserve takes all the room that is left.
            else:
                key = int(keys[queue[0]])
                queue = queue[1:]
                if self.move_part(key, run, max_settled=int(self.balances[key]), max_cash=int(room[0])):
                    num_moved += 1
        return num_moved

"""From a programme's shares to a schedule in whole cents. It is built in a `Draft`, so it is never infeasible."""

from collections.abc import Callable

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_ledger.plan.model.budget import BINDS, COUNTS, Budget, Kind, Limit
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.plan.solve.draft import Draft
from sdfscp_ledger.plan.solve.programme import Choices

#: A share above this is the whole bill, and one that is as near to 0 is none of it.
DECIDED = 1 - 1e-6
# A gain below this many cents is rounding.
_LEAST_GAIN = 1e-6

#: From a bill to its loss in each run, with the price of the cash that it takes.
PricedLosses = Callable[[int], Floats]


def _closed_runs(budget: Budget, choices: Choices, shares: Floats) -> Flags:
    """As (kind, run): where these shares pass a ceiling that a programme sees only in its relaxed form."""
    wanted = budget.spending(*choices, np.floor(shares * budget.model.sent(*choices)).astype(np.int64))
    is_relaxed = budget.ceilings.clip(0) < budget.relaxed_ceilings
    is_relaxed |= (COUNTS != BINDS).any(axis=1, keepdims=True)
    is_closed = np.zeros((len(Kind), budget.model.runs + 1), bool)
    is_closed[:, :-1] = BINDS.T @ (is_relaxed & (budget.slack(wanted) < 0))
    return is_closed


class _Rounding:
    def __init__(self, budget: Budget, is_closed: Flags, priced: PricedLosses) -> None:
        self._budget = budget
        self._is_closed = is_closed
        self._priced = priced
        self.draft = Draft(budget)

    def _is_open(self, keys: int | Indices, runs: Indices) -> Flags:
        budget = self._budget
        return np.isfinite(budget.model.losses[runs, keys]) & ~self._is_closed[budget.kinds[runs, keys], runs]

    def next_open_runs(self, choices: Choices) -> Indices:
        """A payment that is meant for a closed run keeps its place in the next open one."""
        runs = choices.runs.copy()
        waiting = np.arange(len(runs))
        while len(waiting):
            keys = choices.keys[waiting]
            waiting = waiting[~self._is_open(keys, runs[waiting]) & (runs[waiting] < self._budget.last_runs[keys])]
            runs[waiting] += 1
        return runs

    def place(self, keys: Indices, runs: Indices) -> None:
        """Move the bills to these runs, the first ones first. One that does not fit takes its best run that does."""
        if not len(keys) or self.draft.move(keys, runs):
            return
        if len(keys) == 1:
            self._place_elsewhere(int(keys[0]), int(runs[0]))
            return
        middle = len(keys) // 2
        self.place(keys[:middle], runs[:middle])
        self.place(keys[middle:], runs[middle:])

    def _place_elsewhere(self, key: int, wanted_run: int) -> None:
        draft = self.draft
        draft.move_part(key, wanted_run, int(draft.left[key]))
        earlier = np.arange(draft.runs[key])
        room = self._budget.room(draft.spending).before_run(len(earlier))[self._budget.kinds[earlier, key], earlier]
        fitting = earlier[
            (self._budget.model.sent(key, earlier, draft.left[key]) <= room) & self._is_open(key, earlier)
        ]
        if not len(fitting):
            return
        losses = self._priced(key)
        better = fitting[losses[fitting] < losses[draft.runs[key]]]
        for run in better[np.argsort(losses[better], kind="stable")]:
            if draft.move(np.array([key]), np.array([run])):
                return

    def place_split_bill(self, key: int, runs: Indices, shares: Floats) -> None:
        """The runs are in order. A bill that must be paid whole tries the first of them."""
        model = self._budget.model
        for run, share in zip(runs[:-1].tolist(), shares[:-1], strict=True):
            self.draft.move_part(key, run, round(share * model.amounts[key]))
        self.place(np.array([key]), runs[-1:] if model.divisible[key] else runs[:1])


def _fill(draft: Draft, run: int, own_cash: Budget) -> int:
    """Bring forward to this run every payment that gains by it and fits. Returns how many moved."""
    model = own_cash.model
    if own_cash.slack(draft.spending)[Limit.CASH, run] <= 0:
        return 0
    keys = np.flatnonzero(draft.waiting(run) & np.isfinite(model.losses[run]))
    gains = model.losses[draft.runs[keys], keys] - model.losses[run, keys]
    order = np.argsort(-gains / model.amounts[keys], kind="stable")
    keys = keys[order[gains[order] > _LEAST_GAIN]]
    if not len(keys):
        return 0
    may_split = model.divisible[keys]
    # A part does not save the fixed fee, so the rest of the gain must be worth it.
    with_fees = keys[may_split & (model.prices.fees[keys] > 0)]
    if len(with_fees):
        loss_now = model.loss(with_fees, run, with_fee=False)
        may_split[np.isin(keys, with_fees)] = loss_now < model.loss(with_fees, draft.runs[with_fees], with_fee=False)
    return draft.pay_in_order(keys, run, own_cash, may_split)


def _without_costly_credit(budget: Budget) -> Budget:
    model = budget.model
    if not model.cash.extra_credit_rate:
        return budget
    own_cash = model.calendar.least_by_run(model.cash.own) - model.spent_by_run(budget.obligations.catching_up)
    return budget.lowered(Limit.CASH, own_cash)


def rounded(budget: Budget, choices: Choices, shares: Floats, priced: PricedLosses) -> Payments:
    """The bills that are decided take their runs in order, then those that are split, and then spare cash is used."""
    model = budget.model
    is_used = shares > 1 - DECIDED
    choices = choices.where(is_used)
    shares = shares[is_used]
    rounding = _Rounding(budget, _closed_runs(budget, choices, shares), priced)
    runs = rounding.next_open_runs(choices)
    is_decided = shares > DECIDED
    rounding.place(choices.keys[is_decided], runs[is_decided])
    split = set(choices.keys[~is_decided].tolist())
    for key in sorted(split, key=lambda key: (bool(model.divisible[key]), -model.amounts[key], key)):
        entries = np.flatnonzero(choices.keys == key)
        entries = entries[np.argsort(runs[entries], kind="stable")]
        rounding.place_split_bill(key, runs[entries], shares[entries])
    own_cash = _without_costly_credit(budget)
    # A move frees cash in later runs, which may let another through.
    while sum(_fill(rounding.draft, run, own_cash) for run in range(model.runs)):
        continue
    return rounding.draft.payments()

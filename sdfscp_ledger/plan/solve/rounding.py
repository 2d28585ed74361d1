"""From a programme's shares to a schedule in whole cents. It is built in a `Draft`, so it is never infeasible."""

from collections.abc import Callable

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_ledger.plan.model.budget import BINDS, COUNTS, Budget, Kind, Limit
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.plan.solve.draft import Draft
from sdfscp_ledger.plan.solve.programme import Choices

#: A share above this counts as the whole bill, and one up to `ZERO_SHARE` as none of it. This absorbs solver error.
FULL_SHARE = 1 - 1e-6
ZERO_SHARE = 1 - FULL_SHARE
# A gain below this many cents is floating-point error.
_MIN_GAIN = 1e-6

#: Takes a bill's key, and returns its loss in each run plus the price of the cash that it takes.
PricedLosses = Callable[[int], Floats]


def _closed_runs(budget: Budget, choices: Choices, shares: Floats) -> Flags:
    """Where these shares break a ceiling that the programme saw only in its relaxed form, as (kind, run)."""
    sent = np.floor(shares * budget.model.sent(*choices)).astype(np.int64)
    is_exceeded = budget.slack(budget.spending(*choices, sent)) < 0

    # The relaxation raises a ceiling that falls, and ignores the payments that a limit counts but does not bind.
    is_relaxed = budget.ceilings.clip(0) < budget.relaxed_ceilings
    is_relaxed |= (COUNTS != BINDS).any(axis=1, keepdims=True)

    is_closed = np.zeros((len(Kind), budget.model.runs + 1), bool)
    is_closed[:, :-1] = BINDS.T @ (is_relaxed & is_exceeded)
    return is_closed


class _Rounding:
    """Places bills in a draft, as near as the budget allows to the runs that a programme chose for them."""

    def __init__(self, budget: Budget, is_closed: Flags, priced_losses: PricedLosses) -> None:
        self._budget = budget
        self._is_closed = is_closed
        self._priced_losses = priced_losses
        self.draft = Draft(budget)

    def _is_open(self, keys: int | Indices, runs: Indices) -> Flags:
        budget = self._budget
        is_useful = np.isfinite(budget.model.losses[runs, keys])
        return is_useful & ~self._is_closed[budget.kinds[runs, keys], runs]

    def next_open_runs(self, choices: Choices) -> Indices:
        """The run of each choice or, if that is closed, the next open one."""
        runs = choices.runs.copy()
        pending = np.arange(len(runs))
        while len(pending):
            keys = choices.keys[pending]
            can_wait = runs[pending] < self._budget.last_runs[keys]
            pending = pending[~self._is_open(keys, runs[pending]) & can_wait]
            runs[pending] += 1
        return runs

    def place(self, keys: Indices, runs: Indices) -> None:
        """Move the bills to these runs, in order of priority. One that does not fit takes its best run that does.

        Most bills fit, so they are tried all together, and the list is bisected only where that fails.
        """
        if not len(keys):
            return
        if self.draft.move(keys, runs):
            return
        if len(keys) == 1:
            self._place_elsewhere(int(keys[0]), int(runs[0]))
            return

        middle = len(keys) // 2
        self.place(keys[:middle], runs[:middle])
        self.place(keys[middle:], runs[middle:])

    def _place_elsewhere(self, key: int, wanted_run: int) -> None:
        """Pay any part that fits in `wanted_run`, and move the balance to the best run that has room for it."""
        budget = self._budget
        draft = self.draft
        draft.move_part(key, wanted_run, max_settled=int(draft.balances[key]))

        current_run = int(draft.runs[key])
        earlier_runs = np.arange(current_run)
        room_by_kind = budget.room(draft.spending).before_run(current_run)
        room = room_by_kind[budget.kinds[earlier_runs, key], earlier_runs]
        needs = budget.model.sent(key, earlier_runs, draft.balances[key])
        fitting_runs = earlier_runs[(needs <= room) & self._is_open(key, earlier_runs)]
        if not len(fitting_runs):
            return

        losses = self._priced_losses(key)
        better_runs = fitting_runs[losses[fitting_runs] < losses[current_run]]
        for run in better_runs[np.argsort(losses[better_runs], kind="stable")]:
            if draft.move(np.array([key]), np.array([run])):
                return

    def place_split_bill(self, key: int, runs: Indices, shares: Floats) -> None:
        """Place a bill that has shares in several `runs`, which are sorted. An indivisible one tries the first."""
        model = self._budget.model
        for run, share in zip(runs[:-1].tolist(), shares[:-1], strict=True):
            self.draft.move_part(key, run, max_settled=round(share * model.amounts[key]))

        balance_run = runs[-1] if model.divisible[key] else runs[0]
        self.place(np.array([key]), np.array([balance_run]))


def _fill_run(draft: Draft, run: int, budget: Budget) -> int:
    """Bring forward to this run every payment that gains by it and fits in `budget`. Returns how many moved."""
    model = budget.model
    if budget.slack(draft.spending)[Limit.CASH, run] <= 0:
        return 0

    # The bills that gain most for each cent go first.
    keys = np.flatnonzero(draft.waiting(run) & np.isfinite(model.losses[run]))
    gains = model.losses[draft.runs[keys], keys] - model.losses[run, keys]
    order = np.argsort(-gains / model.amounts[keys], kind="stable")
    keys = keys[order[gains[order] > _MIN_GAIN]]
    if not len(keys):
        return 0

    # A part payment does not avoid the fixed fee, so it must be a gain without counting the fee.
    may_split = model.divisible[keys]
    with_fees = keys[may_split & (model.prices.fees[keys] > 0)]
    if len(with_fees):
        loss_if_moved = model.loss(with_fees, run, with_fee=False)
        loss_as_it_is = model.loss(with_fees, draft.runs[with_fees], with_fee=False)
        may_split[np.isin(keys, with_fees)] = loss_if_moved < loss_as_it_is
    return draft.pay_in_order(keys, run, budget, may_split)


def _without_costly_credit(budget: Budget) -> Budget:
    """The budget without the credit line, unless borrowing costs no more than cash earns."""
    model = budget.model
    if not model.cash.extra_credit_rate:
        return budget
    catching_up = model.spent_by_run(budget.obligations.catching_up)
    return budget.lowered(Limit.CASH, model.calendar.min_by_run(model.cash.without_credit) - catching_up)


def _use_spare_cash(draft: Draft) -> None:
    """Bring payments forward until none gains by it. A move frees cash in later runs, which may let another through."""
    budget = _without_costly_credit(draft.budget)
    while True:
        num_moved = sum(_fill_run(draft, run, budget) for run in range(budget.model.runs))
        if not num_moved:
            return


def round_to_schedule(budget: Budget, choices: Choices, shares: Floats, priced_losses: PricedLosses) -> Payments:
    """Turn a programme's shares into a feasible schedule. Earlier `choices` have priority where not all fit."""
    model = budget.model
    is_used = shares > ZERO_SHARE
    choices = choices.where(is_used)
    shares = shares[is_used]
    rounding = _Rounding(budget, _closed_runs(budget, choices, shares), priced_losses)
    runs = rounding.next_open_runs(choices)

    is_full = shares > FULL_SHARE
    rounding.place(choices.keys[is_full], runs[is_full])

    # Of the bills that the programme split, the indivisible and the large ones are hardest to fit, so they go first.
    split_keys = set(choices.keys[~is_full].tolist())
    for key in sorted(split_keys, key=lambda key: (bool(model.divisible[key]), -model.amounts[key], key)):
        entries = np.flatnonzero(choices.keys == key)
        entries = entries[np.argsort(runs[entries], kind="stable")]
        rounding.place_split_bill(key, runs[entries], shares[entries])

    _use_spare_cash(rounding.draft)
    return rounding.draft.payments()

"""Paying first the bills that would otherwise be later than the caller allows."""

import numpy as np

from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.solve.draft import Draft


def with_lateness_limited(budget: Budget, most_days: int | None) -> Budget:
    """The budget under which each of the ledger's bills is paid within so many days of its due date.

    The oldest are booked first, and one that does not fit by then is booked as soon as it does. They are no
    obligations, so they take no cash that an obligation needs.
    """
    if most_days is None:
        return budget
    model = budget.model
    latest_runs = np.maximum(model.calendar.last_run_by(model.prices.due + most_days), model.deadlines)
    keys = np.flatnonzero((model.keys < model.known) & ~budget.obligations.must_pay & (latest_runs < model.runs))
    keys = keys[np.argsort(model.prices.due[keys], kind="stable")]
    useful_cash = np.minimum(budget.free_for_other_bills, model.sent(keys, latest_runs[keys]).sum())
    draft = Draft(budget)
    for run in range(model.runs):
        # A bill waits as long as a later run within its limit may spend as much as this one.
        as_good = run + 1 + np.flatnonzero(useful_cash[run + 1 :] >= useful_cash[run])
        can_wait = latest_runs[keys] >= as_good.min(initial=model.runs)
        pressing = keys[draft.waiting(run)[keys] & (model.deadlines[keys] <= run) & ~can_wait]
        draft.pay_in_order(pressing, run, budget, may_split=np.zeros(len(pressing), bool))
    return budget.with_last_runs(draft.runs)

"""Paying first the bills that would otherwise be later than the caller allows."""

import numpy as np

from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.solve.draft import Draft


def with_lateness_limited(budget: Budget, max_days_late: int | None) -> Budget:
    """The budget under which each of the ledger's bills is paid within `max_days_late` days of its due date.

    The oldest are booked first, and one that does not fit by then is booked as soon as it does. They do not become
    obligations, so they take no cash that an obligation needs.
    """
    if max_days_late is None:
        return budget

    model = budget.model
    latest_runs = np.maximum(model.calendar.last_run_by(model.prices.due + max_days_late), model.deadlines)
    is_known = model.keys < model.num_known
    keys = np.flatnonzero(is_known & ~budget.obligations.must_pay & (latest_runs < model.runs))
    keys = keys[np.argsort(model.prices.due[keys], kind="stable")]

    # Cash beyond what all these bills need does not make one run better than another.
    total_needed = model.sent(keys, latest_runs[keys]).sum()
    useful_cash = np.minimum(budget.free_for_other_bills, total_needed)

    draft = Draft(budget)
    for run in range(model.runs):
        # A bill waits as long as a later run within its limit may spend as much as this one.
        runs_as_good = run + 1 + np.flatnonzero(useful_cash[run + 1 :] >= useful_cash[run])
        can_wait = latest_runs[keys] >= runs_as_good.min(initial=model.runs)
        is_due = model.deadlines[keys] <= run
        urgent = keys[draft.waiting(run)[keys] & is_due & ~can_wait]
        draft.pay_in_order(urgent, run, budget, may_split=np.zeros(len(urgent), bool))
    return budget.with_last_runs(draft.runs)

"""Whether the firm can pay its suppliers on time, whichever bills it pays first."""

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.plan.model.cash import Prospects
from sdfscp_ledger.plan.model.cents import Cents, to_money, totals_by
from sdfscp_ledger.plan.model.model import Model
from sdfscp_ledger.plan.records import KeepingUp
from sdfscp_ledger.weeks import WEEK

# The cash that is left at the plan's end is the least of this many days, which take in a monthly payroll.
_LAST_DAYS = 31
# An estimate of when the cash runs out looks this many days beyond the plan.
_FURTHEST_DAYS = 730


def _typical_totals(prospects: Prospects) -> Floats:
    """(day,): what has come in by then. With a history that is the median future, which a rare windfall cannot move."""
    if prospects.futures is None:
        return prospects.receipts.cumsum(dtype=np.float64)
    return np.median(prospects.futures.cumsum(axis=1), axis=0)


def _a_week(totals: Floats | Cents, days: int) -> int:
    """What a running total gains in a week, over so many days.

    The days may start anywhere in the first four weeks, so that it hardly matters where a payroll falls.
    """
    starts = np.arange(min(4 * WEEK, days))
    return round(WEEK * (totals[starts + days] - totals[starts]).mean() / days)


def receipts_and_keeping_up(model: Model, prospects: Prospects) -> tuple[int, KeepingUp]:
    """The typical receipts of a week in cents, and whether they keep up with every bill as it falls due."""
    calendar = model.calendar
    received = _typical_totals(prospects)
    receipts = _a_week(received, prospects.days_in_view)
    new_bills = round(WEEK * model.amounts[model.known :].sum() / max(calendar.days[-2], 1))
    net = receipts - _a_week(prospects.outflows.cumsum(), prospects.days_in_view) - new_bills

    due = model.by_day(np.cumsum(totals_by(model.due_runs, model.sent(model.keys, model.due_runs), model.runs)))
    left = model.cash.spendable + (received - prospects.receipts.cumsum())[: calendar.length] - due
    days_behind = np.flatnonzero((due > 0) & (left < 0))
    behind_from = caught_up_by = None
    if len(days_behind):
        behind_from = calendar.date_of(days_behind[0])
        if days_behind[-1] + 1 < calendar.length and (net >= 0 or not new_bills):
            caught_up_by = calendar.date_of(days_behind[-1] + 1)
    elif net < 0 and new_bills:
        days_left = WEEK * max(left[-_LAST_DAYS:].min(), 0) / -net
        if days_left < _FURTHEST_DAYS:
            behind_from = calendar.date_of(calendar.length + days_left)
    return receipts, KeepingUp(behind_from, caught_up_by, to_money(net), to_money(new_bills))

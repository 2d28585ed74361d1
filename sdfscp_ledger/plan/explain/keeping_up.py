"""Whether the firm can pay its suppliers on time, whichever bills it pays first."""

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.plan.model.cash import Prospects
from sdfscp_ledger.plan.model.cents import to_money, totals_by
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


def _daily_rate(totals: Floats) -> float:
    """The slope of a running total. Unlike its two ends, that hardly depends on where a payroll falls."""
    return float(np.polyfit(np.arange(len(totals)), totals, 1)[0])


def receipts_and_keeping_up(model: Model, prospects: Prospects) -> tuple[int, KeepingUp]:
    """The typical receipts of a week in cents, and whether they keep up with every bill as it falls due."""
    calendar = model.calendar
    received = _typical_totals(prospects)
    days = prospects.days_in_view
    weekly_receipts = round(WEEK * (received[days] - received[0]) / days)
    new_bills_a_day = model.amounts[model.known :].sum() / max(calendar.days[-2], 1)
    net_a_day = _daily_rate((received - prospects.outflows.cumsum())[: days + 1]) - new_bills_a_day

    due = model.by_day(np.cumsum(totals_by(model.due_runs, model.sent(model.keys, model.due_runs), model.runs)))
    left = model.cash.spendable + (received - prospects.receipts.cumsum())[: calendar.length] - due
    days_behind = np.flatnonzero((due > 0) & (left < 0))
    behind_from = caught_up_by = None
    if len(days_behind):
        behind_from = calendar.date_of(days_behind[0])
        if days_behind[-1] + 1 < calendar.length and (net_a_day >= 0 or not new_bills_a_day):
            caught_up_by = calendar.date_of(days_behind[-1] + 1)
    elif net_a_day < 0 and new_bills_a_day:
        days_left = max(left[-_LAST_DAYS:].min(), 0) / -net_a_day
        if days_left < _FURTHEST_DAYS:
            behind_from = calendar.date_of(calendar.length + days_left)
    weekly = (to_money(round(WEEK * amount)) for amount in (net_a_day, new_bills_a_day))
    return weekly_receipts, KeepingUp(behind_from, caught_up_by, *weekly)

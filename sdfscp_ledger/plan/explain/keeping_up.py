"""Whether the firm can pay its suppliers on time, whichever bills it pays first."""

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.plan.model.cash import Forecast
from sdfscp_ledger.plan.model.cents import Cents, to_money, totals_by
from sdfscp_ledger.plan.model.model import Model
from sdfscp_ledger.plan.records import KeepingUp
from sdfscp_ledger.weeks import WEEK

# The cash at the plan's end is taken as the lowest of this many last days, so that a monthly payroll is among them.
_LAST_DAYS = 31
# An estimate of when the cash runs out looks this many days beyond the plan.
_FURTHEST_DAYS = 730


def _typical_totals(forecast: Forecast) -> Floats:
    """(day,): the cumulative receipts. With a history it is their median, which a rare windfall cannot move."""
    if forecast.futures is None:
        return forecast.receipts.cumsum(dtype=np.float64)
    return np.median(forecast.futures.cumsum(axis=1), axis=0)


def _weekly_rate(totals: Floats | Cents, days: int) -> int:
    """What a daily running total gains in a week, over a window of `days` days.

    It is averaged over windows that start in the first four weeks, so that it hardly matters where a payroll falls.
    """
    starts = np.arange(min(4 * WEEK, days))
    gains = totals[starts + days] - totals[starts]
    return round(WEEK * gains.mean() / days)


def receipts_and_keeping_up(model: Model, forecast: Forecast) -> tuple[int, KeepingUp]:
    """The typical receipts of a week in cents, and whether they keep up with every bill as it falls due."""
    calendar = model.calendar
    received = _typical_totals(forecast)
    last_run_day = calendar.days[-2]
    weekly_receipts = _weekly_rate(received, forecast.days_in_view)
    weekly_outflows = _weekly_rate(forecast.outflows.cumsum(), forecast.days_in_view)
    weekly_new_bills = round(WEEK * model.amounts[model.num_known :].sum() / max(last_run_day, 1))
    weekly_net = weekly_receipts - weekly_outflows - weekly_new_bills

    # The daily balances, if typical receipts come in and every bill is paid in its last run on time.
    due_by_run = totals_by(model.due_runs, model.sent(model.keys, model.due_runs), model.runs)
    due = model.by_day(np.cumsum(due_by_run))
    above_expected = (received - forecast.receipts.cumsum())[: calendar.length]
    balances = model.cash.spendable + above_expected - due
    days_behind = np.flatnonzero((due > 0) & (balances < 0))

    behind_from = None
    caught_up_by = None
    is_losing_ground = weekly_net < 0 and weekly_new_bills != 0
    if len(days_behind):
        behind_from = calendar.date_of(days_behind[0])
        recovery_day = days_behind[-1] + 1
        if recovery_day < calendar.length and not is_losing_ground:
            caught_up_by = calendar.date_of(recovery_day)
    elif is_losing_ground:
        final_cash = max(balances[-_LAST_DAYS:].min(), 0)
        days_left = WEEK * final_cash / -weekly_net
        if days_left < _FURTHEST_DAYS:
            behind_from = calendar.date_of(calendar.length + days_left)
    return weekly_receipts, KeepingUp(behind_from, caught_up_by, to_money(weekly_net), to_money(weekly_new_bills))

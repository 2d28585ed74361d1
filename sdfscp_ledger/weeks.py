"""Past receipts as weekly totals, which is what the forecaster reads."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.records import DatedAmount, Flow

WEEK = 7
_SHORTEST_MONTH = 28
# A gap between dates is suspicious if it is over this many days, and also over this many times the median gap.
_LONG_GAP_DAYS = 56
_LONG_GAP_MEDIANS = 8


def received(flows: Iterable[Flow]) -> list[DatedAmount]:
    """The money that has come in: all of each receipt, or the settled part of one that is still open."""
    amounts = (DatedAmount(flow.date, flow.settled if flow.is_open else flow.amount) for flow in flows)
    return [receipt for receipt in amounts if receipt.amount > 0]


def whole_weeks(days: Sequence[int], last: int | None = None) -> int:
    """How many whole weeks a history covers. `days` have rows, are counted from 0, and end at `last` if it is given.

    The last week counts as whole once it reaches the latest day of the week on which any row falls. So a history with
    rows only on working days may end on a Friday.
    """
    if not days:
        return 0
    latest = max(days) if last is None else min(max(days), last)
    last_day_of_week = max(day % WEEK for day in days)
    weeks = (latest - last_day_of_week) // WEEK + 1
    return max(weeks, 0)


def weekly_totals(amounts: Sequence[DatedAmount], first: date, weeks: int) -> Floats:
    """The sum in each of so many weeks from the day `first`. Other dates are left out."""
    week_numbers = np.array([(day - first).days // WEEK for day, _ in amounts], np.int64)
    values = np.array([float(amount) for _, amount in amounts])
    is_within = (week_numbers >= 0) & (week_numbers < weeks)
    sums = np.bincount(week_numbers[is_within], weights=values[is_within], minlength=weeks)
    return sums.astype(np.float64).round(2)


def doubts_about_dates(dates: Sequence[date], file: str) -> list[str]:
    """Warnings if the sorted, distinct dates of a file's rows suggest that some empty weeks were not really empty."""
    gaps = np.diff([day.toordinal() for day in dates])
    if len(gaps) < 2:
        return []
    if gaps.min() >= _SHORTEST_MONTH:
        return [
            f"The dates of {file} are a month or more apart, so the weeks between them count as empty. "
            "If its rows are monthly totals, give daily or weekly amounts instead."
        ]
    longest = int(gaps.argmax())
    if gaps[longest] > max(_LONG_GAP_DAYS, _LONG_GAP_MEDIANS * np.median(gaps)):
        return [
            f"{file} has no row between {dates[longest]} and {dates[longest + 1]}, so those weeks count as empty. "
            "If rows are missing or a date is mistyped, correct the file."
        ]
    return []

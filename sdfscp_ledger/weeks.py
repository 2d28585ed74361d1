"""Past receipts as weekly totals, which is what the forecaster reads."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.records import DatedAmount, Flow

WEEK = 7
_SHORTEST_MONTH = 28
# A gap between dates is odd if it is over this many days, and over this many times the usual one.
_LONG_GAP = 56
_USUAL_GAPS = 8


def received(flows: Iterable[Flow]) -> list[DatedAmount]:
    """The money that has come in: all of each receipt, or the settled part of one that is still open."""
    amounts = (DatedAmount(flow.date, flow.settled if flow.is_open else flow.amount) for flow in flows)
    return [each for each in amounts if each.amount > 0]


def whole_weeks(days: Sequence[int], last: int | None = None) -> int:
    """How many whole weeks there are from day 0, if these days have rows and none after `last` counts.

    The last week is whole once it has reached the latest day of a week that has a row.
    """
    if not days:
        return 0
    latest = max(days) if last is None else min(max(days), last)
    return max((latest - max(day % WEEK for day in days)) // WEEK + 1, 0)


def weekly_totals(amounts: Sequence[DatedAmount], first: date, weeks: int) -> Floats:
    """The sum in each of so many weeks from the day `first`. Other dates are left out."""
    places = np.array([(day - first).days // WEEK for day, _ in amounts], np.int64)
    is_within = (places >= 0) & (places < weeks)
    sums = np.bincount(places[is_within], np.array([float(amount) for _, amount in amounts])[is_within], weeks)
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
    if gaps[longest] > max(_LONG_GAP, _USUAL_GAPS * np.median(gaps)):
        return [
            f"{file} has no row between {dates[longest]} and {dates[longest + 1]}, so those weeks count as empty. "
            "If rows are missing or a date is mistyped, correct the file."
        ]
    return []

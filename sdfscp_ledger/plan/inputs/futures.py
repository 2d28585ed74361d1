"""Futures of the daily receipts, from the forecaster's weeks."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.model.forecaster import sample_inflows
from sdfscp_ledger.parse.amounts import MAX_AMOUNT
from sdfscp_ledger.plan.inputs.coming import Receipt
from sdfscp_ledger.plan.inputs.history import PastWeeks
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents
from sdfscp_ledger.weeks import WEEK

FUTURES = 1000
_QUARTER = 13
# Only the largest open invoices are drawn one by one.
_MOST_DRAWN = 500
# The expected receipts leave out this share of the futures at either end, where a few are wild.
_TRIMMED = 0.05


def _in_cents(running_totals: Floats) -> Cents:
    """Daily amounts from their running totals, which are rounded so that no cent is lost."""
    return np.diff(np.minimum(running_totals, 100.0 * float(MAX_AMOUNT)).round(), prepend=0).astype(np.int64)


def futures_of(past: PastWeeks, calendar: Calendar, today: date, days: int) -> Cents:
    """As (future, day of the plan). Within a week, the cash comes on the days on which it did in some past week."""
    passed = (today - past.end).days
    before_start = (calendar.start - past.end).days
    # In whole quarters, because the forecaster prepares for each length anew, and a backtest plans many runs.
    weeks = _QUARTER * math.ceil((before_start + days) / (WEEK * _QUARTER))
    totals = past.amounts.sum(axis=1)
    shapes = past.amounts[totals > 0] / totals[totals > 0, None]
    chosen = np.random.default_rng(1).choice(len(shapes), (FUTURES, weeks), p=totals[totals > 0] / totals.sum())
    daily = (sample_inflows(totals, weeks, FUTURES)[..., None] * shapes[chosen]).reshape(FUTURES, -1)
    daily[:, :passed] = 0.0  # that is in today's cash
    come = np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0)))[:, before_start : before_start + days]
    come[:, 0] = 0.0  # a first run after today cannot count on what may come in before it
    return _in_cents(come)


def expected_of(futures: Cents) -> Cents:
    """The daily receipts on which later runs are projected."""
    order = np.argsort(futures.sum(axis=1), kind="stable")
    trimmed = round(_TRIMMED * len(futures))
    return _in_cents(futures[order[trimmed : len(order) - trimmed]].mean(axis=0).cumsum())


def _at_the_pace_of(futures: Cents, stated: Cents) -> Cents:
    """The stated receipts, as far ahead of their dates or behind them as each future is beside the mean.

    So a steady stream gets the history's spread, and a single large receipt moves in time and keeps its size.
    """
    weeks = -(-(len(stated) - 1) // WEEK)
    days = len(stated)
    # Weeks end on the day of the first run, as the forecaster's do.
    ends = np.minimum(WEEK * np.arange(weeks + 1), days - 1)
    come = futures.cumsum(axis=1, dtype=np.float64)
    due = stated.cumsum(dtype=np.float64)
    mean = come.mean(axis=0)[ends] + 1e-6 * np.arange(weeks + 1)
    by_week = np.interp(come[:, ends], mean, due[ends])
    week = (np.arange(days) + WEEK - 1) // WEEK
    before = np.maximum((np.arange(days) - 1) // WEEK, 0)
    in_week = due[ends[week]] - due[ends[before]]
    share = np.where(in_week > 0, (due - due[ends[before]]) / np.maximum(in_week, 1), np.arange(days) == ends[week])
    return _in_cents(by_week[:, before] + share * (by_week[:, week] - by_week[:, before]))


def spread_around(
    receipts: Sequence[Receipt], futures: Cents, delays: Sequence[int], calendar: Calendar, today: date
) -> Cents:
    """Futures of the receipts that the caller expects. Open invoices take delays, and the rest the history's spread."""
    days = futures.shape[1]
    generator = np.random.default_rng(2)
    ordered = sorted(receipts, key=lambda receipt: (receipt.due is None, -receipt.amount, receipt.date))
    drawn = min(sum(receipt.due is not None for receipt in ordered), _MOST_DRAWN)
    rest = [(max(calendar.day_of(each.date), 0), in_cents(each.amount)) for each in ordered[drawn:]]
    found = np.pad(_at_the_pace_of(futures, daily_totals(rest, days)), ((0, 0), (0, 1)))
    for receipt in ordered[:drawn]:
        if receipt.due is not None and receipt.delays_passed is not None:
            dates = calendar.day_of(receipt.due) + generator.choice(delays[receipt.delays_passed :], len(found))
        else:
            waits = generator.geometric(1 / (receipt.date - today).days, len(found))
            dates = calendar.day_of(today) + waits
        found[np.arange(len(found)), np.clip(dates, 0, days)] += in_cents(receipt.amount)
    return found[:, :days]

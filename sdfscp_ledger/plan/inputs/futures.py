"""Sampling futures of the daily receipts. The forecaster draws weekly totals, which are then spread over the days."""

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
_WEEKS_PER_QUARTER = 13
# Only this many of the largest open invoices get a random date each. The smaller ones move with the other receipts.
_MAX_SAMPLED_INVOICES = 500
# The expected receipts are a trimmed mean. It leaves out this share of the futures at either end, as some are extreme.
_TRIMMED_SHARE = 0.05
# The seeds are fixed, so that the same input gives the same plan.
_WEEKDAY_SEED = 1
_DELAY_SEED = 2
# Added for each week to cumulative receipts, in cents, because interpolation needs them to be strictly increasing.
_MIN_WEEKLY_INCREASE = 1e-6


def _daily_cents(running_totals: Floats) -> Cents:
    """Daily amounts from their running totals. Rounding the totals, and not the days, means that no cent is lost."""
    capped = np.minimum(running_totals, 100.0 * float(MAX_AMOUNT))
    return np.diff(capped.round(), prepend=0).astype(np.int64)


def futures_of(past: PastWeeks, calendar: Calendar, today: date, days: int) -> Cents:
    """Sample the receipts of the plan's first `days` days, as (future, day).

    Each week's total is split over its days as in a past week, which is drawn in proportion to its receipts.
    """
    days_until_today = (today - past.end).days
    days_until_start = (calendar.start - past.end).days
    # The forecaster prepares anew for each horizon, and a backtest plans many runs, so whole quarters are used.
    weeks = _WEEKS_PER_QUARTER * math.ceil((days_until_start + days) / (WEEK * _WEEKS_PER_QUARTER))

    past_totals = past.amounts.sum(axis=1)
    has_receipts = past_totals > 0
    patterns = past.amounts[has_receipts] / past_totals[has_receipts, None]
    probabilities = past_totals[has_receipts] / past_totals.sum()
    drawn_patterns = np.random.default_rng(_WEEKDAY_SEED).choice(len(patterns), (FUTURES, weeks), p=probabilities)

    weekly = sample_inflows(past_totals, weeks, FUTURES)
    daily = (weekly[..., None] * patterns[drawn_patterns]).reshape(FUTURES, -1)
    daily[:, :days_until_today] = 0.0  # These receipts are already in today's cash.

    # With the padding, column `n` is the total by `n` days after the history's end.
    cumulative = np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0)))
    cumulative = cumulative[:, days_until_start : days_until_start + days]
    cumulative[:, 0] = 0.0  # A first run after today cannot count on what may come in before it.
    return _daily_cents(cumulative)


def expected_of(futures: Cents) -> Cents:
    """The daily receipts on which later runs are projected: the trimmed mean of the futures."""
    order = np.argsort(futures.sum(axis=1), kind="stable")
    num_trimmed = round(_TRIMMED_SHARE * len(futures))
    central = futures[order[num_trimmed : len(order) - num_trimmed]]
    return _daily_cents(central.mean(axis=0).cumsum())


def _time_warped(futures: Cents, stated: Cents) -> Cents:
    """Futures of the `stated` daily receipts, in which they arrive faster or slower as the sampled `futures` do.

    If a sampled future has received by week 3 what the mean receives by week 5, then the stated receipts of the first
    5 weeks arrive by week 3. So a steady stream gets the history's spread, and a single large receipt moves in time and
    keeps its size.
    """
    num_days = len(stated)
    num_weeks = math.ceil((num_days - 1) / WEEK)
    # Weeks end on the weekday of the first run, as the forecaster's do.
    week_ends = np.minimum(WEEK * np.arange(num_weeks + 1), num_days - 1)

    # Map each future's total by each week's end from the scale of the mean to that of the stated receipts.
    sampled_totals = futures.cumsum(axis=1, dtype=np.float64)
    stated_totals = stated.cumsum(dtype=np.float64)
    mean_totals = sampled_totals.mean(axis=0)[week_ends] + _MIN_WEEKLY_INCREASE * np.arange(num_weeks + 1)
    warped_totals = np.interp(sampled_totals[:, week_ends], mean_totals, stated_totals[week_ends])

    # Within a week, the cash comes on the days of its stated receipts, or on its last day if it has none.
    days = np.arange(num_days)
    week = (days + WEEK - 1) // WEEK
    previous_week = np.maximum(week - 1, 0)
    stated_before_week = stated_totals[week_ends[previous_week]]
    stated_in_week = stated_totals[week_ends[week]] - stated_before_week
    stated_share = (stated_totals - stated_before_week) / np.maximum(stated_in_week, 1)
    share_received = np.where(stated_in_week > 0, stated_share, days == week_ends[week])

    before_week = warped_totals[:, previous_week]
    return _daily_cents(before_week + share_received * (warped_totals[:, week] - before_week))


def spread_around(
    receipts: Sequence[Receipt], futures: Cents, delays: Sequence[int], calendar: Calendar, today: date
) -> Cents:
    """Futures of the receipts that the caller expects, as (future, day).

    Each open invoice gets a random delay. The other receipts get the spread of the history's `futures`.
    """
    num_futures, num_days = futures.shape
    invoices_first = sorted(receipts, key=lambda receipt: (receipt.due is None, -receipt.amount, receipt.date))
    num_invoices = sum(receipt.due is not None for receipt in receipts)
    num_sampled = min(num_invoices, _MAX_SAMPLED_INVOICES)

    others = [
        (max(calendar.day_of(receipt.date), 0), in_cents(receipt.amount)) for receipt in invoices_first[num_sampled:]
    ]
    daily = _time_warped(futures, daily_totals(others, num_days))
    daily = np.pad(daily, ((0, 0), (0, 1)))  # The extra column collects what comes after the last day.

    generator = np.random.default_rng(_DELAY_SEED)
    for receipt in invoices_first[:num_sampled]:
        if receipt.due is not None and receipt.delays_passed is not None:
            possible_delays = delays[receipt.delays_passed :]
            days = calendar.day_of(receipt.due) + generator.choice(possible_delays, num_futures)
        else:
            mean_wait = (receipt.date - today).days
            days = calendar.day_of(today) + generator.geometric(1 / mean_wait, num_futures)
        daily[np.arange(num_futures), np.clip(days, 0, num_days)] += in_cents(receipt.amount)
    return daily[:, :num_days]

"""Futures of the daily receipts, from the forecaster's weeks."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecaster import LONGEST_HISTORY, sample_inflows
from sdfscp_gym.model.history import FEWEST_RECEIPTS
from sdfscp_ledger.flows import listed_flows, with_repetitions
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO
from sdfscp_ledger.plan.inputs.coming import Receipt
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents, to_money
from sdfscp_ledger.records import Inflows
from sdfscp_ledger.text import count
from sdfscp_ledger.weeks import WEEK, doubts_about_dates, received, whole_weeks

FUTURES = 1000
FEWEST_WEEKS = 8
# With a shorter history than this, the plan says that its odds are rough.
_TELLING_WEEKS = 26
# A history in which fewer weeks than this are empty is steady: if it stops, the file has ended, and not the business.
_STEADY_SHARE = 0.25
_MOST_MISSING_WEEKS = 26
_QUARTER = 13
# In a steady history, a day that brings as much as this many usual weeks is unlikely to be trade.
_OUTSIZED_WEEKS = 4
# Past rows that are marked as open bring a warning if they come to over this share of the receipts.
_MOST_OPEN_SHARE = 0.05
# Only the largest open invoices are drawn one by one.
_MOST_DRAWN = 500
# The expected receipts leave out this share of the futures at either end, where a few are wild.
_TRIMMED = 0.05


class PastWeeks(NamedTuple):
    #: (week, day): the receipts in cents, oldest first.
    amounts: Floats
    #: The last of those days.
    end: date


def _weeks_until(history: Inflows, end: date, today: date) -> Floats:
    flows = with_repetitions(listed_flows(history), today)
    dates = {flow.date for flow in flows if not flow.is_open} | set(history.span or ())
    weeks = min(whole_weeks([(end - day).days for day in dates if day <= end]), LONGEST_HISTORY)
    back = [((end - day).days, in_cents(amount)) for day, amount in received(flows) if day <= end]
    return daily_totals(back, WEEK * weeks)[::-1].reshape(weeks, WEEK).astype(np.float64)


def _longest_dry_spell(totals: Floats) -> int:
    return int(np.diff(np.flatnonzero(totals)).max(initial=1)) - 1


def _outsized(past: PastWeeks) -> list[str]:
    totals, days = past.amounts.sum(axis=1), past.amounts.ravel()
    usual = np.median(totals)
    if (totals == 0).mean() >= _STEADY_SHARE or not (large := days[days > _OUTSIZED_WEEKS * usual]).size:
        return []
    # Customers who pay by the month are trade.
    if len(large) > len(totals) / 5:
        return []
    day = past.end - timedelta(len(days) - 1 - int(days.argmax()))
    others = f" ({len(large):,} days stand out so)" if len(large) > 1 else ""
    return [
        f"The history has {to_money(days.max()):,} on {day}, where a usual week brings {to_money(usual):,}{others}. "
        "The plan expects more like it, so take it out if it was a loan or a transfer."
    ]


def past_weeks(history: Inflows, today: date, remarks: Remarks) -> PastWeeks:
    """The money that came in up to today, in whole weeks. Too short or too empty a history raises `InputError`."""
    flows = [flow for flow in with_repetitions(listed_flows(history), today) if not flow.is_open]
    dates = sorted({day for day in (*(flow.date for flow in flows), *(history.span or ())) if day <= today})
    is_current = not dates or (history.span is not None and history.span[1] >= today)
    last_row = today if is_current else dates[-1]
    missing, listed_weeks = (today - last_row).days // WEEK, _weeks_until(history, last_row, today).sum(axis=1)
    has_ended = missing > _longest_dry_spell(listed_weeks)
    end = last_row if has_ended and (listed_weeks == 0).mean() < _STEADY_SHARE else today
    amounts = _weeks_until(history, end, today)
    totals = amounts.sum(axis=1)
    if missing > max(_MOST_MISSING_WEEKS, _longest_dry_spell(listed_weeks)):
        raise InputError(
            f"{argument('history')} ends on {last_row}, {count(missing, 'week')} before this run, so it says little of "
            f"the cash to come. Export it up to {today}, or check {option('as_of')}."
        )
    later = [flow for flow in (*listed_flows(history), *history.awaited) if flow.is_open or flow.date > today]
    if not flows and later:
        raise InputError(
            f"{argument('history')} lists only what is still open, and no money that came in. Give a bank statement, "
            f"or invoices with their dates of payment. Open invoices go in {option('inflows')}."
        )
    if len(totals) < FEWEST_WEEKS or not totals.any():
        raise InputError(
            f"{argument('history')} is too {'short' if len(totals) < FEWEST_WEEKS else 'empty'}: up to {today} it has "
            f"{count(len(totals), 'whole week')}, with money coming in during {np.count_nonzero(totals)}. It needs at "
            f"least {FEWEST_WEEKS} weeks, and a year is better. Export more, or pass {option('inflows')} instead."
        )
    if np.count_nonzero(totals) < FEWEST_RECEIPTS:
        remarks.warnings.append(
            f"Money came in during only {np.count_nonzero(totals)} of the history's {len(totals)} weeks, which is too "
            "little to trust the odds. Export more."
        )
    if has_ended and missing > 1:
        taken = "as empty" if end == today else "as unknown"
        remarks.warnings.append(
            f"The history ends on {last_row}, and the {missing} weeks since then count {taken}. Export it up to today, "
            "or add a row of 0 for today if nothing came in."
        )
    remarks.warnings += doubts_about_dates([day for day in dates if (end - day).days < amounts.size], "the history")
    rough = " That is short, so the odds are rough." if len(totals) < _TELLING_WEEKS else ""
    remarks.notes.append(
        f"The history has {to_money(totals.sum()):,} coming in over the {len(totals)} weeks up to {end}. All of it "
        f"counts as trade that may recur, so take any loans and transfers out of the file.{rough}"
    )
    if gone := sum((amount for day, amount in history.outflows if day <= today), ZERO):
        remarks.notes.append(f"The history's {gone:,} going out is not used. Give fixed costs as {option('outflows')}.")
    remarks.warnings += _outsized(PastWeeks(amounts, end))
    unbooked = (flow for flow in later if flow.date <= today and flow.amount > 0 and not flow.is_due_date)
    if (
        in_cents(pending := sum((flow.amount - flow.settled for flow in unbooked), ZERO))
        > _MOST_OPEN_SHARE * totals.sum()
    ):
        remarks.warnings.append(
            f"{pending:,} of the history's past receipts is left out, because its rows lack a date or a mark of "
            "payment. If it came in, fill those in or delete their column."
        )
    if awaited := sum((flow.amount - flow.settled for flow in later if flow.amount > 0), ZERO):
        remarks.notes.append(
            f"The history's {awaited:,} that is still open or dated after today is no part of the past. "
            f"A plan counts on such receipts only in {option('inflows')}."
        )
    return PastWeeks(amounts, end)


def _in_cents(running_totals: Floats) -> Cents:
    """Daily amounts from their running totals, which are rounded so that no cent is lost."""
    return np.diff(np.minimum(running_totals, 100.0 * float(MAX_AMOUNT)).round(), prepend=0).astype(np.int64)


def futures_of(past: PastWeeks, calendar: Calendar, today: date, days: int) -> Cents:
    """As (future, day of the plan). Within a week, the cash comes on the days on which it did in some past week."""
    passed, before_start = (today - past.end).days, (calendar.start - past.end).days
    # In whole quarters, because the forecaster prepares for each length anew, and a backtest plans many runs.
    weeks, totals = _QUARTER * math.ceil((before_start + days) / (WEEK * _QUARTER)), past.amounts.sum(axis=1)
    shapes = past.amounts[totals > 0] / totals[totals > 0, None]
    chosen = np.random.default_rng(1).choice(len(shapes), (FUTURES, weeks), p=totals[totals > 0] / totals.sum())
    daily = (sample_inflows(totals, weeks, FUTURES)[..., None] * shapes[chosen]).reshape(FUTURES, -1)
    daily[:, :passed] = 0.0  # that is in today's cash
    come = np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0)))[:, before_start : before_start + days]
    come[:, 0] = 0.0  # a first run after today cannot count on what may come in before it
    return _in_cents(come)


def expected_of(futures: Cents) -> Cents:
    """The daily receipts on which later runs are projected."""
    order, trimmed = np.argsort(futures.sum(axis=1), kind="stable"), round(_TRIMMED * len(futures))
    return _in_cents(futures[order[trimmed : len(order) - trimmed]].mean(axis=0).cumsum())


def _at_the_pace_of(futures: Cents, stated: Cents) -> Cents:
    """The stated receipts, as far ahead of their dates or behind them as each future is beside the mean.

    So a steady stream gets the history's spread, and a single large receipt moves in time and keeps its size.
    """
    weeks, days = -(-(len(stated) - 1) // WEEK), len(stated)
    # Weeks end on the day of the first run, as the forecaster's do.
    ends = np.minimum(WEEK * np.arange(weeks + 1), days - 1)
    come, due = futures.cumsum(axis=1, dtype=np.float64), stated.cumsum(dtype=np.float64)
    mean = come.mean(axis=0)[ends] + 1e-6 * np.arange(weeks + 1)
    by_week = np.interp(come[:, ends], mean, due[ends])
    week, before = (np.arange(days) + WEEK - 1) // WEEK, np.maximum((np.arange(days) - 1) // WEEK, 0)
    in_week = due[ends[week]] - due[ends[before]]
    share = np.where(in_week > 0, (due - due[ends[before]]) / np.maximum(in_week, 1), np.arange(days) == ends[week])
    return _in_cents(by_week[:, before] + share * (by_week[:, week] - by_week[:, before]))


def spread_around(
    receipts: Sequence[Receipt], futures: Cents, delays: Sequence[int], calendar: Calendar, today: date
) -> Cents:
    """Futures of the receipts that the caller expects. Open invoices take delays, and the rest the history's spread."""
    days, generator = futures.shape[1], np.random.default_rng(2)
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

"""The past receipts as the forecaster reads them: in whole weeks, without stray rows and one-off receipts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecaster import LONGEST_HISTORY
from sdfscp_gym.model.history import FEWEST_RECEIPTS
from sdfscp_ledger.flows import listed_flows, with_repetitions
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.inputs.coming import unsettled_total
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.cents import daily_totals, in_cents, to_money
from sdfscp_ledger.records import Flow, Inflows
from sdfscp_ledger.text import count
from sdfscp_ledger.weeks import WEEK, doubts_about_dates, received, whole_weeks

FEWEST_WEEKS = 8
# With a shorter history than this, the plan says that its odds are rough.
_RELIABLE_WEEKS = 26
# A history is steady if less than this share of its weeks is empty. If such a history stops, it is the export that has
# ended, and not the business.
_STEADY_SHARE = 0.25
# A history that ended more weeks ago than this is refused, unless it has had as long a spell without receipts before.
_MAX_MISSING_WEEKS = 26
# In a steady history, a day that brings as much as this many typical weeks is unlikely to be trade.
_OUTSIZED_WEEKS = 4
# Such days are trade after all if there is more than one in this many weeks, as when customers pay by the month.
_WEEKS_PER_OUTSIZED_DAY = 5
# Past rows that are marked as open bring a warning if they come to over this share of the receipts.
_MAX_OPEN_SHARE = 0.05
# A day that brings this many times the third best week is an outlier, which is not expected again.
_ONE_OFF_RATIO = 4
# The oldest rows are strays, which probably have mistyped dates, if they are few and a long gap follows them. Few is
# up to this number or this share of the dates.
_FEW_STRAYS = 3
_STRAY_SHARE = 0.05
# A long gap is over this many days, and over this many times as long as any later gap.
_STRAY_GAP_DAYS = 56
_STRAY_GAP_RATIO = 4
_YEAR = 365


class ShortHistoryError(InputError):
    """The history has too few weeks, or no receipts. `problem` is the message without its remedy."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem} {remedy}".rstrip())
        self.problem = problem


class PastWeeks(NamedTuple):
    #: (week, day): the receipts in cents, oldest first.
    amounts: Floats
    #: The last of those days.
    end: date


def _weeks_until(history: Inflows, end: date, today: date) -> Floats:
    """The receipts in cents as (week, day), oldest first, in the whole weeks that finish on `end`."""
    flows = with_repetitions(listed_flows(history), today)
    dates = {flow.date for flow in flows if not flow.is_open} | set(history.span or ())
    ages = [(end - day).days for day in dates if day <= end]
    weeks = min(whole_weeks(ages), LONGEST_HISTORY)

    receipts_by_age = [((end - day).days, in_cents(amount)) for day, amount in received(flows) if day <= end]
    newest_first = daily_totals(receipts_by_age, WEEK * weeks)
    return newest_first[::-1].reshape(weeks, WEEK).astype(np.float64)


def _longest_dry_spell(weekly_totals: Floats) -> int:
    """The most weeks in a row without receipts, between two that have some."""
    return int(np.diff(np.flatnonzero(weekly_totals)).max(initial=1)) - 1


def _is_steady(weekly_totals: Floats) -> bool:
    return bool((weekly_totals == 0).mean() < _STEADY_SHARE)


def _first_date_after_strays(dates: Sequence[date]) -> date | None:
    """Where a history with these sorted dates really starts, or None if its oldest dates are not strays."""
    gaps = np.diff([day.toordinal() for day in dates])
    few = max(_FEW_STRAYS, int(_STRAY_SHARE * len(dates)))
    max_strays = min(few, len(dates) - FEWEST_WEEKS)
    for num_strays in range(max_strays, 0, -1):
        longest_later_gap = gaps[num_strays:].max()
        if gaps[num_strays - 1] > max(_STRAY_GAP_DAYS, _STRAY_GAP_RATIO * longest_later_gap):
            return dates[num_strays]
    return None


def without_strays(history: Inflows, today: date, remarks: Remarks) -> Inflows:
    """The history without rows that lie far before all others, since the weeks between would count as empty."""
    flows = listed_flows(history)
    dates = sorted({flow.date for flow in with_repetitions(flows, today) if not flow.is_open and flow.date <= today})
    # A row of 0 shows only in the span. It may stand for some months without receipts, so it is a possible stray only
    # if it is over a year before the first amount.
    if dates and history.span and (dates[0] - history.span[0]).days > _YEAR:
        dates.insert(0, history.span[0])
    start = _first_date_after_strays(dates)
    if start is None:
        return history

    strays = sorted(flow for flow in flows if flow.date < start)
    oldest = strays[0] if strays else Flow(dates[0], ZERO)
    others = f", and {count(len(strays) - 1, 'more row')} before {start}," if len(strays) > 1 else ""
    remarks.warnings.append(
        f"The history's row of {oldest.amount:,} on {oldest.date}{others} lies far before the rest, and is left "
        "out. If its date is mistyped, correct it."
    )
    return replace(
        history,
        receipts=tuple(receipt for receipt in history.receipts if receipt.date >= start),
        outflows=tuple(outflow for outflow in history.outflows if outflow.date >= start),
        span=(start, history.span[1]) if history.span else None,
    )


def _date_at(past: PastWeeks, index: int) -> date:
    """The date of an entry in the flattened amounts."""
    return past.end - timedelta(past.amounts.size - 1 - index)


def _without_one_offs(past: PastWeeks, remarks: Remarks) -> PastWeeks:
    """Replace each outlier by a median day, because the forecaster would take a recent one for a new level."""
    totals = past.amounts.sum(axis=1)
    if np.count_nonzero(totals) < FEWEST_WEEKS:
        return past

    daily = past.amounts.flatten()
    median_day = np.median(daily[daily > 0]).round()
    median_week = to_money(np.median(totals[totals > 0]))
    third_best_week = np.sort(totals)[-3]
    for index in np.flatnonzero(daily > _ONE_OFF_RATIO * third_best_week).tolist():
        remarks.warnings.append(
            f"The history has {to_money(daily[index]):,} on {_date_at(past, index)}, where a usual week brings "
            f"{median_week:,}. It may be a loan, so the plan does not expect it again. If you do, list your receipts "
            f"in {option('inflows')}."
        )
        daily[index] = median_day
    return past._replace(amounts=daily.reshape(past.amounts.shape))


def _warn_of_outsized_days(past: PastWeeks, remarks: Remarks) -> None:
    """Warn of receipts that are too large for a steady business, but not so large that they are left out."""
    totals = past.amounts.sum(axis=1)
    if not _is_steady(totals):
        return

    daily = past.amounts.ravel()
    median_week = np.median(totals)
    num_outsized = np.count_nonzero(daily > _OUTSIZED_WEEKS * median_week)
    if not 0 < num_outsized <= len(totals) / _WEEKS_PER_OUTSIZED_DAY:
        return

    day = _date_at(past, int(daily.argmax()))
    others = f" ({num_outsized:,} days stand out so)" if num_outsized > 1 else ""
    remarks.warnings.append(
        f"The history has {to_money(daily.max()):,} on {day}, where a usual week brings {to_money(median_week):,}"
        f"{others}. The plan expects more like it, so take it out if it was a loan or a transfer."
    )


class _Ending(NamedTuple):
    """Where a history ends."""

    #: The date of its last row, or today if it reaches that far.
    last_row: date
    #: The whole weeks since then, if they are more than any earlier spell without receipts, or else 0.
    missing_weeks: int
    #: The last day that the forecaster reads. Any days between `last_row` and this one count as empty.
    end: date


def _ending_of(history: Inflows, dates: Sequence[date], today: date) -> _Ending:
    """Tell an export that stops early from a business with no recent receipts. `dates` are sorted, and up to today."""
    reaches_today = not dates or (history.span is not None and history.span[1] >= today)
    last_row = today if reaches_today else dates[-1]
    weeks_since = (today - last_row).days // WEEK
    listed_totals = _weeks_until(history, last_row, today).sum(axis=1)
    if weeks_since <= _longest_dry_spell(listed_totals):
        return _Ending(last_row, missing_weeks=0, end=today)

    end = last_row if _is_steady(listed_totals) else today
    if weeks_since > _MAX_MISSING_WEEKS:
        raise InputError(
            f"{argument('history')} ends on {last_row}, {count(weeks_since, 'week')} before this run, so it says "
            f"little of the cash to come. Export it up to {today}, or check {option('as_of')}."
        )
    return _Ending(last_row, weeks_since, end)


def _check_length(weekly_totals: Floats, today: date, remarks: Remarks) -> None:
    """Refuse a history that is too short or has no receipts, and warn of one that has few."""
    num_weeks = len(weekly_totals)
    weeks_with_receipts = np.count_nonzero(weekly_totals)
    if num_weeks < FEWEST_WEEKS or not weeks_with_receipts:
        fault = "short" if num_weeks < FEWEST_WEEKS else "empty"
        raise ShortHistoryError(
            f"{argument('history')} is too {fault}: up to {today} it has {count(num_weeks, 'whole week')}, with money "
            f"coming in during {weeks_with_receipts}. It needs at least {FEWEST_WEEKS} weeks, and a year is better.",
            remedy=f"Export more, or pass {option('inflows')} instead.",
        )
    if weeks_with_receipts < FEWEST_RECEIPTS:
        remarks.warnings.append(
            f"Money came in during only {weeks_with_receipts} of the history's {num_weeks} weeks, which is too "
            "little to trust the odds. Export more."
        )


def _note_what_is_used(history: Inflows, weekly_totals: Floats, end: date, today: date, remarks: Remarks) -> None:
    caveat = " That is short, so the odds are rough." if len(weekly_totals) < _RELIABLE_WEEKS else ""
    remarks.notes.append(
        f"The history has {to_money(weekly_totals.sum()):,} coming in over the {len(weekly_totals)} weeks up to {end}. "
        f"It counts as trade that may recur, so leave any loans and transfers out of it.{caveat}"
    )

    paid_out = sum((amount for day, amount in history.outflows if day <= today), ZERO)
    if paid_out:
        remarks.notes.append(
            f"The history's {paid_out:,} going out is not used. Give fixed costs as {option('outflows')}."
        )


def _remark_on_pending(pending: Sequence[Flow], total_received: float, today: date, remarks: Remarks) -> None:
    """Say that the rows which are open or dated after today are left out."""
    incoming = [flow for flow in pending if flow.amount > 0]
    unconfirmed = unsettled_total(flow for flow in incoming if flow.date <= today and not flow.is_due_date)
    if in_cents(unconfirmed) > _MAX_OPEN_SHARE * total_received:
        remarks.warnings.append(
            f"{unconfirmed:,} of the history's past receipts is left out, because its rows lack a date or a mark of "
            "payment. If it came in, fill those in or delete their column."
        )

    awaited = unsettled_total(incoming)
    if awaited:
        remarks.notes.append(
            f"The history's {awaited:,} that is still open or dated after today is no part of the past. "
            f"A plan counts on such receipts only in {option('inflows')}."
        )


def past_weeks(history: Inflows, today: date, remarks: Remarks) -> PastWeeks:
    """The money that came in up to today, in whole weeks. Too short or too empty a history raises `InputError`."""
    history = without_strays(history, today, remarks)
    rows = listed_flows(history)
    booked_dates = [flow.date for flow in with_repetitions(rows, today) if not flow.is_open]
    pending = [flow for flow in (*rows, *history.awaited) if flow.is_open or flow.date > today]
    dates = sorted({day for day in (*booked_dates, *(history.span or ())) if day <= today})

    last_row, missing_weeks, end = _ending_of(history, dates, today)
    if pending and not booked_dates:
        raise InputError(
            f"{argument('history')} lists only what is still open, and no money that came in. Give a bank statement, "
            f"or invoices with their dates of payment. Open invoices go in {option('inflows')}."
        )
    amounts = _weeks_until(history, end, today)
    weekly_totals = amounts.sum(axis=1)
    _check_length(weekly_totals, today, remarks)

    if missing_weeks > 1:
        treatment = "as empty" if end == today else "as unknown"
        remarks.warnings.append(
            f"The history ends on {last_row}, and the {missing_weeks} weeks since then count {treatment}. Export it up "
            "to today, or add a row of 0 for today if nothing came in."
        )
    dates_in_use = [day for day in dates if (end - day).days < amounts.size]
    remarks.warnings += doubts_about_dates(dates_in_use, "the history")
    _note_what_is_used(history, weekly_totals, end, today, remarks)

    past = _without_one_offs(PastWeeks(amounts, end), remarks)
    _warn_of_outsized_days(past, remarks)
    _remark_on_pending(pending, weekly_totals.sum(), today, remarks)
    return past

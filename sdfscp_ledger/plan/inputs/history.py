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
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.cents import daily_totals, in_cents, to_money
from sdfscp_ledger.records import Flow, Inflows
from sdfscp_ledger.text import count
from sdfscp_ledger.weeks import WEEK, doubts_about_dates, received, whole_weeks

FEWEST_WEEKS = 8
# With a shorter history than this, the plan says that its odds are rough.
_TELLING_WEEKS = 26
# A history in which fewer weeks than this are empty is steady: if it stops, the file has ended, and not the business.
_STEADY_SHARE = 0.25
_MOST_MISSING_WEEKS = 26
# In a steady history, a day that brings as much as this many usual weeks is unlikely to be trade.
_OUTSIZED_WEEKS = 4
# Past rows that are marked as open bring a warning if they come to over this share of the receipts.
_MOST_OPEN_SHARE = 0.05
# A day that brings this many times the third best week has no like in the history, so it is not expected again.
_ONE_OFF = 4
# The oldest rows are strays if they are this few, or this share of the dates, and a gap follows them that is over so
# many days and so many times as long as any later gap.
_FEW_STRAYS = 3
_STRAY_SHARE = 0.05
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
    flows = with_repetitions(listed_flows(history), today)
    dates = {flow.date for flow in flows if not flow.is_open} | set(history.span or ())
    weeks = min(whole_weeks([(end - day).days for day in dates if day <= end]), LONGEST_HISTORY)
    back = [((end - day).days, in_cents(amount)) for day, amount in received(flows) if day <= end]
    return daily_totals(back, WEEK * weeks)[::-1].reshape(weeks, WEEK).astype(np.float64)


def _longest_dry_spell(totals: Floats) -> int:
    return int(np.diff(np.flatnonzero(totals)).max(initial=1)) - 1


def _first_date_after_strays(dates: Sequence[date]) -> date | None:
    """Where a history with these sorted dates really starts, if its oldest lie far before the rest."""
    gaps = np.diff([day.toordinal() for day in dates])
    most_strays = min(max(_FEW_STRAYS, int(_STRAY_SHARE * len(dates))), len(dates) - FEWEST_WEEKS)
    for strays in range(most_strays, 0, -1):
        if gaps[strays - 1] > max(_STRAY_GAP_DAYS, _STRAY_GAP_RATIO * gaps[strays:].max()):
            return dates[strays]
    return None


def without_strays(history: Inflows, today: date, remarks: Remarks) -> Inflows:
    """The history without rows that lie far before the rest, since the weeks between would count as empty."""
    flows = listed_flows(history)
    dates = sorted({flow.date for flow in with_repetitions(flows, today) if not flow.is_open and flow.date <= today})
    # Rows of 0 show only in the span, and may well stand for some months without receipts.
    if dates and history.span and (dates[0] - history.span[0]).days > _YEAR:
        dates.insert(0, history.span[0])
    start = _first_date_after_strays(dates)
    if start is None:
        return history
    strays = sorted(flow for flow in flows if flow.date < start) or [Flow(dates[0], ZERO)]
    others = f", and {count(len(strays) - 1, 'more row')} before {start}," if len(strays) > 1 else ""
    remarks.warnings.append(
        f"The history's row of {strays[0].amount:,} on {strays[0].date}{others} lies far before the rest, and is left "
        "out. If its date is mistyped, correct it."
    )
    return replace(
        history,
        receipts=tuple(each for each in history.receipts if each.date >= start),
        outflows=tuple(each for each in history.outflows if each.date >= start),
        span=history.span and (start, history.span[1]),
    )


def _without_one_offs(past: PastWeeks, remarks: Remarks) -> PastWeeks:
    """A day that dwarfs all others counts as a usual one. The forecaster would take a recent one for a new level."""
    totals = past.amounts.sum(axis=1)
    if np.count_nonzero(totals) < FEWEST_WEEKS:
        return past
    days = past.amounts.flatten()
    usual_day = np.median(days[days > 0]).round()
    usual_week = to_money(np.median(totals[totals > 0]))
    for place in np.flatnonzero(days > _ONE_OFF * np.sort(totals)[-3]).tolist():
        day = past.end - timedelta(len(days) - 1 - place)
        remarks.warnings.append(
            f"The history has {to_money(days[place]):,} on {day}, where a usual week brings {usual_week:,}. It may be "
            f"a loan, so the plan does not expect it again. If you do, list your receipts in {option('inflows')}."
        )
        days[place] = usual_day
    return past._replace(amounts=days.reshape(past.amounts.shape))


def _outsized(past: PastWeeks) -> list[str]:
    totals = past.amounts.sum(axis=1)
    days = past.amounts.ravel()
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
    history = without_strays(history, today, remarks)
    flows = [flow for flow in with_repetitions(listed_flows(history), today) if not flow.is_open]
    dates = sorted({day for day in (*(flow.date for flow in flows), *(history.span or ())) if day <= today})
    is_current = not dates or (history.span is not None and history.span[1] >= today)
    last_row = today if is_current else dates[-1]
    missing = (today - last_row).days // WEEK
    listed_weeks = _weeks_until(history, last_row, today).sum(axis=1)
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
        raise ShortHistoryError(
            f"{argument('history')} is too {'short' if len(totals) < FEWEST_WEEKS else 'empty'}: up to {today} it has "
            f"{count(len(totals), 'whole week')}, with money coming in during {np.count_nonzero(totals)}. It needs at "
            f"least {FEWEST_WEEKS} weeks, and a year is better.",
            remedy=f"Export more, or pass {option('inflows')} instead.",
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
        f"The history has {to_money(totals.sum()):,} coming in over the {len(totals)} weeks up to {end}. It "
        f"counts as trade that may recur, so leave any loans and transfers out of it.{rough}"
    )
    if gone := sum((amount for day, amount in history.outflows if day <= today), ZERO):
        remarks.notes.append(f"The history's {gone:,} going out is not used. Give fixed costs as {option('outflows')}.")
    past = _without_one_offs(PastWeeks(amounts, end), remarks)
    remarks.warnings += _outsized(past)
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
    return past

"""Keeping the cash that obligations would need if receipts fail.

Every run of the projection keeps to the rule that the first one does, as it would if it were planned on its own day
with the receipts so far as expected. So a payment that caution puts off is promised for the run that can make it.
"""

import math
from dataclasses import replace

import numpy as np

from sdfscp_gym.common.arrays import Flags
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.cash import Prospects, cut, delayed
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, least_from_here_on, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import NO_LIMIT, Limits, obligation_days
from sdfscp_ledger.plan.solve.rules import pay_in_order

# A later run looks at this many futures, those in which the receipts so far were nearest to the expected ones.
_NEAREST_FUTURES = 400


def _obligations(model: Model, limits: Limits, prospects: Prospects) -> tuple[Cents, Flags]:
    """On each day of the prospects: what is left if only obligations are met, and whether one takes cash."""
    cash, days, later = model.cash, len(prospects.receipts), np.flatnonzero(limits.must_pay_later)
    after_end = daily_totals(list(zip(model.prices.due[later], model.amounts[later], strict=True)), days)
    needed = np.pad(model.by_day(limits.needed), (0, prospects.days_in_view), "edge")
    net = np.cumsum(prospects.receipts - prospects.outflows - after_end)
    is_due = np.pad(obligation_days(model, limits), (0, prospects.days_in_view)) | (prospects.outflows + after_end > 0)
    return cash.opening - cash.floor + cash.credit_limit + net - needed, is_due


def with_caution(model: Model, limits: Limits, prospects: Prospects, caution: Caution) -> Limits:
    """The limits under which each run leaves what the obligations in its view need.

    That must hold in both stress tests or, with a history, in all the futures but a share of `caution.risk`.
    """
    expected, futures = prospects.receipts, prospects.futures
    surprises = None if futures is None else abs(prospects.surpluses(model.calendar.length))
    spare, is_due = _obligations(model, limits, prospects)

    def spare_at_worst(first: int, stop: int) -> Cents:
        """On each of these days that has an obligation, if the receipts before them came as expected."""
        days = slice(first, stop)
        if futures is None or surprises is None:
            cases = np.array([delayed(expected[days], caution.days_late), cut(expected[days], caution.share_short)])
        elif first:
            cases = futures[np.argsort(surprises[:, first - 1], kind="stable")[:_NEAREST_FUTURES], days]
        else:
            cases = futures[:, days]
        failures = 0 if futures is None else math.floor(caution.risk * len(cases) + 1e-9)
        left = np.where(is_due[days], spare[days] + np.cumsum(cases - expected[days], axis=1), NO_LIMIT)
        return left[np.argsort(left.min(axis=1, initial=NO_LIMIT), kind="stable")[failures:]].min(axis=0)

    today, *later = (
        spare_at_worst(day + bool(day), day + prospects.days_in_view) for day in model.calendar.days[:-1].tolist()
    )
    safe = np.array([own.min(initial=NO_LIMIT) for own in (today, *later)])
    if (safe == NO_LIMIT).all():
        return limits
    limits = within(model, limits, safe)
    if safe[0] == NO_LIMIT:
        return limits
    most_today = max(int(safe[0]), 0)
    return replace(limits, caution=most_today, under_caution=_under_caution(model, limits, today - most_today))


def _under_caution(model: Model, limits: Limits, to_spare: Cents) -> Flags:
    """Paying early a bill that must be paid anyway is safe, if no obligation before its date needs that cash."""
    counted = ~(limits.must_pay & (limits.last_runs == 0))
    for key in np.flatnonzero(limits.must_pay & counted & np.isfinite(model.losses[0])).tolist():
        until, sent = model.calendar.days[limits.last_runs[key]], int(model.sent(key, 0))
        if sent <= to_spare[:until].min():
            to_spare[:until] -= sent
            counted[key] = False
    return counted


def within(model: Model, limits: Limits, permitted: Cents) -> Limits:
    """The limits, with no run permitted more than this on the other bills."""
    permitted = np.minimum(limits.permitted, permitted)
    possible = np.minimum(limits.possible, permitted)
    # A bill that must be paid may still be paid early, for its discount.
    keys = np.flatnonzero(limits.must_pay & ~limits.short)
    earliest, sent = np.isfinite(model.losses[:, keys]).argmax(axis=0), model.sent(keys, limits.last_runs[keys])
    if_early = np.cumsum(totals_by(earliest, sent, model.runs))
    most = np.minimum(limits.most, if_early + np.maximum.accumulate(possible.clip(0)))
    return replace(limits, most=most, permitted=permitted)


def put_off_as_needed(model: Model, limits: Limits, payments: Payments) -> Payments:
    """The schedule, with what a run is not permitted to pay moved to the next one that is.

    A search keeps only to `most_on_others`, which cannot fall as `permitted` may.
    """
    if not limits.are_passed_by(model, payments):
        return payments
    stays = limits.must_pay[payments.keys] | (payments.runs == 0)
    kept, movable = payments.where(stays), payments.where(~stays)
    unspent = least_from_here_on(limits.most - model.spent_by_run(kept.where(~limits.short[kept.keys])))
    most = np.minimum(unspent, limits.permitted - limits.on_other_bills(model, kept))
    made, waiting, spent = [kept], np.zeros_like(model.amounts), 0
    for run in range(1, model.runs + 1):
        waiting[movable.keys[movable.runs == run]] += movable.settled[movable.runs == run]
        if run < model.runs:
            keys = np.flatnonzero(waiting)
            urgency = (model.loss(keys, run + 1) - model.loss(keys, run)) / model.amounts[keys]
            paid = pay_in_order(model, keys[np.argsort(-urgency, kind="stable")], waiting, run, int(most[run]) - spent)
            spent += int(model.sent(*paid).sum())
            waiting[paid.keys] -= paid.settled
            made.append(paid)
    return Payments.joined([*made, (model.keys, np.full(len(waiting), model.runs), waiting)])

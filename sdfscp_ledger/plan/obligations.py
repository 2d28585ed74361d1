"""What must be paid gets its cash first. This works out when, and what is left for the other bills."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdfscp_gym.common.arrays import Flags
from sdfscp_ledger.plan.cash import Cash
from sdfscp_ledger.plan.cents import Cents, totals_by
from sdfscp_ledger.plan.model import Model, Payments


@dataclass(frozen=True)
class Limits:
    """What a schedule must keep to."""

    #: The bills that must be paid on time, and those of them that cannot be.
    must_pay: Flags
    short: Flags
    #: The payments on those that cannot, which are made as soon as there is cash.
    catching_up: Payments
    #: The bills that must be paid, but fall due after the plan's end.
    must_pay_later: Flags
    #: (bill,): the last run in which it may be paid. Leaving every bill until then keeps within the limits.
    last_runs: Cents
    #: (run,): what the bills that must be paid need in all by then, whether or not it is there.
    needed: Cents
    #: (run,): the most that may have been sent by then, on all the bills that are not `short`.
    most: Cents
    #: The most that the first run may send on the `guarded` bills, in case receipts fail.
    caution: int
    guarded: Flags


def _book_on_time(model: Model, keys: Cents, room: Cents) -> dict[int, int]:
    """The run of each bill that can be on time, the earliest due first. Its cash is taken out of `room`."""
    runs = {}
    for key in keys[np.argsort(model.prices.due[keys], kind="stable")].tolist():
        due = int(model.due_runs[key])
        # A discount may bring within reach a bill that is unaffordable without it.
        for run in np.flatnonzero(np.isfinite(model.losses[: due + 1, key]))[::-1].tolist():
            if (sent := int(model.sent(key, run))) <= room[run : due + 1].min():
                room[run:] -= sent
                runs[key] = run
                break
    return runs


def _catch_up(model: Model, keys: Cents, room: Cents, on_time_runs: Cents) -> Payments:
    """Pay each bill as soon as `room` allows, without making late another that must be paid."""
    parts, is_taken = [], np.isin(np.arange(model.runs), on_time_runs)
    for key in keys[np.argsort(model.prices.due[keys], kind="stable")].tolist():
        left = int(model.amounts[key])
        for run in range(model.due_runs[key], model.runs):
            if (free := int(room[run:][is_taken[run:]].min(initial=room[run]))) <= 0:
                continue
            settled = left if model.sent(key, run, left) <= free else 0
            if not settled and model.divisible[key]:
                settled = min(model.affordable(key, run, free), left - 1)
                settled *= settled >= model.least_parts[key]
            room[run:] -= int(model.sent(key, run, settled, settled == left))
            parts.append((key, run, settled))
            if not (left := left - settled):
                break
        parts.append((key, model.runs, left))
    return Payments.joined(parts)


def limits_of(model: Model, must_pay: Flags) -> Limits:
    """The limits with no caution. Outflows and the bills that must be paid are met in the order of their dates."""
    must_pay, later = must_pay & (model.due_runs < model.runs), must_pay & (model.due_runs == model.runs)
    room, keys = model.calendar.least_by_run(model.cash.room), np.flatnonzero(must_pay)
    last_runs, short = np.where(must_pay, model.due_runs, model.runs), np.zeros_like(must_pay)

    def sent_by_run(chosen: Flags) -> Cents:
        own = np.flatnonzero(chosen)
        return np.cumsum(totals_by(last_runs[own], model.sent(own, last_runs[own]), model.runs))

    catching_up = Payments.joined([])
    if (sent_by_run(must_pay) > room)[last_runs[keys]].any():
        left = room.copy()
        booked = _book_on_time(model, keys, left)
        last_runs[list(booked)] = list(booked.values())
        short[keys] = [key not in booked for key in keys.tolist()]
        catching_up = _catch_up(model, np.flatnonzero(short), left, last_runs[list(booked)])
    on_time = sent_by_run(must_pay & ~short)
    # Cash for a bill that is short stays claimed from its due date on, so that no other bill can take it.
    unpaid = catching_up.where(catching_up.runs == model.runs)
    still_owed = np.cumsum(totals_by(model.due_runs[unpaid.keys], unpaid.settled, model.runs))
    needed = on_time + np.maximum(sent_by_run(short), model.spent_by_run(catching_up) + still_owed)
    most = on_time + np.maximum(room - needed, 0)
    return Limits(
        must_pay, short, catching_up, later, last_runs, needed, most, caution=0, guarded=np.zeros_like(must_pay)
    )


def spare_by_day(model: Model, limits: Limits, cash: Cash) -> Cents:
    """What is left each day if only the outflows and the bills that must be paid are met."""
    return cash.room - model.by_day(limits.needed)


def obligation_days(model: Model, limits: Limits) -> Flags:
    """The days on which an outflow or a bill that must be paid takes cash."""
    days = model.cash.outflows > 0
    days[model.calendar.days[limits.last_runs[limits.must_pay]]] = True
    return days


def with_caution(model: Model, limits: Limits, bad_cases: Sequence[Cash]) -> Limits:
    """The limits under which the first run leaves, in each of these cases, all that later obligations need."""
    spare = np.min([spare_by_day(model, limits, cash) for cash in bad_cases], axis=0)
    if not (days := obligation_days(model, limits)).any():
        return limits
    caution = max(int(spare[days].min()), 0)
    guarded, beyond = (
        ~(limits.must_pay & (limits.last_runs == 0)),
        np.where(days, spare - caution, np.iinfo(np.int64).max),
    )
    # Paying early a bill that must be paid anyway is safe, if no obligation before its date needs that cash.
    for key in np.flatnonzero(limits.must_pay & guarded & np.isfinite(model.losses[0])).tolist():
        until, sent = model.calendar.days[limits.last_runs[key]], int(model.sent(key, 0))
        if sent <= beyond[:until].min():
            beyond[:until] -= sent
            guarded[key] = False
    return replace(limits, caution=caution, guarded=guarded)

"""What must be paid gets its cash first. This works out when, and how much that takes."""

from dataclasses import dataclass

import numpy as np

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.cents import Cents, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments


@dataclass(frozen=True)
class Obligations:
    """The bills that must be paid on time, and the cash that they take. All the rest are "the other bills"."""

    #: (bill,): whether it must be paid on time, within the plan.
    must_pay: Flags
    #: (bill,): whether it must be paid on time, but the cash does not allow that.
    unaffordable: Flags
    #: The payments on the unaffordable bills, which are made as soon as there is cash.
    catching_up: Payments
    #: (bill,): whether it must be paid on time, but falls due after the plan's end.
    must_pay_later: Flags
    #: (bill,): the run by which it is paid. For any other bill it is the number of runs.
    runs: Indices
    #: (run,): the cash that all of them need by then, whether or not it is there.
    needed: Cents
    #: (run,): the cash that the affordable ones take by then.
    on_time: Cents
    #: What the first run sends only because the caller named the invoices in `pay_now`.
    by_choice: int


def _in_priority_order(model: Model, keys: Indices) -> list[int]:
    """The bills that the caller forced come first, and then the earliest due."""
    order = np.lexsort((model.prices.due[keys], ~model.forced[keys]))
    return keys[order].tolist()


def _book_on_time(model: Model, keys: Indices, free_cash: Cents) -> dict[int, int]:
    """Return the run of each bill that can be paid on time, by key. Their cash is taken out of `free_cash` in place."""
    runs = {}
    for key in _in_priority_order(model, keys):
        deadline = int(model.deadlines[key])
        # Earlier runs are tried too, because a discount may bring within reach a bill that is unaffordable without it.
        useful_runs = np.flatnonzero(np.isfinite(model.losses[: deadline + 1, key]))
        for run in reversed(useful_runs.tolist()):
            sent = int(model.sent(key, run))
            if sent <= free_cash[run : deadline + 1].min():
                free_cash[run:] -= sent
                runs[key] = run
                break
    return runs


def _payable_part(model: Model, key: int, run: int, balance: int, cash: int) -> int:
    """How much of a bill's `balance` this cash settles: all of it, a part that is worth sending, or nothing."""
    if model.sent(key, run, balance) <= cash:
        return balance
    if not model.divisible[key]:
        return 0
    part = min(model.max_settled(key, run, cash), balance - 1)
    return part if part >= model.min_parts[key] else 0


def _catch_up(model: Model, keys: Indices, free_cash: Cents, on_time_runs: Indices) -> Payments:
    """Pay each bill as soon as `free_cash` allows, without making late another that must be paid."""
    parts = []
    has_booking = np.isin(np.arange(model.runs), on_time_runs)
    for key in _in_priority_order(model, keys):
        balance = int(model.amounts[key])
        for run in range(model.deadlines[key], model.runs):
            free_at_bookings = free_cash[run:][has_booking[run:]]
            available = int(free_at_bookings.min(initial=free_cash[run]))
            if available <= 0:
                continue

            settled = _payable_part(model, key, run, balance, available)
            free_cash[run:] -= int(model.sent(key, run, settled, with_fee=settled == balance))
            parts.append((key, run, settled))
            balance -= settled
            if not balance:
                break
        parts.append((key, model.runs, balance))
    return Payments.joined(parts)


def obligations_of(model: Model, is_protected: Flags) -> Obligations:
    """Set cash aside for the protected and the forced bills. They and the outflows are met in order of date."""
    must_pay = (is_protected | model.forced) & (model.deadlines < model.runs)
    keys = np.flatnonzero(must_pay)
    free_cash = model.calendar.min_by_run(model.cash.spendable)
    runs = np.where(must_pay, model.deadlines, model.runs)

    def cumulative_cost(mask: Flags) -> Cents:
        selected = np.flatnonzero(mask)
        sent = model.sent(selected, runs[selected])
        return np.cumsum(totals_by(runs[selected], sent, model.runs))

    unaffordable = np.zeros_like(must_pay)
    catching_up = Payments.joined([])
    lacks_cash = cumulative_cost(must_pay) > free_cash
    if lacks_cash[runs[keys]].any():
        booked = _book_on_time(model, keys, free_cash)
        booked_keys = list(booked)
        runs[booked_keys] = list(booked.values())
        unaffordable[keys] = [key not in booked for key in keys.tolist()]
        catching_up = _catch_up(model, np.flatnonzero(unaffordable), free_cash, runs[booked_keys])

    # Cash for an unaffordable bill stays claimed from its due date on, so that no other bill can take it.
    unpaid = catching_up.where(catching_up.runs == model.runs)
    still_owed = np.cumsum(totals_by(model.deadlines[unpaid.keys], unpaid.settled, model.runs))
    claimed = np.maximum(cumulative_cost(unaffordable), model.spent_by_run(catching_up) + still_owed)

    on_time = cumulative_cost(must_pay & ~unaffordable)
    only_forced = np.flatnonzero(model.forced & ~is_protected)
    return Obligations(
        must_pay=must_pay,
        unaffordable=unaffordable,
        catching_up=catching_up,
        must_pay_later=is_protected & ~must_pay,
        runs=runs,
        needed=on_time + claimed,
        on_time=on_time,
        by_choice=int(model.sent(only_forced, 0).sum()),
    )


def obligation_days(model: Model, obligations: Obligations) -> Flags:
    """(day,): whether an outflow or a bill that must be paid takes cash on it."""
    has_obligation = model.cash.outflows > 0
    runs = obligations.runs[obligations.must_pay]
    has_obligation[model.calendar.days[runs]] = True
    return has_obligation

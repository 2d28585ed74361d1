"""What must be paid gets its cash first. This works out when, and how much that takes."""

from dataclasses import dataclass

import numpy as np

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.cents import Cents, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments


@dataclass(frozen=True)
class Obligations:
    """The bills that must be paid on time, and the cash that they take. All the rest are "the other bills"."""

    #: (bill,): those that must be paid on time, and those of them that cannot be.
    must_pay: Flags
    short: Flags
    #: The payments on those that cannot, which are made as soon as there is cash.
    catching_up: Payments
    #: (bill,): those that must be paid, but fall due after the plan's end.
    must_pay_later: Flags
    #: (bill,): the run by which it is paid, or for any other bill the number of runs.
    runs: Indices
    #: (run,): what they need in all by then, whether or not it is there.
    needed: Cents
    #: (run,): what those that are not `short` take by then.
    on_time: Cents
    #: What the first run sends only because the caller named the invoices.
    by_choice: int


def _earliest_first(model: Model, keys: Indices) -> list[int]:
    return keys[np.lexsort((model.prices.due[keys], ~model.forced[keys]))].tolist()


def _book_on_time(model: Model, keys: Indices, free_cash: Cents) -> dict[int, int]:
    """The run of each bill that can be on time, the earliest due first. Its cash is taken out of `free_cash`."""
    runs = {}
    for key in _earliest_first(model, keys):
        due = int(model.deadlines[key])
        # A discount may bring within reach a bill that is unaffordable without it.
        for run in np.flatnonzero(np.isfinite(model.losses[: due + 1, key]))[::-1].tolist():
            if (sent := int(model.sent(key, run))) <= free_cash[run : due + 1].min():
                free_cash[run:] -= sent
                runs[key] = run
                break
    return runs


def _catch_up(model: Model, keys: Indices, free_cash: Cents, on_time_runs: Indices) -> Payments:
    """Pay each bill as soon as `free_cash` allows, without making late another that must be paid."""
    parts = []
    is_taken = np.isin(np.arange(model.runs), on_time_runs)
    for key in _earliest_first(model, keys):
        left = int(model.amounts[key])
        for run in range(model.deadlines[key], model.runs):
            if (free := int(free_cash[run:][is_taken[run:]].min(initial=free_cash[run]))) <= 0:
                continue
            settled = left if model.sent(key, run, left) <= free else 0
            if not settled and model.divisible[key]:
                settled = min(model.affordable(key, run, free), left - 1)
                settled *= settled >= model.least_parts[key]
            free_cash[run:] -= int(model.sent(key, run, settled, settled == left))
            parts.append((key, run, settled))
            if not (left := left - settled):
                break
        parts.append((key, model.runs, left))
    return Payments.joined(parts)


def obligations_of(model: Model, is_protected: Flags) -> Obligations:
    """Outflows and the bills that must be paid are met in the order of their dates."""
    must_pay = (is_protected | model.forced) & (model.deadlines < model.runs)
    keys = np.flatnonzero(must_pay)
    free_cash = model.calendar.least_by_run(model.cash.spendable)
    runs = np.where(must_pay, model.deadlines, model.runs)
    short = np.zeros_like(must_pay)

    def sent_by_run(is_chosen: Flags) -> Cents:
        chosen = np.flatnonzero(is_chosen)
        return np.cumsum(totals_by(runs[chosen], model.sent(chosen, runs[chosen]), model.runs))

    catching_up = Payments.joined([])
    if (sent_by_run(must_pay) > free_cash)[runs[keys]].any():
        booked = _book_on_time(model, keys, free_cash)
        runs[list(booked)] = list(booked.values())
        short[keys] = [key not in booked for key in keys.tolist()]
        catching_up = _catch_up(model, np.flatnonzero(short), free_cash, runs[list(booked)])
    on_time = sent_by_run(must_pay & ~short)
    # Cash for a bill that is short stays claimed from its due date on, so that no other bill can take it.
    unpaid = catching_up.where(catching_up.runs == model.runs)
    still_owed = np.cumsum(totals_by(model.deadlines[unpaid.keys], unpaid.settled, model.runs))
    needed = on_time + np.maximum(sent_by_run(short), model.spent_by_run(catching_up) + still_owed)
    by_choice = int(model.sent(np.flatnonzero(model.forced & ~is_protected), 0).sum())
    return Obligations(must_pay, short, catching_up, is_protected & ~must_pay, runs, needed, on_time, by_choice)


def obligation_days(model: Model, obligations: Obligations) -> Flags:
    """The days on which an outflow or a bill that must be paid takes cash."""
    days = model.cash.outflows > 0
    days[model.calendar.days[obligations.runs[obligations.must_pay]]] = True
    return days

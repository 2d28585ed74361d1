"""What must be paid gets its cash first. This works out when, and what is left for the other bills."""

from dataclasses import dataclass

import numpy as np

from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW, Cash
from sdfscp_ledger.plan.model.cents import Cents, least_from_here_on, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments

#: More than any sum of money, and far from overflowing when one is added.
NO_LIMIT = 2**61


@dataclass(frozen=True)
class Limits:
    """What a schedule must keep to. The other bills are those that need not be paid on time."""

    #: The bills that must be paid on time, and those of them that cannot be.
    must_pay: Flags
    short: Flags
    #: The payments on those that cannot, which are made as soon as there is cash.
    catching_up: Payments
    #: The bills that must be paid, but fall due after the plan's end.
    must_pay_later: Flags
    #: (bill,): the last run in which it may be paid. Leaving every bill until then keeps within the limits.
    last_runs: Indices
    #: (run,): what the bills that must be paid need in all by then, whether or not it is there.
    needed: Cents
    #: (run,): what those of them that are not `short` take by then, each in its last run.
    on_time: Cents
    #: (run,): the most that may have been sent by then, on all the bills that are not `short`.
    most: Cents
    #: (run,): the same, if only the expected cash set a limit.
    affordable: Cents
    #: (run,): a run pays other bills only while all that has gone on them stays within this. It may rise and fall.
    permitted: Cents
    #: The most that the first run may send on the bills `under_caution`, in case receipts fail.
    caution: int
    under_caution: Flags

    @property
    def possible(self) -> Cents:
        """(run,): as much of what is `permitted` as the expected cash leaves for the other bills."""
        return np.minimum(self.permitted, least_from_here_on(self.affordable - self.on_time))

    @property
    def most_on_others(self) -> Cents:
        """(run,): the most that may have gone on the other bills by then. Unlike `permitted`, it never falls."""
        return np.maximum.accumulate(self.permitted.clip(0))

    def are_kept_by(self, model: Model, payments: Payments) -> bool:
        """Whether a schedule is within all that a search keeps to."""
        at_risk = payments.where((payments.runs == 0) & self.under_caution[payments.keys])
        return bool(
            model.sent(*at_risk).sum() <= self.caution
            and (model.spent_by_run(payments.where(~self.short[payments.keys])) <= self.most).all()
            and (self.on_other_bills(model, payments) <= self.most_on_others).all()
        )

    def on_other_bills(self, model: Model, payments: Payments) -> Cents:
        """What a schedule has sent on the other bills by each run."""
        return model.spent_by_run(payments.where(~self.must_pay[payments.keys]))

    def are_passed_by(self, model: Model, payments: Payments) -> bool:
        """Whether some later run pays more than is `permitted`."""
        spent = self.on_other_bills(model, payments)
        return bool(((np.diff(spent) > 0) & (spent > self.permitted)[1:]).any())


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
    parts, is_taken = [], np.isin(np.arange(model.runs), on_time_runs)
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


def limits_of(model: Model, must_pay: Flags) -> Limits:
    """The limits with no caution. Outflows and the bills that must be paid are met in the order of their dates."""
    must_pay, later = must_pay & (model.deadlines < model.runs), must_pay & (model.deadlines == model.runs)
    free_cash, keys = model.calendar.least_by_run(model.cash.spendable), np.flatnonzero(must_pay)
    last_runs, short = np.where(must_pay, model.deadlines, model.runs), np.zeros_like(must_pay)

    def sent_by_run(chosen: Flags) -> Cents:
        own = np.flatnonzero(chosen)
        return np.cumsum(totals_by(last_runs[own], model.sent(own, last_runs[own]), model.runs))

    catching_up = Payments.joined([])
    if (sent_by_run(must_pay) > free_cash)[last_runs[keys]].any():
        left = free_cash.copy()
        booked = _book_on_time(model, keys, left)
        last_runs[list(booked)] = list(booked.values())
        short[keys] = [key not in booked for key in keys.tolist()]
        catching_up = _catch_up(model, np.flatnonzero(short), left, last_runs[list(booked)])
    on_time = sent_by_run(must_pay & ~short)
    # Cash for a bill that is short stays claimed from its due date on, so that no other bill can take it.
    unpaid = catching_up.where(catching_up.runs == model.runs)
    still_owed = np.cumsum(totals_by(model.deadlines[unpaid.keys], unpaid.settled, model.runs))
    needed = on_time + np.maximum(sent_by_run(short), model.spent_by_run(catching_up) + still_owed)
    spare = free_cash - needed
    # A gap that opens even if no other bill is paid holds back only the runs that have it in view.
    gap_lies_ahead = least_from_here_on(spare) < 0
    permitted = np.where(gap_lies_ahead, least_in_view(model, spare), NO_LIMIT)
    most = on_time + np.maximum(spare, np.maximum.accumulate(np.where(gap_lies_ahead, permitted, 0).clip(0)))
    return Limits(
        must_pay=must_pay,
        short=short,
        catching_up=catching_up,
        must_pay_later=later,
        last_runs=last_runs,
        needed=needed,
        on_time=on_time,
        most=most,
        affordable=most,
        permitted=permitted,
        caution=0,
        under_caution=np.zeros_like(must_pay),
    )


def least_in_view(model: Model, by_run: Cents) -> Cents:
    """Along the last axis: for each run, the least value of the runs that it has in view."""
    stops = model.calendar.first_run_from(model.calendar.days[:-1] + DAYS_IN_VIEW)
    return np.stack([by_run[..., run:stop].min(axis=-1) for run, stop in enumerate(stops.tolist())], axis=-1)


def spare_by_day(model: Model, limits: Limits, cash: Cash) -> Cents:
    """What is left each day if only the outflows and the bills that must be paid are met."""
    return cash.spendable - model.by_day(limits.needed)


def obligation_days(model: Model, limits: Limits) -> Flags:
    """The days on which an outflow or a bill that must be paid takes cash."""
    days = model.cash.outflows > 0
    days[model.calendar.days[limits.last_runs[limits.must_pay]]] = True
    return days

"""From a ledger and the options to the model and its budget, with a remark on each assumption."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.plan.inputs import coming, futures
from sdfscp_ledger.plan.inputs.history import past_weeks
from sdfscp_ledger.plan.inputs.new_bills import expected_bills, pace_of
from sdfscp_ledger.plan.inputs.options import Options, Routine
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.budget import Budget, budget_of
from sdfscp_ledger.plan.model.calendar import Calendar, working_days
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW, Cash, Prospects
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payables
from sdfscp_ledger.plan.model.obligations import obligations_of
from sdfscp_ledger.records import Bill, Flow, Ledger
from sdfscp_ledger.runs import run_days
from sdfscp_ledger.text import count, quote

MAX_RUNS = 520
#: Invoices × runs. Planning then takes about 0.3 GB beside the ledger.
MAX_PLAN_CELLS = 30_000_000
_SHORTEST_DAYS = 90
_LONGEST_DAYS = 363
# Stated receipts that differ from the history's by more than this factor bring a warning.
_FAR_FROM_THE_HISTORY = 1.5
_LONG_WITHOUT_RECEIPTS = 31


@dataclass(frozen=True)
class Setting:
    """What a run faces, whatever its cash and whichever bills are open."""

    options: Options
    calendar: Calendar
    prospects: Prospects
    #: The sum of the outflows after the plan's end.
    later_outflows: int
    debits: Sequence[Bill]
    new_bills: Sequence[Bill]
    remarks: Remarks

    def budget(self, payables: Payables, opening: int, protected: Collection[str]) -> Budget:
        """The budget with no caution. The `protected` vendors must be paid on time."""
        account = self.options.account
        days = slice(self.calendar.length)
        cash = Cash(
            opening=opening,
            receipts=self.prospects.receipts[days],
            outflows=self.prospects.outflows[days],
            later_outflows=self.later_outflows,
            floor=account.floor,
            credit_limit=account.credit_limit,
            credit_rate=account.credit_rate,
            savings_rate=account.interest.over(1),
        )
        whole = self.options.routine.payments == "whole"
        model = Model(payables._replace(expected=self.new_bills), self.calendar, cash, self.options.late, whole)
        is_protected = np.array([bill.vendor in protected for bill in model.bills], bool) & (model.keys < model.known)
        _refuse_unaffordable(model)
        return budget_of(model, obligations_of(model, is_protected))


def _refuse_unaffordable(model: Model) -> None:
    keys = np.flatnonzero(model.forced)
    free = max(int(model.calendar.least_by_run(model.cash.spendable)[0]), 0)
    if (needed := int(model.sent(keys, 0).sum())) > free:
        names = " and ".join(quote(model.bills[key].label) for key in keys[:3])
        raise InputError(
            f"{argument('pay_now')}: paying {names} takes {to_money(needed):,}, but only {to_money(free):,} is free "
            f"after the floor and the outflows before the next run. Lower {option('floor')}, or leave the invoice out."
        )


def _calendar_for(ledger: Ledger, as_of: date, last_dates: Sequence[date], routine: Routine) -> Calendar:
    """By default it runs to the last of the due dates and `last_dates`, within 13 to 52 weeks."""
    step = run_days(routine.runs)
    is_working = working_days(routine.country)
    most = MAX_PLAN_CELLS // max(len(ledger.invoices), 1)
    if routine.periods is None:
        last = max([as_of + timedelta(_SHORTEST_DAYS), *last_dates, *(bill.due_date for bill in ledger.invoices)])
        return Calendar.of(as_of, step, is_working, min(most, MAX_RUNS), min(last, as_of + timedelta(_LONGEST_DAYS)))
    if checks.integer(argument("periods"), routine.periods, 1, MAX_RUNS) > most:
        raise InputError(
            f"invoices × runs is over the limit of {MAX_PLAN_CELLS:,}. Lower {option('periods')} to {most}."
        )
    return Calendar.of(as_of, step, is_working, int(routine.periods))


def _by_day(amounts: Sequence[Flow | coming.Receipt], calendar: Calendar, days: int) -> Cents:
    """What is dated before the first run counts on its day."""
    return daily_totals([(max(calendar.day_of(each.date), 0), in_cents(each.amount)) for each in amounts], days)


def _receipts(
    options: Options, rows: Sequence[Flow], today: date, calendar: Calendar, in_view: int, remarks: Remarks
) -> tuple[Cents, Cents | None]:
    """The expected receipts of each day, and their futures if there is a history."""
    flows = options.flows
    days = calendar.length + in_view
    stated = coming.receipts_from(
        flows, rows, today, calendar.extended(in_view, run_days(options.routine.runs)), remarks
    )
    daily = _by_day(stated, calendar, days)
    end = calendar.date_of(calendar.length)
    if beyond := sum(flow.amount - flow.settled for flow in rows if flow.date >= end):
        remarks.notes.append(f"Inflows of {beyond:,} dated after the plan's end are left out.")
    if flows.history is None:
        remarks.notes.append(
            f"The plan takes the receipts as given. To allow for how they vary, pass {option('history')}."
            if stated
            else f"No more cash comes in. Say what you expect with {option('inflows')} or {option('history')}."
        )
        return daily, None
    drawn = futures.futures_of(past_weeks(flows.history, today, remarks), calendar, today, days)
    usual = futures.expected_of(drawn)
    if not stated:
        remarks.notes.append("The history gives both the expected receipts and their spread.")
        return usual, drawn
    remarks.notes.append(f"{option('inflows')} gives the expected receipts, and the history their spread.")
    own, by_history = (int(each[:in_view].sum()) for each in (daily, usual))
    if max(own, by_history) > _FAR_FROM_THE_HISTORY * min(own, by_history):
        remarks.warnings.append(
            f"The plan counts on the inflows' {to_money(own):,} in the next {in_view} days, where the history suggests "
            f"{to_money(by_history):,}. List all that you expect, or leave {option('inflows')} out."
        )
    return daily, futures.spread_around(stated, drawn, coming.delays_in(flows, today), calendar, today)


def _new_bills(ledger: Ledger, options: Options, calendar: Calendar, today: date, remarks: Remarks) -> list[Bill]:
    per_run = options.flows.new_bills
    if per_run is None and options.flows.history is not None:
        per_run, note = pace_of(ledger.history, calendar, today)
    elif per_run:
        note = f"{per_run:,} of new bills come in before each later run, on terms like the ledger's."
    else:
        note = f"No new bills come in. Say what you expect with {option('new_bills')}."
    remarks.notes.append(note)
    return expected_bills(ledger.history, calendar, per_run) if per_run else []


def setting_for(ledger: Ledger, today: date, options: Options) -> Setting:
    remarks = Remarks()
    routine = options.routine
    coming.remarks_on_files(options.flows, remarks)
    incoming, outgoing = coming.listed(options.flows)
    calendar = _calendar_for(ledger, today, [flow.date for flow in outgoing], routine)
    if calendar.start != today:
        remarks.warnings.append(f"{today} is not a working day, so this run is on {calendar.start}.")
    in_view = min(DAYS_IN_VIEW, calendar.length)
    end = calendar.date_of(calendar.length)
    receipts, drawn = _receipts(options, incoming, today, calendar, in_view, remarks)

    debits = [bill for bill in ledger.invoices if bill.direct_debit]
    going = coming.outflows_from(
        options.flows, outgoing, today, calendar.extended(in_view, run_days(routine.runs)), remarks
    )
    fixed = _by_day(going, calendar, calendar.length)
    going += [Flow(calendar.bank_day(bill.due_date), bill.amount) for bill in debits]
    for daily, verb in ((receipts[: calendar.length], "comes in"), (fixed, "goes out")):
        if daily.any():
            remarks.notes.append(f"{to_money(daily.sum()):,} {verb} during the plan.")
    if later := sum(in_cents(flow.amount) for flow in going if flow.date >= end and not flow.repeats):
        remarks.notes.append(f"Outflows and direct debits of {to_money(later):,} after the plan's end are left out.")
    last_receipt, last_outflow = (
        int(np.flatnonzero(daily).max(initial=0)) for daily in (receipts, _by_day(going, calendar, len(receipts)))
    )
    if last_receipt and last_outflow > max(last_receipt + _LONG_WITHOUT_RECEIPTS, calendar.length):
        remarks.notes.append(
            f"The receipts end on {calendar.date_of(last_receipt)} and the outflows go on, so runs keep cash for "
            "those. If more will come in, list it too."
        )
    new_bills = _new_bills(ledger, options, calendar, today, remarks)
    remarks.notes += options.notes()
    remarks.notes.append(
        f"It plans {count(calendar.runs, f'{routine.runs} run')} ({option('runs')}, {option('periods')}) "
        f"of {routine.payments} payments ({option('payments')})."
    )
    prospects = Prospects(in_view, receipts, _by_day(going, calendar, len(receipts)), drawn)
    return Setting(options, calendar, prospects, later, debits, new_bills, remarks)

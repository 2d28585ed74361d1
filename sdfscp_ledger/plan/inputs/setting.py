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
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW, Cash, Forecast
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payables
from sdfscp_ledger.plan.model.obligations import obligations_of
from sdfscp_ledger.records import Bill, Flow, Ledger
from sdfscp_ledger.runs import run_days
from sdfscp_ledger.text import count, quote

MAX_RUNS = 520
#: Invoices × runs. Planning then takes about 0.3 GB beside the ledger.
MAX_PLAN_CELLS = 30_000_000
# By default, the last run is from 13 to 52 weeks ahead, counting today.
_SHORTEST_DAYS = 90
_LONGEST_DAYS = 363
# Stated receipts that differ from the history's by more than this factor bring a warning.
_FAR_FROM_THE_HISTORY = 1.5
# Outflows that go on for this many days after the last receipt bring a note.
_DAYS_WITHOUT_RECEIPTS = 31
_MAX_INVOICES_NAMED = 3


@dataclass(frozen=True)
class Setting:
    """The parts of a plan's problem that depend neither on the opening cash nor on which bills are open.

    A backtest builds one for each run, and shares it between the policies.
    """

    options: Options
    calendar: Calendar
    forecast: Forecast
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
            receipts=self.forecast.receipts[days],
            outflows=self.forecast.outflows[days],
            later_outflows=self.later_outflows,
            floor=account.floor,
            credit_limit=account.credit_limit,
            credit_rate=account.credit_rate,
            savings_rate=account.interest.over(1),
        )
        payables = payables._replace(expected=self.new_bills)
        model = Model(payables, self.calendar, cash, self.options.late, whole=self.options.routine.payments == "whole")
        _check_forced_bills_fit(model)

        has_protected_vendor = np.array([bill.vendor in protected for bill in model.bills], bool)
        is_protected = has_protected_vendor & (model.keys < model.num_known)
        return budget_of(model, obligations_of(model, is_protected))


def _check_forced_bills_fit(model: Model) -> None:
    keys = np.flatnonzero(model.forced)
    needed = int(model.sent(keys, 0).sum())
    free = max(int(model.calendar.min_by_run(model.cash.spendable)[0]), 0)
    if needed > free:
        names = " and ".join(quote(model.bills[key].label) for key in keys[:_MAX_INVOICES_NAMED])
        raise InputError(
            f"{argument('pay_now')}: paying {names} takes {to_money(needed):,}, but only {to_money(free):,} is free "
            f"after the floor and the outflows before the next run. Lower {option('floor')}, or leave the invoice out."
        )


def _calendar_for(ledger: Ledger, as_of: date, outflow_dates: Sequence[date], routine: Routine) -> Calendar:
    """The plan's runs. By default they reach the last due date or outflow, within 13 to 52 weeks."""
    step = run_days(routine.runs)
    is_working = working_days(routine.country)
    max_runs = MAX_PLAN_CELLS // max(len(ledger.invoices), 1)

    if routine.periods is None:
        due_dates = [bill.due_date for bill in ledger.invoices]
        last_date = max([as_of + timedelta(_SHORTEST_DAYS), *outflow_dates, *due_dates])
        until = min(last_date, as_of + timedelta(_LONGEST_DAYS))
        return Calendar.of(as_of, step, is_working, min(max_runs, MAX_RUNS), until)

    periods = checks.integer(argument("periods"), routine.periods, 1, MAX_RUNS)
    if periods > max_runs:
        raise InputError(
            f"invoices × runs is over the limit of {MAX_PLAN_CELLS:,}. Lower {option('periods')} to {max_runs}."
        )
    return Calendar.of(as_of, step, is_working, int(periods))


def _by_day(flows: Sequence[Flow | coming.Receipt], calendar: Calendar, days: int) -> Cents:
    """Sum the flows by day. One that is dated before the first run counts on that run's day."""
    dated_cents = [(max(calendar.day_of(flow.date), 0), in_cents(flow.amount)) for flow in flows]
    return daily_totals(dated_cents, days)


def _warn_if_far_from_history(stated: Cents, from_history: Cents, days_in_view: int, remarks: Remarks) -> None:
    stated_total = int(stated[:days_in_view].sum())
    history_total = int(from_history[:days_in_view].sum())
    if max(stated_total, history_total) > _FAR_FROM_THE_HISTORY * min(stated_total, history_total):
        remarks.warnings.append(
            f"The plan counts on the inflows' {to_money(stated_total):,} in the next {days_in_view} days, where the "
            f"history suggests {to_money(history_total):,}. List all that you expect, or leave {option('inflows')} out."
        )


def _receipts(
    options: Options, today: date, calendar: Calendar, days_in_view: int, remarks: Remarks
) -> tuple[Cents, Cents | None]:
    """The expected receipts of each day, and their futures if there is a history."""
    flows = options.flows
    num_days = calendar.length + days_in_view
    extended_calendar = calendar.extended(days_in_view, run_days(options.routine.runs))
    rows = coming.incoming_rows(flows)
    stated = coming.receipts_from(flows, rows, today, extended_calendar, remarks)
    stated_daily = _by_day(stated, calendar, num_days)

    end = calendar.date_of(calendar.length)
    after_the_end = coming.unsettled_total(flow for flow in rows if flow.date >= end)
    if after_the_end:
        remarks.notes.append(f"Inflows of {after_the_end:,} dated after the plan's end are left out.")

    if flows.history is None:
        if stated:
            note = f"The plan takes the receipts as given. To allow for how they vary, pass {option('history')}."
        else:
            note = f"No more cash comes in. Say what you expect with {option('inflows')} or {option('history')}."
        remarks.notes.append(note)
        return stated_daily, None

    sampled = futures.futures_of(past_weeks(flows.history, today, remarks), calendar, today, num_days)
    from_history = futures.expected_of(sampled)
    if not stated:
        remarks.notes.append("The history gives both the expected receipts and their spread.")
        return from_history, sampled

    remarks.notes.append(f"{option('inflows')} gives the expected receipts, and the history their spread.")
    _warn_if_far_from_history(stated_daily, from_history, days_in_view, remarks)
    delays = coming.payment_delays(flows, today)
    return stated_daily, futures.spread_around(stated, sampled, delays, calendar, today)


def _new_bills(ledger: Ledger, options: Options, calendar: Calendar, today: date, remarks: Remarks) -> list[Bill]:
    """The placeholders for new bills: as the caller stated, or with a history at the ledger's recent pace."""
    per_run = options.flows.new_bills
    if per_run is None and options.flows.history is not None:
        per_run, note = pace_of(ledger.history, calendar, today)
    elif per_run:
        note = f"{per_run:,} of new bills come in before each later run, on terms like the ledger's."
    else:
        note = f"No new bills come in. Say what you expect with {option('new_bills')}."
    remarks.notes.append(note)
    return expected_bills(ledger.history, calendar, per_run) if per_run else []


def _note_totals(receipts: Cents, fixed_outflows: Sequence[Flow], calendar: Calendar, remarks: Remarks) -> None:
    receipts_in_plan = receipts[: calendar.length]
    if receipts_in_plan.any():
        remarks.notes.append(f"{to_money(receipts_in_plan.sum()):,} comes in during the plan.")

    outflows_in_plan = _by_day(fixed_outflows, calendar, calendar.length)
    if outflows_in_plan.any():
        remarks.notes.append(f"{to_money(outflows_in_plan.sum()):,} goes out during the plan.")


def _note_if_receipts_end_early(forecast: Forecast, calendar: Calendar, remarks: Remarks) -> None:
    last_receipt = int(np.flatnonzero(forecast.receipts).max(initial=0))
    last_outflow = int(np.flatnonzero(forecast.outflows).max(initial=0))
    if last_receipt and last_outflow > max(last_receipt + _DAYS_WITHOUT_RECEIPTS, calendar.length):
        remarks.notes.append(
            f"The receipts end on {calendar.date_of(last_receipt)} and the outflows go on, so runs keep cash for "
            "those. If more will come in, list it too."
        )


def setting_for(ledger: Ledger, today: date, options: Options) -> Setting:
    """Work out the calendar, the cash flows and the expected bills of a plan that is made `today`."""
    remarks = Remarks()
    routine = options.routine
    coming.remarks_on_files(options.flows, remarks)

    outgoing_rows = coming.outgoing_rows(options.flows)
    calendar = _calendar_for(ledger, today, [flow.date for flow in outgoing_rows], routine)
    if calendar.start != today:
        remarks.warnings.append(f"{today} is not a working day, so this run is on {calendar.start}.")
    days_in_view = min(DAYS_IN_VIEW, calendar.length)

    receipts, sampled_futures = _receipts(options, today, calendar, days_in_view, remarks)
    extended_calendar = calendar.extended(days_in_view, run_days(routine.runs))
    fixed_outflows = coming.outflows_from(options.flows, outgoing_rows, today, extended_calendar, remarks)
    _note_totals(receipts, fixed_outflows, calendar, remarks)

    # No run sends a direct debit, so it counts as one more outflow.
    debits = [bill for bill in ledger.invoices if bill.direct_debit]
    outflows = fixed_outflows + [Flow(calendar.bank_day(bill.due_date), bill.amount) for bill in debits]
    end = calendar.date_of(calendar.length)
    later_outflows = sum(in_cents(flow.amount) for flow in outflows if flow.date >= end and not flow.repeats)
    if later_outflows:
        remarks.notes.append(
            f"Outflows and direct debits of {to_money(later_outflows):,} after the plan's end are left out."
        )

    forecast = Forecast(days_in_view, receipts, _by_day(outflows, calendar, len(receipts)), sampled_futures)
    _note_if_receipts_end_early(forecast, calendar, remarks)
    new_bills = _new_bills(ledger, options, calendar, today, remarks)

    remarks.notes += options.notes()
    num_runs = count(calendar.runs, f"{routine.runs} run")
    remarks.notes.append(
        f"It plans {num_runs} ({option('runs')}, {option('periods')}) "
        f"of {routine.payments} payments ({option('payments')})."
    )
    return Setting(options, calendar, forecast, later_outflows, debits, new_bills, remarks)

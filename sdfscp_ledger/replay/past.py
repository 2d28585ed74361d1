"""The firm's past as it unfolded: the bills, the receipts and the outflows, and what was known of them on a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money, issue_date
from sdfscp_ledger.flows import listed_flows, with_repetitions
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.inputs import coming
from sdfscp_ledger.plan.inputs.history import FEWEST_WEEKS, without_strays
from sdfscp_ledger.plan.inputs.options import Flows, Options
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.inputs.setting import MAX_RUNS
from sdfscp_ledger.plan.model.calendar import Calendar, working_days
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents
from sdfscp_ledger.records import Bill, DatedAmount, Flow, Inflows, Ledger, SkipCode
from sdfscp_ledger.runs import date_window, run_days
from sdfscp_ledger.text import count
from sdfscp_ledger.weeks import WEEK, received

#: Bills × runs, since each run is planned in full. That takes some minutes.
MAX_REPLAY_CELLS = 2_000_000
# By default the first run has this many weeks of history, if that leaves as many to replay.
_USUAL_WEEKS = 13
_FEWEST_DAYS = 14
# Credits that come to over this share of the bills are more likely payments.
_MOST_CREDITED = Decimal("0.05")


@dataclass(frozen=True)
class Past:
    calendar: Calendar
    #: The bills of the replay at their full amounts, the direct debits among them, and those settled before it.
    bills: Sequence[Bill]
    debits: Sequence[Bill]
    earlier_bills: Sequence[Bill]
    #: All the receipts, from the history's first day.
    receipts: Sequence[DatedAmount]
    first_day: date
    outflows: Sequence[Flow]

    def daily_receipts(self) -> Cents:
        """Those of the first day are in the opening cash."""
        days = [(self.calendar.day_of(day), in_cents(amount)) for day, amount in self.receipts]
        return daily_totals([each for each in days if each[0] > 0], self.calendar.length)

    def daily_outflows(self) -> Cents:
        dated = [*self.outflows, *(Flow(self.calendar.bank_day(bill.due_date), bill.amount) for bill in self.debits)]
        days = [(max(self.calendar.day_of(flow.date), 0), in_cents(flow.amount)) for flow in dated]
        return daily_totals(days, self.calendar.length)

    def history_on(self, day: date) -> Inflows:
        return Inflows(tuple(each for each in self.receipts if each.date <= day), span=(self.first_day, day))


def as_scheduled(outflows: Inflows | Money) -> Inflows | Money:
    """The outflows without their marks of payment, which were added after the day."""
    if not isinstance(outflows, Inflows):
        return outflows
    marked = coming.listed(Flows(outflows=outflows))[1]
    flows = tuple(Flow(flow.date, flow.amount, repeats=flow.repeats, until=flow.until) for flow in marked)
    amounts = tuple(DatedAmount(flow.date, flow.amount) for flow in flows)
    return replace(outflows, receipts=amounts, outflows=(), settled=(), details=flows, awaited=())


def as_it_arrived(bill: Bill) -> Bill:
    """The bill as it arrived, less the credits that were set against it."""
    amount = bill.original_amount - sum((credit.amount for credit in bill.credits), ZERO)
    return replace(bill, amount=amount, invoice_date=issue_date(bill), credits=(), charges_billed=ZERO)


def _was_open_at_the_start(bill: Bill, calendar: Calendar) -> bool:
    """A paid bill with no date of payment is taken to have been paid when it was due."""
    if bill.direct_debit:
        return calendar.bank_day(bill.due_date) >= calendar.start
    return bool(bill.amount) or (bill.paid_date or bill.due_date) >= calendar.start


def _calendar(ledger: Ledger, span: tuple[date, date], window: tuple[date, date], options: Options) -> Calendar:
    (first, last), (start, end) = span, window
    dates = [day for bill in ledger.history for day in (issue_date(bill), bill.paid_date) if day]
    if end > last and end != date.max:
        raise InputError(f"{argument('end')} is after {last}, where the history ends. Give an earlier date.")
    end = min(last, max(dates)) if end == date.max else end
    if start == date.min:
        weeks = _USUAL_WEEKS if (end - first).days >= 2 * _USUAL_WEEKS * WEEK else FEWEST_WEEKS
        start = max(first + timedelta(weeks=weeks), min(dates))
    if (end - start).days < _FEWEST_DAYS:
        raise InputError(
            f"there is too little to replay: from {start} to {end}. The history runs from {first} to {last}, and the "
            f"bills from {min(dates)} to {max(dates)}. It takes {FEWEST_WEEKS} weeks of history, and then at least two "
            f"with both. Export more, or widen {option('start')} and {option('end')}."
        )
    step = run_days(options.routine.runs)
    is_working = working_days(options.routine.country)
    longest = Calendar.of(start, step, is_working, MAX_RUNS + 2, end + timedelta(WEEK))
    runs = int(np.searchsorted(longest.days, longest.day_of(end) + 1, side="right")) - 1
    if runs > MAX_RUNS:
        raise InputError(f"{start} to {end} is over the limit of {MAX_RUNS} runs. Give a later {option('start')}.")
    return Calendar.of(start, step, is_working, runs)


def past_of(
    ledger: Ledger, options: Options, start: date | str | None, end: date | str | None, remarks: Remarks
) -> Past:
    history = options.flows.history
    if history is None or not history.receipts or not ledger.history:
        raise InputError("a backtest needs past bills and past receipts. Export the paid bills too, and a history.")
    coming.remarks_on_files(options.flows, remarks)
    history = without_strays(history, max(history.receipts).date, remarks)
    rows = listed_flows(history)
    dates = [*(flow.date for flow in rows if not flow.is_open), *(history.span or ())] or [rows[0].date]
    calendar = _calendar(ledger, (min(dates), max(dates)), date_window(start, end), options)
    first = calendar.start
    last = calendar.date_of(calendar.length)

    known = [(bill, as_it_arrived(bill)) for bill in ledger.history if issue_date(bill) < last]
    played = [
        full
        for bill, full in known
        if full.amount > 0 and (issue_date(bill) >= first or _was_open_at_the_start(bill, calendar))
    ]
    if len(played) * calendar.runs > MAX_REPLAY_CELLS:
        raise InputError(
            f"{count(len(played), 'bill')} × {count(calendar.runs, 'run')} is over the limit of {MAX_REPLAY_CELLS:,}. "
            f"Replay less with {option('start')} and {option('end')}."
        )
    identities = set(map(id, played))
    earlier = [replace(full, amount=ZERO, paid_date=None) for _, full in known if id(full) not in identities]
    outflows = coming.outflows_from(options.flows, coming.listed(options.flows)[1], first, calendar, Remarks())
    _remark_on(ledger, history, outflows, first, remarks)
    _remark_on_what_is_missing(ledger, options.flows.outflows, remarks)
    return Past(
        calendar=calendar,
        bills=[bill for bill in played if not bill.direct_debit],
        debits=[bill for bill in played if bill.direct_debit],
        earlier_bills=earlier,
        receipts=received(with_repetitions(rows, last)),
        first_day=min(dates),
        outflows=outflows,
    )


def _remark_on_what_is_missing(ledger: Ledger, outflows: Inflows | Money, remarks: Remarks) -> None:
    """What an export shows only as it stands today, so that the replay cannot tell how it stood before."""
    if credited := sum((credit.amount for bill in ledger.history for credit in bill.credits), ZERO):
        text = f"Credits and payment rows of {credited:,} count from the dates of the bills that they reduce"
        if credited > _MOST_CREDITED * sum(bill.original_amount for bill in ledger.history):
            remarks.warnings.append(f"{text}, so that much is not replayed. Export bills with their dates of payment.")
        else:
            remarks.notes.append(f"{text}.")
    skipped = outflows.skipped if isinstance(outflows, Inflows) else ()
    if paid := sum(row.code == SkipCode.NOTHING_OPEN for row in skipped):
        remarks.warnings.append(
            f"The outflows are read by what is still open, so the replay lacks {count(paid, 'paid row')}. "
            "Delete the column of open amounts."
        )


def _remark_on(ledger: Ledger, history: Inflows, outflows: Sequence[Flow], first: date, remarks: Remarks) -> None:
    if all(bill.amount for bill in ledger.history):
        remarks.warnings.append(
            "The ledger lists no paid bills, so the replay lacks most of the past. Export them too."
        )
    if history.outflows and not outflows:
        remarks.warnings.append(
            "The history's money going out is not replayed, so every policy has cash that went on wages, rent or tax. "
            f"List those in {option('outflows')}."
        )
    if any(not bill.amount and not bill.paid_date and issue_date(bill) < first for bill in ledger.history):
        remarks.notes.append(
            f"Paid bills with no date of payment that were due before {first} count as settled by then."
        )
    if any(ZERO < bill.amount < as_it_arrived(bill).amount for bill in ledger.history):
        remarks.notes.append("Part payments have no dates, so a bill that is part paid is replayed in full.")
    remarks.notes.append(
        f"{option('cash')} is the cash on {first}. Each run knows the bills and the receipts up to its day, and the "
        "dates of the outflows to come."
    )

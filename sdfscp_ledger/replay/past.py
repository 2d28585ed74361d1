"""The firm's past as it unfolded: the bills, the receipts and the outflows, and what was known of them on a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money, issue_date
from sdfscp_ledger.flows import listed_flows, with_repetitions
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.inputs import coming
from sdfscp_ledger.plan.inputs.history import FEWEST_WEEKS, without_strays
from sdfscp_ledger.plan.inputs.options import Flows, Options, Routine
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.inputs.setting import MAX_RUNS
from sdfscp_ledger.plan.model.calendar import Calendar, working_days
from sdfscp_ledger.plan.model.cents import Cents, daily_totals, in_cents
from sdfscp_ledger.records import Bill, DatedAmount, Flow, Inflows, Ledger, SkipCode
from sdfscp_ledger.runs import date_window, run_days
from sdfscp_ledger.text import count
from sdfscp_ledger.weeks import WEEK, received

#: The limit on bills × runs. Each run is planned in full, so a replay of this size takes some minutes.
MAX_REPLAY_CELLS = 2_000_000
# By default the first run has this many weeks of history, if that leaves as many to replay.
_WARM_UP_WEEKS = 13
_MIN_REPLAY_DAYS = 14
# Credits that come to over this share of the bills are more likely payments.
_MAX_CREDITED_SHARE = Decimal("0.05")


@dataclass(frozen=True)
class Past:
    """Everything that happened during a replay, apart from the payments."""

    calendar: Calendar
    #: The bills that the policies pay, at their full amounts.
    bills: Sequence[Bill]
    #: The direct debits, which the bank takes under every policy.
    debits: Sequence[Bill]
    #: The bills that were settled before the replay. They only inform the forecast of new bills.
    earlier_bills: Sequence[Bill]
    #: All the receipts, from the history's `first_day` on.
    receipts: Sequence[DatedAmount]
    first_day: date
    outflows: Sequence[Flow]

    def daily_receipts(self) -> Cents:
        """The receipts of each day. Those of the first day are left out, because they are in the opening cash."""
        calendar = self.calendar
        dated_cents = [
            (calendar.day_of(day), in_cents(amount)) for day, amount in self.receipts if day > calendar.start
        ]
        return daily_totals(dated_cents, calendar.length)

    def daily_outflows(self) -> Cents:
        """The outflows and direct debits of each day."""
        calendar = self.calendar
        debits = [Flow(calendar.bank_day(bill.due_date), bill.amount) for bill in self.debits]
        flows = [*self.outflows, *debits]
        dated_cents = [(max(calendar.day_of(flow.date), 0), in_cents(flow.amount)) for flow in flows]
        return daily_totals(dated_cents, calendar.length)

    def history_on(self, day: date) -> Inflows:
        """The receipts that were known on a day."""
        known = tuple(receipt for receipt in self.receipts if receipt.date <= day)
        return Inflows(known, span=(self.first_day, day))


def as_scheduled(outflows: Inflows | Money) -> Inflows | Money:
    """The outflows as they were known in advance, without the marks that were added when they were paid."""
    if not isinstance(outflows, Inflows):
        return outflows
    rows = coming.outgoing_rows(Flows(outflows=outflows))
    flows = tuple(Flow(flow.date, flow.amount, repeats=flow.repeats, until=flow.until) for flow in rows)
    amounts = tuple(DatedAmount(flow.date, flow.amount) for flow in flows)
    return replace(outflows, receipts=amounts, outflows=(), settled=(), details=flows, awaited=())


def as_it_arrived(bill: Bill) -> Bill:
    """The bill as it arrived, less the credits that were set against it."""
    amount = bill.original_amount - sum((credit.amount for credit in bill.credits), ZERO)
    return replace(bill, amount=amount, invoice_date=issue_date(bill), credits=(), charges_billed=ZERO)


def _was_open_at_the_start(bill: Bill, calendar: Calendar) -> bool:
    """Whether an older bill was still open. A paid bill with no date of payment is taken as paid when it was due."""
    if bill.direct_debit:
        return calendar.bank_day(bill.due_date) >= calendar.start
    if bill.amount:
        return True
    return (bill.paid_date or bill.due_date) >= calendar.start


def _replay_window(
    ledger: Ledger, history_dates: Sequence[date], start: date | str | None, end: date | str | None
) -> tuple[date, date]:
    """The first and last day to replay. By default that is as much as both the bills and the receipts cover."""
    start, end = date_window(start, end)  # A date that is not given becomes `date.min` or `date.max`.
    history_start = min(history_dates)
    history_end = max(history_dates)
    bill_dates = [issue_date(bill) for bill in ledger.history]
    bill_dates += [bill.paid_date for bill in ledger.history if bill.paid_date]

    if end == date.max:
        end = min(history_end, max(bill_dates))
    elif end > history_end:
        raise InputError(f"{argument('end')} is after {history_end}, where the history ends. Give an earlier date.")

    if start == date.min:
        is_long = (end - history_start).days >= 2 * _WARM_UP_WEEKS * WEEK
        warm_up = timedelta(weeks=_WARM_UP_WEEKS if is_long else FEWEST_WEEKS)
        start = max(history_start + warm_up, min(bill_dates))

    if (end - start).days < _MIN_REPLAY_DAYS:
        raise InputError(
            f"there is too little to replay: from {start} to {end}. The history runs from {history_start} to "
            f"{history_end}, and the bills from {min(bill_dates)} to {max(bill_dates)}. It takes {FEWEST_WEEKS} weeks "
            f"of history, and then at least two with both. Export more, or widen {option('start')} and {option('end')}."
        )
    return start, end


def _calendar_within(start: date, end: date, routine: Routine) -> Calendar:
    """The runs whose whole period, up to the next run, lies within these dates."""
    step = run_days(routine.runs)
    is_working = working_days(routine.country)
    # This one reaches beyond both `end` and the limit, so that it shows which comes first.
    longer = Calendar.of(start, step, is_working, MAX_RUNS + 2, until=end + timedelta(WEEK))
    num_runs = int(longer.last_run_by(longer.day_of(end) + 1))
    if num_runs > MAX_RUNS:
        raise InputError(f"{start} to {end} is over the limit of {MAX_RUNS} runs. Give a later {option('start')}.")
    return Calendar.of(start, step, is_working, num_runs)


def _split_bills(ledger: Ledger, calendar: Calendar) -> tuple[list[Bill], list[Bill]]:
    """Return the bills to replay, as they arrived, and those that were settled before the replay."""
    end = calendar.date_of(calendar.length)
    replayed = []
    earlier = []
    for bill in ledger.history:
        if issue_date(bill) >= end:
            continue
        original = as_it_arrived(bill)
        is_new = issue_date(bill) >= calendar.start
        if original.amount > 0 and (is_new or _was_open_at_the_start(bill, calendar)):
            replayed.append(original)
        else:
            earlier.append(replace(original, amount=ZERO, paid_date=None))

    if len(replayed) * calendar.runs > MAX_REPLAY_CELLS:
        raise InputError(
            f"{count(len(replayed), 'bill')} × {count(calendar.runs, 'run')} is over the limit of "
            f"{MAX_REPLAY_CELLS:,}. Replay less with {option('start')} and {option('end')}."
        )
    return replayed, earlier


def past_of(
    ledger: Ledger, options: Options, start: date | str | None, end: date | str | None, remarks: Remarks
) -> Past:
    """Reconstruct the past from today's exports, with a remark on whatever they cannot show."""
    history = options.flows.history
    if history is None or not history.receipts or not ledger.history:
        raise InputError("a backtest needs past bills and past receipts. Export the paid bills too, and a history.")
    coming.remarks_on_files(options.flows, remarks)

    history = without_strays(history, max(history.receipts).date, remarks)
    rows = listed_flows(history)
    history_dates = [flow.date for flow in rows if not flow.is_open]
    history_dates += history.span or ()
    if not history_dates:
        history_dates = [rows[0].date]

    first_day, last_day = _replay_window(ledger, history_dates, start, end)
    calendar = _calendar_within(first_day, last_day, options.routine)
    replayed, earlier = _split_bills(ledger, calendar)

    # The remarks on the outflows are dropped, because they are advice for a run that is still to be sent.
    outgoing_rows = coming.outgoing_rows(options.flows)
    outflows = coming.outflows_from(options.flows, outgoing_rows, calendar.start, calendar, Remarks())
    _remark_on_assumptions(ledger, history, outflows, calendar.start, remarks)
    _remark_on_what_is_missing(ledger, options.flows.outflows, remarks)
    return Past(
        calendar=calendar,
        bills=[bill for bill in replayed if not bill.direct_debit],
        debits=[bill for bill in replayed if bill.direct_debit],
        earlier_bills=earlier,
        receipts=received(with_repetitions(rows, calendar.date_of(calendar.length))),
        first_day=min(history_dates),
        outflows=outflows,
    )


def _remark_on_what_is_missing(ledger: Ledger, outflows: Inflows | Money, remarks: Remarks) -> None:
    """Remark on what an export shows only as it stands today, so that the replay cannot tell how it stood before."""
    credited = sum((credit.amount for bill in ledger.history for credit in bill.credits), ZERO)
    if credited:
        text = f"Credits and payment rows of {credited:,} count from the dates of the bills that they reduce"
        billed = sum(bill.original_amount for bill in ledger.history)
        if credited > _MAX_CREDITED_SHARE * billed:
            remarks.warnings.append(f"{text}, so that much is not replayed. Export bills with their dates of payment.")
        else:
            remarks.notes.append(f"{text}.")

    skipped = outflows.skipped if isinstance(outflows, Inflows) else ()
    num_paid_rows = sum(row.code == SkipCode.NOTHING_OPEN for row in skipped)
    if num_paid_rows:
        remarks.warnings.append(
            f"The outflows are read by what is still open, so the replay lacks {count(num_paid_rows, 'paid row')}. "
            "Delete the column of open amounts."
        )


def _remark_on_assumptions(
    ledger: Ledger, history: Inflows, outflows: Sequence[Flow], start: date, remarks: Remarks
) -> None:
    if all(bill.amount for bill in ledger.history):
        remarks.warnings.append(
            "The ledger lists no paid bills, so the replay lacks most of the past. Export them too."
        )
    if history.outflows and not outflows:
        remarks.warnings.append(
            "The history's money going out is not replayed, so every policy has cash that went on wages, rent or tax. "
            f"List those in {option('outflows')}."
        )

    if any(not bill.amount and not bill.paid_date and issue_date(bill) < start for bill in ledger.history):
        remarks.notes.append(
            f"Paid bills with no date of payment that were due before {start} count as settled by then."
        )
    if any(ZERO < bill.amount < as_it_arrived(bill).amount for bill in ledger.history):
        remarks.notes.append("Part payments have no dates, so a bill that is part paid is replayed in full.")
    remarks.notes.append(
        f"{option('cash')} is the cash on {start}. Each run knows the bills and the receipts up to its day, and the "
        "dates of the outflows to come."
    )

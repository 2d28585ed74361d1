"""The receipts and outflows that are still to come, from the files and amounts that the caller gave."""

import datetime
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.flows import listed_flows, with_payments_left_from, with_repetitions
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO, parse_money
from sdfscp_ledger.plan.inputs.options import Flows
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.records import Flow, Inflows, SkipCode
from sdfscp_ledger.text import count, name_rows

# Rows that were skipped for these reasons may still be real cash flows.
_UNCOUNTED = (SkipCode.NO_DATE, SkipCode.NO_AMOUNT, SkipCode.UNREADABLE, SkipCode.OTHER_CURRENCY)
# With no record of delays, an overdue customer is expected to take as long again, and at least this many days.
_MIN_WAIT_DAYS = 14
# A one-off outflow that is at most this many days old may well be unpaid still.
_RECENT_DAYS = 31


class Receipt(NamedTuple):
    """Cash that is still to come in."""

    date: datetime.date
    amount: Decimal
    #: For a customer's invoice, when it is due; for other cash that is late, when it was expected.
    due: datetime.date | None = None
    #: How many of the sorted `payment_delays` this invoice has already outlasted. It is None if they do not apply to
    #: it, or it has outlasted them all.
    delays_passed: int | None = None


def _rows_of(source: Inflows | Money) -> list[Flow]:
    """The rows of a file, with those that are still awaited. An amount per run has none."""
    if not isinstance(source, Inflows):
        return []
    return [*listed_flows(source), *source.awaited]


def incoming_rows(flows: Flows) -> list[Flow]:
    """The rows of the inflows that bring money in."""
    return [flow for flow in _rows_of(flows.inflows) if flow.amount > 0]


def outgoing_rows(flows: Flows) -> list[Flow]:
    """The negative rows of the inflows, and the rows of the outflows, all as positive amounts.

    A file of outflows may have either sign, but not both.
    """
    outflows = _rows_of(flows.outflows)
    if any(flow.amount > 0 for flow in outflows) and any(flow.amount < 0 for flow in outflows):
        raise InputError(
            f"{argument('outflows')} has amounts of both signs, so some may be money coming in. Give the file as "
            f"{option('inflows')}, where the negative ones go out, or keep only the outflows in it."
        )

    negative_inflows = [flow for flow in _rows_of(flows.inflows) if flow.amount < 0]
    return [flow._replace(amount=abs(flow.amount), settled=abs(flow.settled)) for flow in negative_inflows + outflows]


def remarks_on_files(flows: Flows, remarks: Remarks) -> None:
    """Pass on the readers' notes and warnings, and warn of the rows that they left out."""
    for file in (flows.inflows, flows.outflows, flows.history):
        if isinstance(file, Inflows):
            remarks.notes += file.notes
            remarks.warnings += file.warnings

    for name, file, verb, movement in (
        ("outflows", flows.outflows, "kept for", "goes out"),
        ("inflows", flows.inflows, "expected from", "comes in"),
        ("history", flows.history, "counted from", "came in"),
    ):
        if not isinstance(file, Inflows):
            continue
        uncounted = [skipped for skipped in file.skipped if skipped.code in _UNCOUNTED]
        if uncounted:
            rows = name_rows(skipped.row for skipped in uncounted)
            remarks.warnings.append(
                f"No cash is {verb} {rows} of the {name} ({uncounted[0].reason}). If that {movement}, correct the file."
            )


def payment_delays(flows: Flows, today: date) -> list[int]:
    """How many days after its due date each settled customer invoice was paid, sorted."""
    files = [file for file in (flows.inflows, flows.history) if isinstance(file, Inflows)]
    delays = []
    # The same file may be given as both, and must count only once.
    for payment_dates in dict.fromkeys(file.payment_dates for file in files):
        delays += [(paid - due).days for due, paid in payment_dates if paid <= today]
    return sorted(delays)


def unsettled_total(flows: Iterable[Flow]) -> Decimal:
    return sum((flow.amount - flow.settled for flow in flows), ZERO)


def _recent_one_offs(outflows: Inflows | Money, today: date) -> list[Flow]:
    """The recent outflows whose amount occurs in no other row, such as a tax payment."""
    rows = outgoing_rows(Flows(outflows=outflows))
    occurrences = Counter(flow.amount for flow in rows)
    return [flow for flow in rows if occurrences[flow.amount] == 1 and (today - flow.date).days <= _RECENT_DAYS]


def _warn_of_double_counting(rows: Sequence[Flow], repetitions: Sequence[Flow], label: str, remarks: Remarks) -> None:
    listed = {(flow.date, flow.amount) for flow in rows}
    for flow in repetitions:
        if (flow.date, flow.amount) in listed:
            remarks.warnings.append(
                f"{flow.amount:,} of the {label.lower()} counts twice on {flow.date}, once as a row and once as an "
                "earlier row's repetition. If it is one payment, keep only its first row."
            )
            return


def _pending(
    flows: Sequence[Flow], num_rows: int, first_day: date, label: str, remarks: Remarks, doubtful: Collection[Flow] = ()
) -> list[Flow]:
    """Return the unsettled flows from `first_day` on, and the earlier ones that are marked as open.

    `flows` starts with the file's `num_rows` rows, which their repetitions follow. Earlier flows are taken as paid.
    That gets a note, or a warning if one of them has a due date or is `doubtful`. `label` names the flows in those.
    """
    pending = [flow for flow in flows if flow.date >= first_day or flow.is_open]
    if sum((flow.amount for flow in pending), ZERO) >= MAX_AMOUNT:
        raise InputError(f"the {label.lower()} add up to over the limit of {MAX_AMOUNT:,}. Check the amounts.")

    future_repetitions = [flow for flow in flows[num_rows:] if flow.date >= first_day]
    _warn_of_double_counting(flows[:num_rows], future_repetitions, label, remarks)

    marked_as_paid = sum((flow.settled for flow in flows), ZERO)
    if marked_as_paid:
        remarks.notes.append(
            f"{label} of {marked_as_paid:,} that are marked as paid are left out: {option('cash')} must already count "
            "them."
        )

    past = [flow for flow in flows if flow.date < first_day and not flow.is_open]
    taken_as_paid = unsettled_total(past)
    if taken_as_paid:
        message = (
            f"{label} of {taken_as_paid:,} dated up to {first_day - timedelta(1)} are left out, as paid and in "
            f"{option('cash')}. If any is still owed, mark it Unpaid in a column headed Status."
        )
        may_be_owed = [flow for flow in past if (flow.is_due_date or flow in doubtful) and not flow.repeats]
        if unsettled_total(may_be_owed):
            remarks.warnings.append(message)
        else:
            remarks.notes.append(message)
    return [flow for flow in pending if flow.amount > flow.settled]


def _later_run_dates(calendar: Calendar) -> list[date]:
    """The date of each run after the first, and of the calendar's end."""
    return [calendar.date_of(day) for day in calendar.days[1:]]


def inflow_per_run(flows: Flows) -> Decimal:
    """The amount that comes in before each later run, which may be negative. It is 0 if the inflows are a file."""
    if isinstance(flows.inflows, Inflows):
        return ZERO
    return parse_money(flows.inflows, argument("inflows"), signed=True)


def outflow_per_run(flows: Flows) -> Decimal:
    """The amount that goes out before each later run. It is 0 if the outflows are a file."""
    if isinstance(flows.outflows, Inflows):
        return ZERO
    return parse_money(flows.outflows, argument("outflows"))


def _on_bank_days(flows: Iterable[Flow], calendar: Calendar) -> list[Flow]:
    return [flow._replace(date=calendar.bank_day(flow.date)) for flow in flows]


def _note_first_holiday(dated: Sequence[Flow], on_bank_days: Sequence[Flow], today: date, remarks: Remarks) -> None:
    """Give the first coming outflow that a bank holiday moves as an example for all."""
    moved = [
        (original.date, flow)
        for original, flow in zip(dated, on_bank_days, strict=True)
        if flow != original and flow.date >= today
    ]
    if moved:
        holiday, flow = min(moved, key=lambda pair: pair[0])
        remarks.notes.append(
            f"Banks are shut on {holiday}, so that day's {flow.amount:,} leaves on {flow.date}. Any such outflow moves "
            "to the next working day. If one goes earlier, as payroll may, give it the earlier date."
        )


def _remark_on_due_outflows(pending: Sequence[Flow], today: date, remarks: Remarks) -> None:
    due_today = unsettled_total(flow for flow in pending if flow.date == today)
    if due_today:
        remarks.notes.append(
            f"Today's outflows of {due_today:,} count as still to leave. If they have left, mark them Paid in a column "
            "headed Status."
        )

    overdue = [flow for flow in pending if flow.date < today]
    if overdue:
        repetitions = " Its repetitions since then count as paid." if any(flow.repeats for flow in overdue) else ""
        remarks.warnings.append(
            f"{unsettled_total(overdue):,} of the outflows is overdue since {min(overdue).date} and not marked as "
            f"paid, so the plan keeps the cash to pay it today.{repetitions}"
        )


def outflows_from(flows: Flows, rows: Sequence[Flow], today: date, calendar: Calendar, remarks: Remarks) -> list[Flow]:
    """Return the outflows that are still to leave, from the `outgoing_rows` and any amount per run.

    To be safe, today's outflows are taken not to have left yet. An overdue one keeps its date.
    """
    rows, recount_warnings = with_payments_left_from(rows, today)
    remarks.warnings += recount_warnings
    dated = with_repetitions(rows, calendar.date_of(calendar.length))
    on_bank_days = _on_bank_days(dated, calendar)
    _note_first_holiday(dated, on_bank_days, today, remarks)

    doubtful = set(_on_bank_days(_recent_one_offs(flows.outflows, today), calendar))
    pending = _pending(on_bank_days, len(rows), today, "Outflows", remarks, doubtful)
    _remark_on_due_outflows(pending, today, remarks)

    outflows = [flow._replace(amount=flow.amount - flow.settled, settled=ZERO) for flow in pending]
    for amount in (-inflow_per_run(flows), outflow_per_run(flows)):
        if amount > 0:
            outflows += [Flow(day, amount, repeats="each run") for day in _later_run_dates(calendar)]
            remarks.notes.append(f"{amount:,} goes out before each later run.")
    return outflows


def _expected_receipt(flow: Flow, delays: Sequence[int], today: date) -> Receipt:
    """When a flow is expected. An invoice takes the median of the `delays` that it has not yet outlasted."""
    amount = flow.amount - flow.settled
    days_overdue = (today - flow.date).days
    delays_passed = bisect_right(delays, days_overdue)

    if flow.is_due_date and delays_passed < len(delays):
        median_delay = delays[(delays_passed + len(delays)) // 2]
        return Receipt(flow.date + timedelta(median_delay), amount, flow.date, delays_passed)
    if days_overdue >= 0:
        wait = max(days_overdue, _MIN_WAIT_DAYS)
        return Receipt(today + timedelta(wait), amount, flow.date)
    return Receipt(flow.date, amount)


def _remark_on_late_customers(
    receipts: Sequence[Receipt], delays: Sequence[int], today: date, remarks: Remarks
) -> None:
    if any(receipt.delays_passed is not None for receipt in receipts):
        median = delays[len(delays) // 2]
        remarks.notes.append(
            f"Open invoices come after delays like those of the {len(delays):,} settled ones, of which the middle one "
            f"was paid {count(abs(median), 'day')} {'after' if median >= 0 else 'before'} its due date."
        )

    overdue = [receipt for receipt in receipts if receipt.due and receipt.due <= today]
    if not overdue:
        return
    total = sum(receipt.amount for receipt in overdue)
    first = min(receipt.date for receipt in overdue)
    last = max(receipt.date for receipt in overdue)
    when = f"on {first}" if first == last else f"between {first} and {last}"
    if any(receipt.delays_passed is None for receipt in overdue):
        basis = "That is a guess, so give an expected date if you know one"
    else:
        basis = "The settled ones took so long"
    remarks.warnings.append(f"Customers still owe {total:,} that was due by today. It is expected {when}. {basis}.")


def receipts_from(
    flows: Flows, rows: Sequence[Flow], today: date, calendar: Calendar, remarks: Remarks
) -> list[Receipt]:
    """Return the receipts that are still to come, from the `incoming_rows` and any amount per run.

    To be safe, today's receipts are taken to be in the cash already, unless they are marked as open.
    """
    dated = with_repetitions(rows, calendar.date_of(calendar.length))
    pending = _pending(dated, len(rows), today + timedelta(1), "Inflows", remarks)

    delays = payment_delays(flows, today)
    receipts = [_expected_receipt(flow, delays, today) for flow in pending]
    _remark_on_late_customers(receipts, delays, today, remarks)

    amount = inflow_per_run(flows)
    if amount > 0:
        receipts += [Receipt(day, amount) for day in _later_run_dates(calendar)]
        remarks.notes.append(f"{amount:,} comes in before each later run.")
    return receipts

"""What is still to come in and to go out, from the files and amounts that the caller gave."""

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
from sdfscp_ledger.records import DatedAmount, Flow, Inflows, SkipCode
from sdfscp_ledger.text import count, name_rows

# Rows that were skipped for these reasons may still be real cash flows.
_UNCOUNTED = (SkipCode.NO_DATE, SkipCode.NO_AMOUNT, SkipCode.UNREADABLE, SkipCode.OTHER_CURRENCY)
# With nothing to go by, an overdue customer is expected to take as long again, and at least this many days.
_LEAST_WAIT = 14
# A one-off outflow from so few days ago may well be unpaid still.
_RECENT_DAYS = 31


class Receipt(NamedTuple):
    """Cash that is still to come in."""

    date: datetime.date
    amount: Decimal
    #: For a customer's invoice, when it is due; for other cash that is late, when it was expected.
    due: datetime.date | None = None
    #: How many of the settled invoices' delays are too short for it, if any are long enough.
    delays_passed: int | None = None


def listed(flows: Flows) -> tuple[list[Flow], list[Flow]]:
    """The files' rows that come in and that go out, all above 0. A file of outflows may have either sign, not both."""
    inflows, outflows = (
        [*listed_flows(file), *file.awaited] if isinstance(file, Inflows) else []
        for file in (flows.inflows, flows.outflows)
    )
    if len({flow.amount > 0 for flow in outflows if flow.amount}) > 1:
        raise InputError(
            f"{argument('outflows')} has amounts of both signs, so some may be money coming in. Give the file as "
            f"{option('inflows')}, where the negative ones go out, or keep only the outflows in it."
        )
    going = [*(flow for flow in inflows if flow.amount < 0), *outflows]
    positive = [flow._replace(amount=abs(flow.amount), settled=abs(flow.settled)) for flow in going]
    return [flow for flow in inflows if flow.amount > 0], positive


def remarks_on_files(flows: Flows, remarks: Remarks) -> None:
    """Pass on what the readers said, and warn of the rows that they left out."""
    for file in (flows.inflows, flows.outflows, flows.history):
        if isinstance(file, Inflows):
            remarks.notes += file.notes
            remarks.warnings += file.warnings
    for what, file, verb, moves in (
        ("outflows", flows.outflows, "kept for", "goes out"),
        ("inflows", flows.inflows, "expected from", "comes in"),
        ("history", flows.history, "counted from", "came in"),
    ):
        skipped = file.skipped if isinstance(file, Inflows) else ()
        if rows := [row for row in skipped if row.code in _UNCOUNTED]:
            numbers = name_rows(row.row for row in rows)
            remarks.warnings.append(
                f"No cash is {verb} {numbers} of the {what} ({rows[0].reason}). If that {moves}, correct the file."
            )


def delays_in(flows: Flows, today: date) -> list[int]:
    """How many days after its due date each settled invoice was paid, in order."""
    files = [file for file in (flows.inflows, flows.history) if isinstance(file, Inflows)]
    # One file may be given as both.
    pairs = dict.fromkeys(file.payment_dates for file in files)
    return sorted((paid - due).days for own in pairs for due, paid in own if paid <= today)


def _unsettled(flows: Iterable[Flow]) -> Decimal:
    return sum((flow.amount - flow.settled for flow in flows), ZERO)


def _recent_one_offs(outflows: Inflows | Money, today: date) -> list[Flow]:
    """The file's rows of the last weeks whose amount is in no other row, as that of a tax return is."""
    rows = listed(Flows(outflows=outflows))[1]
    amounts = Counter(flow.amount for flow in rows)
    return [flow for flow in rows if amounts[flow.amount] == 1 and (today - flow.date).days <= _RECENT_DAYS]


def _still_to_move(
    flows: Sequence[Flow], rows: int, first: date, what: str, remarks: Remarks, doubtful: Collection[Flow] = ()
) -> list[Flow]:
    """The flows from the day `first` on, and earlier ones that are marked as open.

    So many `rows` come first, and then their repetitions. What is left out is said, in a warning if it had a due date
    or is `doubtful`.
    """
    if sum((flow.amount for flow in flows if flow.date >= first or flow.is_open), ZERO) >= MAX_AMOUNT:
        raise InputError(f"the {what.lower()} add up to over the limit of {MAX_AMOUNT:,}. Check the amounts.")
    as_rows = {(flow.date, flow.amount) for flow in flows[:rows]}
    if twice := [flow for flow in flows[rows:] if flow.date >= first and (flow.date, flow.amount) in as_rows]:
        remarks.warnings.append(
            f"{twice[0].amount:,} of the {what.lower()} counts twice on {twice[0].date}, once as a row and once as an "
            "earlier row's repetition. If it is one payment, keep only its first row."
        )
    if paid := sum((flow.settled for flow in flows), ZERO):
        remarks.notes.append(
            f"{what} of {paid:,} that are marked as paid are left out: {option('cash')} must already count them."
        )
    passed = [flow for flow in flows if flow.date < first and not flow.is_open]
    if total := _unsettled(passed):
        is_doubtful = _unsettled(flow for flow in passed if (flow.is_due_date or flow in doubtful) and not flow.repeats)
        (remarks.warnings if is_doubtful else remarks.notes).append(
            f"{what} of {total:,} dated up to {first - timedelta(1)} are left out, as paid and in {option('cash')}. "
            "If any is still owed, mark it Unpaid in a column headed Status."
        )
    return [flow for flow in flows if (flow.date >= first or flow.is_open) and flow.amount > flow.settled]


def _each_later_run(amount: Decimal, calendar: Calendar) -> list[DatedAmount]:
    return [DatedAmount(calendar.date_of(day), amount) for day in calendar.days[1:] if amount > 0]


def amount_a_run(given: Inflows | Money, name: str) -> Decimal:
    return ZERO if isinstance(given, Inflows) else parse_money(given, argument(name), signed=name == "inflows")


def _on_bank_days(flows: Iterable[Flow], calendar: Calendar) -> list[Flow]:
    return [flow._replace(date=calendar.bank_day(flow.date)) for flow in flows]


def outflows_from(flows: Flows, rows: Sequence[Flow], today: date, calendar: Calendar, remarks: Remarks) -> list[Flow]:
    """To be safe, today's outflows are taken not to have left yet. An overdue one keeps its date."""
    rows, recounted = with_payments_left_from(rows, today)
    remarks.warnings += recounted
    dated = with_repetitions(rows, calendar.date_of(calendar.length))
    taken = _on_bank_days(dated, calendar)
    moved = [(flow.date, later) for flow, later in zip(dated, taken, strict=True) if flow != later]
    if upcoming := [(day, flow) for day, flow in moved if flow.date >= today]:
        day, flow = min(upcoming, key=lambda pair: pair[0])
        remarks.notes.append(
            f"Banks are shut on {day}, so that day's {flow.amount:,} leaves on {flow.date}. Any such outflow moves to "
            "the next working day. If one goes earlier, as payroll may, give it the earlier date."
        )
    doubtful = set(_on_bank_days(_recent_one_offs(flows.outflows, today), calendar))
    going = _still_to_move(taken, len(rows), today, "Outflows", remarks, doubtful)
    if due_today := _unsettled(flow for flow in going if flow.date == today):
        remarks.notes.append(
            f"Today's outflows of {due_today:,} count as still to leave. If they have left, mark them Paid in a column "
            "headed Status."
        )
    if overdue := [flow for flow in going if flow.date < today]:
        later = " Its repetitions since then count as paid." if any(flow.repeats for flow in overdue) else ""
        remarks.warnings.append(
            f"{_unsettled(overdue):,} of the outflows is overdue since {min(overdue).date} and not marked as paid, so "
            f"the plan keeps the cash to pay it today.{later}"
        )
    going = [flow._replace(amount=flow.amount - flow.settled, settled=ZERO) for flow in going]
    for amount in (-amount_a_run(flows.inflows, "inflows"), amount_a_run(flows.outflows, "outflows")):
        if amount > 0:
            going += [Flow(*each, repeats="each run") for each in _each_later_run(amount, calendar)]
            remarks.notes.append(f"{amount:,} goes out before each later run.")
    return going


def _receipt(flow: Flow, delays: Sequence[int], today: date) -> Receipt:
    """An invoice comes after the middle one of the delays that are longer than it has already waited."""
    amount = flow.amount - flow.settled
    waited = (today - flow.date).days
    passed = bisect_right(delays, waited)
    if flow.is_due_date and passed < len(delays):
        return Receipt(flow.date + timedelta(delays[(passed + len(delays)) // 2]), amount, flow.date, passed)
    if waited >= 0:
        return Receipt(today + timedelta(max(waited, _LEAST_WAIT)), amount, flow.date)
    return Receipt(flow.date, amount)


def receipts_from(
    flows: Flows, rows: Sequence[Flow], today: date, calendar: Calendar, remarks: Remarks
) -> list[Receipt]:
    """To be safe, today's receipts are taken to be in the cash already, unless they are marked as open."""
    delays = delays_in(flows, today)
    dated = with_repetitions(rows, calendar.date_of(calendar.length))
    coming = _still_to_move(dated, len(rows), today + timedelta(1), "Inflows", remarks)
    receipts = [_receipt(flow, delays, today) for flow in coming]
    if any(receipt.delays_passed is not None for receipt in receipts):
        middle = delays[len(delays) // 2]
        remarks.notes.append(
            f"Open invoices come after delays like those of the {len(delays):,} settled ones, of which the middle one "
            f"was paid {count(abs(middle), 'day')} {'after' if middle >= 0 else 'before'} its due date."
        )
    if overdue := [receipt for receipt in receipts if receipt.due and receipt.due <= today]:
        first = min(overdue).date
        last = max(overdue).date
        when = f"on {first}" if first == last else f"between {first} and {last}"
        guessed = any(receipt.delays_passed is None for receipt in overdue)
        basis = (
            "That is a guess, so give an expected date if you know one" if guessed else "The settled ones took so long"
        )
        remarks.warnings.append(
            f"Customers still owe {sum(receipt.amount for receipt in overdue):,} that was due by today. "
            f"It is expected {when}. {basis}."
        )
    if (amount := amount_a_run(flows.inflows, "inflows")) > 0:
        receipts += [Receipt(*each) for each in _each_later_run(amount, calendar)]
        remarks.notes.append(f"{amount:,} comes in before each later run.")
    return receipts

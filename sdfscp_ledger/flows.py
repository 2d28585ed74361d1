"""A file's receipts and outflows, with each repetition as a flow of its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import chain, dropwhile, islice, takewhile

from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.dates import LAST_YEAR
from sdfscp_ledger.parse.rhythms import dates_after
from sdfscp_ledger.records import DatedAmount, Flow, Inflows
from sdfscp_ledger.text import count

MAX_REPETITIONS = 250_000


def listed_flows(file: Inflows) -> list[Flow]:
    """One for each of the file's receipts and outflows. A caller may have built or changed those by hand."""
    amounts = Counter([*file.receipts, *((day, -amount) for day, amount in file.outflows)])
    unexplained: dict[tuple[date, bool], Decimal] = defaultdict(Decimal)
    for day, amount in file.settled:
        unexplained[day, amount > 0] += abs(amount)
    flows = []
    for flow in file.details:
        if amounts[flow.date, flow.amount] > 0:
            amounts[flow.date, flow.amount] -= 1
            unexplained[flow.date, flow.amount > 0] -= abs(flow.settled)
            flows.append(flow)
    for day, amount in amounts.elements():
        settled = min(max(unexplained.get((day, amount > 0), ZERO), ZERO), abs(amount))
        unexplained[day, amount > 0] -= settled
        flows.append(Flow(day, amount, settled.copy_sign(amount) if settled else ZERO))
    return flows


def _later_dates(flow: Flow, last: date) -> Iterator[date]:
    return takewhile(min(last, flow.until or last).__ge__, dates_after(flow.date, flow.repeats))


def last_of(flow: Flow, payments: int, start: date = date.min) -> date:
    """The date of the last of so many payments of a repeating flow, counted from its own date or a later `start`."""
    dates = chain([flow.date], _later_dates(flow._replace(until=None), date(LAST_YEAR, 12, 31)))
    return max(islice(dropwhile(start.__gt__, dates), payments), default=flow.date)


def with_payments_left_from(flows: Iterable[Flow], today: date) -> tuple[list[Flow], list[str]]:
    """Outflows whose payments left are all still to come, and a warning for each that then ends later.

    A row dated in the past does not say when they were counted. Counting from today keeps the most cash.
    """
    counted = []
    warnings = []
    for flow in flows:
        left = flow.payments_left or 0
        is_overdue = flow.is_open and flow.date < today
        to_come = left - 1 if is_overdue else left
        if to_come > 0 and flow.until and (last := last_of(flow, to_come, today)) > flow.until:
            warnings.append(
                f"The outflow of {abs(flow.amount):,} dated {flow.date} has {count(left, 'payment')} left. The plan "
                f"counts from today, so the last is on {last}. From the row's date it would be on {flow.until}. "
                "Date the row by its next payment."
            )
            flow = flow._replace(until=last)
        counted.append(flow)
    return counted, warnings


def with_repetitions(flows: Iterable[Flow], last: date) -> list[Flow]:
    """The flows, and their repetitions up to `last`. What a row says is paid or open goes for its own date only."""
    listed = list(flows)
    repeated = (
        Flow(day, flow.amount, is_due_date=flow.is_due_date, repeats=flow.repeats)
        for flow in listed
        if flow.repeats
        for day in _later_dates(flow, last)
    )
    later = list(islice(repeated, MAX_REPETITIONS + 1))
    if len(later) > MAX_REPETITIONS:
        raise InputError(
            f"the repeating amounts come over {MAX_REPETITIONS:,} times by {last}, which is the limit. "
            "Start them at a later date, or add up those that share their dates."
        )
    return listed + later


def receipts_until(file: Inflows, last: date) -> list[DatedAmount]:
    """The file's receipts, with those that repeat up to `last`."""
    flows = with_repetitions(listed_flows(file), last)
    return [DatedAmount(flow.date, flow.amount) for flow in flows if flow.amount > 0]

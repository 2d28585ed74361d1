"""A file's receipts and outflows as lists of flows, with each repetition as a separate flow."""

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
    """Return a flow for each of the file's receipts and outflows, without repetitions.

    A caller may have built or changed the receipts and outflows by hand. So the file's `details` and `settled` amounts
    are used only as far as they still match them.
    """
    unmatched = Counter[tuple[date, Decimal]](file.receipts)
    unmatched.update((day, -amount) for day, amount in file.outflows)

    # The keys are a date, and whether the money comes in.
    settled_left: dict[tuple[date, bool], Decimal] = defaultdict(Decimal)
    for day, amount in file.settled:
        settled_left[day, amount > 0] += abs(amount)

    flows = []
    for flow in file.details:
        if unmatched[flow.date, flow.amount] > 0:
            unmatched[flow.date, flow.amount] -= 1
            settled_left[flow.date, flow.amount > 0] -= abs(flow.settled)
            flows.append(flow)

    for day, amount in unmatched.elements():
        key = (day, amount > 0)
        available = max(settled_left.get(key, ZERO), ZERO)
        settled = min(available, abs(amount))
        settled_left[key] -= settled
        flows.append(Flow(day, amount, settled.copy_sign(amount) if settled else ZERO))
    return flows


def _repetition_dates(flow: Flow, last: date) -> Iterator[date]:
    """Return the dates on which the flow comes again, up to `last` or its end, whichever is earlier."""
    end = min(last, flow.until or last)
    return takewhile(lambda day: day <= end, dates_after(flow.date, flow.repeats))


def last_payment_date(flow: Flow, payments: int, start: date = date.min) -> date:
    """Return the date on which a repeating flow has made this many payments, counting none before `start`."""
    endless = flow._replace(until=None)
    all_dates = chain([flow.date], _repetition_dates(endless, date(LAST_YEAR, 12, 31)))
    counted_dates = dropwhile(lambda day: day < start, all_dates)
    return max(islice(counted_dates, payments), default=flow.date)


def with_payments_left_from(flows: Iterable[Flow], today: date) -> tuple[list[Flow], list[str]]:
    """Return the outflows with their payments left counted from today, and a warning for each that then ends later.

    A row that is dated in the past does not say when its payments left were counted. Counting from today is the
    cautious reading, because it keeps the most cash for them.
    """
    recounted = []
    warnings = []
    for flow in flows:
        payments_left = flow.payments_left or 0
        is_overdue = flow.is_open and flow.date < today
        future_payments = payments_left - 1 if is_overdue else payments_left

        if future_payments > 0 and flow.until:
            last = last_payment_date(flow, future_payments, today)
            if last > flow.until:
                warnings.append(
                    f"The outflow of {abs(flow.amount):,} dated {flow.date} has {count(payments_left, 'payment')} "
                    f"left. The plan counts from today, so the last is on {last}. From the row's date it would be on "
                    f"{flow.until}. Date the row by its next payment."
                )
                flow = flow._replace(until=last)
        recounted.append(flow)
    return recounted, warnings


def with_repetitions(flows: Iterable[Flow], last: date) -> list[Flow]:
    """Return the flows, and their repetitions up to `last`. A repetition does not inherit being paid or open."""
    originals = list(flows)
    all_repetitions = (
        Flow(day, flow.amount, is_due_date=flow.is_due_date, repeats=flow.repeats)
        for flow in originals
        if flow.repeats
        for day in _repetition_dates(flow, last)
    )
    repetitions = list(islice(all_repetitions, MAX_REPETITIONS + 1))
    if len(repetitions) > MAX_REPETITIONS:
        raise InputError(
            f"the repeating amounts come over {MAX_REPETITIONS:,} times by {last}, which is the limit. "
            "Start them at a later date, or add up those that share their dates."
        )
    return originals + repetitions


def receipts_until(file: Inflows, last: date) -> list[DatedAmount]:
    """Return the file's receipts, with their repetitions up to `last`."""
    flows = with_repetitions(listed_flows(file), last)
    return [DatedAmount(flow.date, flow.amount) for flow in flows if flow.amount > 0]

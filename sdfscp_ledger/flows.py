"""A file's receipts and outflows, with each repetition as a flow of its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import count, islice, takewhile

from dateutil.relativedelta import relativedelta

from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.records import DatedAmount, Flow, Inflows

REPEATS = {
    "weekly": relativedelta(weeks=1),
    "fortnightly": relativedelta(weeks=2),
    "monthly": relativedelta(months=1),
    "quarterly": relativedelta(months=3),
    "yearly": relativedelta(years=1),
}
MAX_REPETITIONS = 250_000
#: Why a paid row is skipped, in a file that is read by its open amounts.
NOTHING_OPEN = "nothing is open"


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
    # Each is counted from the first, so that the 31st comes back after a shorter month.
    dates = (flow.date + REPEATS[flow.repeats] * number for number in count(1))
    return takewhile(min(last, flow.until or last).__ge__, dates) if flow.date < last else iter(())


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

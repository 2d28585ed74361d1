"""The firm's cash day by day, before any bill is paid, and what it costs to go below it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property

import numpy as np

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO, parse_money
from sdfscp_ledger.plan.calendar import Calendar
from sdfscp_ledger.plan.cents import Cents, daily_totals, in_cents, to_money
from sdfscp_ledger.records import DatedAmount, Inflows
from sdfscp_ledger.text import list_rows

_UNCOUNTED = ("no date", "no amount", "unreadable", "in another currency")


@dataclass(frozen=True)
class Cash:
    """Money is in cents, and the arrays have an entry for each day of the plan."""

    opening: int
    receipts: Cents
    #: Fixed outflows and direct debits. On one day, receipts come first.
    outflows: Cents
    #: The sum of those that come after the plan's end.
    later_outflows: int
    floor: int
    credit_limit: int
    #: What a day's borrowing costs, and what a day's cash earns.
    credit_rate: float
    savings_rate: float

    @cached_property
    def own(self) -> Cents:
        """What there is to spend by each day, above the floor and without borrowing."""
        return self.opening - self.floor + np.cumsum(self.receipts - self.outflows)

    @property
    def room(self) -> Cents:
        """The same with the credit line."""
        return self.own + self.credit_limit

    @property
    def extra_credit_rate(self) -> float:
        """Every payment is already charged the savings rate, so borrowed money adds only this."""
        return max(self.credit_rate - self.savings_rate, 0.0) if self.credit_limit else 0.0

    def borrowed(self, spent: Cents) -> Cents:
        """What is drawn on the credit line each day, if this much has been paid by then."""
        return np.maximum(spent - self.own, 0) * bool(self.credit_limit)

    def with_late_receipts(self, days: int) -> "Cash":
        return replace(self, receipts=np.pad(self.receipts, (days, 0))[: len(self.receipts)])

    def with_short_receipts(self, share: float) -> "Cash":
        return replace(self, receipts=np.floor(self.receipts * (1 - share) + 1e-6).astype(np.int64))


def _by_day(amounts: tuple[DatedAmount, ...], calendar: Calendar, first: date, what: str, notes: list[str]) -> Cents:
    """The amounts from `first` on. Those before the first run count on its day."""
    counted = [(max(calendar.day_of(day), 0), in_cents(amount)) for day, amount in amounts if day >= first]
    if sum(cents for _, cents in counted) >= 100 * MAX_AMOUNT:
        raise InputError(f"the {what.lower()} add up to over the limit of {MAX_AMOUNT:,}. Check the amounts.")
    daily = daily_totals(counted, calendar.length)
    if past := sum((amount for day, amount in amounts if day < first), ZERO):
        notes.append(
            f"{what} of {past:,} dated up to {first - timedelta(1)} are left out: {option('cash')} already counts them."
        )
    if beyond := sum(cents for _, cents in counted) - int(daily.sum()):
        notes.append(f"{what} of {to_money(beyond):,} dated after the plan's end are left out.")
    return daily


def _each_later_run(amount: Decimal, calendar: Calendar) -> tuple[DatedAmount, ...]:
    return tuple(DatedAmount(calendar.date_of(day), amount) for day in calendar.days[1:-1] if amount > 0)


def dated_outflows(inflows: Inflows | Money, outflows: Inflows | Money) -> tuple[DatedAmount, ...]:
    """What the files say goes out. In a file of outflows, the amounts may have either sign, but not both."""
    found = inflows.outflows if isinstance(inflows, Inflows) else ()
    if not isinstance(outflows, Inflows):
        return found
    if outflows.receipts and outflows.outflows:
        raise InputError(
            f"{argument('outflows')} has amounts of both signs, so some may be money coming in. Give the file as "
            f"{option('inflows')}, where the negative ones go out, or keep only the outflows in it."
        )
    return (*found, *outflows.receipts, *outflows.outflows)


def flow_warnings(inflows: Inflows | Money, outflows: Inflows | Money) -> list[str]:
    """What the files say that the plan cannot count, such as an outflow with no date."""
    warnings = [warning for flow in (inflows, outflows) if isinstance(flow, Inflows) for warning in flow.warnings]
    skipped = outflows.skipped if isinstance(outflows, Inflows) else ()
    if rows := [row for row in skipped if row.reason.startswith(_UNCOUNTED)]:
        numbers = f"{'row' if len(rows) == 1 else 'rows'} {list_rows([row.row for row in rows])}"
        warnings.append(
            f"No cash is kept for {numbers} of the outflows ({rows[0].reason}). If that goes out, correct the file."
        )
    return warnings


def daily_flows(
    inflows: Inflows | Money, outflows: Inflows | Money, as_of: date, calendar: Calendar
) -> tuple[Cents, Cents, list[str]]:
    """What comes in and what goes out each day, and notes on both."""
    notes = [note for flow in (inflows, outflows) if isinstance(flow, Inflows) for note in flow.notes]
    going = dated_outflows(inflows, outflows)
    if isinstance(inflows, Inflows):
        # What is marked as paid stays in the history, but is in the cash already. Outflows stay, to be safe.
        received = [DatedAmount(day, -amount) for day, amount in inflows.settled if amount > 0 and day > as_of]
        coming = (*inflows.receipts, *received)
        if received:
            total = -sum(amount for _, amount in received)
            notes.append(
                f"Inflows of {total:,} that are marked as paid are left out: {option('cash')} already counts them."
            )
    else:
        amount = parse_money(inflows, argument("inflows"), signed=True)
        coming, going = _each_later_run(amount, calendar), (*going, *_each_later_run(-amount, calendar))
        notes.append(
            f"{amount:,} comes in before each later run."
            if amount
            else f"No more cash comes in. Say what you expect with {option('inflows')}."
        )
    if not isinstance(outflows, Inflows) and (amount := parse_money(outflows, argument("outflows"))):
        going = (*going, *_each_later_run(amount, calendar))
        notes.append(f"{amount:,} goes out before each later run.")
    # To be safe, today's receipts are taken to be in the cash already, and today's outflows not to have left it.
    receipts = _by_day(coming, calendar, as_of + timedelta(1), "Inflows", notes)
    leaving = _by_day(going, calendar, as_of, "Outflows", notes)
    notes += [
        f"{to_money(daily.sum()):,} {verb} during the plan."
        for daily, verb in ((receipts, "comes in"), (leaving, "goes out"))
        if daily.any()
    ]
    return receipts, leaving, notes

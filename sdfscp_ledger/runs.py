"""The calendar of payment runs, which turns dates into the model's periods."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.model.invoice import Invoice
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.dates import parse_day
from sdfscp_ledger.records import Bill, DatedAmount

DEFAULT_INTEREST = "5%/year"
RUN_DAYS = {"weekly": 7, "daily": 1}


def run_days(runs: str) -> int:
    """The days between two payment runs, for `weekly` or `daily`."""
    return RUN_DAYS[checks.choice(argument("runs"), runs, RUN_DAYS)]


def date_window(start: date | str | None, end: date | str | None) -> tuple[date, date]:
    """The first and the last date that a caller wants used."""
    first = parse_day(start, argument("start")) if start else date.min
    last = parse_day(end, argument("end")) if end else date.max
    return first, last


@dataclass(frozen=True)
class RunCalendar:
    """Run 0 is on `start`, and the others follow every `days` days."""

    start: date
    days: int

    def date_of(self, run: int) -> date:
        return self.start + timedelta(run * self.days)

    def last_run_by(self, deadline: date) -> int:
        """The last run on or before the deadline."""
        return (deadline - self.start).days // self.days

    def first_run_from(self, day: date) -> int:
        """The first run on or after the day."""
        return -((self.start - day).days // self.days)

    def invoice(self, bill: Bill, face: Decimal, issued: date | None) -> Invoice:
        """The bill in the model's terms. A deadline between two runs belongs to the earlier."""
        arrival = max(self.first_run_from(issued), 0) if issued else 0
        due = self.last_run_by(bill.due_date)
        # A bill with no discount gets a discount period that has ended before it arrives.
        discount_until = self.last_run_by(bill.discount_date) if bill.discount_date else min(arrival - 1, due)
        return Invoice(
            face=float(face),
            arrival=arrival,
            discount=float(bill.discount),
            discount_until=discount_until,
            due=due,
            penalty=bill.late_penalty.over(self.days),
        )

    def totals(self, amounts: Iterable[DatedAmount], horizon: int) -> list[Decimal]:
        """What has come in by each run since the one before. Other dates are left out."""
        totals = [ZERO] * horizon
        for day, amount in amounts:
            run = self.first_run_from(day)
            if day >= self.start and run < horizon:
                totals[run] += amount
        return totals

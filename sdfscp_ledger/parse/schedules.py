"""What payment terms mean: deadlines, discount tiers, instalments and late charges."""

import calendar
import math
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.parse.rates import Rate

_LAST_DAY = 31


def _in_month(day: date, months_later: int, day_of_month: int = _LAST_DAY) -> date:
    """That day of the month that is `months_later` than `day`, or the month's last day if it is shorter."""
    year, month_index = divmod(12 * day.year + day.month - 1 + months_later, 12)
    month = month_index + 1
    _, month_length = calendar.monthrange(year, month)
    return date(year, month, min(day_of_month, month_length))


class Deadline(NamedTuple):
    """A date that follows from an invoice's: so many months later, and then so many days."""

    days: int = 0
    months: int = 0
    #: Whether the days count from the end of the month.
    from_month_end: bool = False
    #: If set, the deadline is this day of the month after the one that has been reached.
    then_day: int = 0
    #: Whether the deadline is the end of the month that has been reached.
    to_month_end: bool = False

    def after(self, start: date) -> date:
        """The deadline of an invoice that is dated `start`."""
        day = start
        if self.from_month_end:
            day = _in_month(start, self.months)
        elif self.months:
            day = _in_month(start, self.months, start.day)
        day += timedelta(self.days)

        if self.then_day:
            return _in_month(day, 1, self.then_day)
        if self.to_month_end:
            # 30 days count as one month, so from 31 January they end with February, and not with March.
            most_months = self.months + math.ceil(self.days / 30)
            return min(_in_month(day, 0), _in_month(start, most_months))
        return day

    @property
    def is_plain_days(self) -> bool:
        """Whether it is the same number of days for every invoice."""
        return not (self.months or self.from_month_end or self.then_day or self.to_month_end)


class Tier(NamedTuple):
    """A discount for paying by a deadline. If it has a `base`, it is a share of that amount and not of the invoice."""

    rate: Decimal
    until: Deadline
    base: Decimal | None = None


class Instalment(NamedTuple):
    """A share of the invoice or a fixed amount. With neither, it is what the others leave."""

    due: Deadline
    share: Decimal | None = None
    amount: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Terms:
    """Payment terms. With instalments, `due` is that of the last."""

    due: Deadline | None = None
    #: The earliest and largest first.
    tiers: tuple[Tier, ...] = ()
    instalments: tuple[Instalment, ...] = ()
    late_penalty: Rate | None = None
    late_fee: Decimal | None = None
    #: Notes for the user, where the text could follow either of two conventions and one was chosen.
    caveats: tuple[str, ...] = ()
    #: Whether the vendor takes the money.
    direct_debit: bool = False

    @property
    def has_a_deadline(self) -> bool:
        """Whether they say when to pay, and not only how, or what lateness costs."""
        return bool(self.due or self.tiers)

    @property
    def discount(self) -> Decimal:
        """The first tier's rate, or 0."""
        return self.tiers[0].rate if self.tiers else Decimal(0)

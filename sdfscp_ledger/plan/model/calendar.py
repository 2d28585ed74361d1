"""The dates of the payment runs, which fall on working days. A plan counts its days from the first run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, islice, takewhile
from typing import Any

import numpy as np
from dateutil.easter import easter

from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Indices
from sdfscp_gym.errors import InputError
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.text import quote

IsWorkingDay = Callable[[date], bool]

_SATURDAY = 5
# The calendars of `holidays` that have the days on which a country's banks do not settle, beyond its public holidays.
_SETTLEMENT_CALENDARS = {"US": "XFED", "CH": "XSWX", "SE": "XSTO", "DK": "XCSE", "NO": "XOSL", "AU": "XASX"}
_EURO_CALENDAR = "XECB"
# Most countries list such days in the category "bank". These use another, and Sweden's has half days too.
_BANK_CATEGORIES = {"CA": "government", "BR": "optional", "HK": "optional", "SE": "public"}


def _is_usually_working(day: date) -> bool:
    """Leaves out the days on which most countries' banks are shut."""
    is_holiday = (day.month, day.day) in ((1, 1), (12, 25)) or day == easter(day.year) - timedelta(2)
    return day.weekday() < _SATURDAY and not is_holiday


def working_days(country: str | None) -> IsWorkingDay:
    """The test of a day on which banks are open in a country such as `DE`, or in a part of one such as `DE-BY`."""
    if country is None:
        return _is_usually_working
    import holidays
    from babel.numbers import get_territory_currencies

    code, _, part = str(country).upper().partition("-")
    try:
        whole = holidays.country_holidays(code)
        code = whole.country  # an alias such as USA becomes the usual code
        parts = {name.upper(): name for name in (*whole.subdivisions, *whole.subdivisions_aliases)}
        # Most of the UK's bank holidays are listed only under its parts, and most of its firms are in England.
        chosen = parts.get(part, part) or ("ENG" if code == "GB" else None)
        categories = {whole.default_category, _BANK_CATEGORIES.get(code, "bank")} & set(whole.supported_categories)
        local = holidays.country_holidays(code, subdiv=chosen, categories=tuple(categories))
    except (NotImplementedError, TypeError, AttributeError):
        raise InputError(
            f"{argument('country')} {quote(str(country))} is unknown. Give a code such as US, GB or DE, or DE-BY for "
            "a region."
        ) from None
    settlement = _EURO_CALENDAR if "EUR" in get_territory_currencies(code) else _SETTLEMENT_CALENDARS.get(code)
    if settlement is None:
        return local.is_working_day
    no_settlement = holidays.financial_holidays(settlement)
    return lambda day: local.is_working_day(day) and day not in no_settlement


def _next_working_day(day: date, is_working: IsWorkingDay) -> date:
    while not is_working(day):
        day += timedelta(1)
    return day


def _run_dates(as_of: date, step: int, is_working: IsWorkingDay) -> Iterator[date]:
    latest = _next_working_day(as_of, is_working)
    yield (first := latest)
    for number in count(1):
        # A run that would fall on a holiday is made earlier, so that nothing becomes late by it.
        day = first + timedelta(number * step)
        while day > latest and not is_working(day):
            day -= timedelta(1)
        if day > latest:
            yield (latest := day)


@dataclass(frozen=True)
class Calendar:
    """The runs, and after them the plan's end, which is when the next run would be."""

    start: date
    #: The day of each run, and then that of the end.
    days: Indices
    is_working: IsWorkingDay

    @classmethod
    def of(cls, as_of: date, step: int, is_working: IsWorkingDay, most_runs: int, until: date = date.max) -> "Calendar":
        """Up to `most_runs` runs, `step` days apart, as far as `until`."""
        first, *later = takewhile(
            lambda day: day <= max(until, as_of + timedelta(31)), islice(_run_dates(as_of, step, is_working), most_runs)
        )
        dates = islice(_run_dates(as_of, step, is_working), len(later) + 2)
        return cls(first, np.array([(day - first).days for day in dates]), is_working)

    def extended(self, days: int, step: int) -> "Calendar":
        """The same runs, and further ones until at least so many days after this one's end."""
        return Calendar.of(self.start, step, self.is_working, self.runs + days + 1, self.date_of(self.length + days))

    @property
    def runs(self) -> int:
        return len(self.days) - 1

    @property
    def length(self) -> int:
        """In days."""
        return int(self.days[-1])

    def day_of(self, when: date) -> int:
        return (when - self.start).days

    def date_of(self, day: Any) -> date:
        return self.start + timedelta(int(day))

    def bank_day(self, due: date) -> date:
        """The day on which the bank takes an outflow or a direct debit that is dated `due`."""
        return _next_working_day(due, self.is_working)

    def last_run_by(self, days: Any) -> Indices:
        """-1 for a day before the first run, and the number of runs for one at the end or later."""
        return np.searchsorted(self.days, days, side="right") - 1

    def first_run_from(self, days: Any) -> Indices:
        return np.minimum(np.searchsorted(self.days, days), self.runs)

    def least_by_run(self, daily: Cents) -> Cents:
        """For each run, the least daily value from it until the next."""
        return np.minimum.reduceat(daily, self.days[:-1], axis=-1)

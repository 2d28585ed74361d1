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
# A calendar may always reach this many days ahead, so that holidays cannot leave it without a first run.
_MIN_REACH_DAYS = 31
# The calendars of `holidays` that have the days on which a country's banks do not settle, beyond its public holidays.
_SETTLEMENT_CALENDARS = {"US": "XFED", "CH": "XSWX", "SE": "XSTO", "DK": "XCSE", "NO": "XOSL", "AU": "XASX"}
_EURO_CALENDAR = "XECB"
# Most countries list such days in the category "bank". These use another, and Sweden's has half days too.
_BANK_CATEGORIES = {"CA": "government", "BR": "optional", "HK": "optional", "SE": "public"}


def _is_usually_working(day: date) -> bool:
    """Whether it is a weekday other than New Year's Day, Good Friday and Christmas Day, when most banks are shut."""
    good_friday = easter(day.year) - timedelta(2)
    is_holiday = (day.month, day.day) in ((1, 1), (12, 25)) or day == good_friday
    return day.weekday() < _SATURDAY and not is_holiday


def working_days(country: str | None) -> IsWorkingDay:
    """Return a test of whether banks are open on a day, in a country such as `DE` or a region such as `DE-BY`."""
    if country is None:
        return _is_usually_working
    import holidays
    from babel.numbers import get_territory_currencies

    code, _, region = str(country).upper().partition("-")
    try:
        national = holidays.country_holidays(code)
        code = national.country  # An alias such as USA becomes the two-letter code.

        regions = {name.upper(): name for name in (*national.subdivisions, *national.subdivisions_aliases)}
        subdivision = regions.get(region, region) or None
        if subdivision is None and code == "GB":
            # Most of the UK's bank holidays are listed only under its regions, and most of its firms are in England.
            subdivision = "ENG"

        wanted_categories = {national.default_category, _BANK_CATEGORIES.get(code, "bank")}
        categories = wanted_categories & set(national.supported_categories)
        local = holidays.country_holidays(code, subdiv=subdivision, categories=tuple(categories))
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
    """Yield the dates of the runs without end, `step` days apart from the first working day."""
    first = _next_working_day(as_of, is_working)
    yield first

    previous = first
    for number in count(1):
        # A run that would fall on a holiday is made earlier, so that nothing becomes late by it.
        day = first + timedelta(number * step)
        while day > previous and not is_working(day):
            day -= timedelta(1)
        if day > previous:
            yield day
            previous = day


@dataclass(frozen=True)
class Calendar:
    """The runs, and after them the plan's end, which is when the next run would be."""

    start: date
    #: The day of each run, and then that of the end.
    days: Indices
    is_working: IsWorkingDay

    @classmethod
    def of(cls, as_of: date, step: int, is_working: IsWorkingDay, max_runs: int, until: date = date.max) -> "Calendar":
        """Up to `max_runs` runs, `step` days apart, as far as `until`."""
        last_date = max(until, as_of + timedelta(_MIN_REACH_DAYS))
        candidates = islice(_run_dates(as_of, step, is_working), max_runs)
        first_run, *later_runs = takewhile(lambda day: day <= last_date, candidates)
        num_runs = 1 + len(later_runs)

        runs_and_end = islice(_run_dates(as_of, step, is_working), num_runs + 1)
        days = np.array([(day - first_run).days for day in runs_and_end])
        return cls(first_run, days, is_working)

    def extended(self, days: int, step: int) -> "Calendar":
        """The same runs, and further ones until at least `days` days after this calendar's end."""
        until = self.date_of(self.length + days)
        return Calendar.of(self.start, step, self.is_working, max_runs=self.runs + days + 1, until=until)

    @property
    def runs(self) -> int:
        return len(self.days) - 1

    @property
    def length(self) -> int:
        """The number of days from the first run to the plan's end."""
        return int(self.days[-1])

    def day_of(self, when: date) -> int:
        return (when - self.start).days

    def date_of(self, day: Any) -> date:
        return self.start + timedelta(int(day))

    def bank_day(self, due: date) -> date:
        """The day on which the bank takes an outflow or a direct debit that is dated `due`."""
        return _next_working_day(due, self.is_working)

    def last_run_by(self, days: Any) -> Indices:
        """The last run on or before each day. It is -1 before the first run, and `runs` from the plan's end on."""
        return np.searchsorted(self.days, days, side="right") - 1

    def first_run_from(self, days: Any) -> Indices:
        """The first run on or after each day, or `runs` if there is none."""
        return np.minimum(np.searchsorted(self.days, days), self.runs)

    def min_by_run(self, daily: Cents) -> Cents:
        """For each run, the minimum of the daily values from its day until the next run."""
        return np.minimum.reduceat(daily, self.days[:-1], axis=-1)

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


def _is_usually_working(day: date) -> bool:
    """Leaves out the days on which most countries' banks are shut."""
    is_holiday = (day.month, day.day) in ((1, 1), (12, 25)) or day == easter(day.year) - timedelta(2)
    return day.weekday() < _SATURDAY and not is_holiday


def working_days(country: str | None) -> IsWorkingDay:
    """The test of a working day in a country such as `DE`, or in a part of one such as `DE-BY`."""
    if country is None:
        return _is_usually_working
    import holidays

    code, _, part = str(country).upper().partition("-")
    try:
        whole = holidays.country_holidays(code)
        parts = {name.upper(): name for name in (*whole.subdivisions, *whole.subdivisions_aliases)}
        # Most of the UK's bank holidays are listed only under its parts, and most of its firms are in England.
        chosen = parts.get(part, part) or ("ENG" if code in ("GB", "UK") else None)
        return holidays.country_holidays(code, subdiv=chosen).is_working_day
    except (NotImplementedError, TypeError, AttributeError):
        raise InputError(
            f"{argument('country')} {quote(str(country))} is unknown. Give a code such as US, GB or DE, or DE-BY for "
            "a region."
        ) from None


def _run_dates(as_of: date, step: int, is_working: IsWorkingDay) -> Iterator[date]:
    latest = next(filter(is_working, (as_of + timedelta(days) for days in count())))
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

    def last_run_by(self, days: Any) -> Indices:
        """-1 for a day before the first run, and the number of runs for one at the end or later."""
        return np.searchsorted(self.days, days, side="right") - 1

    def first_run_from(self, days: Any) -> Indices:
        return np.minimum(np.searchsorted(self.days, days), self.runs)

    def least_by_run(self, daily: Cents) -> Cents:
        """For each run, the least daily value from it until the next."""
        return np.minimum.reduceat(daily, self.days[:-1], axis=-1)

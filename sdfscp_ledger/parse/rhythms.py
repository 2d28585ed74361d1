"""How often a cash flow repeats, in any usual wording, and the dates of its repetitions.

A rhythm is such a frequency in a standard form, such as `monthly` or `every 4 weeks`.
"""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from itertools import count, dropwhile

from dateutil.relativedelta import relativedelta

from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under, meanings, ranked
from sdfscp_ledger.text import keyword, quote, words_of

TWICE_A_MONTH = "twice a month"
#: The rhythms that have a name. The others are called `every 4 weeks`, or `days 1 and 15` of each month.
NAMED = {
    "daily": "every 1 days",
    "weekly": "every 1 weeks",
    "fortnightly": "every 2 weeks",
    "monthly": "every 1 months",
    "quarterly": "every 3 months",
    "half-yearly": "every 6 months",
    "yearly": "every 12 months",
}
#: As a day of the month, this means the last day of any month.
MONTH_END = 31

_HALF_MONTH = 15
_MOST_UNITS = 366
# Each unit as a count of the days, weeks or months in which rhythms are written.
_UNITS = {"days": ("days", 1), "weeks": ("weeks", 1), "months": ("months", 1), "years": ("months", 12)}
_INTERVAL = re.compile(r"every (\d+) (days|weeks|months)")
_TWO_DAYS = re.compile(r"days (\d+) and (\d+)")
_NUMBER = re.compile(r"(\d{1,3})(?:st|nd|rd|th|er|e|o)?")


def _number(word: str) -> int | None:
    """The number in a word such as `4`, `15th` or `two`."""
    if match := _NUMBER.fullmatch(word):
        return int(match[1])
    for place, names in ranked("words", "numbers"):
        if word in words_of(names):
            return place + 1
    return None


def _interval(words: list[str]) -> str | None:
    """The rhythm of words such as `4 weekly` or `other month`."""
    *before, last = words
    unit = meanings("units").get(last)
    number = _number(before[0]) if before else 1
    if unit is None or len(before) > 1 or not number or number > _MOST_UNITS:
        return None

    base_unit, size = _UNITS[unit]
    interval = f"every {number * size} {base_unit}"
    return next((name for name, named_interval in NAMED.items() if named_interval == interval), interval)


def _two_days(words: list[str]) -> str | None:
    """The rhythm of words such as `1st and 15th`, or `15th and last day`."""
    days = set()
    for word in words:
        if word in ("day", "month", "monthly"):
            continue
        day = MONTH_END if word in keywords_under("words", "month_end") else _number(word)
        if not day or day > MONTH_END:
            return None
        days.add(day)
    return f"days {min(days)} and {max(days)}" if len(days) == 2 else None


@lru_cache(maxsize=4096)
def read_rhythm(text: str) -> str | None:
    """The rhythm's name, or `once`, or `ambiguous`, or None if the words are not understood."""
    names = meanings("repeats")
    if name := names.get(keyword(text)):
        return name

    spaced = re.sub(r"(?<=\d)(?=[^\W\d]{3})", " ", text)  # as in "4weekly"
    all_words = words_of(spaced.replace("/", " per "))
    fillers = keywords_under("words", "every")
    words = [word for word in all_words if word not in fillers]
    if not words:
        return None

    # An interval drops only the fillers at its start, because "2 per month" is not "every 2 months".
    after_fillers = list(dropwhile(lambda word: word in fillers, all_words))
    return names.get("".join(words)) or _interval(after_fillers) or _two_days(words)


def days_of_month(first: date, rhythm: str) -> tuple[int, int] | None:
    """The two days of a rhythm that has two in each month, or None for any other rhythm.

    Twice a month means the day of the `first` date, and the day half a month from it.
    """
    if stated := _TWO_DAYS.fullmatch(rhythm):
        return int(stated[1]), int(stated[2])
    if rhythm != TWICE_A_MONTH:
        return None

    is_month_end = (first + timedelta(1)).day == 1
    if first.day == _HALF_MONTH or is_month_end:
        return _HALF_MONTH, MONTH_END
    if first.day == 1:
        return 1, _HALF_MONTH
    if first.day < _HALF_MONTH:
        return first.day, first.day + _HALF_MONTH
    return first.day - _HALF_MONTH, first.day


def dates_after(first: date, rhythm: str) -> Iterator[date]:
    """The repetitions, without end. Each is counted from the first, so the 31st comes back after a shorter month."""
    if days := days_of_month(first, rhythm):
        dates = (first + relativedelta(months=months, day=day) for months in count() for day in days)
        return (day for day in dates if day > first)

    interval = _INTERVAL.fullmatch(NAMED.get(rhythm, rhythm))
    if interval is None:
        raise InputError(f"a flow repeats {quote(rhythm)}, which is unknown. Use {', '.join(NAMED)} or every 4 weeks.")
    length, unit = interval.groups()
    step = relativedelta(**{unit: int(length)})
    return (first + step * number for number in count(1))

"""How often a cash flow repeats, in any usual wording, and the dates that follow from that."""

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
MONTH_END = 31

_HALF_MONTH = 15
_MOST_UNITS = 366
_UNITS = {"days": ("days", 1), "weeks": ("weeks", 1), "months": ("months", 1), "years": ("months", 12)}
_INTERVAL = re.compile(r"every (\d+) (days|weeks|months)")
_TWO_DAYS = re.compile(r"days (\d+) and (\d+)")
_NUMBER = re.compile(r"(\d{1,3})(?:st|nd|rd|th|er|e|o)?")


def _number(word: str) -> int | None:
    if found := _NUMBER.fullmatch(word):
        return int(found[1])
    return next((place + 1 for place, names in ranked("words", "numbers") if word in words_of(names)), None)


def _interval(words: list[str]) -> str | None:
    """The rhythm of words such as `4 weekly` or `other month`."""
    *before, last = words
    unit = meanings("units").get(last)
    number = _number(before[0]) if before else 1
    if unit is None or len(before) > 1 or not number or number > _MOST_UNITS:
        return None
    name, size = _UNITS[unit]
    interval = f"every {number * size} {name}"
    return next((named for named, same in NAMED.items() if same == interval), interval)


def _two_days(words: list[str]) -> str | None:
    """The rhythm of words such as `1st and 15th`, or `15th and last day`."""
    ends = keywords_under("words", "month_end")
    words = [word for word in words if word not in ("day", "month", "monthly")]
    days = sorted({MONTH_END if word in ends else _number(word) or 0 for word in words})
    return f"days {days[0]} and {days[1]}" if len(days) == 2 and days[0] > 0 and days[1] <= MONTH_END else None


@lru_cache(maxsize=4096)
def read_rhythm(text: str) -> str | None:
    """The rhythm's name, or `once`, or `ambiguous`, or None if the words are not understood."""
    if named := meanings("repeats").get(keyword(text)):
        return named
    fillers = keywords_under("words", "every")
    parts = words_of(re.sub(r"(?<=\d)(?=[^\W\d]{3})", " ", text).replace("/", " per "))
    words = [word for word in parts if word not in fillers]
    if not words:
        return None
    # A word after the number turns it round: "2 per month" is not "every 2 months".
    after_fillers = list(dropwhile(fillers.__contains__, parts))
    return meanings("repeats").get("".join(words)) or _interval(after_fillers) or _two_days(words)


def days_of_month(first: date, rhythm: str) -> tuple[int, int] | None:
    """The two days of a rhythm that has two in each month. Twice a month is the row's day, and one 15 days from it."""
    if stated := _TWO_DAYS.fullmatch(rhythm):
        return int(stated[1]), int(stated[2])
    if rhythm != TWICE_A_MONTH:
        return None
    if first.day == _HALF_MONTH or (first + timedelta(1)).day == 1:
        return _HALF_MONTH, MONTH_END
    if first.day == 1:
        return 1, _HALF_MONTH
    return (first.day, first.day + _HALF_MONTH) if first.day < _HALF_MONTH else (first.day - _HALF_MONTH, first.day)


def dates_after(first: date, rhythm: str) -> Iterator[date]:
    """The repetitions, without end. Each is counted from the first, so the 31st comes back after a shorter month."""
    if days := days_of_month(first, rhythm):
        dates = (first + relativedelta(months=months, day=day) for months in count() for day in days)
        return (day for day in dates if day > first)
    interval = _INTERVAL.fullmatch(NAMED.get(rhythm, rhythm))
    if interval is None:
        raise InputError(f"a flow repeats {quote(rhythm)}, which is unknown. Use {', '.join(NAMED)} or every 4 weeks.")
    step = relativedelta(**{interval[2]: int(interval[1])})
    return (first + step * number for number in count(1))

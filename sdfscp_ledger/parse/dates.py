"""Dates in any usual spelling."""

import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import split, spoken_languages
from sdfscp_ledger.text import Cell, fold, is_blank, quote, tidy

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_YEAR = 1970
LAST_YEAR = 2199

_ORDER_ALIASES = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}
_LONGEST_DATE = 80
_SHORTEST_MONTH_NAME = 3
_TIME = re.compile(r"(?:t|,? (?:at )?)\d{1,2}:\d\d.*$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|de|del|feira)\b|[年月日년월일]")
_TOKENS = re.compile(r"\d+|[^\W\d]+")
# Spreadsheets store a date as a serial number: the count of days since `_SERIAL_EPOCH`.
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SAVED_AS_FLOAT = re.compile(r"^(\d{8})\.0$")
_SERIAL_EPOCH = date(1899, 12, 30)
# What systems write where they have no date.
_NO_DATE = re.compile(r"[0./ :-]+$|(?:0001|1753|1900|1970)-01-01|0?1[./]0?1[./](?:0001|1753|1900|1970)|1899-12-3")


class _Names(NamedTuple):
    #: The number of the month for each beginning of a name that no other month shares, such as `sep` and `sept`.
    months: dict[str, int]
    weekdays: frozenset[str]


@cache
def _names() -> _Names:
    """The names of months and weekdays in every language, in lower case and without accents."""
    from babel import Locale

    month_names: list[tuple[int, str]] = []
    weekdays = set()
    for code, language in spoken_languages().items():
        extra_spellings = split(language.get("words", {}).get("months", ""))
        month_names += enumerate(extra_spellings, 1)
        locale = Locale.parse(code)
        for width in ("wide", "abbreviated"):
            month_names += locale.months["format"][width].items()
            weekdays |= {_TOKENS.findall(fold(name))[0] for name in locale.days["format"][width].values()}

    numbers_by_prefix: dict[str, set[int]] = defaultdict(set)
    for number, spellings in month_names:
        for name in _TOKENS.findall(fold(spellings)):
            for length in range(_SHORTEST_MONTH_NAME, len(name) + 1):
                numbers_by_prefix[name[:length]].add(number)

    months = {prefix: min(numbers) for prefix, numbers in numbers_by_prefix.items() if len(numbers) == 1}
    return _Names(months, frozenset(weekdays))


def is_month(word: str) -> bool:
    """Whether a word in lower case is a month's name, or begins one."""
    return word in _names().months


def is_no_date(cell: Cell) -> bool:
    """Whether the cell is blank, or holds a placeholder such as 00.00.0000 or 1900-01-01."""
    if isinstance(cell, float):
        return cell == 0
    return is_blank(cell) or bool(_NO_DATE.match(cell))


def _date(year: str, month: str | int, day: str) -> date | None:
    """The date, if it exists and is within the years that are read. Two-digit years run from 1970 to 2069."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    if not FIRST_YEAR <= full_year <= LAST_YEAR:
        return None
    try:
        return date(full_year, int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _is_weekday(token: str) -> bool:
    return not token.isdecimal() and any(token.startswith(weekday) for weekday in _names().weekdays)


def _with_named_month(name: str, first: str, second: str, order: str) -> date | None:
    """The date of a month's name and two numbers, as in `16 March 2026` or `2026-Mar-16`."""
    month = _names().months.get(name)
    if month is None:
        return None
    year_leads = len(first) == 4 or (order == "ymd" and len(second) < 4)
    return _date(first, month, second) if year_leads else _date(second, month, first)


def read_date(cell: Cell, order: str) -> date | None:
    """The cell's date, or None. `order` matters only for three numbers that do not begin with a full year."""
    text = f"{cell:.15g}" if isinstance(cell, float) else fold(cell[:_LONGEST_DATE])
    if _SERIAL.fullmatch(text):
        return _SERIAL_EPOCH + timedelta(int(text[:5]))

    text = _SAVED_AS_FLOAT.sub(r"\1", text)
    without_time = _TIME.sub("", text)
    tokens = _TOKENS.findall(_FILLER.sub(" ", without_time))
    if len(tokens) == 1 and len(text) == 8 and text.isdecimal():  # 20260316, or else 16032026 or 03162026
        year_first = _date(text[:4], text[4:6], text[6:])
        if year_first:
            return year_first
        tokens = [text[:2], text[2:4], text[4:]]
    if len(tokens) == 4 and _is_weekday(tokens[0]):
        del tokens[0]
    if len(tokens) != 3:
        return None

    numbers = [token for token in tokens if token.isdecimal()]
    if len(numbers) == 2:
        name = next(token for token in tokens if not token.isdecimal())
        return _with_named_month(name, numbers[0], numbers[1], order)
    if len(numbers) != 3:
        return None

    first, second, third = numbers
    if len(first) == 4 or order == "ymd":
        return _date(first, second, third)
    if order == "dmy":
        return _date(third, second, first)
    return _date(third, first, second)


def is_serial_number(cell: Cell) -> bool:
    """Whether it is a number that a spreadsheet would show as a date."""
    return bool(_SERIAL.fullmatch(tidy(cell)))


@lru_cache(maxsize=4096)
def looks_like_date(cell: Cell) -> bool:
    """Whether the cell is a date in any order of day, month and year."""
    return any(read_date(cell, order) for order in ORDERS)


def parse_order(text: str, option: str) -> str:
    """The key of `ORDERS` that a caller's text means. `option` is what to call it in an error."""
    letters = re.sub("[^a-z]", "", text.lower())
    order = _ORDER_ALIASES.get(letters, letters)
    if order not in ORDERS:
        raise InputError(f"{option} {quote(text)} is unknown. Use dmy, mdy or ymd.")
    return order


def parse_day(value: date | str, name: str) -> date:
    """A date that a caller gave, which must leave no doubt about day and month."""
    if isinstance(value, datetime):
        value = value.date()
    readings = {read_date(str(value), order) for order in ("dmy", "mdy")}
    days = [day for day in readings if day]
    if len(days) != 1:
        raise InputError(
            f"{name} {quote(str(value))} is not a clear date in {FIRST_YEAR}–{LAST_YEAR}. Write it like 2026-03-16."
        )
    return days[0]

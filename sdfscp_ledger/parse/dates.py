"""Dates in any usual spelling."""

import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import cache, lru_cache

from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import split, spoken_languages
from sdfscp_ledger.text import Cell, fold, is_blank, quote, tidy

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_YEAR = 1970
LAST_YEAR = 2199

_TIME = re.compile(r"(?:t|,? (?:at )?)\d{1,2}:\d\d.*$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|de|del|feira)\b|[年月日년월일]")
_TOKENS = re.compile(r"\d+|[^\W\d]+")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SAVED_AS_FLOAT = re.compile(r"^(\d{8})\.0$")
_SERIAL_EPOCH = date(1899, 12, 30)
# What systems write where they have no date.
_NO_DATE = re.compile(r"[0./ :-]+$|(?:0001|1753|1900|1970)-01-01|0?1[./]0?1[./](?:0001|1753|1900|1970)|1899-12-3")


@cache
def _names() -> tuple[dict[str, int], frozenset[str]]:
    """Each month's number by every beginning of its names that no other month has, and the days of the week."""
    from babel import Locale

    months: dict[str, set[int]] = defaultdict(set)
    weekdays = set()
    for code, language in spoken_languages().items():
        locale = Locale.parse(code)
        named = [*enumerate(split(language.get("words", {}).get("months", "")), 1)]
        for width in ("wide", "abbreviated"):
            named += locale.months["format"][width].items()
            weekdays |= {_TOKENS.findall(fold(name))[0] for name in locale.days["format"][width].values()}
        for number, names in named:
            for name in _TOKENS.findall(fold(names)):
                for length in range(3, len(name) + 1):
                    months[name[:length]].add(number)
    return {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}, frozenset(weekdays)


def is_month(word: str) -> bool:
    """Whether a word in lower case is a month's name, or begins one."""
    return word in _names()[0]


def is_no_date(cell: Cell) -> bool:
    return cell == 0 if isinstance(cell, float) else is_blank(cell) or bool(_NO_DATE.match(cell))


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except (ValueError, OverflowError):
        return None


def read_date(cell: Cell, order: str) -> date | None:
    """The cell's date, or None. `order` matters only for three numbers that do not begin with a full year."""
    text = f"{cell:.15g}" if isinstance(cell, float) else fold(cell[:80])
    if _SERIAL.fullmatch(text):
        return _SERIAL_EPOCH + timedelta(int(text[:5]))
    text = _SAVED_AS_FLOAT.sub(r"\1", text)
    tokens = _TOKENS.findall(_FILLER.sub(" ", _TIME.sub("", text)))
    if len(tokens) == 1 and len(text) == 8 and text.isdecimal():
        year_first = _date(text[:4], text[4:6], text[6:])
        if year_first:
            return year_first
        tokens = [text[:2], text[2:4], text[4:]]
    if len(tokens) == 4 and not tokens[0].isdecimal() and any(tokens[0].startswith(day) for day in _names()[1]):
        del tokens[0]
    if len(tokens) != 3:
        return None
    numbers = [token for token in tokens if token.isdecimal()]
    if len(numbers) == 2:
        month = next(filter(None, map(_names()[0].get, tokens)), None)
        year_leads = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if year_leads else reversed(numbers)
        return _date(year, month, day) if month else None
    if len(numbers) != 3:
        return None
    first, second, third = numbers
    if len(first) == 4 or order == "ymd":
        return _date(first, second, third)
    return _date(third, second, first) if order == "dmy" else _date(third, first, second)


def is_serial_number(cell: Cell) -> bool:
    """Whether it is a number that a spreadsheet would show as a date."""
    return bool(_SERIAL.fullmatch(tidy(cell)))


@lru_cache(maxsize=4096)
def looks_like_date(cell: Cell) -> bool:
    return any(read_date(cell, order) for order in ORDERS)


def parse_order(text: str, option: str) -> str:
    order = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}.get(
        letters := re.sub("[^a-z]", "", text.lower()), letters
    )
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

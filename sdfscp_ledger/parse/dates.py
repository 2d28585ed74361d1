"""Dates in any usual spelling."""

import re
from datetime import date, datetime, timedelta

from sdfscp_gym.errors import InputError
from sdfscp_ledger.text import Cell, fold, is_blank, quote

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_YEAR, LAST_YEAR = 1970, 2199

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz maerz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(r"(?:t|,? (?:at )?)\d{1,2}:\d\d.*$")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|[年月日년월일]")
_TOKENS = re.compile(r"\d+|[^\W\d]+")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SERIAL_EPOCH = date(1899, 12, 30)
# What systems write where they have no date.
_NO_DATE = re.compile(r"[0./ :-]+$|(?:0001|1753|1900)-01-01|0?1[./]0?1[./](?:0001|1753|1900)|1899-12-3")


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
    tokens = _TOKENS.findall(_FILLER.sub(" ", _TIME.sub("", text)))
    if len(tokens) == 1 and len(text) == 8 and text.isdecimal():
        year_first = _date(text[:4], text[4:6], text[6:])
        if year_first:
            return year_first
        tokens = [text[:2], text[2:4], text[4:]]
    if len(tokens) != 3:
        return None
    numbers = [token for token in tokens if token.isdecimal()]
    if len(numbers) == 2:
        month = next((_MONTHS[token] for token in tokens if token in _MONTHS), None)
        year_leads = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if year_leads else reversed(numbers)
        return _date(year, month, day) if month else None
    if len(numbers) != 3:
        return None
    first, second, third = numbers
    if len(first) == 4 or order == "ymd":
        return _date(first, second, third)
    return _date(third, second, first) if order == "dmy" else _date(third, first, second)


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

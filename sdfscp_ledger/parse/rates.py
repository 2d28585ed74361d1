"""Rates as people write them: `1.5%/month`, `18% a year`, `1% per week`."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from sdfscp_gym.errors import InputError
from sdfscp_gym.model.pricing import compounded_rate
from sdfscp_ledger.text import fold, quote

_DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
_UNIT_WORDS = {
    "day": "day|daily|d",
    "week": "week|weekly|wk|w",
    "month": r"month|monthly|mo|m|p\.?m",
    "year": r"year|yearly|annum|annual|annually|yr|y|p\.?a|apr",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _UNIT_WORDS.items())
_RATE = re.compile(rf"(?P<percent>\d*[.,]?\d+) ?% ?(?:(?:/|per |a |each )? ?(?:{_UNIT})\.?)?")
# A higher rate a day is almost surely a monthly or yearly one with the wrong unit.
_MAX_DAILY = 0.02
_NUMBER = re.compile(r"(\d{0,9}[.,]?\d{1,20}) ?(%?)")
# No discount or penalty is 0.1% or less, so such a number is a fraction, as a spreadsheet stores 2%.
LARGEST_FRACTION = Decimal("0.1")
_HEADER_UNITS = {"day": "da(?:y|ily)", "week": "week", "month": "month", "year": r"year|annu|p\.a"}
# With no unit, a larger penalty may as well be a yearly rate or a fixed fee as a monthly rate.
_LARGEST_BARE_PENALTY = Decimal("0.05")


@dataclass(frozen=True, slots=True)
class Rate:
    """A fraction that compounds each day, week, month or year."""

    fraction: float
    unit: str

    def over(self, days: int) -> float:
        """The equivalent rate for a period of this many days."""
        return compounded_rate(self.fraction, days / _DAYS[self.unit])

    def per_day(self, year_days: int, compound: bool = False) -> float:
        """The rate for one day, where a year has this many days and a month a twelfth of them."""
        days_by_unit = _DAYS | {"month": year_days / 12, "year": year_days}
        days = days_by_unit[self.unit]
        return compounded_rate(self.fraction, 1 / days) if compound else self.fraction / days

    def __str__(self) -> str:
        return f"{100 * self.fraction:.6g}% a {self.unit}"


def parse_rate(text: str, unit: str, name: str) -> Rate:
    """Read a percentage, per `unit` unless it names its own. `name` is what to call it in an error."""
    folded = fold(str(text)).strip()
    match = _RATE.fullmatch("0%" if folded == "0" else folded)
    if not match:
        raise InputError(f"{name} {quote(str(text))} is not a rate. Write it like 1.5%/month or 18%/year.")

    percent = float(match["percent"].replace(",", "."))
    rate_unit = next((named for named in _DAYS if match[named]), unit)
    rate = Rate(percent / 100, rate_unit)
    if rate.over(1) > _MAX_DAILY:
        raise InputError(f"{name} of {rate} is over the limit of {_MAX_DAILY:.0%} a day. Check its unit.")
    return rate


@lru_cache(maxsize=4096)
def read_fraction(text: str) -> Decimal | None:
    """A cell's `2%`, `2` or `0.02` as a fraction."""
    match = _NUMBER.fullmatch(fold(text))
    if not match:
        return None
    number = Decimal(match[1].replace(",", "."))
    has_percent_sign = bool(match[2])
    return number / 100 if has_percent_sign or number > LARGEST_FRACTION else number


@lru_cache(maxsize=4096)
def read_penalty(text: str, header: str) -> Rate:
    """A cell's late penalty, which is per month unless the cell or its header names another unit."""
    fraction = read_fraction(text)
    unit = next((unit for unit, pattern in _HEADER_UNITS.items() if re.search(pattern, header.lower())), None)
    if fraction and fraction > _LARGEST_BARE_PENALTY and not unit:
        raise InputError(
            f"the late penalty {quote(text)} could be a monthly rate, a yearly rate or a fixed fee. "
            "Write a rate with its unit, like 18%/year."
        )
    rate_text = text if fraction is None else f"{100 * fraction:f}%"
    return parse_rate(rate_text, unit or "month", "the late penalty")

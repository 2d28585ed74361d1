"""Rates as people write them: `1.5%/month`, `18% a year`, `1% per week`."""

import re
from dataclasses import dataclass

from sdfscp_gym.errors import InputError
from sdfscp_gym.ledger.text import fold, quote

_DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
_UNIT_WORDS = {
    "day": "day|daily|d",
    "week": "week|weekly|wk|w",
    "month": r"month|monthly|mo|m|p\.?m",
    "year": r"year|yearly|annum|annual|annually|yr|y|p\.?a|apr",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _UNIT_WORDS.items())
_RATE = re.compile(rf"(?P<percent>\d*[.,]?\d+) ?% ?(?:(?:/|per |a |each )? ?(?:{_UNIT})\.?)?")
_MAX_DAILY = 0.02


@dataclass(frozen=True, slots=True)
class Rate:
    """A fraction that compounds each day, week, month or year."""

    fraction: float
    unit: str

    def over(self, days: int) -> float:
        """The equivalent rate for a period of this many days."""
        periods = days / _DAYS[self.unit]
        return self.fraction if periods == 1 else (1 + self.fraction) ** periods - 1

    def __str__(self) -> str:
        return f"{100 * self.fraction:.6g}% a {self.unit}"


def parse_rate(text: str, unit: str, name: str) -> Rate:
    """Read a percentage, per `unit` unless it names its own. `name` is what to call it in an error."""
    folded = fold(str(text)).strip()
    match = _RATE.fullmatch("0%" if folded == "0" else folded)
    if not match:
        raise InputError(f"{name} {quote(str(text))} is not a rate. Write it like 1.5%/month or 18%/year.")
    stated = next((word for word in _DAYS if match[word]), unit)
    rate = Rate(float(match["percent"].replace(",", ".")) / 100, stated)
    if rate.over(1) > _MAX_DAILY:
        raise InputError(f"{name} of {rate} is over the limit of {_MAX_DAILY:.0%} a day. Check its unit.")
    return rate

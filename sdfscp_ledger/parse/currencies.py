"""Currencies by their codes and symbols."""

import unicodedata
from collections import defaultdict
from functools import cache

from sdfscp_ledger.languages import spoken_languages

#: Symbols that stand for several currencies each, so they stay as they are.
SHARED_SYMBOLS = {
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "ARS", "CLP", "COP"},
    "¥": {"JPY", "CNY"},
    "KR": {"SEK", "NOK", "DKK", "ISK"},
}
# Local symbols of currencies for which Babel has only the ISO code in the languages that have a file here.
_LOCAL_SYMBOLS = {
    **{"EURO": "EUR", "RS": "INR", "₽": "RUB", "₺": "TRY", "C$": "CAD", "S$": "SGD", "ZŁ": "PLN", "KČ": "CZK"},
    **{"FT": "HUF", "FR": "CHF", "₦": "NGN", "RM": "MYR", "R": "ZAR", "RP": "IDR", "RMB": "CNY", "円": "¥", "元": "¥"},
}
# Currencies that were withdrawn before this year are left out, because so many of their codes are also words.
_IN_USE_SINCE = 2015


@cache
def currency_codes() -> frozenset[str]:
    """The ISO codes of the currencies that a ledger may be in."""
    from babel.core import get_global

    codes = set()
    for currencies in get_global("territory_currencies").values():
        for code, _, withdrawn, is_tender in currencies:
            is_recent = withdrawn is None or withdrawn[0] >= _IN_USE_SINCE  # a date is (year, month, day)
            if is_tender and is_recent:
                codes.add(code)
    return frozenset(codes)


@cache
def _symbols() -> dict[str, str]:
    """The currency code for each symbol in capitals. A shared symbol stands for itself."""
    from babel import Locale

    codes_by_symbol: dict[str, set[str]] = defaultdict(set)
    for language in spoken_languages():
        for code, symbol in Locale.parse(language).currency_symbols.items():
            if code in currency_codes():
                codes_by_symbol[symbol.upper()].add(code)

    unambiguous = {
        symbol: min(codes) for symbol, codes in codes_by_symbol.items() if len(codes) == 1 and not symbol.isalpha()
    }
    shared = {symbol: symbol for symbol in SHARED_SYMBOLS}
    return unambiguous | _LOCAL_SYMBOLS | shared


def currency_of(text: str) -> str:
    """The code that a symbol stands for, or else the text in capitals."""
    name = unicodedata.normalize("NFKC", text).upper().strip(" .")
    return _symbols().get(name, name) if name else ""


def is_currency(text: str) -> bool:
    """Whether the text is a currency's code or symbol."""
    name = currency_of(text)
    return name in currency_codes() or name in SHARED_SYMBOLS


def same_currency(first: str, second: str) -> bool:
    """Whether two results of `currency_of` may be the same currency, as `$` and `CAD` may."""
    return first == second or first in SHARED_SYMBOLS.get(second, ()) or second in SHARED_SYMBOLS.get(first, ())

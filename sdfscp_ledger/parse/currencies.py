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
# What people write at home, where Babel's entries for our languages have only the code.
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

    return frozenset(
        code
        for used in get_global("territory_currencies").values()
        for code, _, until, is_tender in used
        if is_tender and (until is None or until[0] >= _IN_USE_SINCE)
    )


@cache
def _symbols() -> dict[str, str]:
    from babel import Locale

    codes: dict[str, set[str]] = defaultdict(set)
    for language in spoken_languages():
        for code, symbol in Locale.parse(language).currency_symbols.items():
            if code in currency_codes():
                codes[symbol.upper()].add(code)
    clear = {symbol: min(own) for symbol, own in codes.items() if len(own) == 1 and not symbol.isalpha()}
    return clear | _LOCAL_SYMBOLS | {symbol: symbol for symbol in SHARED_SYMBOLS}


def currency_of(text: str) -> str:
    """The code that a symbol stands for, or else the text in capitals."""
    name = unicodedata.normalize("NFKC", text).upper().strip(" .")
    return _symbols().get(name, name) if name else ""


def is_currency(text: str) -> bool:
    """Whether the text is a currency's code or symbol."""
    name = currency_of(text)
    return name in currency_codes() or name in SHARED_SYMBOLS


def same_currency(first: str, second: str) -> bool:
    """Whether two results of `currency_of` may mean the same."""
    return first == second or first in SHARED_SYMBOLS.get(second, ()) or second in SHARED_SYMBOLS.get(first, ())

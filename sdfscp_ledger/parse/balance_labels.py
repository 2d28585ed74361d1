"""Recognising labels such as "Opening balance", which mark a row or a column as a balance and not a payment."""

import re
from functools import cache
from typing import Literal

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.dates import is_month
from sdfscp_ledger.text import Cell, keyword, words_of

#: A `bare` label, such as "Balance" or "Final balance", may also describe a customer's last payment on an invoice.
Label = Literal["opening", "closing", "bare"]

_LONGEST_LABEL = 80
_MOST_WORDS = 6
# A shorter word for a balance is also part of others, as "bal" is of "global".
_SHORTEST_STEM = 5


@cache
def _any_of(*names: str) -> re.Pattern[str]:
    """A pattern for the words under these names in the language files, which prefers the longest."""
    words = sorted(keywords_under("words", *names), key=len, reverse=True)
    return re.compile("|".join(words))


def balance_label(cell: Cell) -> Label | None:
    """The kind of balance that a text names, if it holds nothing else but a date or a currency."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL or not _any_of("balance").search(keyword(cell)):
        return None
    if keyword(cell).startswith(tuple(keywords_under("words", "opening_balance"))):
        return "opening"

    # Without dates, currencies and spaces, the text must consist wholly of known words.
    words = (word.strip("0123456789") for word in words_of(cell))
    letters = "".join(word for word in words if not is_month(word) and word.upper() not in currency_codes())
    known_words = _any_of("balance", "opening", "closing", "balance_qualifier").findall(letters)
    if "".join(known_words) != letters or keywords_under("words", "balance").isdisjoint(known_words):
        return None

    if keywords_under("words", "opening").intersection(known_words):
        return "opening"
    if keywords_under("words", "closing").intersection(known_words):
        return "closing"
    return "bare"


def may_name_a_balance(cell: Cell) -> bool:
    """Whether a short text has a word for a balance among unknown ones, as in a language that has no file here."""
    words = words_of(cell) if isinstance(cell, str) else ()
    if len(words) > _MOST_WORDS:
        return False
    stems = [stem for stem in keywords_under("words", "balance") if len(stem) >= _SHORTEST_STEM or not stem.isascii()]
    return any(stem in word for word in words for stem in stems)

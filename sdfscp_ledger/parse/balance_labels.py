"""The texts that call a row or a column a balance."""

import re
from functools import cache
from typing import Literal

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.dates import is_month
from sdfscp_ledger.text import Cell, keyword, words_of

#: A `bare` label, such as "Balance" or "Final balance", may also be the rest of what a customer owed.
Label = Literal["opening", "closing", "bare"]

_LONGEST_LABEL = 80
_MOST_WORDS = 6
# A shorter word for a balance is also part of others, as "bal" is of "global".
_SHORTEST_STEM = 5


@cache
def _any_of(*names: str) -> re.Pattern[str]:
    words = sorted(keywords_under("words", *names), key=len, reverse=True)
    return re.compile("|".join(words))


def balance_label(cell: Cell) -> Label | None:
    """The kind of balance that a text names, if it says no more than that and a date. Spaces do not matter."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL or not _any_of("balance").search(keyword(cell)):
        return None
    if keyword(cell).startswith(tuple(keywords_under("words", "opening_balance"))):
        return "opening"
    words = (word.strip("0123456789") for word in words_of(cell))
    letters = "".join(word for word in words if not is_month(word) and word.upper() not in currency_codes())
    parts = _any_of("balance", "opening", "closing", "balance_qualifier").findall(letters)
    if "".join(parts) != letters or keywords_under("words", "balance").isdisjoint(parts):
        return None
    if not keywords_under("words", "opening").isdisjoint(parts):
        return "opening"
    return "bare" if keywords_under("words", "closing").isdisjoint(parts) else "closing"


def may_name_a_balance(cell: Cell) -> bool:
    """Whether a short text has a word for a balance among unknown ones, as in a language that we lack."""
    words = words_of(cell) if isinstance(cell, str) else ()
    stems = [stem for stem in keywords_under("words", "balance") if len(stem) >= _SHORTEST_STEM or not stem.isascii()]
    return len(words) <= _MOST_WORDS and any(stem in word for word in words for stem in stems)

"""What the words of an unknown header suggest about its column."""

from typing import NamedTuple

from sdfscp_ledger.languages import entries, keywords_under
from sdfscp_ledger.parse.statuses import is_age_band, mentions
from sdfscp_ledger.read.layout.headers import closest_lists
from sdfscp_ledger.text import keyword, words_of

# A second column of these fields only repeats or details the first.
_DESCRIPTIVE = frozenset(
    ("vendor", "invoice_date", "entry_date", "item", "currency", "method", "quantity", "unit_price", "tax_rate")
)
_HARMLESS = ("harmless", "vague")
# A shorter stem must be a whole word, and a longer one may also lie within a compound word.
_SHORTEST_PREFIX = 3
_SHORTEST_INFIX = 6


class Hint(NamedTuple):
    #: The field that the header suggests, or "".
    field: str
    #: Whether its words suggest that the column does not change what is owed.
    seems_harmless: bool
    #: Whether the whole header is known to change nothing.
    is_harmless: bool
    #: Whether it seems harmless only through a word that could also head payments, such as "bank".
    is_vague: bool
    #: Whether it tells an age, as "31-60 days" and "Days overdue" do.
    is_age: bool
    #: Whether it names days, so that its whole numbers are no money.
    counts_days: bool


def _has_stem(header: str, stem: str) -> bool:
    words = words_of(header)
    stem = keyword(stem)
    if len(stem) >= _SHORTEST_INFIX:
        return stem in "".join(words)
    if len(stem) >= _SHORTEST_PREFIX:
        return any(word.startswith(stem) for word in words)
    return stem in words


def hint_in(header: str) -> Hint:
    """What the header suggests. A word that suggests a field outweighs a harmless one, as in "Paid on account"."""
    names = [name for stem, name in entries("hints") if name != "harmless_headers" and _has_stem(header, stem)]
    field = next((name for name in names if name not in _HARMLESS), "")
    lists = closest_lists(header)
    only_describes = bool(lists) and lists <= _DESCRIPTIVE
    has_only_harmless_words = bool(names) and not field and not lists
    # "Due in" has only words for ages, but it is not one.
    is_due_in = set(words_of(header)) <= {"due", "in", "to"}
    return Hint(
        field="" if only_describes else field,
        seems_harmless=only_describes or has_only_harmless_words,
        is_harmless=keyword(header) in keywords_under("hints", "harmless_headers"),
        is_vague=set(names) == {"vague"} and not lists,
        is_age=is_age_band(header) and not is_due_in,
        counts_days=mentions(header, "days"),
    )

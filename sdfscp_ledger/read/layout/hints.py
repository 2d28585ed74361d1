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
    #: Whether its words suggest that the column changes nothing, and whether the whole header is known not to.
    seems_harmless: bool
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
    return any(word.startswith(stem) if len(stem) >= _SHORTEST_PREFIX else word == stem for word in words)


def hint_in(header: str) -> Hint:
    """A word that suggests a field outweighs a harmless one, as in "Paid on account"."""
    names = [name for stem, name in entries("hints") if name != "harmless_headers" and _has_stem(header, stem)]
    field = next((name for name in names if name not in _HARMLESS), "")
    lists = closest_lists(header)
    only_describes = bool(lists) and lists <= _DESCRIPTIVE
    return Hint(
        field="" if only_describes else field,
        seems_harmless=only_describes or (bool(names) and not field and not lists),
        is_harmless=keyword(header) in keywords_under("hints", "harmless_headers"),
        is_vague=set(names) == {"vague"} and not lists,
        is_age=is_age_band(header) and not {"due", "in", "to"}.issuperset(words_of(header)),
        counts_days=mentions(header, "days"),
    )

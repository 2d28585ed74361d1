"""The words that say what a row is, and whether it is still to be paid."""

import re
from functools import lru_cache
from itertools import pairwise

from sdfscp_ledger.languages import keywords_under, meanings
from sdfscp_ledger.text import Cell, keyword, tidy, words_of

#: What a caller may say that a status or a document type means.
STATES = ("open", "part_paid", "paid", "void", "draft", "blocked")
KINDS = ("invoice", "credit", "payment", "not_a_bill")
_TICKS = frozenset("✓✔☑✅")
_LONGEST_LABEL = 200
# A heading as short as a type's code, such as "PC", is a vendor's name.
_LONGEST_CODE = 3
_RANGE_OF_DAYS = re.compile(r"\d+ ?[-–] ?\d+0|\d+ ?\+|[<>] ?\d+")
_SERIES = re.compile(r"([^\W\d_]+)[\W_]*\d")


@lru_cache(maxsize=4096)
def read_status(text: str) -> str | None:
    """One of `STATES`, or `unapproved`. A count of days, as in `Overdue by 12 days`, is left aside."""
    statuses = meanings("statuses")
    words = words_of(text[:_LONGEST_LABEL])
    # A number alone is a code or a date, and could mean anything.
    counts_days = any(map(str.isdecimal, words)) and (any(map(str.isalpha, words)) or _RANGE_OF_DAYS.fullmatch(text))
    return statuses.get(keyword(text)) or ("open" if counts_days and is_age_band(text) else None)


def read_type(text: str) -> str | None:
    """One of `KINDS`, or `bill`, which some systems set against `invoice` for what customers owe."""
    return meanings("types").get(keyword(text))


def _which(cell: Cell, first: str, second: str) -> bool | None:
    word = keyword(cell)
    return (
        True if word in keywords_under("words", first) else False if word in keywords_under("words", second) else None
    )


def read_flag(cell: Cell) -> bool | None:
    """Yes or no."""
    return True if cell in _TICKS else _which(cell, "yes", "no")


def is_credit_side(cell: Cell) -> bool | None:
    """Whether a mark says credit or debit."""
    return _which(cell, "credit", "debit")


def is_direct_debit(text: str) -> bool:
    """Whether a payment method is one by which the vendor or the bank takes the money."""
    words = words_of(text[:_LONGEST_LABEL])
    known = keywords_under("words", "direct_debit")
    return any("".join(words[start:stop]) in known for stop in range(len(words) + 1) for start in range(stop))


def is_age_band(text: str) -> bool:
    """Whether a heading or header only tells an age, as `91 or more days past due` does."""
    words = re.findall(r"[^\W\d]+", " ".join(words_of(text[:_LONGEST_LABEL])))
    return keywords_under("words", "age").issuperset(words)


@lru_cache(maxsize=4096)
def is_total_label(cell: Cell, plain: bool = False) -> bool:
    """Whether a cell begins or ends with a word for a total. A `plain` one could not be a vendor's name."""
    text = tidy(cell)[:_LONGEST_LABEL]
    totals = keywords_under("words", "total")
    if plain:
        word = keyword(text)
        return word in totals or (word.startswith("totalfor") and words_of(text.lower())[:2] == ("total", "for"))
    words = words_of(text.lower())
    return set(text) == {"*"} or any("".join(part) in totals for part in (words[:1], words[:2], words[-1:]))


def names_a_total(text: str) -> bool:
    """Whether a dated row's text can only be a total's. "March total" is, unlike "Total Energies" or "Lump sum"."""
    return is_total_label(text, plain=True) or keyword(text.rpartition(" ")[2]) in ("total", "subtotal")


def is_incoming(cell: Cell) -> bool | None:
    """Whether a word says that money comes in or goes out."""
    return _which(cell, "incoming", "outgoing")


def series_of(number: str) -> str:
    """The letters that begin a document's number, as `CN` does in `CN-17`."""
    return found[1] if (found := _SERIES.match(number)) else ""


def mentions(text: str, *names: str) -> bool:
    """Whether the text has one of the words, or pairs of words, under these names in the language files."""
    words = words_of(text[:_LONGEST_LABEL])
    phrases = keywords_under("words", *names)
    return any(word in phrases or word + following in phrases for word, following in pairwise((*words, "")))


@lru_cache(maxsize=4096)
def read_heading(text: str) -> tuple[str | None, str | None]:
    """The status and the type that a heading such as `Paid bills` or `Credit notes` gives to the rows below it."""
    first, *rest = text.split() or [""]
    names_bills = len(rest) <= 2 and any(_type_of_plural(word) in ("bill", "invoice") for word in rest)
    kind = _type_of_plural(text) if len(text) > _LONGEST_CODE else None
    return read_status(text) or (read_status(first) if names_bills else None), kind


def _type_of_plural(text: str) -> str | None:
    word = keyword(text)
    return read_type(word) or read_type(word.removesuffix("s")) or read_type(word.removesuffix("en"))

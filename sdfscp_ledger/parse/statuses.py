"""The words that say what a row is, and whether it is still to be paid."""

import re
from functools import lru_cache
from itertools import combinations, pairwise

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
    """One of `STATES`, or `unapproved`. A text that only gives an age, such as `Overdue by 12 days`, is open."""
    if status := meanings("statuses").get(keyword(text)):
        return status

    words = words_of(text[:_LONGEST_LABEL])
    has_number = any(map(str.isdecimal, words))
    has_word = any(map(str.isalpha, words))
    # A number alone is a code or a date, and could mean anything.
    counts_days = has_number and (has_word or _RANGE_OF_DAYS.fullmatch(text))
    return "open" if counts_days and is_age_band(text) else None


def read_type(text: str) -> str | None:
    """One of `KINDS`, or `bill`, which some systems use for purchases, keeping `invoice` for sales."""
    return meanings("types").get(keyword(text))


def _true_or_false(cell: Cell, true_list: str, false_list: str) -> bool | None:
    """Which of two lists of words in the language files has the cell, or None if neither does."""
    word = keyword(cell)
    if word in keywords_under("words", true_list):
        return True
    if word in keywords_under("words", false_list):
        return False
    return None


def read_flag(cell: Cell) -> bool | None:
    """True for a word for yes or a tick, False for a word for no, and otherwise None."""
    if cell in _TICKS:
        return True
    return _true_or_false(cell, "yes", "no")


def is_credit_side(cell: Cell) -> bool | None:
    """True for a mark that says credit, False for one that says debit, and otherwise None."""
    return _true_or_false(cell, "credit", "debit")


def is_direct_debit(text: str) -> bool:
    """Whether a payment method is one by which the vendor or the bank takes the money."""
    words = words_of(text[:_LONGEST_LABEL])
    known = keywords_under("words", "direct_debit")
    phrases = ("".join(words[start:stop]) for start, stop in combinations(range(len(words) + 1), 2))
    return not known.isdisjoint(phrases)


def is_age_band(text: str) -> bool:
    """Whether a heading or header only tells an age, as `91 or more days past due` does."""
    words = re.findall(r"[^\W\d]+", " ".join(words_of(text[:_LONGEST_LABEL])))
    return keywords_under("words", "age").issuperset(words)


@lru_cache(maxsize=4096)
def is_total_label(cell: Cell, plain: bool = False) -> bool:
    """Whether a cell begins or ends with a word for a total.

    If `plain`, it must be that word alone or begin with "Total for", so that it cannot be a vendor's name.
    """
    text = tidy(cell)[:_LONGEST_LABEL]
    totals = keywords_under("words", "total")
    if plain:
        word = keyword(text)
        return word in totals or (word.startswith("totalfor") and words_of(text.lower())[:2] == ("total", "for"))
    words = words_of(text.lower())
    ends = (words[:1], words[:2], words[-1:])
    is_only_stars = set(text) == {"*"}  # SAP marks its totals so
    return is_only_stars or any("".join(end) in totals for end in ends)


def names_a_total(text: str) -> bool:
    """Whether a dated row's text can only be a total's. "March total" is, unlike "Total Energies" or "Lump sum"."""
    _, _, last_word = text.rpartition(" ")
    return is_total_label(text, plain=True) or keyword(last_word) in ("total", "subtotal")


def is_incoming(cell: Cell) -> bool | None:
    """True for a word that says that money comes in, False for one that says it goes out, and otherwise None."""
    return _true_or_false(cell, "incoming", "outgoing")


def series_of(number: str) -> str:
    """The letters that begin a document's number, as `CN` does in `CN-17`."""
    match = _SERIES.match(number)
    return match[1] if match else ""


def mentions(text: str, *names: str) -> bool:
    """Whether the text has one of the words, or pairs of words, under these names in the language files."""
    words = words_of(text[:_LONGEST_LABEL])
    phrases = keywords_under("words", *names)
    return any(word in phrases or word + following in phrases for word, following in pairwise((*words, "")))


@lru_cache(maxsize=4096)
def read_heading(text: str) -> tuple[str | None, str | None]:
    """The status and the type that a heading such as `Paid bills` or `Credit notes` gives to the rows below it."""
    status = read_status(text)
    first_word, *later_words = text.split() or [""]
    names_bills = len(later_words) <= 2 and any(_type_of_plural(word) in ("bill", "invoice") for word in later_words)
    if not status and names_bills:
        status = read_status(first_word)

    kind = _type_of_plural(text) if len(text) > _LONGEST_CODE else None
    return status, kind


def _type_of_plural(text: str) -> str | None:
    word = keyword(text)
    return read_type(word) or read_type(word.removesuffix("s")) or read_type(word.removesuffix("en"))

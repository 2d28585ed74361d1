"""The fields of each kind of file, and how a header is matched to the words of the language files."""

import re
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from sdfscp_ledger.languages import entries, keywords_under, languages, ranked, split
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.text import Cell, keyword, tidy, words_of

Kind = Literal["text", "date", "amount", "flag", "side"]

_REMARK = re.compile(r"\(.*\)|\[.*\]")
_LONGEST_HEADER = 100
# These codes are also words, so in a header they count only in capitals.
_WORDLIKE_CODES = frozenset(("ALL", "TOP", "CUP", "BOB", "SOS", "MOP", "GEL", "PEN", "MAD", "TRY", "COP"))


class Field(NamedTuple):
    """Something that a column may hold, such as the due date."""

    kind: Kind
    #: The names of the lists in the language files that have its headers, the preferred list first.
    lists: tuple[str, ...]
    #: Whether every column with such a header counts, and not only the best.
    several: bool = False


class Schema(NamedTuple):
    """The fields that a kind of file may have."""

    fields: dict[str, Field]
    #: A file needs at least one field of each of these groups.
    required: tuple[tuple[str, ...], ...]


def _fields(kind: Kind, names: str, *, several: bool = False) -> dict[str, Field]:
    """A field for each of the space-separated names, whose headers are in the list of the same name."""
    return {name: Field(kind, (name,), several) for name in names.split()}


# Where a header fits two fields, the earlier takes it if the cells suit it.
PAYABLES = Schema(
    {
        **_fields("text", "id", several=True),
        **_fields("text", "vendor"),
        **_fields("date", "invoice_date baseline_date discount_date due_date"),
        **_fields("amount", "open_amount"),
        "amount": Field("amount", ("total", "amount")),
        **_fields("amount", "net_amount line_amount quantity unit_price debit credit instalment paid_amount fixed_fee"),
        **_fields("amount", "tax shipping credited fees", several=True),
        **_fields("date", "paid_date"),
        "discount_amount": Field("amount", ("cash_discount_amount", "discount_amount")),
        "discount": Field("text", ("cash_discount", "discount")),
        **_fields("text", "trade_discount tax_rate discount_days item currency applies_to method"),
        **_fields("text", "terms later_days type status", several=True),
        "late_penalty": Field("text", ("late_penalty", "fees")),
        **_fields("side", "side"),
        **_fields("flag", "is_paid is_open is_approved"),
        **_fields("text", "cleared"),
        **_fields("text", "blocked voided", several=True),
    },
    required=(
        ("amount", "open_amount", "line_amount", "net_amount", "unit_price", "credit"),
        ("due_date", "invoice_date", "baseline_date"),
    ),
)

#: A file of dated amounts of cash, coming in or going out.
CASH_FLOWS = Schema(
    {
        "date": Field("date", ("paid_date", "received_date")),
        # This stands beside a date of payment, which an open row leaves empty.
        "expected_date": Field("date", ("received_date",)),
        **_fields("date", "due_date entry_date"),
        "amount": Field("amount", ("received", "amount", "total", "credit", "bank_credit")),
        "outgoing": Field("amount", ("spent", "debit")),
        **_fields("amount", "open_amount"),
        **_fields("side", "side"),
        **_fields("text", "currency"),
        # The reader of flows looks for these itself.
        **dict.fromkeys(("repeats", "payments", "payments_left", "firm"), Field("text", ())),
        "until": Field("date", ()),
    },
    required=(("amount", "open_amount", "outgoing"), ("date", "due_date", "entry_date")),
)


@cache
def _replacements() -> dict[str, str]:
    """The word that each abbreviation stands for, and "" for each connective."""
    replacements = {keyword(short): whole for short, whole in entries("abbreviations")}
    for language in languages().values():
        for connective in split(language.get("connectives", "")):
            replacements[keyword(connective)] = ""
    return replacements


@cache
def _known_words() -> frozenset[str]:
    header_words = frozenset(word for header, _ in entries("headers") for word in words_of(header))
    return header_words.union(_replacements())


@lru_cache(maxsize=4096)
def _parts_of(word: str) -> tuple[str, ...]:
    """The known words that make up one such as DATAVENCIMENTO, or nothing if none do."""
    if word in _known_words():
        return (word,)
    # The longest first part is tried first, and each part has at least two letters.
    for end in range(len(word) - 2, 1, -1):
        if word[:end] in _known_words():
            later_parts = _parts_of(word[end:])
            if later_parts:
                return (word[:end], *later_parts)
    return ()


def _canonical(text: str) -> str:
    """The words sorted, without connectives and with abbreviations spelt out, so that word order does not matter."""
    replacements = _replacements()
    words = []
    for word in words_of(text):
        for part in _parts_of(word) or (word,):
            words.append(replacements.get(part, part))
    return " ".join(sorted(word for word in words if word))


def currency_in(header: str) -> str:
    """The currency code that is a word of the header, or ""."""
    for word in re.findall(r"[A-Za-z]+", header):
        code = word.upper()
        if code in currency_codes() and (word.isupper() or code not in _WORDLIKE_CODES):
            return code
    return ""


def is_converted(header: str) -> bool:
    """Whether the amounts under a header are in the firm's own currency, whatever the invoice was written in."""
    return any(word in keyword(header) for word in keywords_under("words", "converted"))


@lru_cache(maxsize=4096)
def spellings(header: Cell) -> tuple[str, ...]:
    """A header's forms from the strictest to the loosest.

    They are its keyword and its canonical form, and then both without a currency or a remark such as `(USD)`.
    """
    text = tidy(header)[:_LONGEST_HEADER]
    if words_of(text)[-1:] == ("id",):  # as a keyword, PA_ID would read as "paid"
        return (_canonical(text),)

    bare = _REMARK.sub(" ", text)
    if code := currency_in(bare):
        bare = re.sub(rf"(?i)[ _](?:(?:in|en|em) )?{code}\s*$", "", bare)
    bare = bare.rstrip(" $€£¥")
    return keyword(text), _canonical(text), keyword(bare), _canonical(bare)


@cache
def _ranks(lists: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    """For each form of each header in the lists: the position of its list, and its position in that list."""
    ranks: dict[str, tuple[int, int]] = {}
    for preference, name in enumerate(lists):
        for place, header in ranked("headers", name):
            for form in (keyword(header), _canonical(header)):
                ranks.setdefault(form, (preference, place))
    ranks.pop("", None)
    return ranks


def rank_of(header: Cell, *lists: str) -> tuple[int, ...] | None:
    """A key that sorts the best header of the lists first, or None if the header is in none of them."""
    ranks = _ranks(lists)
    for looseness, form in enumerate(spellings(header)):
        if form in ranks:
            return (*ranks[form], looseness)
    return None


def is_listed(header: Cell, *lists: str) -> bool:
    """Whether the header is in one of these lists of the language files."""
    return rank_of(header, *lists) is not None


@lru_cache(maxsize=4096)
def closest_lists(header: Cell) -> frozenset[str]:
    """The lists that have the header in its strictest known form, so that `Amount (Paid)` is not taken for `Amount`."""
    all_lists = {name for language in languages().values() for name in language.get("headers", ())}
    for form in spellings(header):
        lists = frozenset(name for name in all_lists if form in _ranks((name,)))
        if lists:
            return lists
    return frozenset()

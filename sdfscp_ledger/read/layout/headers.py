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
    """`lists` name its headers in the language files, the preferred list first."""

    kind: Kind
    lists: tuple[str, ...]
    #: Whether every column with such a header counts, and not only the best.
    several: bool = False


class Schema(NamedTuple):
    """A kind of file: its fields, and the groups of them from each of which it needs one."""

    fields: dict[str, Field]
    required: tuple[tuple[str, ...], ...]


def _fields(kind: Kind, names: str, *, several: bool = False) -> dict[str, Field]:
    """Fields whose headers stand under their own names."""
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
        # Beside a date of payment, which an open row leaves empty.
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
def _plain_words() -> dict[str, str]:
    """The word that each abbreviation stands for, and "" for each connective."""
    connectives = (word for language in languages().values() for word in split(language.get("connectives", "")))
    abbreviations = {keyword(short): whole for short, whole in entries("abbreviations")}
    return abbreviations | dict.fromkeys(map(keyword, connectives), "")


@cache
def _known_words() -> frozenset[str]:
    return frozenset(word for header, _ in entries("headers") for word in words_of(header)).union(_plain_words())


@lru_cache(maxsize=4096)
def _parts_of(word: str) -> tuple[str, ...]:
    """The known words that make up one such as DATAVENCIMENTO, or nothing if none do."""
    if word in _known_words():
        return (word,)
    splits = ((word[:end], word[end:]) for end in range(len(word) - 2, 1, -1) if word[:end] in _known_words())
    return next(((first, *parts) for first, rest in splits if (parts := _parts_of(rest))), ())


def _gist(text: str) -> str:
    """The words in any order, without connectives, and with abbreviations spelt out."""
    plain = _plain_words()
    words = (part for word in words_of(text) for part in _parts_of(word) or (word,))
    return " ".join(sorted(filter(None, (plain.get(word, word) for word in words))))


def currency_in(header: str) -> str:
    """The currency code that is a word of the header, or ""."""
    words = (word for word in re.findall(r"[A-Za-z]+", header) if word.isupper() or word.upper() not in _WORDLIKE_CODES)
    return next((word.upper() for word in words if word.upper() in currency_codes()), "")


def is_converted(header: str) -> bool:
    """Whether the amounts under a header are in the firm's own currency, whatever the invoice was written in."""
    return any(word in keyword(header) for word in keywords_under("words", "converted"))


@lru_cache(maxsize=4096)
def spellings(header: Cell) -> tuple[str, ...]:
    """Ever looser forms of a header: as it stands, its gist, and both without a remark such as `(USD)`."""
    text = tidy(header)[:_LONGEST_HEADER]
    bare = _REMARK.sub(" ", text)
    if code := currency_in(bare):
        bare = re.sub(rf"(?i)[ _](?:(?:in|en|em) )?{code}\s*$", "", bare)
    bare = bare.rstrip(" $€£¥")
    if words_of(text)[-1:] == ("id",):  # with its break taken out, PA_ID would read as "paid"
        return (_gist(text),)
    return keyword(text), _gist(text), keyword(bare), _gist(bare)


@cache
def _ranks(lists: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    ranks: dict[str, tuple[int, int]] = {}
    for preference, name in enumerate(lists):
        for place, header in ranked("headers", name):
            for spelling in (keyword(header), _gist(header)):
                ranks.setdefault(spelling, (preference, place))
    ranks.pop("", None)
    return ranks


def rank_of(header: Cell, *lists: str) -> tuple[int, ...] | None:
    """How good a header is among those of the lists, lowest first, or None if it is not one of them."""
    ranks = _ranks(lists)
    return next(((*ranks[form], looseness) for looseness, form in enumerate(spellings(header)) if form in ranks), None)


def is_listed(header: Cell, *lists: str) -> bool:
    """Whether the header is in one of the lists."""
    return rank_of(header, *lists) is not None


@lru_cache(maxsize=4096)
def closest_lists(header: Cell) -> frozenset[str]:
    """The lists that have the header in its strictest known form. `Amount (Paid)` is so not taken for `Amount`."""
    names = dict.fromkeys(name for language in languages().values() for name in language.get("headers", ()))
    by_form = (frozenset(name for name in names if form in _ranks((name,))) for form in spellings(header))
    return next(filter(None, by_form), frozenset())

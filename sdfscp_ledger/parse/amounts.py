"""Amounts of money in any usual spelling."""

import math
import re
import unicodedata
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.currencies import currency_of, is_currency
from sdfscp_ledger.text import Cell, quote

CENT = Decimal("0.01")
ZERO = Decimal("0.00")
# Below this, a float still tells neighbouring cents apart.
MAX_AMOUNT = Decimal(10) ** 13
#: What is said of a larger amount, after its name.
OVER_THE_LIMIT = (
    f"is too large, as amounts must stay under the limit of {MAX_AMOUNT:,}. Check that it is no account or reference "
    "number. If it is right, divide every amount in your files and options by 1,000"
)

_ROUNDS_TO_THE_LIMIT = MAX_AMOUNT - CENT / 2
_PLAIN = re.compile(r"-?\d{1,13}\.\d\d", re.ASCII)
_VERY_LONG = re.compile(r"-?[1-9]\d{60,999}(?:\.\d+)?", re.ASCII)
_PARTS = re.compile(r"(\D*?)((?:(?<![^\W\d])[.,])?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d{1,2}|[eE]\+\d{3})?)(\D*)")
_NUMBER = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PUNCTUATION = str.maketrans("−–—’", "---'")
_SIGNS = re.compile(r"[-+()<>' ]")


class Spelling(NamedTuple):
    """What a cell is worth under each decimal mark; None under a mark that it cannot have."""

    with_point: Decimal | None
    with_comma: Decimal | None
    currency: str = ""


def round_to_cents(value: Decimal) -> Decimal:
    return value.quantize(CENT, ROUND_HALF_UP)


def is_over_the_limit(amount: Decimal) -> bool:
    """Whether it reaches `MAX_AMOUNT` once it is rounded to cents, whatever its sign."""
    return abs(amount) >= _ROUNDS_TO_THE_LIMIT


def _value(digits: str, mark: str, negative: bool) -> Decimal | None:
    if not _NUMBER[mark].fullmatch(digits):
        return None
    value = Decimal(re.sub("[,' ]" if mark == "." else "[.' ]", "", digits).replace(",", "."))
    return -value if negative else value


def spell_amount(cell: Cell) -> Spelling | None:
    """The cell's possible values, or None if it is no amount."""
    if isinstance(cell, float):
        value = Decimal(f"{cell:.15g}")
        return Spelling(value, value) if math.isfinite(cell) else None
    if _PLAIN.fullmatch(cell):
        return Spelling(Decimal(cell), None)
    if _VERY_LONG.fullmatch(cell):  # so that it is called too large, and not unreadable
        return Spelling(Decimal(cell), Decimal(cell))
    text = unicodedata.normalize("NFKC", cell[:64]).translate(_PUNCTUATION)
    # Accounting formats show zero as "$ -", and whole amounts as "12,-".
    text = "0" if re.fullmatch(r"[$€£] ?-|- ?[$€£]", text) else re.sub(r"(?<=\d)[.,]-+", "", text)
    parts = _PARTS.fullmatch(text)
    if not parts or len(cell) > 64:
        return None
    before, digits, after = parts.groups()
    after, credit = re.subn(r"(?i)\bcr\.?$", "", re.sub(r"(?i)\bdr\.?$", "", after))
    negative = bool(credit) or any(sign in before + after for sign in "-(") or ("<" in before and ">" in after)
    currency = currency_of(_SIGNS.sub("", after).strip(".") or _SIGNS.sub("", before))
    if not all(is_currency(mark) for mark in (currency, _SIGNS.sub("", before).strip(".")) if mark):
        return None
    spelling = Spelling(_value(digits, ".", negative), _value(digits, ",", negative), currency)
    return None if spelling.with_point is None and spelling.with_comma is None else spelling


def parse_money(value: object, name: str, *, signed: bool = False) -> Decimal:
    """An amount that a caller gave, which is negative only if `signed`. `25,000` is twenty-five thousand."""
    text = format(value, "f") if isinstance(value, Decimal) else str(value).strip()
    spelling = spell_amount(text)
    if spelling and isinstance(value, str) and re.fullmatch(r"\D*[1-9]\d{0,2}\.\d{3}\D*", text):
        raise InputError(f"{name} {quote(text)} can be read two ways. Write it like 25000 or 25.00.")
    amount = spelling and (spelling.with_comma if spelling.with_point is None else spelling.with_point)
    if amount is None or (amount < 0 and not signed):
        wanted = "an amount" if signed else "an amount of 0 or more"
        raise InputError(f"{name} must be {wanted}, not {quote(text)}. Write it like 25000 or 25000.50.")
    if is_over_the_limit(amount):
        raise InputError(f"{name} {quote(text)} {OVER_THE_LIMIT}.")
    return round_to_cents(amount) or ZERO

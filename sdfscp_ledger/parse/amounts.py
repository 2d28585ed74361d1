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
#: The end of the message for a larger amount, which follows the amount's name.
OVER_THE_LIMIT = (
    f"is too large, as amounts must stay under the limit of {MAX_AMOUNT:,}. Check that it is no account or reference "
    "number. If it is right, divide every amount in your files and options by 1,000"
)

_ROUNDS_TO_THE_LIMIT = MAX_AMOUNT - CENT / 2
_LONGEST_AMOUNT = 64
# Most cells look like 1234.50, so they skip the general rules.
_PLAIN = re.compile(r"-?\d{1,13}\.\d\d", re.ASCII)
_VERY_LONG = re.compile(r"-?[1-9]\d{60,999}(?:\.\d+)?", re.ASCII)
# The groups are the text before the number, the number with its marks and exponent, and the text after it.
_PARTS = re.compile(r"(\D*?)((?:(?<![^\W\d])[.,])?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d{1,2}|[eE]\+\d{3})?)(\D*)")
# The form of a number under each decimal mark. Groups may have two digits, as in India's 12,34,567.
_NUMBER = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_TO_ASCII_PUNCTUATION = str.maketrans("−–—’", "---'")
_SIGNS = re.compile(r"[-+()<>' ]")


class Spelling(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. It is None if the text rules a mark out."""

    with_point: Decimal | None
    with_comma: Decimal | None
    currency: str = ""


def round_to_cents(value: Decimal) -> Decimal:
    return value.quantize(CENT, ROUND_HALF_UP)


def is_over_the_limit(amount: Decimal) -> bool:
    """Whether it reaches `MAX_AMOUNT` once it is rounded to cents, whatever its sign."""
    return abs(amount) >= _ROUNDS_TO_THE_LIMIT


def _value(digits: str, decimal_mark: str, is_negative: bool) -> Decimal | None:
    if not _NUMBER[decimal_mark].fullmatch(digits):
        return None
    group_marks = "[,' ]" if decimal_mark == "." else "[.' ]"
    ungrouped = re.sub(group_marks, "", digits)
    value = Decimal(ungrouped.replace(",", "."))
    return -value if is_negative else value


def _normalised(cell: str) -> str:
    """The text with ASCII digits and signs. Accounting formats show zero as `$ -`, and a whole amount as `12,-`."""
    text = unicodedata.normalize("NFKC", cell).translate(_TO_ASCII_PUNCTUATION)
    if re.fullmatch(r"[$€£] ?-|- ?[$€£]", text):
        return "0"
    return re.sub(r"(?<=\d)[.,]-+", "", text)


def parse_amount(cell: Cell) -> Spelling | None:
    """The cell's possible values, or None if it is not an amount."""
    if isinstance(cell, float):
        value = Decimal(f"{cell:.15g}")
        return Spelling(value, value) if math.isfinite(cell) else None
    if _PLAIN.fullmatch(cell):
        return Spelling(Decimal(cell), None)
    if _VERY_LONG.fullmatch(cell):  # so that it is called too large, and not unreadable
        return Spelling(Decimal(cell), Decimal(cell))
    if len(cell) > _LONGEST_AMOUNT:
        return None

    parts = _PARTS.fullmatch(_normalised(cell))
    if not parts:
        return None
    before, digits, after = parts.groups()

    # A negative amount is written as -30, 30-, (30), <30> or 30 CR. DR marks a positive one.
    after = re.sub(r"(?i)\bdr\.?$", "", after)
    after, credit_marks = re.subn(r"(?i)\bcr\.?$", "", after)
    has_minus_or_bracket = any(sign in before + after for sign in "-(")
    is_negative = credit_marks > 0 or has_minus_or_bracket or ("<" in before and ">" in after)

    # Whatever else stands beside the number must be a currency.
    prefix = _SIGNS.sub("", before)
    suffix = _SIGNS.sub("", after).strip(".")
    currency = currency_of(suffix or prefix)
    if not all(is_currency(symbol) for symbol in (currency, prefix.strip(".")) if symbol):
        return None

    with_point = _value(digits, ".", is_negative)
    with_comma = _value(digits, ",", is_negative)
    if with_point is None and with_comma is None:
        return None
    return Spelling(with_point, with_comma, currency)


def parse_money(value: object, name: str, *, signed: bool = False) -> Decimal:
    """An amount that a caller gave, which is negative only if `signed`. `25,000` is twenty-five thousand."""
    text = format(value, "f") if isinstance(value, Decimal) else str(value).strip()
    spelling = parse_amount(text)
    if spelling and isinstance(value, str) and re.fullmatch(r"\D*[1-9]\d{0,2}\.\d{3}\D*", text):
        raise InputError(f"{name} {quote(text)} can be read two ways. Write it like 25000 or 25.00.")

    amount = None
    if spelling:
        amount = spelling.with_comma if spelling.with_point is None else spelling.with_point
    if amount is None or (amount < 0 and not signed):
        wanted = "an amount" if signed else "an amount of 0 or more"
        raise InputError(f"{name} must be {wanted}, not {quote(text)}. Write it like 25000 or 25000.50.")
    if is_over_the_limit(amount):
        raise InputError(f"{name} {quote(text)} {OVER_THE_LIMIT}.")
    return round_to_cents(amount) or ZERO  # never -0.00

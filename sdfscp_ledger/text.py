"""Cells as text: tidied to show, folded to compare, shortened to quote."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sdfscp_gym.common.controls import without_controls

# A workbook's numbers stay floats, so that their decimal mark is never in doubt.
Cell = str | float

_INVISIBLE = dict.fromkeys(map(ord, "\x00\x1a\u200b\u200e\u200f\ufeff"))
_PLACEHOLDERS = frozenset({"", "-", "--", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan", "nat", "\\n"})
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
# The places where a new word begins in camel case, as in `DueDate` or `VATAmount`.
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_QUOTE_LENGTH = 60
_ROWS_LISTED = 3


@lru_cache(maxsize=16384)
def tidy(cell: Cell) -> str:
    """The cell as text, with single spaces and no invisible characters."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    # Exporters write ="0041" to keep the zeros in Excel.
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        cell = cell[2:-1]
    return " ".join(cell.split())


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a placeholder such as `n/a`."""
    return isinstance(cell, str) and cell.lower() in _PLACEHOLDERS


def fold(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    without_accents = "".join(character for character in decomposed if not unicodedata.combining(character))
    return unicodedata.normalize("NFC", without_accents)


@lru_cache(maxsize=4096)
def keyword(cell: Cell) -> str:
    """Only the folded letters and digits, so that `*Due Date` and `due_date` are the same word."""
    spelt_out = fold(tidy(cell)).replace("%", "percent").replace("#", "no")
    return _NOT_ALPHANUMERIC.sub("", spelt_out)


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """The folded words, however they are set apart: `SupplierInvoice#` has three."""
    spelt_out = text.replace("%", " percent ").replace("#", " no ")
    spaced = _WORD_START.sub(" ", spelt_out)
    return tuple(_NOT_ALPHANUMERIC.sub(" ", fold(spaced)).split())


@lru_cache(maxsize=16384)
def vendor_key(name: str) -> str:
    """A name as it is compared. A control character counts as the space that the terminal and CSV files show."""
    shown = " ".join(without_controls(tidy(name)).split())
    return unicodedata.normalize("NFKC", shown).casefold()


def shortened(cell: Cell) -> str:
    text = tidy(cell)
    return f"{text[:_QUOTE_LENGTH]}…" if len(text) > _QUOTE_LENGTH else text


def quote(cell: Cell) -> str:
    """The cell in quotation marks, shortened to fit in a message."""
    return f'"{shortened(cell)}"'


def count(number: int, noun: str) -> str:
    """A number with its noun, as in `1 invoice` or `1,200 invoices`."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def list_rows(numbers: Sequence[int]) -> str:
    """The first few numbers, as in `2, 3, 5 and 40 more`."""
    listed = ", ".join(map(str, numbers[:_ROWS_LISTED]))
    unlisted = len(numbers) - _ROWS_LISTED
    return f"{listed} and {unlisted:,} more" if unlisted > 0 else listed


def name_rows(rows: Iterable[int]) -> str:
    """The rows for a message, as in `row 2` or `rows 2, 3`."""
    distinct = sorted(set(rows))
    noun = "rows" if len(distinct) > 1 else "row"
    return f"{noun} {list_rows(distinct)}"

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
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_QUOTE_LENGTH = 60


@lru_cache(maxsize=16384)
def tidy(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    # Exporters write ="0041" to keep the zeros in Excel.
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        cell = cell[2:-1]
    return " ".join(cell.split())


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _PLACEHOLDERS


def fold(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in decomposed if not unicodedata.combining(c)))


@lru_cache(maxsize=4096)
def keyword(cell: Cell) -> str:
    """Only the folded letters and digits, so that `*Due Date` and `due_date` are the same word."""
    return _NOT_ALPHANUMERIC.sub("", fold(tidy(cell)).replace("%", "percent").replace("#", "no"))


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """The folded words, however they are set apart: `SupplierInvoice#` has three."""
    spaced = _WORD_START.sub(" ", text.replace("%", " percent ").replace("#", " no "))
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
    return f'"{shortened(cell)}"'


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def list_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 3:,} more" if len(numbers) > 3 else ""
    return ", ".join(map(str, numbers[:3])) + more


def name_rows(rows: Iterable[int]) -> str:
    distinct = sorted(set(rows))
    return f"row{'s' if len(distinct) > 1 else ''} {list_rows(distinct)}"

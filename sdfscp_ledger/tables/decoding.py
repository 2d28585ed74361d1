"""Bytes to text, for files that do not say which encoding they use."""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, unicode_encoding
from sdfscp_gym.errors import InputError

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
_OF_OTHER_ALPHABETS = ("cp1251", "cp1253")
# The first bytes, and the least second byte, of the characters that make up most of a text in these code pages.
_COMMON_CHARACTERS = {
    "cp932": (range(0x81, 0x99), 0x40),
    "gb18030": (range(0xB0, 0xD8), 0xA1),
    "cp949": (range(0xB0, 0xC9), 0xA1),
    "cp950": (range(0xA4, 0xC7), 0x40),
}
_MOST = 0.85
# With this many bytes of different words, their frequencies can tell one code page from another.
_SAMPLE_BYTES = 2**20
_TELLING_BYTES = 200
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has single accents among plain letters: no runs or whole words of them, and no symbols inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|\B[\xc0-\xff]{2,}\B|[\x81\x8d\x8f\x90\x9d]|[A-Za-z\xe0-\xff][\xa3\xa5\xb3\xb9\xbf\x9f][a-z]"
)


class Decoded(NamedTuple):
    text: str
    encoding: str
    #: Whether the encoding was worked out from the bytes.
    is_inferred: bool = False
    #: If the bytes do not settle it: each code page that they could be in, with some words as it reads them.
    rivals: Mapping[str, str] = MappingProxyType({})


def _is_word(word: str, page: str) -> bool:
    letters = "".join(letter for letter in word if not unicodedata.category(letter).startswith("P"))
    plain = sum(map(str.isascii, letters))
    suits_the_alphabet = not plain if page in _OF_OTHER_ALPHABETS else plain or len(letters) < 2
    has_usual_case = letters.isupper() or letters.istitle() or letters.islower()
    return len(letters) < 2 or bool(letters.isalpha() and suits_the_alphabet and has_usual_case)


def _reads_well(text: str, page: str) -> bool:
    if page in _COMMON_CHARACTERS:
        first, second = _COMMON_CHARACTERS[page]
        codes = [each.encode(page, "replace") for each in text if not each.isascii() and each.isalpha()]
        tests = [len(code) == 2 and code[0] in first and code[1] >= second for code in codes]
    else:
        tests = [_is_word(word, page) for word in re.split(r"[\s\d\x00-@]+", text) if not word.isascii()]
    return bool(tests) and sum(tests) >= _MOST * len(tests)


def _code_pages(data: bytes) -> dict[str, str]:
    """Those that the text could be in, each with how it reads some of the cells."""
    start = max(re.search(rb"[\x80-\xff]|$", data).start() - 100, 0)  # type: ignore[union-attr]
    sample = data[start : start + _SAMPLE_BYTES].splitlines()
    lines = [line for line in sample[: -1 if len(data) - start > _SAMPLE_BYTES else None] if not line.isascii()]
    # Numbers and separators would drown the few words that tell code pages apart.
    cells = dict.fromkeys(cell for cell in re.split(rb'[,;\t"\r\n]', b"\n".join(lines[:500])) if not cell.isascii())
    words = b", ".join(cells)
    readings = {}
    if not _NOT_WESTERN.search(words):
        return {"cp1252": ""}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = words.decode(page)
    likely = {page: text for page, text in readings.items() if _reads_well(text, page)}
    if len(likely) != 1 and len(words) >= _TELLING_BYTES:
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=list(likely or readings or _CODE_PAGES)).best():
            return {best.encoding: ""}
    different: dict[str, str] = {}
    for page, text in (likely or readings).items():
        different.setdefault(text, page)
    return {page: text for text, page in different.items()}


def is_encoding(name: str) -> bool:
    try:
        "".encode(name)
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        return False
    return True


def decode(data: bytes, path: PathLike, encoding: str | None) -> Decoded:
    """`encoding` is for files that are not Unicode."""
    if encoding and not is_encoding(encoding):
        raise InputError(f"{option('encoding', encoding)} is unknown. Use a name like cp1252 or shift_jis.")
    unicode = unicode_encoding(data)
    try:
        return Decoded(data.decode(unicode), unicode.removesuffix("-sig"))
    except UnicodeDecodeError:
        if not unicode.startswith("utf-8"):
            raise InputError(f"{path} is damaged or not a table. Export it again as CSV or XLSX.") from None
    if not encoding:
        mixed = data.decode(unicode, "surrogateescape")
        strays = len(_STRAY_BYTE.findall(mixed))
        if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 3 * strays or data.startswith(codecs.BOM_UTF8):
            repaired = _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
            return Decoded(repaired, "utf-8 with stray cp1252 bytes", True)
    pages = {encoding: ""} if encoding else _code_pages(data)
    chosen = next(iter(pages), "cp1252")
    if len(pages) > 1:
        return Decoded("", chosen, rivals=pages)
    try:
        return Decoded(data.decode(chosen), chosen, not encoding)
    except UnicodeError:
        raise InputError(
            f"{path} is neither UTF-8 nor {chosen} text. Name its encoding with {option('encoding')}."
        ) from None

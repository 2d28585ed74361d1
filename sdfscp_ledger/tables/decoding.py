"""Bytes to text, for files that do not say which encoding they use."""

import codecs
import re

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, unicode_encoding
from sdfscp_gym.errors import InputError

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**20
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has single accents among plain letters: no long runs of them, and no symbols inside words.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xa3\xa5\xb3\xb9\xbf\x9f][a-z]")


def _guess_code_page(data: bytes) -> str:
    start = max(re.search(rb"[\x80-\xff]|$", data).start() - 100, 0)  # type: ignore[union-attr]
    lines = [line for line in data[start : start + _SAMPLE_BYTES].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:500])
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Numbers and separators would drown the few words that tell code pages apart.
    words = b" ".join(cell for cell in re.split(rb'[,;\t"\n]', sample) if not cell.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(data: bytes, path: PathLike, encoding: str | None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess. `encoding` is for files that are not Unicode."""
    if encoding:
        try:
            "".encode(encoding)
            b"a".decode(encoding, "ignore")
        except (LookupError, UnicodeError):
            raise InputError(
                f"{option('encoding', encoding)} is unknown. Use a name like cp1252 or shift_jis."
            ) from None
    unicode = unicode_encoding(data)
    try:
        return data.decode(unicode), unicode.removesuffix("-sig"), False
    except UnicodeDecodeError:
        if not unicode.startswith("utf-8"):
            raise InputError(f"{path} is damaged or not a table. Export it again as CSV or XLSX.") from None
    if not encoding:
        mixed = data.decode(unicode, "surrogateescape")
        strays = len(_STRAY_BYTE.findall(mixed))
        if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 3 * strays or data.startswith(codecs.BOM_UTF8):
            repaired = _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
            return repaired, "utf-8 with stray cp1252 bytes", True
    chosen = encoding or _guess_code_page(data)
    try:
        return data.decode(chosen), chosen, not encoding
    except UnicodeError:
        raise InputError(
            f"{path} is neither UTF-8 nor {chosen} text. Name its encoding with {option('encoding')}."
        ) from None

"""Turning the bytes of a table, which may be in a legacy code page, into text."""

from typing import NamedTuple

from sdfscp_gym.common.files import MAX_FILE_BYTES, PathLike
from sdfscp_gym.errors import InputError

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# The code pages in which Windows saves text. Big5 is left out, because Nordic names in cp1252 are often taken for it.
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "cp949", "gb18030")


class Decoded(NamedTuple):
    """A file's text, and the encoding in which it was read."""

    text: str
    encoding: str
    #: Whether the encoding is a legacy code page that was detected. In a short file, such a guess may be wrong.
    is_guess: bool


def decode(data: bytes, path: PathLike, encoding: str | None = None, remedy: str = "Save it as UTF-8.") -> Decoded:
    """Turn a file's bytes into text, or raise an `InputError` that ends with `remedy`.

    A stated `encoding` replaces the guess of a code page. It does not apply to a Unicode file, because a command's one
    `--encoding` covers all of its files.
    """
    import chardet  # it is slow to import, and a workbook does not need it

    try:
        detected = chardet.detect(
            data,
            max_bytes=MAX_FILE_BYTES,  # the only accented letter may be in the last row
            include_encodings=_UNICODE + _CODE_PAGES,
            no_match_encoding=None,
            compat_names=False,
        )["encoding"]
    except TypeError:
        # Installing rl-zoo3 replaces chardet with an older release, which lacks these arguments and misreads UTF-8.
        raise InputError(
            f"reading {path} needs a newer chardet than {chardet.__version__}. Run: pip install --upgrade chardet"
        ) from None

    # chardet names no encoding for a short file with a few control characters. Strict UTF-8 reads it or refuses it.
    used = detected if detected in _UNICODE else encoding or detected or "utf-8"

    try:
        text = data.decode(used)
    except UnicodeError:
        raise InputError(f"{path} is damaged, or is not {used} text. {remedy}") from None
    return Decoded(text, used, is_guess=used in _CODE_PAGES and not encoding)

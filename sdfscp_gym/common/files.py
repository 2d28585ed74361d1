"""Reading users' text files, and writing files atomically."""

import json
import os
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_gym.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# The code pages in which Windows saves text. Big5 is left out, because Nordic names in cp1252 are often taken for it.
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "cp949", "gb18030")


class Decoded(NamedTuple):
    """A file's text, and the encoding in which it was read."""

    text: str
    encoding: str
    #: Whether the encoding is a legacy code page that was detected. In a short file, such a guess may be wrong.
    is_guess: bool


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, refused if it is over `limit` bytes."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports a size of 0. Reading one byte past the limit shows whether it holds too much.
            bytes_to_read = size or limit + 1
            data = b"" if size > limit else file.read(bytes_to_read)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is over the limit of {limit / 2**20:,.0f} MB. Use a smaller file.")
    return data


def decode(data: bytes, path: PathLike, encoding: str | None = None, remedy: str = "Save it as UTF-8.") -> Decoded:
    """Turn a file's bytes into text, or raise an `InputError` that ends with `remedy`.

    A stated `encoding` replaces the guess of a code page. It does not apply to a Unicode file, because a command's one
    `--encoding` covers all of its files.
    """
    import chardet

    detected = chardet.detect(
        data,
        max_bytes=MAX_FILE_BYTES,  # the only accented letter may be in the last row
        include_encodings=_UNICODE + _CODE_PAGES,
        no_match_encoding=None,
        compat_names=False,
    )["encoding"]
    # chardet names no encoding for a short file with a few control characters. Strict UTF-8 reads it or refuses it.
    used = detected if detected in _UNICODE else encoding or detected or "utf-8"

    try:
        text = data.decode(used)
    except UnicodeError:
        raise InputError(f"{path} is damaged, or is not {used} text. {remedy}") from None
    return Decoded(text, used, is_guess=used in _CODE_PAGES and not encoding)


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES, *, allow_code_page: bool = False) -> str:
    """A file's text, with plain newlines.

    A legacy code page can only be guessed, so it is refused unless the caller allows it because a misread letter would
    do no harm.
    """
    decoded = decode(read_bytes(path, limit), path)
    if decoded.is_guess and not allow_code_page:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.")
    return decoded.text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike) -> Any:
    """The value in a JSON file. A file that cannot be read or parsed raises `InputError`."""
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Correct or replace the file.") from None


def check_writable(path: PathLike) -> None:
    """Refuse an output path before the work that would fill it starts."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is missing or read-only. Choose another path.")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, so that a crash leaves the old one whole."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a pipe or device must not be replaced
            return
        target = target.resolve()
        temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(data)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another path.") from None


def make_folder(path: PathLike) -> Path:
    """Create the folder and its parents, unless they exist."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}. Choose another path.") from None
    return Path(path)

"""Reading users' text files, and writing files atomically."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from sdfscp_gym.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20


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


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES, errors: str = "strict") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain newlines. `errors` is that of `bytes.decode`."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(json.detect_encoding(data), errors)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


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

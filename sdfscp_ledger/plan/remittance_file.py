"""The remittance as a file: its columns, reading it back, and backing up an earlier one before it is replaced."""

import csv
import io
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import count, islice
from pathlib import Path
from typing import Any

from sdfscp_gym.common.arguments import argument, in_command
from sdfscp_gym.common.files import PathLike, read_bytes, write_atomically
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.statuses import is_total_label
from sdfscp_ledger.tables.decoding import decode
from sdfscp_ledger.tables.limits import MAX_BYTES

# Format 2 adds the column `record`, from which a later plan reads what was sent.
REMITTANCE_FORMAT = 2
REMITTANCE_COLUMNS = ("vendor", "total", "invoices", "credit_notes", "date", "currency", "format")
_MOST_TITLE_ROWS = 20


def _is_a_total(row: Mapping[str, str]) -> bool:
    return is_total_label(row.get("vendor", "")) and not row.get("invoices") and not row.get("record")


def _rows_below_header(text: str, separator: str) -> list[tuple[int, dict[str, Any]]] | None:
    """The numbered payment rows, or None if this separator reveals no remittance's header near the top."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    numbered_rows = enumerate(reader, 1)
    for _, cells in islice(numbered_rows, _MOST_TITLE_ROWS):
        headers = [cell.strip().lower() for cell in cells]
        if set(REMITTANCE_COLUMNS) <= set(headers):
            return list(_payment_rows(headers, numbered_rows))
    return None


def _payment_rows(
    headers: list[str], numbered_rows: Iterator[tuple[int, list[str]]]
) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, cells in numbered_rows:
        row = dict(zip(headers, map(str.strip, cells), strict=False))
        if any(row.values()) and not _is_a_total(row):
            yield number, row


def read_remittance_rows(path: PathLike) -> list[tuple[int, dict[str, Any]]]:
    """A remittance's numbered rows, without any title or total that was added in a spreadsheet."""
    data = read_bytes(path, MAX_BYTES)
    text = decode(data, path).text.replace("\x00", "")

    # One vendor's record may be longer than the csv module's limit on a cell.
    previous_limit = csv.field_size_limit()
    csv.field_size_limit(max(len(data), previous_limit))
    try:
        for separator in ",;\t":
            rows = _rows_below_header(text, separator)
            if rows is not None:
                return rows
    finally:
        csv.field_size_limit(previous_limit)

    writer = "--remittance" if in_command() else "`Plan.save_remittances`"
    raise InputError(f"{argument('sent')}: {path} is not a remittance. Give a file that {writer} wrote.")


def date_of_run(path: PathLike) -> date:
    """The date of a remittance's run or, if the file does not give one, the day on which it was last saved."""
    try:
        _, first_row = read_remittance_rows(path)[0]
        return date.fromisoformat(first_row["date"])
    except (InputError, LookupError, ValueError, csv.Error):
        return date.fromtimestamp(Path(path).stat().st_mtime)


def keep_earlier_file(path: PathLike, replacement: bytes) -> Path | None:
    """Copy the file at `path` to a dated name beside it, and return that path.

    No copy is made, and None is returned, if the file is missing, is empty or equals its `replacement`.
    """
    target = Path(path)
    if not target.is_file():
        return None
    earlier = read_bytes(target)
    if not earlier or earlier == replacement:
        return None

    # The name gets a number if another file has it, unless that file is the same copy.
    dated = f"{target.stem}-{date_of_run(target)}"
    copy = target.with_name(dated + target.suffix)
    numbers = count(2)
    while copy.exists() and not (copy.is_file() and read_bytes(copy) == earlier):
        copy = target.with_name(f"{dated}-{next(numbers)}{target.suffix}")
    write_atomically(copy, earlier)
    return copy

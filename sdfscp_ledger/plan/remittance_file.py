"""The remittance as a file: its columns, finding its rows again, and keeping an earlier one."""

import csv
import io
from collections.abc import Mapping
from datetime import date
from itertools import count, islice
from pathlib import Path
from typing import Any

from sdfscp_gym.common.arguments import argument, in_command
from sdfscp_gym.common.files import PathLike, decode, read_bytes, write_atomically
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.statuses import is_total_label
from sdfscp_ledger.tables.limits import MAX_BYTES

# Format 2 adds the column that `sent` reads.
REMITTANCE_FORMAT = 2
REMITTANCE_COLUMNS = ("vendor", "total", "invoices", "credit_notes", "date", "currency", "format")
_MOST_TITLE_ROWS = 20


def _is_a_total(row: Mapping[str, str]) -> bool:
    return is_total_label(row.get("vendor", "")) and not row.get("invoices") and not row.get("record")


def rows_of(path: PathLike) -> list[tuple[int, dict[str, Any]]]:
    """The numbered rows, without any title above them and any total of them."""
    data = read_bytes(path, MAX_BYTES)
    # One vendor's record may be longer than the reader's usual limit on a cell.
    text = decode(data, path).text.replace("\x00", "")
    limit = csv.field_size_limit(max(len(data), csv.field_size_limit()))
    try:
        for separator in ",;\t":
            cells = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
            numbered = enumerate(cells, 1)
            for _, top in islice(numbered, _MOST_TITLE_ROWS):
                if set(REMITTANCE_COLUMNS) <= set(headers := [header.strip().lower() for header in top]):
                    rows = ((own, dict(zip(headers, map(str.strip, row), strict=False))) for own, row in numbered)
                    return [(own, row) for own, row in rows if any(row.values()) and not _is_a_total(row)]
    finally:
        csv.field_size_limit(limit)
    writer = "--remittance" if in_command() else "`Plan.save_remittances`"
    raise InputError(f"{argument('sent')}: {path} is not a remittance. Give a file that {writer} wrote.")


def date_of_run(path: PathLike) -> date:
    """The date of a remittance's run or, if the file does not give one, the day on which it was last saved."""
    try:
        _, first_row = rows_of(path)[0]
        return date.fromisoformat(first_row["date"])
    except (InputError, LookupError, ValueError, csv.Error):
        return date.fromtimestamp(Path(path).stat().st_mtime)


def keep_earlier_file(path: PathLike, replacement: bytes) -> Path | None:
    """Copy the file at `path` to a dated name beside it, which is returned, unless replacing it would lose nothing."""
    target = Path(path)
    if not target.is_file():
        return None
    earlier = read_bytes(target)
    if not earlier or earlier == replacement:
        return None
    dated = f"{target.stem}-{date_of_run(target)}"
    copy = target.with_name(dated + target.suffix)
    numbers = count(2)
    while copy.exists() and not (copy.is_file() and read_bytes(copy) == earlier):
        copy = target.with_name(f"{dated}-{next(numbers)}{target.suffix}")
    write_atomically(copy, earlier)
    return copy

"""The rows of a CSV or TSV file."""

import csv
import io
from collections.abc import Callable, Sequence
from itertools import islice

from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.tables.limits import check_extent
from sdfscp_ledger.text import Cell

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# The separator is chosen from the start of the file, which has the header and enough rows below it.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 200


def find_separator(text: str, score: Callable[[Sequence[Sequence[Cell]]], tuple[int, ...]]) -> str:
    """The separator that gives the best table by `score`, and among equals the most cells.

    `score` counts known headers. The sniffers of CSV libraries go by the shape of the rows alone, so they often choose
    the comma for a report that has a title above its header and decimal commas in its amounts.
    """

    def merit(separator: str) -> tuple[int, ...]:
        sample = io.StringIO(text[:_SAMPLE_CHARACTERS], newline=None)
        reader = csv.reader(sample, delimiter=separator, skipinitialspace=True)
        rows = list(islice(reader, _SAMPLE_ROWS))
        cell_count = sum(map(len, rows))
        return *score(rows), cell_count

    return max(SEPARATORS, key=merit)


def _is_well_quoted(lines: Sequence[str], separator: str) -> bool:
    """Whether each quoted cell in the lines of one row is closed, and ends where it is closed."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def split_rows(text: str, separator: str, path: PathLike) -> list[list[Cell]]:
    """The cells of each row. A stray quotation mark is tolerated, unless it makes a cell run past its line."""
    lines = io.StringIO(text, newline=None).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[list[Cell]] = []
    cell_count = 0
    start = 0  # the index of the row's first line
    try:
        for row in reader:
            # A quotation mark that is never closed would swallow the rows below it without any error.
            spans_lines = reader.line_num > start + 1
            if spans_lines and not _is_well_quoted(lines[start : reader.line_num], separator):
                raise InputError(f"{path}, line {start + 1}: a quotation mark is not closed. Close or remove it.")
            start = reader.line_num

            rows.append(list(row))
            cell_count += len(row)
            check_extent(path, len(rows), cell_count)
    except csv.Error:
        raise InputError(
            f"{path} has a cell of over {csv.field_size_limit():,} characters. "
            "Look for a quotation mark that is not closed."
        ) from None
    return rows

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
_HEAD_CHARACTERS = 100_000


def find_separator(text: str, score: Callable[[Sequence[Sequence[Cell]]], tuple[int, ...]]) -> str:
    """The separator that gives the best table by `score`, and then the most cells."""

    def merit(separator: str) -> tuple[int, ...]:
        head = io.StringIO(text[:_HEAD_CHARACTERS], newline=None)
        rows = list(islice(csv.reader(head, delimiter=separator, skipinitialspace=True), 200))
        return *score(rows), sum(map(len, rows))

    return max(SEPARATORS, key=merit)


def _split(text: str, separator: str, path: PathLike, strict: bool) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=strict)
    rows: list[list[Cell]] = []
    cells = lines = 0
    for row in reader:
        # Without strict quoting, a cell that spans lines may have swallowed the rows below it.
        if not strict and reader.line_num > lines + 1:
            raise InputError(f"{path}, line {lines + 1}: a quotation mark is not closed. Close or remove it.")
        lines = reader.line_num
        rows.append(list(row))
        cells += len(row)
        check_extent(path, len(rows), cells)
    return rows


def split_rows(text: str, separator: str, path: PathLike) -> list[list[Cell]]:
    try:
        return _split(text, separator, path, strict=True)
    except csv.Error:
        try:
            return _split(text, separator, path, strict=False)
        except csv.Error:
            raise InputError(
                f"{path} has a cell of over {csv.field_size_limit():,} characters. "
                "Look for a quotation mark that is not closed."
            ) from None

"""What rows and columns hold, going by their cells and not by any header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

from sdfscp_ledger.parse.amounts import parse_amount
from sdfscp_ledger.parse.dates import is_no_date, is_serial_number, looks_like_date
from sdfscp_ledger.text import Cell, is_blank, tidy

Rows = Sequence[Sequence[Cell]]

_SAMPLE_CELLS = 100
# This share of a column's cells decides its kind, because it may also hold a few labels, such as "Total" or "Pending".
_LEAST_SHARE = 0.7
# Accounts and references have leading zeros, or more digits than a firm's payment.
_REFERENCE = re.compile(r"0\d+|\d{10,}")


def is_written_date(cell: Cell) -> bool:
    """Whether it is a date, other than a spreadsheet's serial number, which may as well be an amount."""
    return looks_like_date(tidy(cell)) and not is_serial_number(cell)


def is_number(cell: Cell) -> bool:
    return parse_amount(tidy(cell)) is not None


def date_of_entry(row: Sequence[Cell]) -> int | None:
    """The column of the row's date, if it has an amount too. Such a row is data, and never a header."""
    number_columns = {column for column, cell in enumerate(row) if is_number(cell)}
    dates = [column for column, cell in enumerate(row) if number_columns - {column} and looks_like_date(tidy(cell))]
    # A written date is preferred to a serial number, which may be an amount.
    return min(dates, key=lambda column: is_serial_number(row[column]), default=None)


def first_entry(rows: Rows) -> int | None:
    """The index of the first row whose date is in the commonest column for dates. This skips a summary at the top."""
    columns = [date_of_entry(row) for row in rows]
    counts = Counter(column for column in columns if column is not None)
    if not counts:
        return None
    commonest, _ = counts.most_common(1)[0]
    return columns.index(commonest)


def sample_of(rows: Rows, column: int) -> list[Cell]:
    """The column's first filled cells."""
    filled = (row[column] for row in rows if column < len(row) and not is_blank(row[column]))
    return list(islice(filled, _SAMPLE_CELLS))


def _are_mostly(cells: Sequence[Cell], test: Callable[[Cell], object]) -> bool:
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= _LEAST_SHARE * len(cells)


def date_columns(rows: Rows, columns: Sequence[int]) -> list[int]:
    """Those of the columns that hold dates. Serial numbers count only if no column has written dates."""
    samples = {}
    for column in columns:
        samples[column] = [cell for cell in sample_of(rows, column) if not is_no_date(cell)]
    written = [column for column in columns if _are_mostly(samples[column], is_written_date)]
    return written or [column for column in columns if _are_mostly(samples[column], looks_like_date)]


def _may_be_money(cell: Cell) -> bool:
    return is_number(cell) and not _REFERENCE.fullmatch(tidy(cell))


def _holds_money(sample: Sequence[Cell]) -> bool:
    has_nonzero = any(re.search("[1-9]", tidy(cell)) for cell in sample if is_number(cell))
    return has_nonzero and _are_mostly(sample, _may_be_money) and not all(map(is_written_date, sample))


def money_columns(rows: Rows, columns: Sequence[int]) -> list[int]:
    """Those of the columns that may hold sums of money."""
    return [column for column in columns if _holds_money(sample_of(rows, column))]

"""CSV in which a user's text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# A spreadsheet that splits on semicolons or tabs starts a new cell after them, even in a comma's file.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])')


def _inert(cell: object) -> object:
    # Searching is slow, and most text has only one place at which a cell could start.
    if isinstance(cell, str) and (";" in cell or not cell.isprintable() or _FORMULA_START.match(cell)):
        return _FORMULA_START.sub("'", cell)
    return cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """The rows as CSV. Text that would run as a formula gets a leading apostrophe; pass numbers as numbers."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()

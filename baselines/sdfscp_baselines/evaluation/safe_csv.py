"""CSV in which a user's text stays text, whether a spreadsheet or a terminal shows it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from sdfscp_gym.common.controls import without_controls

# A spreadsheet that splits on semicolons starts a new cell after one, even in a comma's file. It may also pass over
# spaces, quotes and characters of no width.
_FORMULA_START = re.compile(r'(?:^|(?<=;))(?=[\s"\xad\u200b-\u200d\u2060-\u206f\ufeff]*[=+\-@＝＋－＠])')


def _escape_cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isprintable() else without_controls(cell)
    # Searching is slow, and most text has only one place at which a cell could start.
    if ";" in text or _FORMULA_START.match(text):
        return _FORMULA_START.sub("'", text)
    return text


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """The rows as CSV. Pass numbers as numbers.

    A control character becomes a space, and text that would run as a formula gets a leading apostrophe.
    """
    text = io.StringIO()
    csv.writer(text).writerows(map(_escape_cell, row) for row in rows)
    return text.getvalue()

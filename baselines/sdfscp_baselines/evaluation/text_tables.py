"""Results as plain text that fits a terminal of the usual width."""

import textwrap
from collections.abc import Sequence

from sdfscp_baselines.evaluation.statistics import Ratio, Sample

Row = Sequence[str]

WIDTH = 80
_COLUMN_GAP = 2
# A longer label goes on over several lines, which leaves room for the widest column beside it.
_LONGEST_LABEL = 36


def _column_widths(table: Sequence[Row]) -> list[int]:
    return [max(map(len, column)) for column in zip(*table, strict=True)]


def split_to_fit(headers: Row, rows: Sequence[Row], width: int) -> list[list[list[str]]]:
    """A table as one or more that fit `width`, each with its headers first and with the first column."""
    table = [headers, *rows]
    widths = _column_widths(table)

    # Each part is a list of column numbers.
    parts = [[0, 1]]
    for column in range(2, len(headers)):
        used = sum(widths[earlier] + _COLUMN_GAP for earlier in parts[-1])
        if used + widths[column] > width:
            parts.append([0])
        parts[-1].append(column)
    return [_select_columns(table, columns) for columns in parts]


def _select_columns(table: Sequence[Row], columns: Sequence[int]) -> list[list[str]]:
    selected = []
    for row in table:
        selected.append([row[column] for column in columns])
    return selected


def table_text(headers: Row, rows: Sequence[Row]) -> str:
    """Rows in aligned columns, the first to the left and the others to the right. A wide table comes in parts."""
    lines = []
    for label, *cells in rows:
        first_line, *more_lines = textwrap.wrap(label, _LONGEST_LABEL) or [""]
        lines.append([first_line, *cells])
        blanks = [""] * len(cells)
        lines += [[line, *blanks] for line in more_lines]

    parts = split_to_fit(headers, lines, WIDTH)
    return "\n\n".join(_aligned(part) for part in parts)


def _aligned(table: Sequence[Row]) -> str:
    label_width, *widths = _column_widths(table)
    separator = " " * _COLUMN_GAP
    lines = []
    for label, *cells in table:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        line = separator.join([label.ljust(label_width), *padded])
        lines.append(line.rstrip())
    return "\n".join(lines)


def paragraph_text(text: str) -> str:
    """A sentence or several, broken into lines that fit."""
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def percent_text(sample: Sample) -> str:
    """A mean of fractions in percent, with its interval if it has one."""
    mean = f"{100 * sample.mean:z.3f}"
    if sample.low is None or sample.high is None:
        return mean
    return f"{mean} [{100 * sample.low:z.3f}, {100 * sample.high:z.3f}]"


def ratio_text(ratio: Ratio | None, digits: int = 2) -> str:
    """A ratio with its interval if it has one, or `n/a` if there is no ratio."""
    if ratio is None:
        return "n/a"
    if ratio.low is None or ratio.high is None:
        return f"{ratio.value:z.{digits}f}"
    return f"{ratio.value:z.{digits}f} [{ratio.low:z.{digits}f}, {ratio.high:z.{digits}f}]"


def p_value_text(p: float | None) -> str:
    """A p-value to three places, or nothing if there is none."""
    if p is None:
        return ""
    return "<0.001" if p < 0.001 else f"{p:.3f}"

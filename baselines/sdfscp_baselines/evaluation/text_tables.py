"""Results as plain text that fits a terminal of the usual width."""

import textwrap
from collections.abc import Sequence

from sdfscp_baselines.evaluation.statistics import Ratio, Sample

Row = Sequence[str]

WIDTH = 80
_GAP = 2
# A longer label goes on over several lines, which leaves room for the widest column beside it.
_LONGEST_LABEL = 36


def split_to_fit(headers: Row, rows: Sequence[Row], width: int) -> list[list[list[str]]]:
    """A table as one or more that fit `width`, each with its headers first and with the first column."""
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    parts = [[0, 1]]
    for column in range(2, len(headers)):
        used = sum(widths[earlier] + _GAP for earlier in parts[-1])
        if used + widths[column] > width:
            parts.append([0])
        parts[-1].append(column)
    return [[[row[column] for column in columns] for row in (headers, *rows)] for columns in parts]


def table_text(headers: Row, rows: Sequence[Row]) -> str:
    """Rows in aligned columns, the first to the left and the others to the right. A wide table comes in parts."""
    lines = []
    for label, *cells in rows:
        first, *rest = textwrap.wrap(label, _LONGEST_LABEL) or [""]
        lines.append([first, *cells])
        lines += [[more, *[""] * len(cells)] for more in rest]
    return "\n\n".join(map(_aligned, split_to_fit(headers, lines, WIDTH)))


def _aligned(table: Sequence[Row]) -> str:
    label_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    padded = ([label.ljust(label_width), *map(str.rjust, cells, widths)] for label, *cells in table)
    return "\n".join((" " * _GAP).join(row).rstrip() for row in padded)


def paragraph_text(text: str) -> str:
    """A sentence or several, broken into lines that fit."""
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def percent_text(sample: Sample) -> str:
    """A mean of fractions in percent, with its interval if it has one."""
    interval = (
        "" if sample.low is None or sample.high is None else f" [{100 * sample.low:z.3f}, {100 * sample.high:z.3f}]"
    )
    return f"{100 * sample.mean:z.3f}{interval}"


def ratio_text(ratio: Ratio | None, digits: int = 2) -> str:
    """A ratio with its interval if it has one, or `n/a` if there is no ratio."""
    if ratio is None:
        return "n/a"
    if ratio.low is None or ratio.high is None:
        return f"{ratio.value:z.{digits}f}"
    return f"{ratio.value:z.{digits}f} [{ratio.low:z.{digits}f}, {ratio.high:z.{digits}f}]"


def p_value_text(p: float | None) -> str:
    """A p-value to three places, or nothing if there is none."""
    return "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"

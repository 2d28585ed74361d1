"""A frame as plain text, 100 characters wide at most."""

import numpy as np

from sdfscp_gym.rendering.frame import Frame
from sdfscp_gym.rendering.timeline import PHASES, Timeline, frame_title, lay_out, money

# With more invoices than `MAX_ROWS`, they are shown in `_GROUPS` rows.
MAX_ROWS = 100
_GROUPS = 25
_MAX_COLUMNS = 52
# The character for each of `PHASES`.
_MARKS = np.array(["+", "-", "!"])


def draw_text(frame: Frame) -> str:
    """Return the frame as a title, its totals, and a table with a timeline for each invoice."""
    most_rows = MAX_ROWS if len(frame.invoices) <= MAX_ROWS else _GROUPS
    timeline = lay_out(frame, most_rows, _MAX_COLUMNS)

    totals = f"cash {money(frame.cash)}, owed {money(frame.balance.sum())}, just paid {money(frame.paid.sum())}"
    lines = [frame_title(frame), totals]
    if frame.decision:
        lines.append(frame.decision)
    if timeline.names:
        lines += _table(frame, timeline)
        lines.append(_legend(timeline))
    return "\n".join(lines) + "\n"


def _table(frame: Frame, timeline: Timeline) -> list[str]:
    columns = timeline.phases.shape[1]
    now = _column_of_now(frame, columns)

    # A cell shows the commonest phase of the row's invoices, once at least half of them have arrived.
    has_arrived = timeline.phases.sum(axis=2) >= 0.5
    commonest_phase = timeline.phases.argmax(axis=2)
    marks = np.where(has_arrived, _MARKS[commonest_phase], " ")

    def format_line(name: str, bar: str, owed: str, paid: str) -> str:
        return f"{name:>8} {bar:<{columns + 1}} {owed:>15} {paid:>15}".rstrip()

    heading = "invoices" if timeline.grouped else "invoice"
    lines = [format_line(heading, " " * now + "v", "owed", "just paid")]
    for name, row, owed, paid in zip(timeline.names, marks, timeline.owed.sum(axis=1), timeline.paid, strict=True):
        bar = "".join(row[:now]) + "|" + "".join(row[now:])
        owed_text = money(owed) if owed else "settled"
        paid_text = money(paid) if paid else ""
        lines.append(format_line(name, bar, owed_text, paid_text))
    return lines


def _column_of_now(frame: Frame, columns: int) -> int:
    if frame.period == frame.horizon:
        return columns
    first_periods = np.arange(columns) * frame.horizon // columns
    return int(np.searchsorted(first_periods, frame.period, "right")) - 1


def _legend(timeline: Timeline) -> str:
    parts = [f"{mark} {phase}" for mark, phase in zip(_MARKS, PHASES, strict=True)]
    parts.append("| now")
    if timeline.grouped:
        parts.append("(grouped by due date; the commonest phase)")
    return "   ".join(parts)

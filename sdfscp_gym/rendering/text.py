"""A frame as plain text, 100 characters wide at most."""

import numpy as np

from sdfscp_gym.rendering.frame import Frame
from sdfscp_gym.rendering.timeline import PHASES, frame_title, lay_out, money

MAX_ROWS = 100
_MAX_COLUMNS = 52
_GROUPS = 25
_MARKS = np.array(list("+-!"))


def draw_text(frame: Frame) -> str:
    timeline = lay_out(frame, MAX_ROWS if len(frame.invoices) <= MAX_ROWS else _GROUPS, _MAX_COLUMNS)
    totals = f"cash {money(frame.cash)}, owed {money(frame.balance.sum())}, just paid {money(frame.paid.sum())}"
    lines = [frame_title(frame), totals]
    if frame.decision:
        lines.append(frame.decision)
    if not timeline.names:
        return "\n".join(lines) + "\n"

    columns = timeline.phases.shape[1]
    now = np.searchsorted(np.arange(columns) * frame.horizon // columns, frame.period, "right") - 1
    now = columns if frame.period == frame.horizon else now
    marks = np.where(timeline.phases.sum(axis=2) >= 0.5, _MARKS[timeline.phases.argmax(axis=2)], " ")
    table = [("invoices" if timeline.grouped else "invoice", " " * now + "v", "owed", "just paid")]
    for name, row, owed, paid in zip(timeline.names, marks, timeline.owed.sum(axis=1), timeline.paid, strict=True):
        bar = "".join(row[:now]) + "|" + "".join(row[now:])
        table.append((name, bar, money(owed) if owed else "settled", money(paid) if paid else ""))
    lines += [f"{name:>8} {bar:<{columns + 1}} {owed:>15} {paid:>15}".rstrip() for name, bar, owed, paid in table]
    key = "   ".join(f"{mark} {phase}" for mark, phase in zip(_MARKS, PHASES, strict=True))
    lines.append(f"{key}   | now" + ("   (grouped by due date; the commonest phase)" if timeline.grouped else ""))
    return "\n".join(lines) + "\n"

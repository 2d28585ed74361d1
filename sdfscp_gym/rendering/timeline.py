"""Lays a frame out as rows on a time axis, for text and pictures alike."""

from dataclasses import dataclass

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.rendering.frame import Frame

PHASES = ("discount", "face value", "overdue")


@dataclass(frozen=True)
class Timeline:
    """A row is one invoice or, when they do not all fit, a group of invoices with neighbouring due dates."""

    names: list[str]
    grouped: bool
    #: (row, column, phase): the share of the row's invoices in that phase. It is 0 before they arrive.
    phases: Floats
    #: (row, phase): what is owed now.
    owed: Floats
    paid: Floats


def lay_out(frame: Frame, most_rows: int, most_columns: int) -> Timeline:
    """Column c shows period c × horizon // columns."""
    invoices = frame.invoices
    count = len(frame.invoices)
    rows = min(count, most_rows)
    columns = min(frame.horizon, most_columns)
    grouped = count > rows
    row_of = np.arange(count)
    if grouped:
        row_of[np.argsort(invoices["due"], kind="stable")] = np.arange(count) * rows // count
    sizes = np.bincount(row_of, minlength=rows)

    arrival = invoices["arrival"]
    face_from = np.where(invoices["discount"] > 0, np.maximum(invoices["discount_until"] + 1, arrival), arrival)
    overdue_from = np.maximum(invoices["due"] + 1, arrival)
    # Counting where phases start, then summing along the row, avoids a table of invoices × periods.
    periods = np.arange(columns) * frame.horizon // columns
    starts = np.zeros((rows, columns + 1, len(PHASES)))
    for phase, start in enumerate((arrival, face_from, overdue_from)):
        np.add.at(starts[..., phase], (row_of, np.searchsorted(periods, start)), 1)
    reached = starts.cumsum(axis=1)[:, :-1]
    phases = -np.diff(reached, axis=2, append=0) / sizes[:, None, None]

    owed = np.zeros((rows, len(PHASES)))
    phase_now = (frame.period >= face_from).astype(np.intp) + (frame.period >= overdue_from)
    np.add.at(owed, (row_of, phase_now), frame.balance)
    names = [f"×{size:,}" for size in sizes] if grouped else [f"#{index}" for index in frame.indices]
    return Timeline(names, grouped, phases, owed, np.bincount(row_of, frame.paid, rows).astype(np.float64))


def money(amount: float) -> str:
    """To the cent while that is short."""
    if amount >= 1e12:
        return f"{amount:.3g}"
    return f"{amount:,.0f}" if amount >= 1e4 else f"{amount:,.2f}"


def frame_title(frame: Frame) -> str:
    when = f"End of period {frame.horizon - 1}" if frame.period == frame.horizon else f"Period {frame.period}"
    return f"{when}, horizon {frame.horizon}: {np.count_nonzero(frame.balance):,} open"

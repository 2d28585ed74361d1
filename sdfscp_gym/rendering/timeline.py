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
    #: (row,): what the last step paid.
    paid: Floats


def lay_out(frame: Frame, most_rows: int, most_columns: int) -> Timeline:
    """Arrange the frame's invoices in rows and its periods in columns. Column c shows period c × horizon // columns."""
    invoices = frame.invoices
    count = len(frame.invoices)
    rows = min(count, most_rows)
    columns = min(frame.horizon, most_columns)

    grouped = count > rows
    row_of = np.arange(count)
    if grouped:
        by_due_date = np.argsort(invoices["due"], kind="stable")
        row_of[by_due_date] = np.arange(count) * rows // count
    sizes = np.bincount(row_of, minlength=rows)

    # These are the first periods of the three phases.
    arrival = invoices["arrival"]
    after_discount = np.maximum(invoices["discount_until"] + 1, arrival)
    face_from = np.where(invoices["discount"] > 0, after_discount, arrival)
    overdue_from = np.maximum(invoices["due"] + 1, arrival)

    # Counting where phases start, then summing along the row, avoids a table of invoices × periods.
    periods = np.arange(columns) * frame.horizon // columns
    starts = np.zeros((rows, columns + 1, len(PHASES)))
    for phase, start in enumerate((arrival, face_from, overdue_from)):
        first_columns = np.searchsorted(periods, start)
        np.add.at(starts[..., phase], (row_of, first_columns), 1)
    reached = starts.cumsum(axis=1)[:, :-1]
    # An invoice is in a phase if it has reached that phase but not the next.
    in_phase = -np.diff(reached, axis=2, append=0)
    phases = in_phase / sizes[:, None, None]

    phase_now = np.full(count, PHASES.index("discount"))
    phase_now[frame.period >= face_from] = PHASES.index("face value")
    phase_now[frame.period >= overdue_from] = PHASES.index("overdue")
    owed = np.zeros((rows, len(PHASES)))
    np.add.at(owed, (row_of, phase_now), frame.balance)
    paid = np.bincount(row_of, frame.paid, rows).astype(np.float64)

    names = [f"×{size:,}" for size in sizes] if grouped else [f"#{index}" for index in frame.indices]
    return Timeline(names, grouped, phases, owed, paid)


def money(amount: float) -> str:
    """Format an amount, with cents below 10,000, and with an exponent if it is huge."""
    if amount >= 1e12:
        return f"{amount:.3g}"
    return f"{amount:,.0f}" if amount >= 1e4 else f"{amount:,.2f}"


def frame_title(frame: Frame) -> str:
    """Return a title with the period and the number of open invoices."""
    when = f"End of period {frame.horizon - 1}" if frame.period == frame.horizon else f"Period {frame.period}"
    return f"{when}, horizon {frame.horizon}: {np.count_nonzero(frame.balance):,} open"

"""A snapshot of one episode, for drawing. It holds nothing about the future."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.batch import Batch


@dataclass(frozen=True)
class Frame:
    """The invoices that are open, or that the last step paid, oldest first. Money is in currency."""

    period: int
    horizon: int
    cash: float
    #: Each invoice's index in the instance.
    indices: NDArray[np.intp]
    #: One row an invoice, with the columns of `TERM_NAMES`.
    terms: Floats
    #: What each would cost now; 0 once settled.
    balance: Floats
    #: What the last step, taken in `period - 1`, paid on each.
    paid: Floats


def frame_of(batch: Batch, row: int, book_before: Floats | None) -> Frame:
    """`book_before` is the row's `open_book` from before the last step, or None after a reset."""
    instance = batch.instance(row)
    now = batch.open_book(row)
    unpaid, balance, paid = np.zeros((3, len(instance.terms)))
    positions = now[kernel.POSITION].astype(np.intp)
    unpaid[positions], balance[positions] = now[kernel.UNPAID], now[kernel.UNPAID] * now[kernel.PRICE]
    if book_before is not None:
        positions = book_before[kernel.POSITION].astype(np.intp)
        paid[positions] = (book_before[kernel.UNPAID] - unpaid[positions]) * book_before[kernel.PRICE]
    shown = np.flatnonzero(balance + paid)
    indices = instance.arrival_order()[shown]
    period, cash = int(batch.state[row, kernel.PERIOD]), float(batch.state[row, kernel.CASH])
    return Frame(period, instance.horizon, cash, indices, instance.terms[indices], balance[shown], paid[shown])

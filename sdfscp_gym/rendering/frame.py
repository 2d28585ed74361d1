"""A snapshot of one episode, for drawing. It holds nothing about the future."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.state import Book


@dataclass(frozen=True)
class Frame:
    """The invoices that are open, or that the last step paid, oldest first. Money is in currency."""

    period: int
    horizon: int
    cash: float
    #: Each invoice's index in the instance.
    indices: NDArray[np.intp]
    #: Their `INVOICE` records.
    invoices: Records
    #: What each would cost now; 0 once settled.
    balance: Floats
    #: What the last step, taken in `period - 1`, paid on each.
    paid: Floats


def frame_of(batch: Batch, row: int, book_before: Book | None) -> Frame:
    """`book_before` is the row's `open_book` from before the last step, or None after a reset."""
    instance = batch.instance(row)
    now = batch.open_book(row)
    unpaid, balance, paid = np.zeros((3, len(instance.terms)))
    positions = now.position.astype(np.intp)
    unpaid[positions], balance[positions] = now.unpaid, now.unpaid * now.price
    if book_before is not None:
        positions = book_before.position.astype(np.intp)
        paid[positions] = (book_before.unpaid - unpaid[positions]) * book_before.price
    shown = np.flatnonzero(balance + paid)
    indices, episode = instance.arrival_order()[shown], batch.episodes()[row]
    return Frame(
        period=int(episode["period"]),
        horizon=instance.horizon,
        cash=float(episode["cash"]),
        indices=indices,
        invoices=instance.table[indices],
        balance=balance[shown],
        paid=paid[shown],
    )

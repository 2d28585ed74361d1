"""A snapshot of one episode, for drawing. It holds nothing about the future."""

from dataclasses import dataclass
from typing import NamedTuple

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
    #: What the last step paid on each, and the period in which it did.
    paid: Floats
    paid_in: int
    #: What the next action decides, if that is less than the whole period.
    decision: str


class Snapshot(NamedTuple):
    """An episode just before a step, from which a frame tells what the step paid."""

    period: int
    book: Book


def snapshot_of(batch: Batch, row: int) -> Snapshot:
    """Record the period and the open invoices of one row."""
    period = int(batch.episodes()["period"][row])
    return Snapshot(period, batch.open_book(row))


def frame_of(batch: Batch, row: int, before: Snapshot | None) -> Frame:
    """Return the frame of one row. `before` is its snapshot from before the last step, or None after a reset."""
    instance = batch.instance(row)
    book = batch.open_book(row)

    # These arrays have an entry for every invoice of the instance, in order of arrival.
    unpaid = np.zeros(len(instance.terms))
    balance = np.zeros(len(instance.terms))
    paid = np.zeros(len(instance.terms))
    positions = book.position.astype(np.intp)
    unpaid[positions] = book.unpaid
    balance[positions] = book.unpaid * book.price
    if before is not None:
        positions = before.book.position.astype(np.intp)
        paid[positions] = (before.book.unpaid - unpaid[positions]) * before.book.price

    shown = np.flatnonzero(balance + paid)
    indices = instance.arrival_order()[shown]
    episode = batch.episodes()[row]
    return Frame(
        period=int(episode["period"]),
        horizon=instance.horizon,
        cash=float(episode["cash"]),
        indices=indices,
        invoices=instance.table[indices],
        balance=balance[shown],
        paid=paid[shown],
        paid_in=0 if before is None else before.period,
        decision=batch.describe_decision(row),
    )

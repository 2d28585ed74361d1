"""Whole cents, in which a plan keeps its books."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Indices

Cents = NDArray[np.int64]

# A product that ends in exactly half a cent may be slightly less in binary. This factor makes it round up.
_HALF_UP_FACTOR = 1 + 2e-15


def in_cents(amount: Decimal) -> int:
    return int(amount * 100)


def to_money(cents: Any) -> Decimal:
    return Decimal(int(cents)).scaleb(-2)


def share_of(cents: Any, rate: Any) -> Cents:
    """A discount or a charge on an amount, rounded once, half up."""
    return np.floor(cents * rate * _HALF_UP_FACTOR + 0.5).astype(np.int64)


def suffix_min(values: Cents) -> Cents:
    """For each entry on the last axis, the minimum of it and all later ones."""
    return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def totals_by(indices: Indices, cents: Cents, size: int) -> Cents:
    """Sum `cents` by index, like a weighted `np.bincount` but in exact integers. Indices from `size` on are dropped."""
    totals = np.zeros(size + 1, np.int64)
    np.add.at(totals, np.minimum(indices, size), cents)
    return totals[:size]


def daily_totals(flows: Sequence[tuple[int, int]], length: int) -> Cents:
    """Sum pairs of (day, cents) by day, for the first `length` days."""
    days, cents = np.array(flows, np.int64).reshape(-1, 2).T
    return totals_by(days, cents, length)

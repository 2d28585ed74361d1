"""Whole cents, in which a plan keeps its books."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Indices

Cents = NDArray[np.int64]

# Lifts a product that is a half cent in decimals, but a hair less in binary.
_TIE = 1 + 2e-15


def in_cents(amount: Decimal) -> int:
    return int(amount * 100)


def to_money(cents: Any) -> Decimal:
    return Decimal(int(cents)).scaleb(-2)


def share_of(cents: Any, rate: Any) -> Cents:
    """A discount or a charge on an amount, rounded once, half up."""
    return np.floor(cents * rate * _TIE + 0.5).astype(np.int64)


def least_from_here_on(values: Cents) -> Cents:
    """For each entry, the least of it and all later ones."""
    return np.minimum.accumulate(values[::-1])[::-1]


def totals_by(places: Indices, cents: Cents, size: int) -> Cents:
    """The sum at each place below `size`, exactly. Later places are left out."""
    totals = np.zeros(size + 1, np.int64)
    np.add.at(totals, np.minimum(places, size), cents)
    return totals[:size]


def daily_totals(flows: Sequence[tuple[int, int]], length: int) -> Cents:
    """The sum on each day below `length`, of pairs of a day and its cents."""
    days, cents = np.array(flows, np.int64).reshape(-1, 2).T
    return totals_by(days, cents, length)

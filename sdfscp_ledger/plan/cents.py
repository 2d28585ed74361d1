"""Whole cents, in which a plan keeps its books."""

from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cents = NDArray[np.int64]

# Lifts a product that is a half cent in decimals, but a hair less in binary.
_TIE = 1 + 2e-15


def in_cents(amount: Decimal) -> int:
    return int(amount * 100)


def to_money(cents: Any) -> Decimal:
    return Decimal(int(cents)).scaleb(-2)


def cost_in_cents(face: Any, price: Any) -> Cents:
    """What it takes to clear `face` cents. The discount or late charge is rounded once, half up."""
    rate = np.round(price - 1.0, 14)
    change = np.copysign(np.floor(np.abs(face * rate) * _TIE + 0.5), rate)
    return np.maximum(face + change, np.minimum(face, 1)).astype(np.int64)

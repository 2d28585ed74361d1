"""What a policy sees, and the spaces that it lives in."""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.kernel import CASH, DISCOUNT_LEFT, DUE_IN, HORIZON, PERIOD, PRICE, RATE, UNPAID, Floats
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_MONEY, MAX_RATE
from sdfscp_gym.model.invoice import DISCOUNT, FACE, PENALTY

Observed = NDArray[np.float32]
Observation = dict[str, Observed]

SLOT_KEYS = ("mask", "balance", "face", "discount", "discount_left", "due_in", "penalty")
SCALAR_KEYS = ("cash", "interest", "periods_left")
FORECAST_KEYS = ("expected_inflow", "expected_invoices")
KEYS = SLOT_KEYS + SCALAR_KEYS + FORECAST_KEYS

# A discount just short of 100% must not round up to it in float32.
_LARGEST_DISCOUNT = float(np.nextafter(np.float32(1), np.float32(0)))


def _sizes(slots: int, horizon: int) -> dict[str, int]:
    return dict.fromkeys(SLOT_KEYS, slots) | dict.fromkeys(SCALAR_KEYS, 1) | dict.fromkeys(FORECAST_KEYS, horizon)


def observation_space(slots: int, horizon: int) -> spaces.Dict:
    """The bounds are the package's limits, so that any valid instance of this size replays inside them."""
    periods = MAX_DEADLINE + MAX_HORIZON
    bounds = {
        "mask": (0, 1),
        "discount": (0, 1),
        "discount_left": (-periods, periods),
        "due_in": (-periods, periods),
        "penalty": (0, MAX_RATE),
        "interest": (0, MAX_RATE),
        "periods_left": (0, horizon),
    }
    sizes = _sizes(slots, horizon)
    return spaces.Dict(
        {key: spaces.Box(*bounds.get(key, (0, MAX_MONEY)), (size,), np.float32) for key, size in sizes.items()}
    )


def action_space(slots: int) -> spaces.Box:
    return spaces.Box(-1, 1, (slots,), np.float32)


@compiled
def observe(book: Floats, state: Floats, forecast: Observed, unit: float, out: Observed, first: int, stop: int) -> None:
    """Fill rows `first` to `stop` of `out`, which holds one (row, entry) block for each of `KEYS` in turn."""
    rows, slots, horizon = len(state), book.shape[2], forecast.shape[1]
    scalars_at = len(SLOT_KEYS) * rows * slots
    forecast_at = scalars_at + len(SCALAR_KEYS) * rows
    per_slot = out[:scalars_at].reshape(len(SLOT_KEYS), rows * slots)
    scalars = out[scalars_at:forecast_at].reshape(len(SCALAR_KEYS), rows)
    coming = out[forecast_at:].reshape(len(FORECAST_KEYS), rows, horizon)
    scale = 1.0 / unit
    flat_book = book.reshape(len(book), -1)
    # One loop a key, because that is what vectorises.
    entries = range(np.uintp(first * slots), np.uintp(stop * slots))
    for at in entries:
        per_slot[0, at] = flat_book[PRICE, at] > 0.0
    for at in entries:
        per_slot[1, at] = flat_book[UNPAID, at] * flat_book[PRICE, at] * scale
    for at in entries:
        per_slot[2, at] = flat_book[FACE, at] * scale
    for at in entries:
        per_slot[3, at] = min(flat_book[DISCOUNT, at], _LARGEST_DISCOUNT)
    for key, column in ((4, DISCOUNT_LEFT), (5, DUE_IN), (6, PENALTY)):
        for at in entries:
            per_slot[key, at] = flat_book[column, at]
    for row in range(first, stop):
        period = state[row, PERIOD]
        periods_left = int(state[row, HORIZON] - period)
        scalars[0, row] = state[row, CASH] * scale
        scalars[1, row] = state[row, RATE]
        scalars[2, row] = periods_left
        next_period = max(int(period) + 1, 0)
        for key in range(len(FORECAST_KEYS)):
            for ahead in range(horizon):
                coming[key, row, ahead] = 0.0
            for ahead in range(periods_left - 1):
                coming[key, row, ahead] = forecast[key, np.uintp(next_period + ahead)]


def blocks(rows: int, slots: int, horizon: int) -> list[tuple[slice, tuple[int, int, int]]]:
    """Where the slot, scalar and forecast keys lie in the buffer that `observe` fills, as (key, row, entry)."""
    shapes = [(len(SLOT_KEYS), rows, slots), (len(SCALAR_KEYS), rows, 1), (len(FORECAST_KEYS), rows, horizon)]
    return list(zip(_spans(map(math.prod, shapes)), shapes, strict=True))


def key_spans(slots: int, horizon: int) -> list[slice]:
    """Where each of `KEYS` lies in the buffer of a batch of one."""
    return _spans(_sizes(slots, horizon).values())


def _spans(sizes: Iterable[int]) -> list[slice]:
    return [slice(*span) for span in pairwise([0, *accumulate(sizes)])]

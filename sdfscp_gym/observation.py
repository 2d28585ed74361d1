"""What a policy sees, and the spaces that it lives in."""

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdfscp_gym.invoice import DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY
from sdfscp_gym.jit import compiled
from sdfscp_gym.kernel import CASH, HORIZON, OPEN, PERIOD, PRICE, RATE, UNPAID, Floats, Slots
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_MONEY, MAX_RATE

Observed = NDArray[np.float32]
Observation = dict[str, Observed]

SLOT_KEYS = ("mask", "balance", "face", "discount", "discount_left", "due_in", "penalty")
SCALAR_KEYS = ("cash", "interest", "periods_left")
FORECAST_KEYS = ("expected_inflow", "expected_invoices")
KEYS = SLOT_KEYS + SCALAR_KEYS + FORECAST_KEYS

# A discount just short of 100% must not round up to it in float32.
_LARGEST_DISCOUNT = float(np.nextafter(np.float32(1), np.float32(0)))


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
    sizes = (
        dict.fromkeys(SLOT_KEYS, slots)
        | dict.fromkeys(SCALAR_KEYS, 1)
        | dict.fromkeys(FORECAST_KEYS, horizon)
    )
    return spaces.Dict(
        {
            key: spaces.Box(*bounds.get(key, (0, MAX_MONEY)), (size,), np.float32)
            for key, size in sizes.items()
        }
    )


def action_space(slots: int) -> spaces.Box:
    return spaces.Box(-1, 1, (slots,), np.float32)


@compiled
def observe(
    book: Floats,
    slots: Slots,
    state: Floats,
    forecast: Observed,
    unit: float,
    per_slot: Observed,
    scalars: Observed,
    coming: Observed,
    first: int,
    stop: int,
) -> None:
    """Fill `per_slot`, `scalars` and `coming`, each (key, row, entry), for rows `first` to `stop`."""
    scale = 1.0 / unit
    for row in range(first, stop):
        period, count = int(state[row, PERIOD]), int(state[row, OPEN])
        periods_left = int(state[row, HORIZON]) - period
        for key in range(per_slot.shape[0]):
            for slot in range(per_slot.shape[2]):
                per_slot[key, row, slot] = 0.0
        for slot in range(count):
            k = np.uintp(slots[row, slot])  # unsigned, to skip the test for a negative index
            per_slot[0, row, slot] = 1.0
            per_slot[1, row, slot] = book[row, k, UNPAID] * book[row, k, PRICE] * scale
            per_slot[2, row, slot] = book[row, k, FACE] * scale
            per_slot[3, row, slot] = min(book[row, k, DISCOUNT], _LARGEST_DISCOUNT)
            per_slot[4, row, slot] = book[row, k, DISCOUNT_UNTIL] - period
            per_slot[5, row, slot] = book[row, k, DUE] - period
            per_slot[6, row, slot] = book[row, k, PENALTY]
        scalars[0, row, 0] = state[row, CASH] * scale
        scalars[1, row, 0] = state[row, RATE]
        scalars[2, row, 0] = periods_left
        for key in range(2):
            for ahead in range(coming.shape[2]):
                coming[key, row, ahead] = 0.0
            for ahead in range(periods_left - 1):
                coming[key, row, ahead] = forecast[key, np.uintp(period + 1 + ahead)]

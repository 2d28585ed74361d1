"""What a policy sees, and the spaces that it lives in."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from sdfscp_gym.common.arrays import Floats32, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.state import Book
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_MONEY, MAX_RATE

Observation = dict[str, Floats32]

SLOT_KEYS = ("mask", "balance", "face", "discount", "discount_left", "due_in", "penalty")
SCALAR_KEYS = ("cash", "interest", "periods_left")
FORECAST_KEYS = ("expected_inflow", "expected_invoices")
KEYS = SLOT_KEYS + SCALAR_KEYS + FORECAST_KEYS
#: The key that a scenario's `history` adds.
PAST_KEY = "past_inflows"

ACTION_MODE_NOTE = "sdfscp_action_mode"
PAYMENTS_NOTE = "sdfscp_payments"
_STARTS = np.dtype([(key, np.uintp) for key in KEYS])

# A discount just short of 100% must not round up to it in float32.
_LARGEST_DISCOUNT = float(np.nextafter(np.float32(1), np.float32(0)))


def _sizes(slots: int, horizon: int, history: int = 0) -> dict[str, int]:
    sizes = dict.fromkeys(SLOT_KEYS, slots) | dict.fromkeys(SCALAR_KEYS, 1) | dict.fromkeys(FORECAST_KEYS, horizon)
    return sizes | ({PAST_KEY: history} if history else {})


def flat_columns(slots: int, horizon: int, history: int) -> dict[str, slice]:
    """Where each key lies in a flat observation. Gymnasium flattens a dict in the order of the keys' names."""
    sizes = dict(sorted(_sizes(slots, horizon, history).items()))
    edges = pairwise([0, *accumulate(sizes.values())])
    return {key: slice(first, stop) for key, (first, stop) in zip(sizes, edges, strict=True)}


def observation_space(slots: int, horizon: int, history: int = 0) -> spaces.Dict:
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
    sizes = _sizes(slots, horizon, history)
    return spaces.Dict(
        {key: spaces.Box(*bounds.get(key, (0, MAX_MONEY)), (size,), np.float32) for key, size in sizes.items()}
    )


def action_space(slots: int, action_mode: str) -> spaces.Box:
    """One entry a slot. A saved model keeps its action space, so the space notes the mode for `compare` to find."""
    space = spaces.Box(-1, 1, (slots,), np.float32)
    setattr(space, ACTION_MODE_NOTE, action_mode)
    return space


class DictLayout:
    """Where a dict observation lies in one buffer, which holds a (row, entry) block for each of `KEYS` in turn.

    A step fills one new buffer and hands out views of it, which costs far less than an array for each key.
    """

    def __init__(self, rows: int, slots: int, horizon: int, history: int) -> None:
        self.space: spaces.Space[Any] = observation_space(slots, horizon, history)
        sizes = _sizes(slots, horizon)
        #: Each key's block.
        self.spans = [slice(*span) for span in pairwise([0, *accumulate(rows * size for size in sizes.values())])]
        self.size = self.spans[-1].stop
        #: (row,) of records that give the index of the row's first entry for each key.
        self.starts: Records = np.empty(rows, _STARTS)
        for (key, size), span in zip(sizes.items(), self.spans, strict=True):
            self.starts[key] = span.start + size * np.arange(rows)
        self._groups = [
            (slice(self.starts[keys[0]][0], self.spans[KEYS.index(keys[-1])].stop), (len(keys), rows, sizes[keys[0]]))
            for keys in (SLOT_KEYS, SCALAR_KEYS, FORECAST_KEYS)
        ]

    def split(self, buffer: Floats32, past_inflows: Floats32 | None) -> Observation:
        """The buffer, and the past inflows if any are shown, as a dict of (row, entry) arrays."""
        per_slot, scalars, forecasts = (buffer[span].reshape(shape) for span, shape in self._groups)
        observations = dict(zip(KEYS, (*per_slot, *scalars, *forecasts), strict=True))
        return observations if past_inflows is None else observations | {PAST_KEY: past_inflows}


class FlatLayout:
    """The same for flat observations. The buffer holds one row after another, so it needs no copying."""

    def __init__(self, rows: int, slots: int, horizon: int, history: int) -> None:
        self.space: spaces.Space[Any] = spaces.flatten_space(observation_space(slots, horizon, history))
        self._columns = flat_columns(slots, horizon, history)
        self._width = spaces.flatdim(self.space)
        self.size = rows * self._width
        self.starts: Records = np.empty(rows, _STARTS)
        for key in KEYS:
            self.starts[key] = self._columns[key].start + self._width * np.arange(rows)

    def split(self, buffer: Floats32, past_inflows: Floats32 | None) -> Floats32:
        """The buffer as (row, entry), with the past inflows written in if any are shown."""
        observations = buffer.reshape(-1, self._width)
        if past_inflows is not None:
            observations[:, self._columns[PAST_KEY]] = past_inflows
        return observations


@helper
def observe_book(book: Book, episode: Any, start: Any, buffer: Floats32) -> None:
    """Write one row's invoices and scalars into `buffer`. `start` is that row of a layout's `starts`."""
    scale = 1.0 / episode.unit
    slots = range(np.uintp(len(book.face)))
    mask_at = start.mask
    balance_at = start.balance
    face_at = start.face
    discount_at = start.discount
    discount_left_at = start.discount_left
    due_in_at = start.due_in
    penalty_at = start.penalty
    # Only loops that write few arrays vectorise. The empty slots hold zeros, so they need no test.
    for slot in slots:
        buffer[mask_at + slot] = book.price[slot] > 0.0
        buffer[balance_at + slot] = book.unpaid[slot] * book.price[slot] * scale
        buffer[face_at + slot] = book.face[slot] * scale
    for slot in slots:
        buffer[discount_at + slot] = min(book.discount[slot], _LARGEST_DISCOUNT)
        buffer[penalty_at + slot] = book.penalty[slot]
    for slot in slots:
        buffer[discount_left_at + slot] = book.discount_left[slot]
        buffer[due_in_at + slot] = book.due_in[slot]
    buffer[start.cash] = episode.cash * scale
    buffer[start.interest] = episode.interest
    buffer[start.periods_left] = episode.horizon - episode.period


@helper
def observe_forecast(forecast: Floats32, episode: Any, first: np.uintp, buffer: Floats32) -> None:
    """Write the part of a forecast that is still to come, and then zeros, into `buffer` from `first` on."""
    next_period = np.uintp(episode.period + 1)
    coming = np.uintp(max(episode.horizon - episode.period - 1, 0))
    for ahead in range(coming):
        buffer[first + ahead] = forecast[next_period + ahead]
    for ahead in range(coming, np.uintp(len(forecast))):
        buffer[first + ahead] = 0.0

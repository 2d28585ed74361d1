"""What a policy sees, and the spaces that it lives in."""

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

#: The names of attributes in which an env's spaces record its modes. A saved model keeps its spaces, so `compare`
#: can read from them how the model was trained.
ACTION_MODE_NOTE = "sdfscp_action_mode"
PAYMENTS_NOTE = "sdfscp_payments"

# For one row, the index in the buffer at which each key's entries start.
_STARTS = np.dtype([(key, np.uintp) for key in KEYS])

# A discount just short of 100% must not round up to it in float32.
_LARGEST_DISCOUNT = float(np.nextafter(np.float32(1), np.float32(0)))


def _key_sizes(slots: int, horizon: int, history: int = 0) -> dict[str, int]:
    """The number of entries under each key of one observation."""
    sizes = dict.fromkeys(SLOT_KEYS, slots)
    sizes |= dict.fromkeys(SCALAR_KEYS, 1)
    sizes |= dict.fromkeys(FORECAST_KEYS, horizon)
    if history:
        sizes[PAST_KEY] = history
    return sizes


def _end_to_end(sizes: dict[str, int]) -> dict[str, slice]:
    """Each key's slice, when blocks of these sizes are laid one after another."""
    slices = {}
    start = 0
    for key, size in sizes.items():
        slices[key] = slice(start, start + size)
        start += size
    return slices


def flat_columns(slots: int, horizon: int, history: int) -> dict[str, slice]:
    """Where each key lies in a flat observation. Gymnasium flattens a dict in the order of the keys' names."""
    sizes = _key_sizes(slots, horizon, history)
    return _end_to_end(dict(sorted(sizes.items())))


def observation_space(slots: int, horizon: int, history: int = 0) -> spaces.Dict:
    """The space of dict observations. Its bounds are the package's limits, so any valid instance of this size fits."""
    most_periods = MAX_DEADLINE + MAX_HORIZON
    money_bounds = (0, MAX_MONEY)
    other_bounds = {
        "mask": (0, 1),
        "discount": (0, 1),
        "discount_left": (-most_periods, most_periods),
        "due_in": (-most_periods, most_periods),
        "penalty": (0, MAX_RATE),
        "interest": (0, MAX_RATE),
        "periods_left": (0, horizon),
    }

    boxes: dict[str, spaces.Space[Any]] = {}
    for key, size in _key_sizes(slots, horizon, history).items():
        low, high = other_bounds.get(key, money_bounds)
        boxes[key] = spaces.Box(low, high, (size,), np.float32)
    return spaces.Dict(boxes)


def action_space(slots: int, action_mode: str) -> spaces.Box:
    """The space of actions, which have one entry for each slot. It records the action mode."""
    space = spaces.Box(-1, 1, (slots,), np.float32)
    setattr(space, ACTION_MODE_NOTE, action_mode)
    return space


class DictLayout:
    """Where a batch of dict observations lies in one buffer, which holds a (row, entry) block for each of `KEYS`.

    A step fills one new buffer and hands out views of it, which costs far less than an array for each key.
    """

    def __init__(self, rows: int, slots: int, horizon: int, history: int) -> None:
        self.space: spaces.Space[Any] = observation_space(slots, horizon, history)
        sizes = _key_sizes(slots, horizon)
        #: Each key's block of the buffer.
        self.blocks = _end_to_end({key: rows * size for key, size in sizes.items()})
        #: The length of the buffer.
        self.size = rows * sum(sizes.values())
        #: (row,) of records that give the index of the row's first entry for each key.
        self.starts: Records = np.empty(rows, _STARTS)
        for key, block in self.blocks.items():
            self.starts[key] = block.start + sizes[key] * np.arange(rows)

        # Keys of equal size are neighbours, so `split` can reshape each group of them in one call.
        self._groups = []
        for keys in (SLOT_KEYS, SCALAR_KEYS, FORECAST_KEYS):
            span = slice(self.blocks[keys[0]].start, self.blocks[keys[-1]].stop)
            shape = (len(keys), rows, sizes[keys[0]])
            self._groups.append((span, shape))

    def split(self, buffer: Floats32, past_inflows: Floats32 | None) -> Observation:
        """The buffer, and the past inflows if any are shown, as a dict of (row, entry) arrays."""
        per_slot, scalars, forecasts = (buffer[span].reshape(shape) for span, shape in self._groups)
        observations = dict(zip(KEYS, (*per_slot, *scalars, *forecasts), strict=True))
        if past_inflows is not None:
            observations[PAST_KEY] = past_inflows
        return observations


class FlatLayout:
    """Where a batch of flat observations lies in one buffer. It holds one row after another, so it needs no copying.

    Its attributes mean what those of `DictLayout` do.
    """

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

    # These are read once here, because the compiler cannot tell that writing to the buffer leaves them unchanged.
    mask_at = start.mask
    balance_at = start.balance
    face_at = start.face
    discount_at = start.discount
    discount_left_at = start.discount_left
    due_in_at = start.due_in
    penalty_at = start.penalty

    # There are three loops because only a loop that writes few arrays is vectorised. An empty slot holds zeros, so
    # it needs no special case.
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
    periods_to_come = np.uintp(max(episode.horizon - episode.period - 1, 0))
    for ahead in range(periods_to_come):
        buffer[first + ahead] = forecast[next_period + ahead]
    for ahead in range(periods_to_come, np.uintp(len(forecast))):
        buffer[first + ahead] = 0.0

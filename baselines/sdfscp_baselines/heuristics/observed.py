"""Checks a batch of observations, and converts it to the engine's record types, which compiled policies read."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.heuristics.raw_observations import warn_if_rescaled
from sdfscp_gym.common.arrays import Floats32, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.observation import (
    FORECAST_KEYS,
    KEYS,
    PAST_KEY,
    SCALAR_KEYS,
    SLOT_KEYS,
    Observation,
    flat_columns,
)
from sdfscp_gym.engine.state import EPISODE, ObservedBook
from sdfscp_gym.errors import InputError


class Observed(NamedTuple):
    """The observation's (row, slot) arrays, and an `EPISODE` record for each row, with time counted from now."""

    episodes: Records
    balance: Floats32
    discount: Floats32
    discount_left: Floats32
    due_in: Floats32
    penalty: Floats32


_slot_arrays = itemgetter(*Observed._fields[1:])


def observed_fields(observations: Observation) -> tuple[Any, ...]:
    """Return the fields of `Observed` as a plain tuple, which Numba reads much faster than a named one."""
    episodes = np.zeros(len(observations["mask"]), EPISODE)
    _fill_episodes(
        observations["mask"], observations["periods_left"], observations["interest"], observations["cash"], episodes
    )
    return (episodes, *_slot_arrays(observations))


@compiled
def _fill_episodes(
    mask: Floats32, periods_left: Floats32, interest: Floats32, cash: Floats32, episodes: Records
) -> None:
    for row in range(len(episodes)):
        episode = episodes[row]
        episode.open = _count_open(mask, row)
        episode.horizon = periods_left[row, 0]
        episode.interest = interest[row, 0]
        episode.cash = cash[row, 0]


@helper
def _count_open(mask: Floats32, row: int) -> int:
    """Count a row's open invoices. They fill the first slots, so a binary search finds where they end."""
    low = 0
    high = mask.shape[1]
    while low < high:
        middle = (low + high) // 2
        if mask[row, middle] > 0.5:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def observed_book(observed: Observed, row: int) -> ObservedBook:
    """Return the open invoices of one row."""
    return ObservedBook(
        unpaid=observed.balance[row],
        discount=observed.discount[row],
        discount_left=observed.discount_left[row],
        due_in=observed.due_in[row],
        penalty=observed.penalty[row],
    )


def unflattened(observation: Any, config: EnvConfig) -> Observation:
    """Turn a flat observation of an env with these settings, or a batch of them, back into a dict."""
    columns = flat_columns(config.slots, config.horizon, config.history_slots)
    width = max(span.stop for span in columns.values())
    if not isinstance(observation, np.ndarray) or observation.ndim not in (1, 2) or observation.shape[-1] != width:
        given = getattr(observation, "shape", type(observation).__name__)
        raise InputError(
            f"observation must be the env's flat array of {width} entries, or a batch of them, not {given}. "
            "Unpack reset() as `obs, info`, and make the policy for the env that it plays."
        )
    return {key: observation[..., span] for key, span in columns.items()}


def as_batch(observation: Any) -> Observation:
    """Return one observation or a batch as (row, entry) arrays, after checking the shapes that compiled code trusts."""
    if not isinstance(observation, Mapping):
        raise InputError(
            f"observation must be the env's dict of arrays, not {type(observation).__name__}. "
            'Unpack reset() as `obs, info`, and do not flatten it, or make the env with observation_mode="flat".'
        )

    has_history = PAST_KEY in observation
    keys = (*KEYS, PAST_KEY) if has_history else KEYS
    try:
        batch = {key: np.array(observation[key], np.float32, copy=None, order="C", ndmin=2) for key in keys}
    except KeyError as error:
        raise InputError(f"observation lacks {error}. Pass the env's observation unchanged.") from None

    rows = len(batch["mask"])
    _check_shapes(batch, SLOT_KEYS, (rows, batch[SLOT_KEYS[0]].shape[1]))
    _check_shapes(batch, SCALAR_KEYS, (rows, 1))
    _check_shapes(batch, FORECAST_KEYS, (rows, batch[FORECAST_KEYS[0]].shape[1]))
    if has_history:
        _check_shapes(batch, (PAST_KEY,), (rows, batch[PAST_KEY].shape[1]))

    warn_if_rescaled(batch)
    return batch


def _check_shapes(batch: Observation, keys: Sequence[str], shape: tuple[int, int]) -> None:
    for key in keys:
        if batch[key].shape != shape:
            raise InputError(f"observation[{key!r}] has shape {batch[key].shape}, but {shape} was expected")

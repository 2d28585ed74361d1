"""A batch of observations in the form that compiled policies read: the engine's own records and books."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats32, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.observation import FORECAST_KEYS, KEYS, SCALAR_KEYS, SLOT_KEYS, Observation
from sdfscp_gym.engine.state import EPISODE, Book
from sdfscp_gym.errors import InputError


class Observed(NamedTuple):
    """The observation's (row, slot) arrays, and an `EPISODE` record for each row, with time counted from now."""

    episodes: Records
    mask: Floats32
    balance: Floats32
    discount: Floats32
    discount_left: Floats32
    due_in: Floats32
    penalty: Floats32


def observed_fields(observations: Observation) -> tuple[Any, ...]:
    """The fields of `Observed`, as the plain tuple that Numba reads fastest."""
    episodes = np.zeros(len(observations["mask"]), EPISODE)
    episodes["open"] = open_counts(observations)
    episodes["horizon"] = observations["periods_left"][:, 0]
    episodes["interest"] = observations["interest"][:, 0]
    episodes["cash"] = observations["cash"][:, 0]
    return (episodes, *(observations[key] for key in Observed._fields[1:]))


def open_counts(observations: Observation) -> Any:
    """How many slots of each row are filled. The open invoices come first."""
    filled = observations["mask"] > 0.5
    return np.where(filled[:, -1], filled.shape[1], filled.argmin(axis=1))


@helper
def observed_book(observed: Observed, row: int) -> Book:
    """One row as a `Book`, in which each balance is so much face at a price of 1. Positions are not observed."""
    balance, mask = observed.balance[row], observed.mask[row]
    return Book(
        face=balance,
        unpaid=balance,
        price=mask,
        discount=observed.discount[row],
        discount_left=observed.discount_left[row],
        due_in=observed.due_in[row],
        penalty=observed.penalty[row],
        position=mask,
    )


def as_batch(observation: Any) -> Observation:
    """The observation as (row, entry) arrays. Compiled code trusts their shapes, so they are checked here."""
    if not isinstance(observation, Mapping):
        raise InputError(
            f"observation must be the env's dict of arrays, not {type(observation).__name__}. "
            "Unpack reset() as `obs, info`, and do not flatten it."
        )
    try:
        batch = {key: np.array(observation[key], np.float32, copy=None, order="C", ndmin=2) for key in KEYS}
    except KeyError as error:
        raise InputError(f"observation lacks {error}. Pass the env's observation unchanged.") from None
    rows = len(batch["mask"])
    for keys in (SLOT_KEYS, SCALAR_KEYS, FORECAST_KEYS):
        shape = (rows, 1 if keys is SCALAR_KEYS else batch[keys[0]].shape[1])
        for key in keys:
            if batch[key].shape != shape:
                raise InputError(f"observation[{key!r}] has shape {batch[key].shape}, but {shape} was expected")
    return batch

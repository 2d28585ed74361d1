"""The base of every agent: SB3's `predict`, for one observation or a batch."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_baselines.heuristics.actions import serve_in_order
from sdfscp_gym.config import config_of
from sdfscp_gym.engine.observation import FORECAST_KEYS, KEYS, SCALAR_KEYS, SLOT_KEYS, Observation, Observed
from sdfscp_gym.errors import InputError

InvoiceArrays = tuple[Observed, Observed, Observed, Observed, Observed, Observed, Observed, Observed, Observed]
_invoice_keys = itemgetter("mask", "balance", "discount", "discount_left", "due_in", "penalty", *SCALAR_KEYS)


class Agent(ABC):
    """Decides from the observation and the env's public settings, `config`. It keeps no memory."""

    def __init__(self, env: Any) -> None:
        self.config = config_of(env)

    @abstractmethod
    def act(self, observations: Observation, deterministic: bool) -> Observed:
        """Actions (row, slot) for a batch of observations."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Observed, None]:
        actions = self.act(as_batch(observation), deterministic)
        return (actions[0] if np.ndim(observation["mask"]) == 1 else actions), None

    def serve(
        self,
        observations: Observation,
        scores: NDArray[np.float64],
        *,
        reserve: bool = True,
        wait: bool = False,
    ) -> Observed:
        """The action that spends the cash from the highest score down; see `serve_in_order`."""
        whole, priority = self.config.payments == "whole", self.config.action_mode == "priority"
        return serve_in_order(*invoice_arrays(observations), scores, whole, priority, reserve, wait)


def invoice_arrays(observations: Observation) -> InvoiceArrays:
    """What the compiled policies read, in the order that they take it."""
    return _invoice_keys(observations)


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

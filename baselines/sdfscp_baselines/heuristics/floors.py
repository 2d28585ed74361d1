"""Two trivial policies for the stepwise envs. A trained agent must beat them to show that it has learnt anything."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats32
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID, ENV_ID, config_of
from sdfscp_gym.errors import InputError
from sdfscp_gym.stepwise.batch import action_space
from sdfscp_gym.stepwise.features import FEATURE_COUNT, observation_space


class AlwaysPay:
    """Accepts every offer. It acts in the continuous env if it is made on that, and else in the discrete one."""

    def __init__(self, env: Any) -> None:
        config = config_of(env)
        self._continuous = config.env_id == CONTINUOUS_ID
        self.observation_space = observation_space(config.history_features)
        self.action_space = action_space(discrete=not self._continuous)

    def accepts(self, observations: Floats32) -> Flags:
        """Whether to pay each of a batch of offers."""
        return np.ones(len(observations), np.bool_)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, None]:
        """The action for one observation, or the actions for a batch, as Stable-Baselines3 gives them."""
        if isinstance(observation, Mapping):
            raise InputError(
                f"this policy answers one offer at a time, so it needs {DISCRETE_ID} or {CONTINUOUS_ID}, not {ENV_ID}."
            )

        # The features of the history come last. They are dropped, so that the policy plays the same without them.
        width = np.shape(observation)[-1]
        offers = np.reshape(observation, (-1, width))[:, :FEATURE_COUNT]
        accepted = self.accepts(offers)

        actions: Any
        if self._continuous:
            actions = np.where(accepted, 1, -1).astype(np.float32)[:, None]
        else:
            actions = accepted.astype(np.int64)

        is_single = np.ndim(observation) == 1
        if is_single:
            return actions[0], None
        return actions, None


class RandomOffers(AlwaysPay):
    """Accepts each offer with probability 1/2.

    Each draw is seeded by a hash of the observation, so the policy plays the same alone and in any batch.
    """

    def accepts(self, observations: Floats32) -> Flags:
        seeds = [zlib.crc32(row.tobytes()) for row in observations]
        return np.array([np.random.default_rng(seed).random() < 0.5 for seed in seeds])


FLOORS = {"always-pay": AlwaysPay, "random-offers": RandomOffers}

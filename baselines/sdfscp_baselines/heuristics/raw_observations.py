"""Warns when a policy that needs the env's own observations may be getting others.

Such a policy does not fail on scaled observations. It only pays badly, and so gives a wrong score.
"""

import warnings
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorObservationWrapper

from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.config import layers_of
from sdfscp_gym.engine.observation import Observation

_REMEDY = (
    "This policy needs the env's raw observations, and pays badly on any others. Play it on an env without that "
    "wrapper, or with VecNormalize(envs, norm_obs=False), or score it with `compare`."
)
# These choose or arrange the values, and change none.
_KEEP_THE_VALUES = ("FlattenObservation", "FilterObservation")


def warn_of_observation_wrappers(env: Any) -> None:
    """Warn if a wrapper of `env`, or of the first of its separate envs, changes the observations."""
    layers = list(layers_of(env))
    for first_env in getattr(layers[-1], "envs", ())[:1]:
        layers += layers_of(first_env)
    if names := [type(layer).__name__ for layer in layers if _changes_observations(layer)]:
        warnings.warn(f"the env's {names[0]} changes its observations. {_REMEDY}", stacklevel=3)


def _changes_observations(layer: Any) -> bool:
    if isinstance(layer, gym.ObservationWrapper | VectorObservationWrapper):
        return type(layer).__name__ not in _KEEP_THE_VALUES
    # This is SB3's VecNormalize, which is not imported because it would load torch.
    return bool(getattr(layer, "__dict__", {}).get("norm_obs"))


def warn_if_rescaled(batch: Observation) -> None:
    """Warn if the env could not have given the batch's first observation. That shows wrappers that are out of sight."""
    if not _could_be_raw(batch["mask"], batch["balance"], batch["cash"], batch["periods_left"]):
        warnings.warn(f"something such as VecNormalize has changed the observations. {_REMEDY}", stacklevel=4)


@compiled
def _could_be_raw(mask: Floats32, balance: Floats32, cash: Floats32, periods_left: Floats32) -> bool:
    for row in range(min(len(mask), 1)):
        if cash[row, 0] < 0.0 or periods_left[row, 0] % 1.0 != 0.0:
            return False
        for slot in range(mask.shape[1]):
            if (mask[row, slot] != 0.0 and mask[row, slot] != 1.0) or balance[row, slot] < 0.0:
                return False
    return True

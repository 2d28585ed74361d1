"""Warns when a policy that needs the env's raw observations may be getting transformed ones.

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
# These wrappers select or rearrange the values, but do not change them.
_HARMLESS_WRAPPERS = ("FlattenObservation", "FilterObservation")


def warn_of_observation_wrappers(env: Any) -> None:
    """Warn if a wrapper of `env`, or of the first of its separate envs, changes the observations."""
    layers = list(layers_of(env))
    separate_envs = getattr(layers[-1], "envs", ())
    if separate_envs:
        layers += layers_of(separate_envs[0])

    for layer in layers:
        if _changes_observations(layer):
            warnings.warn(f"the env's {type(layer).__name__} changes its observations. {_REMEDY}", stacklevel=3)
            return


def _changes_observations(layer: Any) -> bool:
    if isinstance(layer, gym.ObservationWrapper | VectorObservationWrapper):
        return type(layer).__name__ not in _HARMLESS_WRAPPERS
    # SB3's VecNormalize is recognised by its attribute, because importing the class would load torch.
    attributes = getattr(layer, "__dict__", {})
    return bool(attributes.get("norm_obs"))


def warn_if_rescaled(batch: Observation) -> None:
    """Warn if the env could not have produced the batch's first observation.

    This catches a wrapper that the policy was not shown when it was made.
    """
    if not _could_be_raw(batch["mask"], batch["balance"], batch["cash"], batch["periods_left"]):
        warnings.warn(f"something such as VecNormalize has changed the observations. {_REMEDY}", stacklevel=4)


@compiled
def _could_be_raw(mask: Floats32, balance: Floats32, cash: Floats32, periods_left: Floats32) -> bool:
    """Whether the first row has amounts that are not negative, a whole number of periods, and a mask of 0s and 1s."""
    if len(mask) == 0:
        return True
    if cash[0, 0] < 0.0 or periods_left[0, 0] % 1.0 != 0.0:
        return False
    for slot in range(mask.shape[1]):
        is_binary = mask[0, slot] == 0.0 or mask[0, slot] == 1.0
        if not is_binary or balance[0, slot] < 0.0:
            return False
    return True

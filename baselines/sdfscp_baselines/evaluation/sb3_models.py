"""What a Stable-Baselines3 model shows of how it was trained. SB3 is imported only once there is such a model."""

import copy
import inspect
import pickle
import re
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from sdfscp_baselines.evaluation.as_trained import Wrapper
from sdfscp_gym.config import EnvConfig, config_of, layers_of
from sdfscp_gym.errors import InputError
from sdfscp_gym.stepwise.features import FEATURE_COUNT, FEATURES

# These leave observations and actions as they are, or are put back without being asked for.
_HARMLESS = re.compile(
    r"Monitor|OrderEnforcing|PassiveEnvChecker|TimeLimit|Autoreset|Record\w+|RenderCollection|HumanRendering"
    r"|(Normalize|Clip|Transform)Reward|FlattenObservation|Vec(Monitor|CheckNan|VideoRecorder|Normalize)"
)
# What a model holds only for training. Some of it is large, and some cannot be sent to a worker.
_TRAINING_ONLY = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


def is_model(policy: Any) -> bool:
    """Whether this is an SB3 algorithm, such as `PPO`, or one of `sb3_contrib`."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm)


def is_part_of_a_model(policy: Any) -> bool:
    """Whether this is an SB3 network, such as `model.policy`, which knows nothing of the envs that it trained on."""
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(policy, module.BaseModel)


def hides_its_wrappers(policy: Any) -> bool:
    """Whether it may have been trained on altered observations, with no sign of that left."""
    if is_model(policy):
        # Only an on-policy model shows a lost VecNormalize once it has been loaded onto an env.
        is_off_policy = hasattr(policy, "replay_buffer") and normalizer_in(policy.env) is None
        return is_off_policy and policy.num_timesteps > 0 and not keeps_an_observation(policy)
    if inspect.isfunction(policy):
        found = inspect.getclosurevars(policy)
        used = [*found.nonlocals.values(), *found.globals.values()]
        needs_one = any(is_model(each) and (frozen_normalizer(each) or lost_its_normalizer(each)) for each in used)
        return needs_one and not any(hasattr(each, "normalize_obs") for each in used)
    # The set policy works only on raw observations.
    return is_part_of_a_model(policy) and not hasattr(policy, "required_action_mode")


def recorded_payments(model: Any) -> str | None:
    """The payment mode that a model from before action spaces noted it shows in other ways."""
    if (own := getattr(getattr(model, "policy", model), "payments", None)) is not None:
        return str(own)
    for last in (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs")):
        if isinstance(last, np.ndarray) and last.shape[1:] == (FEATURE_COUNT,):
            mark = np.ascontiguousarray(last[0], np.float32).view(FEATURES)["whole_payments"][0]
            return {1.0: "whole", -1.0: "partial"}.get(float(mark))
    return None


def for_acting(model: Any) -> Any:
    """A copy of the model that shares its weights, and holds no env."""
    slim = copy.copy(model)
    vars(slim).update(dict.fromkeys(_TRAINING_ONLY))
    return slim


def held_config(model: Any) -> EnvConfig | None:
    """The settings of the env that the model still holds, if it does."""
    try:
        return config_of(getattr(model, "env", None))
    except (InputError, AttributeError):
        return None


def normalizer_in(vec_env: Any) -> Any:
    """The `VecNormalize` that a vector env has, or None."""
    from stable_baselines3.common.vec_env import unwrap_vec_normalize

    return None if vec_env is None else unwrap_vec_normalize(vec_env)


def frozen_normalizer(model: Any) -> tuple[Wrapper, ...]:
    """The wrapper that normalises observations as the model's env does now, if it does."""
    normalizer = normalizer_in(model.env)
    return (partial(_normalized, pickle.dumps(normalizer)),) if normalizer and normalizer.norm_obs else ()


def _normalized(statistics: bytes, vec_env: Any) -> Any:
    """The bytes are `frozen_normalizer`'s own. A `VecNormalize` with no env can be kept in no other way."""
    attached = pickle.loads(statistics)
    attached.set_venv(vec_env)
    return attached


def unknown_wrappers(model: Any) -> tuple[list[str], list[str]]:
    """The Gymnasium wrappers and the `VecEnv` wrappers on the model's env that may change what it sees or does."""
    if model.env is None:
        return [], []
    *vec_wrappers, core = layers_of(model.env)
    if hasattr(core, "envs"):
        *wrappers, _ = layers_of(core.envs[0])
        names = [type(each).__name__ for each in wrappers if not isinstance(each, gym.RewardWrapper)]
    elif hasattr(core, "remotes"):  # the envs are in other processes, and only their description comes across
        names = re.findall(r"<(\w+)", core.env_method("__str__", indices=0)[0].partition("<SDFSCP")[0])
    else:
        names = []
    vec_names = [type(each).__name__ for each in vec_wrappers]
    gym_level, vec_level = ([name for name in own if not _HARMLESS.fullmatch(name)] for own in (names, vec_names))
    return gym_level, vec_level


def lost_its_normalizer(model: Any) -> bool:
    """Whether the model was trained under a `VecNormalize` that it no longer holds. A zip does not keep one."""
    # An off-policy model keeps this field with or without one.
    on_policy = not hasattr(model, "replay_buffer")
    return on_policy and model._last_original_obs is not None and normalizer_in(model.env) is None


def keeps_an_observation(model: Any) -> bool:
    """Whether the model has the last observation of its training. Loading it onto an env drops that."""
    return model._last_obs is not None


def last_saw_raw_observations(model: Any, space: gym.Space[Any]) -> bool:
    """Whether the last observation of training, which a zip keeps, could have come from an env with this space."""
    if not keeps_an_observation(model):
        return True
    last = model._last_obs
    first = {key: values[0] for key, values in last.items()} if isinstance(last, Mapping) else last[0]
    if isinstance(space, gym.spaces.Dict) and not isinstance(first, Mapping):
        first = gym.spaces.unflatten(space, first)
    if first not in space:
        return False
    if isinstance(first, Mapping):
        return not any(np.any(first[key] % 1) for key in ("mask", "periods_left", "discount_left", "due_in"))
    return bool(abs(np.ascontiguousarray(first[:FEATURE_COUNT]).view(FEATURES)["whole_payments"][0]) == 1)

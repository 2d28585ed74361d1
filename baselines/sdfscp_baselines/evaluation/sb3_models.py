"""What a Stable-Baselines3 model shows of how it was trained. SB3 is imported only once there is such a model."""

import copy
import inspect
import pickle
import re
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from sdfscp_baselines.evaluation.as_trained import Wrapper
from sdfscp_gym.config import EnvConfig, config_of, layers_of
from sdfscp_gym.errors import InputError
from sdfscp_gym.stepwise.features import FEATURE_COUNT, FEATURES

# These wrappers leave observations and actions as they are, or else a comparison restores them by itself.
_HARMLESS_WRAPPERS = re.compile(
    r"Monitor|OrderEnforcing|PassiveEnvChecker|TimeLimit|Autoreset|Record\w+|RenderCollection|HumanRendering"
    r"|(Normalize|Clip|Transform)Reward|FlattenObservation|Vec(Monitor|CheckNan|VideoRecorder|Normalize)"
)
# What a model holds only for training. Some of it is large, and some cannot be sent to a worker.
_TRAINING_ONLY = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")
_PAYMENTS_BY_FEATURE = {1.0: "whole", -1.0: "partial"}
# In a raw observation these hold whole numbers, which normalising would make fractional.
_INTEGER_KEYS = ("mask", "periods_left", "discount_left", "due_in")


def is_model(policy: Any) -> bool:
    """Whether this is an SB3 algorithm, such as `PPO`, or one of `sb3_contrib`."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm)


def is_part_of_a_model(policy: Any) -> bool:
    """Whether this is an SB3 network, such as `model.policy`, which knows nothing of the envs that it trained on."""
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(policy, module.BaseModel)


def hides_its_wrappers(policy: Any) -> bool:
    """Whether a policy may have been trained on altered observations, with no sign of that left."""
    if is_model(policy):
        # Only an on-policy model shows a lost VecNormalize once it has been loaded onto an env.
        is_off_policy = hasattr(policy, "replay_buffer") and normalizer_in(policy.env) is None
        return is_off_policy and policy.num_timesteps > 0 and not keeps_an_observation(policy)
    if inspect.isfunction(policy):
        return _calls_model_without_normalizer(policy)
    # The set policy works only on raw observations.
    return is_part_of_a_model(policy) and not hasattr(policy, "required_action_mode")


def _calls_model_without_normalizer(function: Any) -> bool:
    """Whether a function refers to a model that was trained under `VecNormalize`, but to no normalizer."""
    closure = inspect.getclosurevars(function)
    values = [*closure.nonlocals.values(), *closure.globals.values()]
    models = [value for value in values if is_model(value)]
    needs_normalizer = any(frozen_normalizer(model) or lost_its_normalizer(model) for model in models)
    return needs_normalizer and not any(hasattr(value, "normalize_obs") for value in values)


def recorded_payments(model: Any) -> str | None:
    """The payment mode of an older model, whose spaces do not note it, from its network or its last observation."""
    network = getattr(model, "policy", model)
    payments = getattr(network, "payments", None)
    if payments is not None:
        return str(payments)

    for name in ("_last_original_obs", "_last_obs"):
        observations = getattr(model, name, None)
        if isinstance(observations, np.ndarray) and observations.shape[1:] == (FEATURE_COUNT,):
            features = np.ascontiguousarray(observations[0], np.float32)
            return _PAYMENTS_BY_FEATURE.get(_whole_payments_feature(features))
    return None


def _whole_payments_feature(observation: Any) -> float:
    """The feature of a stepwise env's observation that shows the payment mode."""
    features = np.ascontiguousarray(observation[:FEATURE_COUNT]).view(FEATURES)
    return float(features["whole_payments"][0])


def for_acting(model: Any) -> Any:
    """A copy of the model that shares its weights, and holds no env."""
    acting_copy = copy.copy(model)
    vars(acting_copy).update(dict.fromkeys(_TRAINING_ONLY))
    return acting_copy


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
    if not normalizer or not normalizer.norm_obs:
        return ()
    wrapper = partial(_attach_normalizer, pickle.dumps(normalizer))
    return (wrapper,)


def _attach_normalizer(statistics: bytes, vec_env: Any) -> Any:
    """Unpickle a `VecNormalize` around `vec_env`.

    The bytes come only from `frozen_normalizer`. Pickling is the only way to keep a `VecNormalize` without its env.
    """
    attached = pickle.loads(statistics)
    attached.set_venv(vec_env)
    return attached


class WrapperNames(NamedTuple):
    """The class names of an env's Gymnasium wrappers and of its `VecEnv` wrappers, the outermost first."""

    gym_level: list[str]
    vec_level: list[str]


def unknown_wrappers(model: Any) -> WrapperNames:
    """The wrappers on the model's env that may change what it sees or does."""
    if model.env is None:
        return WrapperNames([], [])

    *vec_wrappers, vec_env = layers_of(model.env)
    vec_names = [type(wrapper).__name__ for wrapper in vec_wrappers]
    if hasattr(vec_env, "envs"):
        *wrappers, _ = layers_of(vec_env.envs[0])
        gym_names = [type(wrapper).__name__ for wrapper in wrappers if not isinstance(wrapper, gym.RewardWrapper)]
    elif hasattr(vec_env, "remotes"):
        # The envs are in other processes, so only a description such as <Monitor<SDFSCPEnv>> comes across.
        description = vec_env.env_method("__str__", indices=0)[0]
        wrappers_text, _, _ = description.partition("<SDFSCP")
        gym_names = re.findall(r"<(\w+)", wrappers_text)
    else:
        gym_names = []
    return WrapperNames(_without_harmless(gym_names), _without_harmless(vec_names))


def _without_harmless(names: list[str]) -> list[str]:
    return [name for name in names if not _HARMLESS_WRAPPERS.fullmatch(name)]


def lost_its_normalizer(model: Any) -> bool:
    """Whether the model was trained under a `VecNormalize` that it no longer holds. A zip does not keep one."""
    # An off-policy model keeps `_last_original_obs` with or without one.
    on_policy = not hasattr(model, "replay_buffer")
    return on_policy and model._last_original_obs is not None and normalizer_in(model.env) is None


def keeps_an_observation(model: Any) -> bool:
    """Whether the model has the last observation of its training. Loading it onto an env drops that."""
    return model._last_obs is not None


def last_saw_raw_observations(model: Any, space: gym.Space[Any]) -> bool:
    """Whether the last observation of training, which a zip keeps, could have come from an env with this space."""
    if not keeps_an_observation(model):
        return True

    batch = model._last_obs
    observation = {key: values[0] for key, values in batch.items()} if isinstance(batch, Mapping) else batch[0]
    if isinstance(space, gym.spaces.Dict) and not isinstance(observation, Mapping):
        observation = gym.spaces.unflatten(space, observation)

    if observation not in space:
        return False
    if isinstance(observation, Mapping):
        return not any(np.any(observation[key] % 1) for key in _INTEGER_KEYS)
    return _whole_payments_feature(observation) in _PAYMENTS_BY_FEATURE

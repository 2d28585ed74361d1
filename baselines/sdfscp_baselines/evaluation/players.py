"""Works out on which env, in which mode and under which wrappers a policy must be played, or refuses."""

import copy
import inspect
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import FilterObservation, FlattenObservation, NormalizeObservation

from sdfscp_baselines.evaluation import sb3_models
from sdfscp_baselines.evaluation.as_trained import AsTrained, Wrapper, as_tuple
from sdfscp_baselines.evaluation.caveats import Caveat
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym.config import ENV_ID, ENV_IDS, EnvConfig, layers_of
from sdfscp_gym.engine.observation import ACTION_MODE_NOTE, KEYS, PAST_KEY, PAYMENTS_NOTE
from sdfscp_gym.errors import InputError

# Remedies that several messages offer.
_PASS_NORMALIZER = "AsTrained(model, vec_wrappers=lambda envs: VecNormalize.load(path, envs))"
_PASS_WRAPPERS = "AsTrained(model, wrappers=lambda env: YourWrapper(env))"
_HELD_STATISTICS = 'obs_rms=model.get_env().get_attr("obs_rms")[0]'
_PASS_STATISTICS = (
    'If it was trained under NormalizeObservation, pass AsTrained(model, obs_rms=env.get_wrapper_attr("obs_rms")), '
    "with the env of its training."
)


@dataclass(frozen=True)
class Player:
    """A policy, with all that it takes to play it as it was trained."""

    agent: Any
    env_id: str = ENV_ID
    action_mode: str = "allocation"
    wrappers: tuple[Wrapper, ...] = ()
    vec_wrappers: tuple[Wrapper, ...] = ()
    #: What may make its results misleading, though it can be played.
    caveats: tuple[Caveat, ...] = ()
    #: Whether it reads the problem's history, if there is one: as `past_inflows`, or as the stepwise envs' features.
    reads_history: bool = True
    #: The statistics for a `NormalizeObservation`, if it was trained under one.
    obs_rms: Any = None

    def bare_env(self, problem: Problem) -> Any:
        """An env of the problem for this policy, without wrappers."""
        history_features = self.reads_history and problem.history > 0
        return problem.env(self.env_id, self.action_mode, history_features=history_features)

    def wrapped(self, env: gym.Env[Any, Any]) -> Any:
        """Wrap the env as it was in training. With `vec_wrappers` that is a `VecEnv` of one."""
        if not self.reads_history and PAST_KEY in getattr(env.observation_space, "spaces", ()):
            env = FilterObservation(env, sorted(KEYS))
        for wrap in self.wrappers:
            env = wrap(env)
        env = _with_statistics(env, self.obs_rms)
        if not self.vec_wrappers:
            return env

        from stable_baselines3.common.vec_env import DummyVecEnv

        envs = DummyVecEnv([lambda: env])
        for wrap in self.vec_wrappers:
            envs = wrap(envs)
        normalizer = sb3_models.normalizer_in(envs)
        if normalizer is not None:
            normalizer.training = False
        return envs


def _with_statistics(env: gym.Env[Any, Any], obs_rms: Any) -> gym.Env[Any, Any]:
    """The env with these statistics frozen in its `NormalizeObservation`, which is added if it has none."""
    normalizers = [layer for layer in layers_of(env) if isinstance(layer, NormalizeObservation)]
    if obs_rms is None:
        if any(normalizer.update_running_mean for normalizer in normalizers):
            raise InputError(f"a new NormalizeObservation has none of the statistics of training. {_PASS_STATISTICS}")
        return env

    if not normalizers:
        env = NormalizeObservation(env)
        normalizers = [env]
    if len(normalizers) > 1 or normalizers[0].observation_space.shape != obs_rms.mean.shape:
        raise InputError(
            f"its obs_rms, of shape {obs_rms.mean.shape}, do not fit one NormalizeObservation on this problem. "
            "Give those of its own training, and a problem of the same size."
        )
    normalizers[0].obs_rms = obs_rms
    normalizers[0].update_running_mean = False
    return env


def player_for(given: Any, problem: Problem, action_mode: str | None) -> Player:
    """Work out how to play a policy on a problem, or raise `InputError` if it cannot be played as it was trained.

    `given` is a ready policy, perhaps within `AsTrained`. `action_mode` is the comparison's, if it states one.
    """
    if isinstance(given, Player):
        return given

    stated = given if isinstance(given, AsTrained) else AsTrained(given)
    if inspect.ismethod(stated.policy) and stated.policy.__name__ == "predict":
        # The object that the method belongs to shows how it was trained.
        stated = replace(stated, policy=stated.policy.__self__)
    agent = stated.policy
    is_model = sb3_models.is_model(agent)
    config = _training_config(agent, problem)
    if stated.history_features and not problem.history:
        raise InputError("it reads the features of a history, but the problem has none. Give the scenario history=52.")

    player = _with_wrappers(stated)
    env_id = stated.env_id
    if env_id is None and config is not None:
        env_id = config.env_id
    player = _on_matching_env(player, problem, env_id, stated)

    caveats = []
    if getattr(agent, "reads_scenario", False) and config and problem.public_scenario not in (None, config.scenario):
        caveats.append(Caveat.SCENARIO)

    if player.env_id == ENV_ID:
        mode = stated.action_mode or _recorded_action_mode(agent, config) or action_mode
        player = replace(player, action_mode=mode or "allocation")
        if mode is None and hasattr(agent, "action_space"):
            caveats.append(Caveat.ACTION_MODE)

    if is_model:
        _refuse_altered_observations(stated, player, problem)
        if stated.vec_wrappers is None and _may_lack_a_normalizer(agent) and player.env_id == ENV_ID:
            caveats.append(Caveat.NORMALIZER)
        player = replace(player, agent=sb3_models.for_acting(agent))

    if not stated.states_its_wrappers and sb3_models.hides_its_wrappers(agent):
        caveats.append(Caveat.UNKNOWN_WRAPPERS)
    caveats += _payment_caveats(stated, config, problem, player.env_id)
    return replace(player, caveats=tuple(caveats))


def _training_config(agent: Any, problem: Problem) -> EnvConfig | None:
    """The settings of the env that an agent was made for, or that a model still holds, if there are any."""
    config = getattr(agent, "config", None)
    if not isinstance(config, EnvConfig):
        return sb3_models.held_config(agent)
    if config.payments != problem.payments:
        raise InputError(
            f"it was made for {config.payments} payments, but is compared with {problem.payments}. "
            "Make it on an env with the same payments."
        )
    return config


def _with_wrappers(stated: AsTrained) -> Player:
    """A player with the stated wrappers. A model for which no `vec_wrappers` are stated keeps its `VecNormalize`."""
    wrappers = as_tuple(stated.wrappers)
    if stated.observation_mode == "flat":
        wrappers = (FlattenObservation, *wrappers)

    vec_wrappers = as_tuple(stated.vec_wrappers)
    if sb3_models.is_model(stated.policy):
        _refuse_missing_wrappers(stated)
        if stated.vec_wrappers is None:
            vec_wrappers = sb3_models.frozen_normalizer(stated.policy)

    obs_rms = copy.deepcopy(stated.obs_rms)
    return Player(stated.policy, wrappers=wrappers, vec_wrappers=vec_wrappers, obs_rms=obs_rms)


def _payment_caveats(stated: AsTrained, config: EnvConfig | None, problem: Problem, env_id: str) -> list[Caveat]:
    """The caveat for a policy whose payment mode is unknown or is not the problem's, if either is so."""
    agent = stated.policy
    action_space = getattr(agent, "action_space", None)
    observation_space = getattr(agent, "observation_space", None)
    trained_mode = (
        stated.payments or getattr(action_space, PAYMENTS_NOTE, None) or getattr(observation_space, PAYMENTS_NOTE, None)
    )

    is_sb3 = sb3_models.is_model(agent) or sb3_models.is_part_of_a_model(agent)
    if trained_mode is None and is_sb3:
        # A model may have been loaded onto another env than it was trained on, so its own record goes first.
        held_mode = None if config is None else config.payments
        trained_mode = sb3_models.recorded_payments(agent) or held_mode
        # A user who had to state the wrappers or the action mode has already looked at how the model was trained.
        records_action_mode = hasattr(action_space, ACTION_MODE_NOTE)
        is_bare_stepwise = stated.wrappers is None and env_id != ENV_ID
        if trained_mode is None and (records_action_mode or is_bare_stepwise):
            return [Caveat.UNKNOWN_PAYMENTS]

    return [] if trained_mode in (None, problem.payments) else [Caveat.PAYMENTS]


def _may_lack_a_normalizer(model: Any) -> bool:
    # The set policy works only on raw observations, so a VecNormalize around it scaled nothing but rewards.
    return sb3_models.lost_its_normalizer(model) and not hasattr(model.policy, "required_action_mode")


def _recorded_action_mode(agent: Any, config: EnvConfig | None) -> str | None:
    """The mode that the policy's action space, its class or its env shows."""
    noted = getattr(getattr(agent, "action_space", None), ACTION_MODE_NOTE, None)
    if noted and config and noted != config.action_mode:
        raise InputError(
            f"it was made for {noted} actions, but now holds an env with {config.action_mode} actions. "
            "Say which is right with AsTrained(model, action_mode=...)."
        )
    if noted:
        return noted
    if config:
        return config.action_mode
    network = getattr(agent, "policy", agent)
    return getattr(network, "required_action_mode", None)


def _refuse_missing_wrappers(stated: AsTrained) -> None:
    """Raise `InputError` if a model shows that it was trained under wrappers that the user has not given."""
    gym_level, vec_level = sb3_models.unknown_wrappers(stated.policy)
    normalizers = [name for name in gym_level if name == NormalizeObservation.__name__]

    # Each argument of `AsTrained` that is missing, with the names of the wrappers that it stands for.
    missing = {}
    if stated.wrappers is None and gym_level != normalizers:
        missing[f"wrappers=lambda env: {_wrapping_code(gym_level)}"] = gym_level
    if normalizers and stated.obs_rms is None and stated.wrappers is None:
        missing[_HELD_STATISTICS] = normalizers
    if stated.vec_wrappers is None and vec_level:
        missing[f"vec_wrappers=lambda env: {_wrapping_code(vec_level)}"] = vec_level

    if missing:
        names = list(dict.fromkeys(chain.from_iterable(missing.values())))
        message = (
            f"it was trained under {', '.join(names)}, which may change what it sees or does. "
            f"Pass AsTrained(model, {', '.join(missing)})."
        )
        if names != normalizers:
            message += (
                " Give each wrapper the arguments that it had in training, or pass [] for those that change neither."
            )
        raise InputError(message)

    # Where the last observation of training can be checked, `_refuse_altered_observations` decides instead.
    can_check_observation = stated.wrappers is None and sb3_models.keeps_an_observation(stated.policy)
    if stated.vec_wrappers is None and not can_check_observation and _may_lack_a_normalizer(stated.policy):
        raise InputError(
            f"it was trained under VecNormalize, whose statistics are not in its zip. Pass {_PASS_NORMALIZER}, "
            "or vec_wrappers=[] if only rewards were normalised."
        )


def _wrapping_code(names: list[str]) -> str:
    """The code that puts these wrappers, the outermost first, around `env`."""
    return "".join(f"{name}(" for name in names) + "env" + ")" * len(names)


def _refuse_altered_observations(stated: AsTrained, player: Player, problem: Problem) -> None:
    """Raise `InputError` if a model would be shown raw observations, but was trained on altered ones."""
    env = player.bare_env(problem)
    if sb3_models.frozen_normalizer(stated.policy):
        if not player.vec_wrappers or sb3_models.normalizer_in(player.wrapped(env)) is None:
            raise InputError(
                f"it was trained under VecNormalize, which its vec_wrappers lack. Pass {_PASS_NORMALIZER}."
            )
        return
    if stated.states_its_wrappers:
        return

    raw_env = Player(None, reads_history=player.reads_history).wrapped(env)
    if not sb3_models.last_saw_raw_observations(stated.policy, raw_env.observation_space):
        raise InputError(
            "the last observation of its training was not one of the env's own, so something normalised or changed "
            f"it. Pass {_PASS_NORMALIZER}, or {_PASS_WRAPPERS}. {_PASS_STATISTICS}"
        )


def _on_matching_env(player: Player, problem: Problem, env_id: str | None, stated: AsTrained) -> Player:
    """The player on the one env that has the policy's spaces. A policy with no spaces plays `SDFSCP-v0`."""
    declared = _declared_spaces(player.agent)
    if not declared:
        return _with_stated_history(replace(player, env_id=env_id or ENV_ID), stated)

    candidates = _candidates(player, problem, env_id, stated)
    matching = []
    failures = []
    for candidate in candidates:
        try:
            offered = _spaces_of(candidate, problem)
        except Exception as error:  # a wrapper that was written for another of the envs
            failures.append(error)
        else:
            if all(offered[name] == space for name, space in declared.items()):
                matching.append(candidate)

    matching_ids = [candidate.env_id for candidate in matching]
    if len(set(matching_ids)) == 1:
        return matching[0]
    if matching:
        raise InputError(f"its spaces fit {' and '.join(matching_ids)}. Say which with AsTrained(model, env_id=...).")

    # An `InputError` has a remedy, so it says more than the errors of wrappers on envs that they were not written for.
    for failure in failures:
        if isinstance(failure, InputError):
            raise failure
    if len(failures) == len(candidates):
        raise InputError(f"its wrappers raised {type(failures[0]).__name__}: {failures[0]}") from failures[0]
    spaces = " and ".join(_describe_space(space) for space in declared.values())
    raise InputError(
        f"its spaces, {spaces}, are not those of {env_id or 'any SDFSCP env'} on this problem. If it was trained under "
        f"wrappers, pass {_PASS_WRAPPERS}. {_PASS_STATISTICS} "
        "A model of SDFSCP-v0 plays only problems of the size that it was trained on, and one that reads a history "
        "needs a scenario with one."
    )


def _declared_spaces(agent: Any) -> dict[str, gym.Space[Any]]:
    """Those of `observation_space` and `action_space` that the policy has, by name."""
    spaces = {name: getattr(agent, name, None) for name in ("observation_space", "action_space")}
    return {name: space for name, space in spaces.items() if isinstance(space, gym.Space)}


def _with_stated_history(player: Player, stated: AsTrained) -> Player:
    """For a policy with no observation space, only the user can say whether it reads a stepwise env's history."""
    return replace(player, reads_history=player.env_id == ENV_ID or stated.history_features)


def _candidates(player: Player, problem: Problem, env_id: str | None, stated: AsTrained) -> list[Player]:
    """The ways in which the policy may have been trained: on each env, flattened or not, with a history or not."""
    env_ids = [env_id] if env_id else ENV_IDS
    candidates = [replace(player, env_id=candidate_id) for candidate_id in env_ids]
    if "observation_space" not in _declared_spaces(player.agent):
        return [_with_stated_history(candidate, stated) for candidate in candidates]

    if stated.observation_mode is None and env_id in (None, ENV_ID):
        candidates.append(replace(player, wrappers=(FlattenObservation, *player.wrappers)))
    if problem.history:
        candidates += [replace(candidate, reads_history=False) for candidate in candidates]
    return candidates


def _spaces_of(player: Player, problem: Problem) -> dict[str, gym.Space[Any]]:
    env = player.wrapped(player.bare_env(problem))
    # A loaded VecNormalize reports the action space that it was saved with, whatever it wraps.
    beneath = env.unwrapped if player.vec_wrappers else env
    return {"observation_space": env.observation_space, "action_space": beneath.action_space}


def _describe_space(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Dict) and "mask" in space.spaces:
        return f"a Dict of {gym.spaces.flatdim(space['mask'])} slots"
    return str(space) if isinstance(space, gym.spaces.Discrete) else f"a {type(space).__name__} of shape {space.shape}"

"""Works out on which env, in which mode and under which wrappers a policy must be played, or refuses."""

import copy
import inspect
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import FilterObservation, FlattenObservation, NormalizeObservation

from sdfscp_baselines.evaluation import sb3_models
from sdfscp_baselines.evaluation.as_trained import AsTrained, Wrapper, listed
from sdfscp_baselines.evaluation.caveats import Caveat
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym.config import ENV_ID, ENV_IDS, EnvConfig, layers_of
from sdfscp_gym.engine.observation import ACTION_MODE_NOTE, KEYS, PAST_KEY, PAYMENTS_NOTE
from sdfscp_gym.errors import InputError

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
        return problem.env(self.env_id, self.action_mode, history_features=self.reads_history and problem.history > 0)

    def wrapped(self, env: gym.Env[Any, Any]) -> Any:
        """The env as the policy knows it. With `vec_wrappers` that is a `VecEnv` of one."""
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
        if (normalizer := sb3_models.normalizer_in(envs)) is not None:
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
    """`given` is a ready policy, perhaps within `AsTrained`. `action_mode` is the comparison's, if it states one."""
    if isinstance(given, Player):
        return given
    stated = given if isinstance(given, AsTrained) else AsTrained(given)
    if inspect.ismethod(stated.policy) and stated.policy.__name__ == "predict":  # its owner knows how it was trained
        stated = replace(stated, policy=stated.policy.__self__)
    agent = stated.policy
    is_model = sb3_models.is_model(stated.policy)
    own = getattr(agent, "config", None)
    if isinstance(own, EnvConfig) and own.payments != problem.payments:
        raise InputError(
            f"it was made for {own.payments} payments, but is compared with {problem.payments}. "
            "Make it on an env with the same payments."
        )
    if stated.history_features and not problem.history:
        raise InputError("it reads the features of a history, but the problem has none. Give the scenario history=52.")
    known = own if isinstance(own, EnvConfig) else sb3_models.held_config(agent)
    flattening = (FlattenObservation,) if stated.observation_mode == "flat" else ()
    player = Player(
        agent,
        wrappers=(*flattening, *listed(stated.wrappers)),
        vec_wrappers=listed(stated.vec_wrappers),
        obs_rms=copy.deepcopy(stated.obs_rms),
    )
    if is_model:
        _refuse_missing_wrappers(stated)
        if stated.vec_wrappers is None:
            player = replace(player, vec_wrappers=sb3_models.frozen_normalizer(agent))
    player = _on_matching_env(player, problem, stated.env_id or (known.env_id if known else None), stated)
    caveats = []
    if getattr(agent, "reads_scenario", False) and known and problem.told not in (None, known.scenario):
        caveats.append(Caveat.SCENARIO)
    if player.env_id == ENV_ID:
        mode = stated.action_mode or _own_action_mode(agent, known) or action_mode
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
    return replace(player, caveats=(*caveats, *_caveats_of_payments(stated, known, problem, player.env_id)))


def _caveats_of_payments(stated: AsTrained, known: EnvConfig | None, problem: Problem, env_id: str) -> list[Caveat]:
    """A model that was loaded onto an env may hold another than it was trained on, so its own record goes first."""
    agent = stated.policy
    is_sb3 = sb3_models.is_model(agent) or sb3_models.is_part_of_a_model(agent)
    spaces = [getattr(agent, name, None) for name in ("action_space", "observation_space")]
    trained = stated.payments or next(filter(None, (getattr(space, PAYMENTS_NOTE, None) for space in spaces)), None)
    if trained is None and is_sb3:
        trained = sb3_models.recorded_payments(agent) or (known and known.payments)
        # Whoever states the wrappers or the action mode has had to look at how the model was trained.
        is_plain = hasattr(spaces[0], ACTION_MODE_NOTE) or (stated.wrappers is None and env_id != ENV_ID)
        if trained is None and is_plain:
            return [Caveat.UNKNOWN_PAYMENTS]
    return [] if trained in (None, problem.payments) else [Caveat.PAYMENTS]


def _may_lack_a_normalizer(model: Any) -> bool:
    # The set policy works only on raw observations, so a VecNormalize around it scaled nothing but rewards.
    return sb3_models.lost_its_normalizer(model) and not hasattr(model.policy, "required_action_mode")


def _own_action_mode(agent: Any, known: EnvConfig | None) -> str | None:
    """The mode that the policy's action space, its class or its env shows."""
    noted = getattr(getattr(agent, "action_space", None), ACTION_MODE_NOTE, None)
    if noted and known and noted != known.action_mode:
        raise InputError(
            f"it was made for {noted} actions, but now holds an env with {known.action_mode} actions. "
            "Say which is right with AsTrained(model, action_mode=...)."
        )
    required = getattr(getattr(agent, "policy", agent), "required_action_mode", None)
    return noted or (known.action_mode if known else required)


def _refuse_missing_wrappers(stated: AsTrained) -> None:
    gym_level, vec_level = sb3_models.unknown_wrappers(stated.policy)
    # Each argument that is missing, with the wrappers that it stands for.
    missing = {}
    normalizing = [name for name in gym_level if name == NormalizeObservation.__name__]
    if stated.wrappers is None and gym_level != normalizing:
        missing[f"wrappers=lambda env: {_nested(gym_level)}"] = gym_level
    if normalizing and stated.obs_rms is None and stated.wrappers is None:
        missing[_HELD_STATISTICS] = normalizing
    if stated.vec_wrappers is None and vec_level:
        missing[f"vec_wrappers=lambda env: {_nested(vec_level)}"] = vec_level
    if missing:
        names = dict.fromkeys(name for own in missing.values() for name in own)
        advice = " Give each wrapper the arguments that it had in training, or pass [] for those that change neither."
        raise InputError(
            f"it was trained under {', '.join(names)}, which may change what it sees or does. "
            f"Pass AsTrained(model, {', '.join(missing)}).{'' if list(names) == normalizing else advice}"
        )
    unchecked = stated.wrappers is not None or not sb3_models.keeps_an_observation(stated.policy)
    if stated.vec_wrappers is None and unchecked and _may_lack_a_normalizer(stated.policy):
        raise InputError(
            f"it was trained under VecNormalize, whose statistics are not in its zip. Pass {_PASS_NORMALIZER}, "
            "or vec_wrappers=[] if only rewards were normalised."
        )


def _nested(names: list[str]) -> str:
    """The code that puts these wrappers, the outermost first, around `env`."""
    return "".join(f"{name}(" for name in names) + "env" + ")" * len(names)


def _refuse_altered_observations(stated: AsTrained, player: Player, problem: Problem) -> None:
    env = player.bare_env(problem)
    if sb3_models.frozen_normalizer(stated.policy):
        if not player.vec_wrappers or sb3_models.normalizer_in(player.wrapped(env)) is None:
            raise InputError(
                f"it was trained under VecNormalize, which its vec_wrappers lack. Pass {_PASS_NORMALIZER}."
            )
    elif not stated.states_its_wrappers and not sb3_models.last_saw_raw_observations(
        stated.policy, Player(None, reads_history=player.reads_history).wrapped(env).observation_space
    ):
        raise InputError(
            "the last observation of its training was not one of the env's own, so something normalised or changed "
            f"it. Pass {_PASS_NORMALIZER}, or {_PASS_WRAPPERS}. {_PASS_STATISTICS}"
        )


def _on_matching_env(player: Player, problem: Problem, env_id: str | None, stated: AsTrained) -> Player:
    """The player on the one env that has the policy's spaces. A policy with no spaces plays `SDFSCP-v0`."""

    def as_stated(candidate: Player) -> Player:
        return replace(candidate, reads_history=candidate.env_id == ENV_ID or stated.history_features)

    names = [
        name
        for name in ("observation_space", "action_space")
        if isinstance(getattr(player.agent, name, None), gym.Space)
    ]
    if not names:
        return as_stated(replace(player, env_id=env_id or ENV_ID))
    candidates = [replace(player, env_id=each) for each in ([env_id] if env_id else ENV_IDS)]
    if stated.observation_mode is None and env_id in (None, ENV_ID) and "observation_space" in names:
        candidates.append(replace(player, wrappers=(FlattenObservation, *player.wrappers)))
    if "observation_space" not in names:
        candidates = list(map(as_stated, candidates))
    elif problem.history:
        candidates += [replace(each, reads_history=False) for each in candidates]
    matching = []
    failures = []
    for candidate in candidates:
        try:
            offered = _spaces_of(candidate, problem)
        except Exception as error:  # a wrapper that was written for another of the envs
            failures.append(error)
        else:
            if all(offered[name] == getattr(player.agent, name) for name in names):
                matching.append(candidate)
    if len({each.env_id for each in matching}) == 1:
        return matching[0]
    if matching:
        raise InputError(
            f"its spaces fit {' and '.join(each.env_id for each in matching)}. "
            "Say which with AsTrained(model, env_id=...)."
        )
    # A remedy of our own says more than the errors of wrappers on the envs that they were not written for.
    if ours := [error for error in failures if isinstance(error, InputError)]:
        raise ours[0]
    if len(failures) == len(candidates):
        raise InputError(f"its wrappers raised {type(failures[0]).__name__}: {failures[0]}") from failures[0]
    spaces = " and ".join(_brief(getattr(player.agent, name)) for name in names)
    raise InputError(
        f"its spaces, {spaces}, are not those of {env_id or 'any SDFSCP env'} on this problem. If it was trained under "
        f"wrappers, pass {_PASS_WRAPPERS}. {_PASS_STATISTICS} "
        "A model of SDFSCP-v0 plays only problems of the size that it was trained on, and one that reads a history "
        "needs a scenario with one."
    )


def _spaces_of(player: Player, problem: Problem) -> dict[str, gym.Space[Any]]:
    env = player.wrapped(player.bare_env(problem))
    # A loaded VecNormalize reports the action space that it was saved with, whatever it wraps.
    beneath = env.unwrapped if player.vec_wrappers else env
    return {"observation_space": env.observation_space, "action_space": beneath.action_space}


def _brief(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Dict) and "mask" in space.spaces:
        return f"a Dict of {gym.spaces.flatdim(space['mask'])} slots"
    return str(space) if isinstance(space, gym.spaces.Discrete) else f"a {type(space).__name__} of shape {space.shape}"

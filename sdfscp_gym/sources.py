"""Where an env's episodes come from: scenarios to draw from or instances to replay, chosen among at each reset."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated
from sdfscp_gym.config import ENV_ID, OBSERVATION_MODES, EnvConfig, Source, configure
from sdfscp_gym.errors import InputError, UnknownKeywordError
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance, InstanceLike, get_instance
from sdfscp_gym.model.random_scenario import LONGEST_HORIZON, MOST_INVOICES, scenario_to_train_on
from sdfscp_gym.model.scenario import PARAMETERS, RANDOM, Scenario, ScenarioLike, get_scenario

Scenarios = ScenarioLike | Sequence[ScenarioLike] | None
Instances = InstanceLike | Sequence[InstanceLike] | None

MAX_SOURCES = 100_000
_FIT_ANY_SCENARIO = (
    *("interest", "invoices", "face", "face_sigma", "discount", "penalty", "discount_window", "due_window"),
    *("tightness", "opening_cash", "history", "hidden_firms"),
)
# Minari passes this option of its own on to the env.
_IGNORED_OPTIONS = ("minari_autoseed",)


@dataclass(frozen=True)
class ResetRequest:
    """What `reset`'s options ask for: other sources from now on, and an instance for this one episode."""

    sources: tuple[Source, ...] | None = None
    instance: Instance | None = None


NO_REQUEST = ResetRequest()


class Size(NamedTuple):
    """The size of `SDFSCP-v0`'s spaces."""

    slots: int
    horizon: int
    history: int


@dataclass(frozen=True)
class PaddedInstance:
    """As an env's `instance`: one to replay in larger spaces than it needs."""

    instance: Instance
    size: Size


def largest_size(sources: Sequence[Source]) -> Size:
    """The size of the spaces that hold all the sources."""
    return Size(*(max(getattr(source.config, name) for source in sources) for name in Size._fields))


def listed(name: str, given: Any) -> Sequence[Any]:
    """The argument `name`, which may be one value or a list, as a list."""
    if not isinstance(given, list | tuple):
        return [given]
    if not checks.sequence(name, given, MAX_SOURCES):
        raise InputError(f"{name} is an empty list. Give at least one, or leave it out.")
    return given


def _is_random(scenario: Any) -> bool:
    return isinstance(scenario, str) and scenario == RANDOM and not os.path.exists(scenario)


def _changed(drawn: Scenario, changes: Mapping[str, Any]) -> Scenario:
    if unfit := [name for name in changes if name not in _FIT_ANY_SCENARIO]:
        raise InputError(
            f'{unfit[0]} does not fit every scenario that "{RANDOM}" draws. It takes {", ".join(_FIT_ANY_SCENARIO)}. '
            "For more, give a list of your own, built with `random_scenario`."
        )
    plain = drawn.replace(**{name: value for name, value in changes.items() if name != "hidden_firms"})
    return plain.with_unknown_cash() if checks.flag("hidden_firms", changes.get("hidden_firms", False)) else plain


def for_an_episode(source: Source, generator: np.random.Generator) -> Source:
    """The source itself or, if it is random, that of a scenario which is drawn now."""
    if source.random_changes is None:
        return source
    config = source.config
    drawn = _like(config, _changed(scenario_to_train_on(generator), source.random_changes), None)
    return _in_spaces(drawn, config.slots, config.horizon, config.history_slots)[0]


def make_sources(
    scenario: Scenarios,
    instance: Instances | PaddedInstance,
    parameters: Mapping[str, Any],
    *,
    payments: str,
    action_mode: str,
    reward: str,
    env_id: str,
    history_features: bool = False,
    observation_mode: str = "dict",
) -> tuple[Source, ...]:
    """The sources that an env's arguments describe. `parameters` change every scenario."""
    padded_to = None
    if isinstance(instance, PaddedInstance):
        padded_to = instance.size
        instance = instance.instance
    scenarios = listed("scenario", scenario)
    instances = listed("instance", instance)
    if len(scenarios) > 1 and instance is not None:
        raise InputError("an instance is replayed under one scenario's forecast. Give one scenario, or none.")
    for name in parameters:
        try:
            checks.choice("scenario parameter", name, PARAMETERS)
        except InputError as error:
            raise UnknownKeywordError(f"the env got an unexpected keyword argument {name!r}: {error}") from None
    if any(map(_is_random, scenarios)) and (instance is not None or len(scenarios) > 1):
        raise InputError(f'scenario="{RANDOM}" stands alone. Leave out the other scenarios, and any instance.')
    random_changes = dict(parameters) if _is_random(scenarios[0]) else None
    if random_changes is not None:
        scenarios = [_changed(Scenario(invoices=MOST_INVOICES, horizon=LONGEST_HORIZON), random_changes)]
        reward = "relative" if isinstance(reward, Unstated) else reward
    elif parameters:
        scenarios = [get_scenario("paper" if each is None else each).replace(**parameters) for each in scenarios]
        if scenario is None and instance is not None:
            raise InputError(
                f"{next(iter(parameters))} is a scenario's parameter, and cannot change an instance. Leave it out."
            )
    reward = str(reward) if isinstance(reward, Unstated) else reward
    configured = [configure(one, other, payments, action_mode, reward) for one in scenarios for other in instances]
    if checks.flag("history_features", history_features) and not all(each.config.history for each in configured):
        raise InputError(
            "history_features describes the past inflows, but the scenario or the instance has no history. "
            "Use the scenario `firms`, or give the scenario history=52."
        )
    shown: dict[str, Any] = {
        "env_id": env_id,
        "history_features": bool(history_features),
        "observation_mode": checks.choice("observation_mode", observation_mode, OBSERVATION_MODES),
    }
    sources = [
        replace(each, config=replace(each.config, **shown), random_changes=random_changes) for each in configured
    ]
    return _in_spaces(sources, *(padded_to or largest_size(sources)))


def _in_spaces(sources: Sequence[Source], slots: int, horizon: int, history: int) -> tuple[Source, ...]:
    """The sources, padded to the size of the spaces. The stepwise envs' spaces have no size."""

    def padded(config: EnvConfig) -> EnvConfig:
        if config.env_id != ENV_ID or (config.slots, config.horizon, config.history) == (slots, horizon, history):
            return config
        remedy = "Make the env with the largest scenario, or with a list of them all."
        if config.slots > slots or config.horizon > horizon:
            raise InputError(
                f"the scenario has {config.slots} invoices and {config.horizon} periods, but the env's spaces hold "
                f"{slots} and {horizon}. {remedy}"
            )
        if config.history > history:
            raise InputError(
                f"the scenario has {config.history} periods of history, but the env's spaces hold {history}. {remedy}"
            )
        forecast = config.forecast
        zeros = (0.0,) * (horizon - config.horizon)
        longer = Forecast(forecast.unit, forecast.expected_inflow + zeros, forecast.expected_invoices + zeros)
        return replace(config, slots=slots, forecast=longer, history_slots=history)

    return tuple(replace(each, config=padded(each.config)) for each in sources)


def _like(config: EnvConfig, scenario: Scenarios, instance: Instances) -> tuple[Source, ...]:
    names = ("payments", "action_mode", "reward", "env_id", "history_features", "observation_mode")
    return make_sources(scenario, instance, {}, **{name: getattr(config, name) for name in names})


def read_request(options: Any, config: EnvConfig, also_known: Sequence[str] = ()) -> ResetRequest:
    """Check `reset`'s options for an env with these settings."""
    if options is None:
        return NO_REQUEST
    checks.record("reset options", options, (), ("instance", "scenario", *also_known, *_IGNORED_OPTIONS))
    scenario = options.get("scenario")
    instance = options.get("instance")
    sizes = config.slots, config.horizon, config.history_slots
    sources = None if scenario is None else _in_spaces(_like(config, scenario, None), *sizes)
    request = ResetRequest(sources, None if instance is None else get_instance(instance))
    if request.instance is not None:  # refuse one that does not fit before the env is seeded
        replaying(request.instance, sources[0].config if sources else config)
    return request


def replaying(instance: Instance, config: EnvConfig) -> Source:
    """The source of one episode of `instance`, in an env with these settings."""
    fits = len(instance.terms) <= config.slots and instance.horizon <= config.horizon
    fits = fits and instance.history_length == config.history
    if config.env_id != ENV_ID and not (fits and instance.forecast in (None, config.forecast)):
        return _like(config, None, instance)[0]
    config.check_fits(instance)
    return Source(config, instance)

"""Where an env's episodes come from: scenarios to draw from or instances to replay, chosen among at each reset."""

import itertools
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

# The longest list of scenarios or instances that an env takes.
MAX_SOURCES = 100_000
# The parameters that may be set beside `scenario="random"`, because they are valid in every scenario that it draws.
_RANDOM_SCENARIO_PARAMETERS = (
    "interest",
    "invoices",
    "face",
    "face_sigma",
    "discount",
    "penalty",
    "discount_window",
    "due_window",
    "tightness",
    "opening_cash",
    "history",
    "hidden_firms",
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
    """An instance to replay in larger spaces than it needs. An env takes it as its `instance`."""

    instance: Instance
    size: Size


def largest_size(sources: Sequence[Source]) -> Size:
    """Return the size of the smallest spaces that hold all the sources."""
    return Size(
        slots=max(source.config.slots for source in sources),
        horizon=max(source.config.horizon for source in sources),
        history=max(source.config.history for source in sources),
    )


def _size_of_spaces(config: EnvConfig) -> Size:
    return Size(config.slots, config.horizon, config.history_slots)


def as_list(name: str, given: Any) -> Sequence[Any]:
    """Return the argument `name`, which may be one value or a list, as a list."""
    if not isinstance(given, list | tuple):
        return [given]
    if not checks.sequence(name, given, MAX_SOURCES):
        raise InputError(f"{name} is an empty list. Give at least one, or leave it out.")
    return given


def _is_random(scenario: Any) -> bool:
    return isinstance(scenario, str) and scenario == RANDOM and not os.path.exists(scenario)


def _change_random_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Apply the parameters that the user set beside `scenario="random"` to a scenario that it drew."""
    for name in changes:
        if name not in _RANDOM_SCENARIO_PARAMETERS:
            allowed = ", ".join(_RANDOM_SCENARIO_PARAMETERS)
            raise InputError(
                f'{name} does not fit every scenario that "{RANDOM}" draws. It takes {allowed}. '
                "For more, give a list of your own, built with `random_scenario`."
            )

    # `hidden_firms` cannot simply be set, because the cash parameters that were drawn must be reset with it.
    other_changes = dict(changes)
    hidden_firms = other_changes.pop("hidden_firms", False)
    scenario = scenario.replace(**other_changes)
    if checks.flag("hidden_firms", hidden_firms):
        return scenario.with_unknown_cash()
    return scenario


def episode_source(source: Source, generator: np.random.Generator) -> Source:
    """Return the source of one episode. That is `source` itself, unless it draws a random scenario each time."""
    if source.random_changes is None:
        return source
    scenario = _change_random_scenario(scenario_to_train_on(generator), source.random_changes)
    sources = _sources_with_same_options(source.config, scenario, None)
    return _padded_sources(sources, _size_of_spaces(source.config))[0]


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
    """Return the sources that an env's arguments describe. `parameters` change every scenario."""
    padded_to = None
    if isinstance(instance, PaddedInstance):
        padded_to = instance.size
        instance = instance.instance
    scenarios = as_list("scenario", scenario)
    instances = as_list("instance", instance)
    if len(scenarios) > 1 and instance is not None:
        raise InputError("an instance is replayed under one scenario's forecast. Give one scenario, or none.")
    _check_parameter_names(parameters)
    is_random = any(map(_is_random, scenarios))
    if is_random and (instance is not None or len(scenarios) > 1):
        raise InputError(f'scenario="{RANDOM}" stands alone. Leave out the other scenarios, and any instance.')

    random_changes = None
    if is_random:
        random_changes = dict(parameters)
        # The largest scenario that can be drawn sets the size of the spaces.
        largest = Scenario(invoices=MOST_INVOICES, horizon=LONGEST_HORIZON)
        scenarios = [_change_random_scenario(largest, random_changes)]
    elif parameters:
        scenarios = [_with_parameters(base, parameters) for base in scenarios]
        if scenario is None and instance is not None:
            raise InputError(
                f"{next(iter(parameters))} is a scenario's parameter, and cannot change an instance. Leave it out."
            )

    if isinstance(reward, Unstated):
        # Random scenarios differ widely in scale, and `relative` is the reward that evens that out.
        reward = "relative" if is_random else str(reward)

    configured = [
        configure(one_scenario, one_instance, payments, action_mode, reward)
        for one_scenario, one_instance in itertools.product(scenarios, instances)
    ]

    history_features = checks.flag("history_features", history_features)
    if history_features and not all(source.config.history for source in configured):
        raise InputError(
            "history_features describes the past inflows, but the scenario or the instance has no history. "
            "Use the scenario `firms`, or give the scenario history=52."
        )
    checks.choice("observation_mode", observation_mode, OBSERVATION_MODES)

    sources = []
    for source in configured:
        config = replace(
            source.config, env_id=env_id, history_features=history_features, observation_mode=observation_mode
        )
        sources.append(replace(source, config=config, random_changes=random_changes))
    return _padded_sources(sources, padded_to or largest_size(sources))


def _check_parameter_names(parameters: Mapping[str, Any]) -> None:
    for name in parameters:
        try:
            checks.choice("scenario parameter", name, PARAMETERS)
        except InputError as error:
            raise UnknownKeywordError(f"the env got an unexpected keyword argument {name!r}: {error}") from None


def _with_parameters(scenario: ScenarioLike | None, parameters: Mapping[str, Any]) -> Scenario:
    base = get_scenario("paper" if scenario is None else scenario)
    return base.replace(**parameters)


def _padded_sources(sources: Sequence[Source], size: Size) -> tuple[Source, ...]:
    return tuple(replace(source, config=_padded_config(source.config, size)) for source in sources)


def _padded_config(config: EnvConfig, size: Size) -> EnvConfig:
    """Return the settings padded to spaces of this size, or raise `InputError` if they do not fit in those."""
    # The spaces of the stepwise envs do not depend on the scenario.
    if config.env_id != ENV_ID:
        return config
    if Size(config.slots, config.horizon, config.history) == size:
        return config

    remedy = "Make the env with the largest scenario, or with a list of them all."
    if config.slots > size.slots or config.horizon > size.horizon:
        raise InputError(
            f"the scenario has {config.slots} invoices and {config.horizon} periods, but the env's spaces hold "
            f"{size.slots} and {size.horizon}. {remedy}"
        )
    if config.history > size.history:
        raise InputError(
            f"the scenario has {config.history} periods of history, but the env's spaces hold {size.history}. {remedy}"
        )

    forecast = config.forecast
    zeros = (0.0,) * (size.horizon - config.horizon)
    padded_forecast = Forecast(forecast.unit, forecast.expected_inflow + zeros, forecast.expected_invoices + zeros)
    return replace(config, slots=size.slots, forecast=padded_forecast, history_slots=size.history)


def _sources_with_same_options(config: EnvConfig, scenario: Scenarios, instance: Instances) -> tuple[Source, ...]:
    """Return the sources of other scenarios or instances, with the modes and the reward of `config`."""
    return make_sources(
        scenario,
        instance,
        parameters={},
        payments=config.payments,
        action_mode=config.action_mode,
        reward=config.reward,
        env_id=config.env_id,
        history_features=config.history_features,
        observation_mode=config.observation_mode,
    )


def read_request(options: Any, config: EnvConfig, also_known: Sequence[str] = ()) -> ResetRequest:
    """Check `reset`'s options for an env with these settings. `also_known` names options that the caller handles."""
    if options is None:
        return NO_REQUEST
    known_options = ("instance", "scenario", *also_known, *_IGNORED_OPTIONS)
    checks.record("reset options", options, required=(), optional=known_options)

    sources = None
    if options.get("scenario") is not None:
        unpadded = _sources_with_same_options(config, options["scenario"], None)
        sources = _padded_sources(unpadded, _size_of_spaces(config))

    instance = None
    if options.get("instance") is not None:
        instance = get_instance(options["instance"])
        # This raises for an instance that does not fit, before the reset has reseeded the env.
        replay_source(instance, sources[0].config if sources else config)
    return ResetRequest(sources, instance)


def replay_source(instance: Instance, config: EnvConfig) -> Source:
    """Return the source of one episode of `instance`, in an env with these settings."""
    fits = (
        len(instance.terms) <= config.slots
        and instance.horizon <= config.horizon
        and instance.history_length == config.history
    )
    is_stepwise = config.env_id != ENV_ID
    # A stepwise env's spaces hold any instance, so one that does not suit the settings gets settings of its own.
    if is_stepwise and not (fits and instance.forecast in (None, config.forecast)):
        return _sources_with_same_options(config, None, instance)[0]

    config.check_fits(instance)
    return Source(config, instance)

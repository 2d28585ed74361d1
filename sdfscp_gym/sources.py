"""Where an env's episodes come from: scenarios to draw from or instances to replay, chosen among at each reset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.config import ENV_ID, EnvConfig, configure
from sdfscp_gym.errors import InputError, UnknownKeywordError
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance, InstanceLike, get_instance
from sdfscp_gym.model.scenario import PARAMETERS, ScenarioLike, get_scenario

Scenarios = ScenarioLike | Sequence[ScenarioLike] | None
Instances = InstanceLike | Sequence[InstanceLike] | None

MAX_SOURCES = 100_000
# Minari passes this option of its own on to the env.
_IGNORED_OPTIONS = ("minari_autoseed",)


@dataclass(frozen=True, eq=False)
class Source:
    """The settings under which an episode is played, and the instance to replay unless the scenario draws one."""

    config: EnvConfig
    instance: Instance | None

    @property
    def revises_forecast(self) -> bool:
        """Whether the forecast of cash follows the episode's past."""
        if self.instance is not None:
            return self.instance.sales is not None
        return self.config.scenario is not None and self.config.scenario.revises_forecast


@dataclass(frozen=True)
class ResetRequest:
    """What `reset`'s options ask for: other sources from now on, and an instance for this one episode."""

    sources: tuple[Source, ...] | None = None
    instance: Instance | None = None


NO_REQUEST = ResetRequest()


def _listed(name: str, given: Any) -> Sequence[Any]:
    if not isinstance(given, list | tuple):
        return [given]
    if not checks.sequence(name, given, MAX_SOURCES):
        raise InputError(f"{name} is an empty list. Give at least one, or leave it out.")
    return given


def make_sources(
    scenario: Scenarios,
    instance: Instances,
    parameters: Mapping[str, Any],
    *,
    payments: str,
    action_mode: str,
    reward: str,
    env_id: str,
) -> tuple[Source, ...]:
    """The sources that an env's arguments describe. `parameters` change every scenario."""
    scenarios, instances = _listed("scenario", scenario), _listed("instance", instance)
    if len(scenarios) > 1 and instance is not None:
        raise InputError("an instance is replayed under one scenario's forecast. Give one scenario, or none.")
    for name in parameters:
        try:
            checks.choice("scenario parameter", name, PARAMETERS)
        except InputError as error:
            raise UnknownKeywordError(f"the env got an unexpected keyword argument {name!r}: {error}") from None
    if parameters:
        scenarios = [get_scenario("paper" if each is None else each).replace(**parameters) for each in scenarios]
        if scenario is None and instance is not None:
            raise InputError(
                f"{next(iter(parameters))} is a scenario's parameter, and cannot change an instance. Leave it out."
            )
    configured = [configure(one, other, payments, action_mode, reward) for one in scenarios for other in instances]
    sources = [Source(replace(config, env_id=env_id), replayed) for config, replayed in configured]
    return _in_spaces(sources, max(each.config.slots for each in sources), max(each.config.horizon for each in sources))


def _in_spaces(sources: Sequence[Source], slots: int, horizon: int) -> tuple[Source, ...]:
    """The sources, padded to the size of the spaces. The stepwise envs' spaces have no size."""

    def padded(config: EnvConfig) -> EnvConfig:
        if config.env_id != ENV_ID or (config.slots, config.horizon) == (slots, horizon):
            return config
        if config.slots > slots or config.horizon > horizon:
            raise InputError(
                f"the scenario has {config.slots} invoices and {config.horizon} periods, but the env's spaces hold "
                f"{slots} and {horizon}. Make the env with the largest scenario, or with a list of them all."
            )
        forecast, zeros = config.forecast, (0.0,) * (horizon - config.horizon)
        longer = Forecast(forecast.unit, forecast.expected_inflow + zeros, forecast.expected_invoices + zeros)
        return replace(config, slots=slots, forecast=longer)

    return tuple(Source(padded(each.config), each.instance) for each in sources)


def _like(config: EnvConfig, scenario: Scenarios, instance: Instances) -> tuple[Source, ...]:
    modes = {name: getattr(config, name) for name in ("payments", "action_mode", "reward", "env_id")}
    return make_sources(scenario, instance, {}, **modes)


def read_request(options: Any, config: EnvConfig, also_known: Sequence[str] = ()) -> ResetRequest:
    """Check `reset`'s options for an env with these settings."""
    if options is None:
        return NO_REQUEST
    checks.record("reset options", options, (), ("instance", "scenario", *also_known, *_IGNORED_OPTIONS))
    scenario, instance = options.get("scenario"), options.get("instance")
    sources = None if scenario is None else _in_spaces(_like(config, scenario, None), config.slots, config.horizon)
    request = ResetRequest(sources, None if instance is None else get_instance(instance))
    if request.instance is not None:  # refuse one that does not fit before the env is seeded
        replaying(request.instance, sources[0].config if sources else config)
    return request


def replaying(instance: Instance, config: EnvConfig) -> Source:
    """The source of one episode of `instance`, in an env with these settings."""
    fits = len(instance.terms) <= config.slots and instance.horizon <= config.horizon
    if config.env_id != ENV_ID and not (fits and instance.forecast in (None, config.forecast)):
        return _like(config, None, instance)[0]
    config.check_fits(instance)
    return Source(config, instance)

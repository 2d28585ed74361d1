"""The options that every form of the environment takes, checked in one place."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.scenario import Scenario, ScenarioLike, get_scenario

PAYMENTS = ("partial", "whole")
ACTION_MODES = ("allocation", "priority")
REWARDS = ("payment", "regret")

InstanceLike = Instance | Mapping[str, Any] | PathLike


def get_instance(instance: InstanceLike) -> Instance:
    """The instance that a dict or a JSON path stands for."""
    if isinstance(instance, Instance):
        return instance
    return Instance.load(instance) if isinstance(instance, str | os.PathLike) else Instance.from_dict(instance)


@dataclass(frozen=True)
class EnvConfig:
    """An env's public settings. Agents may read all of it: it says nothing of an episode's draw."""

    scenario: Scenario | None
    forecast: Forecast
    slots: int
    payments: str
    action_mode: str
    reward: str
    #: False for a lone instance that carries none. `forecast` is then zero because nothing is known.
    has_forecast: bool = True

    @property
    def horizon(self) -> int:
        return len(self.forecast.expected_inflow)

    def check_fits(self, instance: Instance) -> None:
        remedy = "Make an env for it with gym.make('SDFSCP-v0', instance=instance)."
        if len(instance.terms) > self.slots:
            raise InputError(
                f"instance has {len(instance.terms)} invoices, but the env has {self.slots} slots. {remedy}"
            )
        if instance.horizon > self.horizon:
            raise InputError(f"instance has a horizon of {instance.horizon}, past the env's {self.horizon}. {remedy}")
        instance.check_range(self.forecast.unit)


def configure(
    scenario: ScenarioLike | None, instance: InstanceLike | None, payments: str, action_mode: str, reward: str
) -> tuple[EnvConfig, Instance | None]:
    """The checked settings, and the instance to replay at every reset, if there is one."""
    modes = (
        checks.choice("payments", payments, PAYMENTS),
        checks.choice("action_mode", action_mode, ACTION_MODES),
        checks.choice("reward", reward, REWARDS),
    )
    replayed = None if instance is None else get_instance(instance)
    if replayed is not None and scenario is None:
        slots, has_forecast = max(len(replayed.terms), 1), replayed.forecast is not None
        return EnvConfig(None, replayed.forecast_or_default(), slots, *modes, has_forecast), replayed
    drawn = get_scenario("paper" if scenario is None else scenario)
    config = EnvConfig(drawn, drawn.forecast, max(drawn.invoices, 1), *modes)
    if replayed is not None:
        config.check_fits(replayed)
    return config, replayed


def config_of(env: Any) -> EnvConfig:
    """The settings of an SDFSCP env, through any Gymnasium or SB3 wrapper, single or vectorised."""
    if isinstance(env, EnvConfig):
        return env
    inner = getattr(env, "unwrapped", env)
    config = getattr(inner, "config", None)
    if config is None and hasattr(inner, "get_attr"):
        config = inner.get_attr("config")[0]
    if not isinstance(config, EnvConfig):
        raise InputError(f"env must be an SDFSCP environment, such as gym.make('SDFSCP-v0'), not {type(env).__name__}")
    return config

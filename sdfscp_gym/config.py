"""The options that every form of the environment takes, checked in one place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated, argument
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance, InstanceLike, get_instance
from sdfscp_gym.model.scenario import Scenario, ScenarioLike, get_scenario
from sdfscp_gym.rewards import REWARDS

PAYMENTS = ("partial", "whole")
ACTION_MODES = ("allocation", "priority")
OBSERVATION_MODES = ("dict", "flat")
#: The envs' default rewards. With `scenario="random"`, a reward that is left at its default becomes `relative`.
PAYMENT_REWARD = Unstated("payment")
HINDSIGHT_REWARD = Unstated("hindsight")
INFO_MODES = ("classic", "uniform")
#: The env that decides a whole period in one step.
ENV_ID = "SDFSCP-v0"
#: The two stepwise envs, which offer one invoice at a time.
DISCRETE_ID = "SDFSCP-Discrete-v0"
CONTINUOUS_ID = "SDFSCP-Continuous-v0"
ENV_IDS = (ENV_ID, DISCRETE_ID, CONTINUOUS_ID)


@dataclass(frozen=True)
class EnvConfig:
    """An env's public settings, found at `env.unwrapped.config`. They say nothing of an episode's draw.

    Args:
        scenario: the distribution of the episodes, or None if one instance is replayed alone.
        forecast: the expected cash and invoices, and the unit of money in observations.
        slots: the length of an action, and the most invoices that an episode can have.
        payments: `partial` or `whole`.
        action_mode: `allocation` or `priority`.
        reward: the name of the reward.
        has_forecast: False for a lone instance that carries none, and no history. Nothing is then known.
        env_id: which of the three envs this is.
        history: how many past inflows are shown, or 0. With a history, `scenario` does not tell how cash is drawn.
        history_slots: the length of `past_inflows`, which is the longest history among the env's scenarios.
        history_features: whether a stepwise env adds the features of the history to its observations.
        observation_mode: whether `SDFSCP-v0` gives its observation as a `dict` or as one `flat` array.
    """

    scenario: Scenario | None
    forecast: Forecast
    slots: int
    payments: str
    action_mode: str
    reward: str
    has_forecast: bool = True
    env_id: str = ENV_ID
    history: int = 0
    history_slots: int = 0
    history_features: bool = False
    observation_mode: str = "dict"

    @property
    def horizon(self) -> int:
        """The most periods that an episode can have."""
        return len(self.forecast.expected_inflow)

    def check_fits(self, instance: Instance) -> None:
        """Raise `InputError` unless an env with these settings can replay `instance`."""
        remedy = "Make an env for it with gym.make('SDFSCP-v0', instance=instance)."
        if len(instance.terms) > self.slots:
            raise InputError(
                f"instance has {len(instance.terms)} invoices, but the env has {self.slots} slots. {remedy}"
            )
        if instance.horizon > self.horizon:
            raise InputError(f"instance has a horizon of {instance.horizon}, past the env's {self.horizon}. {remedy}")
        if instance.history_length != self.history:
            raise InputError(
                f"instance has {instance.history_length} periods of history, but the env shows {self.history}. {remedy}"
            )
        instance.check_range(self.forecast.unit)


@dataclass(frozen=True, eq=False)
class Source:
    """Where episodes come from: an instance to replay, or else a scenario to draw from.

    A policy may see only `config`, because the other fields can reveal the future.
    """

    config: EnvConfig
    instance: Instance | None
    scenario: Scenario | None = None
    #: If each episode draws a random scenario, the parameters to change in it. `scenario` is then the largest.
    random_changes: Mapping[str, Any] | None = None
    #: A cache of what `always-pay` typically loses here. It is a list of at most one number, as the class is frozen.
    always_pay_loss: list[float] = field(default_factory=list, init=False)

    @property
    def revises_forecast(self) -> bool:
        """Whether the forecast of cash follows the episode's past."""
        if self.random_changes is not None:
            return True
        if self.instance is not None:
            return self.instance.sales is not None or self.instance.history is not None
        return self.scenario is not None and self.scenario.revises_forecast


def configure(
    scenario: ScenarioLike | None, instance: InstanceLike | None, payments: str, action_mode: str, reward: str
) -> Source:
    """Check an env's options, and return the source of its episodes. With neither argument, the scenario is `paper`."""
    checks.choice(argument("payments"), payments, PAYMENTS)
    checks.choice(argument("action_mode"), action_mode, ACTION_MODES)
    checks.choice(argument("reward"), reward, REWARDS)
    replayed = None if instance is None else get_instance(instance)

    if replayed is not None and scenario is None:
        config = EnvConfig(
            scenario=None,
            forecast=replayed.forecast_or_default(),
            slots=max(len(replayed.terms), 1),
            payments=payments,
            action_mode=action_mode,
            reward=reward,
            has_forecast=replayed.forecast is not None or replayed.history_length > 0,
            history=replayed.history_length,
            history_slots=replayed.history_length,
        )
        return Source(config, replayed)

    true_scenario = get_scenario("paper" if scenario is None else scenario)
    history = true_scenario.history or 0
    config = EnvConfig(
        scenario=true_scenario.public,
        forecast=true_scenario.public.forecast,
        slots=max(true_scenario.invoices, 1),
        payments=payments,
        action_mode=action_mode,
        reward=reward,
        history=history,
        history_slots=history,
    )
    if replayed is not None:
        config.check_fits(replayed)
    return Source(config, replayed, true_scenario)


def config_of(env: Any) -> EnvConfig:
    """Return the settings of an SDFSCP env, through any Gymnasium or SB3 wrapper, single or vectorised."""
    if isinstance(env, EnvConfig):
        return env
    inner = getattr(env, "unwrapped", env)
    config = getattr(inner, "config", None)
    if config is None and hasattr(inner, "get_attr"):
        config = inner.get_attr("config")[0]
    if not isinstance(config, EnvConfig):
        raise InputError(f"env must be an SDFSCP environment, such as gym.make('SDFSCP-v0'), not {type(env).__name__}")
    return config


def layers_of(env: Any) -> Iterator[Any]:
    """Yield an env's Gymnasium or SB3 wrappers, outermost first, and then the env inside them.

    It does not go into a vector env that holds a list of separate envs.
    """
    while env is not None:
        yield env
        # A wrapper may forward unknown attributes inwards, so only its own are read.
        attributes = getattr(env, "__dict__", {})
        env = attributes.get("venv", attributes.get("env"))


def has_many_scenarios(env: Any) -> bool:
    """Whether an SDFSCP env chooses among several scenarios at each reset."""
    inner = getattr(env, "unwrapped", env)
    # The Stable-Baselines3 adapter keeps the Gymnasium vector env as `native`.
    native = getattr(inner, "native", inner)
    batch = getattr(native, "batch", None)
    return batch is not None and batch.has_many_scenarios()

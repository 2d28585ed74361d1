"""What a comparison plays."""

from dataclasses import dataclass
from typing import Any

from sdfscp_baselines.bounds.hindsight import check_bound_size
from sdfscp_gym import Instance, Scenario, SDFSCPContinuousEnv, SDFSCPDiscreteEnv, SDFSCPEnv
from sdfscp_gym.config import DISCRETE_ID, ENV_ID, configure
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.sources import Instances, PaddedInstance, Size, as_list, largest_size


@dataclass(frozen=True)
class Problem:
    """A scenario's draws, or one instance."""

    scenario: Scenario | None
    instance: Instance | None
    payments: str
    #: For an instance that is played among larger ones, the size to which its spaces are padded.
    padded_to: Size | None = None

    @property
    def horizon(self) -> int:
        """The number of periods in an episode."""
        played = self.instance or self.scenario
        assert played is not None
        return played.horizon

    @property
    def slots(self) -> int:
        """The number of invoices that an episode has room for, before any padding."""
        if self.scenario is not None:
            return max(self.scenario.invoices, 1)
        assert self.instance is not None
        return max(len(self.instance.terms), 1)

    @property
    def history(self) -> int:
        """The number of past inflows that a policy is shown."""
        if self.scenario is not None:
            return self.scenario.history or 0
        return 0 if self.instance is None else self.instance.history_length

    @property
    def public_scenario(self) -> Scenario | None:
        """The public scenario, which leaves out whatever a policy must not know."""
        return None if self.scenario is None else self.scenario.public

    def env_options(self, action_mode: str = "allocation") -> dict[str, Any]:
        """The arguments of `SDFSCP-v0`."""
        return self._options() | {"action_mode": action_mode}

    def _options(self) -> dict[str, Any]:
        instance: Any = self.instance
        if self.padded_to is not None:
            instance = PaddedInstance(instance, self.padded_to)
        return {"scenario": self.scenario, "instance": instance, "payments": self.payments}

    def env(
        self, env_id: str, action_mode: str, history_features: bool = False
    ) -> SDFSCPEnv | SDFSCPDiscreteEnv | SDFSCPContinuousEnv:
        """An env to play in. Its reward is never `hindsight`, so no wrapper can pass the future on to a policy."""
        if env_id == ENV_ID:
            return SDFSCPEnv(reward="payment", **self.env_options(action_mode))
        stepwise = SDFSCPDiscreteEnv if env_id == DISCRETE_ID else SDFSCPContinuousEnv
        return stepwise(reward="payment", history_features=history_features, **self._options())

    def draw(self, seed: int) -> Instance:
        """The instance that `env.reset(seed=seed)` plays."""
        if self.instance is not None:
            return self.instance
        assert self.scenario is not None
        return self.scenario.sample(seed)


def problems_of(scenario: ScenarioLike | None, instances: Instances, payments: str) -> list[Problem]:
    """The problem of a scenario's draws, or one for each instance. Each is checked, and fits the hindsight bound.

    Instances of several sizes are padded to the largest, as in an env that is given the same list.
    """
    sources = [
        configure(scenario, instance, payments, "allocation", "payment") for instance in as_list("instance", instances)
    ]
    sizes = {largest_size([source]) for source in sources}
    padded_to = largest_size(sources) if len(sizes) > 1 else None

    problems = [Problem(source.scenario, source.instance, payments, padded_to) for source in sources]
    for problem in problems:
        check_bound_size(problem.slots, problem.horizon)
    return problems

"""What a comparison plays."""

from dataclasses import dataclass
from typing import Any

from sdfscp_gym import Instance, Scenario, SDFSCPContinuousEnv, SDFSCPDiscreteEnv, SDFSCPEnv
from sdfscp_gym.config import DISCRETE_ID, ENV_ID


@dataclass(frozen=True)
class Problem:
    """A scenario's draws, or one instance."""

    scenario: Scenario | None
    instance: Instance | None
    payments: str

    @property
    def horizon(self) -> int:
        """The number of periods in an episode."""
        played = self.instance or self.scenario
        assert played is not None
        return played.horizon

    @property
    def history(self) -> int:
        """The number of past inflows that a policy is shown."""
        if self.scenario is not None:
            return self.scenario.history or 0
        return 0 if self.instance is None else self.instance.history_length

    @property
    def told(self) -> Scenario | None:
        """The scenario as a policy is told it."""
        return None if self.scenario is None else self.scenario.public

    def env_options(self, action_mode: str = "allocation") -> dict[str, Any]:
        """The arguments of `SDFSCP-v0`."""
        return vars(self) | {"action_mode": action_mode}

    def env(
        self, env_id: str, action_mode: str, history_features: bool = False
    ) -> SDFSCPEnv | SDFSCPDiscreteEnv | SDFSCPContinuousEnv:
        """An env to play in. Its reward is never `hindsight`, so no wrapper can pass the future on to a policy."""
        if env_id == ENV_ID:
            return SDFSCPEnv(reward="payment", **self.env_options(action_mode))
        stepwise = SDFSCPDiscreteEnv if env_id == DISCRETE_ID else SDFSCPContinuousEnv
        return stepwise(reward="payment", history_features=history_features, **vars(self))

    def draw(self, seed: int) -> Instance:
        """The instance that `env.reset(seed=seed)` plays."""
        if self.instance is not None:
            return self.instance
        assert self.scenario is not None
        return self.scenario.sample(seed)

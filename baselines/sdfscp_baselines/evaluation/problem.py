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

    def env_options(self, action_mode: str = "allocation") -> dict[str, Any]:
        """The arguments of `SDFSCP-v0`."""
        return vars(self) | {"action_mode": action_mode}

    def env(self, env_id: str, action_mode: str) -> SDFSCPEnv | SDFSCPDiscreteEnv | SDFSCPContinuousEnv:
        """An env to play in. Its reward is never `hindsight`, so no wrapper can pass the future on to a policy."""
        if env_id == ENV_ID:
            return SDFSCPEnv(reward="payment", **self.env_options(action_mode))
        return (SDFSCPDiscreteEnv if env_id == DISCRETE_ID else SDFSCPContinuousEnv)(reward="payment", **vars(self))

    def draw(self, seed: int) -> Instance:
        """The instance that `env.reset(seed=seed)` plays."""
        if self.instance is not None:
            return self.instance
        assert self.scenario is not None
        return self.scenario.sample(seed)

"""The native vector envs that offer one invoice at a time."""

from typing import Any, ClassVar

from gymnasium.vector import AutoresetMode

from sdfscp_gym.base.vector import BatchedVectorEnv
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID, HINDSIGHT_REWARD
from sdfscp_gym.sources import Instances, Scenarios, make_sources
from sdfscp_gym.stepwise.batch import OfferBatch


class StepwiseVectorEnv(BatchedVectorEnv):
    """The base of the two stepwise vector envs. A subclass sets `_env_id`, which decides the action space.

    It takes the single env's arguments, and those that `SDFSCPVectorEnv` adds.
    """

    _env_id: ClassVar[str]

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenarios = None,
        *,
        instance: Instances = None,
        payments: str = "partial",
        reward: str = HINDSIGHT_REWARD,
        history_features: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        sources = make_sources(
            scenario,
            instance,
            parameters,
            payments=payments,
            action_mode="allocation",
            reward=reward,
            env_id=self._env_id,
            history_features=history_features,
        )
        super().__init__(
            OfferBatch(sources, num_envs, threads),
            uniform_info=True,
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
            render_mode=render_mode,
        )


class DiscreteVectorEnv(StepwiseVectorEnv):
    """The vector env of `gym.make_vec("SDFSCP-Discrete-v0")`."""

    _env_id = DISCRETE_ID


class ContinuousVectorEnv(StepwiseVectorEnv):
    """The vector env of `gym.make_vec("SDFSCP-Continuous-v0")`."""

    _env_id = CONTINUOUS_ID

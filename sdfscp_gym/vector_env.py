"""The native vector env of `SDFSCP-v0`."""

from typing import Any

from gymnasium.vector import AutoresetMode

from sdfscp_gym.base.vector import BatchedVectorEnv
from sdfscp_gym.common import checks
from sdfscp_gym.config import ENV_ID, INFO_MODES, PAYMENT_REWARD
from sdfscp_gym.engine.period_batch import PeriodBatch
from sdfscp_gym.sources import Instances, Scenarios, make_sources


class SDFSCPVectorEnv(BatchedVectorEnv):
    """`num_envs` episodes stepped by one kernel call, equal to a `SyncVectorEnv` over `SDFSCPEnv`.

    Args:
        num_envs: the number of episodes that are played side by side.
        scenario: a name, a `Scenario`, its dict or a TOML path; `paper` by default. From a list, each episode
            takes one at random. With `random`, each draws a new scenario.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset; or a list to choose from.
        payments: `partial` or `whole`.
        action_mode: `allocation` (an entry is the share of a balance to pay) or `priority` (a rank).
        reward: `payment`, `regret`, `hindsight`, or `relative`, which is the default for `random`. The last two know
            the future, so they must never be a policy's input.
        observation_mode: `dict`, or `flat` for one array that equals `gym.spaces.flatten` of the dict.
        info_mode: `classic`, or `uniform` for the same keys on every step and none that the observation has too.
        autoreset_mode: `NextStep`, `SameStep` or `Disabled`, as Gymnasium defines them.
        max_episode_steps: if set, an episode is truncated after this many steps.
        threads: how many threads share a step; by default as many as make it faster.
        render_mode: `ansi` or `rgb_array`.
        parameters: any of `Scenario`'s, such as `tightness=0.9`, to change in the scenario.

    Raises:
        InputError: if an argument is not valid, or over the limits of size.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenarios = None,
        *,
        instance: Instances = None,
        payments: str = "partial",
        action_mode: str = "allocation",
        reward: str = PAYMENT_REWARD,
        observation_mode: str = "dict",
        info_mode: str = "classic",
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
            action_mode=action_mode,
            reward=reward,
            env_id=ENV_ID,
            observation_mode=observation_mode,
        )
        batch = PeriodBatch(sources, num_envs, threads)
        info_mode = checks.choice("info_mode", info_mode, INFO_MODES)
        super().__init__(
            batch,
            uniform_info=info_mode == "uniform",
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
            render_mode=render_mode,
        )

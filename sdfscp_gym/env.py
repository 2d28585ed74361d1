"""`SDFSCP-v0`, in which a step decides a whole period.

This file is the Gymnasium interface. What happens in a period is in `play_period` in `engine/kernel.py`, what a
policy sees is in `engine/observation.py`, and the rewards are listed in `rewards.py`.
"""

from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.base.single import SingleEnv, uniform_info
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.config import ENV_ID, INFO_MODES, PAYMENT_REWARD
from sdfscp_gym.engine.observation import PAST_KEY, DictLayout
from sdfscp_gym.engine.period_batch import PeriodBatch
from sdfscp_gym.engine.state import REWARD_INDEX, TOTAL_PAYMENT_INDEX
from sdfscp_gym.errors import EpisodeOverError
from sdfscp_gym.rendering.frame import snapshot_of
from sdfscp_gym.sources import Instances, Scenarios, make_sources


class SDFSCPEnv(SingleEnv[PeriodBatch]):
    """Each period, choose what to pay on the open invoices, so as to pay the least in all.

    Its default reward ranks policies correctly only with a discount factor of 1 and the full horizon. To train PPO,
    pass `action_mode="priority"` and `reward="relative"`, and use `sdfscp_agents.SetPolicy`.

    Args:
        scenario: a name, a `Scenario`, its dict or a TOML path; `paper` by default. From a list, each episode
            takes one at random. With `random`, each draws a new scenario.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset; or a list to choose from.
        payments: `partial` or `whole`.
        action_mode: `allocation` (an entry is the share of a balance to pay) or `priority` (a rank).
        reward: `payment`, `regret`, `hindsight`, or `relative`, which is the default for `random`. The last two know
            the future, so they must never be a policy's input.
        observation_mode: `dict`, or `flat` for one array that equals `gym.spaces.flatten` of the dict.
        info_mode: `classic`, or `uniform` for the same keys on every step and none that the observation has too.
        render_mode: `ansi`, `rgb_array` or `human`.
        parameters: any of `Scenario`'s, such as `tightness=0.9`, to change in the scenario. With `"random"`, only
            those that fit every draw are accepted.

    Raises:
        InputError: if an argument is not valid, or over the limits of size.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SDFSCP-v0", scenario="small")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation["periods_left"]
        array([51.], dtype=float32)
    """

    def __init__(
        self,
        scenario: Scenarios = None,
        *,
        instance: Instances = None,
        payments: str = "partial",
        action_mode: str = "allocation",
        reward: str = PAYMENT_REWARD,
        observation_mode: str = "dict",
        info_mode: str = "classic",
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
        self._uniform_info = checks.choice("info_mode", info_mode, INFO_MODES) == "uniform"
        super().__init__(PeriodBatch(sources, 1), render_mode)

        # For dict observations, this cuts a buffer into all the keys' arrays in one call.
        layout = self.batch.layout
        self._split_by_key = itemgetter(*layout.blocks.values()) if isinstance(layout, DictLayout) else None

    def step(self, action: NDArray[np.floating]) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Pay as `action` asks, and move one period on.

        Returns the observation, the reward, whether the horizon is reached, False, and the info. An action that is
        not finite or has the wrong shape raises `InputError`, and leaves the episode as it was.
        """
        batch = self.batch
        if batch.periods_left == 0:
            raise EpisodeOverError

        before_step = None if self._viewer is None else snapshot_of(batch, 0)
        buffer = batch.step_single(action)
        observation = self._observation(buffer)
        if before_step is not None:
            self._update_rendering(before_step)

        report = batch.report(0)
        info = self._info(report)
        terminated = batch.periods_left == 0
        if terminated:
            info["total_payment"] = report[TOTAL_PAYMENT_INDEX]
        return observation, report[REWARD_INDEX], terminated, False, info

    def _observation(self, buffer: Floats32) -> Any:
        if self._split_by_key is None:
            # The buffer is already the flat observation, except for any past inflows, which `split` writes in.
            if self.batch.history_slots:
                self.batch.split(buffer)
            return buffer

        # The keys are spelt out, here and in `_classic_info`, because zipping them would cost a tenth of a step each.
        (
            mask,
            balance,
            face,
            discount,
            discount_left,
            due_in,
            penalty,
            cash,
            interest,
            periods_left,
            expected_inflow,
            expected_invoices,
        ) = self._split_by_key(buffer)
        observation = {
            "mask": mask,
            "balance": balance,
            "face": face,
            "discount": discount,
            "discount_left": discount_left,
            "due_in": due_in,
            "penalty": penalty,
            "cash": cash,
            "interest": interest,
            "periods_left": periods_left,
            "expected_inflow": expected_inflow,
            "expected_invoices": expected_invoices,
        }
        if self.batch.history_slots:
            observation[PAST_KEY] = self.batch.past_inflows()[0]
        return observation

    def _info(self, report: tuple[float, ...]) -> dict[str, Any]:
        return uniform_info(report) if self._uniform_info else _classic_info(report)


def _classic_info(report: tuple[float, ...]) -> dict[str, Any]:
    """A report as the default `info`, whose keys are `INFO_KEYS`."""
    paid, discounts_taken, penalties, interest, cash, open_balance, open_penalties, _, _ = report
    return {
        "paid": paid,
        "discounts_taken": discounts_taken,
        "penalties": penalties,
        "interest": interest,
        "cash": cash,
        "open_balance": open_balance,
        "open_penalties": open_penalties,
    }

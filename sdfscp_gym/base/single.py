"""The base of the single envs, each of which is a batch of one."""

import copy
from typing import Any, Generic, Self, TypeVar

import gymnasium as gym
import numpy as np

from sdfscp_gym.base.spec import HasPlainSpec
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32, Indices
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.rendering import RENDER_MODES, Viewer
from sdfscp_gym.rendering.frame import Snapshot, frame_of
from sdfscp_gym.sources import read_request

AnyBatch = TypeVar("AnyBatch", bound=Batch)

_ONLY_ROW = np.zeros(1, np.intp)


class SingleEnv(HasPlainSpec, gym.Env[Any, Any], Generic[AnyBatch]):
    """An env over a batch of one episode. A subclass defines `step`, `_observation` and `_info`."""

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(self, batch: AnyBatch, render_mode: str | None) -> None:
        self._viewer = None if render_mode is None else Viewer(render_mode, self.metadata["render_fps"])
        self._before_step: Snapshot | None = None
        self.render_mode = render_mode
        self.batch = batch
        self.observation_space = batch.observation_space
        self.action_space = batch.action_space

    def _observation(self, buffer: Floats32) -> Any:
        """Turn the batch's buffer into one observation."""
        raise NotImplementedError

    def _info(self, report: tuple[float, ...]) -> dict[str, Any]:
        """Turn the batch's report into the `info` dict."""
        raise NotImplementedError

    @property
    def config(self) -> EnvConfig:
        """The public settings of the episode in play, which any policy may read."""
        return self.batch.config(0)

    @property
    def instance(self) -> Instance:
        """The episode in play, future included. It is for bounds and reports; policies never read it."""
        return self.batch.instance(0)

    @property
    def period(self) -> int:
        """The period that the next step decides, from 0."""
        return int(self.batch.episodes()["period"][0])

    @property
    def open_invoices(self) -> Indices:
        """For each open invoice, oldest first, its index in `instance.invoices`."""
        return self.batch.open_invoices(0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: the same seed gives the same instance in all three envs.
            options: `scenario` changes what this and all later episodes are drawn from. `instance` is replayed for
                this one episode.

        Returns:
            The observation and the info.

        Raises:
            InputError: if the seed or an option is not valid, or does not fit the env's spaces.
        """
        request = read_request(options, self.config)
        super().reset(seed=None if seed is None else checks.seed(seed))

        self.batch.load(_ONLY_ROW, [self.np_random], request)
        observation = self._observation(self.batch.advance())
        self._update_rendering(before_step=None)
        return observation, self._info(self.batch.report(0))

    def fork(self, seed: int | None = None) -> Self:
        """Copy the episode in play, and draw its future afresh. A tree search may step the copy without cheating.

        Args:
            seed: the seed of the new future, and of the copy's later episodes.

        Returns:
            An env with no wrappers, and with the same past and present. Its later inflows and invoices follow the
            scenario's distribution given that past. With a `history`, the inflows follow only what that supports.

        Raises:
            InputError: if no episode has started, or if an instance is replayed with no scenario that fits it.
        """
        # `deepcopy` does not copy an object that is already in its memo.
        shared = [*self.batch.shared_parts(), self._given_spec, self._plain_spec]
        memo = {id(part): part for part in shared}
        forked = copy.deepcopy(self, memo)

        if seed is not None:
            seed = checks.seed(seed)
        forked._np_random, forked._np_random_seed = gym.utils.seeding.np_random(seed)
        # The future comes from a child generator, so that forking with the episode's seed does not draw the real one.
        (future_generator,) = forked.np_random.spawn(1)
        forked.batch.redraw_future(0, future_generator)
        return forked

    def render(self) -> Any:
        """Return the present state as text or as an image, or show it, according to `render_mode`."""
        if self._viewer is None:
            gym.logger.warn("render() does nothing without a render_mode. Pass one to gym.make.")
            return None
        return self._viewer.render(frame_of(self.batch, 0, self._before_step))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()

    def _update_rendering(self, before_step: Snapshot | None) -> None:
        """Keep the state before the step, from which a frame shows what was paid, and redraw any window."""
        self._before_step = before_step
        if self.render_mode == "human":
            self.render()


def uniform_info(report: tuple[float, ...]) -> dict[str, Any]:
    """A report as an `info` with `UNIFORM_INFO_KEYS`, which are spelt out because zipping costs a tenth of a step."""
    paid, discounts_taken, penalties, interest, cash, open_balance, open_penalties, total_payment, _ = report
    return {
        "paid": paid,
        "discounts_taken": discounts_taken,
        "penalties": penalties,
        "interest_earned": interest,
        "cash_on_hand": cash,
        "open_balance": open_balance,
        "open_penalties": open_penalties,
        "total_payment": total_payment,
    }

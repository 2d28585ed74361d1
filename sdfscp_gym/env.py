"""The Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from sdfscp_gym import checks, kernel
from sdfscp_gym.batch import Batch
from sdfscp_gym.config import InstanceLike, configure
from sdfscp_gym.errors import EpisodeOverError
from sdfscp_gym.frame import frame_of
from sdfscp_gym.instance import Instance
from sdfscp_gym.observation import Observation, action_space, key_spans, observation_space
from sdfscp_gym.rendering import RENDER_MODES, Viewer
from sdfscp_gym.scenario import ScenarioLike

_ONLY_ROW = np.zeros(1, np.intp)


class SDFSCPEnv(gym.Env[Observation, NDArray[np.floating]]):
    """Each period, choose what to pay on the open invoices, so as to pay the least in all.

    Args:
        scenario: a name, a `Scenario` or a TOML path; `paper` by default.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset.
        payments: `partial` or `whole`.
        action_mode: `allocation` (an entry is the share of a balance to pay) or `priority` (a rank).
        reward: `payment` or `regret`.
        render_mode: one of `metadata["render_modes"]`.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        instance: InstanceLike | None = None,
        payments: str = "partial",
        action_mode: str = "allocation",
        reward: str = "payment",
        render_mode: str | None = None,
    ) -> None:
        self._viewer = None if render_mode is None else Viewer(render_mode, self.metadata["render_fps"])
        self._book_before: kernel.Floats | None = None
        self.render_mode = render_mode
        self.config, replayed = configure(scenario, instance, payments, action_mode, reward)
        self.batch = Batch(self.config, 1, replayed)
        self.observation_space = observation_space(self.config.slots, self.config.horizon)
        self.action_space = action_space(self.config.slots)
        self._action_shape = (self.config.slots,)
        self._key_spans = key_spans(self.config.slots, self.config.horizon)

    @property
    def instance(self) -> Instance:
        """The episode in play, future included. It is for bounds and reports; policies never read it."""
        return self.batch.instance(0)

    @property
    def period(self) -> int:
        return int(self.batch.state[0, kernel.PERIOD])

    @property
    def open_invoices(self) -> NDArray[np.intp]:
        """For each filled slot, the index of its invoice in `instance.invoices`."""
        return self.batch.open_invoices(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        instance = self.batch.requested_instance(options)
        super().reset(seed=None if seed is None else checks.seed(seed))
        self.batch.begin(_ONLY_ROW, [self.np_random], instance)
        self._note_for_viewer(None)
        info = dict(zip(kernel.INFO_KEYS, self.batch.report[:, 0].tolist(), strict=False))
        return self._split(self.batch.observe()), info

    def step(self, action: NDArray[np.floating]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self.batch.periods_left == 0:
            raise EpisodeOverError
        batch = self.batch
        book_before = None if self._viewer is None else batch.open_book(0)
        buffer = batch.step(batch.checked_actions(action, self._action_shape))
        if book_before is not None:
            self._note_for_viewer(book_before)
        report = batch.report.ravel().tolist()
        info = dict(zip(kernel.INFO_KEYS, report, strict=False))
        terminated = self.batch.periods_left == 0
        if terminated:
            info["total_payment"] = report[kernel.TOTAL_PAYMENT]
        return self._split(buffer), report[kernel.REWARD], terminated, False, info

    def render(self) -> Any:
        if self._viewer is None:
            gym.logger.warn("render() does nothing without a render_mode. Pass one to gym.make.")
            return None
        return self._viewer.render(frame_of(self.batch, 0, self._book_before))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def _note_for_viewer(self, book_before: kernel.Floats | None) -> None:
        self._book_before = book_before
        if self.render_mode == "human":
            self.render()

    def _split(self, buffer: NDArray[np.float32]) -> Observation:
        return {key: buffer[span] for key, span in self._key_spans}

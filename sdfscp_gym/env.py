"""The Gymnasium environment: a batch of one."""

from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Indices
from sdfscp_gym.config import configure
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.engine.state import Book
from sdfscp_gym.errors import EpisodeOverError
from sdfscp_gym.model.instance import Instance, InstanceLike
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.rendering import RENDER_MODES, Viewer
from sdfscp_gym.rendering.frame import frame_of

_ONLY_ROW = np.zeros(1, np.intp)


class SDFSCPEnv(gym.Env[Any, Any]):
    """Each period, choose what to pay on the open invoices, so as to pay the least in all.

    Args:
        scenario: a name, a `Scenario` or a TOML path; `paper` by default.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset.
        payments: `partial` or `whole`.
        action_mode: `allocation` (an entry is the share of a balance to pay) or `priority` (a rank).
        reward: `payment` or `regret`.
        render_mode: `ansi`, `rgb_array` or `human`.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> env = gym.make("SDFSCP-v0", scenario="small")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation["periods_left"]
        array([51.], dtype=float32)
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
        self._book_before: Book | None = None
        self.render_mode = render_mode
        self.config, replayed = configure(scenario, instance, payments, action_mode, reward)
        self.batch = Batch(self.config, 1, replayed)
        self.observation_space = observation_space(self.config.slots, self.config.horizon)
        self.action_space = action_space(self.config.slots)
        self._slice_keys = itemgetter(*self.batch.layout.spans)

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
        """For each filled slot, the index of its invoice in `instance.invoices`."""
        return self.batch.open_invoices(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the episode of `seed`, or the one in `options["instance"]`. Returns the observation and the info."""
        instance = self.batch.requested_instance(options)
        super().reset(seed=None if seed is None else checks.seed(seed))
        self.batch.begin(_ONLY_ROW, [self.np_random], instance)
        self._note_for_viewer(None)
        return self._split(self.batch.observe()), _info(self.batch.report(0))

    def step(self, action: NDArray[np.floating]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Pay as `action` asks, and move one period on.

        Returns the observation, the reward, whether the horizon is reached, False, and the info. An action that is
        not finite or has the wrong shape raises `InputError`, and leaves the episode as it was.
        """
        batch = self.batch
        if batch.periods_left == 0:
            raise EpisodeOverError
        book_before = None if self._viewer is None else batch.open_book(0)
        observation = self._split(batch.step(action, single=True))
        if book_before is not None:
            self._note_for_viewer(book_before)
        report = batch.report(0)
        info, (total_payment, reward) = _info(report), report[-2:]
        terminated = batch.periods_left == 0
        if terminated:
            info["total_payment"] = total_payment
        return observation, reward, terminated, False, info

    def render(self) -> Any:
        """Return the present state as text or as an image, or show it, according to `render_mode`."""
        if self._viewer is None:
            gym.logger.warn("render() does nothing without a render_mode. Pass one to gym.make.")
            return None
        return self._viewer.render(frame_of(self.batch, 0, self._book_before))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()

    def _note_for_viewer(self, book_before: Book | None) -> None:
        self._book_before = book_before
        if self.render_mode == "human":
            self.render()

    def _split(self, buffer: NDArray[np.float32]) -> Observation:
        mask, balance, face, discount, discount_left, due_in, penalty, cash, interest, left, inflow, invoices = (
            self._slice_keys(buffer)
        )
        # Spelt out, here and in `_info`, because zipping the keys would cost a tenth of a step each.
        return {
            "mask": mask,
            "balance": balance,
            "face": face,
            "discount": discount,
            "discount_left": discount_left,
            "due_in": due_in,
            "penalty": penalty,
            "cash": cash,
            "interest": interest,
            "periods_left": left,
            "expected_inflow": inflow,
            "expected_invoices": invoices,
        }


def _info(report: tuple[float, ...]) -> dict[str, Any]:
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

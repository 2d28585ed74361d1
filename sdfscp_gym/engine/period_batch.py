"""The batch behind `SDFSCP-v0`, in which a step is a whole period."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Indices
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.hindsight import charge_rows
from sdfscp_gym.engine.observation import ACTION_MODE_NOTE, DictLayout, FlatLayout, Observation, action_space
from sdfscp_gym.engine.stepping import Actions, Workspace, first_bad_row, play_periods
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.history import pasts_shown
from sdfscp_gym.sources import NO_REQUEST, ResetRequest

_FLOAT32 = np.dtype(np.float32)
_NO_ACTIONS = np.empty((0, 0), np.float32)


class PeriodBatch(Batch):
    """An action has an entry for each slot."""

    #: Steps until the next episode ends. It is at most 0 while some episode is over.
    periods_left = 0
    _loaded = False

    def _allocate(self, slots: int, horizon: int) -> None:
        super()._allocate(slots, horizon)
        #: The length of `past_inflows`, or 0 if observations have no such key.
        self.history_slots = self.config(0).history_slots
        # Each row's series in its unit, with period 0 in the same column for all.
        self._series = np.zeros((self.size, self.history_slots + horizon if self.history_slots else 0), np.float32)
        self._histories = np.zeros((self.size, 1), np.int64)
        layout = FlatLayout if self.config(0).observation_mode == "flat" else DictLayout
        self.layout: DictLayout | FlatLayout = layout(self.size, slots, horizon, self.history_slots)
        self.observation_space = self.layout.space
        self.action_space = action_space(slots, self.config(0).action_mode)
        # As with the payment mode, both spaces note it, because a wrapper seldom replaces both.
        setattr(self.observation_space, ACTION_MODE_NOTE, self.config(0).action_mode)
        self._workspaces: list[Workspace] = [
            (tuple(self._arrays), tuple(self._modes), claims, self.layout.starts) for claims in self._claims
        ]

    def load(
        self, rows: Indices, generators: Sequence[np.random.Generator], request: ResetRequest = NO_REQUEST
    ) -> None:
        super().load(rows, generators, request)
        self._loaded = True
        if self.history_slots:
            self._histories[rows, 0] = [self.config(row).history for row in rows.tolist()]

    def _keep_history(self, rows: Indices, series: Floats, history: int) -> None:
        first = self.history_slots - history
        self._series[rows, first : first + series.shape[1]] = series

    def past_inflows(self) -> Floats32:
        """As (row, periods back): each row's latest inflows, and zeros beyond its own history."""
        pasts = pasts_shown(self._series, self.history_slots)[self._latest_periods()]
        return np.where(np.arange(self.history_slots) < self._histories, pasts, np.float32(0))

    def checked_actions(self, actions: Any) -> Actions:
        rows = _as_floats(actions, (self.size, self._slots))
        if (bad_row := first_bad_row(self._arrays.episodes, rows)) >= 0:
            raise _not_finite(rows[bad_row], f"{bad_row}, ")
        return rows

    def advance(self, actions: Actions | None = None) -> Floats32:
        buffer = np.empty(self.layout.size, _FLOAT32)
        self._on_threads(self._advance_rows, _NO_ACTIONS if actions is None else actions, buffer)
        if self._loaded:
            episodes = self._arrays.episodes
            self.periods_left = int((episodes["horizon"] - episodes["period"]).min())
            self._loaded = False
        elif actions is not None:
            self.periods_left -= 1
        self.may_have_finished = self.periods_left <= 0
        return buffer

    def _advance_rows(self, actions: Actions, buffer: Floats32, thread: int, first: int, stop: int) -> None:
        play_periods(self._workspaces[thread], actions, buffer, first, stop)
        if self._hindsight:
            self._charge(thread, first, stop)

    def _charge(self, thread: int, first: int, stop: int) -> None:
        charge_rows(tuple(self._arrays), tuple(self._valuation), self._scratch[thread], first, stop)

    def step_alone(self, action: Any) -> Floats32:
        """`checked_actions` and `advance` for a batch of one, in as few calls as can be."""
        action = _as_floats(action, (self._slots,))
        buffer = np.empty(self.layout.size, _FLOAT32)
        if play_periods(self._workspaces[0], action[None], buffer, 0, 1) >= 0:
            raise _not_finite(action)
        if self._hindsight:
            self._charge(0, 0, 1)
        self.periods_left -= 1
        return buffer

    def split(self, buffer: Floats32) -> Observation | Floats32:
        return self.layout.split(buffer, self.past_inflows() if self.history_slots else None)


def _as_floats(actions: Any, shape: tuple[int, ...]) -> Actions:
    if type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.shape == shape and actions.flags.carray:
        return actions
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"action is ragged. Give an array of shape {shape}, one entry a slot.") from None
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise InputError(
            f"action must be numbers of shape {shape}, one entry a slot, not {array.dtype} of shape {array.shape}"
        )
    return array.astype(_FLOAT32 if array.dtype == _FLOAT32 else np.float64, order="C")


def _not_finite(action: Actions, row: str = "") -> InputError:
    slot = np.flatnonzero(~np.isfinite(action))[0]
    return InputError(f"action[{row}{slot}] is {action[slot]}. Every entry must be finite, in [-1, 1].")

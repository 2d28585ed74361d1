"""The batch behind `SDFSCP-v0`, in which a step is a whole period."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Indices
from sdfscp_gym.engine.batch import NUMERIC_KINDS, Batch
from sdfscp_gym.engine.hindsight import set_hindsight_rewards
from sdfscp_gym.engine.observation import ACTION_MODE_NOTE, DictLayout, FlatLayout, Observation, action_space
from sdfscp_gym.engine.stepping import NO_BAD_ROW, Actions, Workspace, first_bad_row, step_rows
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.history import pasts_shown
from sdfscp_gym.sources import NO_REQUEST, ResetRequest

_FLOAT32 = np.dtype(np.float32)
_NO_ACTIONS = np.empty((0, 0), np.float32)


class PeriodBatch(Batch):
    """A batch in which a step plays one period, and an action has an entry for each slot."""

    #: Steps until the next episode ends. It is at most 0 while some episode is over.
    periods_left = 0
    _loaded_since_last_step = False

    def _allocate(self, slots: int, horizon: int) -> None:
        super()._allocate(slots, horizon)
        config = self.config(0)

        #: The length of `past_inflows`, or 0 if observations have no such key.
        self.history_slots = config.history_slots
        # Each row's past and future inflows in its unit, with period 0 in the same column for every row.
        series_length = self.history_slots + horizon if self.history_slots else 0
        self._inflow_series = np.zeros((self.size, series_length), np.float32)
        self._history_lengths = np.zeros((self.size, 1), np.int64)

        layout_class = FlatLayout if config.observation_mode == "flat" else DictLayout
        self.layout: DictLayout | FlatLayout = layout_class(self.size, slots, horizon, self.history_slots)
        self.observation_space = self.layout.space
        self.action_space = action_space(slots, config.action_mode)
        # Both spaces record the action mode, because a wrapper seldom replaces both.
        setattr(self.observation_space, ACTION_MODE_NOTE, config.action_mode)

        self._workspaces: list[Workspace] = [
            (tuple(self._arrays), tuple(self._modes), claims, self.layout.starts) for claims in self._claims
        ]

    def load(
        self, rows: Indices, generators: Sequence[np.random.Generator], request: ResetRequest = NO_REQUEST
    ) -> None:
        super().load(rows, generators, request)
        self._loaded_since_last_step = True
        if self.history_slots:
            self._history_lengths[rows, 0] = [self.config(row).history for row in rows.tolist()]

    def _store_history(self, rows: Indices, series: Floats, history: int) -> None:
        first = self.history_slots - history
        self._inflow_series[rows, first : first + series.shape[1]] = series

    def past_inflows(self) -> Floats32:
        """Each row's latest inflows as (row, periods back), with zeros beyond the length of the row's history."""
        pasts_by_period = pasts_shown(self._inflow_series, self.history_slots)
        pasts = pasts_by_period[self._latest_periods()]
        is_within_history = np.arange(self.history_slots) < self._history_lengths
        return np.where(is_within_history, pasts, np.float32(0))

    def checked_actions(self, actions: Any) -> Actions:
        actions = _as_floats(actions, (self.size, self._slots))
        bad_row = first_bad_row(self._arrays.episodes, actions)
        if bad_row != NO_BAD_ROW:
            raise _not_finite_error(actions[bad_row], bad_row)
        return actions

    def advance(self, actions: Actions | None = None) -> Floats32:
        buffer = np.empty(self.layout.size, _FLOAT32)
        self._run_on_all_rows(partial(self._advance_rows, _NO_ACTIONS if actions is None else actions, buffer))

        # Only a load can change which episode ends first, so the other steps just count down.
        if self._loaded_since_last_step:
            episodes = self._arrays.episodes
            self.periods_left = int((episodes["horizon"] - episodes["period"]).min())
            self._loaded_since_last_step = False
        elif actions is not None:
            self.periods_left -= 1
        self.may_have_finished = self.periods_left <= 0
        return buffer

    def _advance_rows(self, actions: Actions, buffer: Floats32, thread: int, first: int, stop: int) -> None:
        step_rows(self._workspaces[thread], actions, buffer, first, stop)
        if self._uses_hindsight:
            self._set_hindsight_rewards(thread, first, stop)

    def _set_hindsight_rewards(self, thread: int, first: int, stop: int) -> None:
        set_hindsight_rewards(tuple(self._arrays), tuple(self._valuation), self._solvers[thread], first, stop)

    def step_single(self, action: Any) -> Floats32:
        """Do the work of `checked_actions` and `advance` for a batch of one, in as few calls as possible."""
        action = _as_floats(action, (self._slots,))
        buffer = np.empty(self.layout.size, _FLOAT32)
        bad_row = step_rows(self._workspaces[0], action[None], buffer, 0, 1)
        if bad_row != NO_BAD_ROW:
            raise _not_finite_error(action)
        if self._uses_hindsight:
            self._set_hindsight_rewards(thread=0, first=0, stop=1)
        self.periods_left -= 1
        return buffer

    def split(self, buffer: Floats32) -> Observation | Floats32:
        past_inflows = self.past_inflows() if self.history_slots else None
        return self.layout.split(buffer, past_inflows)


def _as_floats(actions: Any, shape: tuple[int, ...]) -> Actions:
    """Check the actions' shape and type, and return them as a contiguous float32 or float64 array."""
    # Most callers pass exactly what the compiled step takes, which needs no copy.
    if type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.shape == shape and actions.flags.carray:
        return actions

    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"action is ragged. Give an array of shape {shape}, one entry a slot.") from None
    if array.shape != shape or array.dtype.kind not in NUMERIC_KINDS:
        raise InputError(
            f"action must be numbers of shape {shape}, one entry a slot, not {array.dtype} of shape {array.shape}"
        )
    dtype = _FLOAT32 if array.dtype == _FLOAT32 else np.dtype(np.float64)
    return array.astype(dtype, order="C")


def _not_finite_error(action: Actions, row: int | None = None) -> InputError:
    slot = np.flatnonzero(~np.isfinite(action))[0]
    index = f"{slot}" if row is None else f"{row}, {slot}"
    return InputError(f"action[{index}] is {action[slot]}. Every entry must be finite, in [-1, 1].")

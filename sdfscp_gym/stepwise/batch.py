"""The batch behind the stepwise envs, in which a step answers one offer."""

from typing import Any

import numpy as np
from gymnasium import spaces

from sdfscp_gym.common.arrays import Floats, Floats32, Indices
from sdfscp_gym.config import DISCRETE_ID
from sdfscp_gym.engine.batch import Batch, holding
from sdfscp_gym.engine.state import REPORT
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.history import pasts_shown
from sdfscp_gym.stepwise.features import FEATURE_COUNT, FEATURES, HISTORY_FEATURES, describe_history, observation_space
from sdfscp_gym.stepwise.offers import NOTHING, ROUND
from sdfscp_gym.stepwise.stepping import OfferArrays, play_offers, recharge_round

#: A continuous action of this or more pays all that it can. The best payment is nearly always all or nothing, and
#: with a wider range of part payments PPO learnt worse.
FULL_PAYMENT = 0.1
#: The hindsight reward is in units of a typical face divided by this, which makes a mistake cost about 1.
REWARD_SCALE = 30.0
_INTEGERS = {int, np.int64, np.int32}
_FLOAT32 = np.dtype(np.float32)
_NO_ACTIONS = np.empty(0)


def action_space(discrete: bool) -> spaces.Space[Any]:
    """The action space of the discrete env, or of the continuous one."""
    return spaces.Discrete(2) if discrete else spaces.Box(-1, 1, (1,), np.float32)


class OfferBatch(Batch):
    """An action is one number for each row. The arrays grow if a reset asks for a larger problem."""

    def _allocate(self, slots: int, horizon: int) -> None:
        super()._allocate(slots, horizon)
        own = OfferArrays(
            rounds=np.zeros(self.size, ROUND),
            reports=np.zeros(self.size, REPORT),
            keys=np.zeros((self.size, slots), np.int64),
            waits=np.zeros((self.size, slots), np.int64),
            shares=np.zeros((self.size, slots)),
            opening_cash=np.zeros((self.size, horizon)),
        )
        self._own: OfferArrays = holding(own, getattr(self, "_own", None))
        self._step_reports = own.reports
        shared = tuple(self._arrays), tuple(own), tuple(self._valuation), tuple(self._modes)
        self._workspaces = [
            (*shared, claims, scratch) for claims, scratch in zip(self._claims, self._scratch, strict=True)
        ]
        self._finished_by_thread = [0] * self.threads
        self._one_action = np.zeros(1)
        self._discrete = self.config(0).env_id == DISCRETE_ID
        self._describes_history = self.config(0).history_features
        described = np.zeros((self.size, horizon if self._describes_history else 0, len(HISTORY_FEATURES)), _FLOAT32)
        # The history's features as (row, period, feature).
        self._described: list[Floats32] = holding([described], getattr(self, "_described", None))
        self.observation_space = observation_space(self._describes_history)
        self.action_space = action_space(self._discrete)

    def _hindsight_scale(self, unit: float) -> float:
        return REWARD_SCALE / unit

    def _keep_history(self, rows: Indices, series: Floats, history: int) -> None:
        if self._describes_history:
            pasts = pasts_shown(series, history)
            # One row at a time, because all rows' histories in all periods may not fit in memory.
            self._described[0][rows, : pasts.shape[1]] = [describe_history(own) for own in pasts]

    def _with_history(self, buffer: Floats32) -> Floats32:
        return np.hstack([buffer, self._described[0][self._latest_periods()]])

    def checked_actions(self, actions: Any) -> Floats:
        """For each row, the part that is wanted of what can be paid."""
        kind = "0 to pass or 1 to pay" if self._discrete else "a finite number in [-1, 1]"
        try:
            array = np.asarray(actions)
        except ValueError:  # ragged
            array = np.empty(0)
        if array.size != self.size or array.ndim > 2 or array.dtype.kind not in "fiub":
            each = f" for each of {self.size} envs" if self.size > 1 else ""
            raise InputError(f"action must be {kind}{each}, not {array.dtype} of shape {array.shape}")
        values = array.astype(np.float64, order="C").reshape(-1)
        valid = (values == 0) | (values == 1) if self._discrete else np.isfinite(values)
        if not valid.all() and len(bad_rows := np.flatnonzero(~valid & ~self.finished())):
            index = f"[{bad_rows[0]}]" if self.size > 1 else ""
            raise InputError(f"action{index} is {values[bad_rows[0]]:g}. It must be {kind}.")
        return values if self._discrete else np.clip(values, 0.0, FULL_PAYMENT) / FULL_PAYMENT

    def advance(self, actions: Floats | None = None) -> Floats32:
        buffer = np.zeros((self.size, FEATURE_COUNT), np.float32)
        self._on_threads(self._advance_rows, _NO_ACTIONS if actions is None else actions, buffer.view(FEATURES)[:, 0])
        self.may_have_finished = any(self._finished_by_thread)
        return self._with_history(buffer) if self._describes_history else buffer

    def _advance_rows(self, wanted: Floats, observations: Any, thread: int, first: int, stop: int) -> None:
        self._finished_by_thread[thread] = play_offers(self._workspaces[thread], wanted, observations, first, stop)

    def step_alone(self, action: Any) -> Floats32:
        """`checked_actions` and `advance` for a batch of one, with a short cut for the usual types of action."""
        wanted = self._one_action
        if self._discrete and type(action) in _INTEGERS and 0 <= action <= 1:
            wanted[0] = action
        elif not self._discrete and _is_one_float32(action) and -1.0 <= (value := action.item()) <= 1.0:
            wanted[0] = 0.0 if value <= 0.0 else 1.0 if value >= FULL_PAYMENT else value / FULL_PAYMENT
        else:
            wanted = self.checked_actions(action)
        observation = np.zeros(FEATURE_COUNT, _FLOAT32)
        self.may_have_finished = play_offers(self._workspaces[0], wanted, observation.view(FEATURES), 0, 1) > 0
        return self._with_history(observation[None])[0] if self._describes_history else observation

    def split(self, buffer: Floats32) -> Floats32:
        return buffer

    def redraw_future(self, row: int, generator: np.random.Generator) -> None:
        super().redraw_future(row, generator)
        if self._hindsight and not self.finished()[row]:
            recharge_round(self._workspaces[0], row)

    def offered_invoice(self, row: int) -> int | None:
        """The index in the instance of the invoice on offer, if there is one."""
        slot = self._own.rounds["slot"][row]
        return None if slot == NOTHING or self.finished()[row] else int(self.open_invoices(row)[slot])

    def describe_decision(self, row: int) -> str:
        if (index := self.offered_invoice(row)) is None:
            return "nothing on offer"
        offers = self._own.rounds[row]
        book = self.open_book(row)
        balance = book.unpaid[offers["slot"]] * book.price[offers["slot"]]
        return f"on offer: #{index} for {balance:,.2f}\nuncommitted cash: {offers['cash']:,.2f}"

    def opening_cash(self, row: int) -> Floats:
        """The cash at the start of each period that `row` has reached, those with nothing to decide included."""
        episode = self._arrays.episodes[row]
        return self._own.opening_cash[row, : min(episode["period"] + 1, episode["horizon"])].copy()


def _is_one_float32(action: Any) -> bool:
    return type(action) is np.ndarray and action.shape == (1,) and action.dtype is _FLOAT32

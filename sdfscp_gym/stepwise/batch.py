"""The batch behind the stepwise envs, in which a step answers one offer."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from sdfscp_gym.common.arrays import Floats, Floats32, Indices
from sdfscp_gym.config import DISCRETE_ID
from sdfscp_gym.engine.batch import NUMERIC_KINDS, Batch, copy_into_larger
from sdfscp_gym.engine.state import REPORT
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.history import pasts_shown
from sdfscp_gym.stepwise.features import FEATURE_COUNT, FEATURES, HISTORY_FEATURES, describe_history, observation_space
from sdfscp_gym.stepwise.offers import NO_OFFER, ROUND
from sdfscp_gym.stepwise.stepping import OfferArrays, Workspace, reprice_round, step_offers

#: A continuous action of this or more pays all that it can. The best payment is nearly always all or nothing, and
#: with a wider range of part payments PPO learnt worse.
FULL_PAYMENT = 0.1
#: The hindsight reward is in units of a typical face divided by this, which makes a mistake cost about 1.
REWARD_SCALE = 30.0

_INTEGER_TYPES = {int, np.int64, np.int32}
_FLOAT32 = np.dtype(np.float32)
_NO_ACTIONS = np.empty(0)


def action_space(discrete: bool) -> spaces.Space[Any]:
    """The action space of the discrete env, or of the continuous one."""
    return spaces.Discrete(2) if discrete else spaces.Box(-1, 1, (1,), np.float32)


class OfferBatch(Batch):
    """A batch in which a step answers one offer, and an action is one number for each row.

    Its spaces do not depend on the problem's size, so its arrays grow if a reset asks for a larger problem.
    """

    def _allocate(self, slots: int, horizon: int) -> None:
        super()._allocate(slots, horizon)
        config = self.config(0)
        self._discrete = config.env_id == DISCRETE_ID
        self._shows_history = config.history_features
        self.observation_space = observation_space(self._shows_history)
        self.action_space = action_space(self._discrete)

        offer_arrays = OfferArrays(
            rounds=np.zeros(self.size, ROUND),
            step_reports=np.zeros(self.size, REPORT),
            keys=np.zeros((self.size, slots), np.int64),
            waits=np.zeros((self.size, slots), np.int64),
            shares=np.zeros((self.size, slots)),
            opening_cash=np.zeros((self.size, horizon)),
        )
        # The features of the history are computed when an episode is loaded, as (row, period, feature).
        history_periods = horizon if self._shows_history else 0
        history_features = np.zeros((self.size, history_periods, len(HISTORY_FEATURES)), _FLOAT32)

        if hasattr(self, "_offer_arrays"):
            copy_into_larger(offer_arrays, self._offer_arrays)
            copy_into_larger([history_features], [self._history_features])
        self._offer_arrays: OfferArrays = offer_arrays
        self._history_features: Floats32 = history_features
        self._step_reports = offer_arrays.step_reports

        shared = (tuple(self._arrays), tuple(offer_arrays), tuple(self._valuation), tuple(self._modes))
        self._workspaces: list[Workspace] = [
            (*shared, claims, solver) for claims, solver in zip(self._claims, self._solvers, strict=True)
        ]
        self._finished_rows_by_thread = [0] * self.threads
        self._single_fraction = np.zeros(1)

    def _hindsight_scale(self, unit: float) -> float:
        return REWARD_SCALE / unit

    def _store_history(self, rows: Indices, series: Floats, history: int) -> None:
        if self._shows_history:
            pasts = pasts_shown(series, history)
            horizon = pasts.shape[1]
            # The rows are described one at a time, because all rows' histories in all periods may not fit in memory.
            self._history_features[rows, :horizon] = [describe_history(row_pasts) for row_pasts in pasts]

    def _with_history(self, buffer: Floats32) -> Floats32:
        return np.hstack([buffer, self._history_features[self._latest_periods()]])

    def checked_actions(self, actions: Any) -> Floats:
        """Check the actions, and convert each to the fraction to pay of what the cash allows."""
        expected = "0 to pass or 1 to pay" if self._discrete else "a finite number in [-1, 1]"
        try:
            array = np.asarray(actions)
        except ValueError:
            # The actions are ragged. An empty array gets them the error below.
            array = np.empty(0)
        if array.size != self.size or array.ndim > 2 or array.dtype.kind not in NUMERIC_KINDS:
            for_each_env = f" for each of {self.size} envs" if self.size > 1 else ""
            raise InputError(f"action must be {expected}{for_each_env}, not {array.dtype} of shape {array.shape}")

        values = array.astype(np.float64, order="C").reshape(-1)
        is_valid = (values == 0) | (values == 1) if self._discrete else np.isfinite(values)
        if not is_valid.all():
            # A row whose episode is over ignores its action.
            bad_rows = np.flatnonzero(~is_valid & ~self.finished())
            if len(bad_rows) > 0:
                index = f"[{bad_rows[0]}]" if self.size > 1 else ""
                raise InputError(f"action{index} is {values[bad_rows[0]]:g}. It must be {expected}.")

        if self._discrete:
            return values
        return np.clip(values, 0.0, FULL_PAYMENT) / FULL_PAYMENT

    def advance(self, actions: Floats | None = None) -> Floats32:
        fractions = _NO_ACTIONS if actions is None else actions
        buffer = np.zeros((self.size, FEATURE_COUNT), np.float32)
        records = buffer.view(FEATURES)[:, 0]
        self._run_on_all_rows(partial(self._advance_rows, fractions, records))
        self.may_have_finished = any(self._finished_rows_by_thread)
        return self._with_history(buffer) if self._shows_history else buffer

    def _advance_rows(self, fractions: Floats, observations: Any, thread: int, first: int, stop: int) -> None:
        finished_rows = step_offers(self._workspaces[thread], fractions, observations, first, stop)
        self._finished_rows_by_thread[thread] = finished_rows

    def step_single(self, action: Any) -> Floats32:
        """Do the work of `checked_actions` and `advance` for a batch of one, with fast paths for common actions."""
        fractions = self._single_fraction
        if self._discrete and type(action) in _INTEGER_TYPES and 0 <= action <= 1:
            fractions[0] = action
        elif not self._discrete and _is_one_float32(action):
            value = action.item()
            if -1.0 <= value <= 0.0:
                fractions[0] = 0.0
            elif 0.0 < value < FULL_PAYMENT:
                fractions[0] = value / FULL_PAYMENT
            elif FULL_PAYMENT <= value <= 1.0:
                fractions[0] = 1.0
            else:
                fractions = self.checked_actions(action)
        else:
            fractions = self.checked_actions(action)

        observation = np.zeros(FEATURE_COUNT, _FLOAT32)
        finished_rows = step_offers(self._workspaces[0], fractions, observation.view(FEATURES), 0, 1)
        self.may_have_finished = finished_rows > 0
        if self._shows_history:
            return self._with_history(observation[None])[0]
        return observation

    def split(self, buffer: Floats32) -> Floats32:
        return buffer

    def redraw_future(self, row: int, generator: np.random.Generator) -> None:
        super().redraw_future(row, generator)
        if self._uses_hindsight and not self.finished()[row]:
            reprice_round(self._workspaces[0], row)

    def offered_invoice(self, row: int) -> int | None:
        """The index in the instance of the invoice on offer, if there is one."""
        slot = self._offer_arrays.rounds["slot"][row]
        if slot == NO_OFFER or self.finished()[row]:
            return None
        return int(self.open_invoices(row)[slot])

    def describe_decision(self, row: int) -> str:
        index = self.offered_invoice(row)
        if index is None:
            return "nothing on offer"
        offers = self._offer_arrays.rounds[row]
        book = self.open_book(row)
        balance = book.unpaid[offers["slot"]] * book.price[offers["slot"]]
        return f"on offer: #{index} for {balance:,.2f}\nuncommitted cash: {offers['cash']:,.2f}"

    def opening_cash(self, row: int) -> Floats:
        """The cash at the start of each period that `row` has reached, those with nothing to decide included."""
        episode = self._arrays.episodes[row]
        periods_reached = min(episode["period"] + 1, episode["horizon"])
        return self._offer_arrays.opening_cash[row, :periods_reached].copy()


def _is_one_float32(action: Any) -> bool:
    return type(action) is np.ndarray and action.shape == (1,) and action.dtype is _FLOAT32

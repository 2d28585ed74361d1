"""A batch of episodes: the arrays that the kernel works on. Every form of the env is a view of one."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.config import EnvConfig, get_instance
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.observation import KEYS, Observation, blocks, observe
from sdfscp_gym.engine.threads import over_rows, useful_threads
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_BATCH_CELLS, MAX_ENVS
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.invoice import TERM_NAMES

_FLOAT32 = np.dtype(np.float32)


class Batch:
    """`report[line, row]` holds the money and the reward of each row's latest step, with the kernel's lines."""

    def __init__(self, config: EnvConfig, size: int, replayed: Instance | None = None, threads: int | None = None):
        self.size = size = checks.integer("num_envs", size, 1, MAX_ENVS)
        if (cells := size * (config.slots + config.horizon)) > MAX_BATCH_CELLS:
            raise InputError(
                f"num_envs × (invoices + horizon) is {cells:,}, over the limit of {MAX_BATCH_CELLS:,}. Lower num_envs."
            )
        self.config = config
        self.threads = (
            useful_threads(size, config.slots) if threads is None else checks.integer("threads", threads, 1, 1024)
        )
        self.terms = np.zeros((size, len(TERM_NAMES), config.slots))
        # An odd row count keeps the columns from starting in the same cache set.
        self.book = np.zeros((kernel.BOOK_COLUMNS, size | 1, config.slots))
        self.state = np.zeros((size, kernel.STATE_COLUMNS))
        self.inflows = np.zeros((size, config.horizon))
        self.report = np.zeros((kernel.REPORT_LINES, size))
        self._replayed = replayed
        self._given: NDArray[np.object_] = np.full(size, None)
        self._modes = (
            kernel.WHOLE * (config.payments == "whole")
            | kernel.PRIORITY * (config.action_mode == "priority")
            | kernel.REGRET * (config.reward == "regret")
        )
        self._unit = config.forecast.unit
        expected = np.array([config.forecast.expected_inflow, config.forecast.expected_invoices])
        self._forecast = (expected / self._unit).astype(np.float32)
        self._blocks = blocks(size, config.slots, config.horizon)
        self._observation_size = self._blocks[-1][0].stop
        # Steps until the next episode ends; at most 0 while some episode is over.
        self.periods_left = 0

    def requested_instance(self, options: Any, also_known: Sequence[str] = ()) -> Instance | None:
        """The instance that `reset`'s options ask for, checked to fit."""
        if options is None:
            return None
        given = checks.record("reset options", options, (), ("instance", *also_known)).get("instance")
        if given is None:
            return None
        instance = get_instance(given)
        self.config.check_fits(instance)
        return instance

    def begin(
        self,
        rows: NDArray[np.intp],
        generators: Sequence[np.random.Generator],
        instance: Instance | None = None,
    ) -> None:
        """Start new episodes in `rows`: `instance` in each, or else a draw from each row's generator."""
        instance = instance or self._replayed
        if instance is None:
            scenario = self.config.scenario
            assert scenario is not None
            scenario.sampler.draw([generators[row] for row in rows.tolist()], rows, self.terms, self.inflows)
            header = (scenario.horizon, scenario.invoices, scenario.interest)
        else:
            self.terms[rows, :, : len(instance.terms)] = instance.terms[instance.arrival_order()].T
            self.inflows[rows, : instance.horizon] = instance.inflows
            header = (instance.horizon, len(instance.terms), instance.interest)
        self.state[rows, kernel.HORIZON : kernel.RATE + 1] = header
        self._given[rows] = instance
        kernel.begin(self.terms, self.book, self.state, self.inflows, self.report, rows)
        self.periods_left = int((self.state[:, kernel.HORIZON] - self.state[:, kernel.PERIOD]).min())

    def step(self, actions: Any, single: bool = False) -> NDArray[np.float32]:
        """Play one period of every episode that is not over, and return a new observation buffer.

        Nothing moves unless the actions are finite and shaped (row, slot), or (slot,) for a `single` env.
        """
        shape = (self.config.slots,) if single else (self.size, self.config.slots)
        usual = type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.shape == shape
        rows = actions if usual and actions.flags.carray else _converted(actions, shape)
        if single:
            rows = rows[None]
        out = np.empty(self._observation_size, _FLOAT32)
        if self.threads == 1:
            bad_row = self._step_rows(rows, out, 0, self.size)
        elif (bad_row := kernel.first_bad_row(self.state, rows)) < 0:
            over_rows(partial(self._step_rows, rows, out), self.size, self.config.slots, self.threads)
        if bad_row >= 0:
            slot = np.flatnonzero(~np.isfinite(rows[bad_row]))[0]
            index = slot if single else f"{bad_row}, {slot}"
            raise InputError(f"action[{index}] is {rows[bad_row, slot]}. Every entry must be finite, in [-1, 1].")
        self.periods_left -= 1
        return out

    def _step_rows(self, actions: kernel.Actions, out: NDArray[np.float32], first: int, stop: int) -> int:
        return _advance_and_observe(
            self.terms, self.book, self.state, self.inflows, self.report,
            actions, self._modes, self._forecast, self._unit, out, first, stop,
        )  # fmt: skip

    def observe(self) -> NDArray[np.float32]:
        """A new observation buffer."""
        out = np.empty(self._observation_size, np.float32)
        observe(self.book, self.state, self._forecast, self._unit, out, 0, self.size)
        return out

    def split(self, buffer: NDArray[np.float32]) -> Observation:
        """An observation buffer as a dict of (row, entry) arrays."""
        per_slot, scalars, coming = (buffer[span].reshape(shape) for span, shape in self._blocks)
        return dict(zip(KEYS, (*per_slot, *scalars, *coming), strict=True))

    def finished(self) -> NDArray[np.bool_]:
        return self.state[:, kernel.PERIOD] >= self.state[:, kernel.HORIZON]

    def instance(self, row: int) -> Instance:
        """The episode that `row` is playing."""
        if self._given[row] is None:
            if self.state[row, kernel.HORIZON] == 0:
                if self._replayed is None:
                    raise InputError("there is no instance yet: call reset() first")
                return self._replayed
            terms = self.terms[row, :, : int(self.state[row, kernel.INVOICES])].T
            interest = float(self.state[row, kernel.RATE])
            self._given[row] = Instance._from_draw(interest, self.inflows[row], terms, self.config.forecast)
        return self._given[row]

    def open_book(self, row: int) -> kernel.Floats:
        """A copy of `row`'s filled slots, as (column, slot)."""
        return self.book[:, row, : int(self.state[row, kernel.OPEN])].copy()

    def open_invoices(self, row: int) -> NDArray[np.intp]:
        """For each filled slot of `row`, the index of its invoice in the instance."""
        return self.instance(row).arrival_order()[self.open_book(row)[kernel.POSITION].astype(np.intp)]


def _converted(actions: Any, shape: tuple[int, ...]) -> kernel.Actions:
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"action is ragged. Give an array of shape {shape}, one entry a slot.") from None
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise InputError(
            f"action must be numbers of shape {shape}, one entry a slot, not {array.dtype} of shape {array.shape}"
        )
    return array.astype(_FLOAT32 if array.dtype == _FLOAT32 else np.float64, order="C")


@compiled
def _advance_and_observe(
    terms: kernel.Floats,
    book: kernel.Floats,
    state: kernel.Floats,
    inflows: kernel.Floats,
    report: kernel.Floats,
    actions: kernel.Actions,
    modes: int,
    forecast: NDArray[np.float32],
    unit: float,
    out: NDArray[np.float32],
    first: int,
    stop: int,
) -> int:
    """Given all rows, it checks their actions first, to save a call. Returns the first bad row, or -1."""
    bad_row = kernel.first_bad_row(state, actions) if stop - first == len(state) else -1
    if bad_row >= 0:
        return bad_row
    # A few rows at a time, so that their books are still in the cache when they are observed.
    for start in range(first, stop, 16):
        end = min(start + 16, stop)
        kernel.advance(terms, book, state, inflows, report, actions, modes, start, end)
        observe(book, state, forecast, unit, out, start, end)
    return -1

"""A batch of episodes, which owns the arrays that the kernel works on. Every form of the env is a view of one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Indices, Records
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.hindsight import HindsightValuation
from sdfscp_gym.engine.observation import BufferLayout
from sdfscp_gym.engine.serving import new_claims
from sdfscp_gym.engine.state import BOOK_FIELDS, EPISODE, REPORT, BatchArrays, Book, Modes
from sdfscp_gym.engine.stepping import NOT_STARTED, Actions, Workspace, advance, first_bad_row
from sdfscp_gym.engine.threads import over_rows, useful_threads
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_BATCH_CELLS, MAX_ENVS
from sdfscp_gym.model.instance import Instance, get_instance
from sdfscp_gym.model.invoice import INVOICE

_FLOAT32 = np.dtype(np.float32)
_NO_ACTIONS, _NO_BUFFER = np.empty((0, 0), np.float32), np.empty(0, np.float32)


class Batch:
    """`size` episodes, one a row. What its methods return are copies, so no caller can write its arrays."""

    def __init__(self, config: EnvConfig, size: int, replayed: Instance | None = None, threads: int | None = None):
        self.size = size = checks.integer("num_envs", size, 1, MAX_ENVS)
        if (cells := size * (config.slots + config.horizon)) > MAX_BATCH_CELLS:
            raise InputError(
                f"num_envs × (invoices + horizon) is {cells:,}, over the limit of {MAX_BATCH_CELLS:,}. Lower num_envs."
            )
        self.config = config
        self.layout = BufferLayout(size, config.slots, config.horizon)
        self.threads = (
            useful_threads(size, config.slots) if threads is None else checks.integer("threads", threads, 1, 1024)
        )
        forecast = config.forecast
        self._arrays = BatchArrays(
            episodes=np.zeros(size, EPISODE),
            reports=np.zeros(size, REPORT),
            # An odd row count keeps the fields from starting in the same cache set.
            books=np.zeros((BOOK_FIELDS, size | 1, config.slots)),
            invoices=np.zeros((size, config.slots), INVOICE),
            inflows=np.zeros((size, config.horizon)),
            expected_inflow=np.tile(np.divide(forecast.expected_inflow, forecast.unit).astype(np.float32), (size, 1)),
            expected_invoices=np.tile(
                np.divide(forecast.expected_invoices, forecast.unit).astype(np.float32), (size, 1)
            ),
        )
        self._arrays.episodes["unit"] = forecast.unit
        modes = Modes(config.payments == "whole", config.action_mode == "priority", config.reward == "regret")
        # The spare slots keep one thread's claims off another's cache lines.
        self._workspaces: list[Workspace] = [
            (tuple(self._arrays), tuple(modes), tuple(new_claims(config.slots + 64)), self.layout.starts)
            for _ in range(self.threads)
        ]
        self._replayed = replayed
        self._instances: NDArray[np.object_] = np.full(size, None)
        #: Steps until the next episode ends. It is at most 0 while some episode is over.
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

    def begin(self, rows: Indices, generators: Sequence[np.random.Generator], instance: Instance | None = None) -> None:
        """Start new episodes in `rows`: `instance` in each, or else a draw from each row's generator."""
        arrays, instance = self._arrays, instance or self._replayed
        start = np.zeros(len(rows), EPISODE)
        start["open"] = arrays.episodes["open"][rows]  # so that the kernel clears them
        start["period"], start["unit"] = NOT_STARTED, self.config.forecast.unit
        if instance is None:
            scenario = self.config.scenario
            assert scenario is not None
            scenario.sampler.draw([generators[row] for row in rows.tolist()], rows, arrays.invoices, arrays.inflows)
            start["horizon"], start["invoices"], start["interest"] = (
                scenario.horizon,
                scenario.invoices,
                scenario.interest,
            )
        else:
            count = len(instance.terms)
            arrays.invoices[rows, :count] = instance.table[instance.arrival_order()]
            arrays.inflows[rows, : instance.horizon] = instance.inflows
            start["horizon"], start["invoices"], start["interest"] = instance.horizon, count, instance.interest
        arrays.episodes[rows], arrays.reports[rows] = start, 0
        self._instances[rows] = instance
        self._advance_on_threads(_NO_ACTIONS, _NO_BUFFER)
        self.periods_left = int((arrays.episodes["horizon"] - arrays.episodes["period"]).min())

    def step(self, actions: Any, single: bool = False) -> Floats32:
        """Play one period of every episode that is not over, and return a new observation buffer.

        Nothing moves unless the actions are finite and shaped (row, slot), or (slot,) for a `single` env.
        """
        shape = (self.config.slots,) if single else (self.size, self.config.slots)
        usual = type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.shape == shape
        rows = actions if usual and actions.flags.carray else _converted(actions, shape)
        if single:
            rows = rows[None]
        buffer = np.empty(self.layout.size, _FLOAT32)
        if self.threads == 1:
            bad_row = advance(self._workspaces[0], rows, buffer, 0, self.size)
        elif (bad_row := first_bad_row(self._arrays.episodes, rows)) < 0:
            self._advance_on_threads(rows, buffer)
        if bad_row >= 0:
            slot = np.flatnonzero(~np.isfinite(rows[bad_row]))[0]
            index = slot if single else f"{bad_row}, {slot}"
            raise InputError(f"action[{index}] is {rows[bad_row, slot]}. Every entry must be finite, in [-1, 1].")
        self.periods_left -= 1
        return buffer

    def _advance_on_threads(self, actions: Actions, buffer: Floats32) -> None:
        def work(thread: int, first: int, stop: int) -> None:
            advance(self._workspaces[thread], actions, buffer, first, stop)

        over_rows(work, self.size, self.config.slots, self.threads)

    def observe(self) -> Floats32:
        """A new observation buffer."""
        buffer = np.empty(self.layout.size, np.float32)
        self._advance_on_threads(_NO_ACTIONS, buffer)
        return buffer

    def hindsight_valuation(self) -> HindsightValuation:
        """A valuation that follows this batch's episodes."""
        return HindsightValuation(self._arrays)

    def restate(self, row: int, balances: Floats, cash: float) -> None:
        """Replace the balances of `row`'s open invoices and its cash, for a caller who keeps the books in cents."""
        book = Book(*self._open_columns(row))
        book.unpaid[:] = balances / book.price
        self._arrays.episodes["cash"][row] = cash

    def episodes(self) -> Records:
        """Where each row stands, as `EPISODE` records."""
        return self._arrays.episodes.copy()

    def finished(self) -> Flags:
        """Which rows have no episode in play."""
        return self._arrays.episodes["period"] >= self._arrays.episodes["horizon"]

    def report(self, row: int) -> Any:
        """The fields of `REPORT` for `row`'s latest step, as a tuple of floats."""
        return self._arrays.reports.item(row)

    def reports(self) -> dict[str, Floats]:
        """Each field of `REPORT`, with one entry a row."""
        columns = self._arrays.reports.view(np.float64).reshape(self.size, -1).T.copy()
        return dict(zip(REPORT.names or (), columns, strict=True))

    def instance(self, row: int) -> Instance:
        """The episode that `row` is playing."""
        if self._instances[row] is None:
            episode = self._arrays.episodes[row]
            if episode["horizon"] == 0:
                if self._replayed is None:
                    raise InputError("there is no instance yet: call reset() first")
                return self._replayed
            table, inflows = self._arrays.invoices[row, : episode["invoices"]], self._arrays.inflows[row]
            self._instances[row] = Instance.unchecked(float(episode["interest"]), inflows, table, self.config.forecast)
        return self._instances[row]

    def open_book(self, row: int) -> Book:
        """`row`'s open invoices."""
        return Book(*self._open_columns(row).copy())

    def _open_columns(self, row: int) -> Floats:
        return self._arrays.books[:, row, : self._arrays.episodes["open"][row]]

    def open_invoices(self, row: int) -> Indices:
        """For each filled slot of `row`, the index of its invoice in the instance."""
        return self.instance(row).arrival_order()[self.open_book(row).position.astype(np.intp)]


def _converted(actions: Any, shape: tuple[int, ...]) -> Actions:
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"action is ragged. Give an array of shape {shape}, one entry a slot.") from None
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise InputError(
            f"action must be numbers of shape {shape}, one entry a slot, not {array.dtype} of shape {array.shape}"
        )
    return array.astype(_FLOAT32 if array.dtype == _FLOAT32 else np.float64, order="C")

"""A batch of episodes: the arrays that the kernel works on. Every form of the env is a view of one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym import checks, kernel
from sdfscp_gym.config import EnvConfig, get_instance
from sdfscp_gym.errors import InputError
from sdfscp_gym.instance import Instance
from sdfscp_gym.kernel import Floats
from sdfscp_gym.limits import MAX_BATCH_CELLS, MAX_ENVS
from sdfscp_gym.observation import FORECAST_KEYS, KEYS, SCALAR_KEYS, SLOT_KEYS, Observation, Observed, observe
from sdfscp_gym.threads import over_rows, useful_threads

Blocks = tuple[Observed, Observed, Observed]


class Batch:
    """`report[line, row]` holds the money and the reward of each row's latest step, with the kernel's lines."""

    def __init__(
        self, config: EnvConfig, size: int, replayed: Instance | None = None, threads: int | None = None
    ):
        self.size = size = checks.integer("num_envs", size, 1, MAX_ENVS)
        if (cells := size * (config.slots + config.horizon)) > MAX_BATCH_CELLS:
            raise InputError(
                f"num_envs × (invoices + horizon) is {cells:,}, over the limit of {MAX_BATCH_CELLS:,}. Lower num_envs."
            )
        self.config = config
        self.threads = (
            useful_threads(size, config.slots)
            if threads is None
            else checks.integer("threads", threads, 1, 1024)
        )
        self.book = np.zeros((size, config.slots, kernel.BOOK_COLUMNS))
        self.slots = np.zeros((size, config.slots), np.int32)
        self.state = np.zeros((size, kernel.STATE_COLUMNS))
        self.inflows = np.zeros((size, config.horizon))
        self.report = np.zeros((kernel.REPORT_ROWS, size))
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
        self._shapes = (
            (len(SLOT_KEYS), size, config.slots),
            (len(SCALAR_KEYS), size, 1),
            (len(FORECAST_KEYS), size, config.horizon),
        )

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
            assert self.config.scenario is not None
            terms, inflows = self.config.scenario.sampler.draw([generators[row] for row in rows.tolist()])
            interest = self.config.scenario.interest
        else:
            terms = np.repeat(instance.terms[None, instance.arrival_order()], len(rows), axis=0)
            inflows, interest = np.tile(instance.inflows, (len(rows), 1)), instance.interest
        self._given[rows] = instance
        by_term = np.ascontiguousarray(terms.transpose(0, 2, 1))
        kernel.begin(
            self.book, self.slots, self.state, self.inflows, rows, by_term, inflows, interest, self.report
        )

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        """The actions as the kernel takes them, if they are finite and of `shape`."""
        try:
            array = np.asarray(actions)
        except ValueError:
            raise InputError(f"action is ragged. Give an array of shape {shape}, one entry a slot.") from None
        if array.shape != shape or array.dtype.kind not in "fiub":
            raise InputError(
                f"action must be numbers of shape {shape}, one entry a slot, not {array.dtype} of shape {array.shape}"
            )
        rows = array.astype(np.float64, order="C").reshape(self.slots.shape)
        if (row := kernel.first_bad_row(self.state, rows)) >= 0:
            slot = np.flatnonzero(~np.isfinite(rows[row]))[0]
            index = f"{row}, {slot}" if len(shape) == 2 else slot
            raise InputError(f"action[{index}] is {rows[row, slot]}. Every entry must be finite, in [-1, 1].")
        return rows

    def advance(self, actions: Floats) -> None:
        """Play one period of every episode that is not over."""
        arrays = (self.book, self.slots, self.state, self.inflows, actions, self._modes, self.report)
        if self.threads == 1:
            kernel.advance(*arrays, 0, self.size)
        else:
            over_rows(lambda first, stop: kernel.advance(*arrays, first, stop), self.size, self.threads)

    def finished(self) -> NDArray[np.bool_]:
        return self.state[:, kernel.PERIOD] >= self.state[:, kernel.HORIZON]

    def observe_blocks(self) -> Blocks:
        """The observation in new arrays, each (key, row, entry), in the order of `KEYS`."""
        per_slot, scalars, coming = self._shapes
        blocks = (np.empty(per_slot, np.float32), np.empty(scalars, np.float32), np.empty(coming, np.float32))
        arrays = (self.book, self.slots, self.state, self._forecast, self._unit, *blocks)
        if self.threads == 1:
            observe(*arrays, 0, self.size)
        else:
            over_rows(lambda first, stop: observe(*arrays, first, stop), self.size, self.threads)
        return blocks

    def observe(self) -> Observation:
        per_slot, scalars, coming = self.observe_blocks()
        return dict(zip(KEYS, (*per_slot, *scalars, *coming), strict=True))

    def instance(self, row: int) -> Instance:
        """The episode that `row` is playing."""
        if self._given[row] is None:
            if self.state[row, kernel.HORIZON] == 0:
                if self._replayed is None:
                    raise InputError("there is no instance yet: call reset() first")
                return self._replayed
            terms = self.book[row, : int(self.state[row, kernel.INVOICES]), : kernel.UNPAID]
            interest = float(self.state[row, kernel.RATE])
            self._given[row] = Instance._from_draw(interest, self.inflows[row], terms, self.config.forecast)
        return self._given[row]

    def open_invoices(self, row: int) -> NDArray[np.intp]:
        """For each filled slot of `row`, the index of its invoice in the instance."""
        return self.instance(row).arrival_order()[self.slots[row, : int(self.state[row, kernel.OPEN])]]

"""A batch of episodes, which owns the arrays that the kernel works on. Every form of the env is a view of one."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from gymnasium import Space
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Indices, Integers, Records
from sdfscp_gym.config import EnvConfig, Source
from sdfscp_gym.engine.hindsight import Valuation, new_valuation
from sdfscp_gym.engine.observation import PAYMENTS_NOTE
from sdfscp_gym.engine.rough_prices import new_rough_solver
from sdfscp_gym.engine.serving import new_claims
from sdfscp_gym.engine.state import BOOK_FIELDS, EPISODE, NOT_STARTED, REPORT, BatchArrays, Book, Modes
from sdfscp_gym.engine.threads import over_rows, useful_threads
from sdfscp_gym.engine.usual_loss import LEAST_LOSS, loss_of_always_paying, measuring_keys
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_BATCH_CELLS, MAX_ENVS, MAX_HINDSIGHT_CELLS, MAX_REVISED_CELLS
from sdfscp_gym.model.generator import keys_from
from sdfscp_gym.model.history import plain_estimates
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.invoice import INVOICE
from sdfscp_gym.model.scenario import Scenario
from sdfscp_gym.rewards import REWARDS
from sdfscp_gym.sources import NO_REQUEST, ResetRequest, for_an_episode, replaying

Arrays = TypeVar("Arrays", bound=Sequence[Any])

# The spare slots keep one thread's claims off another's cache lines.
_SPARE_SLOTS = 64


def holding(new: Arrays, old: Sequence[Any] | None) -> Arrays:
    """The arrays of `new`, each with the content of its smaller twin in `old` copied in."""
    for larger, smaller in zip(new, old or (), strict=False):
        larger[tuple(map(slice, smaller.shape))] = smaller
    return new


def _start_of(source: Source) -> Records:
    """The `EPISODE` record that the source's episodes begin with."""
    start = np.zeros(1, EPISODE)
    problem = source.instance or source.scenario
    assert problem is not None
    start["period"] = NOT_STARTED
    start["unit"] = source.config.forecast.unit
    start["horizon"] = problem.horizon
    start["interest"] = problem.interest
    start["invoices"] = len(problem.terms) if isinstance(problem, Instance) else problem.invoices
    start["revised"] = source.revises_forecast
    return start


class Batch(ABC):
    """`size` episodes, one a row. What its methods return are copies, so no caller can write its arrays.

    This class loads episodes. A subclass says what a step is: a whole period, or one invoice.
    """

    observation_space: Space[Any]
    action_space: Space[Any]
    #: False only if no row's episode is over. It spares most steps a look at every row.
    may_have_finished = True

    def __init__(self, sources: tuple[Source, ...], size: int, threads: int | None = None) -> None:
        self.size = checks.integer("num_envs", size, 1, MAX_ENVS)
        self._asked_threads = None if threads is None else checks.integer("threads", threads, 1, 1024)
        config = sources[0].config
        reward = REWARDS[config.reward]
        self._modes = Modes(config.payments == "whole", config.action_mode == "priority", reward.charges_regret)
        self._hindsight = reward.uses_hindsight
        # For each row: what it chooses its episodes from, the present one's source, and its instance once it is made.
        self._sources = [sources] * self.size
        self._playing = [sources[0]] * self.size
        self._instances: list[Instance | None] = [None] * self.size
        # What each row's episode was drawn from, if it was drawn.
        self._keys = np.zeros(self.size, np.uint64)
        self._latest_source = sources[0]
        self._start = _start_of(sources[0])
        self._slots = self._horizon = self._forecasts_a_row = 0
        self._make_room(sources)
        self._write_forecast(slice(None), config)

    @abstractmethod
    def checked_actions(self, actions: Any) -> Any:
        """A vector env's actions in the form that `advance` takes. A bad one raises `InputError`."""

    @abstractmethod
    def advance(self, actions: Any = None) -> Floats32:
        """Start the rows that were loaded, take a step in the others, and return a new buffer of observations.

        Rows whose episode is over stay as they are, and so do all the others if there are no actions.
        """

    @abstractmethod
    def split(self, buffer: Floats32) -> Any:
        """A buffer as a batch of observations."""

    @abstractmethod
    def _keep_history(self, rows: Indices, series: Floats, history: int) -> None:
        """Keep what observations show of the rows' `series`, which is in their unit and begins with `history`."""

    def _hindsight_scale(self, unit: float) -> float:
        """What turns currency into the hindsight reward, where a typical face is `unit`."""
        return 1.0

    def describe_decision(self, row: int) -> str:
        """What the next action decides, for a frame to show. It is empty if that is the whole period."""
        return ""

    def _make_room(self, sources: Sequence[Source]) -> None:
        slots = max(self._slots, *(source.config.slots for source in sources))
        horizon = max(self._horizon, *(source.config.horizon for source in sources))
        revised = (source.config.horizon for source in sources if source.revises_forecast)
        forecasts = max(self._forecasts_a_row, 1, *revised)
        history = max(source.config.history_slots for source in sources)
        if (cells := self.size * forecasts * horizon) > MAX_REVISED_CELLS:
            raise InputError(
                f"num_envs × horizon² is {cells:,}, over the limit of {MAX_REVISED_CELLS:,} for a forecast that "
                "follows regimes, receivables or a history. Lower num_envs."
            )
        if (cells := self.size * (slots + horizon + history)) > MAX_BATCH_CELLS:
            raise InputError(
                f"num_envs × (invoices + horizon{' + history' if history else ''}) is {cells:,}, over the limit of "
                f"{MAX_BATCH_CELLS:,}. Lower num_envs."
            )
        if self._hindsight and (cells := slots * horizon) > MAX_HINDSIGHT_CELLS:
            raise InputError(
                f"invoices × horizon is {cells:,}, over the hindsight reward's limit of "
                f"{MAX_HINDSIGHT_CELLS:,}. Lower one of them, or pass reward='regret'."
            )
        if (slots, horizon, forecasts) == (self._slots, self._horizon, self._forecasts_a_row):
            return
        self._slots = slots
        self._horizon = horizon
        self._forecasts_a_row = forecasts
        self.threads = self._asked_threads or useful_threads(self.size, slots)
        self._allocate(slots, horizon)
        # A saved model keeps its spaces, where `compare` then finds this. A wrapper seldom replaces both.
        for space in (self.action_space, self.observation_space):
            setattr(space, PAYMENTS_NOTE, sources[0].config.payments)

    def _allocate(self, slots: int, horizon: int) -> None:
        """Make the arrays, or enlarge them and keep the episodes in play."""
        arrays = BatchArrays(
            episodes=np.zeros(self.size, EPISODE),
            reports=np.zeros(self.size, REPORT),
            # An odd row count keeps the fields from starting in the same cache set.
            books=np.zeros((BOOK_FIELDS, self.size | 1, slots)),
            invoices=np.zeros((self.size, slots), INVOICE),
            inflows=np.zeros((self.size, horizon)),
            expected_inflow=np.zeros((self.size, self._forecasts_a_row, horizon), np.float32),
            expected_invoices=np.zeros((self.size, horizon), np.float32),
        )
        self._arrays: BatchArrays = holding(arrays, getattr(self, "_arrays", None))
        self._step_reports = self._arrays.reports
        priced = (slots, horizon) if self._hindsight else (0, 0)
        self._valuation: Valuation = holding(new_valuation(self.size, *priced), getattr(self, "_valuation", None))
        self._scratch = [tuple(new_rough_solver(*priced)) for _ in range(self.threads)]
        self._claims = [tuple(new_claims(slots + _SPARE_SLOTS)) for _ in range(self.threads)]

    def load(
        self, rows: Indices, generators: Sequence[np.random.Generator], request: ResetRequest = NO_REQUEST
    ) -> None:
        """Put a new episode into each of `rows`, chosen and drawn with the row's generator. `advance` starts them."""
        if len(rows) == 0:
            return
        chosen: dict[Source, list[int]] = defaultdict(list)
        if request.instance is None:
            for row in rows.tolist():
                sources = request.sources or self._sources[row]
                source = sources[0] if len(sources) == 1 else sources[generators[row].integers(len(sources))]
                chosen[source if source.random_changes is None else for_an_episode(source, generators[row])].append(row)
        else:
            for row in rows.tolist():
                chosen[(request.sources or self._sources[row])[0]].append(row)
            chosen = {replaying(request.instance, source.config): own for source, own in chosen.items()}
        if request is not NO_REQUEST:
            self._make_room([*chosen, *(request.sources or ())])
            for row in rows.tolist():
                self._sources[row] = request.sources or self._sources[row]
        for source, own in chosen.items():
            self._load_source(source, own, generators)

    def _load_source(self, source: Source, rows: list[int], generators: Sequence[np.random.Generator]) -> None:
        config = source.config
        indices = np.array(rows)
        if stale := [row for row in rows if self._playing[row] is not source]:
            self._write_forecast(stale, config)
        if source is not self._latest_source:
            self._latest_source = source
            self._start = _start_of(source)
        if (usual_return := REWARDS[config.reward].usual_return) is not None:
            self._valuation.estimates["scale"][indices] = usual_return / self._usual_loss(source, rows[0])
        elif self._hindsight:
            self._valuation.estimates["scale"][indices] = self._hindsight_scale(config.forecast.unit)
        self._fill(source, indices, None if source.instance else keys_from([generators[row] for row in rows]))
        for row in rows:
            self._playing[row] = source
            self._instances[row] = source.instance

    def _fill(self, source: Source, rows: Indices, keys: NDArray[np.uint64] | None) -> None:
        """Put the source's instance into the rows, or those that it draws from `keys`, ready to start."""
        if source.instance is not None:
            self._write_instance(rows, source.instance, source.config.forecast.unit)
        else:
            assert source.scenario is not None and keys is not None
            self._draw(source.scenario, rows, keys, source.config.forecast.unit)
        self._arrays.episodes.put(rows, self._start)
        self._valuation.estimates["period"][rows] = NOT_STARTED

    def _usual_loss(self, source: Source, row: int) -> float:
        """What always paying loses on the source, in currency. It is measured once, in a row that is being loaded."""
        if not source.usual_loss:
            invoices = max(self._start["invoices"][0], 1)
            horizon = self._start["horizon"][0]
            keys = measuring_keys(invoices * horizon)[: 1 if source.instance else None]
            losses = []
            workspace = tuple(self._arrays), tuple(self._valuation), self._scratch[0], self._claims[0]
            for key in keys:
                self._fill(source, np.array([row]), np.array([key]))
                losses.append(loss_of_always_paying(*workspace, self._modes.whole_payments, row))
            mean = max(sum(losses) / len(losses), 0.0)
            source.usual_loss.append(mean + LEAST_LOSS * invoices * source.config.forecast.unit)
        return source.usual_loss[0]

    def _draw(self, scenario: Scenario, rows: Indices, keys: NDArray[np.uint64], unit: float) -> None:
        arrays = self._arrays
        sampler = scenario.sampler
        self._keys[rows] = keys
        drawn = arrays.invoices, arrays.inflows, arrays.expected_inflow

        def draw(thread: int, first: int, stop: int) -> None:
            sampler.draw(keys[first:stop], rows[first:stop], *drawn, unit)

        over_rows(draw, len(rows), self._slots, min(self.threads, useful_threads(len(rows), self._slots)))
        if scenario.cash_with_history is not None:
            series = scenario.cash_with_history.series(keys)
            history = scenario.history or 0
            series[:, history] += scenario.opening_cash
            arrays.inflows[rows, : scenario.horizon] = series[:, history:]
            # Taken off again as for a saved instance, so that a replay rounds in the same way.
            series[:, history] -= scenario.opening_cash
            self._write_history(rows, series / unit, history)

    def _write_history(self, rows: Indices, series: Floats, history: int) -> None:
        horizon = series.shape[1] - history
        self._arrays.expected_inflow[rows, :horizon, :horizon] = plain_estimates(series, history)[..., None]
        self._keep_history(rows, series, history)

    def _write_forecast(self, rows: list[int] | slice, config: EnvConfig) -> None:
        forecast = config.forecast
        self._arrays.expected_inflow[rows, 0, : config.horizon] = np.divide(forecast.expected_inflow, forecast.unit)
        self._arrays.expected_invoices[rows, : config.horizon] = np.divide(forecast.expected_invoices, forecast.unit)

    def _write_instance(self, rows: Indices, instance: Instance, unit: float) -> None:
        self._arrays.invoices[rows, : len(instance.terms)] = instance.table[instance.arrival_order()]
        self._arrays.inflows[rows, : instance.horizon] = instance.inflows
        if instance.sales is not None:
            self._arrays.expected_inflow[rows, : instance.horizon, : instance.horizon] = instance.sales.forecasts(unit)
        if instance.history is not None:
            self._write_history(rows, instance.history.series(instance.inflows)[None] / unit, instance.history_length)

    def _on_threads(self, work: Any, *arguments: Any) -> None:
        """Call `work(*arguments, thread, first, stop)` for ranges that cover all the rows."""
        over_rows(partial(work, *arguments), self.size, self._slots, self.threads)

    def redraw_future(self, row: int, generator: np.random.Generator) -> None:
        """Replace all that has not happened yet in `row` with a new draw, given what has."""
        scenario = self.config(row).scenario
        episode = self._arrays.episodes[row]
        if episode["horizon"] == 0:
            raise InputError("there is no episode to fork yet: call reset() first")
        if scenario is None:
            raise InputError(
                "an instance that is replayed alone has only one future. To fork it, also pass the scenario that it "
                "was drawn from. To search with its true future, use copy.deepcopy."
            )
        redrawn = scenario.sample_future(self.instance(row), int(episode["period"]), generator)
        self._write_instance(np.array([row]), redrawn, episode["unit"])
        self._instances[row] = redrawn
        episode["invoices"] = len(redrawn.terms)
        self._valuation.estimates["period"][row] = NOT_STARTED
        self.advance()

    def shared_parts(self) -> list[Any]:
        """What never changes, so that a copy of the batch may share it."""
        return [
            *self._sources,
            *self._playing,
            *self._instances,
            self._latest_source,
            self.observation_space,
        ]

    def config(self, row: int) -> EnvConfig:
        """The public settings under which `row`'s episode is played."""
        return self._playing[row].config

    def has_many_scenarios(self) -> bool:
        """Whether the first row chooses among several scenarios."""
        own = self.config(0).scenario
        return any(source.random_changes is not None or source.config.scenario != own for source in self._sources[0])

    def episodes(self) -> Records:
        """Where each row stands, as `EPISODE` records."""
        return self._arrays.episodes.copy()

    def _latest_periods(self) -> tuple[Indices, Integers]:
        """An index into (row, period) of each row's period, or of its last one once the episode is over."""
        episodes = self._arrays.episodes
        return np.arange(self.size), np.minimum(episodes["period"], episodes["horizon"] - 1)

    def finished(self) -> Flags:
        """Which rows have no episode in play."""
        return self._arrays.episodes["period"] >= self._arrays.episodes["horizon"]

    def report(self, row: int) -> Any:
        """The fields of `REPORT` for `row`'s latest step, as a tuple of floats."""
        return self._step_reports.item(row)

    def reports(self) -> dict[str, Floats]:
        """Each field of `REPORT`, with one entry a row."""
        columns = self._step_reports.view(np.float64).reshape(self.size, -1).T.copy()
        return dict(zip(REPORT.names or (), columns, strict=True))

    def instance(self, row: int) -> Instance:
        """The episode that `row` is playing."""
        source = self._playing[row]
        episode = self._arrays.episodes[row]
        if (known := self._instances[row] or source.instance) is not None:
            return known
        if episode["horizon"] == 0 or (scenario := source.scenario) is None:
            raise InputError("there is no instance yet: call reset() first")
        self._instances[row] = drawn = scenario.instance_of(self._keys[row])
        return drawn

    def latest_inflows(self) -> Floats:
        """The cash that came in at the start of each row's period. It is 0 once the episode is over."""
        return np.where(self.finished(), 0.0, self._arrays.inflows[self._latest_periods()])

    def books(self) -> Book:
        """Every row's open invoices and empty slots, as (row, slot) arrays."""
        return Book(*self._arrays.books[:, : self.size].copy())

    def open_book(self, row: int) -> Book:
        """`row`'s open invoices."""
        return Book(*self._arrays.books[:, row, : self._arrays.episodes["open"][row]].copy())

    def open_invoices(self, row: int) -> Indices:
        """For each filled slot of `row`, the index of its invoice in the instance."""
        return self.instance(row).arrival_order()[self.open_book(row).position.astype(np.intp)]

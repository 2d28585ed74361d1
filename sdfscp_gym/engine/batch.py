"""A batch of episodes, which owns the arrays that the kernel works on. Every env, single or vector, wraps one."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Indices, Integers, Records
from sdfscp_gym.config import EnvConfig, Source
from sdfscp_gym.engine.hindsight import Valuation, new_valuation
from sdfscp_gym.engine.observation import PAYMENTS_NOTE
from sdfscp_gym.engine.reward_scale import LOSS_FLOOR, loss_of_always_paying, sample_keys
from sdfscp_gym.engine.rough_prices import new_rough_solver
from sdfscp_gym.engine.serving import new_claims
from sdfscp_gym.engine.state import BOOK_FIELDS, EPISODE, NOT_STARTED, REPORT, REPORT_FIELDS, BatchArrays, Book, Modes
from sdfscp_gym.engine.threads import Work, default_threads, max_useful_threads, run_over_rows
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_BATCH_CELLS, MAX_ENVS, MAX_HINDSIGHT_CELLS, MAX_REVISED_CELLS
from sdfscp_gym.model.generator import keys_from
from sdfscp_gym.model.history import plain_estimates
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.invoice import INVOICE
from sdfscp_gym.model.scenario import Scenario
from sdfscp_gym.rewards import REWARDS
from sdfscp_gym.sources import NO_REQUEST, ResetRequest, episode_source, replay_source

#: The NumPy kinds that an action may have: floats, signed and unsigned integers, and booleans.
NUMERIC_KINDS = "fiub"
# The spare slots keep one thread's claims off another's cache lines.
_SPARE_SLOTS = 64
_MAX_THREADS = 1024


def copy_into_larger(larger: Sequence[NDArray[Any]], smaller: Sequence[NDArray[Any]]) -> None:
    """Copy each array of `smaller` into the leading corner of its counterpart in `larger`."""
    for target, source in zip(larger, smaller, strict=True):
        corner = tuple(slice(length) for length in source.shape)
        target[corner] = source


def _initial_record(source: Source) -> Records:
    """The `EPISODE` record that the source's episodes begin with."""
    problem = source.instance or source.scenario
    assert problem is not None

    record = np.zeros(1, EPISODE)
    record["period"] = NOT_STARTED
    record["unit"] = source.config.forecast.unit
    record["horizon"] = problem.horizon
    record["interest"] = problem.interest
    record["invoices"] = len(problem.terms) if isinstance(problem, Instance) else problem.invoices
    record["revised"] = source.revises_forecast
    return record


class Batch(ABC):
    """`size` episodes, one in each row. Its methods return copies, so no caller can write to its arrays.

    This class loads episodes from their sources. A subclass defines what a step is: `PeriodBatch` plays a whole
    period, and `OfferBatch` decides one invoice. To reset some rows, call `load` and then `advance`.
    """

    observation_space: Space[Any]
    action_space: Space[Any]
    #: False only if no row's episode is over. It saves most steps from checking every row.
    may_have_finished = True

    def __init__(self, sources: tuple[Source, ...], size: int, threads: int | None = None) -> None:
        self.size = checks.integer("num_envs", size, 1, MAX_ENVS)
        self._requested_threads = None if threads is None else checks.integer("threads", threads, 1, _MAX_THREADS)

        config = sources[0].config
        reward = REWARDS[config.reward]
        self._modes = Modes(
            whole_payments=config.payments == "whole",
            priority_actions=config.action_mode == "priority",
            regret_reward=reward.charges_regret,
        )
        self._uses_hindsight = reward.uses_hindsight

        # For each row, the sources that its episodes are chosen from, and the source of its current episode.
        self._source_choices = [sources] * self.size
        self._current_sources = [sources[0]] * self.size
        # A drawn episode goes straight into the arrays. Its `Instance` is rebuilt from its random key on demand.
        self._instance_keys = np.zeros(self.size, np.uint64)
        self._instances: list[Instance | None] = [None] * self.size
        # Most loads repeat the source of the one before, so its initial record is kept.
        self._latest_source = sources[0]
        self._initial_record = _initial_record(sources[0])

        # The sizes that the arrays have room for.
        self._slots = 0
        self._horizon = 0
        self._forecasts_per_row = 0
        self._ensure_capacity(sources)
        self._write_forecast(slice(None), config)

    # What a subclass defines

    @abstractmethod
    def checked_actions(self, actions: Any) -> Any:
        """Convert a vector env's actions to the form that `advance` takes. A bad action raises `InputError`."""

    @abstractmethod
    def advance(self, actions: Any = None) -> Floats32:
        """Start the rows that were loaded, take a step in the others, and return a new buffer of observations.

        Rows whose episode is over stay as they are. With no actions, only the rows that were loaded move.
        """

    @abstractmethod
    def split(self, buffer: Floats32) -> Any:
        """Turn a buffer from `advance` into a batch of observations."""

    @abstractmethod
    def _store_history(self, rows: Indices, series: Floats, history: int) -> None:
        """Store what observations show of the rows' inflows. `series` is in their unit, and has `history` past ones."""

    def _hindsight_scale(self, unit: float) -> float:
        """The factor that turns currency into the hindsight reward, where a typical face is `unit`."""
        return 1.0

    def describe_decision(self, row: int) -> str:
        """What the next action decides, for rendering. It is empty if that is the whole period."""
        return ""

    # Allocating the arrays

    def _ensure_capacity(self, sources: Sequence[Source]) -> None:
        """Make the arrays large enough for an episode of any of the sources. They never shrink."""
        slots = max(self._slots, *(source.config.slots for source in sources))
        horizon = max(self._horizon, *(source.config.horizon for source in sources))
        history = max(source.config.history_slots for source in sources)
        # A forecast that is revised is stored once for each period.
        revised_horizons = [source.config.horizon for source in sources if source.revises_forecast]
        forecasts = max(self._forecasts_per_row, 1, *revised_horizons)

        self._check_size_limits(slots, horizon, history, forecasts)
        if (slots, horizon, forecasts) == (self._slots, self._horizon, self._forecasts_per_row):
            return

        self._slots = slots
        self._horizon = horizon
        self._forecasts_per_row = forecasts
        self.threads = self._requested_threads or default_threads(self.size, slots)
        self._allocate(slots, horizon)
        # Both spaces record the payment mode, because a wrapper seldom replaces both.
        for space in (self.action_space, self.observation_space):
            setattr(space, PAYMENTS_NOTE, sources[0].config.payments)

    def _check_size_limits(self, slots: int, horizon: int, history: int, forecasts: int) -> None:
        forecast_cells = self.size * forecasts * horizon
        if forecast_cells > MAX_REVISED_CELLS:
            raise InputError(
                f"num_envs × horizon² is {forecast_cells:,}, over the limit of {MAX_REVISED_CELLS:,} for a forecast "
                "that follows regimes, receivables or a history. Lower num_envs."
            )

        batch_cells = self.size * (slots + horizon + history)
        if batch_cells > MAX_BATCH_CELLS:
            row_size = "invoices + horizon + history" if history else "invoices + horizon"
            raise InputError(
                f"num_envs × ({row_size}) is {batch_cells:,}, over the limit of {MAX_BATCH_CELLS:,}. Lower num_envs."
            )

        hindsight_cells = slots * horizon
        if self._uses_hindsight and hindsight_cells > MAX_HINDSIGHT_CELLS:
            raise InputError(
                f"invoices × horizon is {hindsight_cells:,}, over the hindsight reward's limit of "
                f"{MAX_HINDSIGHT_CELLS:,}. Lower one of them, or pass reward='regret'."
            )

    def _allocate(self, slots: int, horizon: int) -> None:
        """Make the arrays, or enlarge them and keep the episodes in play. A subclass adds its arrays and spaces."""
        # An odd number of rows keeps the book's fields from starting in the same set of the processor's cache.
        book_rows = self.size | 1
        arrays = BatchArrays(
            episodes=np.zeros(self.size, EPISODE),
            reports=np.zeros(self.size, REPORT),
            books=np.zeros((BOOK_FIELDS, book_rows, slots)),
            invoices=np.zeros((self.size, slots), INVOICE),
            inflows=np.zeros((self.size, horizon)),
            expected_inflow=np.zeros((self.size, self._forecasts_per_row, horizon), np.float32),
            expected_invoices=np.zeros((self.size, horizon), np.float32),
        )
        # The other rewards get empty arrays for hindsight, so that one compiled signature serves every reward.
        priced_slots = slots if self._uses_hindsight else 0
        priced_horizon = horizon if self._uses_hindsight else 0
        valuation = new_valuation(self.size, priced_slots, priced_horizon)

        if hasattr(self, "_arrays"):
            copy_into_larger(arrays, self._arrays)
            copy_into_larger(valuation, self._valuation)
        self._arrays: BatchArrays = arrays
        self._valuation: Valuation = valuation
        self._step_reports = arrays.reports

        # Each thread has working space of its own.
        self._solvers = [tuple(new_rough_solver(priced_slots, priced_horizon)) for _ in range(self.threads)]
        self._claims = [tuple(new_claims(slots + _SPARE_SLOTS)) for _ in range(self.threads)]

    def _run_on_all_rows(self, work: Work) -> None:
        run_over_rows(work, self.size, self._slots, self.threads)

    # Loading episodes

    def load(
        self, rows: Indices, generators: Sequence[np.random.Generator], request: ResetRequest = NO_REQUEST
    ) -> None:
        """Put a new episode into each of `rows`, chosen and drawn with the row's generator. `advance` starts them."""
        if len(rows) == 0:
            return
        rows_by_source = self._choose_sources(rows.tolist(), generators, request)

        if request is not NO_REQUEST:
            self._ensure_capacity([*rows_by_source, *(request.sources or ())])
        if request.sources:
            for row in rows.tolist():
                self._source_choices[row] = request.sources

        for source, source_rows in rows_by_source.items():
            self._load_source(source, source_rows, generators)

    def _choose_sources(
        self, rows: list[int], generators: Sequence[np.random.Generator], request: ResetRequest
    ) -> dict[Source, list[int]]:
        """Choose the source of each row's next episode, and group the rows by it."""
        rows_by_source: dict[Source, list[int]] = defaultdict(list)

        if request.instance is not None:
            # The instance is replayed under the settings of each row's first source.
            for row in rows:
                choices = request.sources or self._source_choices[row]
                rows_by_source[choices[0]].append(row)
            return {replay_source(request.instance, source.config): group for source, group in rows_by_source.items()}

        for row in rows:
            choices = request.sources or self._source_choices[row]
            source = choices[0] if len(choices) == 1 else choices[generators[row].integers(len(choices))]
            if source.random_changes is not None:
                source = episode_source(source, generators[row])
            rows_by_source[source].append(row)
        return rows_by_source

    def _load_source(self, source: Source, rows: list[int], generators: Sequence[np.random.Generator]) -> None:
        rows_changing_source = [row for row in rows if self._current_sources[row] is not source]
        if rows_changing_source:
            self._write_forecast(rows_changing_source, source.config)
        if source is not self._latest_source:
            self._latest_source = source
            self._initial_record = _initial_record(source)

        indices = np.array(rows)
        if self._uses_hindsight:
            self._valuation.estimates["scale"][indices] = self._reward_scale(source, spare_row=rows[0])
        keys = None if source.instance else keys_from([generators[row] for row in rows])
        self._write_episodes(source, indices, keys)

        for row in rows:
            self._current_sources[row] = source
            self._instances[row] = source.instance

    def _reward_scale(self, source: Source, spare_row: int) -> float:
        """The factor that turns currency into the hindsight or relative reward. It may overwrite `spare_row`."""
        target_loss = REWARDS[source.config.reward].target_loss
        if target_loss is None:
            return self._hindsight_scale(source.config.forecast.unit)
        # The loss is measured once for each source, which remembers it in a list of one.
        if not source.always_pay_loss:
            source.always_pay_loss.append(self._measure_loss_of_always_paying(source, spare_row))
        return target_loss / source.always_pay_loss[0]

    def _measure_loss_of_always_paying(self, source: Source, spare_row: int) -> float:
        """The mean loss in currency from paying every worthwhile invoice, over episodes played in `spare_row`."""
        invoices = max(self._initial_record["invoices"][0], 1)
        horizon = self._initial_record["horizon"][0]
        keys = sample_keys(invoices * horizon)
        if source.instance:
            # A replayed instance is the same under every key.
            keys = keys[:1]

        modes = Modes(whole_payments=self._modes.whole_payments, priority_actions=False, regret_reward=False)
        workspace = (tuple(self._arrays), tuple(self._valuation), self._solvers[0], self._claims[0], tuple(modes))
        losses = []
        for key in keys:
            self._write_episodes(source, np.array([spare_row]), np.array([key]))
            losses.append(loss_of_always_paying(workspace, spare_row))

        mean_loss = max(sum(losses) / len(losses), 0.0)
        return mean_loss + LOSS_FLOOR * invoices * source.config.forecast.unit

    def _write_episodes(self, source: Source, rows: Indices, keys: NDArray[np.uint64] | None) -> None:
        """Write the source's instance into the rows, or the instances that it draws from `keys`, ready to start."""
        unit = source.config.forecast.unit
        if source.instance is not None:
            self._write_instance(rows, source.instance, unit)
        else:
            assert source.scenario is not None and keys is not None
            self._draw_instances(source.scenario, rows, keys, unit)
        self._arrays.episodes.put(rows, self._initial_record)
        self._valuation.estimates["period"][rows] = NOT_STARTED

    def _draw_instances(self, scenario: Scenario, rows: Indices, keys: NDArray[np.uint64], unit: float) -> None:
        arrays = self._arrays
        sampler = scenario.sampler
        self._instance_keys[rows] = keys

        def draw(thread: int, first: int, stop: int) -> None:
            sampler.draw(
                keys[first:stop], rows[first:stop], arrays.invoices, arrays.inflows, arrays.expected_inflow, unit
            )

        threads = min(self.threads, max_useful_threads(len(rows), self._slots))
        run_over_rows(draw, len(rows), self._slots, threads)

        if scenario.cash_with_history is not None:
            # The series holds the past inflows, and then those of the episode.
            series = scenario.cash_with_history.series(keys)
            history = scenario.history or 0
            series[:, history] += scenario.opening_cash
            arrays.inflows[rows, : scenario.horizon] = series[:, history:]
            # A saved instance gets its series by subtracting the opening cash. Doing so here makes both round alike.
            series[:, history] -= scenario.opening_cash
            self._write_history(rows, series / unit, history)

    def _write_instance(self, rows: Indices, instance: Instance, unit: float) -> None:
        horizon = instance.horizon
        self._arrays.invoices[rows, : len(instance.terms)] = instance.table[instance.arrival_order()]
        self._arrays.inflows[rows, :horizon] = instance.inflows
        if instance.sales is not None:
            self._arrays.expected_inflow[rows, :horizon, :horizon] = instance.sales.forecasts(unit)
        if instance.history is not None:
            series = instance.history.series(instance.inflows)
            self._write_history(rows, series[None] / unit, instance.history_length)

    def _write_history(self, rows: Indices, series: Floats, history: int) -> None:
        """Store the rows' past inflows, and the forecast that each period makes from the inflows before it."""
        horizon = series.shape[1] - history
        self._arrays.expected_inflow[rows, :horizon, :horizon] = plain_estimates(series, history)[..., None]
        self._store_history(rows, series, history)

    def _write_forecast(self, rows: list[int] | slice, config: EnvConfig) -> None:
        forecast = config.forecast
        self._arrays.expected_inflow[rows, 0, : config.horizon] = np.divide(forecast.expected_inflow, forecast.unit)
        self._arrays.expected_invoices[rows, : config.horizon] = np.divide(forecast.expected_invoices, forecast.unit)

    # Forking

    def redraw_future(self, row: int, generator: np.random.Generator) -> None:
        """Replace all that has not happened yet in `row` with a new draw, conditional on what has."""
        scenario = self.config(row).scenario
        episode = self._arrays.episodes[row]
        if not self._was_ever_loaded(row):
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
        # The hindsight prices belong to the old future, so they are marked to be solved again.
        self._valuation.estimates["period"][row] = NOT_STARTED
        self.advance()

    def shared_parts(self) -> list[Any]:
        """The objects that never change, which a deep copy of the batch may share with it."""
        return [
            *self._source_choices,
            *self._current_sources,
            *self._instances,
            self._latest_source,
            self.observation_space,
        ]

    # Reading the state

    def config(self, row: int) -> EnvConfig:
        """The public settings under which `row`'s episode is played."""
        return self._current_sources[row].config

    def has_many_scenarios(self) -> bool:
        """Whether the first row chooses among several scenarios."""
        scenario = self.config(0).scenario
        choices = self._source_choices[0]
        return any(source.random_changes is not None or source.config.scenario != scenario for source in choices)

    def episodes(self) -> Records:
        """Each row's `EPISODE` record."""
        return self._arrays.episodes.copy()

    def finished(self) -> Flags:
        """Which rows have no episode in play."""
        return self._arrays.episodes["period"] >= self._arrays.episodes["horizon"]

    def report(self, row: int) -> Any:
        """The fields of `REPORT` for `row`'s latest step, as a tuple of floats."""
        return self._step_reports.item(row)

    def reports(self) -> dict[str, Floats]:
        """Each field of `REPORT` for the latest step, with an entry for each row."""
        table = self._step_reports.view(np.float64).reshape(self.size, -1)
        columns = table.T.copy()
        return dict(zip(REPORT_FIELDS, columns, strict=True))

    def instance(self, row: int) -> Instance:
        """The episode that `row` is playing, future included."""
        source = self._current_sources[row]
        instance = self._instances[row] or source.instance
        if instance is not None:
            return instance

        if not self._was_ever_loaded(row) or source.scenario is None:
            raise InputError("there is no instance yet: call reset() first")
        instance = source.scenario.instance_of(self._instance_keys[row])
        self._instances[row] = instance
        return instance

    def latest_inflows(self) -> Floats:
        """The cash that came in at the start of each row's period. It is 0 once the episode is over."""
        return np.where(self.finished(), 0.0, self._arrays.inflows[self._latest_periods()])

    def books(self) -> Book:
        """Every row's open invoices and empty slots, as (row, slot) arrays."""
        return Book(*self._arrays.books[:, : self.size].copy())

    def open_book(self, row: int) -> Book:
        """`row`'s open invoices."""
        open_count = self._arrays.episodes["open"][row]
        return Book(*self._arrays.books[:, row, :open_count].copy())

    def open_invoices(self, row: int) -> Indices:
        """For each filled slot of `row`, the index of its invoice in the instance."""
        positions = self.open_book(row).position.astype(np.intp)
        return self.instance(row).arrival_order()[positions]

    def _was_ever_loaded(self, row: int) -> bool:
        return bool(self._arrays.episodes["horizon"][row] > 0)

    def _latest_periods(self) -> tuple[Indices, Integers]:
        """An index into (row, period) of each row's period, or of its last one once the episode is over."""
        episodes = self._arrays.episodes
        periods = np.minimum(episodes["period"], episodes["horizon"] - 1)
        return np.arange(self.size), periods

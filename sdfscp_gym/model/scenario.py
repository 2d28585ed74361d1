"""`Scenario`, which is a distribution over instances, with its TOML form and the named scenarios."""

import dataclasses
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import tomli_w

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.files import PathLike, read_text, write_atomically
from sdfscp_gym.datasets.leeds import SPLITS
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_MONEY
from sdfscp_gym.model import generator, parameters
from sdfscp_gym.model.firms import LARGEST_MULTIPLE, Firms
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.forecaster import sample_inflows
from sdfscp_gym.model.history import History
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.pricing import compounded_rate, log_growth
from sdfscp_gym.model.receipts import Windows, name_of
from sdfscp_gym.model.sales import Sales, SalesLaw, check_revised_horizon
from sdfscp_gym.model.simulated_history import SimulatedHistory
from sdfscp_gym.model.streams import MAX_NORMAL

FORMAT = 4
# The format that added each of these parameters. A scenario is written in the oldest format that can hold it.
_FORMAT_OF = {
    "inflow_sigma": 2,
    "regime_swing": 2,
    "regime_switch": 2,
    "receipt_delays": 2,
    "history": 3,
    "hidden_firms": 3,
    "receipts": 3,
    "receipts_start": 4,
}
_FORMAT_OF_NAMED_RECEIPTS = 4
# The parameters that say how inflows are drawn. With a `history`, they are hidden from a policy, as `receipts` are.
_CASH_DISTRIBUTION = (
    "inflow_spread",
    "inflow_pool",
    "inflow_sigma",
    "skew",
    "skew_periods",
    "regime_swing",
    "regime_switch",
    "receipt_delays",
)
#: The weeks of history that `firms` shows.
DEFAULT_HISTORY = 52


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A distribution over instances. The defaults are the `paper` scenario.

    A pair is the inclusive range of a uniform draw, and a lone number in its place fixes the value.

    Args:
        horizon: the number of periods.
        interest: the rate a period that cash earns.
        invoices: the number of invoices in an episode.
        face: the range of an invoice's amount.
        face_sigma: if set, the face is log-normal with this sigma, and with the mean of the `face` range.
        discount: the range of the early-payment discount, as a share of the face.
        penalty: the range of the late penalty, as a rate a period.
        arrival: the range of periods in which invoices arrive; by default the first half of the horizon.
        discount_window: the range of periods from an invoice's arrival to the discount's last period.
        due_window: the range of periods from there to the due date.
        tightness: the expected inflows divided by the expected face, not counting `opening_cash`.
        inflow_spread: an inflow is its mean times a uniform draw from 1 - spread to 1 + spread.
        skew: if set, the share of the expected inflow that comes in the last `skew_periods`.
        skew_periods: see `skew`.
        opening_cash: an amount that is added to the inflow of period 0.
        invoice_pool: rows of (face, discount, discount_window, due_window, penalty) to resample, in place of
            those ranges.
        inflow_pool: inflows to resample in place of `inflow_spread`. They are rescaled to meet `tightness`.
        inflow_sigma: if set, an inflow is log-normal with this sigma, in place of `inflow_spread`.
        regime_swing: if set, cash comes in good and bad spells, at 1 + swing and 1 - swing times its mean.
        regime_switch: the probability that a spell ends, each period.
        receipt_delays: if set, each period's inflow is a sale that its customer pays later. These are the weights of
            a delay of 0, 1, 2 … periods. It cannot be combined with `skew`.
        history: if set, a policy is shown this many past inflows, and is not told their distribution.
        hidden_firms: whether each episode's cash is that of a newly invented firm. It needs `history`.
        receipts: real inflows in place of any draw, as a list of amounts for each firm, or as `leeds-train` or
            `leeds-test`. An episode plays a window of `history` + `horizon` periods. Here and with `hidden_firms`,
            the history's mean meets `tightness`. A window with fewer than three receipts in its history is left out.
        receipts_start: the period in which each firm's `receipts` begin; by default they all begin together. It
            changes no episode, and tells a comparison which episodes share their periods.

    Raises:
        InputError: if a parameter is out of range or has no effect, or if the amounts could overflow.

    Example:
        >>> Scenario(invoices=5, tightness=0.9).sample(seed=0)
        Instance(5 invoices, horizon 52, interest 0.001)
    """

    horizon: int = 52
    interest: float = 0.001
    invoices: int = 100
    face: tuple[float, float] = (1000.0, 10000.0)
    face_sigma: float | None = None
    discount: tuple[float, float] = (0.01, 0.05)
    penalty: tuple[float, float] = (0.003, 0.013)
    arrival: tuple[int, int] | None = None
    discount_window: tuple[int, int] = (1, 12)
    due_window: tuple[int, int] = (1, 12)
    tightness: float = 0.7
    inflow_spread: float = 1.0
    skew: float | None = None
    skew_periods: int = 5
    opening_cash: float = 0.0
    invoice_pool: tuple[tuple[float, ...], ...] | None = dataclasses.field(default=None, repr=False)
    inflow_pool: tuple[float, ...] | None = dataclasses.field(default=None, repr=False)
    inflow_sigma: float | None = None
    regime_swing: float | None = None
    regime_switch: float = 0.1
    receipt_delays: tuple[float, ...] | None = dataclasses.field(default=None, repr=False)
    history: int | None = None
    hidden_firms: bool = False
    receipts: Sequence[Sequence[float]] | None = dataclasses.field(default=None, repr=False)
    receipts_start: Sequence[int] | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._check_each_parameter()
        self._check_combinations()
        self._check_cash_overflow()
        self._check_invoice_overflow()

    def _check_each_parameter(self) -> None:
        for name, check in parameters.required_checks().items():
            self._replace_with_checked(name, check)
        for name, check in parameters.optional_checks(self.horizon).items():
            if getattr(self, name) is not None:
                self._replace_with_checked(name, check)

    def _replace_with_checked(self, name: str, check: parameters.Check) -> None:
        """Check a parameter, and store its normal form, such as a pair in place of a lone number."""
        checked = check(name, getattr(self, name))
        object.__setattr__(self, name, checked)

    def _check_combinations(self) -> None:
        if self._history_sets_scale:
            replacement = "hidden_firms" if self.receipts is None else "receipts"
            if self.history is None:
                raise InputError(f"{replacement} needs a history, whose mean sets the cash's scale. Set history = 52.")
            self._refuse_overridden(replacement, _CASH_DISTRIBUTION)
        if self.receipts_start is not None and len(self.receipts_start) != len(self.receipts or ()):
            raise InputError("receipts_start must have one period for each firm of receipts. Correct it, or remove it.")

        self._refuse_overridden("invoice_pool", (*parameters.TERM_CHECKS, "face_sigma"))
        self._refuse_overridden("inflow_pool", ("inflow_spread", "inflow_sigma"))
        self._refuse_overridden("inflow_sigma", ("inflow_spread",))
        self._refuse_overridden("receipt_delays", ("skew",))
        if self.regime_swing is None and self.regime_switch != Scenario.regime_switch:
            raise InputError("regime_switch has no effect without regime_swing. Set that too, or remove it.")

        if self.revises_forecast:
            check_revised_horizon(self.horizon)
        if self.mean_face < 1 / MAX_MONEY:
            raise InputError("face must have a mean above 0. For no invoices, set invoices = 0.")

    def _refuse_overridden(self, overriding: str, names: tuple[str, ...]) -> None:
        """If the parameter `overriding` is set, require the parameters that it replaces to keep their defaults."""
        if getattr(self, overriding) is None:
            return
        for name in names:
            if not self._has_default(name):
                raise InputError(f"{name} has no effect beside {overriding}. Remove one of the two.")

    def _has_default(self, name: str) -> bool:
        return getattr(self, name) == getattr(Scenario, name)

    def _check_cash_overflow(self) -> None:
        most_inflow = self._largest_inflow_multiple() * self.tightness * self.invoices * self.mean_face
        most_cash = max(self.opening_cash + most_inflow, 1.0)
        interest_growth = log_growth(self.interest, self.horizon)
        checks.no_overflow("cash (tightness, face and interest)", most_cash, interest_growth, self.mean_face)

    def _largest_inflow_multiple(self) -> float:
        """Return an upper bound on any inflow, as a multiple of its mean."""
        if self._history_sets_scale:
            return LARGEST_MULTIPLE if self.windows is None else self.windows.largest_multiple()

        # A uniform draw is at most twice its mean.
        largest = max(self.inflow_pool) / np.mean(self.inflow_pool) if self.inflow_pool else 2.0
        largest *= math.exp(MAX_NORMAL * (self.inflow_sigma or 0.0))
        good_spell = 1.0 + (self.regime_swing or 0.0)
        sales_paid_together = len(self.receipt_delays) if self.receipt_delays else 1
        largest *= good_spell * sales_paid_together
        return float(largest)

    def _check_invoice_overflow(self) -> None:
        largest_face = self.face[1] * math.exp(MAX_NORMAL * (self.face_sigma or 0.0))
        costliest = (largest_face, 0, self.discount_window[0], self.due_window[0], self.penalty[1])
        interest_growth = log_growth(self.interest, self.horizon)
        for face, _, discount_window, due_window, penalty in self.invoice_pool or [costliest]:
            periods_late = self.horizon - self.arrival_range[0] - discount_window - due_window
            growth = log_growth(penalty, periods_late) + interest_growth
            checks.no_overflow("face with penalty and interest", max(face, 1.0), growth, self.mean_face)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore only the parameters, because the cached properties in an older release's pickle may not fit."""
        self.__dict__.update({name: value for name, value in state.items() if name in PARAMETERS})

    @property
    def arrival_range(self) -> tuple[int, int]:
        """The first and the last period in which an invoice can arrive."""
        if self.arrival is not None:
            return self.arrival
        end_of_first_half = max(self.horizon // 2 - 1, 0)
        return 0, end_of_first_half

    @property
    def revises_forecast(self) -> bool:
        """Whether the past predicts future cash, so that `expected_inflow` differs between episodes."""
        return self._has_sales or self.history is not None

    @property
    def _has_sales(self) -> bool:
        """Whether the inflows depend on each other, and so are drawn as the sales of `sales.py`."""
        return self.regime_swing is not None or self.receipt_delays is not None

    @property
    def _history_sets_scale(self) -> bool:
        """Whether the inflows are a firm's series, rescaled so that the mean of its history meets `tightness`."""
        return self.hidden_firms or self.receipts is not None

    @cached_property
    def public(self) -> "Scenario":
        """The scenario that a policy is told. With `history`, it has the same invoices and a hidden firm's cash.

        Its tightness is then 0, which stands for unknown, unless the history already reveals it.
        """
        hides_nothing = self.history is None or (self.hidden_firms and self.receipts is None)
        if hides_nothing:
            return self
        public = self.with_unknown_cash()
        if self._history_sets_scale:
            return public
        return public.replace(tightness=0.0)

    def with_unknown_cash(
        self, receipts: Sequence[Sequence[float]] | str | None = None, receipts_start: Sequence[int] | None = None
    ) -> "Scenario":
        """Return a copy with the cash of `receipts`, which begin in `receipts_start`, or else of hidden firms.

        Its history is 52 periods unless set.
        """
        defaults = {name: getattr(Scenario, name) for name in _CASH_DISTRIBUTION}
        return self.replace(
            **defaults,
            hidden_firms=receipts is None,
            receipts=receipts,
            receipts_start=receipts_start,
            history=self.history or DEFAULT_HISTORY,
        )

    @cached_property
    def mean_face(self) -> float:
        """The expected face of one invoice."""
        if self.invoice_pool:
            return float(np.mean([face for face, *_ in self.invoice_pool]))
        return float(np.mean(self.face))

    def _mean_inflows(self) -> Floats:
        """Return the expected inflow of each period, without the opening cash."""
        shares = np.full(self.horizon, 1 / self.horizon)
        early_periods = self.horizon - self.skew_periods
        if self.skew is not None and early_periods > 0:
            shares[:early_periods] = (1 - self.skew) / early_periods
            shares[early_periods:] = self.skew / self.skew_periods
        return self.tightness * self.invoices * self.mean_face * shares

    @cached_property
    def sampler(self) -> generator.Sampler:
        """The sampler that the envs use. To draw an instance yourself, call `sample`."""
        inflow_multiples = np.array(self.inflow_pool or (), np.float64)
        if self.inflow_pool:
            inflow_multiples /= inflow_multiples.mean()

        distribution = generator.Distribution(
            invoices=self.invoices,
            face=self.face,
            face_sigma=generator.NO_SIGMA if self.face_sigma is None else self.face_sigma,
            arrival=_floats(self.arrival_range),
            discount=self.discount,
            discount_window=_floats(self.discount_window),
            due_window=_floats(self.due_window),
            penalty=self.penalty,
            invoice_pool=np.array(list(self.invoice_pool or ()), generator.POOLED_INVOICE),
            mean_inflows=self._mean_inflows(),
            inflow_spread=self.inflow_spread,
            inflow_pool=inflow_multiples,
            inflow_sigma=generator.NO_SIGMA if self.inflow_sigma is None else self.inflow_sigma,
            opening_cash=self.opening_cash,
        )
        sales_law = self._sales_law() if self._has_sales else None
        return generator.Sampler(distribution, sales_law)

    def _sales_law(self) -> SalesLaw:
        delay_weights = np.array(self.receipt_delays or [1.0])
        return SalesLaw(
            mean_sales=self._mean_inflows(),
            swing=self.regime_swing or 0.0,
            switch=self.regime_switch,
            delays=delay_weights / delay_weights.sum(),
        )

    @cached_property
    def windows(self) -> Windows | None:
        """The windows of `receipts` that episodes play, if there are receipts."""
        if self.receipts is None or self.history is None:
            return None
        mean_inflow = self._mean_inflows()[0]
        return Windows(self.receipts, self.history, self.horizon, mean_inflow, self.receipts_start)

    @cached_property
    def cash_with_history(self) -> Windows | Firms | SimulatedHistory | None:
        """The source that draws each episode's history together with its inflows, if there is a history."""
        if self.history is None:
            return None
        if self.receipts is not None:
            return self.windows
        if self.hidden_firms:
            return Firms(self.history, self.horizon, self._mean_inflows()[0])
        return SimulatedHistory(self.history, self.sampler.distribution, self._sales_law())

    @cached_property
    def forecast(self) -> Forecast:
        """The expected cash and the expected new invoices in each period, before anything has happened."""
        inflow = self._mean_inflows()
        inflow[0] += self.opening_cash

        first, last = self.arrival_range
        invoices = np.zeros(self.horizon)
        invoices[first : last + 1] = self.invoices * self.mean_face / (last + 1 - first)
        return Forecast(self.mean_face, tuple(inflow.tolist()), tuple(invoices.tolist()))

    def sample(self, seed: int | np.random.Generator | None = None) -> Instance:
        """Draw and return an `Instance`. For an integer `seed`, it is the one that `env.reset(seed=seed)` plays."""
        return self.instance_of(generator.key_from(seed))

    def instance_of(self, key: np.uint64) -> Instance:
        """Return the instance that the envs draw from a 64-bit `key`. To draw one yourself, call `sample`."""
        invoices, inflows, sales = self.sampler.draw_one(key)
        if self.cash_with_history is None:
            return self._instance(invoices, inflows, sales)
        series = self.cash_with_history.series(np.array([key]))[0]
        return self._instance_with_history(invoices, series)

    def _instance_with_history(self, invoices: Records, series: Floats) -> Instance:
        """Return the instance whose history and inflows, one after the other, are `series`."""
        past_inflows = series[: -self.horizon]
        history = History(tuple(past_inflows.tolist()), self.opening_cash)
        inflows = series[-self.horizon :].copy()
        inflows[0] += self.opening_cash
        return Instance.unchecked(self.interest, inflows, invoices, self.public.forecast, history=history)

    def _instance(self, invoices: Records, inflows: Floats, sale_records: Records | None) -> Instance:
        sales_law = self.sampler.sales_law
        sales = None
        if sales_law is not None and sale_records is not None:
            sales = Sales(sales_law, sale_records)
        return Instance.unchecked(self.interest, inflows, invoices, self.forecast, sales)

    def sample_future(self, instance: Instance, period: int, seed: int | np.random.Generator | None = None) -> Instance:
        """Return `instance` as far as `period`, with all that comes later drawn again from `seed`, given that past.

        The number of invoices is fixed, so those that have not arrived yet come in the periods that are left.
        With `history`, the cash is drawn by `sample_inflows` from the latest inflows alone.
        It raises `InputError` if this scenario could not have drawn such a past.
        """
        arrived = instance.table[instance.table["arrival"] <= period]
        remaining = self.invoices - len(arrived)
        sales_law = None if self.history else self.sampler.sales_law
        if not self._could_have_drawn(instance, period, remaining, sales_law):
            raise InputError(
                "the instance's horizon, interest, arrivals, sales or history do not fit the scenario, so its future "
                "has no distribution. Use the scenario that it was drawn from."
            )

        first_arrival, last_arrival = self.arrival_range
        later_arrivals = _floats((max(first_arrival, period + 1), last_arrival))
        distribution = self.sampler.distribution._replace(invoices=remaining, arrival=later_arrivals)
        sampler = generator.Sampler(distribution, sales_law)

        key = generator.key_from(seed)
        known_sales = None if instance.sales is None else instance.sales.records
        later_invoices, inflows, sales = sampler.draw_one(key, known_sales, period)
        invoices = np.concatenate([arrived, later_invoices])
        known_inflows = instance.inflows[: period + 1]

        if instance.history is None:
            inflows[: period + 1] = known_inflows
            return self._instance(invoices, inflows, sales)

        series_so_far = instance.history.series(instance.inflows)[: instance.history_length + period + 1]
        latest_inflows = series_so_far[-instance.history_length :]
        later_inflows = sample_inflows(latest_inflows, self.horizon, futures=1, seed=int(key))[0]
        inflows = np.concatenate([known_inflows, later_inflows])[: self.horizon]
        return Instance.unchecked(self.interest, inflows, invoices, self.public.forecast, history=instance.history)

    def _could_have_drawn(self, instance: Instance, period: int, remaining: int, sales_law: SalesLaw | None) -> bool:
        """Whether `instance` fits this scenario up to `period`, with `remaining` invoices still to arrive."""
        if instance.horizon != self.horizon or instance.interest != self.interest:
            return False
        if instance.history_length != (self.history or 0):
            return False

        _, last_arrival = self.arrival_range
        if remaining < 0 or (remaining > 0 and period >= last_arrival):
            return False

        if sales_law is None:
            return instance.sales is None
        return instance.sales is not None and instance.sales.follows(sales_law)

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with the parameters in `changes` set. An unknown or bad one raises `InputError`."""
        checks.record("scenario", changes, required=(), optional=PARAMETERS)
        return dataclasses.replace(self, **changes)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """Return the scenario whose parameters are in `data`, or raise `InputError`.

        Those that are left out come from the named scenario `data["base"]`, by default `paper`.
        """
        if isinstance(data, Mapping):
            checks.format_version("scenario", data, FORMAT)
        checks.record("scenario", data, required=(), optional=("format", "base", *PARAMETERS))
        base_name = checks.choice("base", data.get("base", "paper"), _NAMES)
        changes = {name: data[name] for name in PARAMETERS if name in data}
        return _named(base_name).replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as plain values, which `from_dict` reads."""
        # A newer parameter is left out while it has its default, so that older releases can read the file.
        unused = [name for name in _FORMAT_OF if self._has_default(name)]
        values = {name: getattr(self, name) for name in PARAMETERS if name not in unused}
        version = max(_FORMAT_OF.get(name, 1) for name in values)

        dataset_name = name_of(self.receipts)
        if dataset_name is not None:
            values["receipts"] = dataset_name
            version = max(version, _FORMAT_OF_NAMED_RECEIPTS)

        # TOML has no null.
        values = {name: value for name, value in values.items() if value is not None}
        return {"format": version, **values}

    @classmethod
    def load(cls, path: PathLike) -> "Scenario":
        """Return the scenario in the TOML file at `path`, or raise `InputError`."""
        # Only a comment can hold more than ASCII, so a legacy code page does no harm.
        text = read_text(path, errors="replace")
        if not text.strip():
            raise InputError(f"{path} is empty. Write lines such as `horizon = 52`, or name a scenario.")
        try:
            return cls.from_dict(tomllib.loads(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {error}. Write lines such as `horizon = 52`.") from None

    def save(self, path: PathLike) -> None:
        """Write a TOML file at `path`, whole or not at all. A failure raises `InputError`."""
        write_atomically(path, tomli_w.dumps(self.to_dict()))


PARAMETERS = tuple(field.name for field in dataclasses.fields(Scenario))


def _floats(pair: tuple[int, int]) -> tuple[float, float]:
    return float(pair[0]), float(pair[1])


def _daily_rate(weekly_rate: float) -> float:
    return compounded_rate(weekly_rate, 1 / 7)


_STEADY = Scenario(arrival=(0, 51), discount_window=(1, 4), due_window=(1, 8))
# How many of the 2,466 invoices in IBM's public sample of receivables were paid after 0, 1, 2 … weeks, to the nearest.
_IBM_DELAYS = (59, 180, 364, 525, 522, 407, 235, 114, 47, 11, 1, 1)
SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "paper": Scenario(),
        "tight": Scenario(tightness=0.4),
        "abundant": Scenario(tightness=1.6),
        "skewed": Scenario(skew=0.9),
        "worst-case": Scenario(tightness=1.6, skew=0.9),
        "steady": _STEADY,
        # This σ matches the spread from the median to the 90th percentile of a US utility's positive payments.
        "heavy-tail": _STEADY.replace(face_sigma=1.8),
        "daily": Scenario(
            horizon=364,
            interest=_daily_rate(0.001),
            penalty=(_daily_rate(0.003), _daily_rate(0.013)),
            discount_window=(7, 84),
            due_window=(7, 84),
            skew_periods=35,
        ),
        "small": Scenario(invoices=10),
        "large": Scenario(invoices=10_000),
        "lumpy": _STEADY.replace(tightness=1.0, inflow_pool=(0,) * 10 + (1, 3)),
        "regimes": _STEADY.replace(tightness=1.0, regime_swing=0.7),
        "receivables": _STEADY.replace(tightness=1.0, inflow_sigma=1.0, receipt_delays=_IBM_DELAYS),
        "firms": _STEADY.replace(tightness=1.0, history=DEFAULT_HISTORY, hidden_firms=True),
    }
)

# The scenarios of real receipts are not in `SCENARIOS`, so that a loop over it downloads nothing.
_NAMES = (*SCENARIOS, *SPLITS)


def _named(name: str) -> Scenario:
    if name in SCENARIOS:
        return SCENARIOS[name]
    return SCENARIOS["firms"].with_unknown_cash(receipts=name)


#: An env takes this name in place of a scenario. It then draws a `scenario_to_train_on` for each episode.
RANDOM = "random"
ScenarioLike = Scenario | Mapping[str, Any] | PathLike


def get_scenario(scenario: ScenarioLike) -> Scenario:
    """Look up a scenario.

    Args:
        scenario: a name in `SCENARIOS`, the path of a TOML file, a dict of parameters, or a `Scenario`. The names
            `leeds-train` and `leeds-test` give `firms` with real receipts, which are fetched on first use.

    Returns:
        The `Scenario`.

    Raises:
        InputError: if the name is unknown, the file is not a valid scenario, or the receipts cannot be fetched.

    Example:
        >>> get_scenario("small").invoices
        10
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return Scenario.from_dict(scenario)
    if isinstance(scenario, str) and scenario in _NAMES:
        return _named(scenario)
    if isinstance(scenario, str) and scenario == RANDOM and not os.path.exists(scenario):
        raise InputError(
            f"`{RANDOM}` draws a new scenario for each episode, so only an env takes it. To compare policies across "
            "scenarios, play the suite. To train the set policy on it, ask for random scenarios (--random-scenarios)."
        )

    is_path = isinstance(scenario, str) and (scenario.lower().endswith(".toml") or os.path.exists(scenario))
    if is_path or isinstance(scenario, os.PathLike):
        return Scenario.load(scenario)

    # Nothing else is valid. `checks.choice` writes the message, which suggests the nearest name.
    try:
        return _named(checks.choice(argument("scenario"), scenario, _NAMES))
    except InputError as error:
        raise InputError(f"{error} Or give the path of a TOML file.") from None

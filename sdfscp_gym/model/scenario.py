"""A distribution over instances, its TOML form, and the named ones."""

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
from sdfscp_gym.model.own_past import OwnPast
from sdfscp_gym.model.pricing import compounded_rate, log_growth
from sdfscp_gym.model.receipts import Windows, name_of
from sdfscp_gym.model.sales import Sales, SalesLaw, check_revised_horizon
from sdfscp_gym.model.streams import MAX_NORMAL

FORMAT = 4
# The format that added each of these. A scenario is written in the oldest format that can hold it.
_FORMAT_OF = {
    **dict.fromkeys(("inflow_sigma", "regime_swing", "regime_switch", "receipt_delays"), 2),
    **dict.fromkeys(("history", "hidden_firms", "receipts"), 3),
    "receipts_start": 4,
}
_FORMAT_OF_NAMED_RECEIPTS = 4
# What `history` hides from a policy, besides the receipts.
_CASH_DISTRIBUTION = (
    *("inflow_spread", "inflow_pool", "inflow_sigma", "skew", "skew_periods"),
    *("regime_swing", "regime_switch", "receipt_delays"),
)
#: The weeks of history that `firms` shows.
USUAL_HISTORY = 52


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
            a delay of 0, 1, 2 … periods.
        history: if set, a policy is shown this many past inflows, and is not told their distribution.
        hidden_firms: whether each episode's cash is that of a newly invented firm. It needs `history`.
        receipts: real inflows in place of any draw, as a list of amounts for each firm, or as `leeds-train` or
            `leeds-test`. An episode plays a window of `history` + `horizon` periods. Here and with `hidden_firms`,
            the history's mean meets `tightness`.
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
        for name, check in parameters.required_checks().items():
            self._check(name, check)
        for name, check in parameters.optional_checks(self.horizon).items():
            if getattr(self, name) is not None:
                self._check(name, check)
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
        self._check_overflow()

    def _check(self, name: str, check: parameters.Check) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name)))

    def _refuse_overridden(self, pool: str, names: tuple[str, ...]) -> None:
        for name in names:
            if getattr(self, pool) is not None and getattr(self, name) != getattr(Scenario, name):
                raise InputError(f"{name} has no effect beside {pool}. Remove one of the two.")

    def _check_overflow(self) -> None:
        interest_growth = log_growth(self.interest, self.horizon)
        peak = max(self.inflow_pool) / np.mean(self.inflow_pool) if self.inflow_pool else 2.0
        peak *= math.exp(MAX_NORMAL * (self.inflow_sigma or 0.0))
        peak *= (1.0 + (self.regime_swing or 0.0)) * len(self.receipt_delays or [0])
        if self._history_sets_scale:
            peak = LARGEST_MULTIPLE if self.windows is None else self.windows.largest_multiple()
        cash = max(self.opening_cash + peak * self.tightness * self.invoices * self.mean_face, 1.0)
        checks.no_overflow("cash (tightness, face and interest)", cash, interest_growth, self.mean_face)
        face = self.face[1] * math.exp(MAX_NORMAL * (self.face_sigma or 0.0))
        worst = self.invoice_pool or [(face, 0, self.discount_window[0], self.due_window[0], self.penalty[1])]
        for face, _, discount_window, due_window, penalty in worst:
            late = self.horizon - self.arrival_range[0] - discount_window - due_window
            growth = log_growth(penalty, late) + interest_growth
            checks.no_overflow("face with penalty and interest", max(face, 1.0), growth, self.mean_face)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep only the parameters: what an earlier release cached beside them may no longer fit."""
        self.__dict__.update({name: value for name, value in state.items() if name in PARAMETERS})

    @property
    def arrival_range(self) -> tuple[int, int]:
        """The first and the last period in which an invoice can arrive."""
        return self.arrival or (0, max(self.horizon // 2 - 1, 0))

    @property
    def revises_forecast(self) -> bool:
        """Whether the past tells of future cash, so that `expected_inflow` differs between episodes."""
        return self._has_sales or self.history is not None

    @property
    def _has_sales(self) -> bool:
        return self.regime_swing is not None or self.receipt_delays is not None

    @property
    def _history_sets_scale(self) -> bool:
        return self.hidden_firms or self.receipts is not None

    @cached_property
    def public(self) -> "Scenario":
        """What a policy is told. With `history`, that is the same invoices with the cash of some hidden firm.

        Its tightness is 0, for unknown, unless the history already shows it.
        """
        if self.history is None or (self.hidden_firms and self.receipts is None):
            return self
        told = self.with_unknown_cash()
        return told if self._history_sets_scale else told.replace(tightness=0.0)

    def with_unknown_cash(
        self, receipts: Sequence[Sequence[float]] | str | None = None, receipts_start: Sequence[int] | None = None
    ) -> "Scenario":
        """Return a copy with the cash of `receipts`, which begin in `receipts_start`, or else of hidden firms.

        Its history is 52 periods unless set.
        """
        plain = {name: getattr(Scenario, name) for name in _CASH_DISTRIBUTION}
        cash = {"hidden_firms": receipts is None, "receipts": receipts, "receipts_start": receipts_start}
        return self.replace(**plain, **cash, history=self.history or USUAL_HISTORY)

    @cached_property
    def mean_face(self) -> float:
        """The expected face of one invoice."""
        return float(np.mean([row[0] for row in self.invoice_pool] if self.invoice_pool else self.face))

    def _mean_inflows(self) -> Floats:
        shares = np.full(self.horizon, 1 / self.horizon)
        early = self.horizon - self.skew_periods
        if self.skew is not None and early > 0:
            shares[:early] = (1 - self.skew) / early
            shares[early:] = self.skew / self.skew_periods
        return self.tightness * self.invoices * self.mean_face * shares

    @cached_property
    def sampler(self) -> generator.Sampler:
        """What the envs draw with. To draw an instance yourself, call `sample`."""
        inflow_pool = np.array(self.inflow_pool or (), np.float64)
        distribution = generator.Distribution(
            invoices=self.invoices,
            face=self.face,
            face_sigma=-1.0 if self.face_sigma is None else self.face_sigma,
            arrival=_floats(self.arrival_range),
            discount=self.discount,
            discount_window=_floats(self.discount_window),
            due_window=_floats(self.due_window),
            penalty=self.penalty,
            invoice_pool=np.array(list(self.invoice_pool or ()), generator.POOLED_INVOICE),
            mean_inflows=self._mean_inflows(),
            inflow_spread=self.inflow_spread,
            inflow_pool=inflow_pool / inflow_pool.mean() if len(inflow_pool) else inflow_pool,
            inflow_sigma=-1.0 if self.inflow_sigma is None else self.inflow_sigma,
            opening_cash=self.opening_cash,
        )
        return generator.Sampler(distribution, self._sales_law() if self._has_sales else None)

    def _sales_law(self) -> SalesLaw:
        delays = np.array(self.receipt_delays or [1.0])
        return SalesLaw(self._mean_inflows(), self.regime_swing or 0.0, self.regime_switch, delays / delays.sum())

    @cached_property
    def windows(self) -> Windows | None:
        """The windows of `receipts` that episodes play, if there are receipts."""
        if self.receipts is None or self.history is None:
            return None
        return Windows(self.receipts, self.history, self.horizon, self._mean_inflows()[0], self.receipts_start)

    @cached_property
    def cash_with_history(self) -> Windows | Firms | OwnPast | None:
        """What draws each episode's history together with its inflows, if there is a history."""
        if self.history is None or self.receipts is not None:
            return self.windows
        if self.hidden_firms:
            return Firms(self.history, self.horizon, self._mean_inflows()[0])
        return OwnPast(self.history, self.sampler.distribution, self._sales_law())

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
        return self._instance_with_history(invoices, self.cash_with_history.series(np.array([key]))[0])

    def _instance_with_history(self, invoices: Records, series: Floats) -> Instance:
        history, inflows = np.split(series.copy(), [-self.horizon])
        inflows[0] += self.opening_cash
        past = History(tuple(history.tolist()), self.opening_cash)
        return Instance.unchecked(self.interest, inflows, invoices, self.public.forecast, history=past)

    def _instance(self, invoices: Records, inflows: Floats, sales: Records | None) -> Instance:
        law = self.sampler.sales_law
        behind = None if law is None or sales is None else Sales(law, sales)
        return Instance.unchecked(self.interest, inflows, invoices, self.forecast, behind)

    def sample_future(self, instance: Instance, period: int, seed: int | np.random.Generator | None = None) -> Instance:
        """Return `instance` as far as `period`, with all that comes later drawn again from `seed`, given that past.

        The number of invoices is fixed, so those that have not arrived yet come in the periods that are left.
        With `history`, the cash is drawn by `sample_inflows` from the latest inflows alone.
        It raises `InputError` if this scenario could not have drawn such a past.
        """
        past = instance.table[instance.table["arrival"] <= period]
        remaining, (first, last) = self.invoices - len(past), self.arrival_range
        law = None if self.history else self.sampler.sales_law
        sales = instance.sales
        if (
            not (sales is None if law is None else sales is not None and sales.follows(law))
            or (instance.horizon, instance.interest) != (self.horizon, self.interest)
            or instance.history_length != (self.history or 0)
            or remaining < 0
            or (remaining and period >= last)
        ):
            raise InputError(
                "the instance's horizon, interest, arrivals, sales or history do not fit the scenario, so its future "
                "has no distribution. Use the scenario that it was drawn from."
            )
        still_possible = _floats((max(first, period + 1), last))
        sampler = generator.Sampler(self.sampler.distribution._replace(invoices=remaining, arrival=still_possible), law)
        key = generator.key_from(seed)
        coming, inflows, redrawn = sampler.draw_one(key, None if sales is None else sales.records, period)
        invoices = np.concatenate([past, coming])
        if instance.history is not None:
            known = instance.history.series(instance.inflows)[: instance.history_length + period + 1]
            later = sample_inflows(known[-instance.history_length :], self.horizon, 1, int(key))[0]
            inflows = np.concatenate([instance.inflows[: period + 1], later])[: self.horizon]
            return Instance.unchecked(self.interest, inflows, invoices, self.public.forecast, history=instance.history)
        inflows[: period + 1] = instance.inflows[: period + 1]
        return self._instance(invoices, inflows, redrawn)

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with the parameters in `changes` set. An unknown or bad one raises `InputError`."""
        return dataclasses.replace(self, **checks.record("scenario", changes, (), PARAMETERS))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """Return the scenario whose parameters are in `data`, or raise `InputError`.

        Those that are left out come from the named scenario `data["base"]`, by default `paper`.
        """
        if isinstance(data, Mapping):
            checks.format_version("scenario", data, FORMAT)
        checks.record("scenario", data, (), ("format", "base", *PARAMETERS))
        base = _named(checks.choice("base", data.get("base", "paper"), _NAMES))
        return base.replace(**{name: data[name] for name in PARAMETERS if name in data})

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as plain values, which `from_dict` reads."""
        unused = [name for name in _FORMAT_OF if getattr(self, name) == getattr(Scenario, name)]
        values = {name: getattr(self, name) for name in PARAMETERS if name not in unused}
        version = max(_FORMAT_OF.get(name, 1) for name in values)
        if (data_name := name_of(self.receipts)) is not None:
            values["receipts"] = data_name
            version = max(version, _FORMAT_OF_NAMED_RECEIPTS)
        return {"format": version} | {name: value for name, value in values.items() if value is not None}

    @classmethod
    def load(cls, path: PathLike) -> "Scenario":
        """Return the scenario in the TOML file at `path`, or raise `InputError`."""
        # Only a comment can hold more than ASCII, so a legacy code page does no harm.
        text = read_text(path, allow_code_page=True)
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


def _daily(weekly_rate: float) -> float:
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
        "heavy-tail": _STEADY.replace(face_sigma=1.8),
        "daily": Scenario(
            horizon=364,
            interest=_daily(0.001),
            penalty=(_daily(0.003), _daily(0.013)),
            discount_window=(7, 84),
            due_window=(7, 84),
            skew_periods=35,
        ),
        "small": Scenario(invoices=10),
        "large": Scenario(invoices=10_000),
        "lumpy": _STEADY.replace(tightness=1.0, inflow_pool=(0,) * 10 + (1, 3)),
        "regimes": _STEADY.replace(tightness=1.0, regime_swing=0.7),
        "receivables": _STEADY.replace(tightness=1.0, inflow_sigma=1.0, receipt_delays=_IBM_DELAYS),
        "firms": _STEADY.replace(tightness=1.0, history=USUAL_HISTORY, hidden_firms=True),
    }
)

# The scenarios of real receipts stand apart from `SCENARIOS`, so that going through those fetches nothing.
_NAMES = (*SCENARIOS, *SPLITS)


def _named(name: str) -> Scenario:
    return SCENARIOS[name] if name in SCENARIOS else SCENARIOS["firms"].with_unknown_cash(name)


#: In an env, in place of a scenario: each episode draws a `scenario_to_train_on`.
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
    try:
        return _named(checks.choice(argument("scenario"), scenario, _NAMES))
    except InputError as error:
        raise InputError(f"{error} Or give the path of a TOML file.") from None

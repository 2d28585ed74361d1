"""A distribution over instances, its TOML form, and the named ones."""

import dataclasses
import math
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import tomli_w

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.common.files import PathLike, read_text, write_atomically
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_INVOICES, MAX_MONEY, MAX_RATE
from sdfscp_gym.model import generator
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.pricing import compounded_rate, log_growth
from sdfscp_gym.model.sales import Sales, SalesLaw, check_revised_horizon, delay_weights

FORMAT = 2
# Format 2 adds these. A scenario that sets none is still written as format 1, which every release reads.
_SINCE_FORMAT_2 = ("inflow_sigma", "regime_swing", "regime_switch", "receipt_delays")

_rate = partial(checks.number, high=MAX_RATE)
_fraction = partial(checks.number, high=1.0)
_periods = partial(checks.integer, low=1, high=MAX_HORIZON)
_WINDOW = MAX_DEADLINE // 4
# The check of each term, in the order of an `invoice_pool` row.
_TERM_CHECKS: dict[str, Callable[[str, Any], float]] = {
    "face": checks.number,
    "discount": checks.share,
    "discount_window": partial(checks.integer, low=-_WINDOW, high=_WINDOW),
    "due_window": partial(checks.integer, low=0, high=_WINDOW),
    "penalty": _rate,
}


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

    def __post_init__(self) -> None:
        self._check("horizon", _periods)
        self._check("interest", _rate)
        self._check("invoices", partial(checks.integer, low=0, high=MAX_INVOICES))
        self._check("tightness", checks.number)
        self._check("inflow_spread", _fraction)
        self._check("skew_periods", _periods)
        self._check("opening_cash", checks.number)
        self._check("regime_switch", _fraction)
        for name, check in _TERM_CHECKS.items():
            self._check(name, partial(_range, check))
        optional: dict[str, Callable[[str, Any], Any]] = {
            "face_sigma": partial(checks.number, high=5.0),
            "arrival": partial(_range, partial(checks.integer, low=0, high=self.horizon - 1)),
            "skew": _fraction,
            "invoice_pool": _invoice_pool,
            "inflow_pool": _inflow_pool,
            "inflow_sigma": partial(checks.number, high=5.0),
            "regime_swing": _fraction,
            "receipt_delays": delay_weights,
        }
        for name, check in optional.items():
            if getattr(self, name) is not None:
                self._check(name, check)
        self._refuse_overridden("invoice_pool", (*_TERM_CHECKS, "face_sigma"))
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

    def _check(self, name: str, check: Callable[[str, Any], Any]) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name)))

    def _refuse_overridden(self, pool: str, names: tuple[str, ...]) -> None:
        for name in names:
            if getattr(self, pool) is not None and getattr(self, name) != getattr(Scenario, name):
                raise InputError(f"{name} has no effect beside {pool}. Remove one of the two.")

    def _check_overflow(self) -> None:
        interest_growth = log_growth(self.interest, self.horizon)
        peak = max(self.inflow_pool) / np.mean(self.inflow_pool) if self.inflow_pool else 2.0
        peak *= math.exp(generator.MAX_NORMAL * (self.inflow_sigma or 0.0))
        peak *= (1.0 + (self.regime_swing or 0.0)) * len(self.receipt_delays or [0])
        cash = max(self.opening_cash + peak * self.tightness * self.invoices * self.mean_face, 1.0)
        checks.no_overflow("cash (tightness, face and interest)", cash, interest_growth, self.mean_face)
        face = self.face[1] * math.exp(generator.MAX_NORMAL * (self.face_sigma or 0.0))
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
        return self.regime_swing is not None or self.receipt_delays is not None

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
        delays = np.array(self.receipt_delays or [1.0])
        law = SalesLaw(distribution.mean_inflows, self.regime_swing or 0.0, self.regime_switch, delays / delays.sum())
        return generator.Sampler(distribution, law if self.revises_forecast else None)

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
        return self.instance_of(_key_from(seed))

    def instance_of(self, key: np.uint64) -> Instance:
        """Return the instance that the envs draw from a 64-bit `key`. To draw one yourself, call `sample`."""
        return self._instance(*self.sampler.draw_one(key))

    def _instance(self, invoices: Records, inflows: Floats, sales: Records | None) -> Instance:
        law = self.sampler.sales_law
        behind = None if law is None or sales is None else Sales(law, sales)
        return Instance.unchecked(self.interest, inflows, invoices, self.forecast, behind)

    def sample_future(self, instance: Instance, period: int, seed: int | np.random.Generator | None = None) -> Instance:
        """Return `instance` as far as `period`, with all that comes later drawn again from `seed`, given that past.

        The number of invoices is fixed, so those that have not arrived yet come in the periods that are left.
        It raises `InputError` if this scenario could not have drawn such a past.
        """
        past = instance.table[instance.table["arrival"] <= period]
        remaining, (first, last) = self.invoices - len(past), self.arrival_range
        law, sales = self.sampler.sales_law, instance.sales
        if (
            not (sales is None if law is None else sales is not None and sales.follows(law))
            or (instance.horizon, instance.interest) != (self.horizon, self.interest)
            or remaining < 0
            or (remaining and period >= last)
        ):
            raise InputError(
                "the instance's horizon, interest, arrivals or sales do not fit the scenario, so its future has no "
                "distribution. Use the scenario that it was drawn from."
            )
        still_possible = _floats((max(first, period + 1), last))
        sampler = generator.Sampler(self.sampler.distribution._replace(invoices=remaining, arrival=still_possible), law)
        coming, inflows, redrawn = sampler.draw_one(_key_from(seed), None if sales is None else sales.records, period)
        inflows[: period + 1] = instance.inflows[: period + 1]
        return self._instance(np.concatenate([past, coming]), inflows, redrawn)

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
        base = SCENARIOS[checks.choice("base", data.get("base", "paper"), SCENARIOS)]
        return base.replace(**{name: data[name] for name in PARAMETERS if name in data})

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as plain values, which `from_dict` reads."""
        unused = [name for name in _SINCE_FORMAT_2 if getattr(self, name) == getattr(Scenario, name)]
        values = {name: getattr(self, name) for name in PARAMETERS if name not in unused}
        version = 1 if len(unused) == len(_SINCE_FORMAT_2) else FORMAT
        return {"format": version} | {name: value for name, value in values.items() if value is not None}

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


def _key_from(seed: int | np.random.Generator | None) -> np.uint64:
    return generator.keys_from([np.random.default_rng(seed)])[0]


def _floats(pair: tuple[int, int]) -> tuple[float, float]:
    return float(pair[0]), float(pair[1])


def _range(check: Callable[[str, Any], float], field: str, value: Any) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"{field} must be one number or a [low, high] pair, not {len(pair)} numbers")
    low, high = check(field, pair[0]), check(field, pair[1])
    if low > high:
        raise InputError(f"{field} runs from {low:g} down to {high:g}. Put the lower bound first.")
    return low, high


def _invoice_pool(field: str, rows: Any) -> tuple[tuple[float, ...], ...]:
    if len(checks.sequence(field, rows, MAX_INVOICES)) == 0:
        raise InputError(f"{field} is empty. Add a row, or leave the field out.")
    pool = []
    for index, row in enumerate(rows):
        where = f"{field}[{index}]"
        if len(checks.sequence(where, row, MAX_INVOICES)) != len(_TERM_CHECKS):
            raise InputError(f"{where} must hold five numbers: {', '.join(_TERM_CHECKS)}")
        terms = zip(_TERM_CHECKS.items(), row, strict=True)
        pool.append(tuple(check(f"{where} {name}", value) for (name, check), value in terms))
    return tuple(pool)


def _inflow_pool(field: str, values: Any) -> tuple[float, ...]:
    pool = checks.amounts(field, values, MAX_INVOICES)
    if not pool.any():
        raise InputError(f"{field} needs an amount above 0. For no cash, set tightness = 0.")
    return tuple(pool.tolist())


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
    }
)

ScenarioLike = Scenario | Mapping[str, Any] | PathLike


def get_scenario(scenario: ScenarioLike) -> Scenario:
    """Look up a scenario.

    Args:
        scenario: a name in `SCENARIOS`, the path of a TOML file, a dict of parameters, or a `Scenario`.

    Returns:
        The `Scenario`.

    Raises:
        InputError: if the name is unknown, or the file is not a valid scenario.

    Example:
        >>> get_scenario("small").invoices
        10
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return Scenario.from_dict(scenario)
    if isinstance(scenario, str) and scenario in SCENARIOS:
        return SCENARIOS[scenario]
    is_path = isinstance(scenario, str) and (scenario.lower().endswith(".toml") or os.path.exists(scenario))
    if is_path or isinstance(scenario, os.PathLike):
        return Scenario.load(scenario)
    try:
        return SCENARIOS[checks.choice(argument("scenario"), scenario, SCENARIOS)]
    except InputError as error:
        raise InputError(f"{error} Or give the path of a TOML file.") from None

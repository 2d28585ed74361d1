"""One fully drawn problem: its invoices, its inflows and its interest rate."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Indices, Records
from sdfscp_gym.common.files import PathLike, read_json, write_atomically
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HORIZON, MAX_INVOICES, MAX_MONEY, MAX_RATE
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.history import History
from sdfscp_gym.model.invoice import TERM_NAMES, Invoice, as_matrix, as_table
from sdfscp_gym.model.pricing import log_growth
from sdfscp_gym.model.sales import Sales, check_revised_horizon

# Format 2 adds `sales`, and format 3 `history`. An instance is written in the oldest format that can hold it.
FORMAT = 3
# The money unit of an instance that has no forecast and starts with no invoice.
FALLBACK_UNIT = 1000.0

_term_values = attrgetter(*TERM_NAMES)


class Instance:
    """One fully drawn problem. It holds the future, so it is for bounds and reports, never for a policy.

    Args:
        interest: the rate a period that cash earns.
        inflows: the cash that comes in each period. The first is the opening cash, and their number is the horizon.
        invoices: `Invoice` objects, or dicts with their fields.
        forecast: what a policy may expect of the future, if anything.
        sales: the spells and customer invoices behind the inflows, from another instance's `sales`. Those that are
            drawn with regimes or receivables have them, and the env revises the forecast of cash from their past.
        history: the cash that came in before period 0. If it is given, the env shows `past_inflows`, and takes the
            forecast of cash from those alone.

    Attributes:
        terms: the invoices as a read-only matrix in input order, with the fields of `Invoice` as its columns.

    Raises:
        InputError: if a value is out of range, an invoice arrives after the last period, or an amount could overflow.

    Example:
        >>> bill = Invoice(face=1000, arrival=0, discount=0.02, discount_until=1, due=4, penalty=0.01)
        >>> Instance(interest=0.001, inflows=[400, 700, 0, 0], invoices=[bill])
        Instance(1 invoices, horizon 4, interest 0.001)
    """

    # These defaults serve instances that were pickled by a release without the attributes.
    sales: Sales | None = None
    history: History | None = None

    def __init__(
        self,
        interest: float,
        inflows: Sequence[float] | Floats,
        invoices: Sequence[Invoice | Mapping[str, Any]],
        forecast: Forecast | None = None,
        sales: Sales | None = None,
        history: History | None = None,
    ) -> None:
        self.interest = checks.number("interest", interest, high=MAX_RATE)
        self.inflows = checks.amounts("inflows (one a period of the horizon)", inflows, MAX_HORIZON)
        if self.horizon == 0:
            raise InputError("inflows is empty. Give one amount a period, starting with the opening cash.")

        checks.sequence("invoices", invoices, MAX_INVOICES)
        checked_invoices = (self._checked_invoice(index, invoice) for index, invoice in enumerate(invoices))
        rows = [_term_values(invoice) for invoice in checked_invoices]
        self.terms = np.array(rows, np.float64).reshape(-1, len(TERM_NAMES))
        self.terms.flags.writeable = False

        self._check_optional_parts(forecast, sales, history)
        self.forecast = forecast
        self.sales = sales
        self.history = history
        self.check_range(self.forecast_or_default().unit)

    def _check_optional_parts(self, forecast: Forecast | None, sales: Sales | None, history: History | None) -> None:
        """Raise `InputError` unless those that are given fit the inflows and each other."""
        if forecast is not None and (
            not isinstance(forecast, Forecast) or len(forecast.expected_inflow) != self.horizon
        ):
            raise InputError(f"forecast must be a Forecast of {self.horizon} periods, as long as inflows")
        if sales is not None:
            if not isinstance(sales, Sales) or forecast is None:
                raise InputError("sales must be another instance's `sales`, and come with that instance's forecast")
            sales.check_explains(self.inflows)
        if history is not None:
            if not isinstance(history, History) or sales is not None or history.opening_cash > self.inflows[0]:
                raise InputError(
                    "history must be a History whose opening_cash is at most the first inflow, and cannot go with sales"
                )
            check_revised_horizon(self.horizon)

    @classmethod
    def unchecked(
        cls,
        interest: float,
        inflows: Floats,
        table: Records,
        forecast: Forecast,
        sales: Sales | None = None,
        history: History | None = None,
    ) -> "Instance":
        """Return an instance without checking `interest`, `inflows`, `table`, `forecast`, `sales` or `history`."""
        instance = cls.__new__(cls)
        instance.interest = interest
        instance.forecast = forecast
        instance.sales = sales
        instance.history = history
        instance.inflows = inflows.copy()
        instance.terms = as_matrix(table).copy()
        instance.inflows.flags.writeable = False
        instance.terms.flags.writeable = False
        return instance

    @property
    def horizon(self) -> int:
        """The number of periods."""
        return len(self.inflows)

    @property
    def history_length(self) -> int:
        """The number of periods in its history, which is 0 if it has none."""
        return 0 if self.history is None else len(self.history.inflows)

    @property
    def table(self) -> Records:
        """The invoices as records with named fields, such as `table["face"]`."""
        return as_table(self.terms)

    @cached_property
    def invoices(self) -> tuple[Invoice, ...]:
        """The invoices as `Invoice` objects, in input order."""
        rows: list[Any] = self.terms.tolist()
        return tuple(Invoice(*row) for row in rows)

    def arrival_order(self) -> Indices:
        """The invoices' indices, oldest first: the order in which they fill the observation's slots."""
        return np.argsort(self.table["arrival"], kind="stable")

    def forecast_or_default(self) -> Forecast:
        """Its own forecast, or one that expects nothing, in units of the mean face seen in period 0."""
        if self.forecast is not None:
            return self.forecast

        # Later invoices must not affect the unit, or every observed amount would leak them.
        first_faces = self.table["face"][self.table["arrival"] == 0]
        unit = FALLBACK_UNIT
        if first_faces.any():
            unit = max(float(first_faces.mean()), 1 / MAX_MONEY)
        zeros = (0.0,) * self.horizon
        return Forecast(unit, expected_inflow=zeros, expected_invoices=zeros)

    def check_range(self, unit: float) -> None:
        """Raise `InputError` for terms under which some amount could overflow, in currency or in `unit`."""
        interest_growth = log_growth(self.interest, self.horizon)
        checks.no_overflow("inflows with interest", max(self.inflows.sum(), 1.0), interest_growth, unit)
        if self.sales is not None:
            # A forecast counts the sales that are owed, and future ones at up to twice their mean in a good spell.
            largest_forecast = self.sales.records["amount"].sum() + 2 * self.sales.law.mean_sales.sum()
            checks.no_overflow("sales", largest_forecast, 0.0, unit)
        if self.history is not None:
            checks.no_overflow("history", sum(self.history.inflows), 0.0, unit)
        if len(self.terms) > 0:
            growth = log_growth(self.table["penalty"], self.horizon - self.table["due"])
            faces = np.maximum(self.table["face"], 1.0)
            worst = int(np.argmax(np.log(faces) + growth))
            field = f"invoices[{worst}]: face with penalty and interest"
            checks.no_overflow(field, faces[worst], growth[worst] + interest_growth, unit)

    def _checked_invoice(self, index: int, item: Invoice | Mapping[str, Any]) -> Invoice:
        try:
            if isinstance(item, Invoice):
                invoice = item
            else:
                checks.record("invoice", item, required=TERM_NAMES)
                invoice = Invoice(**item)
            if invoice.arrival >= self.horizon:
                raise InputError(
                    f"arrival {invoice.arrival} is past the last period, {self.horizon - 1}. "
                    "Lengthen inflows or leave the invoice out."
                )
        except InputError as error:
            raise InputError(f"invoices[{index}]: {error}") from None
        return invoice

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Instance":
        """Return the instance that `data` holds in the form of `to_dict`, or raise `InputError`."""
        if isinstance(data, Mapping):
            checks.format_version("instance", data, FORMAT)
        required = ("interest", "inflows", "invoices")
        checks.record("instance", data, required, optional=("format", "forecast", "sales", "history"))

        forecast = None if data.get("forecast") is None else Forecast.from_dict(data["forecast"])
        sales = None if data.get("sales") is None else Sales.from_dict(data["sales"])
        history = None if data.get("history") is None else History.from_dict(data["history"])
        return cls(data["interest"], data["inflows"], data["invoices"], forecast, sales, history)

    def to_dict(self) -> dict[str, Any]:
        """Return the instance as plain values, ready for JSON."""
        invoices = [dict(zip(TERM_NAMES, _term_values(invoice), strict=True)) for invoice in self.invoices]
        data = {
            "format": self._oldest_format(),
            "interest": self.interest,
            "inflows": self.inflows.tolist(),
            "invoices": invoices,
        }
        if self.forecast is not None:
            data["forecast"] = self.forecast.to_dict()
        if self.sales is not None:
            data["sales"] = self.sales.to_dict()
        if self.history is not None:
            data["history"] = self.history.to_dict()
        return data

    def _oldest_format(self) -> int:
        """Return the oldest file format that can hold this instance."""
        if self.history is not None:
            return 3
        if self.sales is not None:
            return 2
        return 1

    @classmethod
    def load(cls, path: PathLike) -> "Instance":
        """Return the instance in the JSON file at `path`, or raise `InputError`."""
        data = read_json(path)
        try:
            return cls.from_dict(data)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: PathLike) -> None:
        """Write a JSON file at `path`, whole or not at all. A failure raises `InputError`."""
        write_atomically(path, json.dumps(self.to_dict()) + "\n")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Instance)
            and self.interest == other.interest
            and self.forecast == other.forecast
            and self.sales == other.sales
            and self.history == other.history
            and np.array_equal(self.inflows, other.inflows)
            and np.array_equal(self.terms, other.terms)
        )

    def __repr__(self) -> str:
        return f"Instance({len(self.terms)} invoices, horizon {self.horizon}, interest {self.interest:g})"


InstanceLike = Instance | Mapping[str, Any] | PathLike


def get_instance(instance: InstanceLike) -> Instance:
    """Return the instance that an `Instance`, a dict or the path of a JSON file stands for."""
    if isinstance(instance, Instance):
        return instance
    if isinstance(instance, str | os.PathLike):
        return Instance.load(instance)
    return Instance.from_dict(instance)

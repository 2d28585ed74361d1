"""`Forecast`, which holds the expected cash and invoices of each period."""

from dataclasses import dataclass
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HORIZON, MAX_MONEY


@dataclass(frozen=True)
class Forecast:
    """What a policy may know about the future: expected values, but not what an episode has drawn.

    Args:
        unit: the amount of currency that an observation shows as 1, such as a typical face value.
        expected_inflow: the expected cash in each period from 0, in currency.
        expected_invoices: the expected face of the invoices that arrive in each period from 0, in currency.

    Raises:
        InputError: if an amount is negative or too large, or the two series differ in length.
    """

    unit: float
    expected_inflow: tuple[float, ...]
    expected_invoices: tuple[float, ...]

    def __post_init__(self) -> None:
        unit = checks.number("forecast unit", self.unit, low=1 / MAX_MONEY)
        object.__setattr__(self, "unit", unit)
        for name in ("expected_inflow", "expected_invoices"):
            values = checks.amounts(name, getattr(self, name), MAX_HORIZON)
            checks.no_overflow(name, values.sum(), 0.0, self.unit)
            object.__setattr__(self, name, tuple(values.tolist()))
        if len(self.expected_inflow) != len(self.expected_invoices):
            raise InputError("expected_inflow and expected_invoices differ in length. Give each one entry a period.")

    @classmethod
    def from_dict(cls, data: Any) -> "Forecast":
        """Return the forecast that `data` holds in the form of `to_dict`, or raise `InputError`."""
        checks.record("forecast", data, required=("unit", "expected_inflow", "expected_invoices"))
        return cls(**data)

    def to_dict(self) -> dict[str, Any]:
        """Return the forecast as plain values, ready for JSON."""
        return {
            "unit": self.unit,
            "expected_inflow": list(self.expected_inflow),
            "expected_invoices": list(self.expected_invoices),
        }

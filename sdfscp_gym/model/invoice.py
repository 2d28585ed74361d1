"""One invoice and its payment terms."""

from dataclasses import dataclass

from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_RATE
from sdfscp_gym.model.pricing import unit_price

# The columns of a table of terms, one row an invoice.
TERM_NAMES = ("face", "arrival", "discount", "discount_until", "due", "penalty")
FACE, ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, PENALTY = range(6)


@dataclass(frozen=True, slots=True)
class Invoice:
    """A bill of `face`, payable from period `arrival`.

    It costs `1 - discount` of its face up to `discount_until`, its face up to `due`, and then
    compounds at `penalty` a period. Both deadlines are inclusive.
    """

    face: float
    arrival: int
    discount: float
    discount_until: int
    due: int
    penalty: float

    def __post_init__(self) -> None:
        checked = (
            checks.number("face", self.face),
            checks.integer("arrival", self.arrival, 0, MAX_HORIZON - 1),
            checks.share("discount", self.discount),
            checks.integer("discount_until", self.discount_until, -MAX_DEADLINE, MAX_DEADLINE),
            checks.integer("due", self.due, -MAX_DEADLINE, MAX_DEADLINE),
            checks.number("penalty", self.penalty, high=MAX_RATE),
        )
        for name, value in zip(TERM_NAMES, checked, strict=True):
            object.__setattr__(self, name, value)
        if self.due < self.discount_until:
            raise InputError(
                f"due ({self.due}) is before discount_until ({self.discount_until}). "
                "The discount must end on or before the due date."
            )

    def price(self, period: int) -> float:
        """What one unit of face costs in `period`."""
        return unit_price(self.discount, self.discount_until - period, self.due - period, self.penalty)

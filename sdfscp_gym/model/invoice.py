"""One invoice and its payment terms."""

from dataclasses import dataclass

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Records
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HORIZON, MAX_RATE
from sdfscp_gym.model.pricing import compiled_unit_price, terms_in

#: The fields of an `Invoice`, which are also the columns of `Instance.terms`.
TERM_NAMES = ("face", "arrival", "discount", "discount_until", "due", "penalty")
#: One row of a table of invoices. Periods are floats too, so that the table is also a plain matrix.
INVOICE = np.dtype([(name, np.float64) for name in TERM_NAMES])


def as_table(matrix: Floats) -> Records:
    """View an (invoice, term) matrix as records with named fields."""
    return np.ascontiguousarray(matrix).view(INVOICE)[:, 0]


def as_matrix(table: Records) -> Floats:
    """View records of invoices as an (invoice, term) matrix."""
    return np.ascontiguousarray(table).view(np.float64).reshape(-1, len(TERM_NAMES))


@dataclass(frozen=True, slots=True)
class Invoice:
    """One bill, with its early-payment discount and its late penalty.

    Args:
        face: the amount of the bill, in currency.
        arrival: the first period in which it can be seen and paid.
        discount: the share of the face that paying early saves; 0.02 means 2%.
        discount_until: the last period with the discount.
        due: the last period without a penalty.
        penalty: the rate a period at which the bill compounds after that.

    Raises:
        InputError: if a value is out of range, or `due` comes before `discount_until`.

    Example:
        >>> bill = Invoice(face=1000, arrival=0, discount=0.02, discount_until=1, due=4, penalty=0.01)
        >>> [bill.price(period) for period in (1, 4, 5)]
        [0.98, 1.0, 1.01]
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
        """Return what one unit of face costs if it is paid in `period`."""
        return compiled_unit_price(*terms_in(self, period))

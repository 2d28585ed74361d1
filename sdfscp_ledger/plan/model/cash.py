"""The cash over the plan's days: what comes in, what must go out, and what may be borrowed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdfscp_ledger.plan.model.cents import Cents

#: A run keeps cash for the obligations of this many days, which are "in view". Later ones leave time to act, so they
#: only bring a warning.
DAYS_IN_VIEW = 91
# Keeps a product that is a whole number of cents in decimals from being rounded down in binary.
_ROUNDING_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Cash:
    """Money is in cents, and the arrays have an entry for each day of the plan."""

    opening: int
    receipts: Cents
    #: Fixed outflows and direct debits. On one day, receipts come first.
    outflows: Cents
    #: The sum of the outflows that come after the plan's end.
    later_outflows: int
    floor: int
    credit_limit: int
    #: The daily interest rates on borrowed money and on cash in the account.
    credit_rate: float
    savings_rate: float

    @cached_property
    def without_credit(self) -> Cents:
        """What there is to spend by each day, above the floor and without borrowing."""
        return self.opening - self.floor + np.cumsum(self.receipts - self.outflows)

    @property
    def spendable(self) -> Cents:
        """What there is to spend by each day, above the floor and with the whole credit line."""
        return self.without_credit + self.credit_limit

    @property
    def extra_credit_rate(self) -> float:
        """The credit rate less the savings rate. Every payment is already charged the latter, as interest forgone."""
        return max(self.credit_rate - self.savings_rate, 0.0) if self.credit_limit else 0.0

    def borrowed(self, spent: Cents) -> Cents:
        """What is drawn on the credit line each day, given the cumulative payments of each day."""
        return np.maximum(spent - self.without_credit, 0) if self.credit_limit else np.zeros_like(spent)

    def with_receipts(self, receipts: Cents) -> "Cash":
        return replace(self, receipts=receipts)


class Forecast(NamedTuple):
    """The expected receipts and outflows of each day.

    They go on for `days_in_view` days beyond the plan's end, so that its last run looks as far ahead as its first.
    """

    days_in_view: int
    receipts: Cents
    outflows: Cents
    #: (future, day): equally likely receipts, if there is a history.
    futures: Cents | None

    def surpluses(self, days: int) -> Cents:
        """The cumulative receipts less the expected ones, as (future, day), for the first `days` days."""
        assert self.futures is not None
        return np.cumsum(self.futures[:, :days] - self.receipts[:days], axis=1)


def delayed(receipts: Cents, days: int) -> Cents:
    """The daily receipts if each comes `days` days late."""
    return np.pad(receipts, (days, 0))[: len(receipts)]


def cut(receipts: Cents, share: float) -> Cents:
    """The daily receipts if each is short by `share`, rounded down."""
    return np.floor(receipts * (1 - share) + _ROUNDING_TOLERANCE).astype(np.int64)

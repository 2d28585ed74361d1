"""The cash over the plan's days: what comes in, what must go out, and what may be borrowed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdfscp_ledger.plan.model.cents import Cents

#: A run answers for the obligations of this many days. Later ones leave time to act, so they only bring a warning.
DAYS_IN_VIEW = 91


@dataclass(frozen=True)
class Cash:
    """Money is in cents, and the arrays have an entry for each day of the plan."""

    opening: int
    receipts: Cents
    #: Fixed outflows and direct debits. On one day, receipts come first.
    outflows: Cents
    #: The sum of those that come after the plan's end.
    later_outflows: int
    floor: int
    credit_limit: int
    #: What a day's borrowing costs, and what a day's cash earns.
    credit_rate: float
    savings_rate: float

    @cached_property
    def own(self) -> Cents:
        """What there is to spend by each day, above the floor and without borrowing."""
        return self.opening - self.floor + np.cumsum(self.receipts - self.outflows)

    @property
    def spendable(self) -> Cents:
        """The same with the credit line."""
        return self.own + self.credit_limit

    @property
    def extra_credit_rate(self) -> float:
        """Every payment is already charged the savings rate, so borrowed money adds only this."""
        return max(self.credit_rate - self.savings_rate, 0.0) if self.credit_limit else 0.0

    def borrowed(self, spent: Cents) -> Cents:
        """What is drawn on the credit line each day, if this much has been paid by then."""
        return np.maximum(spent - self.own, 0) if self.credit_limit else np.zeros_like(spent)

    def with_receipts(self, receipts: Cents) -> "Cash":
        return replace(self, receipts=receipts)


class Prospects(NamedTuple):
    """The cash of each day, for `days_in_view` beyond the plan's end, so that its last run sees as far as its first."""

    days_in_view: int
    receipts: Cents
    outflows: Cents
    #: (future, day): equally likely receipts, if there is a history.
    futures: Cents | None

    def surpluses(self, days: int) -> Cents:
        """As (future, day): how much more than expected has come in by each of the first days."""
        assert self.futures is not None
        return np.cumsum(self.futures[:, :days] - self.receipts[:days], axis=1)


def delayed(receipts: Cents, days: int) -> Cents:
    return np.pad(receipts, (days, 0))[: len(receipts)]


def cut(receipts: Cents, share: float) -> Cents:
    return np.floor(receipts * (1 - share) + 1e-6).astype(np.int64)

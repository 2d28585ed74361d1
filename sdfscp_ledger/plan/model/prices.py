"""What bills cost on any day of a plan: their discount tiers, and their late charges by calendar days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cents import Cents, in_cents, share_of
from sdfscp_ledger.records import Bill

# The day of a tier that a bill does not have, and the issue day of one with no date.
_LONG_AGO = -(10**6)
# Keeps compound interest finite until the check of its size refuses it.
_LARGEST_EXPONENT = 60.0


@dataclass(frozen=True)
class LateTerms:
    """How lateness is charged."""

    compound: bool
    year_days: int
    #: In cents, for each late bill whose own terms state no fee.
    fee: int
    #: Whether the charges are sent with the payment. They count in the cost either way.
    are_sent: bool


class Prices:
    """An array for each term, with an entry for each bill. In the methods, `keys` pick bills, and arrays broadcast."""

    def __init__(self, bills: Sequence[Bill], calendar: Calendar, late: LateTerms) -> None:
        self.late = late
        self.amounts = np.array([in_cents(bill.amount) for bill in bills], np.int64)
        self.due = np.array([calendar.day_of(bill.due_date) for bill in bills], np.int64)
        self.issued = np.array(
            [calendar.day_of(bill.invoice_date) if bill.invoice_date else _LONG_AGO for bill in bills], np.int64
        )
        fees = np.array([late.fee if bill.late_fee is None else in_cents(bill.late_fee) for bill in bills], np.int64)
        # Charges that were billed are part of the amount. They stand for the fee, and then for the interest so far.
        billed = np.array([in_cents(bill.charges_billed) for bill in bills], np.int64)
        self.fees = np.maximum(fees - billed, 0)
        rates = {
            penalty: penalty.per_day(late.year_days, late.compound) for penalty in {bill.late_penalty for bill in bills}
        }
        self.daily_rates = np.array([rates[bill.late_penalty] for bill in bills])
        self._is_rate_assumed = np.array([bill.is_penalty_assumed for bill in bills], bool)
        self._billed_rates = np.zeros(len(bills))
        self._billed_rates = np.minimum(
            np.maximum(billed - fees, 0) / self.amounts, self.interest_rates(slice(None), 0)
        )
        offers = [(key, tier, *offer) for key, bill in enumerate(bills) for tier, offer in enumerate(bill.discounts)]
        shape = (max((tier + 1 for _, tier, _, _ in offers), default=1), len(bills))
        #: (tier, bill): each discount's rate and last day.
        self.tier_rates = np.zeros(shape)
        self.tier_days = np.full(shape, _LONG_AGO)
        for key, tier, rate, until in offers:
            self.tier_rates[tier, key] = rate
            self.tier_days[tier, key] = calendar.day_of(until)

    def discount_rates(self, keys: Any, days: Any) -> Any:
        best = self.tier_rates[0, keys] * (days <= self.tier_days[0, keys])
        for tier in range(1, len(self.tier_rates)):
            best = np.maximum(best, self.tier_rates[tier, keys] * (days <= self.tier_days[tier, keys]))
        return best

    def discounts(self, keys: Any, settled: Any, days: Any) -> Cents:
        """What paying `settled` cents of face on these days earns. At least a cent is always left to pay."""
        return np.minimum(share_of(settled, self.discount_rates(keys, days)), np.maximum(settled - 1, 0))

    def interest_rates(self, keys: Any, days: Any) -> Any:
        """The late interest on one unit by these days, as far as it has not been billed."""
        rates = self.daily_rates[keys]
        days_late = np.maximum(days - self.due[keys], 0)
        accrued = (
            np.expm1(np.minimum(days_late * np.log1p(rates), _LARGEST_EXPONENT))
            if self.late.compound
            else rates * days_late
        )
        return accrued - self._billed_rates[keys]

    def late_charges(self, keys: Any, settled: Any, days: Any, with_fee: Any = True) -> Cents:
        """The interest, and the fixed fee. A bill that is paid in parts bears the fee only once."""
        return share_of(settled, self.interest_rates(keys, days)) + self.fees[keys] * (
            (days > self.due[keys]) & with_fee
        )

    def assumed_charges(self, keys: Any, settled: Any, days: Any) -> int:
        """The part of these payments' late charges that rests on a rate which nobody stated."""
        return int(self.late_charges(keys, settled, days, with_fee=False) @ self._is_rate_assumed[keys])

    def sent(self, keys: Any, settled: Any, days: Any, with_fee: Any = True) -> Cents:
        """The cash that it takes."""
        charges = self.late_charges(keys, settled, days, with_fee) if self.late.are_sent else 0
        return settled - self.discounts(keys, settled, days) + charges

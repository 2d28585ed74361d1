"""What bills cost on any day of a plan: their discount tiers, and their late charges by calendar days.

A discount or a late charge is rounded to the cent once for each payment. A bill that is already part paid gets its
discount on the open amount.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cents import Cents, in_cents, share_of
from sdfscp_ledger.records import Bill

# Stands for the last day of a discount tier that a bill does not have, and for a missing invoice date.
_LONG_AGO = -(10**6)
# Keeps compound interest finite, so that the model can refuse a total that is too large with a clear message.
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


def _discount_tiers(bills: Sequence[Bill], calendar: Calendar) -> tuple[Floats, Indices]:
    """Each discount's rate and its last day, both as (tier, bill). There is always at least one tier."""
    num_tiers = max((len(bill.discounts) for bill in bills), default=0)
    shape = (max(num_tiers, 1), len(bills))
    rates = np.zeros(shape)
    last_days = np.full(shape, _LONG_AGO)
    for key, bill in enumerate(bills):
        for tier, (rate, until) in enumerate(bill.discounts):
            rates[tier, key] = rate
            last_days[tier, key] = calendar.day_of(until)
    return rates, last_days


class Prices:
    """The bills' payment terms, as arrays with an entry for each bill.

    In the methods, `keys` select bills, `settled` is in cents of face value, and all arguments broadcast.
    """

    def __init__(self, bills: Sequence[Bill], calendar: Calendar, late: LateTerms) -> None:
        self.late = late
        self.amounts = np.array([in_cents(bill.amount) for bill in bills], np.int64)
        self.tier_rates, self.tier_days = _discount_tiers(bills, calendar)

        issue_days = [calendar.day_of(bill.invoice_date) if bill.invoice_date else _LONG_AGO for bill in bills]
        self.issued = np.array(issue_days, np.int64)
        self.due = np.array([calendar.day_of(bill.due_date) for bill in bills], np.int64)

        penalties = {bill.late_penalty for bill in bills}
        rate_by_penalty = {penalty: penalty.per_day(late.year_days, late.compound) for penalty in penalties}
        self.daily_rates = np.array([rate_by_penalty[bill.late_penalty] for bill in bills])
        self._is_rate_assumed = np.array([bill.is_penalty_assumed for bill in bills], bool)

        # Late charges that the vendor has billed are already part of the amount, and must not be charged twice. They
        # count first towards the fee, and then towards the interest that had accrued by the first run.
        fees = np.array([late.fee if bill.late_fee is None else in_cents(bill.late_fee) for bill in bills], np.int64)
        billed = np.array([in_cents(bill.charges_billed) for bill in bills], np.int64)
        billed_interest = np.maximum(billed - fees, 0)
        self.fees = np.maximum(fees - billed, 0)
        self._billed_rates = np.minimum(billed_interest / self.amounts, self._accrued_rates(slice(None), 0))

    def discount_rates(self, keys: Any, days: Any) -> Any:
        """The best discount rate that is still on offer on these days."""
        best = self.tier_rates[0, keys] * (days <= self.tier_days[0, keys])
        for tier in range(1, len(self.tier_rates)):
            is_on_offer = days <= self.tier_days[tier, keys]
            best = np.maximum(best, self.tier_rates[tier, keys] * is_on_offer)
        return best

    def discounts(self, keys: Any, settled: Any, days: Any) -> Cents:
        """The discount for paying on these days. At least a cent is always left to pay."""
        discounts = share_of(settled, self.discount_rates(keys, days))
        return np.minimum(discounts, np.maximum(settled - 1, 0))

    def _accrued_rates(self, keys: Any, days: Any) -> Any:
        rates = self.daily_rates[keys]
        days_late = np.maximum(days - self.due[keys], 0)
        if not self.late.compound:
            return rates * days_late
        exponents = np.minimum(days_late * np.log1p(rates), _LARGEST_EXPONENT)
        return np.expm1(exponents)

    def interest_rates(self, keys: Any, days: Any) -> Any:
        """The late interest on one unit by these days, as far as it has not been billed."""
        return self._accrued_rates(keys, days) - self._billed_rates[keys]

    def late_charges(self, keys: Any, settled: Any, days: Any, with_fee: Any = True) -> Cents:
        """The late interest, plus the fixed fee where `with_fee`. A bill that is paid in parts bears the fee once."""
        interest = share_of(settled, self.interest_rates(keys, days))
        bears_fee = (days > self.due[keys]) & with_fee
        return interest + self.fees[keys] * bears_fee

    def assumed_charges(self, keys: Any, settled: Any, days: Any) -> int:
        """The part of these payments' late charges that rests on a rate which nobody stated."""
        interest = self.late_charges(keys, settled, days, with_fee=False)
        return int(interest @ self._is_rate_assumed[keys])

    def sent(self, keys: Any, settled: Any, days: Any, with_fee: Any = True) -> Cents:
        """The cash that a payment takes: what it settles, less its discount, plus late charges if those are sent."""
        charges = self.late_charges(keys, settled, days, with_fee) if self.late.are_sent else 0
        return settled - self.discounts(keys, settled, days) + charges

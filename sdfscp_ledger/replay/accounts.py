"""The accounting of a backtest. Every policy's payments, and the firm's, are priced by the same rules."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.plan.inputs.coming import outflow_per_run
from sdfscp_ledger.plan.inputs.options import Options
from sdfscp_ledger.plan.model.cents import Cents, in_cents, share_of, to_money, totals_by
from sdfscp_ledger.plan.model.prices import Prices
from sdfscp_ledger.replay.past import Past
from sdfscp_ledger.replay.records import Outcome


class Paid(NamedTuple):
    """Payments on the replay's bills. They may fall on any day, because the firm need not have paid in runs."""

    keys: Indices
    days: Indices
    #: The cents of face value that each payment clears.
    settled: Cents


class _Position(NamedTuple):
    """The payments before some day, and then each open balance as if it were paid on that day."""

    entries: Paid
    discounts: Cents
    late_charges: Cents


class Accounts:
    """Tracks the cash of a replay, and turns a policy's payments into its `Outcome`."""

    def __init__(self, past: Past, opening: int, options: Options, protected: Collection[str]) -> None:
        self._calendar = past.calendar
        self._account = options.account
        self._outflows = past.daily_outflows()
        self._outflow_per_run = in_cents(outflow_per_run(options.flows))
        #: The cash at the end of each day, if no bill were paid.
        self.before_bills = opening + np.cumsum(past.daily_receipts() - self._outflows)

        self.prices = Prices(past.bills, past.calendar, options.late)
        self._keys = np.arange(len(past.bills))
        self._must_pay = np.array([bill.vendor in protected for bill in past.bills], bool)
        first_days = np.maximum(self.prices.issued, 0)
        self._discounts_on_offer = share_of(self.prices.amounts, self.prices.discount_rates(self._keys, first_days))

    def cash_for_a_run(self, day: int, spent: int) -> int:
        """The opening cash of the run on `day`, for a policy that has `spent` so much before it.

        That day's receipts are in. An amount that goes out before each run has left, but a dated outflow has not.
        """
        before_outflows = int(self.before_bills[day] + self._outflows[day])
        already_left = self._outflow_per_run if day else 0
        return before_outflows - already_left - spent

    def _position_on(self, paid: Paid, day: int) -> _Position:
        is_made = paid.days < day
        balances = self.prices.amounts - totals_by(paid.keys[is_made], paid.settled[is_made], len(self._keys))
        open_keys = np.flatnonzero(balances)
        keys = np.concatenate([paid.keys[is_made], open_keys])
        days = np.concatenate([paid.days[is_made], np.full(len(open_keys), day)])
        settled = np.concatenate([paid.settled[is_made], balances[open_keys]])

        # Only a bill's last payment bears its fixed fee.
        last_days = np.zeros(len(self._keys), np.int64)
        np.maximum.at(last_days, keys, days)
        charges = self.prices.late_charges(keys, settled, days, with_fee=days == last_days[keys])
        return _Position(Paid(keys, days, settled), self.prices.discounts(keys, settled, days), charges)

    def _discounts_lost(self, position: _Position) -> int:
        earned = totals_by(position.entries.keys, position.discounts, len(self._keys))
        return int(np.maximum(self._discounts_on_offer - earned, 0).sum())

    def _new_late_charges(self, position: _Position) -> int:
        """The late charges that have accrued since the replay's start."""
        at_the_start = self.prices.late_charges(self._keys, self.prices.amounts, 0)
        return max(int(position.late_charges.sum() - at_the_start.sum()), 0)

    def _avoidable_by(self, paid: Paid, day: int) -> int:
        position = self._position_on(paid, day)
        return self._discounts_lost(position) + self._new_late_charges(position)

    def _interest(self, sent: Cents, days: Indices, daily_cash: Cents) -> int:
        """What the payments would have earned by the end, plus the extra cost of the credit line."""
        account = self._account
        savings_rate = account.interest.over(1)
        forgone = sent @ np.expm1(np.log1p(savings_rate) * (self._calendar.length - days))
        cent_days_borrowed = np.clip(account.floor - daily_cash, 0, account.credit_limit).sum(dtype=float)
        return round(forgone + max(account.credit_rate - savings_rate, 0) * cent_days_borrowed)

    def outcome(self, policy: str, paid: Paid) -> Outcome:
        """What these payments came to by the end. The savings are 0 until `Outcome.beside` fills them in."""
        calendar = self._calendar
        prices = self.prices
        position = self._position_on(paid, calendar.length)
        keys, days, settled = position.entries

        sent = settled - position.discounts
        if prices.late.are_sent:
            sent += position.late_charges
        daily_sent = totals_by(days, sent, calendar.length)
        daily_cash = self.before_bills - np.cumsum(daily_sent)

        discounts_lost = self._discounts_lost(position)
        late_charges = self._new_late_charges(position)
        interest = self._interest(sent, days, daily_cash)
        assumed_at_the_start = prices.assumed_charges(self._keys, prices.amounts, 0)
        assumed_charges = prices.assumed_charges(keys, settled, days) - assumed_at_the_start

        is_late = days > np.maximum(prices.due[keys], 0)
        is_unpaid = days == calendar.length
        late_obligations = np.unique(keys[is_late & self._must_pay[keys]])
        lacks_cash_for_outflows = (self._outflows > 0) & (daily_cash + self._account.credit_limit < 0)
        return Outcome(
            policy=policy,
            cost=to_money(discounts_lost + late_charges + interest),
            discounts_lost=to_money(discounts_lost),
            late_charges=to_money(late_charges),
            interest_forgone=to_money(interest),
            saving=to_money(0),
            obligations_missed=int(lacks_cash_for_outflows.sum()) + len(late_obligations),
            lowest_cash=to_money(daily_cash.min()),
            left_overdue=to_money(settled[is_late & is_unpaid].sum()),
            paid=tuple(map(to_money, np.add.reduceat(daily_sent, calendar.days[:-1]))),
            cash=tuple(map(to_money, daily_cash.tolist())),
            avoidable=tuple(to_money(self._avoidable_by(paid, day)) for day in calendar.days[1:].tolist()),
            assumed_charges=to_money(assumed_charges),
        )

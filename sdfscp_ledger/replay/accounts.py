"""What any way of paying came to, by one set of books for all."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.plan.inputs.coming import amount_a_run
from sdfscp_ledger.plan.inputs.options import Options
from sdfscp_ledger.plan.model.cents import Cents, in_cents, share_of, to_money, totals_by
from sdfscp_ledger.plan.model.prices import Prices
from sdfscp_ledger.replay.past import Past
from sdfscp_ledger.replay.records import Outcome


class Paid(NamedTuple):
    """Payments on the replay's bills, on any days."""

    keys: Indices
    days: Indices
    settled: Cents


class Accounts:
    def __init__(self, past: Past, opening: int, options: Options, protected: Collection[str]) -> None:
        self._calendar = past.calendar
        self._account = options.account
        self.prices = prices = Prices(past.bills, past.calendar, options.late)
        self._keys = np.arange(len(past.bills))
        self._outflows = past.daily_outflows()
        self._each_run = in_cents(amount_a_run(options.flows.outflows, "outflows"))
        #: The cash at the end of each day, if no bill were paid.
        self.before_bills = opening + np.cumsum(past.daily_receipts() - self._outflows)
        self._must_pay = np.array([bill.vendor in protected for bill in past.bills], bool)
        self._offered = share_of(prices.amounts, prices.discount_rates(self._keys, np.maximum(prices.issued, 0)))

    def cash_for_a_run(self, day: int, spent: int) -> int:
        """A run counts that day's receipts. An amount a run has left by then, and a dated outflow has not."""
        return int(self.before_bills[day] + self._outflows[day]) - (self._each_run if day else 0) - spent

    def _as_of(self, paid: Paid, day: int) -> tuple[Paid, Cents, Cents]:
        """The payments before a day, and what is left as if it were paid on it; with their discounts and charges."""
        made = Paid(*(column[paid.days < day] for column in paid))
        left = self.prices.amounts - totals_by(made.keys, made.settled, len(self._keys))
        rest = np.flatnonzero(left)
        keys, days, settled = map(np.concatenate, zip(made, (rest, np.full(len(rest), day), left[rest]), strict=True))
        last_days = np.zeros(len(self._keys), np.int64)
        np.maximum.at(last_days, keys, days)
        charges = self.prices.late_charges(keys, settled, days, days == last_days[keys])
        return Paid(keys, days, settled), self.prices.discounts(keys, settled, days), charges

    def _avoidable(self, paid: Paid, day: int) -> tuple[int, int]:
        """The discounts lost by a day, and the late charges since the start."""
        entries, discounts, charges = self._as_of(paid, day)
        lost = np.maximum(self._offered - totals_by(entries.keys, discounts, len(self._keys)), 0)
        before_start = self.prices.late_charges(self._keys, self.prices.amounts, 0)
        return int(lost.sum()), max(int(charges.sum() - before_start.sum()), 0)

    def outcome(self, policy: str, paid: Paid) -> Outcome:
        """Its savings are still 0."""
        calendar = self._calendar
        account = self._account
        end = self._calendar.length
        (keys, days, settled), discounts, charges = self._as_of(paid, end)
        sent = settled - discounts + (charges if self.prices.late.are_sent else 0)
        by_day = totals_by(days, sent, end)
        cash = self.before_bills - np.cumsum(by_day)
        savings_rate = account.interest.over(1)
        borrowed = np.clip(account.floor - cash, 0, account.credit_limit).sum(dtype=float)
        interest = sent @ np.expm1(np.log1p(savings_rate) * (end - days))
        parts = (*self._avoidable(paid, end), round(interest + max(account.credit_rate - savings_rate, 0) * borrowed))
        is_late = days > np.maximum(self.prices.due[keys], 0)
        unmet_days = (self._outflows > 0) & (cash + account.credit_limit < 0)
        return Outcome(
            policy=policy,
            cost=to_money(sum(parts)),
            discounts_lost=to_money(parts[0]),
            late_charges=to_money(parts[1]),
            interest_forgone=to_money(parts[2]),
            saving=to_money(0),
            obligations_missed=int(unmet_days.sum()) + len(np.unique(keys[is_late & self._must_pay[keys]])),
            lowest_cash=to_money(cash.min()),
            left_overdue=to_money(settled[is_late & (days == end)].sum()),
            paid=tuple(map(to_money, np.add.reduceat(by_day, calendar.days[:-1]))),
            cash=tuple(map(to_money, cash.tolist())),
            avoidable=tuple(to_money(sum(self._avoidable(paid, day))) for day in calendar.days[1:].tolist()),
            assumed_charges=to_money(
                self.prices.assumed_charges(keys, settled, days)
                - self.prices.assumed_charges(self._keys, self.prices.amounts, 0)
            ),
        )

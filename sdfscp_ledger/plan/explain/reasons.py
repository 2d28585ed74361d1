"""Why each bill is paid when it is. Every reason is worked out from the schedule's own figures."""

from functools import cache

import numpy as np

from sdfscp_ledger.plan.model.budget import Budget, Limit, on_other_bills
from sdfscp_ledger.plan.model.cents import Cents, in_cents, to_money
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.records import Bill

_MOST_CREDITS = 3


def _least_between(values: Cents) -> list[list[int]]:
    """As [first][stop - first - 1]: the least value in each range of runs."""
    return [np.minimum.accumulate(values[first:]).tolist() for first in range(len(values))]


def _on_discounts(budget: Budget, payments: Payments) -> Cents:
    """(run,): what is sent on those of the other bills that earn a discount."""
    model = budget.model
    others = payments.where(~budget.obligations.must_pay[payments.keys])
    earns_a_discount = model.prices.discount_rates(others.keys, model.calendar.days[others.runs]) > 0
    return budget.spending_of(others.where(earns_a_discount)).sum(axis=0)


class Reasons:
    """`budget` is that with caution. The plan's own differs from it if the first run was chosen on futures."""

    def __init__(self, budget: Budget, plans_budget: Budget, payments: Payments) -> None:
        self._model = model = budget.model
        self._budget = budget
        self._obligations = budget.obligations
        self._is_chosen_on_futures = plans_budget is not budget
        calendar = model.calendar
        keys = model.keys
        self._dates = [calendar.date_of(day) for day in calendar.days]
        self._due_runs = model.due_runs.tolist()
        # The last run of the best discount that was within reach, or -1.
        in_reach = model.prices.tier_days >= calendar.days[model.first_runs]
        last_days = np.where(in_reach, model.prices.tier_days, calendar.length).min(axis=0, initial=calendar.length)
        discount_runs = np.where(last_days < calendar.length, calendar.last_run_by(last_days), -1)
        self._discount_runs = discount_runs.tolist()
        self._before_outflows = (model.cash.spendable + np.cumsum(model.cash.outflows))[calendar.days[:-1]].tolist()
        spending = budget.spending_of(payments)
        unspent = budget.slack(spending)[Limit.CASH]
        self._unspent = _least_between(unspent)
        self._own = _least_between(calendar.least_by_run(model.cash.own) - model.spent_by_run(payments))
        self._but_for_discounts = _least_between(unspent + np.cumsum(_on_discounts(budget, payments)))
        self._but_for_others = _least_between(unspent + on_other_bills(spending))
        #: (kind,): what caution still lets the first run send.
        self._left_by_caution = budget.room(spending).from_run(0)[:, 1]
        self._room_in = cache(plans_budget.room(spending).from_run)
        self._needs = {
            "due": model.sent(keys, model.due_runs).tolist(),
            "discount": model.sent(keys, np.maximum(discount_runs, 0)).tolist(),
        }

    def _obstacle(self, key: int, deadline: str, run: int, settled: int) -> str:
        """What kept this much of a bill from being paid by a deadline, and not in `run`."""
        wanted = (self._due_runs if deadline == "due" else self._discount_runs)[key]
        whole = int(self._model.amounts[key])
        span = run - wanted - 1
        need = self._needs[deadline][key] if settled == whole else int(self._model.sent(key, wanted, settled))
        if self._model.held_back[key] and wanted == 0:
            return "you hold it back from this run"
        if self._needs[deadline][key] > self._before_outflows[wanted]:
            cash = f"the cash expected by {self._dates[wanted]}" if wanted else "the cash"
            return f"{cash} does not cover {'it' if settled == whole else 'all of it'}"
        if self._obligations.short[key] or need > self._but_for_others[wanted][span]:
            return "the cash is needed for what must be paid first"
        if need > self._unspent[wanted][span]:
            goes_to = "discounts on other bills" if need <= self._but_for_discounts[wanted][span] else "other bills"
            return (
                f"the cash goes to {goes_to}" if settled == whole else "the cash that is left does not cover all of it"
            )
        kind = self._budget.kinds[wanted, key]
        if wanted == 0 and need > self._left_by_caution[kind]:
            return "today's cash is kept for what must be paid, in case receipts are late or short"
        if self._model.losses[wanted, key] >= self._model.losses[run, key]:
            return "the cash earns more than the discount"
        if wanted == 0 and self._is_chosen_on_futures:
            return "today's cash is worth more if it is kept for other bills, in case receipts fall short"
        room = self._room_in(wanted)[kind]
        if need > room[wanted + 1]:
            return "the cash is kept in reserve for what falls due in the weeks after"
        if need > room[run]:
            return "later runs need the cash for other bills and for their reserve"
        if need > self._own[wanted][span] and self._model.cash.credit_limit:
            return "it would take borrowing, which the plan does not find worth its interest"
        return "what could be paid by then is too small a part to send"

    def _lateness(self, bill: Bill) -> str:
        return f"Overdue since {bill.due_date}" if bill.due_date < self._dates[0] else f"Due {bill.due_date}"

    def _missed_discount(self, key: int, run: int, settled: int, other: str = "Its") -> str:
        if not 0 <= self._discount_runs[key] < run or self._obligations.short[key]:
            return ""
        return f" {other} discount is not taken: {self._obstacle(key, 'discount', run, settled)}."

    def _on_time(self, key: int, run: int, settled: int, discount: int) -> str:
        bill = self._model.bills[key]
        day = self._dates[run]
        when = f"pay on {day}" if run else "pay now"
        if discount:
            rate, until = next((rate, until) for rate, until in bill.discounts if day <= until)
            last = ", the last run by then" if until < self._dates[run + 1] else ""
            reason = (
                f"The {100 * float(rate):.4g}% discount ends {until}: {when}{last}, and save {to_money(discount):,}."
            )
            return reason + self._missed_discount(key, run, settled, "The larger")
        last = "the last run on time" if run == self._due_runs[key] else "in good time"
        return f"Due {bill.due_date}: {when}, {last}.{self._missed_discount(key, run, settled)}"

    def of(self, key: int, run: int, settled: int, discount: int) -> str:
        """The reason for one payment, or for leaving so much unpaid."""
        bill = self._model.bills[key]
        due_run = self._due_runs[key]
        is_unpaid = run == self._model.runs
        if self._model.forced[key]:
            saving = f" It earns a discount of {to_money(discount):,}." if discount else ""
            reason = f"{self._lateness(bill)}: pay now, as you asked.{saving}"
        elif run > due_run:
            outcome = f"Still open on {self._dates[-1]}" if is_unpaid else f"Pay on {self._dates[run]}"
            reason = f"{self._lateness(bill)}, but {self._obstacle(key, 'due', run, settled)}. {outcome}."
        elif is_unpaid:
            reason = (
                f"Not due until {bill.due_date}, after the plan's last run.{self._missed_discount(key, run, settled)}"
            )
        elif bill.due_date < self._dates[0]:
            charge = f", to stop a late charge of {bill.late_penalty}" if bill.late_penalty.fraction else ""
            reason = f"{self._lateness(bill)}: pay now{charge}."
        else:
            reason = self._on_time(key, run, settled, discount)
        if due_run <= run == self._budget.last_runs[key] < self._obligations.runs[key]:
            reason += " It goes before other bills, to keep to your limit on lateness."
        if settled < in_cents(bill.amount):
            reason += f" Part of {bill.amount:,}."
        if bill.credits:
            named = ", ".join(f"credit {credit.id} of {credit.amount:,}" for credit in bill.credits[:_MOST_CREDITS])
            reason += f" After {named}{' and more' if len(bill.credits) > _MOST_CREDITS else ''}."
        is_protected = self._obligations.must_pay[key] and not self._model.forced[key]
        return f"Must be paid on time. {reason}" if is_protected else reason

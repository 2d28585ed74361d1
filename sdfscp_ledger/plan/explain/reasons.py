"""Why each bill is paid when it is. Every reason is worked out from the schedule's own figures."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.plan.model.budget import Budget, Limit, on_other_bills
from sdfscp_ledger.plan.model.cents import Cents, in_cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.records import Bill

_MAX_CREDITS_NAMED = 3


class _Deadlines(NamedTuple):
    """One kind of deadline for each bill: its due date, or the end of its discount."""

    #: The last run that meets it, or -1 if the bill has none.
    runs: list[int]
    #: The cash that the whole bill takes in that run.
    needs: list[int]


def _range_minima(by_run: Cents) -> list[list[int]]:
    """A table whose entry `[first][span]` is the minimum over the runs from `first` to `first + span`."""
    return [np.minimum.accumulate(by_run[first:]).tolist() for first in range(len(by_run))]


def _discount_runs(model: Model) -> Indices:
    """(bill,): the last run for the best discount that the plan could take, or -1 if there is none."""
    calendar = model.calendar
    is_in_reach = model.prices.tier_days >= calendar.days[model.first_runs]
    last_days = np.where(is_in_reach, model.prices.tier_days, calendar.length).min(axis=0, initial=calendar.length)
    return np.where(last_days < calendar.length, calendar.last_run_by(last_days), -1)


def _sent_for_discounts(budget: Budget, payments: Payments) -> Cents:
    """(run,): what is sent on those of the other bills that earn a discount."""
    model = budget.model
    others = payments.where(~budget.obligations.must_pay[payments.keys])
    earns_a_discount = model.prices.discount_rates(others.keys, model.calendar.days[others.runs]) > 0
    return budget.spending_of(others.where(earns_a_discount)).sum(axis=0)


class Reasons:
    """Writes the reason for each entry of a schedule.

    A large ledger has very many entries, so the figures are worked out once, as lists that are quick to index.
    """

    def __init__(self, budget: Budget, plan_budget: Budget, payments: Payments) -> None:
        """`budget` includes caution. `plan_budget` is another object only if the first run was chosen on futures."""
        model = budget.model
        calendar = model.calendar
        self._model = model
        self._budget = budget
        self._obligations = budget.obligations
        self._is_chosen_on_futures = plan_budget is not budget
        self._dates = [calendar.date_of(day) for day in calendar.days]

        discount_runs = _discount_runs(model)
        discount_needs = model.sent(model.keys, np.maximum(discount_runs, 0))
        self._discount = _Deadlines(discount_runs.tolist(), discount_needs.tolist())
        self._due = _Deadlines(model.due_runs.tolist(), model.sent(model.keys, model.due_runs).tolist())

        #: (run,): the cash by then, if nothing at all were paid.
        self._gross_cash = (model.cash.spendable + np.cumsum(model.cash.outflows))[calendar.days[:-1]].tolist()

        # The cash that is left over each range of runs: as planned, and under three changes to the schedule.
        spending = budget.spending_of(payments)
        unspent = budget.slack(spending)[Limit.CASH]
        self._unspent = _range_minima(unspent)
        self._unspent_without_credit = _range_minima(
            calendar.min_by_run(model.cash.without_credit) - model.spent_by_run(payments)
        )
        self._unspent_without_discounts = _range_minima(unspent + np.cumsum(_sent_for_discounts(budget, payments)))
        self._unspent_without_other_bills = _range_minima(unspent + on_other_bills(spending))

        #: (kind,): what caution still lets the first run send.
        self._left_by_caution = budget.room(spending).from_run(0)[:, 1]
        self._room_from_run = cache(plan_budget.room(spending).from_run)

    def _obstacle(self, key: int, deadlines: _Deadlines, run: int, settled: int) -> str:
        """Why `settled` cents of a bill miss a deadline, and wait until `run`. The most basic cause is given."""
        model = self._model
        wanted_run = deadlines.runs[key]
        span = run - wanted_run - 1
        is_whole = settled == model.amounts[key]
        need = deadlines.needs[key] if is_whole else int(model.sent(key, wanted_run, settled))

        if model.held_back[key] and wanted_run == 0:
            return "you hold it back from this run"

        # There is not enough cash.
        if deadlines.needs[key] > self._gross_cash[wanted_run]:
            cash = f"the cash expected by {self._dates[wanted_run]}" if wanted_run else "the cash"
            return f"{cash} does not cover {'it' if is_whole else 'all of it'}"
        if self._obligations.unaffordable[key] or need > self._unspent_without_other_bills[wanted_run][span]:
            return "the cash is needed for what must be paid first"
        if need > self._unspent[wanted_run][span]:
            if not is_whole:
                return "the cash that is left does not cover all of it"
            if need <= self._unspent_without_discounts[wanted_run][span]:
                return "the cash goes to discounts on other bills"
            return "the cash goes to other bills"

        # There is enough cash, but the plan keeps it.
        kind = self._budget.kinds[wanted_run, key]
        if wanted_run == 0 and need > self._left_by_caution[kind]:
            return "today's cash is kept for what must be paid, in case receipts are late or short"
        if model.losses[wanted_run, key] >= model.losses[run, key]:
            return "the cash earns more than the discount"
        if wanted_run == 0 and self._is_chosen_on_futures:
            return "today's cash is worth more if it is kept for other bills, in case receipts fall short"
        room = self._room_from_run(wanted_run)[kind]
        if need > room[wanted_run + 1]:
            return "the cash is kept in reserve for what falls due in the weeks after"
        if need > room[run]:
            return "later runs need the cash for other bills and for their reserve"
        if need > self._unspent_without_credit[wanted_run][span] and model.cash.credit_limit:
            return "it would take borrowing, which the plan does not find worth its interest"
        return "what could be paid by then is too small a part to send"

    def _due_phrase(self, bill: Bill) -> str:
        return f"Overdue since {bill.due_date}" if bill.due_date < self._dates[0] else f"Due {bill.due_date}"

    def _missed_discount(self, key: int, run: int, settled: int, which: str = "Its") -> str:
        """A sentence, with a space before it, on why a discount is not taken. It is empty if none is missed."""
        is_missed = 0 <= self._discount.runs[key] < run
        if not is_missed or self._obligations.unaffordable[key]:
            return ""
        return f" {which} discount is not taken: {self._obstacle(key, self._discount, run, settled)}."

    def _on_time(self, key: int, run: int, settled: int, discount: int) -> str:
        """The reason for a payment that is made by its due date."""
        bill = self._model.bills[key]
        day = self._dates[run]
        when = f"pay on {day}" if run else "pay now"
        if not discount:
            timing = "the last run on time" if run == self._due.runs[key] else "in good time"
            return f"Due {bill.due_date}: {when}, {timing}.{self._missed_discount(key, run, settled)}"

        rate, until = next((rate, until) for rate, until in bill.discounts if day <= until)
        if until < self._dates[run + 1]:
            when += ", the last run by then"
        reason = f"The {100 * float(rate):.4g}% discount ends {until}: {when}, and save {to_money(discount):,}."
        return reason + self._missed_discount(key, run, settled, which="The larger")

    def _timing(self, key: int, run: int, settled: int, discount: int) -> str:
        """The main part of a reason, which says why the payment is in this run."""
        bill = self._model.bills[key]
        is_unpaid = run == self._model.runs
        if self._model.forced[key]:
            saving = f" It earns a discount of {to_money(discount):,}." if discount else ""
            return f"{self._due_phrase(bill)}: pay now, as you asked.{saving}"
        if run > self._due.runs[key]:
            outcome = f"Still open on {self._dates[-1]}" if is_unpaid else f"Pay on {self._dates[run]}"
            return f"{self._due_phrase(bill)}, but {self._obstacle(key, self._due, run, settled)}. {outcome}."
        if is_unpaid:
            missed_discount = self._missed_discount(key, run, settled)
            return f"Not due until {bill.due_date}, after the plan's last run.{missed_discount}"
        if bill.due_date < self._dates[0]:
            charge = f", to stop a late charge of {bill.late_penalty}" if bill.late_penalty.fraction else ""
            return f"{self._due_phrase(bill)}: pay now{charge}."
        return self._on_time(key, run, settled, discount)

    def of(self, key: int, run: int, settled: int, discount: int) -> str:
        """The reason for one payment, or for leaving `settled` cents unpaid."""
        bill = self._model.bills[key]
        reason = self._timing(key, run, settled, discount)

        # Only the limit on lateness gives a bill an earlier last run than the obligations do.
        is_due = self._due.runs[key] <= run
        if is_due and run == self._budget.last_runs[key] and run < self._obligations.runs[key]:
            reason += " It goes before other bills, to keep to your limit on lateness."
        if settled < in_cents(bill.amount):
            reason += f" Part of {bill.amount:,}."
        if bill.credits:
            credits = [f"credit {credit.id} of {credit.amount:,}" for credit in bill.credits[:_MAX_CREDITS_NAMED]]
            more = " and more" if len(bill.credits) > _MAX_CREDITS_NAMED else ""
            reason += f" After {', '.join(credits)}{more}."

        is_protected = self._obligations.must_pay[key] and not self._model.forced[key]
        return f"Must be paid on time. {reason}" if is_protected else reason

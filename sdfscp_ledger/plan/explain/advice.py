"""What a controller should look at before sending a run: bills that it leaves out or late, and a useful extra run."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.inputs.remarks import at_most_a_few
from sdfscp_ledger.plan.model.budget import Budget, Limit
from sdfscp_ledger.plan.model.cents import Cents, in_cents, share_of, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations
from sdfscp_ledger.plan.records import PlanLine
from sdfscp_ledger.records import Bill, Ledger, SetAside, SkipCode
from sdfscp_ledger.text import count, list_rows, name_rows, quote, vendor_key

# An extra run is looked for this many days ahead, and among this many bills on each day.
_DAYS_AHEAD = 35
_MAX_CANDIDATES = 500
# It is worth a warning if it saves this many cents, or keeps an invoice from being late.
_MIN_SAVING = 100


def owed_but_not_planned(ledger: Ledger, where: str = "this plan") -> list[str]:
    """Warn of the invoices that the reader left out, though they may have to be paid."""
    by_currency: dict[str, list[SetAside]] = defaultdict(list)
    for invoice in ledger.set_aside:
        by_currency[invoice.currency].append(invoice)

    warnings = []
    for currency, invoices in by_currency.items():
        if not any(invoice.amount > 0 for invoice in invoices):
            continue
        dates = sorted({invoice.due_date for invoice in invoices if invoice.due_date})
        if not dates:
            due = "is owed"
        elif len(dates) == 1:
            due = f"is due on {dates[0]}"
        else:
            due = f"is due from {dates[0]}"
        total = sum(invoice.amount for invoice in invoices)
        rows = name_rows(invoice.row for invoice in invoices)
        warnings.append(
            f"{total:,} {currency or 'in blocked invoices'} {due} ({rows}), and is not in {where}. "
            f"If it will be paid from this cash, add it to {option('outflows')}."
        )

    unreadable = [skipped.row for skipped in ledger.skipped if skipped.code == SkipCode.UNREADABLE]
    if unreadable:
        warnings.append(
            f"{count(len(unreadable), 'row')} of the ledger could not be read, and may be owed: "
            f"{list_rows(unreadable)}."
        )
    return at_most_a_few(warnings, "currencies with open invoices")


def may_list_past_payments(ledger: Ledger) -> list[str]:
    """Warn if the file has only dates, payees and amounts, because a list of past payments looks the same."""
    fields = set(ledger.columns)
    has_only_basics = "amount" in fields and fields <= {"vendor", "invoice_date", "amount"}
    if not has_only_basics or ledger.control_total is not None:
        return []
    return [
        "The file does not say what is open or when it is due, so it may list past payments. To be sure, give your "
        f"payables balance as {option('expect_total')}."
    ]


def costly_orders(model: Model, obligations: Obligations, is_at_risk: bool) -> list[str]:
    """Warn where `pay_now` or `hold_back` works against an obligation."""
    warnings = []
    if is_at_risk and model.forced.any():
        sent = to_money(model.sent(np.flatnonzero(model.forced), 0).sum())
        warnings.append(f"{option('pay_now')} sends {sent:,} that obligations may need. Drop it to keep that cash.")

    is_made_late = model.held_back & obligations.must_pay & (model.due_runs == 0)
    for key in np.flatnonzero(is_made_late).tolist():
        bill = model.bills[key]
        warnings.append(
            f"{quote(bill.vendor)} must be paid on time, but {option('hold_back')} leaves {quote(bill.label)} late."
        )
    return at_most_a_few(warnings, "invoices that are held back though they must be paid")


def later_than_allowed(lines: Sequence[PlanLine], end: date, max_days_late: int | None) -> list[str]:
    """Warn if some bills pass the caller's limit on lateness. An unpaid bill counts as late until the plan's `end`."""
    if max_days_late is None:
        return []
    overdue = (line for line in lines if line.action == "overdue")
    too_late = [line for line in overdue if ((line.pay_date or end) - line.bill.due_date).days > max_days_late]
    if not too_late:
        return []

    total = sum(line.settles for line in too_late)
    oldest = min((line.bill for line in too_late), key=lambda bill: bill.due_date)
    return [
        f"{total:,} cannot be paid within {count(max_days_late, 'day')} of its due date "
        f"({option('max_days_late')}). The oldest such bill is {quote(oldest.label)} of {quote(oldest.vendor)}."
    ]


def early_debits(model: Model, payments: Payments, debits: Sequence[Bill]) -> list[str]:
    """Warn of direct debits that would lack cash if the vendor took them on a discount's last day.

    The plan keeps the cash for a direct debit only from its due date.
    """
    calendar = model.calendar
    cash = model.cash
    balances = cash.spendable + cash.floor - model.by_day(model.spent_by_run(payments))

    warnings = []
    for bill in debits:
        amount = in_cents(bill.amount)
        due_day = min(calendar.day_of(bill.due_date), calendar.length)
        for rate, until in bill.discounts:
            day = calendar.day_of(until)
            if not 0 <= day < due_day:
                continue
            debited = amount - int(share_of(amount, float(rate)))
            lowest = int(balances[day:due_day].min())
            if lowest < debited + cash.floor:
                warnings.append(
                    f"{quote(bill.vendor)} may debit {to_money(debited):,} for {quote(bill.label)} as early as "
                    f"{until}, the discount's last day, and the plan leaves only {to_money(lowest):,} for it before "
                    "the due date. Ask which day it takes, and correct the due date."
                )
                break
    return at_most_a_few(warnings, "direct debits that may come early")


def _pay_date(line: PlanLine) -> date:
    return line.pay_date or date.max


def discounts_beside_arrears(lines: Sequence[PlanLine]) -> list[str]:
    """Warn once for each vendor from whom the plan takes a discount while it owes them overdue bills."""
    overdue: dict[str, list[PlanLine]] = defaultdict(list)
    for line in lines:
        if line.action == "overdue":
            overdue[vendor_key(line.bill.vendor)].append(line)

    warnings = []
    checked: set[tuple[str, date]] = set()
    warned_vendors: set[str] = set()
    discounted = [line for line in lines if line.discount]
    for line in sorted(discounted, key=_pay_date):
        vendor = vendor_key(line.bill.vendor)
        day = _pay_date(line)
        if not vendor or vendor in warned_vendors or (vendor, day) in checked:
            continue
        checked.add((vendor, day))

        arrears = (late.settles for late in overdue[vendor] if late.bill.due_date < day < _pay_date(late))
        owed = sum(arrears, ZERO)
        if owed:
            warned_vendors.add(vendor)
            warnings.append(
                f"On {day} the plan takes a discount from {quote(line.bill.vendor)}, who is still owed {owed:,} that "
                "is overdue. The vendor may refuse the discount, or set the payment against the oldest bill."
            )
    return at_most_a_few(warnings, "discounts from vendors who are owed overdue bills")


class _ExtraRun(NamedTuple):
    """What a run between two regular ones would achieve, if it were made on any day from the first to the last."""

    first_day: int
    last_day: int
    #: In cents.
    saving: int
    #: How many invoices it keeps from being late.
    num_on_time: int

    @property
    def benefit(self) -> int:
        """The saving, with a cent for each invoice that is kept on time, so that lateness with no charge counts too."""
        return self.saving + self.num_on_time


class _ExtraRunSearch:
    """Tries an extra run on a given day. It meets deadlines before the next run with cash that the plan leaves idle."""

    def __init__(self, budget: Budget, payments: Payments) -> None:
        model = budget.model
        prices = model.prices
        self._model = model
        self._idle_cash = model.cash.without_credit - model.by_day(model.spent_by_run(payments))
        slack = budget.slack(budget.spending_of(payments))
        #: (run,): how much more caution would let it spend on the other bills.
        self._caution_slack = slack[[Limit.RESERVE, Limit.RISK]].min(axis=0)

        # While an obligation is unaffordable, no other bill may have the cash.
        unaffordable = budget.obligations.unaffordable
        self._is_for_obligations = unaffordable.any()
        is_eligible = unaffordable if self._is_for_obligations else model.keys < model.num_known
        is_eligible = is_eligible & ~model.held_back

        # The arrays below have an entry for the final payment on each eligible bill.
        keys, runs, settled = payments.where(is_eligible[payments.keys] & payments.are_last)
        days = model.calendar.days[runs]
        self._keys = keys
        self._settled = settled
        self._planned_days = days
        self._planned_costs = prices.late_charges(keys, settled, days) - prices.discounts(keys, settled, days)
        self._is_planned_late = days > prices.due[keys]
        #: (deadline, payment): the last day of each discount, and the due date.
        self._deadlines = np.vstack([prices.tier_days[:, keys], prices.due[keys]])

    def _available_cash(self, day: int, next_run_day: int) -> Cents:
        """What an extra run on `day` may take from each day, from then on."""
        model = self._model
        available = self._idle_cash[day:].copy()
        if self._is_for_obligations:
            return available

        # It may spend what caution left the run before, and what has come in since. Later runs keep their reserves.
        run = int(model.calendar.last_run_by(day))
        received = model.cash.receipts[model.calendar.days[run] + 1 : day + 1].sum()
        available = np.minimum(available, self._caution_slack[run] + received)
        later = slice(next_run_day - day, None)
        available[later] = np.minimum(available[later], model.by_day(self._caution_slack)[next_run_day:])
        return available

    def _worthwhile(self, candidates: Indices, day: int) -> tuple[Indices, Cents]:
        """Those of the candidate payments that gain by being made on `day`, and what each of them saves."""
        settled = self._settled[candidates]
        savings = self._planned_costs[candidates] + self._model.prices.discounts(self._keys[candidates], settled, day)

        # As in the plan, a discount must be worth more than the interest that paying sooner forgoes.
        interest = settled * self._model.cash.savings_rate * (self._planned_days[candidates] - day)
        is_worthwhile = (savings > interest) | self._is_planned_late[candidates]
        return candidates[is_worthwhile], savings[is_worthwhile]

    def on_day(self, day: int) -> _ExtraRun | None:
        """The extra run that pays greedily by saving per cent, or None if it would pay nothing."""
        calendar = self._model.calendar
        prices = self._model.prices
        next_run_day = int(calendar.days[calendar.first_run_from(day)])
        next_deadlines = np.where(self._deadlines >= day, self._deadlines, next_run_day).min(axis=0)
        can_be_brought_forward = (self._planned_days > day) & (prices.issued[self._keys] <= day)
        candidates = np.flatnonzero((next_deadlines < next_run_day) & can_be_brought_forward)
        if not len(candidates):
            return None
        candidates, savings = self._worthwhile(candidates, day)

        available = self._available_cash(day, next_run_day)
        chosen = []
        saving = 0
        order = np.argsort(-savings / self._settled[candidates], kind="stable")
        for position in order[:_MAX_CANDIDATES]:
            payment = candidates[position]
            need = prices.sent(self._keys[payment], self._settled[payment], day)
            days_sooner = self._planned_days[payment] - day
            if need <= available[:days_sooner].min():
                available[:days_sooner] -= need
                chosen.append(payment)
                saving += int(savings[position])

        if not chosen:
            return None
        last_day = int(next_deadlines[chosen].min())
        return _ExtraRun(day, last_day, saving, num_on_time=int(self._is_planned_late[chosen].sum()))


def extra_run(budget: Budget, payments: Payments) -> list[str]:
    """Suggest the extra run, between two regular ones, that would save most."""
    calendar = budget.model.calendar
    run_days = set(calendar.days.tolist())
    search = _ExtraRunSearch(budget, payments)

    useful_runs = []
    for day in range(min(_DAYS_AHEAD, calendar.length)):
        if day in run_days or not calendar.is_working(calendar.date_of(day)):
            continue
        run = search.on_day(day)
        if run and run.benefit > 0 and (run.saving >= _MIN_SAVING or run.num_on_time):
            useful_runs.append(run)
    if not useful_runs:
        return []

    best = max(useful_runs, key=lambda run: run.benefit)
    first = calendar.date_of(best.first_day)
    last = calendar.date_of(best.last_day)
    when = f"on {first}" if first == last else f"between {first} and {last}"
    avoids = f", and avoid being late on {count(best.num_on_time, 'invoice')}" if best.num_on_time else ""
    return [f"An extra run {when} would save {to_money(best.saving):,}{avoids}, with cash that is idle then."]

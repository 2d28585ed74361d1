"""A schedule in plain words: a line for each payment, with its reason."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from sdfscp_gym.model.pricing import growth
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.cents import Cents, in_cents, to_money
from sdfscp_ledger.plan.payments import Payments
from sdfscp_ledger.plan.problem import PlanningProblem
from sdfscp_ledger.plan.records import ACTIONS, PlanLine, Run
from sdfscp_ledger.records import Bill


def schedule(problem: PlanningProblem, payments: Payments) -> tuple[Run, ...]:
    known = payments.where(payments.keys < len(problem.bills))
    paid = known.by_run(problem.horizon)
    on_new = payments.by_run(problem.horizon) - paid
    counts = np.bincount(known.runs, minlength=problem.horizon)
    left = np.cumsum(problem.income - paid - on_new)
    return tuple(
        Run(
            problem.calendar.date_of(run),
            to_money(problem.income[run] if run else 0),
            int(counts[run]),
            *(to_money(amounts[run]) for amounts in (paid, on_new, left)),
        )
        for run in range(problem.horizon)
    )


def _held(problem: PlanningProblem, payments: Payments, floor: int) -> Cents:
    """For each later payment, the part that the inflows before it do not cover."""
    later = np.where(payments.runs > 0, payments.paid, 0)
    # Inflows first make up any shortfall below the floor.
    coming = np.cumsum(problem.income) - max(problem.income[0], floor)
    shortfall = np.cumsum(later) - coming.clip(min=0)[payments.runs]
    return np.diff(np.maximum.accumulate(shortfall.clip(min=0)), prepend=0)


class _Reasons:
    def __init__(self, problem: PlanningProblem, spare_cash: Cents, whole: bool) -> None:
        self._problem = problem
        self._dates = [problem.calendar.date_of(run) for run in range(problem.horizon)]
        self._spare_cash = spare_cash.tolist()
        self._whole = whole

    def _why_late(self, key: int) -> str:
        invoice = self._problem.invoices[key]
        if invoice.due < invoice.arrival and invoice.arrival:
            return "no run falls between its date and its due date"
        if invoice.penalty <= self._problem.instance.interest:
            return "its late penalty is no more than the cash earns"
        run = min(max(invoice.due, invoice.arrival), self._problem.horizon - 1)
        if self._spare_cash[run] < (round(100 * invoice.face * invoice.price(run)) if self._whole else 1):
            return (
                "the cash does not cover it"
                if run == 0
                else f"the cash expected by {self._dates[run]} does not cover it"
            )
        return "the cash goes to bills that save more"

    def _lateness(self, bill: Bill) -> str:
        return f"Overdue since {bill.due_date}" if bill.due_date < self._dates[0] else f"Due {bill.due_date}"

    def _on_time(self, key: int, run: int, discount: int) -> str:
        bill, invoice = self._problem.bills[key], self._problem.invoices[key]
        when = f"pay on {self._dates[run]}" if run else "pay now"
        if discount:
            last = ", the last run before then" if run == invoice.discount_until else ""
            rate = f"{100 * float(bill.discount):.4g}%"
            saving = to_money(discount)
            return f"The {rate} discount ends {bill.discount_date}: {when}{last}, and save {saving:,}."
        timing = f"Due {bill.due_date}: {when}, " + ("the last run on time." if run == invoice.due else "in good time.")
        if invoice.discount and invoice.discount_until >= invoice.arrival and run > invoice.discount_until:
            interest_lost = growth(self._problem.instance.interest, run - invoice.discount_until)
            if invoice.price(invoice.discount_until) * interest_lost >= 1:
                return f"{timing} The cash earns more than its discount."
            return f"{timing} No cash is free for its discount."
        return timing

    def of_payment(self, key: int, run: int, settled: int, paid: int) -> str:
        bill, invoice = self._problem.bills[key], self._problem.invoices[key]
        if run <= invoice.due:
            reason = self._on_time(key, run, settled - paid)
        elif run == 0:
            reason = f"{self._lateness(bill)}: pay now, to stop a late charge of {bill.late_penalty}."
        else:
            reason = f"{self._lateness(bill)}, but {self._why_late(key)}. Pay on {self._dates[run]}."
        if settled < in_cents(bill.amount):
            reason += f" Part of {bill.amount:,}."
        return f"Must be paid on time. {reason}" if key in self._problem.commitments else reason

    def of_unpaid(self, key: int) -> str:
        bill, invoice = self._problem.bills[key], self._problem.invoices[key]
        if max(invoice.due, invoice.arrival) >= self._problem.horizon:
            return f"Not due until {bill.due_date}, after the plan's last run."
        return f"{self._lateness(bill)}, but {self._why_late(key)}. Still open on {self._dates[-1]}."


def _lines(problem: PlanningProblem, payments: Payments, floor: int, whole: bool) -> Iterator[PlanLine]:
    spent = payments.by_run(problem.horizon)
    reasons = _Reasons(problem, np.cumsum(problem.income - spent) + spent - floor, whole)
    made = payments.where(payments.runs < problem.horizon)
    columns = (*made, _held(problem, made, floor))
    for run, key, settled, paid, held in zip(*(column.tolist() for column in columns), strict=True):
        if key < len(problem.bills):
            action = "overdue" if run > problem.invoices[key].due else "hold" if held else "later"
            figures = (settled, max(settled - paid, 0), max(paid - settled, 0), paid, held)
            settles, discount, late_charge, payment, kept = map(to_money, figures)
            bill, day = problem.bills[key], problem.calendar.date_of(run)
            reason = reasons.of_payment(key, run, settled, paid)
            yield PlanLine(
                action=action if run else "pay",
                bill=bill,
                pay_date=day,
                settles=settles,
                discount=discount,
                late_charge=late_charge,
                payment=payment,
                held=kept,
                reason=reason,
            )
    unpaid = np.array([in_cents(bill.amount) for bill in problem.bills], np.int64)
    known = made.where(made.keys < len(unpaid))
    np.subtract.at(unpaid, known.keys, known.settled)
    for key in np.flatnonzero(unpaid).tolist():
        action = "overdue" if problem.invoices[key].due < problem.horizon else "later"
        reason = reasons.of_unpaid(key)
        yield PlanLine(
            action=action,
            bill=problem.bills[key],
            pay_date=None,
            settles=to_money(unpaid[key]),
            discount=ZERO,
            late_charge=ZERO,
            payment=ZERO,
            held=ZERO,
            reason=reason,
        )


def explain(problem: PlanningProblem, payments: Payments, floor: int, whole: bool) -> tuple[PlanLine, ...]:
    """The lines in order of action, then of payment date, then of due date."""
    ranks = {action: rank for rank, action in enumerate(ACTIONS)}

    def place(line: PlanLine) -> tuple[int, date, date, int]:
        return ranks[line.action], line.pay_date or date.max, line.bill.due_date, line.bill.row

    return tuple(sorted(_lines(problem, payments, floor, whole), key=place))

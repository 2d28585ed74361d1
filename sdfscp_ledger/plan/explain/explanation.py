"""A schedule as the lines, the runs and the remittances of a `Plan`."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.explain.reasons import Reasons
from sdfscp_ledger.plan.inputs.duplicates import HeldCopy
from sdfscp_ledger.plan.model.cents import Cents, in_cents, to_money, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations
from sdfscp_ledger.plan.records import ACTIONS, PlanLine, Remittance, Run
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import vendor_key


def since_the_run_before(model: Model, daily: Cents) -> Cents:
    """For each run, the sum of a daily amount over the days after the previous run, up to and including its day."""
    totals = np.cumsum(daily)[model.calendar.days[:-1]]
    return np.diff(totals, prepend=0)


def schedule(model: Model, payments: Payments) -> tuple[Run, ...]:
    """The totals of each run."""
    sent = model.sent_for(payments)
    is_known = payments.keys < model.num_known
    paid = totals_by(payments.runs[is_known], sent[is_known], model.runs)
    paid_on_new_bills = totals_by(payments.runs[~is_known], sent[~is_known], model.runs)
    counts = np.bincount(payments.runs[is_known], minlength=model.runs)

    net_inflows = since_the_run_before(model, model.cash.receipts - model.cash.outflows)
    balances = model.cash.opening + np.cumsum(net_inflows - paid - paid_on_new_bills)
    return tuple(
        Run(
            date=model.calendar.date_of(day),
            inflow=to_money(net_inflows[run]),
            payments=int(counts[run]),
            paid=to_money(paid[run]),
            paid_on_new_bills=to_money(paid_on_new_bills[run]),
            cash_left=to_money(balances[run]),
        )
        for run, day in enumerate(model.calendar.days[:-1])
    )


def _allocate_spare_cash(model: Model, days: Indices, needs: Cents, spare: int) -> Cents:
    """Share out today's `spare` cash, in order of date, among the later needs that receipts do not cover in time."""
    order = np.argsort(days, kind="stable")
    # Receipts first make up any shortfall below the floor.
    received = np.maximum(np.cumsum(model.cash.receipts) + min(spare, 0), 0)
    uncovered = np.cumsum(needs[order]) - received[days[order]]
    cumulative_held = np.maximum.accumulate(uncovered.clip(0, max(spare, 0)))

    held = np.zeros(len(days), np.int64)
    held[order] = np.diff(cumulative_held, prepend=0)
    return held


class _HeldCash(NamedTuple):
    """What today's unspent cash is kept for."""

    #: (day,)
    for_outflows: Cents
    #: (direct debit,)
    for_debits: Cents
    #: (entry of the schedule,)
    for_payments: Cents


def _held_cash(
    model: Model, obligations: Obligations, payments: Payments, sent: Cents, debits: Sequence[Bill]
) -> _HeldCash:
    calendar = model.calendar
    keys, runs, _ = payments

    debit_days = np.array([max(calendar.day_of(calendar.bank_day(bill.due_date)), 0) for bill in debits], np.int64)
    debit_amounts = np.array([in_cents(bill.amount) for bill in debits], np.int64)
    debit_needs = np.where(debit_days < calendar.length, debit_amounts, 0)
    outflow_needs = model.cash.outflows - totals_by(debit_days, debit_needs, calendar.length)

    # An unaffordable obligation holds cash from its due date, even if that is never enough to pay it.
    is_unaffordable = obligations.unaffordable[keys]
    payment_days = calendar.days[np.where(is_unaffordable, model.due_runs[keys], runs)]
    holds_cash = (runs > 0) & ((runs < model.runs) | is_unaffordable)
    payment_needs = np.where(holds_cash, sent, 0)

    days = np.concatenate([np.arange(calendar.length), debit_days, payment_days])
    needs = np.concatenate([outflow_needs, debit_needs, payment_needs])
    spare = model.cash.opening - model.cash.floor - int(sent[runs == 0].sum())
    held = _allocate_spare_cash(model, np.minimum(days, calendar.length - 1), needs, spare)
    return _HeldCash(*np.split(held, np.cumsum([len(outflow_needs), len(debit_needs)])))


def _debit_lines(model: Model, debits: Sequence[Bill], held: Cents) -> Iterator[PlanLine]:
    for bill, held_cents in zip(debits, held.tolist(), strict=True):
        bank_day = model.calendar.bank_day(bill.due_date)
        day = max(bank_day, model.calendar.start)
        reason = f"A direct debit: send nothing, and have {bill.amount:,} in the account on {day}."
        if day > bank_day:
            reason += f" It was due {bill.due_date}, so check whether it was returned."
        yield PlanLine("debit", bill, day, bill.amount, ZERO, ZERO, ZERO, to_money(held_cents), reason)


def _action(run: int, due_run: int, held: int) -> str:
    """The key in `ACTIONS` for a payment in this run, for which `held` cents of today's cash are kept."""
    if run == 0:
        return "pay"
    if run > due_run:
        return "overdue"
    return "hold" if held else "later"


def _payment_lines(
    model: Model, payments: Payments, sent: Cents, held_for_payments: Cents, reasons: Reasons
) -> Iterator[PlanLine]:
    """A line for each entry on one of the ledger's bills. What stays unpaid has no date, discount or charge."""
    calendar = model.calendar
    days = calendar.days[payments.runs]
    is_paid = payments.runs < model.runs
    discounts = model.prices.discounts(payments.keys, payments.settled, days)
    charges = model.prices.late_charges(payments.keys, payments.settled, days, payments.are_last)
    amounts = np.where(is_paid, [discounts, charges, sent], 0)

    # Python lists are much faster than arrays to read one entry at a time.
    is_known = payments.keys < model.num_known
    columns = [column[is_known].tolist() for column in (*payments, *amounts, held_for_payments)]
    pay_dates = [*map(calendar.date_of, calendar.days[:-1]), None]
    due_runs = model.due_runs.tolist()
    for key, run, settled, discount, charge, payment, held in zip(*columns, strict=True):
        yield PlanLine(
            action=_action(run, due_runs[key], held),
            bill=model.bills[key],
            pay_date=pay_dates[run],
            settles=to_money(settled),
            discount=to_money(discount),
            late_charge=to_money(charge),
            payment=to_money(payment),
            held=to_money(held),
            reason=reasons.of(key, run, settled, discount),
        )


def explain(
    model: Model, obligations: Obligations, payments: Payments, debits: Sequence[Bill], reasons: Reasons
) -> tuple[tuple[PlanLine, ...], int]:
    """Return the plan's lines, sorted by action, payment date and due date, and the cents held for outflows."""
    sent = model.sent_for(payments)
    held = _held_cash(model, obligations, payments, sent, debits)
    lines = list(_debit_lines(model, debits, held.for_debits))
    lines += _payment_lines(model, payments, sent, held.for_payments, reasons)

    ranks = {action: rank for rank, action in enumerate(ACTIONS)}
    lines.sort(key=lambda line: (ranks[line.action], line.pay_date or date.max, line.bill.due_date, line.bill.row))
    return tuple(lines), int(held.for_outflows.sum())


def duplicate_lines(copies: Sequence[HeldCopy]) -> tuple[PlanLine, ...]:
    """A line for each bill that is held back as a likely duplicate."""
    return tuple(
        PlanLine("duplicate", bill, None, bill.amount, ZERO, ZERO, ZERO, ZERO, reason) for bill, reason in copies
    )


def remittances(lines: Sequence[PlanLine], history: Sequence[Bill]) -> tuple[Remittance, ...]:
    """A remittance for each vendor that this run pays. Bills with no vendor are each paid separately."""
    lines_by_payee: dict[object, list[PlanLine]] = {}
    for line in lines:
        if line.action == "pay":
            payee = vendor_key(line.bill.vendor) or id(line)
            lines_by_payee.setdefault(payee, []).append(line)

    # The vendor also needs to know of the invoices that credits have settled in full.
    credited_by_payee: dict[object, list[Bill]] = {}
    for bill in history:
        if bill.credits and not bill.amount:
            credited_by_payee.setdefault(vendor_key(bill.vendor), []).append(bill)

    unsorted = [
        Remittance(payee_lines[0].bill.vendor, tuple(payee_lines), tuple(credited_by_payee.get(payee, ())))
        for payee, payee_lines in lines_by_payee.items()
    ]
    return tuple(sorted(unsorted, key=lambda remittance: vendor_key(remittance.vendor)))

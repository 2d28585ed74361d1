"""A schedule as the lines, the runs and the remittances of a `Plan`."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common.arrays import Indices
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.explain.reasons import Reasons
from sdfscp_ledger.plan.model.cents import Cents, in_cents, to_money, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations
from sdfscp_ledger.plan.records import ACTIONS, PlanLine, Remittance, Run
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import vendor_key


def since_the_run_before(model: Model, daily: Cents) -> Cents:
    """For each run, the sum of a daily amount up to its day."""
    return np.diff(np.cumsum(daily)[model.calendar.days[:-1]], prepend=0)


def schedule(model: Model, payments: Payments) -> tuple[Run, ...]:
    sent = model.sent_for(payments)
    is_known = payments.keys < model.known
    paid, on_new = (totals_by(payments.runs[chosen], sent[chosen], model.runs) for chosen in (is_known, ~is_known))
    counts = np.bincount(payments.runs[is_known], minlength=model.runs)
    net = since_the_run_before(model, model.cash.receipts - model.cash.outflows)
    left = model.cash.opening + np.cumsum(net - paid - on_new)
    return tuple(
        Run(
            model.calendar.date_of(day),
            to_money(net[run]),
            int(counts[run]),
            *(to_money(each[run]) for each in (paid, on_new, left)),
        )
        for run, day in enumerate(model.calendar.days[:-1])
    )


def _held(model: Model, days: Indices, amounts: Cents, spare: int) -> Cents:
    """For each later need of cash, the part that receipts before it do not cover, as far as today's `spare` goes."""
    order = np.argsort(days, kind="stable")
    held = np.zeros(len(days), np.int64)
    # Receipts first make up any shortfall below the floor.
    coming = np.maximum(np.cumsum(model.cash.receipts) + min(spare, 0), 0)
    lacking = np.maximum.accumulate((np.cumsum(amounts[order]) - coming[days[order]]).clip(0, max(spare, 0)))
    held[order] = np.diff(lacking, prepend=0)
    return held


def _debit_lines(model: Model, debits: Sequence[Bill], held: Cents) -> Iterator[PlanLine]:
    for bill, kept in zip(debits, held.tolist(), strict=True):
        taken = model.calendar.bank_day(bill.due_date)
        day = max(taken, model.calendar.start)
        overdue = f" It was due {bill.due_date}, so check whether it was returned." if day > taken else ""
        reason = f"A direct debit: send nothing, and have {bill.amount:,} in the account on {day}.{overdue}"
        yield PlanLine("debit", bill, day, bill.amount, ZERO, ZERO, ZERO, to_money(kept), reason)


def explain(
    model: Model, obligations: Obligations, payments: Payments, debits: Sequence[Bill], reasons: Reasons
) -> tuple[tuple[PlanLine, ...], int]:
    """The lines in order of action, of payment date and of due date; and the cents that are held for outflows."""
    calendar, prices, (keys, runs, settled) = model.calendar, model.prices, payments
    days = calendar.days[runs]
    is_made = runs < model.runs
    sent = model.sent_for(payments)
    discounts = prices.discounts(keys, settled, days) * is_made
    charges = prices.late_charges(keys, settled, days, payments.are_last) * is_made

    debit_days = np.array([max(calendar.day_of(calendar.bank_day(bill.due_date)), 0) for bill in debits], np.int64)
    debited = np.array([in_cents(bill.amount) for bill in debits], np.int64) * (debit_days < calendar.length)
    fixed = model.cash.outflows - totals_by(debit_days, debited, calendar.length)
    # What must be paid holds cash from its due date, even if that is never enough.
    is_short = obligations.short[keys]
    need_days = np.concatenate(
        [np.arange(calendar.length), debit_days, np.where(is_short, calendar.days[model.due_runs[keys]], days)]
    )
    needs = np.concatenate([fixed, debited, sent * ((runs > 0) & (is_made | is_short))])
    spare = model.cash.opening - model.cash.floor - int(sent[runs == 0].sum())
    for_outflows, for_debits, held = np.split(
        _held(model, np.minimum(need_days, calendar.length - 1), needs, spare), np.cumsum([len(fixed), len(debits)])
    )

    dates = [*map(calendar.date_of, calendar.days[:-1]), None]
    due_runs = model.due_runs.tolist()
    lines = list(_debit_lines(model, debits, for_debits))
    columns = (keys, runs, settled, discounts, charges, sent * is_made, held)
    for key, run, *figures in zip(*(column[keys < model.known].tolist() for column in columns), strict=True):
        action = "pay" if run == 0 else "overdue" if run > due_runs[key] else "hold" if figures[-1] else "later"
        settles, discount, late_charge, payment, kept = map(to_money, figures)
        reason = reasons.of(key, run, figures[0], figures[1])
        lines.append(
            PlanLine(action, model.bills[key], dates[run], settles, discount, late_charge, payment, kept, reason)
        )
    ranks = {action: rank for rank, action in enumerate(ACTIONS)}
    lines.sort(key=lambda line: (ranks[line.action], line.pay_date or date.max, line.bill.due_date, line.bill.row))
    return tuple(lines), int(for_outflows.sum())


def duplicate_lines(held: Sequence[tuple[Bill, str]]) -> tuple[PlanLine, ...]:
    """A line for each bill that is held back as a copy, with its reason."""
    return tuple(PlanLine("duplicate", bill, None, bill.amount, ZERO, ZERO, ZERO, ZERO, why) for bill, why in held)


def remittances(lines: Sequence[PlanLine], history: Sequence[Bill]) -> tuple[Remittance, ...]:
    """One for each vendor that this run pays. Bills with no vendor are each paid on their own."""
    by_vendor: dict[object, list[PlanLine]] = {}
    for line in lines:
        if line.action == "pay":
            by_vendor.setdefault(vendor_key(line.bill.vendor) or id(line), []).append(line)
    # The vendor also needs to know of the invoices that credits have settled in full.
    cleared: dict[object, list[Bill]] = {}
    for bill in history:
        if bill.credits and not bill.amount:
            cleared.setdefault(vendor_key(bill.vendor), []).append(bill)
    found = (
        Remittance(own[0].bill.vendor, tuple(own), tuple(cleared.get(vendor, ()))) for vendor, own in by_vendor.items()
    )
    return tuple(sorted(found, key=lambda remittance: vendor_key(remittance.vendor)))

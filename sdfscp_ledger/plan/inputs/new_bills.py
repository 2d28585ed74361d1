"""Placeholders for the bills that are expected to arrive during the plan."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.episodes import issue_date
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.model.calendar import Calendar
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.records import Bill
from sdfscp_ledger.weeks import WEEK

# Each run's new bills are modelled by at most this many placeholders, which keeps the model small.
_MAX_BILLS_PER_RUN = 8
# The pace of billing is measured over this many days.
_PACE_WINDOW_DAYS = 182
# A ledger of open bills alone lacks most older ones, so it gets a shorter window.
_PACE_WINDOW_IF_ONLY_OPEN = 28
# Multiples of the golden ratio, modulo 1, are spread evenly with no randomness.
_GOLDEN_RATIO = 0.618034


def pace_of(history: Sequence[Bill], calendar: Calendar, today: date) -> tuple[Decimal, str]:
    """The mean amount that has lately been billed between two runs, and a note that says so."""
    aged_bills = [((today - issue_date(bill)).days, bill) for bill in history if issue_date(bill) <= today]
    has_paid_bills = any(not bill.amount and not bill.credits for _, bill in aged_bills)

    oldest_age = max((age for age, _ in aged_bills), default=0)
    days_covered = WEEK * (oldest_age // WEEK + 1)
    window = min(_PACE_WINDOW_DAYS if has_paid_bills else _PACE_WINDOW_IF_ONLY_OPEN, days_covered)
    billed = sum(in_cents(bill.original_amount) for age, bill in aged_bills if age < window)
    per_run = to_money(round(billed / window * calendar.length / calendar.runs))

    caveat = "" if has_paid_bills else " The ledger lists no paid bills, so that may be too little."
    note = (
        f"{per_run:,} of new bills come in before each later run, as in the ledger's last {window} days.{caveat} "
        f"Say what you expect with {option('new_bills')}."
    )
    return per_run, note


def _reissued(template: Bill, issued: date, cents: int) -> Bill:
    """A bill for this amount with the template's terms, counted from a new invoice date."""
    shift = issued - issue_date(template)
    return replace(
        template,
        amount=to_money(cents),
        invoice_date=issued,
        due_date=max(template.due_date + shift, issued),
        discount_date=template.discount_date + shift if template.discount_date else None,
        later_discounts=tuple((rate, day + shift) for rate, day in template.later_discounts),
        direct_debit=False,
        charges_billed=ZERO,
    )


def expected_bills(history: Sequence[Bill], calendar: Calendar, per_run: Decimal) -> list[Bill]:
    """Split `per_run` into a few equal bills before each later run.

    Their terms are copied from a systematic sample of the ledger's bills, weighted by amount.
    """
    if not per_run or not history:
        return []

    templates = sorted(history, key=lambda bill: (bill.discount, bill.due_date - issue_date(bill)))
    cumulative = np.cumsum([float(bill.original_amount) for bill in templates])
    total = cumulative[-1]

    cents_per_run = in_cents(per_run)
    bills_of_mean_size = round(float(per_run) * len(templates) / total)
    num_bills = min(max(bills_of_mean_size, 1), _MAX_BILLS_PER_RUN, cents_per_run)
    cents, remainder = divmod(cents_per_run, num_bills)
    amounts = [cents + 1] * remainder + [cents] * (num_bills - remainder)

    bills = []
    for run in range(1, calendar.runs):
        issued = calendar.date_of(calendar.days[run])
        offset = run * _GOLDEN_RATIO % 1
        for number, amount in enumerate(amounts):
            quantile = (number + offset) / num_bills
            template = templates[int(np.searchsorted(cumulative, quantile * total))]
            bills.append(_reissued(template, issued, amount))
    return bills

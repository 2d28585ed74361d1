"""Stand-ins for the bills that are still to come."""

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

_MOST_A_RUN = 8
# The pace is taken over this many days. A ledger of open bills alone lacks most older ones, so it gets the second.
_DAYS_OF_PACE = 182
_DAYS_IF_ONLY_OPEN = 28


def pace_of(history: Sequence[Bill], calendar: Calendar, today: date) -> tuple[Decimal, str]:
    """What has lately been billed between two runs, and a note that says so."""
    ages = [((today - issue_date(bill)).days, bill) for bill in history if issue_date(bill) <= today]
    has_paid_bills = any(not bill.amount and not bill.credits for _, bill in ages)
    oldest = max((age for age, _ in ages), default=0)
    days = min(_DAYS_OF_PACE if has_paid_bills else _DAYS_IF_ONLY_OPEN, 7 * (oldest // 7 + 1))
    billed = sum(in_cents(bill.original_amount) for age, bill in ages if age < days)
    per_run = to_money(round(billed / days * calendar.length / calendar.runs))
    caveat = "" if has_paid_bills else " The ledger lists no paid bills, so that may be too little."
    return per_run, (
        f"{per_run:,} of new bills come in before each later run, as in the ledger's last {days} days.{caveat} "
        f"Say what you expect with {option('new_bills')}."
    )


def expected_bills(history: Sequence[Bill], calendar: Calendar, per_run: Decimal) -> list[Bill]:
    """Equal parts of `per_run` before each later run, whose terms follow the ledger's, weighted by amount."""
    if not per_run or not history:
        return []
    models = sorted(history, key=lambda bill: (bill.discount, bill.due_date - issue_date(bill)))
    weights = np.cumsum([float(bill.original_amount) for bill in models])
    parts = min(max(round(float(per_run) * len(models) / weights[-1]), 1), _MOST_A_RUN, in_cents(per_run))
    share, spare = divmod(in_cents(per_run), parts)
    bills = []
    for run in range(1, calendar.runs):
        for part in range(parts):
            # The golden ratio spreads the picks evenly, with no randomness.
            model = models[int(np.searchsorted(weights, (part + run * 0.618034 % 1) / parts * weights[-1]))]
            issued = calendar.date_of(calendar.days[run])
            later = issued - issue_date(model)
            bills.append(
                replace(
                    model,
                    amount=to_money(share + (part < spare)),
                    invoice_date=issued,
                    due_date=max(model.due_date + later, issued),
                    discount_date=model.discount_date and model.discount_date + later,
                    later_discounts=tuple((rate, day + later) for rate, day in model.later_discounts),
                    direct_debit=False,
                    charges_billed=ZERO,
                )
            )
    return bills

"""A plan and its parts. Money is `Decimal`, in whole cents."""

import datetime
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_gym.common.files import PathLike, write_atomically
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.remittance_file import REMITTANCE_COLUMNS, REMITTANCE_FORMAT, keep_earlier_file
from sdfscp_ledger.records import Bill

FORMAT = 1

ACTIONS = {
    "pay": "Pay in this run",
    "hold": "Hold cash for",
    "debit": "Direct debits, which are never sent",
    "later": "Pay later, from cash still to come",
    "overdue": "Will go or stay overdue",
    "duplicate": "Held back as likely duplicates",
}
# The attributes of a `Plan` that `to_dict` copies as they are, in order.
_SUMMARY = (
    *("as_of", "end", "cash", "currency", "policy", "paid_now", "held", "held_for_outflows", "gap", "shortfall"),
    *("caution_cost", "most_borrowed", "credit_interest", "floor", "shortfall_chance", "risk", "lowest_cash"),
    *("lowest_cash_date", "shortfall_chance_without_run", "typical_receipts", "keeping_up", "saving"),
)
_LINE_COLUMNS = (
    *("action", "vendor", "id", "row", "due_date", "pay_date"),
    *("settles", "discount", "late_charge", "payment", "held", "reason"),
)


class PlanLine(NamedTuple):
    """A payment on one invoice or, with no `pay_date`, what is left unpaid.

    Args:
        action: `pay`, `hold`, `later` or `overdue`, or `debit` for a direct debit, or `duplicate` for a likely copy
            of another bill, which is never paid.
        bill: the invoice.
        pay_date: the date of the run that pays it.
        settles: how much of the open amount this clears.
        discount: the discount that it earns.
        late_charge: the late charge that has accrued on it.
        payment: what is sent: `settles` − `discount`, plus `late_charge` if the plan pays late charges.
        held: the part of a later payment that is kept from today's cash.
        reason: why, in words.
    """

    action: str
    bill: Bill
    pay_date: date | None
    settles: Decimal
    discount: Decimal
    late_charge: Decimal
    payment: Decimal
    held: Decimal
    reason: str

    def _values(self) -> tuple[Any, ...]:
        """The values of `_LINE_COLUMNS`."""
        invoice = (self.bill.vendor, self.bill.id, self.bill.row, self.bill.due_date)
        amounts = (self.settles, self.discount, self.late_charge, self.payment, self.held)
        return (self.action, *invoice, self.pay_date, *amounts, self.reason)


class Run(NamedTuple):
    """One payment run of the projected schedule.

    Args:
        date: the run's date.
        inflow: the cash that has come in since the run before, less the outflows and direct debits.
        payments: how many payments it makes on the ledger's bills.
        paid: their sum.
        paid_on_new_bills: what it pays on the bills that are expected to arrive.
        cash_left: the cash after it, which is below 0 while the account is overdrawn.
    """

    date: date
    inflow: Decimal
    payments: int
    paid: Decimal
    paid_on_new_bills: Decimal
    cash_left: Decimal


class Cost(NamedTuple):
    """What a schedule costs by the plan's end.

    Args:
        policy: the name of the policy that made the schedule.
        discounts_lost: the discounts that were on offer and not taken.
        late_charges: the penalties.
        interest_forgone: what the cash that was paid out would have earned, or costs on the credit line.
        cost: the sum of those three.
        left_unpaid: what is still owed at the end.
    """

    policy: str
    discounts_lost: Decimal
    late_charges: Decimal
    interest_forgone: Decimal
    cost: Decimal
    left_unpaid: Decimal


class Shortfall(NamedTuple):
    """The cash does not cover what must be paid.

    Args:
        date: the first day on which it falls short.
        amount: by how much on that day, counted from the floor.
        what: what must be paid then, in words.
        worst_date: the day on which the gap is largest.
        most: that gap, which is the extra cash that would close all of it.
    """

    date: datetime.date
    amount: Decimal
    what: str
    worst_date: datetime.date
    most: Decimal


class StressTest(NamedTuple):
    """What breaks if receipts fail.

    Args:
        case: how they fail, in words.
        shortfall: what must be paid and then cannot be, even if later runs pay nothing else.
        first_date: the first day on which the cash would not cover the projected schedule, if there is one.
        lacking: the most that the schedule would lack.
    """

    case: str
    shortfall: Shortfall | None
    first_date: date | None
    lacking: Decimal


class DailyCash(NamedTuple):
    """The cash at the end of one day. Without a history, the five figures are the same.

    Args:
        date: the day.
        obligations: the outflows, direct debits and bills that must be paid on it.
        very_low: the cash is below this in one future of 20.
        low: it is below this in one future of 4.
        likely: it is below this in half of them.
        high: it is above this in one future of 4.
        very_high: it is above this in one future of 20.
    """

    date: date
    obligations: Decimal
    very_low: Decimal
    low: Decimal
    likely: Decimal
    high: Decimal
    very_high: Decimal


class KeepingUp(NamedTuple):
    """Whether typical receipts cover the obligations and every bill on its due date, the expected new ones too.

    Args:
        behind_from: the first day on which they do not, or None. After the plan's end it is only an estimate.
        caught_up_by: the day from which they do again, if that is within the plan and the firm then stays ahead.
        net_a_week: what comes in each week, less the outflows and the new bills, over the next 13 weeks.
        new_bills_a_week: the new bills that this counts.
    """

    behind_from: date | None
    caught_up_by: date | None
    net_a_week: Decimal
    new_bills_a_week: Decimal


class Saving(NamedTuple):
    """How much less the ledger's own bills cost than if each were paid on its due date. A loss is negative.

    Args:
        on_stated_terms: in the discounts, the late charges that the terms or the caller state, and the interest.
        on_assumed_charges: in the late charges of bills that state no penalty, at the rate that is assumed for them.
        still_avoidable: what those bills lose even so, in discounts, new late charges and the credit line's interest.
    """

    on_stated_terms: Decimal
    on_assumed_charges: Decimal
    still_avoidable: Decimal


def _in_words(line: PlanLine) -> str:
    """A payment with all that the vendor needs to match it to the invoice."""
    parts = [f"{line.bill.label}: {line.payment}"]
    if line.discount:
        parts.append(f"after a discount of {line.discount}")
    charge = line.payment - line.settles + line.discount
    if charge > 0:
        parts.append(f"with a late charge of {charge}")
    if line.settles < line.bill.amount:
        parts.append(f"as part of {line.bill.amount:,}")
    return " ".join(parts)


class Remittance(NamedTuple):
    """What this run sends one vendor.

    Args:
        vendor: the vendor's name.
        lines: the payments on its invoices.
        settled_by_credits: its invoices that credits have settled in full.
    """

    vendor: str
    lines: tuple[PlanLine, ...]
    settled_by_credits: tuple[Bill, ...]

    @property
    def total(self) -> Decimal:
        """The one amount to send."""
        return sum((line.payment for line in self.lines), ZERO)

    def to_dict(self) -> dict[str, Any]:
        """Return the vendor and the total, and as text its invoices and credit notes, each with its amount."""
        invoices = list(map(_in_words, self.lines))
        invoices += [f"{bill.label}: settled by credit" for bill in self.settled_by_credits]

        bills = [*(line.bill for line in self.lines), *self.settled_by_credits]
        credits = [f"{credit.id}: {credit.amount} against {bill.label}" for bill in bills for credit in bill.credits]
        return {
            "vendor": self.vendor,
            "total": self.total,
            "invoices": ", ".join(invoices),
            "credit_notes": ", ".join(credits),
        }


def _record_of(remittance: Remittance) -> str:
    """The JSON by which a later plan recognises the invoices that were paid."""
    entries = [
        {
            "vendor": line.bill.vendor,
            "id": line.bill.id,
            "issued": line.bill.invoice_date,
            "due": line.bill.due_date,
            "instalment": line.bill.instalment is not None,
            "open": line.bill.amount,
            "settles": line.settles,
            "sent": line.payment,
        }
        for line in remittance.lines
    ]
    record = json.dumps(entries, default=str, separators=(",", ":"))
    # Semicolons are escaped, so that the guard against formulas in `csv_text` leaves the JSON as it is.
    return record.replace(";", "\\u003b")


def _csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    # Without the byte-order mark, Excel reads accents in the local code page.
    return csv_text(rows).encode("utf-8-sig")


def plain(value: Any) -> Any:
    """Convert a record, an amount or a date to the types of JSON, recursively."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, tuple):
        return list(map(plain, value))
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()
    return value


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan_payments` returns.

    Args:
        as_of: the date of this run.
        end: the date up to which costs are counted.
        cash: the cash on hand for this run.
        currency: the ledger's currency, if it names one.
        policy: the method that found the plan.
        lines: a line for each payment, and for each amount that is left unpaid.
        schedule: this run and the projected ones.
        costs: this plan's cost, and then that of each usual rule.
        warnings: what needs attention.
        notes: every default and assumption.
        avoidable: for each of `costs`, the discounts lost, the late charges still to accrue, and the credit line's
            interest.
        gap: the share of the plan's cost that the best schedule could still save, at most. It is proved. With a
            history, it holds for the later runs, given this one.
        shortfall: what must be paid and cannot be, if anything.
        stress_tests: what breaks if receipts are late, and if they are short.
        caution_cost: what it costs to keep cash against failing receipts, if they come as expected after all.
        remittances: what this run sends each vendor.
        outflows: for each run, the outflows and direct debits since the one before.
        held_for_outflows: the part of today's cash that is kept for outflows, besides `held`.
        most_borrowed: the most that is drawn on the credit line.
        credit_interest: the interest on the credit line.
        floor: the cash that is never spent.
        shortfall_chance: with a history, the chance that an obligation of the next 13 weeks cannot be met from the
            cash above the floor, if this run is sent and later ones pay nothing else. It is a fraction.
        risk: the most that the bills that are due may add to that chance, if there is a limit.
        lowest_cash: the likely lowest cash. With a history, half of the futures fall lower within those weeks.
        lowest_cash_date: the likeliest date on which it is that low.
        daily_cash: the cash on each day of those weeks or, without a history, of the whole plan.
        shortfall_chance_without_run: `shortfall_chance` if this run met only the obligations.
        typical_receipts: what comes in a week over the next 13. With a history, half of the futures bring less.
        keeping_up: whether the firm can keep up with its suppliers.
        saving: what the plan saves on the ledger's own bills. `costs` also counts those that are expected.
    """

    as_of: date
    end: date
    cash: Decimal
    currency: str | None
    policy: str
    lines: tuple[PlanLine, ...]
    schedule: tuple[Run, ...]
    costs: tuple[Cost, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    avoidable: tuple[Decimal, ...] = ()
    gap: float | None = None
    shortfall: Shortfall | None = None
    stress_tests: tuple[StressTest, ...] = ()
    caution_cost: Decimal = ZERO
    remittances: tuple[Remittance, ...] = ()
    outflows: tuple[Decimal, ...] = ()
    held_for_outflows: Decimal = ZERO
    most_borrowed: Decimal = ZERO
    credit_interest: Decimal = ZERO
    floor: Decimal = ZERO
    shortfall_chance: float | None = None
    risk: float | None = None
    lowest_cash: Decimal | None = None
    lowest_cash_date: date | None = None
    daily_cash: tuple[DailyCash, ...] = ()
    shortfall_chance_without_run: float | None = None
    typical_receipts: Decimal = ZERO
    keeping_up: KeepingUp | None = None
    saving: Saving | None = None

    def lines_to(self, action: str) -> list[PlanLine]:
        """Return the lines whose `action` is `pay`, `hold`, `debit`, `later`, `overdue` or `duplicate`."""
        return [line for line in self.lines if line.action == action]

    @property
    def paid_now(self) -> Decimal:
        """What this run pays."""
        return self.schedule[0].paid + self.schedule[0].paid_on_new_bills

    @property
    def held(self) -> Decimal:
        """The part of today's cash that is kept for later payments."""
        return sum((line.held for line in self.lines), ZERO)

    @property
    def oldest_unpaid(self) -> PlanLine | None:
        """The line of the bill with the earliest due date, among those that this run leaves unpaid."""
        unpaid = (line for line in self.lines if line.action in ("hold", "later", "overdue"))
        return min(unpaid, key=lambda line: line.bill.due_date, default=None)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain values, ready for JSON."""
        summary = {name: plain(getattr(self, name)) for name in _SUMMARY}
        oldest = self.oldest_unpaid
        days_overdue = None if oldest is None else max((self.as_of - oldest.bill.due_date).days, 0)
        lines = [dict(zip(_LINE_COLUMNS, map(plain, line._values()), strict=True)) for line in self.lines]

        # `outflows` and `avoidable` are empty in a plan that an earlier release pickled.
        runs = [run._asdict() | {"outflows": amount} for run, amount in zip_longest(self.schedule, self.outflows)]
        costs = [cost._asdict() | {"avoidable": amount} for cost, amount in zip_longest(self.costs, self.avoidable)]
        return {
            "format": FORMAT,
            **summary,
            "oldest_days_overdue": days_overdue,
            "lines": lines,
            "schedule": list(map(plain, runs)),
            "costs": list(map(plain, costs)),
            "daily_cash": list(map(plain, self.daily_cash)),
            "stress_tests": list(map(plain, self.stress_tests)),
            "remittances": [plain(remittance.to_dict()) for remittance in self.remittances],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def save_csv(self, path: PathLike) -> None:
        """Write the lines to `path`. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        rows = ((*line._values(), FORMAT) for line in self.lines)
        write_atomically(path, _csv_bytes([(*_LINE_COLUMNS, "format"), *rows]))

    def save_remittances(self, path: PathLike) -> Path | None:
        """Write a CSV file at `path`, with a row for each vendor that this run pays. Text is kept as in `save_csv`.

        An earlier file at `path` guards against paying twice, so it is kept under a dated name, which is returned.
        """
        run_columns = (self.as_of, self.currency or "", REMITTANCE_FORMAT)
        rows: list[Sequence[object]] = [(*REMITTANCE_COLUMNS, "record")]
        for remittance in self.remittances:
            rows.append((*remittance.to_dict().values(), *run_columns, _record_of(remittance)))
        content = _csv_bytes(rows)

        earlier_copy = keep_earlier_file(path, content)
        write_atomically(path, content)
        return earlier_copy

    def __repr__(self) -> str:
        return f"<Plan for {self.as_of}: pay {self.paid_now:,} and hold {self.held:,} of {self.cash:,}>"

"""A plan and its parts. Money is `Decimal`, in whole cents."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_gym.common.files import PathLike, write_atomically
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.records import Bill

FORMAT = 1

ACTIONS = {
    "pay": "Pay in this run",
    "hold": "Hold cash for",
    "later": "Pay later, from cash still to come",
    "overdue": "Will go or stay overdue",
}
_LINE_COLUMNS = (
    *("action", "vendor", "id", "row", "due_date", "pay_date"),
    *("settles", "discount", "late_charge", "payment", "held", "reason"),
)


class PlanLine(NamedTuple):
    """A payment on one invoice or, with no `pay_date`, what is left unpaid.

    Args:
        action: `pay`, `hold`, `later` or `overdue`.
        bill: the invoice.
        pay_date: the date of the run that pays it.
        settles: how much of the open amount this clears.
        discount: the discount that it earns.
        late_charge: the penalty that it bears.
        payment: what is sent: `settles` − `discount` + `late_charge`.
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
        bill = self.bill
        return (self.action, bill.vendor, bill.id, bill.row, bill.due_date, *self[2:])


class Run(NamedTuple):
    """One payment run of the projected schedule.

    Args:
        date: the run's date.
        inflow: the cash that has come in since the run before.
        payments: how many payments it makes on the ledger's bills.
        paid: their sum.
        paid_on_new_bills: what it pays on the bills that are expected to arrive.
        cash_left: the cash after it.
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
        interest_forgone: what the cash that was paid out would have earned.
        cost: the sum of those three.
        left_unpaid: what is still owed at the end.
    """

    policy: str
    discounts_lost: Decimal
    late_charges: Decimal
    interest_forgone: Decimal
    cost: Decimal
    left_unpaid: Decimal


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return value.isoformat() if isinstance(value, date) else value


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan_payments` returns.

    Args:
        as_of: the date of this run.
        end: the date up to which costs are counted.
        cash: the cash on hand for this run.
        currency: the ledger's currency, if it names one.
        policy: the name of the policy that made the plan.
        lines: a line for each payment, and for each amount that is left unpaid.
        schedule: this run and the projected ones.
        costs: this plan's cost, and then that of each usual rule.
        warnings: what needs attention.
        notes: every default and assumption.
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

    def lines_to(self, action: str) -> list[PlanLine]:
        """Return the lines whose `action` is `pay`, `hold`, `later` or `overdue`."""
        return [line for line in self.lines if line.action == action]

    @property
    def paid_now(self) -> Decimal:
        """What this run pays."""
        return self.schedule[0].paid + self.schedule[0].paid_on_new_bills

    @property
    def held(self) -> Decimal:
        """The part of today's cash that is kept for later payments."""
        return sum((line.held for line in self.lines), ZERO)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain values, ready for JSON."""
        summary = ("as_of", "end", "cash", "currency", "policy", "paid_now", "held")
        return {
            "format": FORMAT,
            **{name: _plain(getattr(self, name)) for name in summary},
            "lines": [dict(zip(_LINE_COLUMNS, map(_plain, line._values()), strict=True)) for line in self.lines],
            "schedule": [dict(zip(Run._fields, map(_plain, run), strict=True)) for run in self.schedule],
            "costs": [dict(zip(Cost._fields, map(_plain, cost), strict=True)) for cost in self.costs],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def save_csv(self, path: PathLike) -> None:
        """Write the lines to `path`. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        text = csv_text([(*_LINE_COLUMNS, "format"), *((*line._values(), FORMAT) for line in self.lines)])
        # Without the byte-order mark, Excel reads accents in the local code page.
        write_atomically(path, text.encode("utf-8-sig"))

    def __repr__(self) -> str:
        return f"<Plan for {self.as_of}: pay {self.paid_now:,} and hold {self.held:,} of {self.cash:,}>"

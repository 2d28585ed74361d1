"""What a ledger holds once it is read. Money is `Decimal`, in whole cents."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from sdfscp_ledger.parse.rates import Rate

FORMAT = 1


class SkippedRow(NamedTuple):
    """A row that gave no invoice or receipt of its own.

    Args:
        row: its number, counted from 1 as a spreadsheet shows it.
        reason: why it was left out.
    """

    row: int
    reason: str


class AppliedCredit(NamedTuple):
    """A credit note or a payment on account, as far as it was set against one invoice.

    Args:
        id: its number or, if it has none, its row.
        amount: how much it took off.
    """

    id: str
    amount: Decimal


@dataclass(frozen=True)
class Bill:
    """One invoice of a ledger.

    Args:
        id: the invoice's number, or "" if it has none.
        vendor: whom it is owed to.
        amount: what is still open.
        original_amount: what was billed.
        invoice_date: when it was issued, if the file says.
        due_date: the last day without a penalty.
        discount: the early-payment discount, as a fraction of `amount`.
        discount_date: the last day with the discount, if there is one.
        late_penalty: the rate at which it grows once it is overdue.
        row: the row of the file that it came from.
        later_discounts: the rate and the last day of each further discount tier.
        instalment: its number and how many there are, if it is one of an invoice's instalments.
        late_fee: a fixed fee for paying late, if its terms have one.
        direct_debit: whether the vendor takes the money, so that nothing must be sent.
        credits: the credits that were already taken off `amount`.
    """

    id: str
    vendor: str
    amount: Decimal
    original_amount: Decimal
    invoice_date: date | None
    due_date: date
    discount: Decimal
    discount_date: date | None
    late_penalty: Rate
    row: int
    later_discounts: tuple[tuple[Decimal, date], ...] = ()
    instalment: tuple[int, int] | None = None
    late_fee: Decimal | None = None
    direct_debit: bool = False
    credits: tuple[AppliedCredit, ...] = ()

    def __setstate__(self, state: Any) -> None:
        """Release 0.1.0 pickled a list of the first fields."""
        self.__dict__.update(state if isinstance(state, dict) else zip(self.__dataclass_fields__, state, strict=False))

    @property
    def label(self) -> str:
        """The invoice's number or, if it has none, its row. An instalment also has its own number."""
        return (self.id or f"(row {self.row})") + (" ({} of {})".format(*self.instalment) if self.instalment else "")

    @property
    def discounts(self) -> tuple[tuple[Decimal, date], ...]:
        """The rate and the last day of every discount tier, the earliest first."""
        return (
            ((self.discount, self.discount_date), *self.later_discounts) if self.discount_date and self.discount else ()
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the invoice as plain values, ready for JSON. What few invoices have is left out where it is empty."""
        rare = {
            "later_discounts": [
                {"discount": float(rate), "discount_date": day.isoformat()} for rate, day in self.later_discounts
            ],
            "instalment": self.instalment and list(self.instalment),
            "late_fee": self.late_fee and float(self.late_fee),
            "direct_debit": self.direct_debit,
            "credits": [{"id": credit.id, "amount": float(credit.amount)} for credit in self.credits],
        }
        return {
            "id": self.id,
            "vendor": self.vendor,
            "amount": float(self.amount),
            "invoice_date": self.invoice_date and self.invoice_date.isoformat(),
            "due_date": self.due_date.isoformat(),
            "discount": float(self.discount),
            "discount_date": self.discount_date and self.discount_date.isoformat(),
        } | {name: value for name, value in rare.items() if value}


@dataclass(frozen=True, repr=False)
class Ledger:
    """A payables file as `read_ledger` read it.

    Args:
        invoices: the bills that are open and payable.
        history: those, and the paid ones.
        skipped: the rows that gave no bill.
        notes: every default and assumption that the reading used.
        currency: the currency, if the file names one.
        columns: the header that each field was read from.
        unused_columns: the other headers.
        layout: the file's format, in words.
    """

    invoices: tuple[Bill, ...]
    history: tuple[Bill, ...]
    skipped: tuple[SkippedRow, ...]
    notes: tuple[str, ...]
    currency: str | None
    columns: dict[str, str]
    unused_columns: tuple[str, ...]
    layout: str

    @property
    def total(self) -> Decimal:
        """The sum that is open."""
        return sum((bill.amount for bill in self.invoices), Decimal("0.00"))

    def to_dict(self) -> dict[str, Any]:
        """Return the ledger as plain values, ready for JSON."""
        return {
            "format": FORMAT,
            "invoices": [bill.to_dict() for bill in self.invoices],
            "skipped": [row._asdict() for row in self.skipped],
            "currency": self.currency,
            "notes": list(self.notes),
            "columns": dict(self.columns),
            "unused_columns": list(self.unused_columns),
        }

    def __repr__(self) -> str:
        return f"<Ledger: {len(self.invoices):,} open invoices, {self.total:,}>"


class DatedAmount(NamedTuple):
    """One receipt.

    Args:
        date: when the cash comes in.
        amount: how much comes in.
    """

    date: date
    amount: Decimal


@dataclass(frozen=True, repr=False)
class Inflows:
    """A file of past or expected receipts, as `read_inflows` read it.

    Args:
        receipts: the dated amounts.
        skipped: the rows that gave no receipt.
        notes: every assumption that the reading used.
        currency: the currency, if the file names one.
        outflows: the file's money that goes out, as amounts above 0.
        settled: the amounts that the file marks as already paid, which a plan does not expect again. They are
            negative where they went out.
        warnings: what the file says that a plan cannot take into account.
    """

    receipts: tuple[DatedAmount, ...]
    skipped: tuple[SkippedRow, ...] = ()
    notes: tuple[str, ...] = ()
    currency: str | None = None
    outflows: tuple[DatedAmount, ...] = ()
    settled: tuple[DatedAmount, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def total(self) -> Decimal:
        """The sum of the receipts."""
        return sum((receipt.amount for receipt in self.receipts), Decimal("0.00"))

    def __repr__(self) -> str:
        return f"<Inflows: {len(self.receipts):,} receipts, {self.total:,}>"

"""What a ledger holds once it is read. Money is `Decimal`, in whole cents."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from sdfscp_ledger.parse.rates import Rate

FORMAT = 1


class SkippedRow(NamedTuple):
    """A row that gave no invoice or receipt of its own. Rows count from 1, as a spreadsheet shows them."""

    row: int
    reason: str


@dataclass(frozen=True, slots=True)
class Bill:
    """One invoice. `amount` is what is still open, and `discount` is a fraction of it."""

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

    @property
    def label(self) -> str:
        """The invoice's number or, if it has none, its row."""
        return self.id or f"(row {self.row})"

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "vendor": self.vendor,
            "amount": float(self.amount),
            "invoice_date": self.invoice_date and self.invoice_date.isoformat(),
            "due_date": self.due_date.isoformat(),
            "discount": float(self.discount),
            "discount_date": self.discount_date and self.discount_date.isoformat(),
        }


@dataclass(frozen=True, repr=False)
class Ledger:
    """A payables file: `invoices` are open and payable, and `history` adds the paid ones."""

    invoices: tuple[Bill, ...]
    history: tuple[Bill, ...]
    skipped: tuple[SkippedRow, ...]
    notes: tuple[str, ...]
    """Every default and assumption that the reading used."""
    currency: str | None
    columns: dict[str, str]
    """The header that each field was read from."""
    unused_columns: tuple[str, ...]
    layout: str

    @property
    def total(self) -> Decimal:
        return sum((bill.amount for bill in self.invoices), Decimal("0.00"))

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "invoices": [bill.to_dict() for bill in self.invoices],
            "skipped": [row._asdict() for row in self.skipped],
            "currency": self.currency,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<Ledger: {len(self.invoices):,} open invoices, {self.total:,}>"


class DatedAmount(NamedTuple):
    date: date
    amount: Decimal


@dataclass(frozen=True, repr=False)
class Inflows:
    """A file of dated amounts: past receipts, or expected ones."""

    receipts: tuple[DatedAmount, ...]
    skipped: tuple[SkippedRow, ...] = ()
    notes: tuple[str, ...] = ()
    currency: str | None = None

    @property
    def total(self) -> Decimal:
        return sum((receipt.amount for receipt in self.receipts), Decimal("0.00"))

    def __repr__(self) -> str:
        return f"<Inflows: {len(self.receipts):,} receipts, {self.total:,}>"

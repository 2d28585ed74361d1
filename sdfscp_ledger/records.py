"""What a ledger holds once it is read. Money is `Decimal`, in whole cents."""

import datetime
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum, auto
from functools import cached_property
from typing import Any, NamedTuple, Self

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.rates import Rate

FORMAT = 1


class SkipCode(StrEnum):
    """The kind of reason for which a row was skipped. Logic branches on this, so that messages can be reworded."""

    HEADING = auto()
    TOTAL = auto()
    #: A statement's opening or closing balance, or another summary of its rows.
    BALANCE = auto()
    UNREADABLE = auto()
    NO_DATE = auto()
    NO_AMOUNT = auto()
    ZERO_AMOUNT = auto()
    #: Nothing shows whether the row's money came in or went out.
    NO_DIRECTION = auto()
    OTHER_CURRENCY = auto()
    NOT_A_BILL = auto()
    #: The row is marked as paid, void, draft or blocked.
    NOT_OPEN = auto()
    #: The row's open amount is 0.
    NOTHING_OPEN = auto()
    #: The row is a line of an invoice that is listed under another row.
    INVOICE_LINE = auto()
    CREDIT = auto()
    SETTLED_BY_CREDIT = auto()
    PAYMENT = auto()
    #: The row's date of payment is still empty.
    AWAITED = auto()
    #: The caller asked to leave the row out.
    EXCLUDED = auto()
    #: Any other row, such as an empty one or one above the header.
    OTHER = auto()


# Releases up to 0.3.0 pickled skipped rows without a code. These are the words with which their reasons began, for the
# codes that a plan or a replay acts on. They describe stored data, so they must stay when a message is reworded.
_CODES_OF_RELEASED_REASONS = {
    "unreadable": SkipCode.UNREADABLE,
    "no date": SkipCode.NO_DATE,
    "no amount": SkipCode.NO_AMOUNT,
    "in another currency": SkipCode.OTHER_CURRENCY,
    "nothing is open": SkipCode.NOTHING_OPEN,
}


class _RowAndReason(NamedTuple):
    row: int
    reason: str


class SkippedRow(_RowAndReason):
    """A row that gave no invoice or receipt of its own. It unpacks and compares as the pair `(row, reason)`.

    Args:
        row: its number, counted from 1 as a spreadsheet shows it.
        reason: why it was left out, in words.
        code: the kind of reason, such as `unreadable` or `total`. It is an attribute, and is not part of the pair.
    """

    def __new__(cls, row: int, reason: str, code: SkipCode | None = None) -> Self:
        skipped = super().__new__(cls, row, reason)
        if code is not None:
            skipped.code = code
        return skipped

    @cached_property
    def code(self) -> SkipCode:
        """The kind of reason. For a row that was stored or built without a code, it is inferred from the reason."""
        for opening_words, code in _CODES_OF_RELEASED_REASONS.items():
            if self.reason.startswith(opening_words):
                return code
        return SkipCode.OTHER

    def _replace(self, **changes: Any) -> Self:
        """Return a copy with these fields changed. Unlike the inherited method, this keeps the code."""
        fields: dict[str, Any] = {"row": self.row, "reason": self.reason, "code": self.code} | changes
        return type(self)(**fields)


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
        charges_billed: the late charges that the vendor has billed on it, which `amount` includes.
        paid_date: when it was paid, if it is paid and the file says.
        is_penalty_assumed: whether `late_penalty` is only the default, because nobody stated one.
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
    charges_billed: Decimal = ZERO
    paid_date: date | None = None
    is_penalty_assumed: bool = field(default=False, compare=False)

    def __setstate__(self, state: Any) -> None:
        """Restore a pickled bill. Release 0.1.0 stored a list of the first fields, and later ones store a dict."""
        if not isinstance(state, dict):
            state = dict(zip(self.__dataclass_fields__, state, strict=False))
        self.__dict__.update(state)

    @property
    def label(self) -> str:
        """The invoice's number or, if it has none, its row. An instalment adds its place, such as "(1 of 3)"."""
        label = self.id or f"(row {self.row})"
        if self.instalment:
            number, total = self.instalment
            label += f" ({number} of {total})"
        return label

    @property
    def discounts(self) -> tuple[tuple[Decimal, date], ...]:
        """The rate and the last day of every discount tier, the earliest first."""
        if not (self.discount_date and self.discount):
            return ()
        first_tier = (self.discount, self.discount_date)
        return (first_tier, *self.later_discounts)

    def to_dict(self) -> dict[str, Any]:
        """Return the invoice as plain values, ready for JSON.

        The keys are `id`, which is empty if it has no number, `vendor`, `amount`, `invoice_date`, `due_date`,
        `discount` and `discount_date`. Where they apply, it also has `later_discounts`, `instalment`, `late_fee`,
        `direct_debit`, `charges_billed` and `credits`.
        """
        optional = {
            "later_discounts": [
                {"discount": float(rate), "discount_date": day.isoformat()} for rate, day in self.later_discounts
            ],
            "instalment": list(self.instalment or ()),
            "late_fee": float(self.late_fee or 0),
            "direct_debit": self.direct_debit,
            "charges_billed": float(self.charges_billed),
            "credits": [{"id": credit.id, "amount": float(credit.amount)} for credit in self.credits],
        }
        required = {
            "id": self.id,
            "vendor": self.vendor,
            "amount": float(self.amount),
            "invoice_date": self.invoice_date.isoformat() if self.invoice_date else None,
            "due_date": self.due_date.isoformat(),
            "discount": float(self.discount),
            "discount_date": self.discount_date.isoformat() if self.discount_date else None,
        }
        return required | {name: value for name, value in optional.items() if value}


class SetAside(NamedTuple):
    """An invoice that is still owed, though it is not among those to pay.

    Args:
        row: its row in the file.
        vendor: whom it is owed to.
        amount: what is still open, which is negative for a credit.
        currency: its currency if that is not the ledger's, or else "", which means that the invoice is blocked.
        due_date: when it is due, if that can be told.
    """

    row: int
    vendor: str
    amount: Decimal
    currency: str
    due_date: date | None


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
        set_aside: the skipped invoices that are still owed: those that are blocked, or in another currency.
        unused_credits: the credits that are left once their vendors' invoices are settled.
        control_total: the balance that the reading was checked against, if one was given.
    """

    invoices: tuple[Bill, ...]
    history: tuple[Bill, ...]
    skipped: tuple[SkippedRow, ...]
    notes: tuple[str, ...]
    currency: str | None
    columns: dict[str, str]
    unused_columns: tuple[str, ...]
    layout: str
    set_aside: tuple[SetAside, ...] = ()
    unused_credits: Decimal = ZERO
    control_total: Decimal | None = None

    @property
    def total(self) -> Decimal:
        """The sum that is open."""
        return sum((bill.amount for bill in self.invoices), Decimal("0.00"))

    @property
    def balance(self) -> Decimal:
        """What an accounting system shows as payable in this currency: blocked bills too, less unused credits."""
        blocked = sum(invoice.amount for invoice in self.set_aside if not invoice.currency)
        return self.total + blocked - self.unused_credits

    def ties_with(self, total: Decimal) -> bool:
        """Return whether `total` is the balance, with its sign: above 0 for a debt, and below 0 for a credit."""
        return total == self.balance

    def reconciliation(self) -> list[tuple[str, Decimal]]:
        """Return the lines from the invoices to pay to the balance, and then what is owed in other currencies."""
        blocked = ZERO
        foreign: dict[str, Decimal] = {}
        for invoice in self.set_aside:
            if invoice.currency:
                foreign[invoice.currency] = foreign.get(invoice.currency, ZERO) + invoice.amount
            else:
                blocked += invoice.amount

        lines = [("to pay", self.total)]
        if blocked:
            lines.append(("blocked", blocked))
        if self.unused_credits:
            lines.append(("unused credits", -self.unused_credits))
        lines.append(("balance", self.balance))
        lines += [(f"also owed in {currency}", amount) for currency, amount in foreign.items()]
        return lines

    def to_dict(self) -> dict[str, Any]:
        """Return the ledger as plain values, ready for JSON.

        With a control total, `reconciliation` holds the lines that lead to the balance.
        """
        values: dict[str, Any] = {
            "format": FORMAT,
            "invoices": [bill.to_dict() for bill in self.invoices],
            "skipped": [row._asdict() for row in self.skipped],
            "currency": self.currency,
            "notes": list(self.notes),
            "columns": dict(self.columns),
            "unused_columns": list(self.unused_columns),
        }
        if self.control_total is not None:
            values["reconciliation"] = {label: float(amount) for label, amount in self.reconciliation()}
        return values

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


class Flow(NamedTuple):
    """A receipt or an outflow, with what the rest of its row says of it.

    Args:
        date: when the cash moves: the date of payment, or else the expected one, or else the due date.
        amount: how much comes in, which is negative if it goes out.
        settled: how much of that the file marks as paid already, with the same sign.
        is_open: whether the file says that the rest is still to be paid.
        is_due_date: whether `date` is only when it is due, so that it may be paid later.
        repeats: how often it comes again, if it does: `daily`, `weekly`, `fortnightly`, `twice a month`, `monthly`,
            `quarterly`, `half-yearly`, `yearly`, or like `every 4 weeks` or `days 1 and 15`.
        until: the last date on which it may come again.
        payments_left: how many payments the file says are left, if that gave `until`. They were counted from `date`.
    """

    date: datetime.date
    amount: Decimal
    settled: Decimal = ZERO
    is_open: bool = False
    is_due_date: bool = False
    repeats: str = ""
    until: datetime.date | None = None
    payments_left: int | None = None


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
        details: those of the receipts and outflows of which the file says more than a date and an amount.
        awaited: the rows whose date of payment is still empty, by their due dates. They are neither `receipts` nor
            `outflows`, but a plan counts on them.
        span: the first and the last date of the rows that are not open, even of those with no cash.
        payment_dates: the due date and the date of payment of each receipt that has both.
    """

    receipts: tuple[DatedAmount, ...]
    skipped: tuple[SkippedRow, ...] = ()
    notes: tuple[str, ...] = ()
    currency: str | None = None
    outflows: tuple[DatedAmount, ...] = ()
    settled: tuple[DatedAmount, ...] = ()
    warnings: tuple[str, ...] = ()
    details: tuple[Flow, ...] = ()
    awaited: tuple[Flow, ...] = ()
    span: tuple[date, date] | None = None
    payment_dates: tuple[tuple[date, date], ...] = ()

    @property
    def total(self) -> Decimal:
        """The sum of the receipts."""
        return sum((receipt.amount for receipt in self.receipts), Decimal("0.00"))

    def __repr__(self) -> str:
        return f"<Inflows: {len(self.receipts):,} receipts, {self.total:,}>"

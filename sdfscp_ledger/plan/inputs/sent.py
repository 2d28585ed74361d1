"""Booking the remittances of earlier runs on a ledger that may not show them yet, so that nothing is paid twice."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO, parse_amount
from sdfscp_ledger.parse.currencies import same_currency
from sdfscp_ledger.parse.rates import Rate
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.records import Plan
from sdfscp_ledger.plan.remittance_file import REMITTANCE_FORMAT, read_remittance_rows
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.text import count, keyword, quote, vendor_key

# One invoice in the `invoices` column. A remittance of format 1 has no other record of its payments.
_FORMAT_1_ENTRY = re.compile(
    r"(?P<label>.+?): "
    r"(?:settled by credit|(?P<payment>\d+\.\d\d)(?: after a discount of (?P<discount>\d+\.\d\d))?)"
    r"(?:, |$)"
)
_ROW_LABEL = re.compile(r"\(row \d+\).*")
_INSTALMENT = re.compile(r" \(\d+ of \d+\)$")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Due dates that differ by up to this many days are taken as a correction. Recurring bills lie at least a week apart.
_CORRECTED_DAYS = 5


class _Match(NamedTuple):
    """How well a bill matches a payment. A better match compares as greater."""

    has_same_due_date: bool
    has_same_amount: bool


class Sent(NamedTuple):
    """One payment of an earlier run. Format 1 says neither when its invoice was due, nor how much was open."""

    vendor: str
    id: str
    settles: Decimal
    run: date
    was_open: Decimal | None = None
    issued: date | None = None
    due: date | None = None
    is_instalment: bool = False
    #: The cash that went, after any discount and with any late charge.
    amount: Decimal | None = None

    def match(self, bill: Bill) -> _Match | None:
        """How well a bill with the same vendor and number matches this payment, or None if it is another invoice."""
        if self.due is None:
            is_issued_later = bill.invoice_date is not None and bill.invoice_date > self.run
            has_same_amount = bill.amount == self.settles
            if is_issued_later or not (self.id or has_same_amount):
                return None
            return _Match(has_same_due_date=False, has_same_amount=has_same_amount)

        # A due date may have been corrected since, but instalments and recurring bills differ in nothing else.
        has_same_due_date = bill.due_date == self.due
        has_same_number_and_date = self.id and self.issued and self.issued == bill.invoice_date
        may_be_corrected = has_same_number_and_date and not self.is_instalment and not bill.instalment
        if not has_same_due_date and not may_be_corrected:
            return None

        # Without a number, the bill must show the amount from before the payment or from after it.
        was_open = self.was_open or ZERO
        if not self.id and bill.amount not in (was_open, was_open - self.settles):
            return None
        return _Match(has_same_due_date, has_same_amount=bill.amount == was_open)

    def resembles(self, bill: Bill) -> bool:
        """Whether a bill of the same open amount is this payment's invoice, with its vendor, number or dates edited."""
        if self.due is None or abs((bill.due_date - self.due).days) > _CORRECTED_DAYS:
            return False

        paid_number = _LEADING_ZEROS.sub("", keyword(self.id))
        bill_number = _LEADING_ZEROS.sub("", keyword(bill.id))
        has_same_number = bool(paid_number) and paid_number == bill_number
        lacks_a_number = not paid_number or not bill_number
        has_same_dates = bill.due_date == self.due and (not self.issued or bill.invoice_date in (None, self.issued))
        if keyword(self.vendor) == keyword(bill.vendor):
            return has_same_number or (has_same_dates and lacks_a_number)
        return has_same_number and has_same_dates


def _invoice_key(invoice: Sent | Bill) -> tuple[str, str]:
    """The vendor and the number, without the apostrophes that a CSV file has before what looks like a formula."""
    vendor = vendor_key(invoice.vendor).replace("'", "")
    number = vendor_key(invoice.id).replace("'", "")
    return vendor, number


def _parse_payment(text: str) -> Decimal:
    amount = Decimal(text)
    if not 0 < amount < MAX_AMOUNT or amount != round(amount, 2):
        raise ValueError(f"{text} is no payment")
    return amount


def _check_total(row: Mapping[str, Any], payments: Iterable[str]) -> None:
    """Refuse a row whose total was edited, since that leaves open which invoices were paid.

    A spreadsheet may have changed the total's format, so it may match with either decimal mark.
    """
    total = parse_amount(row["total"])
    if total is None or sum(map(_parse_payment, payments)) not in (total.with_point, total.with_comma):
        raise ValueError("its payments do not add up to its total")


def _payments_in_record(row: Mapping[str, Any], run: date) -> Iterator[Sent]:
    """Read the JSON in the `record` column, which a remittance has from format 2 on."""
    entries = json.loads(row["record"])
    _check_total(row, (entry["sent"] for entry in entries))
    for entry in entries:
        settles = _parse_payment(entry["settles"])
        was_open = _parse_payment(entry["open"])
        if round(settles - was_open, 2) > 0:
            raise ValueError("it settles more than was open")
        yield Sent(
            vendor=str(entry["vendor"]),
            id=str(entry["id"]),
            settles=settles,
            run=run,
            was_open=was_open,
            issued=date.fromisoformat(entry["issued"]) if entry["issued"] else None,
            due=date.fromisoformat(entry["due"]),
            is_instalment=bool(entry["instalment"]),
            amount=_parse_payment(entry["sent"]),
        )


def _payments_in_format_1(row: Mapping[str, Any], run: date) -> Iterator[Sent]:
    entries = [entry for entry in _FORMAT_1_ENTRY.finditer(row["invoices"]) if entry["payment"]]
    _check_total(row, (entry["payment"] for entry in entries))
    for entry in entries:
        label = entry["label"]
        number = "" if _ROW_LABEL.fullmatch(label) else _INSTALMENT.sub("", label)
        settles = _parse_payment(entry["payment"]) + Decimal(entry["discount"] or 0)
        yield Sent(row["vendor"], number, settles, run)


def _payments_in_row(row: Mapping[str, Any], path: PathLike, today: date) -> list[Sent]:
    version = int(row["format"].removesuffix(".0"))
    checks.format_version(str(path), {"format": version}, REMITTANCE_FORMAT)
    if version == 1:
        return list(_payments_in_format_1(row, date.fromisoformat(row["date"])))

    # A spreadsheet may have rewritten the date, which only format 1 needs.
    run = date.fromisoformat(row["date"]) if _ISO_DATE.fullmatch(row["date"]) else today
    return list(_payments_in_record(row, run))


def read_sent(path: PathLike, today: date, currency: str | None) -> list[Sent]:
    """Read the payments in a remittance file. Raises `InputError` if it is damaged, or in another currency."""
    payments: list[Sent] = []
    for number, row in read_remittance_rows(path):
        try:
            payments += _payments_in_row(row, path, today)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError(
                f"{path}, row {number}: the remittance is damaged or was edited. Give it as it was written; "
                "only whole rows may be deleted, for payments that were not sent."
            ) from None
        if currency and row["currency"] and not same_currency(row["currency"], currency):
            raise InputError(f"{path} is in {quote(row['currency'])}, and the ledger in {currency}. Give its own file.")
    return payments


def _balance_after(payment: Sent, bill: Bill, remarks: Remarks) -> Decimal:
    """What is open once the payment is booked, whether or not the ledger has booked it."""
    was_open = payment.was_open
    if was_open is None:
        balance = max(bill.amount - payment.settles, ZERO)
        is_unexpected = balance > 0
    elif bill.amount <= was_open - payment.settles:
        return bill.amount  # The ledger has booked it already.
    elif bill.amount > was_open:
        balance = max(bill.amount - payment.settles, ZERO)
        is_unexpected = True
    else:
        balance = was_open - payment.settles
        is_unexpected = bill.amount != was_open

    if is_unexpected:
        has_grown = was_open is not None and bill.amount > was_open
        advice = ", and give every remittance since the export" if has_grown else ""
        remarks.warnings.append(
            f"{payment.settles:,} was sent on {quote(bill.label)} of {quote(bill.vendor)}, which now shows "
            f"{bill.amount:,} as open. The plan takes {balance:,} as still owed, so check that{advice}."
        )
    return balance


class _OpenBills:
    """The ledger's open bills, on which remittances are booked one after another."""

    def __init__(self, ledger: Ledger, remarks: Remarks) -> None:
        self.bills = list(ledger.invoices)
        #: The payments on invoices that the ledger does not list.
        self.unlisted: list[Sent] = []
        self._remarks = remarks

        # Indices into `bills`.
        self._by_invoice_key = defaultdict(list)
        self._by_amount_and_due_day = defaultdict(list)
        for index, bill in enumerate(self.bills):
            self._by_invoice_key[_invoice_key(bill)].append(index)
            self._by_amount_and_due_day[bill.amount, bill.due_date.toordinal()].append(index)

        self._paid_invoices = {(_invoice_key(bill), bill.due_date) for bill in ledger.history if not bill.amount}
        #: By vendor, and then by the credit's number: its cents.
        self._credits: dict[str, Counter[str]] = defaultdict(Counter)
        for bill in ledger.history:
            for credit in bill.credits:
                self._credits[vendor_key(bill.vendor)][credit.id] += in_cents(credit.amount)

    def _is_shown_as_paid(self, payment: Sent) -> bool:
        return (_invoice_key(payment), payment.due) in self._paid_invoices

    def _find_by_number(self, payment: Sent, taken: Collection[int]) -> int | None:
        """The index of the best match with the payment's vendor and number. Ties go to the earliest due."""
        matches = {}
        for index in self._by_invoice_key[_invoice_key(payment)]:
            bill = self.bills[index]
            if index in taken or not bill.amount:
                continue
            match = payment.match(bill)
            if match is not None:
                matches[index] = match

        earliest_first = sorted(matches, key=lambda index: self.bills[index].due_date)
        return max(earliest_first, key=lambda index: matches[index], default=None)

    def _find_similar(self, payment: Sent, taken: Collection[int]) -> int | None:
        """The index of a near match. Paying twice is worse than paying a week late, so it counts, with a warning."""
        if not payment.due or not payment.was_open or self._is_shown_as_paid(payment):
            return None

        due_day = payment.due.toordinal()
        candidates: list[int] = []
        for day in range(due_day - _CORRECTED_DAYS, due_day + _CORRECTED_DAYS + 1):
            candidates += self._by_amount_and_due_day.get((payment.was_open, day), ())

        for index in candidates:
            bill = self.bills[index]
            if index in taken or bill.amount != payment.was_open or not payment.resembles(bill):
                continue
            # A later remittance that pays the balance must find the bill under its new amount.
            self._by_amount_and_due_day[bill.amount - payment.settles, bill.due_date.toordinal()].append(index)
            self._remarks.warnings.append(
                f"{quote(bill.label)} of {quote(bill.vendor)}, due {bill.due_date}, is taken to be the "
                f"{quote(payment.id)} of {quote(payment.vendor)}, due {payment.due}, that was paid. If it is "
                "another invoice, delete that vendor's row from the remittance."
            )
            return index
        return None

    def _book_matches(
        self,
        payments: Sequence[Sent],
        find: Callable[[Sent, Collection[int]], int | None],
        reductions: dict[int, Decimal],
    ) -> list[Sent]:
        """Book each payment on the bill that `find` gives, and return those for which it finds none.

        `reductions` records by index how much each bill fell. A bill that is already in it takes no second payment.
        """
        unmatched = []
        for payment in payments:
            index = find(payment, reductions)
            if index is None:
                unmatched.append(payment)
                continue
            bill = self.bills[index]
            balance = _balance_after(payment, bill, self._remarks)
            reductions[index] = bill.amount - balance
            self.bills[index] = replace(bill, amount=balance)
        return unmatched

    def book(self, payments: Sequence[Sent]) -> list[Decimal]:
        """Book one remittance, and return the reduction of each bill that did not show its payment yet."""
        reductions: dict[int, Decimal] = {}
        unmatched = self._book_matches(payments, self._find_by_number, reductions)
        unmatched = self._book_matches(unmatched, self._find_similar, reductions)
        self.unlisted += [payment for payment in unmatched if not self._is_shown_as_paid(payment)]

        reductions = {index: amount for index, amount in reductions.items() if amount}
        self._warn_of_payments_on_account(payments, {self.bills[index].vendor for index in reductions})
        return list(reductions.values())

    def _warn_of_payments_on_account(self, payments: Sequence[Sent], vendors: Collection[str]) -> None:
        """Warn if the ledger has a credit for exactly what one of these vendors was sent.

        The reader sets a payment that names no invoice against the oldest, which may not be the one that it paid.
        """
        totals = Counter[str]()
        for payment in payments:
            totals[vendor_key(payment.vendor)] += in_cents(payment.amount or payment.settles)

        for vendor in sorted(vendors):
            key = vendor_key(vendor)
            for credit_id, cents in self._credits[key].items():
                if cents == totals[key]:
                    self._remarks.warnings.append(
                        f"The ledger has {quote(credit_id)} of {quote(vendor)} for the same {to_money(cents):,} that "
                        "was sent. If it is that payment, it counts twice: apply it to its invoices in the ledger, or "
                        "delete the remittance's row."
                    )


def _as_paid_bills(payments: Iterable[Sent]) -> list[Bill]:
    """The numbered invoices that these payments settled in full, for the search for duplicates. They have no row."""
    return [
        Bill(
            id=payment.id,
            vendor=payment.vendor,
            amount=ZERO,
            original_amount=payment.settles,
            invoice_date=payment.issued,
            due_date=payment.due,
            discount=ZERO,
            discount_date=None,
            late_penalty=Rate(0.0, "month"),
            row=0,
        )
        for payment in payments
        if payment.id and payment.due and payment.was_open == payment.settles and not payment.is_instalment
    ]


def _with_bills_replaced(ledger: Ledger, bills: Sequence[Bill]) -> Ledger:
    """The ledger with `bills` in the place of its open invoices, one for one."""
    changed = {id(old): new for old, new in zip(ledger.invoices, bills, strict=True) if new is not old}
    history = tuple(changed.get(id(bill), bill) for bill in ledger.history) if changed else ledger.history
    still_open = tuple(bill for bill in bills if bill.amount)
    return replace(ledger, invoices=still_open, history=history)


def without_sent(ledger: Ledger, paths: Sequence[PathLike], today: date, remarks: Remarks) -> tuple[Ledger, list[Bill]]:
    """Return the ledger with the remittances' payments booked, and the bills that they paid and it does not list.

    Payments that the ledger shows already change nothing, and neither does a second copy of a remittance.
    """
    if not paths:
        return ledger, []

    def run_date(file: tuple[PathLike, list[Sent]]) -> date:
        _, payments = file
        return min((payment.run for payment in payments), default=today)

    files = [(path, read_sent(path, today, ledger.currency)) for path in paths]
    open_bills = _OpenBills(ledger, remarks)
    booked: set[frozenset[Sent]] = set()
    for path, payments in sorted(files, key=run_date):
        contents = frozenset(payments)
        reductions = [] if contents in booked else open_bills.book(payments)
        booked.add(contents)

        name = Path(path).name
        if reductions:
            remarks.warnings.append(
                f"The ledger still shows {sum(reductions):,} on {count(len(reductions), 'invoice')} that {name} has "
                f"paid, so that is not sent again. {option('cash')} must be what is left after those payments."
            )
        else:
            remarks.notes.append(
                f"None of the {count(len(payments), 'payment')} in {name} is still open in the ledger."
            )
    return _with_bills_replaced(ledger, open_bills.bills), _as_paid_bills(open_bills.unlisted)


def paid_again(plan: Plan, earlier: PathLike) -> list[str]:
    """Warn if this run pays invoices that the `earlier` remittance paid on an earlier day. Other files are ignored."""
    try:
        payments = read_sent(earlier, plan.as_of, plan.currency)
    except InputError:
        return []

    paid_before = {
        (_invoice_key(payment), payment.due, payment.was_open) for payment in payments if payment.run < plan.as_of
    }
    repeated = [
        line
        for line in plan.lines_to("pay")
        if (_invoice_key(line.bill), line.bill.due_date, line.bill.amount) in paid_before
    ]
    if not repeated:
        return []

    total = sum(line.payment for line in repeated)
    return [
        f"This run pays {total:,} on {count(len(repeated), 'invoice')} that the "
        f"remittance of {payments[0].run} has too. If that was sent, plan again with {option('sent', str(earlier))}."
    ]

"""Taking what earlier runs sent off a ledger that may not show it yet."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO, spell_amount
from sdfscp_ledger.parse.currencies import same_currency
from sdfscp_ledger.parse.rates import Rate
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.records import Plan
from sdfscp_ledger.plan.remittance_file import REMITTANCE_FORMAT, rows_of
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.text import count, keyword, quote, vendor_key

# One payment in the words of format 1, which has no other record of it.
_PAYMENT = re.compile(r"(.+?): (?:settled by credit|(\d+\.\d\d)(?: after a discount of (\d+\.\d\d))?)(?:, |$)")
_ROW_LABEL = re.compile(r"\(row \d+\).*")
_INSTALMENT = re.compile(r" \(\d+ of \d+\)$")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
# Dates that differ by up to this many days were corrected. Bills that recur lie at least a week apart.
_CORRECTED_DAYS = 5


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

    def fit(self, bill: Bill) -> tuple[bool, bool] | None:
        """None unless the bill may be its invoice. A better match gives a higher value."""
        if self.due is None:
            is_same = (bill.invoice_date or self.run) <= self.run and (self.id or bill.amount == self.settles)
            return (bill.amount == self.settles, False) if is_same else None
        # A due date may have been corrected since, but instalments and recurring bills differ in nothing else.
        is_redated = self.id and self.issued and self.issued == bill.invoice_date
        if bill.due_date != self.due and (self.is_instalment or bill.instalment or not is_redated):
            return None
        was_open = self.was_open or ZERO
        if not self.id and bill.amount not in (was_open, was_open - self.settles):
            return None
        return bill.due_date == self.due, bill.amount == was_open

    def resembles(self, bill: Bill) -> bool:
        """Whether a bill that is open for the same amount is this one, but for its vendor, its number or its dates."""
        if self.due is None or abs((bill.due_date - self.due).days) > _CORRECTED_DAYS:
            return False
        number, own = (_LEADING_ZEROS.sub("", keyword(text)) for text in (self.id, bill.id))
        is_its_number = bool(number) and number == own
        is_its_vendor = keyword(self.vendor) == keyword(bill.vendor)
        has_its_dates = bill.due_date == self.due and (not self.issued or bill.invoice_date in (None, self.issued))
        if is_its_vendor:
            return is_its_number or (has_its_dates and not (number and own))
        return is_its_number and has_its_dates


def _key(vendor: str, number: str) -> tuple[str, str]:
    # A file for spreadsheets has apostrophes in front of what looks like a formula.
    return vendor_key(vendor).replace("'", ""), vendor_key(number).replace("'", "")


def _amount(text: str) -> Decimal:
    if not 0 < (amount := Decimal(text)) < MAX_AMOUNT or amount != round(amount, 2):
        raise ValueError(f"{text} is no payment")
    return amount


def _check_total(row: Mapping[str, Any], payments: Iterable[str]) -> None:
    """A total that was edited leaves open which invoices were paid. A spreadsheet may have changed its spelling."""
    spelling = spell_amount(row["total"])
    if spelling is None or sum(map(_amount, payments)) not in spelling[:2]:
        raise ValueError("its payments do not add up to its total")


def _recorded(row: Mapping[str, Any], run: date) -> Iterator[Sent]:
    entries = json.loads(row["record"])
    _check_total(row, (entry["sent"] for entry in entries))
    for entry in entries:
        issued = entry["issued"] and date.fromisoformat(entry["issued"])
        due = date.fromisoformat(entry["due"])
        amounts = (_amount(entry["settles"]), run, _amount(entry["open"]))
        sent = _amount(entry["sent"])
        yield Sent(str(entry["vendor"]), str(entry["id"]), *amounts, issued, due, bool(entry["instalment"]), sent)


def _spelt_out(row: Mapping[str, Any], run: date) -> Iterator[Sent]:
    found = list(_PAYMENT.finditer(row["invoices"]))
    _check_total(row, (each[2] for each in found if each[2]))
    for label, payment, discount in (each.groups() for each in found if each[2]):
        number = "" if _ROW_LABEL.fullmatch(label) else _INSTALMENT.sub("", label)
        yield Sent(row["vendor"], number, _amount(payment) + Decimal(discount or 0), run)


def read_sent(path: PathLike, today: date, currency: str | None) -> list[Sent]:
    """The payments in a remittance file, or else `InputError`."""
    payments: list[Sent] = []
    for number, row in rows_of(path):
        try:
            checks.format_version(
                str(path), {"format": (version := int(row["format"].removesuffix(".0")))}, REMITTANCE_FORMAT
            )
            # A spreadsheet may have rewritten the date, which only format 1 needs.
            is_plain = re.fullmatch(r"\d{4}-\d\d-\d\d", row["date"])
            run = date.fromisoformat(row["date"]) if is_plain or version == 1 else today
            own = list((_spelt_out if version == 1 else _recorded)(row, run))
        except InputError:
            raise
        except (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError(
                f"{path}, row {number}: the remittance is damaged or was edited. Give it as it was written; "
                "only whole rows may be deleted, for payments that were not sent."
            ) from None
        if currency and row["currency"] and not same_currency(row["currency"], currency):
            raise InputError(f"{path} is in {quote(row['currency'])}, and the ledger in {currency}. Give its own file.")
        payments += own
    return payments


def _left_after(payment: Sent, bill: Bill, remarks: Remarks) -> Decimal:
    """What is open once the payment is booked, whether or not the ledger has booked it."""
    if payment.was_open is not None and bill.amount <= payment.was_open - payment.settles:
        return bill.amount
    if payment.was_open is None or bill.amount > payment.was_open:
        left = max(bill.amount - payment.settles, ZERO)
    else:
        left = payment.was_open - payment.settles
    if bill.amount != (payment.was_open or payment.settles) and (left or payment.was_open):
        has_grown = payment.was_open is not None and bill.amount > payment.was_open
        remarks.warnings.append(
            f"{payment.settles:,} was sent on {quote(bill.label)} of {quote(bill.vendor)}, which now shows "
            f"{bill.amount:,} as open. The plan takes {left:,} as still owed, so check that"
            f"{', and give every remittance since the export' if has_grown else ''}."
        )
    return left


class _Books:
    """The ledger's open bills, on which remittances are booked one after another."""

    def __init__(self, ledger: Ledger, remarks: Remarks) -> None:
        self.bills = list(ledger.invoices)
        self._remarks = remarks
        self._places = defaultdict(list)
        self._by_amount = defaultdict(list)
        for place, bill in enumerate(self.bills):
            self._places[_key(bill.vendor, bill.id)].append(place)
            self._by_amount[bill.amount, bill.due_date.toordinal()].append(place)
        #: The payments on invoices that the ledger no longer lists.
        self.unlisted: list[Sent] = []
        self._shown_as_paid = {
            (_key(bill.vendor, bill.id), bill.due_date) for bill in ledger.history if not bill.amount
        }
        self._credits: dict[str, Counter[str]] = defaultdict(Counter)
        for bill in ledger.history:
            for credit in bill.credits:
                self._credits[vendor_key(bill.vendor)][credit.id] += in_cents(credit.amount)

    def _its_own(self, payment: Sent, taken: Collection[int]) -> int | None:
        candidates = (own for own in self._places[_key(payment.vendor, payment.id)] if own not in taken)
        fits = {own: fit for own in candidates if self.bills[own].amount and (fit := payment.fit(self.bills[own]))}
        return max(sorted(fits, key=lambda own: self.bills[own].due_date), key=fits.__getitem__, default=None)

    def _its_like(self, payment: Sent, taken: Collection[int]) -> int | None:
        """To pay twice is worse than to pay a week late, so a near match counts, with a warning."""
        if not payment.due or not payment.was_open:
            return None
        if (_key(payment.vendor, payment.id), payment.due) in self._shown_as_paid:
            return None
        days = (payment.due.toordinal() + shift for shift in range(-_CORRECTED_DAYS, _CORRECTED_DAYS + 1))
        for place in (own for day in days for own in self._by_amount.get((payment.was_open, day), ())):
            if (
                place not in taken
                and (bill := self.bills[place]).amount == payment.was_open
                and payment.resembles(bill)
            ):
                self._by_amount[bill.amount - payment.settles, bill.due_date.toordinal()].append(place)
                self._remarks.warnings.append(
                    f"{quote(bill.label)} of {quote(bill.vendor)}, due {bill.due_date}, is taken to be the "
                    f"{quote(payment.id)} of {quote(payment.vendor)}, due {payment.due}, that was paid. If it is "
                    "another invoice, delete that vendor's row from the remittance."
                )
                return place
        return None

    def book(self, payments: Sequence[Sent]) -> list[Decimal]:
        """Take one remittance off the bills, and return what each of them lost by that."""
        taken: dict[int, Decimal] = {}
        waiting = list(payments)
        for find in (self._its_own, self._its_like):
            waiting, tried = [], waiting
            for payment in tried:
                if (place := find(payment, taken)) is None:
                    waiting.append(payment)
                    continue
                bill = self.bills[place]
                left = _left_after(payment, bill, self._remarks)
                taken[place] = bill.amount - left
                self.bills[place] = replace(bill, amount=left)
        self.unlisted += [each for each in waiting if (_key(each.vendor, each.id), each.due) not in self._shown_as_paid]
        self._warn_of_payments_on_account(payments, {self.bills[place].vendor for place in taken if taken[place]})
        return [amount for amount in taken.values() if amount]

    def _warn_of_payments_on_account(self, payments: Sequence[Sent], vendors: Collection[str]) -> None:
        """The reader sets a payment that names no invoice against the oldest, which may not be the one that it paid."""
        totals = Counter[str]()
        for payment in payments:
            totals[vendor_key(payment.vendor)] += in_cents(payment.amount or payment.settles)
        self._remarks.warnings += [
            f"The ledger has {quote(name)} of {quote(vendor)} for the same {to_money(cents):,} that was sent. If it is "
            "that payment, it counts twice: apply it to its invoices in the ledger, or delete the remittance's row."
            for vendor in sorted(vendors)
            for name, cents in self._credits[vendor_key(vendor)].items()
            if cents == totals[vendor_key(vendor)]
        ]


def _as_paid_bills(payments: Iterable[Sent]) -> list[Bill]:
    """The numbered invoices that these payments settled whole. They have no row."""
    return [
        Bill(each.id, each.vendor, ZERO, each.settles, each.issued, each.due, ZERO, None, Rate(0.0, "month"), row=0)
        for each in payments
        if each.id and each.due and each.was_open == each.settles and not each.is_instalment
    ]


def without_sent(ledger: Ledger, paths: Sequence[PathLike], today: date, remarks: Remarks) -> tuple[Ledger, list[Bill]]:
    """The ledger with the remittances' payments booked, and the bills that they paid and it no longer lists.

    Payments that it shows already change nothing.
    """
    if not (files := [(path, read_sent(path, today, ledger.currency)) for path in paths]):
        return ledger, []
    books = _Books(ledger, remarks)
    seen: set[frozenset[Sent]] = set()
    for path, payments in sorted(files, key=lambda file: min((each.run for each in file[1]), default=today)):
        stale = books.book(() if frozenset(payments) in seen else payments)
        name = Path(path).name
        seen.add(frozenset(payments))
        if stale:
            remarks.warnings.append(
                f"The ledger still shows {sum(stale):,} on {count(len(stale), 'invoice')} that {name} has paid, so "
                f"that is not sent again. {option('cash')} must be what is left after those payments."
            )
        else:
            remarks.notes.append(
                f"None of the {count(len(payments), 'payment')} in {name} is still open in the ledger."
            )
    bills = books.bills
    booked = {id(before): after for before, after in zip(ledger.invoices, bills, strict=True) if after is not before}
    history = tuple(booked.get(id(bill), bill) for bill in ledger.history) if booked else ledger.history
    still_open = tuple(bill for bill in bills if bill.amount)
    return replace(ledger, invoices=still_open, history=history), _as_paid_bills(books.unlisted)


def paid_again(plan: Plan, earlier: PathLike) -> list[str]:
    """A warning if this run pays what the file of an earlier day's run paid. Any other file brings none."""
    try:
        payments = read_sent(earlier, plan.as_of, plan.currency)
    except InputError:
        return []
    as_they_stood = {
        (_key(each.vendor, each.id), each.due, each.was_open) for each in payments if each.run < plan.as_of
    }
    repeated = [
        line
        for line in plan.lines_to("pay")
        if (_key(line.bill.vendor, line.bill.id), line.bill.due_date, line.bill.amount) in as_they_stood
    ]
    if not repeated:
        return []
    return [
        f"This run pays {sum(line.payment for line in repeated):,} on {count(len(repeated), 'invoice')} that the "
        f"remittance of {payments[0].run} has too. If that was sent, plan again with {option('sent', str(earlier))}."
    ]

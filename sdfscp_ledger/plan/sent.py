"""Taking what earlier runs sent off a ledger that may not show it yet."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, in_command, option
from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, ZERO, spell_amount
from sdfscp_ledger.parse.currencies import same_currency
from sdfscp_ledger.plan.records import REMITTANCE_COLUMNS, REMITTANCE_FORMAT
from sdfscp_ledger.plan.remarks import Remarks
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.tables.decoding import decode
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import count, quote, vendor_key

# One payment in the words of format 1, which has no other record of it.
_PAYMENT = re.compile(r"(.+?): (?:settled by credit|(\d+\.\d\d)(?: after a discount of (\d+\.\d\d))?)(?:, |$)")
_ROW_LABEL = re.compile(r"\(row \d+\).*")
_INSTALMENT = re.compile(r" \(\d+ of \d+\)$")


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
        issued, due = entry["issued"] and date.fromisoformat(entry["issued"]), date.fromisoformat(entry["due"])
        amounts = _amount(entry["settles"]), run, _amount(entry["open"])
        yield Sent(str(entry["vendor"]), str(entry["id"]), *amounts, issued, due, bool(entry["instalment"]))


def _spelt_out(row: Mapping[str, Any], run: date) -> Iterator[Sent]:
    found = list(_PAYMENT.finditer(row["invoices"]))
    _check_total(row, (each[2] for each in found if each[2]))
    for label, payment, discount in (each.groups() for each in found if each[2]):
        number = "" if _ROW_LABEL.fullmatch(label) else _INSTALMENT.sub("", label)
        yield Sent(row["vendor"], number, _amount(payment) + Decimal(discount or 0), run)


def _rows_of(path: PathLike) -> list[dict[str, Any]]:
    data = read_bytes(path, MAX_BYTES)
    # One vendor's record may be longer than the reader's usual limit on a cell.
    text, limit = (
        decode(data, path, None)[0].replace("\x00", ""),
        csv.field_size_limit(max(len(data), csv.field_size_limit())),
    )
    try:
        for separator in ",;\t":
            cells = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
            headers = [header.strip().lower() for header in next(cells, ())]
            if set(REMITTANCE_COLUMNS) <= set(headers):
                rows = (dict(zip(headers, map(str.strip, row), strict=False)) for row in cells)
                return [row for row in rows if any(row.values())]
    finally:
        csv.field_size_limit(limit)
    writer = "--remittance" if in_command() else "`Plan.save_remittances`"
    raise InputError(f"{argument('sent')}: {path} is not a remittance. Give a file that {writer} wrote.")


def read_sent(path: PathLike, today: date, currency: str | None) -> list[Sent]:
    """The payments in a remittance file, or else `InputError`."""
    payments: list[Sent] = []
    for number, row in enumerate(_rows_of(path), 2):
        try:
            checks.format_version(str(path), {"format": (version := int(row["format"]))}, REMITTANCE_FORMAT)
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
        remarks.warnings.append(
            f"{payment.settles:,} was sent on {quote(bill.label)} of {quote(bill.vendor)}, which now shows "
            f"{bill.amount:,} as open. The plan takes {left:,} as still owed, so check that."
        )
    return left


def without_sent(ledger: Ledger, paths: Sequence[PathLike], today: date, remarks: Remarks) -> Ledger:
    """The ledger with the remittances' payments booked. Those that it shows already change nothing."""
    files = [(path, read_sent(path, today, ledger.currency)) for path in paths]
    bills, places = list(ledger.invoices), defaultdict(list)
    for place, bill in enumerate(bills if files else ()):
        places[_key(bill.vendor, bill.id)].append(place)
    seen: set[frozenset[Sent]] = set()
    for path, payments in sorted(files, key=lambda file: min((each.run for each in file[1]), default=today)):
        taken: dict[int, Decimal] = {}
        for payment in () if frozenset(payments) in seen else payments:
            candidates = (own for own in places[_key(payment.vendor, payment.id)] if own not in taken)
            fits = {own: fit for own in candidates if bills[own].amount and (fit := payment.fit(bills[own]))}
            if fits:
                place = max(sorted(fits, key=lambda own: bills[own].due_date), key=fits.__getitem__)
                left = _left_after(payment, bills[place], remarks)
                taken[place], bills[place] = bills[place].amount - left, replace(bills[place], amount=left)
        seen.add(frozenset(payments))
        stale, name = [amount for amount in taken.values() if amount], Path(path).name
        if stale:
            remarks.warnings.append(
                f"The ledger still shows {sum(stale):,} on {count(len(stale), 'invoice')} that {name} has paid, so "
                f"that is not sent again. {option('cash')} must be what is left after those payments."
            )
        else:
            remarks.notes.append(
                f"None of the {count(len(payments), 'payment')} in {name} is still open in the ledger."
            )
    booked = {id(before): after for before, after in zip(ledger.invoices, bills, strict=True) if after is not before}
    history = tuple(booked.get(id(bill), bill) for bill in ledger.history) if booked else ledger.history
    return replace(ledger, invoices=tuple(bill for bill in bills if bill.amount), history=history)

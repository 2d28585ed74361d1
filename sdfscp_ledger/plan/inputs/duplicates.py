"""Finding the bills that were entered twice, and holding back the copies."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.plan.inputs.names import row_name
from sdfscp_ledger.plan.inputs.remarks import at_most_a_few
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import keyword, name_rows, quote, vendor_key
from sdfscp_ledger.weeks import WEEK

_DIGITS = re.compile(r"\d+")
_NOT_DIGITS = re.compile(r"\D+")
# Monthly bills lie more than this many days apart.
_MONTHLY_GAP_DAYS = 21
# A bill that recurs monthly may move by this many days within the month.
_MONTHLY_DRIFT = 3
# The invoices of one batch have numbers that differ by at most this much.
_BATCH_NUMBER_SPREAD = 20
# Only this many last digits of a number are compared, because Python refuses to convert a very long one.
_MAX_DIGITS = 30
# Only this many first characters of a vendor's name are compared, because a copy often spells it differently.
_VENDOR_PREFIX = 4


class HeldCopy(NamedTuple):
    """A likely duplicate that the plan leaves out."""

    bill: Bill
    reason: str


class Duplicates(NamedTuple):
    held: list[HeldCopy]
    warnings: list[str]


def _date(bill: Bill) -> date:
    return bill.invoice_date or bill.due_date


def _digits(bill: Bill) -> str:
    return _NOT_DIGITS.sub("", bill.id)


def _number_key(bill: Bill) -> object:
    """The digits of an invoice's number without leading zeros; or else its letters; or else its date."""
    return _digits(bill).lstrip("0") or keyword(bill.id) or _date(bill)


def _amount_and_vendor_key(bill: Bill) -> object:
    return bill.original_amount, bill.instalment, vendor_key(bill.vendor)[:_VENDOR_PREFIX].strip()


def _vendor_and_dates_key(bill: Bill) -> object:
    return vendor_key(bill.vendor), bill.invoice_date, bill.due_date


def _groups_by(bills: Iterable[Bill], key: Callable[[Bill], object]) -> list[list[Bill]]:
    """The groups of two or more bills that share the key, and of which at least one is open."""
    groups: dict[object, list[Bill]] = defaultdict(list)
    for bill in bills:
        groups[key(bill)].append(bill)
    return [group for group in groups.values() if len(group) > 1 and _has_open_bill(group)]


def _has_open_bill(bills: Sequence[Bill]) -> bool:
    return any(bill.amount for bill in bills)


def _gaps(bills: Sequence[Bill]) -> list[int]:
    """The days from each bill to the next."""
    return [(later - day).days for day, later in pairwise(sorted(map(_date, bills)))]


def _are_named_by_month(bills: Sequence[Bill]) -> bool:
    """Whether they are like `JAN-26` and `FEB-26`: each has different letters, and they lie weeks apart."""
    letters = {_DIGITS.sub("", keyword(bill.id)) for bill in bills} - {""}
    return len(letters) == len(bills) and min(_gaps(bills)) > _MONTHLY_GAP_DAYS


def _are_a_batch(bills: Sequence[Bill]) -> bool:
    """Whether bills of one day look like separate invoices: there are several, or their numbers are close together."""
    if len(bills) > 2:
        return True
    numbers = [int(_digits(bill)[-_MAX_DIGITS:] or 0) for bill in bills]
    return max(numbers) - min(numbers) <= _BATCH_NUMBER_SPREAD


def _are_periodic(bills: Sequence[Bill]) -> bool:
    """Whether they come monthly or weekly, as bills do that all carry a contract's number."""
    gaps = _gaps(bills)
    days_of_month = [_date(bill).day for bill in bills]
    drift = max(days_of_month) - min(days_of_month)
    is_monthly = min(gaps) > _MONTHLY_GAP_DAYS and (drift <= _MONTHLY_DRIFT or len(bills) > 2)

    # A pair from the ledger may lie a week apart by chance. A bill from a remittance, which has no row, is taken as
    # evidence of a series.
    is_a_series = len(bills) > 2 or not all(bill.row for bill in bills)
    is_weekly = is_a_series and all(gap > 0 and gap % WEEK == 0 for gap in gaps)
    return is_monthly or is_weekly


def _are_surely_copies(bills: Sequence[Bill]) -> bool:
    """Whether bills with the same amount and similar numbers are so alike that only one may be sent."""
    numbers = [keyword(bill.id) for bill in bills]
    if not all(map(_DIGITS.search, numbers)):
        return False

    shortest, *other_names = sorted({keyword(bill.vendor) for bill in bills}, key=len)
    if not all(name.startswith(shortest) or get_close_matches(name, [shortest]) for name in other_names):
        return False

    # Numbers with distinct suffixes, such as 1041-A and 1041-B, are parts of one order.
    suffixes = {_DIGITS.split(number)[-1] for number in numbers} - {""}
    return len(suffixes) < len(bills) and not _are_periodic(bills)


def _copies_to_hold(bills: Sequence[Bill], forced: Collection[Bill]) -> list[Bill]:
    """All that a run could send, except the original: the one with the least still open, or else the first entered."""
    _original, *copies = sorted(bills, key=lambda bill: (bill.amount, not bill.direct_debit, bill.row))
    return [bill for bill in copies if bill.amount and not bill.direct_debit and bill not in forced]


def _money_at_stake(bills: Sequence[Bill]) -> Decimal:
    return bills[0].original_amount * len(bills)


def _describe(bills: Sequence[Bill], suspicion: str) -> str:
    rows = [bill.row for bill in bills if bill.row]
    places = name_rows(rows)
    if len(rows) < len(bills):
        places += " and a remittance"

    first = bills[0]
    invoice = f"Invoice {quote(first.label)} of {quote(first.vendor)}, for {first.original_amount:,}"
    paid = "" if all(bill.amount for bill in bills) else ", and is already paid"
    return f"{invoice}, {suspicion}, in {places}{paid}."


def find_duplicates(history: Sequence[Bill], forced: Collection[Bill]) -> Duplicates:
    """Find bills of the same amount, from vendors whose names start alike, that share their number or their dates.

    Sure copies are held back, unless they are `forced` by the caller. The others only bring a warning.
    """
    same_number = []
    same_dates = []
    for bills in _groups_by(history, _amount_and_vendor_key):
        groups = [group for group in _groups_by(bills, _number_key) if not _are_named_by_month(group)]
        if groups:
            same_number += groups
        else:
            same_dates += [group for group in _groups_by(bills, _vendor_and_dates_key) if not _are_a_batch(group)]

    held = []
    held_warnings = []
    planned_warnings = []
    advice = "The plan counts every open one, so check for a duplicate."
    for bills in sorted(same_number, key=_money_at_stake, reverse=True):
        finding = _describe(bills, f"seems to be entered {len(bills)} times")
        copies = _copies_to_hold(bills, forced) if _are_surely_copies(bills) else []
        if not copies:
            planned_warnings.append(f"{finding} {advice}")
            continue

        for bill in copies:
            held.append(HeldCopy(bill, f"{finding} If it is owed, pass {option('pay_now', row_name(bill))}."))
        name = row_name(copies[0])
        more = f" and {len(copies) - 1:,} more" if len(copies) > 1 else ""
        held_warnings.append(f"{finding} The plan holds back {name}{more}; to send it, pass {option('pay_now', name)}.")

    for bills in sorted(same_dates, key=_money_at_stake, reverse=True):
        finding = _describe(bills, f"may be entered {len(bills)} times under different numbers")
        planned_warnings.append(f"{finding} {advice}")
    return Duplicates(held, at_most_a_few(held_warnings + planned_warnings, "likely duplicates"))

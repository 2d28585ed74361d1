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
# Bills that recur lie more than this many days apart.
_DAYS_APART = 21
# A bill that recurs monthly may move by this many days within the month.
_MONTHLY_DRIFT = 3
_NUMBERS_APART = 20
_LONGEST_NUMBER = 30


class Duplicates(NamedTuple):
    #: The copies that the plan leaves out, each with the reason.
    held: list[tuple[Bill, str]]
    warnings: list[str]


def _number(bill: Bill) -> object:
    """An invoice's number however it was typed, or else its date."""
    return _NOT_DIGITS.sub("", bill.id).lstrip("0") or keyword(bill.id) or _date(bill)


def _amount_and_vendor(bill: Bill) -> object:
    """Only the start of the vendor's name counts, because a copy often spells it otherwise."""
    return bill.original_amount, bill.instalment, vendor_key(bill.vendor)[:4].strip()


def _date(bill: Bill) -> date:
    return bill.invoice_date or bill.due_date


def _gaps(bills: Sequence[Bill]) -> list[int]:
    """The days from each bill to the next."""
    return [(later - day).days for day, later in pairwise(sorted(map(_date, bills)))]


def _recur(bills: Sequence[Bill]) -> bool:
    """Whether they are like `JAN-26` and `FEB-26`: each has letters of its own, and they lie weeks apart."""
    letters = {_DIGITS.sub("", keyword(bill.id)) for bill in bills} - {""}
    return len(letters) == len(bills) and min(_gaps(bills)) > _DAYS_APART


def _are_a_batch(bills: Sequence[Bill]) -> bool:
    """Whether they are several, or a pair with numbers close together, as a vendor's bills of one day are."""
    numbers = [int(_NOT_DIGITS.sub("", bill.id)[-_LONGEST_NUMBER:] or 0) for bill in bills]
    return len(bills) > 2 or max(numbers) - min(numbers) <= _NUMBERS_APART


def _alike(bills: Iterable[Bill], key: Callable[[Bill], object]) -> list[list[Bill]]:
    """The groups of bills that share the key, if one of them is open."""
    groups: dict[object, list[Bill]] = defaultdict(list)
    for bill in bills:
        groups[key(bill)].append(bill)
    return [group for group in groups.values() if len(group) > 1 and any(bill.amount for bill in group)]


def _keep_a_rhythm(bills: Sequence[Bill]) -> bool:
    """Whether they come by the month or by the week, as under a contract's number."""
    gaps = _gaps(bills)
    days_of_month = [_date(bill).day for bill in bills]
    drift = max(days_of_month) - min(days_of_month)
    is_monthly = min(gaps) > _DAYS_APART and (drift <= _MONTHLY_DRIFT or len(bills) > 2)
    is_weekly = all(gap and gap % WEEK == 0 for gap in gaps)
    # A pair from the ledger may lie a week apart by chance. A bill from a remittance stands for a series.
    return is_monthly or (is_weekly and (len(bills) > 2 or not all(bill.row for bill in bills)))


def _are_surely_one(bills: Sequence[Bill]) -> bool:
    """Whether bills with one amount and like numbers are so alike that only one may be sent."""
    numbers = [keyword(bill.id) for bill in bills]
    if not all(map(_DIGITS.search, numbers)):
        return False
    shortest, *names = sorted({keyword(bill.vendor) for bill in bills}, key=len)
    if not all(name.startswith(shortest) or get_close_matches(name, [shortest]) for name in names):
        return False
    # 1041-A and 1041-B are parts of one order.
    endings = {_DIGITS.split(number)[-1] for number in numbers} - {""}
    return len(endings) < len(bills) and not _keep_a_rhythm(bills)


def _copies(bills: Sequence[Bill], forced: Collection[Bill]) -> list[Bill]:
    """The open ones that a run could send, but for the one that was paid furthest or else entered first."""
    _, *later = sorted(bills, key=lambda bill: (bill.amount, not bill.direct_debit, bill.row))
    return [bill for bill in later if bill.amount and not bill.direct_debit and bill not in forced]


def _money_at_stake(bills: Sequence[Bill]) -> Decimal:
    return bills[0].original_amount * len(bills)


def _finding(bills: Sequence[Bill], how: str) -> str:
    first = bills[0]
    rows = [bill.row for bill in bills if bill.row]
    places = name_rows(rows)
    if len(rows) < len(bills):
        places += " and a remittance"
    paid = "" if all(bill.amount for bill in bills) else ", and is already paid"
    invoice = f"Invoice {quote(first.label)} of {quote(first.vendor)}, for {first.original_amount:,}"
    return f"{invoice}, {how}, in {places}{paid}."


def find_duplicates(history: Sequence[Bill], forced: Collection[Bill]) -> Duplicates:
    """Bills of one amount from vendors whose names start alike, which share their number or their date.

    The `forced` ones, which the caller named, are never held back.
    """
    by_number = []
    by_date = []
    for bills in _alike(history, _amount_and_vendor):
        if numbered_alike := [group for group in _alike(bills, _number) if not _recur(group)]:
            by_number += numbered_alike
        else:
            dated_alike = _alike(bills, lambda bill: (vendor_key(bill.vendor), bill.invoice_date, bill.due_date))
            by_date += [group for group in dated_alike if not _are_a_batch(group)]

    held = []
    of_held_bills = []
    of_planned_bills = []
    planned = "The plan counts every open one, so check for a duplicate."
    for bills in sorted(by_number, key=_money_at_stake, reverse=True):
        finding = _finding(bills, f"seems to be entered {len(bills)} times")
        copies = _copies(bills, forced) if _are_surely_one(bills) else []
        if not copies:
            of_planned_bills.append(f"{finding} {planned}")
            continue
        held += [(bill, f"{finding} If it is owed, pass {option('pay_now', row_name(bill))}.") for bill in copies]
        names = [row_name(bill) for bill in copies]
        more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        remedy = option("pay_now", names[0])
        of_held_bills.append(f"{finding} The plan holds back {names[0]}{more}; to send it, pass {remedy}.")
    for bills in sorted(by_date, key=_money_at_stake, reverse=True):
        finding = _finding(bills, f"may be entered {len(bills)} times under different numbers")
        of_planned_bills.append(f"{finding} {planned}")
    return Duplicates(held, at_most_a_few([*of_held_bills, *of_planned_bills], "likely duplicates"))

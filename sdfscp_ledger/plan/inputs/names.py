"""Finding the vendors and the invoices that a caller names."""

import difflib
from collections.abc import Sequence

from sdfscp_gym.common.arguments import argument, in_command
from sdfscp_gym.errors import InputError
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.text import quote, vendor_key

_MAX_CHOICES_LISTED = 5


def _hint(close_matches: Sequence[str]) -> str:
    if close_matches:
        return f"Did you mean {quote(close_matches[0])}?"
    listing = "`sdfscp ledger`" if in_command() else "`ledger.history`"
    return f"Check it against {listing}."


def vendors_named(ledger: Ledger, names: Sequence[str]) -> set[str]:
    """Every spelling in the ledger of each of these vendors."""
    spellings: dict[str, set[str]] = {}
    for vendor in {bill.vendor for bill in ledger.history}:
        spellings.setdefault(vendor_key(vendor), set()).add(vendor)

    vendors: set[str] = set()
    for name in names:
        key = vendor_key(name)
        if key not in spellings:
            containing = [known for known in sorted(spellings) if key in known]
            close_keys = containing or difflib.get_close_matches(key, spellings, 1)
            hint = _hint([min(spellings[known]) for known in close_keys])
            raise InputError(f"{argument('must_pay')}: no payable or paid invoice is from {quote(name)}. {hint}")
        vendors |= spellings[key]
    return vendors


def row_name(bill: Bill) -> str:
    """A name that no other bill has, such as `row 12` or, for an instalment, `row 12 (1 of 3)`."""
    if not bill.instalment:
        return f"row {bill.row}"
    number, total = bill.instalment
    return f"row {bill.row} ({number} of {total})"


def _keys_of(bill: Bill) -> set[str]:
    """Every name by which a caller may mean this bill, normalised for comparison."""
    names = {bill.id, bill.label, f"row {bill.row}", row_name(bill)} - {""}
    with_vendor = {f"{bill.vendor}/{name}" for name in names}
    return {vendor_key(name) for name in names | with_vendor}


def _check_match(ledger: Ledger, name: str, bills: Sequence[Bill], parameter: str) -> None:
    """Raise `InputError` unless the `bills` that match a name are exactly one that a run can pay."""
    if not bills:
        labels = [bill.label for bill in ledger.invoices]
        hint = _hint(difflib.get_close_matches(name, labels, 1))
        raise InputError(f"{argument(parameter)}: no invoice that is open and payable is {quote(name)}. {hint}")

    if len(bills) > 1:
        choices = [f"{bill.vendor}/{bill.label}" for bill in bills]
        if len(set(choices)) < len(choices):
            choices = list(map(row_name, bills))
        listed = ", ".join(map(quote, choices[:_MAX_CHOICES_LISTED]))
        raise InputError(f"{argument(parameter)}: {quote(name)} is {len(bills):,} invoices. Name one of {listed}.")

    if bills[0].direct_debit:
        raise InputError(f"{argument(parameter)}: {quote(name)} is a direct debit, which no run pays. Leave it out.")


def invoices_named(ledger: Ledger, names: Sequence[str], parameter: str) -> list[Bill]:
    """The one open invoice that each name means: its number, `VENDOR/NUMBER` or `row 12`.

    `parameter` is the argument that the names came from, for error messages.
    """
    if not names:
        return []

    matches: dict[str, list[Bill]] = {vendor_key(name): [] for name in names}
    for bill in ledger.invoices:
        for key in _keys_of(bill) & matches.keys():
            matches[key].append(bill)

    for name in names:
        _check_match(ledger, name, matches[vendor_key(name)], parameter)
    return [bills[0] for bills in matches.values()]

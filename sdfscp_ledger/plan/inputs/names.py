"""Finding the vendors and the invoices that a caller names."""

import difflib
from collections.abc import Sequence

from sdfscp_gym.common.arguments import argument, in_command
from sdfscp_gym.errors import InputError
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.text import quote, vendor_key


def _hint(close: Sequence[str]) -> str:
    listing = "`sdfscp ledger`" if in_command() else "`ledger.history`"
    return f"Did you mean {quote(close[0])}?" if close else f"Check it against {listing}."


def vendors_named(ledger: Ledger, names: Sequence[str]) -> set[str]:
    """Every spelling in the ledger of each of these vendors."""
    spellings: dict[str, set[str]] = {}
    for vendor in {bill.vendor for bill in ledger.history}:
        spellings.setdefault(vendor_key(vendor), set()).add(vendor)
    vendors: set[str] = set()
    for name in names:
        key = vendor_key(name)
        if key not in spellings:
            close = [known for known in sorted(spellings) if key in known] or difflib.get_close_matches(
                key, spellings, 1
            )
            hint = _hint([min(spellings[known]) for known in close])
            raise InputError(f"{argument('must_pay')}: no payable or paid invoice is from {quote(name)}. {hint}")
        vendors |= spellings[key]
    return vendors


def row_name(bill: Bill) -> str:
    """A name that no other bill has."""
    return f"row {bill.row}" + (" ({} of {})".format(*bill.instalment) if bill.instalment else "")


def _names_of(bill: Bill) -> set[str]:
    names = {bill.id, bill.label, f"row {bill.row}", row_name(bill)} - {""}
    return {vendor_key(text) for name in names for text in (name, f"{bill.vendor}/{name}")}


def invoices_named(ledger: Ledger, names: Sequence[str], what: str) -> list[Bill]:
    """The one open invoice that each name means: its number, `VENDOR/NUMBER` or `row 12`. `what` is the argument."""
    matches: dict[str, list[Bill]] = {vendor_key(name): [] for name in names}
    for bill in ledger.invoices if names else ():
        for key in _names_of(bill) & matches.keys():
            matches[key].append(bill)
    for name in names:
        found = matches[vendor_key(name)]
        if not found:
            hint = _hint(difflib.get_close_matches(name, [bill.label for bill in ledger.invoices], 1))
            raise InputError(f"{argument(what)}: no invoice that is open and payable is {quote(name)}. {hint}")
        if len(found) > 1:
            full = [f"{bill.vendor}/{bill.label}" for bill in found]
            choices = full if len(set(full)) == len(full) else list(map(row_name, found))
            listed = ", ".join(map(quote, choices[:5]))
            raise InputError(f"{argument(what)}: {quote(name)} is {len(found):,} invoices. Name one of {listed}.")
        if found[0].direct_debit:
            raise InputError(f"{argument(what)}: {quote(name)} is a direct debit, which no run pays. Leave it out.")
    return [found[0] for found in matches.values()]

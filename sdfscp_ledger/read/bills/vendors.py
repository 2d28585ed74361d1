"""What is known of each vendor, and what that does to the ledger's rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.read.rows.entries import Entry


class Vendor(NamedTuple):
    """What the vendor file says of one vendor."""

    name: str = ""
    terms: Terms = Terms()
    #: Why its invoices must not be paid now, or "" if they may be.
    hold: str = ""

    @property
    def changes_anything(self) -> bool:
        """Whether it has terms or a hold, and not only a name."""
        return self != Vendor(self.name)


#: Each vendor, by `vendor_key`.
Vendors = Mapping[str, Vendor]


def with_holds(entries: Sequence[Entry], vendors: Vendors) -> list[Entry]:
    """The entries, with the invoices of each vendor on hold blocked."""
    holds = {key: f"{vendor.hold} in {option('vendor_terms')}" for key, vendor in vendors.items() if vendor.hold}
    updated = []
    for entry in entries:
        if entry.vendor_key in holds and entry.is_to_pay and not entry.kind:
            blocked = entry.state._replace(name="blocked", why=holds[entry.vendor_key])
            entry = entry._replace(state=blocked)
        updated.append(entry)
    return updated

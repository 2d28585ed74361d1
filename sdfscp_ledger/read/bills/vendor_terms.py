"""The terms that each vendor gives, for the rows that state none."""

from collections.abc import Mapping
from dataclasses import replace

from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.rates import read_penalty
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.parse.terms import require_terms
from sdfscp_ledger.read.bills.terms import VendorTerms
from sdfscp_ledger.read.layout.headers import VENDOR_TERMS
from sdfscp_ledger.read.layout.settling import settle_layout
from sdfscp_ledger.read.questions.findings import UnreadableRowError
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import UnclearFileError, unclear
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import quote, vendor_key


def read_vendor_terms(source: PathLike | Mapping[str, str], encoding: str | None) -> VendorTerms:
    if isinstance(source, Mapping):
        return {vendor_key(name): (name, require_terms(text, name)) for name, text in source.items()}
    log, vendors = Log(), dict[str, tuple[str, Terms]]()
    try:
        table = log.take(settle_layout(source, read_bytes(source, MAX_BYTES), VENDOR_TERMS, {"encoding": encoding}))
        table.stop_if_unclear(log)
    except UnclearFileError as error:
        # The other options are the ledger's.
        remark = "Keep one sheet, headed Vendor, Terms and Late penalty."
        own = [q if q.code == "encoding" else q._replace(choices=(), remark=remark) for q in error.questions]
        raise unclear(own) from None
    for number, row in table.filled_rows(log):
        name, text, late = (table.text(row, field) for field in ("vendor", "terms", "late_penalty"))
        try:
            table.check_width(row)
            terms = require_terms(text, name) if text else Terms()
            if late:
                terms = replace(terms, late_penalty=read_penalty(late, table.header("late_penalty")))
            if (fee := table.amount(row, "fixed_fee")) is not None:
                terms = replace(terms, late_fee=fee)
            if vendors.setdefault(vendor_key(name), (name, terms))[1] != terms:
                raise InputError(f"{quote(name)} has other terms above. Keep one row for each vendor.")
        except (UnreadableRowError, InputError) as error:
            remedy = "" if isinstance(error, InputError) else ". Correct the row."
            raise InputError(f"{table.place}, row {number}: {error}{remedy}") from None
    return vendors

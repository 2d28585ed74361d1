"""The terms that each vendor gives, for the rows that state none."""

from collections.abc import Mapping
from dataclasses import replace

from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.rates import read_penalty
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.parse.terms import require_terms
from sdfscp_ledger.read.grid import FileFormat
from sdfscp_ledger.read.headers import VENDOR_TERMS
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import quote, vendor_key


def read_vendor_terms(source: PathLike | Mapping[str, str], encoding: str | None) -> dict[str, tuple[str, Terms]]:
    """Each vendor's name and terms, by `vendor_key`."""
    if isinstance(source, Mapping):
        return {vendor_key(name): (name, require_terms(text, name)) for name, text in source.items()}
    form, log = FileFormat(encoding=encoding, settable=False), ReadingLog(source)
    table = Table(read_bytes(source, MAX_BYTES), VENDOR_TERMS, form, log)
    log.stop_if_in_doubt()
    vendors: dict[str, tuple[str, Terms]] = {}
    for number, row in table.rows():
        name, text, late = (table.text(row, field) for field in ("vendor", "terms", "late_penalty"))
        try:
            table.check_width(row)
            terms = require_terms(text, name) if text else Terms()
            if late:
                penalty = read_penalty(late, table.header("late_penalty"))
                terms = replace(terms, late_penalty=penalty)
            if (fee := table.amount(row, "fixed_fee")) is not None:
                terms = replace(terms, late_fee=fee)
        except UnreadableRowError as problem:
            raise table.log.error(number, f"{problem}. Correct the row.") from None
        except InputError as error:
            raise table.log.error(number, str(error)) from None
        if vendors.setdefault(vendor_key(name), (name, terms))[1] != terms:
            raise table.log.error(number, f"{quote(name)} has other terms above. Keep one row for each vendor.")
    return vendors

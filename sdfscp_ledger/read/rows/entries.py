"""A row with money on it."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.questions.findings import UnreadableRowError
from sdfscp_ledger.read.rows.figures import amount_of, on_its_side
from sdfscp_ledger.read.rows.states import State, Words, kind_of, state_of
from sdfscp_ledger.text import vendor_key

_NUMBER_SAVED_AS_FLOAT = re.compile(r"[1-9]\d*\.0")
_OPEN = ("open", "part_paid")


class Entry(NamedTuple):
    """Its amounts have the file's sign."""

    row: int
    #: The cells with the invoice's details, and the row's own. They differ for a line that leaves the details out.
    cells: Row
    own_cells: Row
    #: The heading or title that it stands under.
    section: str
    id: str
    vendor: str
    vendor_key: str
    #: Empty for an invoice, or else "credit", "payment" or "not_a_bill".
    kind: str
    state: State
    amount: Decimal | None
    open_amount: Decimal | None
    paid_amount: Decimal | None
    #: Credits that were applied to it, and late charges that were billed on it.
    credited: Decimal | None
    fees: Decimal | None
    invoice_date: date | None
    due_date: date | None
    currency: str

    @property
    def is_open(self) -> bool:
        return self.state.name in _OPEN

    @property
    def is_to_pay(self) -> bool:
        return self.is_open and self.kind != "not_a_bill" and self.open_amount != 0

    @property
    def figure(self) -> Decimal | None:
        return self.open_amount if self.amount is None else self.amount


class EntryReader(NamedTuple):
    table: Table
    words: Words
    currency_of: Callable[[Row], str]
    #: A title such as "Paid bills", which heads every row.
    title: str

    def read(self, number: int, row: Row, details: Row, heading: str) -> Entry:
        table, section = self.table, heading or self.title
        table.check_width(row)
        texts = table.text(details, "vendor") or heading, table.text(details, "id")
        vendor, reference = (text[:-2] if _NUMBER_SAVED_AS_FLOAT.fullmatch(text) else text for text in texts)
        kind, state = kind_of(table, self.words, details, section), state_of(table, self.words, details, section)
        # A row that is not going to be paid need not be readable in full.
        strict = state.name in _OPEN and kind != "not_a_bill"
        amount, day = (table.amount, table.day) if strict else (table.amount_if_any, table.day_if_any)
        open_amount = on_its_side(table, row, amount(row, "open_amount"), strict)
        part = amount if open_amount is None else table.amount_if_any
        entry = Entry(
            number, details, row, section, reference, vendor, vendor_key(vendor), kind, state,
            amount_of(table, row, strict and open_amount is None), open_amount,
            part(row, "paid_amount"), part(row, "credited"), part(row, "fees"),
            day(details, "invoice_date"), day(details, "due_date"), self.currency_of(details),
        )  # fmt: skip
        if strict and entry.figure is None and details is row:
            raise UnreadableRowError("it has no amount")
        return entry

"""The finished reading of a ledger, which every check takes."""

from collections.abc import Sequence
from typing import NamedTuple

from sdfscp_ledger.read.bills.making import Bills
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.read.rows.states import Vocabulary


class Reading(NamedTuple):
    """What each stage made of a ledger. The `entries` include those in another currency."""

    table: Table
    words: Vocabulary
    entries: Sequence[Entry]
    documents: Sequence[Document]
    bills: Bills

    @property
    def to_pay(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.is_to_pay]

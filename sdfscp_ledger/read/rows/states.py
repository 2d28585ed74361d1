"""What kind of document a row is, and whether it is still to be paid."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_ledger.parse.dates import is_no_date
from sdfscp_ledger.parse.statuses import KINDS, STATES, read_flag, read_status, read_type, series_of
from sdfscp_ledger.read.layout.table import Row, Table, cell_error
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.text import keyword, quote, vendor_key

# What the letters of a flag mean under a header such as Oracle's "Payment Status Flag".
_FLAGGED_STATES = {"y": "paid", "n": "open", "p": "part_paid"}


class State(NamedTuple):
    """Whether a row is open, paid, void and so on, and how the file shows that."""

    #: One of `STATES`.
    name: str
    #: The kind of cell that shows the state, or "" if the row is open by default.
    evidence: Literal["", "status", "mark", "date"] = ""
    #: The evidence in words, for messages.
    why: str = ""


def _validate_meanings(name: str, meanings: Mapping[str, str], allowed: Collection[str]) -> dict[str, str]:
    """Check the caller's argument `name`, and return its meanings by normalised word."""
    subject = f"meaning in {argument(name)}"
    return {vendor_key(word): checks.choice(subject, meaning, allowed) for word, meaning in meanings.items()}


class Vocabulary(NamedTuple):
    """Looks up what a status or a document type means. The caller's meanings override the built-in ones."""

    statuses: Mapping[str, str]
    types: Mapping[str, str]

    @classmethod
    def of(cls, options: Options) -> "Vocabulary":
        statuses = _validate_meanings("statuses", options["statuses"], STATES)
        types = _validate_meanings("types", options["types"], KINDS)
        return cls(statuses, types)

    def type(self, text: str) -> str | None:
        return self.types.get(vendor_key(text)) or read_type(text)

    def status(self, header: str, text: str) -> str | None:
        # "pa" is the stem of "paid" and "payment" in several languages.
        flagged = _FLAGGED_STATES.get(text.lower()) if "pa" in keyword(header) else None
        return self.statuses.get(vendor_key(text)) or read_status(text) or flagged


def kind_of(table: Table, words: Vocabulary, row: Row, heading: str) -> str:
    """Return "" for an invoice, or else `credit`, `payment` or `not_a_bill`. `heading` is that of the row's section."""
    kinds = [words.type(text) for text in table.texts(row, "type")]
    if words.types and not kinds:
        # The caller may have explained the prefix of the row's number, or its heading.
        labels = (series_of(table.text(row, "id")), heading)
        kinds = [words.types.get(vendor_key(label)) for label in labels]

    for kind in kinds:
        if kind and kind not in ("invoice", "bill"):
            return kind
    return ""


def _read_flag_field(table: Table, row: Row, field: str) -> bool | None:
    """Return the row's `is_paid`, `is_open` or `is_approved`, or None if the cell is empty."""
    text = table.text(row, field)
    if not text:
        return None

    flag = read_flag(text)
    if flag is not None:
        return flag

    status = read_status(text)
    if field == "is_paid" and status in ("paid", "open"):
        return status == "paid"
    if field == "is_open" and status in ("paid", "open"):
        return status == "open"

    # A date says when the bill was paid or approved.
    if field != "is_open" and table.as_day(text):
        return True
    raise cell_error(text, table.header(field), "is neither yes nor no")


def _stated_statuses(table: Table, words: Vocabulary, row: Row, heading: str) -> dict[str, str]:
    """Return each state that the row's statuses name, with the text that names it. An unknown word counts as open."""
    statuses = {words.status(header, text) or "open": text for header, text in table.labelled_texts(row, "status")}
    if not statuses and words.statuses:
        # The caller may have explained the row's heading or its number.
        for label in (heading, table.text(row, "id")):
            if state := words.statuses.get(vendor_key(label)):
                statuses[state] = label
    return statuses


def state_of(table: Table, words: Vocabulary, row: Row, heading: str) -> State:
    """Return the row's state. Evidence that it is closed outweighs evidence that it is blocked or open."""
    statuses = _stated_statuses(table, words, row, heading)

    for state in ("void", "draft", "paid"):
        if state in statuses:
            return State(state, "status", f"status {quote(statuses[state])}")
    for text in table.texts(row, "voided"):
        if read_flag(text) is not False and not is_no_date(text):
            return State("void", "mark", f"marked {quote(text)}")

    clearing_document = table.text(row, "cleared")
    if clearing_document.strip("0.,"):
        return State("paid", "mark", f"cleared by {quote(clearing_document)}")
    if _read_flag_field(table, row, "is_paid") or _read_flag_field(table, row, "is_open") is False:
        return State("paid", "mark", "marked so")
    # Beside a status or a balance, a payment date may be that of a part payment, or a planned one.
    shows_balance = table.text(row, "open_amount") or table.amount_if_any(row, "paid_amount")
    if not (statuses or shows_balance or is_no_date(table.cell(row, "paid_date"))):
        return State("paid", "date", f"on {table.day(row, 'paid_date')}")

    if "blocked" in statuses:
        return State("blocked", "status", f"status {quote(statuses['blocked'])}")
    for block in table.texts(row, "blocked"):
        if read_flag(block) is not False and read_status(block) != "open":
            return State("blocked", "mark", f"payment block {quote(block)}")
    if table.has("is_approved") and not _read_flag_field(table, row, "is_approved"):
        return State("blocked", "mark", "not approved")

    if "part_paid" in statuses:
        return State("part_paid", "status")
    return State("open", "status" if statuses else "")

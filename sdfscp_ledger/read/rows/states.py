"""What kind of document a row is, and whether it is still to be paid."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_ledger.parse.dates import is_no_date
from sdfscp_ledger.parse.statuses import KINDS, STATES, read_flag, read_status, read_type, series_of
from sdfscp_ledger.read.layout.table import Row, Table, misfit
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.text import keyword, quote, vendor_key

# What the letters of a flag mean under a header such as Oracle's "Payment Status Flag".
_FLAGGED_STATES = {"y": "paid", "n": "open", "p": "part_paid"}


class State(NamedTuple):
    #: One of `STATES`.
    name: str
    #: What shows it, if anything does, and the same in words.
    evidence: Literal["", "status", "mark", "date"] = ""
    why: str = ""


def _checked(name: str, given: Mapping[str, str], known: Collection[str]) -> dict[str, str]:
    subject = f"meaning in {argument(name)}"
    return {vendor_key(word): checks.choice(subject, meaning, known) for word, meaning in given.items()}


class Words(NamedTuple):
    """The meanings of statuses and types, with the caller's first."""

    statuses: Mapping[str, str]
    types: Mapping[str, str]

    @classmethod
    def of(cls, options: Options) -> "Words":
        return cls(_checked("statuses", options["statuses"], STATES), _checked("types", options["types"], KINDS))

    def type(self, text: str) -> str | None:
        return self.types.get(vendor_key(text)) or read_type(text)

    def status(self, header: str, text: str) -> str | None:
        flagged = _FLAGGED_STATES.get(text.lower()) if "pa" in keyword(header) else None
        return self.statuses.get(vendor_key(text)) or read_status(text) or flagged


def kind_of(table: Table, words: Words, row: Row, heading: str) -> str:
    """Empty for an invoice, or else `credit`, `payment` or `not_a_bill`. `heading` is that of the row's section."""
    kinds = [*map(words.type, table.texts(row, "type"))]
    if words.types and not kinds:
        kinds = [words.types.get(vendor_key(text)) for text in (series_of(table.text(row, "id")), heading)]
    return next((kind for kind in kinds if kind and kind not in ("invoice", "bill")), "")


def _flag(table: Table, row: Row, name: str) -> bool | None:
    if not (text := table.text(row, name)):
        return None
    if (flag := read_flag(text)) is not None:
        return flag
    if name != "is_approved" and (state := read_status(text)) in ("paid", "open"):
        return (state == "paid") == (name == "is_paid")
    if name != "is_open" and table.as_day(text):
        return True
    raise misfit(text, table.header(name), "is neither yes nor no")


def state_of(table: Table, words: Words, row: Row, heading: str) -> State:
    stated = {words.status(header, text) or "open": text for header, text in table.labelled_texts(row, "status")}
    if not stated and words.statuses:
        labels = (heading, table.text(row, "id"))
        stated = {meant: text for text in labels if (meant := words.statuses.get(vendor_key(text)))}
    for state in ("void", "draft", "paid"):
        if state in stated:
            return State(state, "status", f"status {quote(stated[state])}")
    for text in table.texts(row, "voided"):
        if read_flag(text) is not False and not is_no_date(text):
            return State("void", "mark", f"marked {quote(text)}")
    if (clearing := table.text(row, "cleared")).strip("0.,"):
        return State("paid", "mark", f"cleared by {quote(clearing)}")
    if _flag(table, row, "is_paid") or _flag(table, row, "is_open") is False:
        return State("paid", "mark", "marked so")
    # Beside a status or a balance, a payment date may be that of a part payment, or a planned one.
    has_figures = table.text(row, "open_amount") or table.amount_if_any(row, "paid_amount")
    if not (stated or has_figures or is_no_date(table.cell(row, "paid_date"))):
        return State("paid", "date", f"on {table.day(row, 'paid_date')}")
    if "blocked" in stated:
        return State("blocked", "status", f"status {quote(stated['blocked'])}")
    for block in table.texts(row, "blocked"):
        if read_flag(block) is not False and read_status(block) != "open":
            return State("blocked", "mark", f"payment block {quote(block)}")
    if table.has("is_approved") and not _flag(table, row, "is_approved"):
        return State("blocked", "mark", "not approved")
    return State("part_paid" if "part_paid" in stated else "open", "status" if stated else "")

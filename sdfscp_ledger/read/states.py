"""What kind of document a row is, and whether it is still to be paid."""

import difflib
from collections.abc import Collection, Mapping
from datetime import date

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_ledger.languages import keywords_under, meanings
from sdfscp_ledger.parse.dates import is_no_date
from sdfscp_ledger.parse.statuses import KINDS, STATES, read_flag, read_heading, read_status, read_type, series_of
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import keyword, quote, vendor_key

_MOST_WORDS = 30
_CLOSED = ("paid", "void", "draft", "blocked")
# What the letters of a flag mean under a header such as Oracle's "Payment Status Flag".
_FLAGGED_STATES = {"y": "paid", "n": "open", "p": "part_paid"}


def _checked(name: str, given: Mapping[str, str], known: Collection[str]) -> dict[str, str]:
    return {
        vendor_key(word): checks.choice(f"meaning in {argument(name)}", meaning, known)
        for word, meaning in given.items()
    }


def _likeliest(text: str, section: str, known: Collection[str], otherwise: str) -> str:
    close = difflib.get_close_matches(keyword(text), meanings(section), 1, 0.85)
    return meaning if close and (meaning := meanings(section)[close[0]]) in known else otherwise


class StateReader:
    """`statuses` and `types` are the caller's meanings of words in those columns."""

    def __init__(self, table: Table, statuses: Mapping[str, str], types: Mapping[str, str]) -> None:
        self._table, self._log = table, table.log
        self._statuses, self._types = _checked("statuses", statuses, STATES), _checked("types", types, KINDS)
        cells = {cell for _, row in table.body() if table.has("type") for cell in table.labelled_texts(row, "type")}
        self._kinds_seen = {(header, self._type(text)) for header, text in cells}
        self._has_type_codes = len(cells) > 1 and all(len(text) == 1 for _, text in cells)
        self._guesses: dict[str, str] = {}

    def _type(self, text: str) -> str | None:
        return self._types.get(vendor_key(text)) or read_type(text)

    def _status(self, header: str, text: str) -> str | None:
        flagged = _FLAGGED_STATES.get(text.lower()) if "pa" in keyword(header) else None
        return self._statuses.get(vendor_key(text)) or read_status(text) or flagged

    def is_marked_as_a_document(self, row: Row) -> bool:
        """Whether the row has a status or a type, which a total never has."""
        table = self._table
        statuses = (self._status(*cell) for cell in table.labelled_texts(row, "status"))
        return any(statuses) or any(map(self._type, table.texts(row, "type")))

    def kind(self, row: Row, heading: str) -> str:
        """Empty for an invoice, or else `credit`, `payment` or `not_a_bill`. `heading` is that of the row's section."""
        kinds = [*map(self._type, self._table.texts(row, "type"))]
        if self._types and not kinds:
            kinds = [self._types.get(vendor_key(text)) for text in (series_of(self._table.text(row, "id")), heading)]
        return next((kind for kind in kinds if kind and kind not in ("invoice", "bill")), "")

    def state(self, number: int, row: Row, heading: str) -> tuple[str, str]:
        """One of `STATES`, and the evidence for it."""
        table = self._table
        stated = {self._status(header, text) or "open": text for header, text in table.labelled_texts(row, "status")}
        if not stated and self._statuses:
            labels = (heading, table.text(row, "id"))
            stated = {meant: text for text in labels if (meant := self._statuses.get(vendor_key(text)))}
        for state in ("void", "draft", "paid"):
            if state in stated:
                return state, f"status {quote(stated[state])}"
        for text in table.texts(row, "voided"):
            if read_flag(text) is not False and not is_no_date(text):
                return "void", f"marked {quote(text)}"
        if (clearing := table.text(row, "cleared")).strip("0"):
            return "paid", f"cleared by {quote(clearing)}"
        if self._flag(row, "is_paid") or self._flag(row, "is_open") is False:
            return "paid", "marked so"
        # Beside a status or a balance, a payment date may be that of a part payment, or a planned one.
        has_figures = table.text(row, "open_amount") or table.amount_if_any(row, "paid_amount")
        if not stated and not has_figures and (paid_on := self._paid_on(row)):
            return "paid", f"on {paid_on}"
        if "blocked" in stated:
            return "blocked", f"status {quote(stated['blocked'])}"
        for block in table.texts(row, "blocked"):
            if read_flag(block) is not False and read_status(block) != "open":
                return "blocked", f"payment block {quote(block)}"
        if table.has("is_approved") and not self._flag(row, "is_approved"):
            return "blocked", "not approved"
        if stated and not has_figures and table.day_if_any(row, "paid_date"):
            self._log.note("it has a payment date, but counts as open because of its status.", number)
        if "unapproved" in stated:
            text = stated["unapproved"]
            remedy = option("statuses", {text: "blocked"})
            self._log.note(f"the status {quote(text)} counts as open. To leave it out, pass {remedy}.", number)
        return ("part_paid" if "part_paid" in stated else "open"), ("status" if stated else "")

    def _paid_on(self, row: Row) -> date | None:
        return None if is_no_date(self._table.cell(row, "paid_date")) else self._table.day(row, "paid_date")

    def _flag(self, row: Row, name: str) -> bool | None:
        if not (text := self._table.text(row, name)):
            return None
        if (flag := read_flag(text)) is not None:
            return flag
        if name != "is_approved" and (state := read_status(text)) in ("paid", "open"):
            return (state == "paid") == (name == "is_paid")
        if name != "is_open" and self._table.as_day(text):
            return True
        raise UnreadableRowError(f"{quote(text)} under {quote(self._table.header(name))} is neither yes nor no")

    def question_words(self, number: int, row: Row) -> None:
        """Record a doubt for each unknown status or type of a row that would be paid."""
        for header, text in self._table.labelled_texts(row, "status"):
            if self._status(header, text) is None:
                # An invoice that is wrongly held back can still be paid, but one that is wrongly paid is lost.
                self._ask(number, "statuses", header, text, STATES, "blocked")
        for header, text in self._table.labelled_texts(row, "type"):
            kind = self._type(text)
            # A plain "Type" that holds no word for a document sorts the expenses.
            holds_documents = keyword(header) not in keywords_under("words", "category") or any(
                seen and own == header for own, seen in self._kinds_seen
            )
            if kind is None and (holds_documents or self._has_type_codes):
                self._ask(number, "types", header, text, KINDS, "invoice")
            elif (
                keyword(text) == "invoice"
                and (header, "bill") in self._kinds_seen
                and vendor_key(text) not in self._types
            ):
                self._log.doubt(
                    number,
                    f"beside bills, {quote(text)} under {quote(header)} may be what a customer owes. Pass "
                    f"{option('types', {text: 'not_a_bill'})} if it is, or {option('types', {text: 'invoice'})} if "
                    "not.",
                    types={text: "not_a_bill"},
                )

    def question_labels(self, number: int, row: Row, heading: str) -> None:
        """Record a doubt if a row would be paid, though its heading, or a word after its number, says otherwise."""
        table, reference = self._table, self._table.text(row, "id")
        if not heading and " " not in reference:
            return
        state, kind = read_heading(heading)
        place = "it stands under the heading"
        if kind in ("credit", "payment", "not_a_bill") and not table.text(row, "type"):
            self._ask_about_label(number, place, heading, "types", kind)
        added = read_status(reference.rpartition(" ")[2]) if " " in reference else None
        for label, meaning, where in ((heading, state, place), (reference, added, "its number is")):
            if meaning in _CLOSED and not (table.text(row, "status") or table.text(row, "open_amount")):
                self._ask_about_label(number, where, label, "statuses", meaning)

    def _ask_about_label(self, number: int, finding: str, label: str, name: str, meaning: str) -> None:
        answers, otherwise = (self._types, "invoice") if name == "types" else (self._statuses, "open")
        if vendor_key(label) not in answers:
            self._log.doubt(
                number,
                f"{finding} {quote(label)}. Pass {option(name, {label: meaning})} if that applies to it, or else "
                f"{option(name, {label: otherwise})}.",
                **{name: {label: meaning}},
            )

    def _ask(self, number: int, name: str, header: str, text: str, known: Collection[str], otherwise: str) -> None:
        if text not in self._guesses and len(self._guesses) >= _MOST_WORDS:
            problem = f"{quote(header)} holds too many unknown words to be a status or a type."
            self._log.doubt(number, f"{problem} Pass {option('ignore_columns', [header])}.", ignore_columns=[header])
            return
        guess = self._guesses[text] = self._guesses.get(text) or _likeliest(text, name, known, otherwise)
        self._log.doubt(
            number,
            f"{quote(text)} under {quote(header)} is unknown. Say what it means, as in {option(name, {text: guess})}. "
            f"The meanings are {', '.join(known)}.",
            **{name: {text: guess}},
        )

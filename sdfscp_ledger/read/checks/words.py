"""Statuses, types, headings, numbers, memos and payment dates that leave it open whether a row is a bill to pay."""

import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.balance_labels import balance_label
from sdfscp_ledger.parse.statuses import KINDS, STATES, mentions, read_heading, read_status, read_type, series_of
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.questions.findings import Code, Finding, Note, Question, either, ignore, use
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key

_MOST_WORDS = 30
_CLOSED = ("paid", "void", "draft", "blocked")
_LONGEST_OPENING = 3
# A text's first words, up to any that has a digit.
_OPENING = re.compile(r"(?:[^\s\d]+(?:\s+|$)){1,4}")
# A shorter word for a credit, such as "credit" itself, begins many descriptions of goods.
_SHORTEST_CREDIT_NOTE = 9


class _Hint(Enum):
    """What the first words of a memo or a description suggest about its bill."""

    RETURNED_GOODS = auto()
    PAID = auto()
    VOID = auto()
    BLOCKED = auto()
    PART_PAID = auto()


_HINT_OF_STATUS = {"paid": _Hint.PAID, "void": _Hint.VOID, "blocked": _Hint.BLOCKED, "part_paid": _Hint.PART_PAID}
_HINT_IN_WORDS = {
    _Hint.RETURNED_GOODS: "a credit note",
    _Hint.PAID: "paid",
    _Hint.VOID: "void",
    _Hint.BLOCKED: "on hold",
    _Hint.PART_PAID: "part paid",
}


def _unknown(code: Code, name: str, meanings: tuple[str, ...], cells: list[tuple[int, str, str]]) -> Iterator[Finding]:
    """`cells` are the row, the header and the text of each unknown word."""
    sizes = Counter(header for header, _ in {(header, vendor_key(text)) for _, header, text in cells})
    for row, header, text in cells:
        if sizes[header] > _MOST_WORDS:
            problem = f"{quote(header)} holds too many unknown words to be a {code}."
            yield Question("column_meaning", problem, [ignore(header, "it is none")], [row], header)
        else:
            choices = either(name, text, **dict.fromkeys(meanings, ""))
            problem = f"{quote(text)} under {quote(header)} is unknown."
            yield Question(code, problem, choices, [row], header, vendor_key(text))


def statuses(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    unknown = []
    for entry in reading.to_pay if table.has("status") else ():
        for header, text in table.labelled_texts(entry.cells, "status"):
            if (meaning := reading.words.status(header, text)) is None:
                unknown.append((entry.row, header, text))
            elif meaning == "unapproved":
                remedy = f"To leave it out, pass {option('statuses', {text: 'blocked'})}."
                yield Note(f"the status {quote(text)} counts as open. {remedy}", entry.row)
    yield from _unknown("status", "statuses", STATES, unknown)
    for entry in reading.entries:
        if entry.state[:2] == ("paid", "status") and entry.open_amount:
            header = quote(table.header("open_amount"))
            yield Note(f"its status says paid, so the amount under {header} is left out.", entry.row)


def types(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    words = reading.words
    unknown = []
    cells = {cell for row in table.rows if table.has("type") for cell in table.labelled_texts(row, "type")}
    seen = {(header, kind) for header, text in cells if (kind := words.type(text))}
    are_codes = len(cells) > 1 and all(len(text) == 1 for _, text in cells)
    # A plain "Type" that holds no word for a document sorts the expenses.
    sorting = {header for header, _ in cells if keyword(header) in keywords_under("words", "category")} - {*dict(seen)}
    for entry in reading.to_pay if cells else ():
        for header, text in table.labelled_texts(entry.cells, "type"):
            if words.type(text) is None and (are_codes or header not in sorting):
                unknown.append((entry.row, header, text))
            elif keyword(text) == "invoice" and (header, "bill") in seen and vendor_key(text) not in words.types:
                problem = f"beside bills, {quote(text)} under {quote(header)} may be what a customer owes."
                choices = either("types", text, not_a_bill="it is", invoice="you owe it")
                yield Question("type", problem, choices, [entry.row], header, text)
    yield from _unknown("type", "types", KINDS, unknown)


def headings(reading: Reading) -> Iterator[Finding]:
    """A row would be paid, though its heading, or a word after its number, says otherwise."""
    table = reading.table
    words = reading.words
    for entry in (entry for entry in reading.to_pay if entry.section or " " in entry.id):
        (state, kind), heading = read_heading(entry.section), f"it stands under the heading {quote(entry.section)}."
        is_untyped = not table.text(entry.cells, "type") and vendor_key(entry.section) not in words.types
        if kind and kind not in ("invoice", "bill") and is_untyped:
            choices = either("types", entry.section, **{kind: "that applies to it"}, invoice="it is one")
            # A heading names its rows as a header names a column. But "Expenses" may be a kind of bill.
            proven = choices[0] if kind == "credit" or mentions(entry.section, "receivables") else None
            yield Question("type", heading, choices, [entry.row], subject=entry.section, proven=proven)
        after_number = read_status(entry.id.rpartition(" ")[2]) if " " in entry.id else None
        for label, meaning, is_heading in ((entry.section, state, True), (entry.id, after_number, False)):
            is_unstated = not (table.text(entry.cells, "status") or table.text(entry.cells, "open_amount"))
            if meaning and meaning in _CLOSED and is_unstated and vendor_key(label) not in words.statuses:
                choices = either("statuses", label, **{meaning: "that applies to it"}, open="it is still to pay")
                problem = heading if is_heading else f"its number is {quote(entry.id)}."
                proven = choices[0] if is_heading else None
                yield Question("status", problem, choices, [entry.row], subject=label, proven=proven)


def payment_dates(reading: Reading) -> Iterator[Finding]:
    """Every row was paid on its very due date, or rows have a date while no status ever says paid."""
    table = reading.table
    entries = reading.entries
    header = reading.table.header("paid_date")
    dated = [(entry, day) for entry in entries if header and (day := table.day_if_any(entry.cells, "paid_date"))]
    unpaid = (entry for entry, _ in dated if entry.is_open and entry.open_amount is None and not entry.paid_amount)
    despite_status = [entry.row for entry in unpaid if entry.state.evidence]
    yield from (Note("it has a payment date, but counts as open because of its status.", row) for row in despite_status)
    if "paid_date" in table.named:
        return
    planned = ignore(header, "these payments are only planned")
    made = "they were made"
    if 1 < len(entries) == sum(entry.state.evidence == "date" and day == entry.due_date for entry, day in dated):
        problem = f"{quote(header)} is the due date on every row."
        yield Question("column_meaning", problem, [planned, use("paid_date", header, made)], column=header)
    if despite_status and not any(entry.state.name == "paid" for entry in entries):
        problem = f"it has a date under {quote(header)}, but no status says paid."
        yield Question("column_meaning", problem, [planned, use("is_paid", header, made)], despite_status, header)


def credit_numbers(reading: Reading) -> Iterator[Finding]:
    """A bill is numbered like a credit note, and not all of its vendor's bills are numbered so."""
    of_credits = keywords_under("words", "credit_number")
    documents = reading.documents
    bills = [(each, series_of(each.entry.id)) for each in documents if each.original > 0]
    with_invoices = {each.entry.vendor_key for each, series in bills if keyword(series) not in of_credits}
    for each, series in () if reading.table.has("type") else bills:
        is_suspect = each.open and keyword(series) in of_credits and each.entry.vendor_key in with_invoices
        if is_suspect and vendor_key(series) not in reading.words.types:
            problem = f"a number that begins with {quote(series)} may be a credit note's, but it has an invoice's sign."
            choices = either("types", series, credit="it is a credit note", invoice="it is not")
            yield Question("type", problem, choices, [each.entry.row], subject=vendor_key(series))


def _tells_of_buying_on_credit(text: str) -> bool:
    """Whether "credit" means time to pay here, as in "Supplier credit extended", and names no document."""
    return mentions(text, "credit") and mentions(text, "time_to_pay") and not mentions(text, "credit_document")


@lru_cache(maxsize=4096)
def _meaning_of_opening(words: tuple[str, ...]) -> tuple[bool, _Hint | None]:
    """Whether a text that begins with these words is a credit note's, and what else it suggests, if anything."""
    if keyword(words[0]) in keywords_under("words", "already"):
        words = words[1:]
    openings = [" ".join(words[:count]) for count in range(min(len(words), _LONGEST_OPENING), 0, -1)]
    credits = [text for text in openings if len(text) >= _SHORTEST_CREDIT_NOTE and read_type(text) == "credit"]
    if credits and keyword(credits[0]) in keywords_under("words", "returned_goods"):
        return False, _Hint.RETURNED_GOODS
    return bool(credits), _HINT_OF_STATUS.get(next(filter(None, map(read_status, openings)), ""))


def remarks(reading: Reading) -> Iterator[Finding]:
    """A bill's text calls it a credit note or a closing balance, or its memo says that it is not to be paid."""
    table = reading.table
    memos = reading.table.free_columns
    bills = [document.entry for document in reading.documents if document.open > 0 and len(document.lines) == 1]
    for column in (*table.columns.get("item", ()), *memos):
        label = table.labels[column]
        for entry in bills:
            if not (isinstance(cell := entry.own_cells[column], str) and (opening := _OPENING.match(cell))):
                continue
            is_credit, hint = _meaning_of_opening(tuple(opening[0].split()))
            if not entry.id and balance_label(cell) == "closing":
                problem = f"{quote(label)} calls it a closing balance, which the other rows add up to. Delete the row."
                yield Question("not_payables", problem, [ignore(label, "it is a bill")], [entry.row], label)
            if is_credit and _tells_of_buying_on_credit(cell):
                continue
            if is_credit and not table.has("type"):
                problem = f"{quote(label)} calls it a credit note. If it is one, change the sign of its amount."
                yield Question("column_meaning", problem, [ignore(label, "it is an invoice")], [entry.row], label)
            elif hint and (column in memos or hint is _Hint.RETURNED_GOODS):
                said = f"{quote(label)} says {quote(tidy(cell))}"
                yield Note(f"counted as open, but {said}. Check that it is not {_HINT_IN_WORDS[hint]}.", entry.row)

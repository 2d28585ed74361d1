"""Statuses, types, headings, numbers, memos and payment dates that leave it open whether a row is a bill to pay."""

import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.balance_labels import balance_label
from sdfscp_ledger.parse.statuses import KINDS, STATES, mentions, read_heading, read_status, read_type, series_of
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.questions.findings import Code, Finding, Note, Question, choices_for, ignore, use
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key

# A column with more unknown words than this is probably no status or type, so its words are not asked one by one.
_MAX_UNKNOWN_WORDS = 30
_NOT_PAYABLE = ("paid", "void", "draft", "blocked")
# A status or a document type has at most this many words.
_MAX_PHRASE_WORDS = 3
# A text's first words, up to any that has a digit. There is room for a phrase and a leading "already".
_FIRST_WORDS = re.compile(r"(?:[^\s\d]+(?:\s+|$)){1,4}")
# A shorter word for a credit, such as "credit" itself, begins many descriptions of goods.
_MIN_CREDIT_NOTE_LENGTH = 9


class _Hint(Enum):
    """What the first words of a memo or a description suggest about its bill."""

    CREDIT_NOTE = auto()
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


class _UnknownWord(NamedTuple):
    row: int
    header: str
    text: str


def _ask_about_words(
    code: Code, option_name: str, meanings: tuple[str, ...], unknown: list[_UnknownWord]
) -> Iterator[Finding]:
    """Ask which of the `meanings` each unknown word has, or ask about its whole column if that has too many."""
    distinct = {(word.header, vendor_key(word.text)) for word in unknown}
    count_by_header = Counter(header for header, _ in distinct)
    for row, header, text in unknown:
        if count_by_header[header] > _MAX_UNKNOWN_WORDS:
            problem = f"{quote(header)} holds too many unknown words to be a {code}."
            yield Question("column_meaning", problem, [ignore(header, "it is none")], [row], header)
        else:
            choices = choices_for(option_name, text, **dict.fromkeys(meanings, ""))
            problem = f"{quote(text)} under {quote(header)} is unknown."
            yield Question(code, problem, choices, [row], header, vendor_key(text))


def check_statuses(reading: Reading) -> Iterator[Finding]:
    """Ask about unknown statuses on rows to pay. Note the unapproved rows, and paid ones that show an open amount."""
    table = reading.table
    unknown = []
    if table.has("status"):
        for entry in reading.to_pay:
            for header, text in table.labelled_texts(entry.cells, "status"):
                meaning = reading.words.status(header, text)
                if meaning is None:
                    unknown.append(_UnknownWord(entry.row, header, text))
                elif meaning == "unapproved":
                    remedy = f"To leave it out, pass {option('statuses', {text: 'blocked'})}."
                    yield Note(f"the status {quote(text)} counts as open. {remedy}", entry.row)
    yield from _ask_about_words("status", "statuses", STATES, unknown)

    for entry in reading.entries:
        if entry.state.name == "paid" and entry.state.evidence == "status" and entry.open_amount:
            header = quote(table.header("open_amount"))
            yield Note(f"its status says paid, so the amount under {header} is left out.", entry.row)


def check_types(reading: Reading) -> Iterator[Finding]:
    """Ask about unknown document types, and about "Invoice" beside "Bill", where it may mean a sale."""
    table = reading.table
    words = reading.words
    if not table.has("type"):
        return

    cells = {cell for row in table.rows for cell in table.labelled_texts(row, "type")}
    headers_with_types = {header for header, text in cells if words.type(text)}
    headers_with_bills = {header for header, text in cells if words.type(text) == "bill"}
    are_letter_codes = len(cells) > 1 and all(len(text) == 1 for _, text in cells)
    # A plain "Type" that holds no word for a document is a category of expense.
    category_headers = {header for header, _ in cells if keyword(header) in keywords_under("words", "category")}
    category_headers -= headers_with_types

    unknown = []
    for entry in reading.to_pay:
        for header, text in table.labelled_texts(entry.cells, "type"):
            if words.type(text) is None and (are_letter_codes or header not in category_headers):
                unknown.append(_UnknownWord(entry.row, header, text))
            elif keyword(text) == "invoice" and header in headers_with_bills and vendor_key(text) not in words.types:
                problem = f"beside bills, {quote(text)} under {quote(header)} may be what a customer owes."
                choices = choices_for("types", text, not_a_bill="it is", invoice="you owe it")
                yield Question("type", problem, choices, [entry.row], header, text)
    yield from _ask_about_words("type", "types", KINDS, unknown)


def _ask_if_payable(
    reading: Reading, entry: Entry, label: str, state: str | None, problem: str, *, is_proven: bool
) -> Iterator[Finding]:
    """Ask if a heading or a number, `label`, names a state that is not payable, and the row's cells state none."""
    if state is None or state not in _NOT_PAYABLE or vendor_key(label) in reading.words.statuses:
        return
    if reading.table.text(entry.cells, "status") or reading.table.text(entry.cells, "open_amount"):
        return
    choices = choices_for("statuses", label, **{state: "that applies to it"}, open="it is still to pay")
    proven = choices[0] if is_proven else None
    yield Question("status", problem, choices, [entry.row], subject=label, proven=proven)


def check_headings(reading: Reading) -> Iterator[Finding]:
    """Ask about each row that would be paid, though its heading, or a word after its number, says otherwise."""
    for entry in reading.to_pay:
        if not entry.section and " " not in entry.id:
            continue

        state, kind = read_heading(entry.section)
        problem = f"it stands under the heading {quote(entry.section)}."
        has_type = reading.table.text(entry.cells, "type") or vendor_key(entry.section) in reading.words.types
        if kind and kind not in ("invoice", "bill") and not has_type:
            choices = choices_for("types", entry.section, **{kind: "that applies to it"}, invoice="it is one")
            # A heading names its rows as a header names a column. But "Expenses" may be a kind of bill.
            proven = choices[0] if kind == "credit" or mentions(entry.section, "receivables") else None
            yield Question("type", problem, choices, [entry.row], subject=entry.section, proven=proven)
        yield from _ask_if_payable(reading, entry, entry.section, state, problem, is_proven=True)

        if " " in entry.id:
            _, _, last_word = entry.id.rpartition(" ")
            problem = f"its number is {quote(entry.id)}."
            yield from _ask_if_payable(reading, entry, entry.id, read_status(last_word), problem, is_proven=False)


def check_payment_dates(reading: Reading) -> Iterator[Finding]:
    """Ask if the payment dates may be only planned: all equal the due dates, or no status ever says paid."""
    table = reading.table
    entries = reading.entries
    header = table.header("paid_date")
    if not header:
        return

    paid_when_due = 0
    open_by_status = []
    for entry in entries:
        paid_date = table.day_if_any(entry.cells, "paid_date")
        if not paid_date:
            continue
        if entry.state.evidence == "date" and paid_date == entry.due_date:
            paid_when_due += 1
        if entry.is_open and entry.state.evidence and entry.open_amount is None and not entry.paid_amount:
            open_by_status.append(entry.row)
            yield Note("it has a payment date, but counts as open because of its status.", entry.row)
    if "paid_date" in table.named:
        return

    only_planned = ignore(header, "these payments are only planned")
    if len(entries) > 1 and paid_when_due == len(entries):
        problem = f"{quote(header)} is the due date on every row."
        choices = [only_planned, use("paid_date", header, "they were made")]
        yield Question("column_meaning", problem, choices, column=header)
    if open_by_status and not any(entry.state.name == "paid" for entry in entries):
        problem = f"it has a date under {quote(header)}, but no status says paid."
        choices = [only_planned, use("is_paid", header, "they were made")]
        yield Question("column_meaning", problem, choices, open_by_status, header)


def check_credit_numbers(reading: Reading) -> Iterator[Finding]:
    """Ask about each bill that is numbered like a credit note, unless all of its vendor's bills are numbered so."""
    if reading.table.has("type"):
        return

    credit_prefixes = keywords_under("words", "credit_number")
    bills = [(document, series_of(document.entry.id)) for document in reading.documents if document.original > 0]
    vendors_with_invoices = {bill.entry.vendor_key for bill, prefix in bills if keyword(prefix) not in credit_prefixes}
    for bill, prefix in bills:
        is_suspect = bill.open and keyword(prefix) in credit_prefixes and bill.entry.vendor_key in vendors_with_invoices
        if is_suspect and vendor_key(prefix) not in reading.words.types:
            problem = f"a number that begins with {quote(prefix)} may be a credit note's, but it has an invoice's sign."
            choices = choices_for("types", prefix, credit="it is a credit note", invoice="it is not")
            yield Question("type", problem, choices, [bill.entry.row], subject=vendor_key(prefix))


def _means_trade_credit(text: str) -> bool:
    """Return whether "credit" means time to pay here, as in "Supplier credit extended", and names no document."""
    return mentions(text, "credit") and mentions(text, "time_to_pay") and not mentions(text, "credit_document")


@lru_cache(maxsize=4096)
def _hints_in(words: tuple[str, ...]) -> frozenset[_Hint]:
    """Return what a text that begins with these words suggests: a credit note, one other thing, or both."""
    if keyword(words[0]) in keywords_under("words", "already"):
        words = words[1:]
    longest = min(len(words), _MAX_PHRASE_WORDS)
    phrases = [" ".join(words[:length]) for length in range(longest, 0, -1)]

    credit_phrases = [text for text in phrases if len(text) >= _MIN_CREDIT_NOTE_LENGTH and read_type(text) == "credit"]
    if credit_phrases and keyword(credit_phrases[0]) in keywords_under("words", "returned_goods"):
        return frozenset([_Hint.RETURNED_GOODS])

    hints = [_Hint.CREDIT_NOTE] if credit_phrases else []
    status = next(filter(None, map(read_status, phrases)), "")
    if status in _HINT_OF_STATUS:
        hints.append(_HINT_OF_STATUS[status])
    return frozenset(hints)


def check_memos(reading: Reading) -> Iterator[Finding]:
    """Ask if a bill's text calls it a credit note or a closing balance. Note if a memo says it is not to be paid."""
    table = reading.table
    memo_columns = table.free_columns
    bills = [document.entry for document in reading.documents if document.open > 0 and len(document.lines) == 1]
    for column in (*table.columns.get("item", ()), *memo_columns):
        label = table.labels[column]
        for entry in bills:
            text = entry.row_cells[column]
            if not isinstance(text, str):
                continue
            first_words = _FIRST_WORDS.match(text)
            if not first_words:
                continue

            if not entry.id and balance_label(text) == "closing":
                problem = f"{quote(label)} calls it a closing balance, which the other rows add up to. Delete the row."
                yield Question("not_payables", problem, [ignore(label, "it is a bill")], [entry.row], label)

            hints = _hints_in(tuple(first_words[0].split()))
            if not hints or (_Hint.CREDIT_NOTE in hints and _means_trade_credit(text)):
                continue
            if _Hint.CREDIT_NOTE in hints and not table.has("type"):
                problem = f"{quote(label)} calls it a credit note. If it is one, change the sign of its amount."
                yield Question("column_meaning", problem, [ignore(label, "it is an invoice")], [entry.row], label)
                continue
            for hint in hints - {_Hint.CREDIT_NOTE}:
                # A description of goods may begin with a word for a status, as "Paid search" does.
                if column in memo_columns or hint is _Hint.RETURNED_GOODS:
                    quotation = f"{quote(label)} says {quote(tidy(text))}"
                    advice = f"Check that it is not {_HINT_IN_WORDS[hint]}."
                    yield Note(f"counted as open, but {quotation}. {advice}", entry.row)

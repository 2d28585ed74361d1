"""The columns that no field has. Their values can show that one may matter, but only the user can say how."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.statuses import is_direct_debit, is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.checks.arithmetic import MOST_WITH_TAX
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.checks.unused_values import MOST, SAMPLE, UnusedColumn
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.questions.findings import AND, Finding, Question, ignore, use
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key, words_of

_OF_MONEY = ("paid_amount", "credited", "fees", "open_amount", "discount")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z]{3}")
_MEANINGS = {
    "paid_amount": "it was paid", "credited": "it comes off the bill", "open_amount": "it is what is still owed",
    "fees": "it comes on top", "discount_amount": "it is a cash discount", "paid_date": "the bill was paid then",
    "due_date": "the bill is due then", "discount_date": "a discount ends then", "is_paid": "it marks paid bills",
    "is_open": "it marks open bills", "is_approved": "it marks approved bills", "voided": "it marks void bills",
    "blocked": "it marks bills not to pay now", "cleared": "it marks paid bills",
}  # fmt: skip


class _Holds(NamedTuple):
    """What was seen in a column, and the fields that hold such values."""

    seen: str
    fields: str


_AMOUNTS = _Holds("amounts", "paid_amount credited open_amount fees discount_amount")
_DATES = _Holds("dates", "paid_date due_date discount_date blocked voided")
_FLAGS = _Holds("yes or no", "is_paid is_open is_approved blocked voided")
_SIDES = _Holds("debit and credit marks", "side")
_TYPES = _Holds("types of document", "type")
_STATUSES = _Holds("what may be statuses", "status")
_DAYS = _Holds("days, while the due date comes from the default terms", "terms")


class _Judge:
    def __init__(self, reading: Reading) -> None:
        self._table = reading.table
        self._defaulted = reading.bills.defaulted
        # A status counts only if some row has it as paid, because "approved" says nothing of payment.
        self._shows_payments = self._table.has("open_amount", "paid_amount", "is_paid", "is_open") or (
            self._table.has("status") and any(each.entry.state.name == "paid" for each in reading.documents)
        )

    def suspicion(self, column: UnusedColumn) -> _Holds | None:
        """Why the column may matter, or None if it does not."""
        hint = column.hint
        if hint.field == "customer" and not all(document.entry.vendor for document, _ in column.filled):
            return _Holds("customers on rows with no vendor, whose invoices are not payables", "vendor")
        if hint.is_harmless or hint.field == "customer":
            return None
        is_order = any(word in keyword(column.label) for word in keywords_under("words", "payment_order"))
        if is_order and any(read_flag(text) is not False for text in column.sample):
            return _Holds("what may be payments that are on their way", "blocked")
        if column.holds_statuses():
            return _Holds("words such as paid, void or on hold", "status")
        if hint.seems_harmless:
            return self._despite_its_header(column)
        if found := self._of_known_words(column):
            return found
        if column.holds_flags():
            return self._of_flags(column)
        if column.holds_dates():
            return self._of_dates(column)
        if hint.field == "status":
            return None if all(map(read_status, column.sample)) else _STATUSES
        return self._of_numbers(column) if column.holds_numbers() else self._of_texts(column)

    def _despite_its_header(self, column: UnusedColumn) -> _Holds | None:
        """Values that the harmless thing in the header would not have."""
        # A is Italian for credit, but also begins any grading.
        if column.holds_sides() and "a" not in map(keyword, column.sample):
            return _SIDES
        types = [text for text in column.sample if read_type(text)]
        if all(any(mentions(text, side) for text in types) for side in ("receivables", "payables")):
            return _Holds("words for what customers owe", "type")
        if types == column.sample and {"invoice", "credit"} <= set(map(read_type, types)):
            return _TYPES
        if is_listed(column.label, "currency") and column.holds_dates():  # "Valuta"
            return self._of_dates(column)
        if not column.hint.is_vague:
            return None
        if column.holds_numbers():
            return self._of_numbers(column) if column.may_hold_payments() else None
        if column.holds_flags():
            return self._of_flags(column) if any(map(read_flag, column.sample)) else None
        return self._of_dates(column) if column.holds_dates() else None

    def _of_known_words(self, column: UnusedColumn) -> _Holds | None:
        table = self._table
        words = column.sample
        if column.holds_sides():
            return _SIDES
        kinds = {read_type(tidy(cell)) for document, cell in column.filled if document.open > 0}
        # Short codes alone may be units: KG and PC are credit notes to SAP and Sage.
        is_telling = "invoice" in kinds or any(len(word) > 2 and read_type(word) for word in words)
        if is_telling and column.are_mostly(read_type) and kinds & {"credit", "payment", "not_a_bill"}:
            return _TYPES
        if set(map(is_incoming, words)) == {True, False}:
            return _Holds("directions, so that some rows may be owed to you", "type")
        if len(words) > 1 and currency_codes().issuperset(words) and not table.has("currency"):
            return _Holds("several currencies", "currency")
        has_debits = len(words) < SAMPLE and any(len(word) > 3 and is_direct_debit(word) for word in words)
        return _Holds("direct debits", "method") if has_debits and not table.has("method") else None

    def _of_flags(self, column: UnusedColumn) -> _Holds | None:
        flags = set(map(read_flag, column.distinct))
        varies = len(flags) > 1 or not column.is_on_every_row
        if not column.hint.field:
            # A constant number is a count or a code, and no flag.
            is_explained = self._shows_payments or self._table.has("status") or column.are_mostly(str.isdecimal)
            return None if is_explained and not varies else _FLAGS
        if column.hint.field in ("is_approved", "open_amount"):
            return None if flags == {True} and not varies else _FLAGS
        return None if flags == {False} else _FLAGS

    def _of_dates(self, column: UnusedColumn) -> _Holds | None:
        hinted = column.hint.field
        if column.lacks_some_dates():
            return _DATES._replace(seen="dates on only some rows")
        days = [(document.entry, self._table.as_day(cell)) for document, cell in column.filled]
        repeats = all(day and day == entry.due_date for entry, day in days)
        repeats |= all(day and day == entry.invoice_date for entry, day in days)
        if repeats and hinted != "paid_amount" and (hinted != "due_date" or not self._defaulted):
            return None
        if any(entry.row in self._defaulted for entry, _ in days):
            return _DATES._replace(seen="dates, while the due date comes from the default terms")
        return None if hinted in ("", "is_approved", "status", "open_amount") else _DATES

    def _of_numbers(self, column: UnusedColumn) -> _Holds | None:
        hinted = column.hint.field
        has_balance = self._table.has("open_amount")
        are_whole = all(number == int(number) for _, number in column.amounts)
        if column.hint.is_age or (column.hint.counts_days and are_whole and hinted != "paid_amount"):
            return _DAYS if self._defaulted and column.holds_usual_days(1 if column.hint.is_age else 1 / 2) else None
        if not column.amounts:
            return _Holds("balances of nothing", "open_amount") if hinted == "open_amount" and not has_balance else None
        if not hinted and self._defaulted and column.holds_usual_days(1 / 2) and column.are_mostly(str.isdecimal):
            return _DAYS
        if column.is_in_another_currency() or column.restates() or (not hinted and column.holds_codes()):
            return None
        if hinted == "paid_amount" and (column.has_leading_zeros() or (column.hint.counts_days and are_whole)):
            return self._of_references(column)
        pairs = [(abs(each.original), number) for each, number in column.amounts]
        if sum(number <= total for total, number in pairs) >= MOST * len(pairs):
            return _AMOUNTS
        # Charges may add more than tax does, but leave some totals as they are.
        most = 2 if any(number == total for total, number in pairs) else MOST_WITH_TAX
        if not (has_balance or hinted) and all(total <= number <= total * most for total, number in pairs):
            return _Holds("amounts a little above those that were read, as if with tax or fees", "open_amount")
        if are_whole and hinted == "paid_amount" and "percent" not in words_of(column.label):
            return self._of_references(column)
        return _AMOUNTS if hinted in _OF_MONEY else None

    def _of_references(self, column: UnusedColumn) -> _Holds | None:
        shows_payment = column.is_partly_filled and not self._shows_payments
        return _Holds("references on only some rows", "cleared") if shows_payment else None

    def _of_texts(self, column: UnusedColumn) -> _Holds | None:
        hinted = column.hint.field
        sample = column.sample
        if column.are_mostly(lambda text: text.endswith("%")) and any(text.strip("0.,% ") for text in sample):
            return _Holds("percentages", "discount late_penalty")
        terms = [found for text in sample if any(map(str.isdigit, text)) and (found := parse_terms(text))]
        may_count = self._defaulted or any(each.tiers for each in terms)
        if (hinted == "terms" or len(terms) >= MOST * len(sample)) and may_count and not column.hint.is_age:
            return _Holds("payment terms", "terms")
        if hinted in _OF_MONEY and all(_SPREADSHEET_ERROR.match(text) for text in sample):
            return _Holds("errors of a spreadsheet", "")
        if hinted in ("blocked", "voided"):
            return _Holds("remarks", "blocked voided")
        if hinted == "paid_amount":
            return self._of_references(column)
        is_status = not (hinted or self._shows_payments) and (column.holds_marks() or column.may_hold_statuses())
        return _STATUSES if is_status else None


def _own_invoices(column: UnusedColumn) -> Iterator[Finding]:
    """Rows whose vendor is the customer on all the others, and is therefore the firm itself."""
    rows = [(document.entry, vendor_key(tidy(cell))) for document, cell in column.filled]
    vendors = {entry.vendor_key for entry, _ in rows}
    for firm, _ in Counter(customer for _, customer in rows if customer in vendors).most_common(1):
        own = [entry for entry, _ in rows if entry.vendor_key == firm]
        if column.is_on_every_row and all(firm in (entry.vendor_key, customer) for entry, customer in rows):
            problem = f"{quote(own[0].vendor)} is the customer on the other rows. Remove what is owed to you."
            choices = [ignore(column.label, "you owe these too")]
            yield Question("not_payables", problem, choices, [entry.row for entry in own], column.label)


def unused_columns(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    judge = _Judge(reading)
    has_paid_amounts = False
    columns = (UnusedColumn(table, index, reading.documents) for index in table.free_columns)
    for column in (column for column in columns if column.filled):
        if column.hint.field == "customer":
            yield from _own_invoices(column)
        if (holds := judge.suspicion(column)) is None:
            continue
        label = column.label
        fields = holds.fields.split()
        if holds is _AMOUNTS:  # only one column can be what was paid, so a second one is offered as credited
            fields = fields[has_paid_amounts:]
            has_paid_amounts = True
        choices = [
            use(field, AND.join([*table.headers(field), label]), _MEANINGS.get(field, "it does"))
            for field in fields
            if table.schema.fields[field].several or not table.has(field)
        ]
        # The header proves a meaning if it says no more than "paid", as "Settled value" does.
        telling = " ".join(word for word in words_of(label) if word not in keywords_under("words", "generic"))
        says_paid = read_status(telling) == "paid" and fields[:1] in (["paid_amount"], ["paid_date"])
        proven = choices[0] if says_paid and not table.has("open_amount", fields[0]) else None
        problem = f"the column {quote(label)} is not used, but it holds {holds.seen}, so it may change what is owed."
        rows = [document.entry.row for document, _ in column.filled]
        choices.append(ignore(label, "it changes nothing"))
        yield Question("column_meaning", problem, choices, rows, label, proven=proven)

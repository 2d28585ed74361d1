"""Judging the columns that no field has, by their values as well as their names.

A column that may change what is owed, or when, raises a doubt. Only the rows that would be paid count, because a value
on any other row changes nothing.
"""

import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import (
    is_credit_side,
    is_direct_debit,
    is_incoming,
    mentions,
    read_flag,
    read_status,
    read_type,
)
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.arithmetic import MOST_WITH_TAX
from sdfscp_ledger.read.columns import AND
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.headers import currency_in, is_converted, is_listed
from sdfscp_ledger.read.hints import hint_in
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import is_blank, keyword, quote, tidy, words_of

# A kind of value is told from this many different cells, of which this share must be of that kind.
_SAMPLE, _MOST = 100, 0.7
# As in the Swedish "obetald" and the Polish "niezapłacona", a negation is a prefix of a few letters.
_MOST_STATUSES, _LONGEST_NEGATION = 6, 3
_LONGEST_MARK = 3
# Codes are told from payments on this many rows, if some are no multiple of a round sum.
_FEWEST_CODES, _ROUND_SUM = 3, 50
_CENTS = re.compile(r"[.,]\d\d(?!\d)")
_USUAL_DAYS = {7, 10, 14, 15, 20, 21, 28, 30, 45, 60, 90, 120}
# A plain number is a date only if it lies within this many days of the invoice's own.
_NEARBY_DAYS = 400
# The field that a column is taken for, by the field that its header suggests.
_AS_FLAGS = {"is_approved": "is_approved", "blocked": "blocked", "voided": "voided", "open_amount": "is_open"}
_AS_DATES = {"due_date": "due_date", "discount": "discount_date", "voided": "voided", "blocked": "blocked"}
_AS_AMOUNTS = {"credited": "credited", "fees": "fees", "open_amount": "open_amount", "discount": "discount_amount"}

Amounts = Sequence[tuple[Document, Decimal]]


class _Suspicion(NamedTuple):
    """What was seen in a column, and the field that it may be."""

    seen: str
    field: str


class _Column:
    """One unused column, on the rows of the open documents."""

    def __init__(self, table: Table, index: int, documents: Sequence[Document], defaulted: Collection[int]) -> None:
        self._table, self._index, self._documents, self._defaulted = table, index, documents, defaulted
        self.label = table.labels[index]
        self._hint = hint_in(self.label)
        cells = [(document, document.entry.own_cells[index]) for document in documents if document.open]
        self.filled = [(document, cell) for document, cell in cells if not is_blank(cell)]
        self._open_rows = len(cells)
        self._distinct = list(dict.fromkeys(tidy(cell) for _, cell in self.filled))
        self._sample = self._distinct[:_SAMPLE]

    def suspicion(self) -> _Suspicion | None:
        """Why the column may matter, or None if it does not."""
        if not self.filled:
            return None
        if self._hint.field == "customer" and not all(document.entry.vendor for document, _ in self.filled):
            return _Suspicion("customers on rows with no vendor, whose invoices are not payables", "vendor")
        if self._hint.is_harmless or self._hint.field == "customer":
            return None
        if self._holds_statuses():
            return _Suspicion("words such as paid, void or on hold", "status")
        if self._hint.seems_harmless:
            return self._despite_its_header()
        if found := self._of_known_words():
            return found
        if self._are_mostly(lambda text: read_flag(text) is not None):
            return self._of_flags()
        if self._holds_dates():
            return self._of_dates()
        if self._are_mostly(lambda text: self._table.as_number(text) is not None):
            return self._of_numbers()
        return self._of_texts()

    def _are_mostly(self, test: Callable[[str], object]) -> bool:
        return sum(map(bool, map(test, self._sample))) >= _MOST * len(self._sample)

    @cached_property
    def _is_partly_filled(self) -> bool:
        """Whether some invoices lack a value, paid ones included."""
        return any(is_no_date(each.entry.own_cells[self._index]) for each in self._documents if each.original > 0)

    @property
    def _file_shows_payments(self) -> bool:
        return any(map(self._table.has, ("status", "open_amount", "paid_amount", "is_paid", "is_open")))

    def _holds_statuses(self) -> bool:
        """Under a harmless header, such as a memo's, one such word is not enough."""
        if self._hint.seems_harmless and not self._are_mostly(read_status):
            return False
        return any(read_status(text) not in (None, "open", "unapproved") for text in self._distinct)

    def _holds_dates(self) -> bool:
        if not self._are_mostly(lambda text: looks_like_date(text) or is_no_date(text)) or all(
            map(is_no_date, self._sample)
        ):
            return False
        if not self._are_mostly(lambda text: self._table.as_number(text) is not None):
            return True
        days = (
            (self._table.as_day(cell), each.entry.invoice_date or each.entry.due_date)
            for each, cell in self.filled[:_SAMPLE]
        )
        return all(day and own and abs((day - own).days) < _NEARBY_DAYS for day, own in days)

    @property
    def _holds_sides(self) -> bool:
        return set(map(is_credit_side, self._sample)) == {True, False}

    @cached_property
    def _amounts(self) -> Amounts:
        return [(document, abs(number)) for document, cell in self.filled if (number := self._table.as_number(cell))]

    def _despite_its_header(self) -> _Suspicion | None:
        """Values that the harmless thing in the header would not have."""
        if self._holds_sides and "a" not in map(
            keyword, self._sample
        ):  # A is Italian for credit, but begins any grading
            return _Suspicion("debit and credit marks", "side")
        types = [text for text in self._sample if read_type(text)]
        if all(any(mentions(text, side) for text in types) for side in ("receivables", "payables")):
            return _Suspicion("words for what customers owe", "type")
        if not self._hint.is_vague:
            return None
        if self._are_mostly(lambda text: self._table.as_number(text) is not None):
            return self._of_numbers() if self._look_like_payments() else None
        if self._are_mostly(lambda text: read_flag(text) is not None):
            return self._of_flags() if any(map(read_flag, self._sample)) else None
        return self._of_dates() if self._holds_dates() else None

    def _look_like_payments(self) -> bool:
        """Whether only some rows have a number, and those are often written with cents or equal to the total."""
        like_money = [
            number.as_tuple().exponent == -2 or number == abs(each.original) for each, number in self._amounts
        ]
        return 0 < len(like_money) < self._open_rows and sum(like_money) >= (1 - _MOST) * len(like_money)

    def _of_known_words(self) -> _Suspicion | None:
        table, words = self._table, self._sample
        if self._holds_sides:
            return _Suspicion("debit and credit marks", "side")
        kinds = {read_type(tidy(cell)) for document, cell in self.filled if document.open > 0}
        if self._are_mostly(read_type) and kinds & {"credit", "payment", "not_a_bill"}:
            return _Suspicion("types of document", "type")
        if set(map(is_incoming, words)) == {True, False}:
            return _Suspicion("directions, so that some rows may be owed to you", "type")
        if len(words) > 1 and currency_codes().issuperset(words) and not table.has("currency"):
            return _Suspicion("several currencies", "currency")
        if (
            len(words) < _SAMPLE
            and not table.has("method")
            and any(len(word) > 3 and is_direct_debit(word) for word in words)
        ):
            return _Suspicion("direct debits", "method")
        return None

    def _of_flags(self) -> _Suspicion | None:
        flags, field = set(map(read_flag, self._distinct)), _AS_FLAGS.get(self._hint.field, "is_paid")
        varies = len(flags) > 1 or len(self.filled) < self._open_rows
        if not self._hint.field:
            # A constant number is a count or a code, and no flag.
            changes_nothing = not varies and (self._file_shows_payments or self._are_mostly(str.isdecimal))
        elif field in ("is_approved", "is_open"):
            changes_nothing = flags == {True} and not varies
        else:
            changes_nothing = flags == {False}
        return None if changes_nothing else _Suspicion("yes or no", field)

    def _of_dates(self) -> _Suspicion | None:
        field = _AS_DATES.get(self._hint.field, "paid_date")
        if self._is_partly_filled:
            return _Suspicion("dates on only some rows", field)
        days = [(document.entry, self._table.as_day(cell)) for document, cell in self.filled]
        repeats = any(
            all(day and day == getattr(entry, own) for entry, day in days) for own in ("due_date", "invoice_date")
        )
        if repeats and self._hint.field != "paid_amount" and (self._hint.field != "due_date" or not self._defaulted):
            return None
        if any(entry.row in self._defaulted for entry, _ in days):
            return _Suspicion("dates, while the due date comes from the default terms", "due_date")
        return None if self._hint.field in ("", "is_approved") else _Suspicion("dates", field)

    def _of_numbers(self) -> _Suspicion | None:
        amounts, hinted, has_balance = self._amounts, self._hint.field, self._table.has("open_amount")
        numbers = [number for _, number in amounts]
        are_whole = all(number == int(number) for number in numbers)
        if self._hint.is_age:
            are_terms = numbers and are_whole and self._defaulted and _USUAL_DAYS.issuperset(map(int, numbers))
            return _Suspicion("days, while the due date comes from the default terms", "terms") if are_terms else None
        if not numbers:
            return (
                _Suspicion("balances of nothing", "open_amount")
                if hinted == "open_amount" and not has_balance
                else None
            )
        if self._is_in_another_currency() or self._restates(amounts) or (not hinted and self._are_codes(numbers)):
            return None
        if hinted == "paid_amount" and self._has_leading_zeros:
            return self._of_references()
        field = _AS_AMOUNTS.get(hinted, "paid_amount")
        totals = [(abs(each.original), number) for each, number in amounts]
        if sum(number <= total for total, number in totals) >= _MOST * len(totals):
            return _Suspicion("amounts that are no more than the invoice's total", field)
        if not (has_balance or hinted) and all(total <= number <= total * MOST_WITH_TAX for total, number in totals):
            return _Suspicion("amounts a little above those that were read, as if with tax", "open_amount")
        if are_whole and hinted == "paid_amount" and "percent" not in words_of(self.label):
            return self._of_references()
        return _Suspicion("amounts", field) if hinted in (*_AS_AMOUNTS, "paid_amount") else None

    def _are_codes(self, numbers: Sequence[Decimal]) -> bool:
        """Whether they have leading zeros, count the rows, or have one width on every row and are unlike money."""
        if _FEWEST_CODES <= len(numbers) == self._open_rows and self._are_unlike_money():
            return True
        counts_rows = len(numbers) > 1 and all(text.isdecimal() for text in self._sample)
        offsets = {int(self._table.as_number(cell) or 0) - document.entry.row for document, cell in self.filled}
        return (counts_rows and len(offsets) == 1) or self._has_leading_zeros

    @property
    def _has_leading_zeros(self) -> bool:
        return any(text.isdecimal() and text[0] == "0" and text.strip("0") for text in self._sample)

    def _are_unlike_money(self) -> bool:
        """Whether they have one width, are not round, never equal the total, and lack the cents that totals show."""
        totals = (tidy(self._table.cell(each.entry.own_cells, "amount")) for each, _ in self._amounts)
        return (
            all(text.isdecimal() and len(text) == len(self._distinct[0]) for text in self._distinct)
            and any(number % _ROUND_SUM for _, number in self._amounts)
            and all(number != abs(each.original) for each, number in self._amounts)
            and any(_CENTS.search(total) for total in totals)
        )

    def _is_in_another_currency(self) -> bool:
        used = self._table.header("open_amount") or self._table.header("amount")
        differs = is_converted(used) or currency_in(self.label) not in ("", currency_in(used))
        return is_converted(self.label) or (differs and is_listed(self.label, "total", "amount", "open_amount"))

    def _restates(self, amounts: Amounts) -> bool:
        """Whether the amounts only say again what was read."""
        table, hinted = self._table, self._hint.field
        is_the_balance = len(amounts) == self._open_rows and all(number == abs(each.open) for each, number in amounts)
        if is_the_balance and hinted in ("", "open_amount", "due_date"):
            return True
        is_plain_amount = is_listed(self.label, "total", "amount", "net_amount", "line_amount")
        if table.has("open_amount"):
            return is_plain_amount or all(
                number in (abs(each.original), abs(each.original - each.open)) for each, number in amounts
            )
        # Beside a total, a plain amount is the net, or that of a line.
        are_parts = (
            number <= abs(each.original) and (each.has_lines or number * MOST_WITH_TAX >= abs(each.original))
            for each, number in amounts
        )
        return is_plain_amount and is_listed(table.header("amount"), "total") and all(are_parts)

    def _of_references(self) -> _Suspicion | None:
        shows_payment = self._is_partly_filled and not self._file_shows_payments
        return _Suspicion("references on only some rows", "cleared") if shows_payment else None

    def _of_texts(self) -> _Suspicion | None:
        hinted = self._hint.field
        if self._are_mostly(lambda text: text.endswith("%")) and any(text.strip("0.,% ") for text in self._sample):
            return _Suspicion("percentages", "late_penalty" if hinted == "fees" else "discount")
        terms = [found for text in self._sample if any(map(str.isdigit, text)) and (found := parse_terms(text))]
        may_count = self._defaulted or any(each.tiers for each in terms)
        if len(terms) >= _MOST * len(self._sample) and may_count and not self._hint.is_age:
            return _Suspicion("payment terms", "terms")
        if hinted in ("blocked", "voided"):
            return _Suspicion("remarks", hinted)
        if hinted == "status" and not all(map(read_status, self._sample)):
            return _Suspicion("what may be statuses", "status")
        if hinted == "paid_amount":
            return self._of_references()
        are_statuses = not (hinted or self._file_shows_payments) and (
            self._look_like_marks() or self._look_like_statuses()
        )
        return _Suspicion("what may be statuses", "status") if are_statuses else None

    def _look_like_marks(self) -> bool:
        """Whether they are one sign on some rows, or a yes and a no in any language. Capitals such as UK are codes."""
        marks = self._distinct
        is_short = all(len(mark) == 1 or (len(mark) <= _LONGEST_MARK and not mark.isupper()) for mark in marks)
        return is_short and (len(marks) == 2 or (len(marks) == 1 and len(self.filled) < self._open_rows))

    def _look_like_statuses(self) -> bool:
        """Whether they are a few words, of which one suggests payment or is the negation of another."""
        if not 1 < len(self._distinct) <= _MOST_STATUSES:
            return False
        words = [keyword(text) for text in self._distinct if text.isalpha()]
        return any(hint_in(word).field in ("paid_amount", "blocked", "voided") for word in words) or any(
            len(word) > _LONGEST_NEGATION and other.endswith(word) and len(other) - len(word) <= _LONGEST_NEGATION
            for word, other in permutations(set(words), 2)
        )


def question_unused_columns(table: Table, documents: Sequence[Document], defaulted: Collection[int]) -> None:
    """Record a doubt for each unused column that may matter. `defaulted` are the rows with a default due date."""
    claimed: dict[str, list[str]] = {}
    for index in table.unused_columns():
        column = None if index in table.set_aside else _Column(table, index, documents, defaulted)
        if column is None or (suspicion := column.suspicion()) is None:
            continue
        field, label = suspicion.field, column.label
        if field == "paid_amount" and (table.has(field) or field in claimed):
            field = "credited"
        headers = claimed.setdefault(field, table.headers(field))
        can_use = table.schema.fields[field].several or not headers
        if can_use:
            headers.append(label)
        use = {field: AND.join(headers) if can_use else label}
        table.log.doubt(
            column.filled[0][0].entry.row,
            f"the column {quote(label)} is not used, but it holds {suspicion.seen}, so it may change what "
            f"is owed or when. Pass {option('columns', use)} or another field to use it, "
            f"or {option('ignore_columns', [label])}.",
            **({"columns": use} if can_use else {"ignore_columns": [label]}),
        )

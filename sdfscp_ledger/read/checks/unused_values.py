"""What kind of values an unused column holds. Only the rows that would be paid count, since no other matters."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import permutations

from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import is_credit_side, read_flag, read_status
from sdfscp_ledger.read.checks.arithmetic import MOST_WITH_TAX
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.columns import fits
from sdfscp_ledger.read.layout.headers import currency_in, is_converted, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import is_blank, keyword, tidy

#: A kind of value is told from this many different cells, of which this share must be of that kind.
SAMPLE = 100
MOST = 0.7
# As in the Swedish "obetald" and the Polish "niezapłacona", a negation is a prefix of a few letters.
_MOST_STATUSES = 6
_LONGEST_NEGATION = 3
_LONGEST_MARK = 3
# Codes are told from payments on this many rows, if some are no multiple of a round sum.
_FEWEST_CODES = 3
_ROUND_SUM = 50
_CENTS = re.compile(r"[.,]\d\d(?!\d)")
_USUAL_DAYS = {7, 10, 14, 15, 20, 21, 28, 30, 45, 60, 90, 120}
# A plain number is a date only if it lies within this many days of the invoice's own.
_NEARBY_DAYS = 400


class UnusedColumn:
    def __init__(self, table: Table, index: int, documents: Sequence[Document]) -> None:
        self._table = table
        self._index = index
        self._documents = documents
        self.label = table.labels[index]
        # "< 1 Month" and "1 Month" are alike but for a sign, so the second is labelled by its number.
        self.hint = hint_in(self.label)._replace(is_age=hint_in(tidy(table.header_row[index])).is_age)
        cells = [(document, document.entry.own_cells[index]) for document in documents if document.open]
        self.filled = [(document, cell) for document, cell in cells if not is_blank(cell)]
        self.is_on_every_row = len(self.filled) == len(cells)
        self._open_rows = len(cells)
        self.distinct = list(dict.fromkeys(tidy(cell) for _, cell in self.filled))
        self.sample = self.distinct[:SAMPLE]

    def are_mostly(self, test: Callable[[str], object], *, but_for_one_word: bool = False) -> bool:
        """`but_for_one_word` allows for a remark such as "not yet", unless the header seems harmless."""
        others = [text for text in self.sample if not test(text)]
        is_remark = len(others) == 1 < len(self.sample) and not any(map(str.isdigit, others[0]))
        is_allowed = but_for_one_word and is_remark and not self.hint.seems_harmless
        return is_allowed or len(self.sample) - len(others) >= MOST * len(self.sample)

    @cached_property
    def is_partly_filled(self) -> bool:
        """Whether some invoices lack a value, paid ones included."""
        return any(is_no_date(each.entry.own_cells[self._index]) for each in self._documents if each.original > 0)

    # Words

    def holds_statuses(self) -> bool:
        """Under a harmless header, such as a memo's, one such word is not enough."""
        if self.hint.seems_harmless and not self.are_mostly(read_status):
            return False
        return any(read_status(text) not in (None, "open", "unapproved") for text in self.distinct)

    def holds_sides(self) -> bool:
        return set(map(is_credit_side, self.sample)) == {True, False}

    def holds_flags(self) -> bool:
        return self.are_mostly(lambda text: read_flag(text) is not None)

    def holds_marks(self) -> bool:
        """Whether they are one sign on some rows, or a yes and a no in any language. Capitals such as UK are codes."""
        marks = self.distinct
        is_short = all(len(mark) == 1 or (len(mark) <= _LONGEST_MARK and not mark.isupper()) for mark in marks)
        return is_short and (len(marks) == 2 or (len(marks) == 1 and not self.is_on_every_row))

    def may_hold_statuses(self) -> bool:
        """Whether they are a few words, of which one suggests payment or is the negation of another."""
        if not 1 < len(self.distinct) <= _MOST_STATUSES:
            return False
        words = [keyword(text) for text in self.distinct if text.isalpha()]
        return any(hint_in(word).field in ("paid_amount", "blocked", "voided") for word in words) or any(
            len(word) > _LONGEST_NEGATION and other.endswith(word) and len(other) - len(word) <= _LONGEST_NEGATION
            for word, other in permutations(set(words), 2)
        )

    # Dates

    def holds_dates(self) -> bool:
        are_dates = self.are_mostly(lambda text: fits("date", text) or text.startswith("9999"), but_for_one_word=True)
        if not are_dates or not any(looks_like_date(text) and not is_no_date(text) for text in self.sample):
            return False
        if not self.holds_numbers():
            return True
        days = (
            (self._table.as_day(cell), each.entry.invoice_date or each.entry.due_date)
            for each, cell in self.filled[:SAMPLE]
            if not is_no_date(cell) and self._table.as_number(cell)
        )
        return all(day and own and abs((day - own).days) < _NEARBY_DAYS for day, own in days)

    def lacks_some_dates(self) -> bool:
        return self.is_partly_filled or not all(looks_like_date(cell) for _, cell in self.filled[:SAMPLE])

    # Numbers

    def holds_numbers(self) -> bool:
        return self.are_mostly(lambda text: self._table.as_number(text) is not None, but_for_one_word=True)

    @cached_property
    def amounts(self) -> list[tuple[Document, Decimal]]:
        """The numbers other than zero, without their signs."""
        return [(document, abs(number)) for document, cell in self.filled if (number := self._table.as_number(cell))]

    def holds_usual_days(self, share: float) -> bool:
        """Whether this share of the numbers are periods that terms often have."""
        usual = sum(number in _USUAL_DAYS for _, number in self.amounts)
        return bool(usual) and usual >= share * len(self.amounts)

    def may_hold_payments(self) -> bool:
        """Whether only some rows have a number, and those are often written with cents or equal to the total."""
        like_money = [number.as_tuple().exponent == -2 or number == abs(each.original) for each, number in self.amounts]
        return 0 < len(like_money) < self._open_rows and sum(like_money) >= (1 - MOST) * len(like_money)

    def has_leading_zeros(self) -> bool:
        return any(text.isdecimal() and text[0] == "0" and text.strip("0") for text in self.sample)

    def holds_codes(self) -> bool:
        return self.has_leading_zeros() or self._counts_rows() or self._are_unlike_money()

    def _counts_rows(self) -> bool:
        offsets = {int(self._table.as_number(cell) or 0) - document.entry.row for document, cell in self.filled}
        return len(self.amounts) > 1 and all(text.isdecimal() for text in self.sample) and len(offsets) == 1

    def _are_unlike_money(self) -> bool:
        """Whether every row has one, of one width, not round, not the total, and without the cents that totals show."""
        totals = (tidy(self._table.cell(each.entry.own_cells, "amount")) for each, _ in self.amounts)
        return (
            _FEWEST_CODES <= len(self.amounts) == self._open_rows
            and all(text.isdecimal() and len(text) == len(self.distinct[0]) for text in self.distinct)
            and any(number % _ROUND_SUM for _, number in self.amounts)
            and all(number != abs(each.original) for each, number in self.amounts)
            and any(_CENTS.search(total) for total in totals)
        )

    def is_in_another_currency(self) -> bool:
        used = self._table.header("open_amount") or self._table.header("amount")
        differs = is_converted(used) or currency_in(self.label) not in ("", currency_in(used))
        return is_converted(self.label) or (differs and is_listed(self.label, "total", "amount", "open_amount"))

    def restates(self) -> bool:
        """Whether the amounts only say again what was read."""
        table = self._table
        amounts = self.amounts
        is_the_balance = len(amounts) == self._open_rows and all(number == abs(each.open) for each, number in amounts)
        is_plain_amount = is_listed(self.label, "total", "amount", "net_amount", "line_amount")
        # Under a header that says nothing, it could as well be what was paid.
        if is_the_balance and (self.hint.field in ("open_amount", "due_date") or is_plain_amount):
            return True
        if table.has("open_amount"):
            return (
                (is_the_balance and not self.hint.field)
                or is_plain_amount
                or all(number in (abs(each.original), abs(each.original - each.open)) for each, number in amounts)
            )
        # Beside a total, a plain amount is the net, or that of a line.
        are_parts = (
            number <= abs(each.original) and (len(each.lines) > 1 or number * MOST_WITH_TAX >= abs(each.original))
            for each, number in amounts
        )
        return is_plain_amount and is_listed(table.header("amount"), "total") and all(are_parts)

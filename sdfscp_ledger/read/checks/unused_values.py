"""What kind of values an unused column holds. Only open documents count, since no other can change what is owed."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import permutations

from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import is_credit_side, read_flag, read_status
from sdfscp_ledger.read.checks.arithmetic import MAX_TAX_FACTOR
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.columns import fits
from sdfscp_ledger.read.layout.headers import currency_in, is_converted, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import is_blank, keyword, tidy

#: The kind of a column's values is judged from this many different cells.
SAMPLE_SIZE = 100
#: A column holds a kind of value if this share of the sample is of that kind.
MAJORITY_SHARE = 0.7
# A column with more different words than this holds no statuses.
_MAX_STATUSES = 6
# As in the Swedish "obetald" and the Polish "niezapłacona", a negation is a prefix of a few letters.
_MAX_NEGATION_LENGTH = 3
# Words for yes and no have at most this many letters.
_MAX_MARK_LENGTH = 3
# Codes are told from payments on at least this many rows, if some are no multiple of a round sum.
_MIN_CODE_ROWS = 3
_ROUND_SUM = 50
_CENTS = re.compile(r"[.,]\d\d(?!\d)")
_COMMON_TERM_DAYS = {7, 10, 14, 15, 20, 21, 28, 30, 45, 60, 90, 120}
# A plain number is a date only if it lies within this many days of the invoice's date.
_NEARBY_DAYS = 400


def _may_negate(longer: str, word: str) -> bool:
    """Return whether `longer` is `word` with a short prefix, as "unpaid" is of "paid"."""
    prefix_length = len(longer) - len(word)
    return len(word) > _MAX_NEGATION_LENGTH and longer.endswith(word) and prefix_length <= _MAX_NEGATION_LENGTH


class UnusedColumn:
    """The values that one unused column has on the open documents, with tests of what kind they are."""

    def __init__(self, table: Table, index: int, documents: Sequence[Document]) -> None:
        self._table = table
        self._index = index
        self._documents = documents

        self.label = table.labels[index]
        # "< 1 Month" and "1 Month" differ only in a sign, so the second is labelled by its column number. Whether it is
        # an age band must therefore be read from the header as it is written.
        is_age = hint_in(tidy(table.header_row[index])).is_age
        self.hint = hint_in(self.label)._replace(is_age=is_age)

        cells = [(document, document.entry.row_cells[index]) for document in documents if document.open]
        self._open_count = len(cells)
        self.filled = [(document, cell) for document, cell in cells if not is_blank(cell)]
        self.is_on_every_row = len(self.filled) == len(cells)
        self.distinct = list(dict.fromkeys(tidy(cell) for _, cell in self.filled))
        self.sample = self.distinct[:SAMPLE_SIZE]

    def are_mostly(self, test: Callable[[str], object], *, allow_one_remark: bool = False) -> bool:
        """Return whether most of the sample passes the test.

        `allow_one_remark` forgives a single text such as "not yet" in any sample, unless the header seems harmless.
        """
        failing = [text for text in self.sample if not test(text)]
        if allow_one_remark and not self.hint.seems_harmless:
            is_lone_failure = len(failing) == 1 and len(self.sample) > 1
            if is_lone_failure and not any(map(str.isdigit, failing[0])):
                return True
        return len(self.sample) - len(failing) >= MAJORITY_SHARE * len(self.sample)

    @cached_property
    def is_partly_filled(self) -> bool:
        """Whether some invoices lack a value, paid ones included."""
        invoices = (document for document in self._documents if document.original > 0)
        return any(is_no_date(invoice.entry.row_cells[self._index]) for invoice in invoices)

    # Words

    def holds_statuses(self) -> bool:
        """Return whether it has a word such as "paid". Under a harmless header, such as a memo's, most must be."""
        if self.hint.seems_harmless and not self.are_mostly(read_status):
            return False
        return any(read_status(text) not in (None, "open", "unapproved") for text in self.distinct)

    def holds_sides(self) -> bool:
        """Return whether it has marks for both debit and credit, and nothing else."""
        return set(map(is_credit_side, self.sample)) == {True, False}

    def holds_flags(self) -> bool:
        return self.are_mostly(lambda text: read_flag(text) is not None)

    def holds_marks(self) -> bool:
        """Return whether it has one short mark on some rows, or two that may be yes and no in any language."""
        marks = self.distinct
        # Several capitals, such as UK, are a code.
        are_short = all(len(mark) == 1 or (len(mark) <= _MAX_MARK_LENGTH and not mark.isupper()) for mark in marks)
        is_tick = len(marks) == 1 and not self.is_on_every_row
        return are_short and (is_tick or len(marks) == 2)

    def may_hold_statuses(self) -> bool:
        """Return whether it has a few words, of which one suggests payment or is the negation of another."""
        if not 1 < len(self.distinct) <= _MAX_STATUSES:
            return False
        words = {keyword(text) for text in self.distinct if text.isalpha()}
        if any(hint_in(word).field in ("paid_amount", "blocked", "voided") for word in words):
            return True
        return any(_may_negate(longer, word) for longer, word in permutations(words, 2))

    # Dates

    def holds_dates(self) -> bool:
        # Some systems write the year 9999 for "no date yet".
        if not self.are_mostly(lambda text: fits("date", text) or text.startswith("9999"), allow_one_remark=True):
            return False
        if not any(looks_like_date(text) and not is_no_date(text) for text in self.sample):
            return False
        if not self.holds_numbers():
            return True

        for document, cell in self.filled[:SAMPLE_SIZE]:
            if is_no_date(cell) or not self._table.as_number(cell):
                continue
            day = self._table.as_day(cell)
            invoice_day = document.entry.invoice_date or document.entry.due_date
            if not day or not invoice_day or abs((day - invoice_day).days) >= _NEARBY_DAYS:
                return False
        return True

    def lacks_some_dates(self) -> bool:
        return self.is_partly_filled or not all(looks_like_date(cell) for _, cell in self.filled[:SAMPLE_SIZE])

    # Numbers

    def holds_numbers(self) -> bool:
        return self.are_mostly(lambda text: self._table.as_number(text) is not None, allow_one_remark=True)

    @cached_property
    def amounts(self) -> list[tuple[Document, Decimal]]:
        """The numbers other than zero, without their signs, each with its document."""
        numbers = ((document, self._table.as_number(cell)) for document, cell in self.filled)
        return [(document, abs(number)) for document, number in numbers if number]

    def holds_term_days(self, share: float) -> bool:
        """Return whether at least this share of the numbers are periods that payment terms often have."""
        matches = sum(number in _COMMON_TERM_DAYS for _, number in self.amounts)
        return matches > 0 and matches >= share * len(self.amounts)

    def may_hold_payments(self) -> bool:
        """Return whether only some rows have a number, and those often have cents or equal the invoice's total."""
        if not 0 < len(self.amounts) < self._open_count:
            return False
        like_money = sum(
            number.as_tuple().exponent == -2 or number == abs(document.original) for document, number in self.amounts
        )
        return like_money >= (1 - MAJORITY_SHARE) * len(self.amounts)

    def has_leading_zeros(self) -> bool:
        return any(text.isdecimal() and text[0] == "0" and text.strip("0") for text in self.sample)

    def holds_codes(self) -> bool:
        """Return whether the numbers are identifiers, and not money."""
        return self.has_leading_zeros() or self._counts_rows() or self._are_unlike_money()

    def _counts_rows(self) -> bool:
        """Return whether the numbers go up in step with the row numbers."""
        offsets = {int(self._table.as_number(cell) or 0) - document.entry.row for document, cell in self.filled}
        return len(self.amounts) > 1 and all(text.isdecimal() for text in self.sample) and len(offsets) == 1

    def _are_unlike_money(self) -> bool:
        """Return whether every row has a whole number of the same width, while the invoices' totals show cents.

        Some of the numbers must not be round, and none may equal its invoice's total.
        """
        if len(self.amounts) < _MIN_CODE_ROWS or len(self.amounts) != self._open_count:
            return False
        width = len(self.distinct[0])
        totals = (tidy(self._table.cell(document.entry.row_cells, "amount")) for document, _ in self.amounts)
        return (
            all(text.isdecimal() and len(text) == width for text in self.distinct)
            and any(number % _ROUND_SUM for _, number in self.amounts)
            and all(number != abs(document.original) for document, number in self.amounts)
            and any(_CENTS.search(total) for total in totals)
        )

    def is_in_another_currency(self) -> bool:
        """Return whether the header says that the amounts are those that were read, in another currency."""
        if is_converted(self.label):
            return True
        used_header = self._table.header("open_amount") or self._table.header("amount")
        differs = is_converted(used_header) or currency_in(self.label) not in ("", currency_in(used_header))
        return differs and is_listed(self.label, "total", "amount", "open_amount")

    def repeats_known_amounts(self) -> bool:
        """Return whether the amounts only say again what was read from other columns."""
        table = self._table
        amounts = self.amounts
        is_open_amount = len(amounts) == self._open_count and all(
            number == abs(document.open) for document, number in amounts
        )
        has_amount_header = is_listed(self.label, "total", "amount", "net_amount", "line_amount")
        # The header must agree. Under one that says nothing, the same amounts could as well be what was paid.
        if is_open_amount and (self.hint.field in ("open_amount", "due_date") or has_amount_header):
            return True

        if table.has("open_amount"):
            if has_amount_header or (is_open_amount and not self.hint.field):
                return True
            # It may be the invoice's total, or the part that is paid.
            return all(
                number in (abs(document.original), abs(document.original - document.open))
                for document, number in amounts
            )

        # Beside a total, a plain "Amount" is the net amount, or that of one line.
        if not (has_amount_header and is_listed(table.header("amount"), "total")):
            return False
        for document, number in amounts:
            total = abs(document.original)
            is_net_or_line = len(document.lines) > 1 or number * MAX_TAX_FACTOR >= total
            if number > total or not is_net_or_line:
                return False
        return True

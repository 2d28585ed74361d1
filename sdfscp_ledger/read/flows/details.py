"""The other columns of a file of cash flows: whether a row is still to come, and what cannot be counted."""

from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from functools import cached_property

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.balance_labels import balance_label
from sdfscp_ledger.parse.rhythms import NAMED, read_rhythm
from sdfscp_ledger.parse.statuses import is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.read.layout.headers import closest_lists, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import Cell, is_blank, keyword, quote, tidy, words_of

_OPEN_STATES = ("open", "part_paid", "unapproved", "blocked")
# A column with more different texts than this holds descriptions.
_MOST_RHYTHMS = 200


def _status(table: Table, cell: Cell) -> str | None:
    """A word such as "Posted" means open only beside a due date, and "Received" may be of the bill or the cash."""
    if not table.has("due_date") and keyword(cell) in keywords_under("words", "not_booked"):
        return "void"
    on_a_statement = not table.has("due_date") and keyword(cell) in keywords_under("words", "of_a_statement")
    return "unsure" if on_a_statement or is_incoming(cell) else read_status(tidy(cell))


def void_rows(table: Table) -> set[int]:
    """The numbers of the rows whose status says that no cash moves."""
    columns = [column for column in table.free_columns if is_listed(table.labels[column], "status")]
    return {number for column in columns for number, row in table.body() if _status(table, row[column]) == "void"}


class FlowDetails:
    def __init__(self, log: Log, table: Table, name: str, *, has_directions: bool, is_tied: bool) -> None:
        """`has_directions` says that something sets the money that goes out apart, and `is_tied` that a
        balance agrees with the amounts.
        """
        self._is_tied = is_tied
        self._table = table
        self._name = name
        self._has_directions = has_directions
        self._values = {own: {row[own] for row in table.rows if not is_blank(row[own])} for own in table.free_columns}
        self._statuses, self._paid_amounts = self._headed("status"), self._headed("paid_amount")
        self._paid_flags, self._open_flags = self._headed("is_paid"), self._headed("is_open")
        used = {*self._statuses, *self._paid_amounts, *self._paid_flags, *self._open_flags}
        if unused := [quote(table.labels[column]) for column in self._values if column not in used]:
            log.note(f"These columns of {self._name} are not used: {', '.join(unused)}.")

    def _headed(self, field: str) -> list[int]:
        return [column for column in self._values if is_listed(self._table.labels[column], field)]

    def _says(self, row: Row, state: str) -> bool:
        return any(_status(self._table, row[column]) == state for column in self._statuses)

    def settled(self, row: Row, amount: Decimal) -> Decimal:
        """How much of the row's amount has been paid already."""
        if self._says(row, "paid") or self._paid_by_flag(row):
            return amount
        paid = sum((abs(self._table.as_number(row[column]) or ZERO) for column in self._paid_amounts), ZERO)
        return min(paid, abs(amount)).copy_sign(amount)

    def _paid_by_flag(self, row: Row) -> bool | None:
        marks = [(read_flag(row[column]), column in self._paid_flags) for column in self._paid_flags + self._open_flags]
        return next((flag == means_paid for flag, means_paid in marks if flag is not None), None)

    def is_open(self, row: Row) -> bool:
        """Whether what is not settled is marked as still to be paid, or lacks the mark that paid rows have."""
        if self._paid_amounts or self._paid_flags or self._paid_by_flag(row) is False:
            return True
        is_unmarked = self._marks_paid_rows and all(is_blank(row[column]) for column in self._statuses)
        return is_unmarked or any(self._says(row, state) for state in _OPEN_STATES)

    @cached_property
    def _marks_paid_rows(self) -> bool:
        return any(_status(self._table, cell) == "paid" for column in self._statuses for cell in self._values[column])

    @cached_property
    def _has_negative_amounts(self) -> bool:
        return any(amount and amount < 0 for amount in self._table.column("amount"))

    def _mixes_directions(self, texts: Collection[str]) -> bool:
        """Whether the words name money that comes in and money that goes out, while nothing sets them apart."""
        if self._has_directions:
            return False
        sides = {(mentions(text, "usually_incoming"), mentions(text, "usually_outgoing")) for text in texts}
        return {(True, False), (False, True)} <= sides

    def _names_a_rhythm(self, column: int, texts: Collection[str]) -> bool:
        """Whether a cell is such as "Monthly", or a schedule's only row of its name is such as "Monthly rent"."""
        words = keywords_under("words", "repeats")
        is_headed_so = mentions(self._table.labels[column], "rhythm_header")
        # "30 days" is more likely the terms.
        rhythms = (text for text in texts if len(texts) <= _MOST_RHYTHMS and (is_headed_so or text[:1].isalpha()))
        if any(keyword(text) in words or read_rhythm(text) not in (None, "once") for text in rhythms):
            return True
        if self._has_directions:
            return False
        rows = Counter(tidy(row[column]) for row in self._table.rows)
        return any(rows[text] == 1 and not words.union(NAMED).isdisjoint(words_of(text)) for text in texts)

    def _has_later_dates(self, column: int) -> bool:
        """Whether it may say when an invoice will be paid, as "Promised" does."""
        table = self._table
        label = self._table.labels[column]
        if table.has("date") or not table.has("due_date") or hint_in(label).seems_harmless:
            return False
        pairs = ((table.as_day(row[column]), table.day_if_any(row, "due_date")) for row in table.rows)
        is_dated = all(isinstance(cell, str) and table.as_number(cell) is None for cell in self._values[column])
        return is_dated and any(day and due and day > due for day, due in pairs)

    def _holds_money(self, column: int, texts: Collection[str]) -> bool:
        """Whether it has numbers under a header that is neither known nor harmless, such as "Payroll"."""
        if self._is_tied or not money_columns(self._table.rows, [column]):
            return False
        label = self._table.labels[column]
        hint = hint_in(label)
        is_known = hint.seems_harmless or hint.is_age or closest_lists(label) or balance_label(label)
        names_an_outflow = keyword(label) in keywords_under("words", "usually_outgoing") and not closest_lists(label)
        are_numbers = all(self._table.as_number(text) is not None for text in texts)
        return are_numbers and (names_an_outflow or not (is_known or self._table.has("due_date")))

    def _caveat(self, column: int, texts: Collection[str]) -> str | None:
        if not self._table.has("repeats") and self._names_a_rhythm(column, texts):
            return 'says that some amounts repeat, but each row counts once. Say how often under a header "Repeats".'
        if self._has_later_dates(column):
            named = option("columns", {"date": self._table.labels[column]})
            return f"has dates after the due dates, and is not used. If the cash moves then, pass {named}."
        if all(text.endswith("%") for text in texts):
            return "holds percentages, but each amount counts in full. List only what you expect."
        if self._holds_money(column, texts):
            return "holds numbers that are not counted. If they are cash, give each a row of its own."
        if self._mixes_directions(texts):
            return "names both receipts and outflows, but all amounts have one sign. Make the outflows negative."
        if column in self._statuses and not {"blocked", "draft"}.isdisjoint(map(read_status, texts)):
            return "marks some amounts as drafts, disputed or on hold, but each counts. List only what you expect."
        if {"invoice", "credit"} <= set(map(read_type, texts)) and not self._has_negative_amounts:
            return "names credit notes, but they count like the invoices. Make them negative."
        if column in self._statuses and (unknown := sorted(text for text in texts if not _status(self._table, text))):
            return f"has the unknown word {quote(unknown[0])}, so past dates count as paid. Write Unpaid or Paid."
        return None

    def warnings(self, explained: Collection[int]) -> tuple[str, ...]:
        """What the columns that are not `explained` say about the amounts, and a plan cannot take into account."""
        return tuple(
            f"{quote(self._table.labels[column])} in {self._name} {caveat}"
            for column, values in self._values.items()
            if values and column not in explained and (caveat := self._caveat(column, set(map(tidy, values))))
        )

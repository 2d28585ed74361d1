"""The other columns of a file of cash flows: whether a row is still to be paid, and what a plan cannot count."""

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
# A column with more different texts than this holds descriptions, and not rhythms such as "Monthly".
_MAX_RHYTHMS = 200


def _read_flow_status(table: Table, cell: Cell) -> str | None:
    """Return the state that a status means in a file of cash flows, or `unsure` if it says nothing of payment."""
    # With no due date the file is a bank statement, where "Posted" does not mean open as it does on an invoice.
    if not table.has("due_date"):
        if keyword(cell) in keywords_under("words", "not_booked"):
            return "void"
        if keyword(cell) in keywords_under("words", "of_a_statement"):
            return "unsure"
    # "Received" may refer to the bill or to the cash.
    if is_incoming(cell):
        return "unsure"
    return read_status(tidy(cell))


def void_rows(table: Table) -> set[int]:
    """Return the numbers of the rows whose status says that no cash moves."""
    numbers = set()
    for column in table.free_columns:
        if is_listed(table.labels[column], "status"):
            numbers |= {number for number, row in table.body() if _read_flow_status(table, row[column]) == "void"}
    return numbers


class FlowDetails:
    """Reads what is paid from the columns that give neither dates nor amounts, and warns of what they say besides.

    `has_directions` says that something sets the money that goes out apart, and `is_tied` that the amounts agree with
    a running balance.
    """

    def __init__(self, log: Log, table: Table, file_name: str, *, has_directions: bool, is_tied: bool) -> None:
        self._table = table
        self._file_name = file_name
        self._has_directions = has_directions
        self._is_tied = is_tied

        self._cells_by_column: dict[int, set[Cell]] = {}
        for column in table.free_columns:
            self._cells_by_column[column] = {row[column] for row in table.rows if not is_blank(row[column])}

        self._status_columns = self._columns_headed_as("status")
        self._paid_amount_columns = self._columns_headed_as("paid_amount")
        self._paid_flag_columns = self._columns_headed_as("is_paid")
        self._open_flag_columns = self._columns_headed_as("is_open")

        used = {*self._status_columns, *self._paid_amount_columns, *self._paid_flag_columns, *self._open_flag_columns}
        unused = [quote(table.labels[column]) for column in self._cells_by_column if column not in used]
        if unused:
            log.note(f"These columns of {file_name} are not used: {', '.join(unused)}.")

    def _columns_headed_as(self, field: str) -> list[int]:
        return [column for column in self._cells_by_column if is_listed(self._table.labels[column], field)]

    # What is paid

    def settled(self, row: Row, amount: Decimal) -> Decimal:
        """Return how much of the row's amount has been paid already."""
        if self._has_status(row, "paid") or self._is_flagged_paid(row):
            return amount
        paid = sum((abs(self._table.as_number(row[column]) or ZERO) for column in self._paid_amount_columns), ZERO)
        return min(paid, abs(amount)).copy_sign(amount)

    def is_open(self, row: Row) -> bool:
        """Return whether the unsettled part is marked as still to be paid, or lacks the mark that paid rows have."""
        if self._paid_amount_columns or self._paid_flag_columns or self._is_flagged_paid(row) is False:
            return True
        if self._marks_paid_rows and all(is_blank(row[column]) for column in self._status_columns):
            return True
        return any(self._has_status(row, state) for state in _OPEN_STATES)

    def _has_status(self, row: Row, state: str) -> bool:
        return any(_read_flow_status(self._table, row[column]) == state for column in self._status_columns)

    def _is_flagged_paid(self, row: Row) -> bool | None:
        """Return what the row's first filled flag says, or None if it has none."""
        for column in self._paid_flag_columns + self._open_flag_columns:
            flag = read_flag(row[column])
            if flag is not None:
                return flag if column in self._paid_flag_columns else not flag
        return None

    @cached_property
    def _marks_paid_rows(self) -> bool:
        statuses = (cell for column in self._status_columns for cell in self._cells_by_column[column])
        return any(_read_flow_status(self._table, cell) == "paid" for cell in statuses)

    # What a plan cannot count

    def warnings(self, already_warned: Collection[int]) -> tuple[str, ...]:
        """Return a warning for each other column that says something about the amounts which a plan would miss."""
        warnings = []
        for column, cells in self._cells_by_column.items():
            if not cells or column in already_warned:
                continue
            caveat = self._caveat(column, {tidy(cell) for cell in cells})
            if caveat:
                warnings.append(f"{quote(self._table.labels[column])} in {self._file_name} {caveat}")
        return tuple(warnings)

    def _caveat(self, column: int, texts: Collection[str]) -> str | None:
        """Return the most important warning about a column, as words that follow its name."""
        is_status = column in self._status_columns
        if not self._table.has("repeats") and self._names_rhythm(column, texts):
            return 'says that some amounts repeat, but each row counts once. Say how often under a header "Repeats".'
        if self._has_dates_after_due(column):
            remedy = option("columns", {"date": self._table.labels[column]})
            return f"has dates after the due dates, and is not used. If the cash moves then, pass {remedy}."
        if all(text.endswith("%") for text in texts):
            return "holds percentages, but each amount counts in full. List only what you expect."
        if self._may_hold_money(column, texts):
            return "holds numbers that are not counted. If they are cash, give each a row of its own."
        if self._mixes_directions(texts):
            return "names both receipts and outflows, but all amounts have one sign. Make the outflows negative."
        if is_status and any(read_status(text) in ("blocked", "draft") for text in texts):
            return "marks some amounts as drafts, disputed or on hold, but each counts. List only what you expect."
        if {"invoice", "credit"} <= set(map(read_type, texts)) and not self._has_negative_amounts:
            return "names credit notes, but they count like the invoices. Make them negative."
        if is_status:
            unknown = [text for text in texts if not _read_flow_status(self._table, text)]
            if unknown:
                return f"has the unknown word {quote(min(unknown))}, so past dates count as paid. Write Unpaid or Paid."
        return None

    @cached_property
    def _has_negative_amounts(self) -> bool:
        return any(amount and amount < 0 for amount in self._table.column("amount"))

    def _mixes_directions(self, texts: Collection[str]) -> bool:
        """Return whether the words name money that comes in and money that goes out, while nothing sets them apart."""
        if self._has_directions:
            return False
        incoming = {text for text in texts if mentions(text, "usually_incoming")}
        outgoing = {text for text in texts if mentions(text, "usually_outgoing")}
        return bool(incoming - outgoing) and bool(outgoing - incoming)

    def _names_rhythm(self, column: int, texts: Collection[str]) -> bool:
        """Return whether a cell is such as "Monthly", or a schedule has just one row such as "Monthly rent"."""
        repeat_words = keywords_under("words", "repeats")
        if len(texts) <= _MAX_RHYTHMS:
            has_rhythm_header = mentions(self._table.labels[column], "rhythm_header")
            # Under another header, a text that begins with a number, such as "30 days", is more likely the terms.
            candidates = [text for text in texts if has_rhythm_header or text[:1].isalpha()]
            if any(keyword(text) in repeat_words or read_rhythm(text) not in (None, "once") for text in candidates):
                return True

        if self._has_directions:
            return False
        rhythm_words = repeat_words.union(NAMED)
        row_counts = Counter(tidy(row[column]) for row in self._table.rows)
        return any(row_counts[text] == 1 and not rhythm_words.isdisjoint(words_of(text)) for text in texts)

    def _has_dates_after_due(self, column: int) -> bool:
        """Return whether the column may say when an invoice will really be paid, as "Promised" does."""
        table = self._table
        if table.has("date") or not table.has("due_date") or hint_in(table.labels[column]).seems_harmless:
            return False
        # A plain number could be read as a date too, so only written dates count.
        if not all(isinstance(cell, str) and table.as_number(cell) is None for cell in self._cells_by_column[column]):
            return False
        pairs = ((table.as_day(row[column]), table.day_if_any(row, "due_date")) for row in table.rows)
        return any(day and due and day > due for day, due in pairs)

    def _may_hold_money(self, column: int, texts: Collection[str]) -> bool:
        """Return whether the column has numbers under a header that is neither known nor harmless, like "Payroll"."""
        table = self._table
        if self._is_tied or not money_columns(table.rows, [column]):
            return False
        if any(table.as_number(text) is None for text in texts):
            return False

        label = table.labels[column]
        if keyword(label) in keywords_under("words", "usually_outgoing") and not closest_lists(label):
            return True
        hint = hint_in(label)
        is_known = hint.seems_harmless or hint.is_age or closest_lists(label) or balance_label(label)
        return not is_known and not table.has("due_date")

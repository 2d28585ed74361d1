"""The other columns of a file of cash flows: which way a row goes, whether it is still to come, and if it repeats."""

from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from functools import cached_property

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.flows import REPEATS
from sdfscp_ledger.languages import keywords_under, meanings
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import (
    is_credit_side,
    is_direct_debit,
    is_incoming,
    mentions,
    read_flag,
    read_status,
    read_type,
)
from sdfscp_ledger.read.layout.headers import closest_lists, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Row, Table, misfit
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import Cell, is_blank, keyword, quote, tidy, words_of

_OPEN_STATES = ("open", "part_paid", "unapproved", "blocked")
# A column with no more words than this may sort the rows into kinds.
_MOST_KINDS = 12
# A longer file that names direct debits is more likely a statement than a list of fixed outflows.
_LONGEST_SCHEDULE = 60


def _comes_in(cell: Cell) -> bool | None:
    return side if (side := is_credit_side(cell)) is not None else is_incoming(cell)


class FlowDetails:
    def __init__(self, log: Log, table: Table, name: str, *, has_moves: bool) -> None:
        """`has_moves` says that a running balance could tell which way the rows go."""
        self._table, self._name = table, name
        self._values = {own: {row[own] for row in table.rows if not is_blank(row[own])} for own in table.free_columns}
        self._statuses, self._paid_amounts = self._headed("status"), self._headed("paid_amount")
        self._paid_flags, self._open_flags = self._headed("is_paid"), self._headed("is_open")
        sides = {column: set(map(_comes_in, values)) for column, values in self._values.items()}
        self._direction = next((column for column, own in sides.items() if own == {True, False}), None)
        self.follows_the_balance = has_moves and self._direction is None and not table.has("side")
        if self.follows_the_balance:
            log.note(f"The amounts of {name} have no sign, so its balance says which go out.")
        elif self._direction is None and not self._has_directions:
            few = (column for column, values in self._values.items() if len(values) <= _MOST_KINDS)
            self._direction = next((own for own in few if {True, False} < sides[own]), None)
        if self._direction is not None:
            log.note(f"{quote(table.labels[self._direction])} says which amounts of {self._name} go out.")
        used = {self._direction, *self._statuses, *self._paid_amounts, *self._paid_flags, *self._open_flags}
        if unused := [quote(table.labels[column]) for column in self._values if column not in used]:
            log.note(f"These columns of {self._name} are not used: {', '.join(unused)}.")

    def _headed(self, field: str) -> list[int]:
        return [column for column in self._values if is_listed(self._table.labels[column], field)]

    def _status(self, cell: Cell) -> str | None:
        """A word such as "Posted" means open only beside a due date, and "Received" may be of the bill or the cash."""
        on_a_statement = not self._table.has("due_date") and keyword(cell) in keywords_under("words", "of_a_statement")
        return "unsure" if on_a_statement or is_incoming(cell) else read_status(tidy(cell))

    def _says(self, row: Row, state: str) -> bool:
        return any(self._status(row[column]) == state for column in self._statuses)

    def goes_out(self, row: Row) -> bool:
        """In a bank's statement, money that goes out is a debit."""
        mark = self._table.cell(row, "side") if self._direction is None else row[self._direction]
        return _comes_in(mark) is False

    def is_void(self, row: Row) -> bool:
        return self._says(row, "void")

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
        return any(self._status(cell) == "paid" for column in self._statuses for cell in self._values[column])

    def repeats(self, row: Row) -> str:
        """How often the row's amount comes again, or "" if it does not."""
        if not (text := self._table.text(row, "repeats")):
            return ""
        if (meaning := meanings("repeats").get(keyword(text))) is None:
            raise misfit(text, self._table.header("repeats"), f"is not one of {', '.join(REPEATS)} or once")
        return "" if meaning == "once" else meaning

    @cached_property
    def _has_negative_amounts(self) -> bool:
        return any(amount and amount < 0 for amount in self._table.column("amount"))

    @property
    def _has_directions(self) -> bool:
        """Whether anything sets the money that goes out apart."""
        is_marked = self._direction is not None or self.follows_the_balance or self._table.has("outgoing", "side")
        return is_marked or self._has_negative_amounts

    def _mixes_directions(self, texts: Collection[str]) -> bool:
        """Whether the words name money that comes in and money that goes out, while nothing sets them apart."""
        if self._has_directions:
            return False
        sides = {(mentions(text, "usually_incoming"), mentions(text, "usually_outgoing")) for text in texts}
        return {(True, False), (False, True)} <= sides

    def _may_go_out(self, column: int, texts: Collection[str]) -> list[str]:
        """The words of a column of kinds that do not say "in", as "Check" beside "Deposit". Their rows count as in."""
        has_debits = len(self._table.rows) > _LONGEST_SCHEDULE and any(map(is_direct_debit, texts))
        is_of_kinds = is_listed(self._table.labels[column], "type") and (has_debits or True in map(_comes_in, texts))
        if column != self._direction and (self._has_directions or self._table.has("due_date") or not is_of_kinds):
            return []
        return sorted(text for text in texts if _comes_in(text) is None and len(texts) > 1)

    def _names_a_rhythm(self, column: int, texts: Collection[str]) -> bool:
        """Whether a cell is such as "Monthly", or a schedule's only row of its name is such as "Monthly rent"."""
        words = keywords_under("words", "repeats")
        if not (words | keywords_under("repeats", *REPEATS)).isdisjoint(map(keyword, texts)):
            return True
        if self._has_directions:
            return False
        rows = Counter(tidy(row[column]) for row in self._table.rows)
        return any(rows[text] == 1 and not words.union(REPEATS).isdisjoint(words_of(text)) for text in texts)

    def _has_later_dates(self, column: int) -> bool:
        """Whether it may say when an invoice will be paid, as "Promised" does."""
        table, label = self._table, self._table.labels[column]
        if table.has("date") or not table.has("due_date") or hint_in(label).seems_harmless:
            return False
        pairs = ((table.as_day(row[column]), table.day_if_any(row, "due_date")) for row in table.rows)
        is_dated = all(isinstance(cell, str) and table.as_number(cell) is None for cell in self._values[column])
        return is_dated and any(day and due and day > due for day, due in pairs)

    def _not_from_trade(self, column: int, texts: Collection[str]) -> Decimal:
        """What came into a statement under words such as "Loan"."""
        named = {text for text in texts if mentions(text, "not_from_trade")} if self._has_directions else ()
        rows = (row for row in self._table.rows if named and tidy(row[column]) in named and not self.goes_out(row))
        return sum((max(self._table.amount_if_any(row, "amount") or ZERO, ZERO) for row in rows), ZERO)

    def _holds_money(self, column: int, texts: Collection[str]) -> bool:
        """Whether it has numbers under a header that is neither known nor harmless, such as "Payroll"."""
        label, numbers = self._table.labels[column], [self._table.as_number(text) for text in texts]
        hint = hint_in(label)
        is_known = hint.seems_harmless or hint.is_age or closest_lists(label) or self._table.has("due_date")
        names_an_outflow = keyword(label) in keywords_under("words", "usually_outgoing") and not closest_lists(label)
        return None not in numbers and any(numbers) and (names_an_outflow or not is_known)

    def _caveat(self, column: int, texts: Collection[str]) -> str | None:
        if not self._table.has("repeats") and self._names_a_rhythm(column, texts):
            return 'says that some amounts repeat, but each row counts once. Say how often under a header "Repeats".'
        if borrowed := self._not_from_trade(column, texts):
            return f"names loans or transfers of {borrowed:,}, which count as receipts. Take them out of a history."
        if self._has_later_dates(column):
            named = option("columns", {"date": self._table.labels[column]})
            return f"has dates after the due dates, and is not used. If the cash moves then, pass {named}."
        if all(text.endswith("%") for text in texts):
            return "holds percentages, but each amount counts in full. List only what you expect."
        if self._holds_money(column, texts):
            return "holds numbers that are not counted. If they are cash, give each a row of its own."
        if self._mixes_directions(texts):
            return "names both receipts and outflows, but all amounts have one sign. Make the outflows negative."
        if unsure := self._may_go_out(column, texts):
            return f"does not say which way {quote(unsure[0])} goes, so it counts as money in. Make outflows negative."
        if column in self._statuses and not {"blocked", "draft"}.isdisjoint(map(read_status, texts)):
            return "marks some amounts as drafts, disputed or on hold, but each counts. List only what you expect."
        if {"invoice", "credit"} <= set(map(read_type, texts)) and not self._has_negative_amounts:
            return "names credit notes, but they count like the invoices. Make them negative."
        if column in self._statuses and (unknown := sorted(text for text in texts if not self._status(text))):
            return f"has the unknown word {quote(unknown[0])}, so past dates count as paid. Write Unpaid or Paid."
        return None

    def warnings(self) -> tuple[str, ...]:
        """What the file says about its amounts that a plan cannot take into account."""
        return tuple(
            f"{quote(self._table.labels[column])} in {self._name} {caveat}"
            for column, values in self._values.items()
            if values and (caveat := self._caveat(column, set(map(tidy, values))))
        )

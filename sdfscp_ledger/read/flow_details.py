"""The other columns of a file of cash flows: which way a row goes, and whether it is still to come."""

from collections.abc import Collection
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import is_credit_side, is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.headers import closest_lists, is_listed
from sdfscp_ledger.read.hints import hint_in
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import Cell, is_blank, keyword, quote, tidy


def _comes_in(cell: Cell) -> bool | None:
    return side if (side := is_credit_side(cell)) is not None else is_incoming(cell)


class FlowDetails:
    def __init__(self, table: Table) -> None:
        self._table, self._name = table, Path(table.log.path).name
        self._values = {
            column: {row[column] for _, row in table.body() if not is_blank(row[column])}
            for column in table.unused_columns()
            if column not in table.set_aside
        }
        self._statuses, self._paid_amounts = self._headed("status"), self._headed("paid_amount")
        self._paid_flags = self._headed("is_paid")
        self._direction = next(
            (column for column, values in self._values.items() if set(map(_comes_in, values)) == {True, False}), None
        )
        if self._direction is not None:
            table.log.note(f"{quote(table.labels[self._direction])} says which amounts of {self._name} go out.")
        used = {self._direction, *self._statuses, *self._paid_amounts, *self._paid_flags}
        if unused := [quote(table.labels[column]) for column in self._values if column not in used]:
            table.log.note(f"These columns of {self._name} are not used: {', '.join(unused)}.")

    def _headed(self, field: str) -> list[int]:
        return [column for column in self._values if is_listed(self._table.labels[column], field)]

    def _says(self, row: Row, state: str) -> bool:
        return any(read_status(tidy(row[column])) == state for column in self._statuses)

    def goes_out(self, row: Row) -> bool:
        """In a bank's statement, money that goes out is a debit."""
        mark = self._table.cell(row, "side") if self._direction is None else row[self._direction]
        return _comes_in(mark) is False

    def is_void(self, row: Row) -> bool:
        return self._says(row, "void")

    def settled(self, row: Row, amount: Decimal) -> Decimal:
        """How much of the row's amount has been paid already."""
        if self._says(row, "paid") or any(read_flag(row[column]) for column in self._paid_flags):
            return amount
        paid = sum((abs(self._table.as_number(row[column]) or ZERO) for column in self._paid_amounts), ZERO)
        return min(paid, abs(amount)).copy_sign(amount)

    @cached_property
    def _has_negative_amounts(self) -> bool:
        return any(amount and amount < 0 for amount in self._table.column("amount"))

    def _mixes_directions(self, texts: Collection[str]) -> bool:
        """Whether the words name money that comes in and money that goes out, while nothing sets them apart."""
        if self._direction is not None or any(map(self._table.has, ("outgoing", "side"))) or self._has_negative_amounts:
            return False
        sides = {(mentions(text, "usually_incoming"), mentions(text, "usually_outgoing")) for text in texts}
        return {(True, False), (False, True)} <= sides

    def _holds_money(self, column: int, texts: Collection[str]) -> bool:
        """Whether it has numbers under a header that is neither known nor harmless, such as "Payroll"."""
        label, numbers = self._table.labels[column], [self._table.as_number(text) for text in texts]
        hint = hint_in(label)
        is_known = hint.seems_harmless or hint.is_age or closest_lists(label) or self._table.has("due_date")
        names_an_outflow = keyword(label) in keywords_under("words", "usually_outgoing") and not closest_lists(label)
        return None not in numbers and any(numbers) and (names_an_outflow or not is_known)

    def _caveat(self, column: int, texts: Collection[str]) -> str | None:
        if not keywords_under("words", "repeats").isdisjoint(map(keyword, texts)):
            return "says that some amounts repeat, but each row counts once. List every date."
        if all(text.endswith("%") for text in texts):
            return "holds percentages, but each amount counts in full. List only what you expect."
        if self._holds_money(column, texts):
            return "holds numbers that are not counted. If they are cash, give each a row of its own."
        if self._mixes_directions(texts):
            return "names both receipts and outflows, but all amounts have one sign. Make the outflows negative."
        if column in self._statuses and "blocked" in map(read_status, texts):
            return "says that some amounts are disputed or on hold, but each counts in full. List only what you expect."
        if {"invoice", "credit"} <= set(map(read_type, texts)) and not self._has_negative_amounts:
            return "names credit notes, but they count like the invoices. Make them negative."
        return None

    def warnings(self) -> tuple[str, ...]:
        """What the file says about its amounts that a plan cannot take into account."""
        return tuple(
            f"{quote(self._table.labels[column])} in {self._name} {caveat}"
            for column, values in self._values.items()
            if values and (caveat := self._caveat(column, set(map(tidy, values))))
        )

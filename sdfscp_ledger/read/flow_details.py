"""The other columns of a file of cash flows: which way a row goes, and whether it is still to come."""

from decimal import Decimal
from pathlib import Path

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import is_credit_side, is_incoming, read_flag, read_status
from sdfscp_ledger.read.grid import Row
from sdfscp_ledger.read.headers import is_listed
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

    def warnings(self) -> tuple[str, ...]:
        """What the file says about its amounts that a plan cannot take into account."""
        found = []
        for column, values in self._values.items():
            place = f"{quote(self._table.labels[column])} in {self._name}"
            if not keywords_under("words", "repeats").isdisjoint(map(keyword, values)):
                found.append(f"{place} says that some amounts repeat, but each row counts once. List every date.")
            elif values and all(tidy(value).endswith("%") for value in values):
                found.append(f"{place} holds percentages, but each amount counts in full. List only what you expect.")
        return tuple(found)

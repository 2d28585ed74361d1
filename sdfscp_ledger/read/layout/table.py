"""A file as a table whose layout is settled, and the values of its cells."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from itertools import chain, islice
from typing import Any

from sdfscp_ledger.parse.amounts import OVER_THE_LIMIT, Spelling, is_over_the_limit, parse_amount, round_to_cents
from sdfscp_ledger.parse.dates import is_no_date, read_date
from sdfscp_ledger.parse.statuses import is_total_label
from sdfscp_ledger.read.layout.headers import Schema, closest_lists
from sdfscp_ledger.read.layout.values import is_number, is_written_date
from sdfscp_ledger.read.questions.findings import Question, UnreadableRowError
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import unclear_file_error
from sdfscp_ledger.text import Cell, is_blank, quote, tidy

Row = tuple[Cell, ...]

# A question shows a few values, which are taken from no more than this many rows.
_VALUES_SHOWN = 6
_ROWS_SAMPLED = 1000
_LETTER = re.compile(r"[^\W\d]")
# An amount with a comma in it, such as 1,200.00 or 12,50.
_SPLIT_AMOUNT = re.compile(r"\D{0,4}\d{1,3},(?:\d{3}(?:\.\d\d)?|\d\d)")


def _spell(cell: Cell) -> Spelling | None:
    return parse_amount(tidy(cell) if isinstance(cell, str) else cell)


def is_labelled_total(*cells: Cell) -> bool:
    """Whether any of the cells is a label such as "Total"."""
    return any(isinstance(cell, str) and cell and is_total_label(cell) for cell in cells)


def describe(row: Row) -> str:
    """The row's filled cells as one quotation, for a message."""
    return quote(" ".join(tidy(cell) for cell in row if cell != ""))


@dataclass(frozen=True)
class Table:
    """The rows below a file's header, and how to read them. Methods that take a `name` mean that of a field."""

    schema: Schema
    #: The file with its sheet, its format in words, and what separates its cells.
    place: str
    layout: str
    separator: str
    #: The sheet's name, and the texts above the header.
    titles: tuple[str, ...]
    #: The headers as they are written, and what each column is called in messages and options.
    header_row: Row
    labels: tuple[str, ...]
    #: The rows below the header, and the number of the first.
    rows: tuple[Row, ...]
    first_row: int
    #: The indices of each field's columns, the best first.
    columns: Mapping[str, tuple[int, ...]]
    #: The fields whose columns the caller chose.
    named: frozenset[str]
    #: The unused columns that raise no question, because the caller or an earlier stage set them aside.
    ignored: frozenset[int]
    #: If the encoding was guessed, a note that says so.
    encoding_note: str = ""
    date_order: str = "dmy"
    decimal_mark: str = "."
    #: In a ledger, the field that gives a row's amount.
    source: str = ""
    #: Whether tax comes on top of that amount.
    adds_tax: bool = False
    #: Whether amounts carry their own signs, so that a column of debit and credit marks must not be applied to them.
    is_signed: bool = False
    #: Gives a cell's possible values as an amount. Its cache lasts only as long as the table.
    spelling: Callable[[Cell], Spelling | None] = field(default_factory=lambda: cache(_spell))

    def with_columns(self, **changes: tuple[int, ...]) -> "Table":
        """A table in which these fields have these columns. A column that loses its field is ignored."""
        updated = {**self.columns, **changes}
        columns = {name: indices for name, indices in updated.items() if indices}
        left_over = set(chain(*self.columns.values())).difference(*columns.values())
        return replace(self, columns=columns, ignored=self.ignored | left_over)

    def stop_if_unclear(self, log: Log, draft: Any = None) -> None:
        """Raise the log's questions, each with some of the cells that it is about."""
        if questions := log.questions():
            raise unclear_file_error([self._with_context(question) for question in questions], draft)

    def _with_context(self, question: Question) -> Question:
        """The question with the file's name and some of the cells that it is about."""
        remark = question.remark
        # A wrong guess of the encoding garbles headers and currency symbols, so it may be the real cause.
        if self.encoding_note and question.code in ("missing_column", "unreadable"):
            remark = f"{remark} {self.encoding_note}".strip()
        return question._replace(place=self.place, values=self._values(question), remark=remark)

    def _values(self, question: Question) -> list[str]:
        rows = [self.row(number) for number in question.rows[:_ROWS_SAMPLED] if number >= self.first_row]
        if not question.column:
            return [describe(row) for row in rows[:_VALUES_SHOWN]]

        cells = (row[self.labels.index(question.column)] for row in (*rows, *self.rows[:_ROWS_SAMPLED]))
        distinct_values = dict.fromkeys(quote(cell) for cell in cells if cell != "")
        return list(islice(distinct_values, _VALUES_SHOWN))

    @property
    def has_headers(self) -> bool:
        return any(self.header_row)

    def has(self, *names: str) -> bool:
        """Whether any of these fields has a column."""
        return not self.columns.keys().isdisjoint(names)

    def fields_of(self, kind: str) -> list[str]:
        """The fields of this kind, such as `date`, that have a column."""
        fields = self.schema.fields
        return [name for name in fields if fields[name].kind == kind and name in self.columns]

    def headers(self, *names: str) -> list[str]:
        """The labels of all columns of these fields."""
        return [self.labels[column] for name in names for column in self.columns.get(name, ())]

    def header(self, name: str) -> str:
        """The label of the field's first column, or "" if it has none."""
        return self.labels[self.columns[name][0]] if name in self.columns else ""

    @cached_property
    def unused_columns(self) -> tuple[int, ...]:
        """The columns that no field has. One with no header counts only if it holds something."""
        used = set(chain(*self.columns.values()))
        unused = (index for index in range(len(self.header_row)) if index not in used)
        return tuple(index for index in unused if not self._is_empty_column(index))

    def _is_empty_column(self, index: int) -> bool:
        return self.header_row[index] == "" and all(row[index] == "" for row in self.rows)

    @property
    def free_columns(self) -> list[int]:
        """The unused columns, apart from those that are ignored."""
        return [index for index in self.unused_columns if index not in self.ignored]

    def row(self, number: int) -> Row:
        """The row with this number in the file, counted from 1."""
        return self.rows[number - self.first_row]

    @property
    def texts_of_rows(self) -> set[str]:
        """Every different cell that has a letter."""
        cells = set(chain.from_iterable(self.rows))
        return {cell for cell in cells if isinstance(cell, str) and _LETTER.search(cell)}

    def body(self) -> Iterator[tuple[int, Row]]:
        """Every numbered row below the header."""
        return enumerate(self.rows, self.first_row)

    def filled_rows(self, log: Log) -> Iterator[tuple[int, Row]]:
        """The numbered rows below the header, except empty rows and repeats of the header, which are logged."""
        for number, row in self.body():
            if row.count("") == len(row):
                log.skip(number, "empty")
            elif row == self.header_row:
                log.skip(number, "the header again")
            else:
                yield number, row

    def column(self, name: str) -> list[Decimal | None]:
        """The field's amount in every row."""
        return [self.amount_if_any(row, name) for row in self.rows]

    def check_width(self, row: Row) -> None:
        """Refuse a row whose cells have shifted to the right, as they do after a separator that was not quoted."""
        runs_over = any(cell != "" for cell in row[len(self.header_row) :])
        has_unexplained_cells = runs_over and not self._ends_in_a_memo(row)
        may_be_split = runs_over or len(row) > self._least_width
        if has_unexplained_cells or (may_be_split and self._has_a_split_amount(row)):
            separator = quote(self.separator)
            raise UnreadableRowError(f"it has more cells than the header, perhaps from an unquoted {separator}")

    @cached_property
    def _least_width(self) -> int:
        return min(map(len, self.rows))

    @cached_property
    def _may_end_in_a_memo(self) -> bool:
        """Whether extra cells may be taken for the rest of a memo in the last column.

        That is safe if every text that matters stands before a date or an amount. A separator within such a text would
        shift that date or amount, which would then be reported as unreadable.
        """
        last = len(self.header_row) - 1
        is_memo = closest_lists(self.header_row[last]) <= {"item", "id", "vendor"}
        figure_columns = [self.columns[name][0] for name in self.fields_of("date") + self.fields_of("amount")]
        text_columns = [self.columns[name][0] for name in self.fields_of("text") if name not in ("item", "currency")]
        return is_memo and max(text_columns, default=-1) < max(figure_columns, default=last) < last

    def _ends_in_a_memo(self, row: Row) -> bool:
        """Whether the extra cells only continue the last column's text, and are not figures that were shifted there."""
        memo, *extra_cells = row[len(self.header_row) - 1 :]
        if not self._may_end_in_a_memo or is_number(memo) or is_written_date(memo):
            return False
        # Beside an amount with decimals, a whole number is a reference.
        amounts = (tidy(self.cell(row, name)) for name in self.fields_of("amount"))
        has_decimals = not any(map(str.isdecimal, amounts))
        return all(has_decimals and tidy(cell).isdecimal() for cell in extra_cells if is_number(cell))

    def _has_a_split_amount(self, row: Row) -> bool:
        """Whether a row has an amount such as 1,200.00 in two cells."""
        if self.separator != ",":
            return False
        columns = (self.columns[name][0] for name in self.fields_of("amount"))
        return any(_SPLIT_AMOUNT.fullmatch(f"{row[column]},{row[column + 1]}") for column in columns)

    def cell(self, row: Row, name: str) -> Cell:
        """The cell in the field's first column, or "" if it has none."""
        return row[self.columns[name][0]] if name in self.columns else ""

    def texts(self, row: Row, name: str) -> list[str]:
        """The field's filled cells."""
        return [tidy(row[column]) for column in self.columns.get(name, ()) if not is_blank(row[column])]

    def labelled_texts(self, row: Row, name: str) -> list[tuple[str, str]]:
        """The field's filled cells, each after the label of its column."""
        columns = self.columns.get(name, ())
        return [(self.labels[column], tidy(row[column])) for column in columns if not is_blank(row[column])]

    def text(self, row: Row, name: str) -> str:
        """The field's first filled cell, or ""."""
        for column in self.columns.get(name, ()):
            if not is_blank(row[column]):
                return tidy(row[column])
        return ""

    @cached_property
    def as_day(self) -> Callable[[Cell], date | None]:
        """A cached function that reads any cell as a date, in the file's order of day and month."""
        order = self.date_order
        return cache(lambda cell: read_date(cell if isinstance(cell, float) else tidy(cell), order))

    def day_if_any(self, row: Row, name: str) -> date | None:
        """The field's date, or None if the cell holds none."""
        return self.as_day(row[self.columns[name][0]]) if name in self.columns else None

    def day(self, row: Row, name: str) -> date | None:
        """The field's date, or None for an empty cell. A cell with anything else raises `UnreadableRowError`."""
        day = self.day_if_any(row, name)
        if day is None and name in self.columns:
            cell = self.cell(row, name)
            if not is_no_date(cell):
                raise cell_error(cell, self.header(name), "is not a date")
        return day

    def as_number(self, cell: Cell) -> Decimal | None:
        """Any cell's number, with the file's decimal mark and all its decimals."""
        spelling = self.spelling(cell)
        if spelling is None:
            return None
        # The file's mark decides only where the cell could be read with either.
        with_point, with_comma, _ = spelling
        uses_comma = with_point is None or (with_comma is not None and self.decimal_mark == ",")
        value = with_comma if uses_comma else with_point
        return None if value is None or is_over_the_limit(value) else value

    def amount_if_any(self, row: Row, name: str) -> Decimal | None:
        """The sum of the field's cells that hold an amount, or None if none does."""
        total = None
        for column in self.columns.get(name, ()):
            value = self.as_number(row[column])
            if value is not None:
                total = value if total is None else total + value
        return None if total is None else round_to_cents(total)

    def amount(self, row: Row, name: str) -> Decimal | None:
        """As `amount_if_any`, but a cell that is not an amount, a dash or empty raises `UnreadableRowError`."""
        for column in self.columns.get(name, ()):
            if self.as_number(row[column]) is not None:
                continue
            text = tidy(row[column])
            if text.strip("-–—"):
                fault = OVER_THE_LIMIT if self.spelling(row[column]) else "is not an amount"
                raise cell_error(text, self.labels[column], fault)
        return self.amount_if_any(row, name)


def cell_error(cell: Cell, header: str, fault: str) -> UnreadableRowError:
    """The error for a cell that does not suit its column."""
    return UnreadableRowError(f"{quote(cell)} under {quote(header)} {fault}", fault, header)

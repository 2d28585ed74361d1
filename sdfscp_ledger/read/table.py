"""A file as a table: its header found, and its dates and amounts read by one convention."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import MAX_AMOUNT, Spelling, round_to_cents, spell_amount
from sdfscp_ledger.parse.currencies import currency_of
from sdfscp_ledger.parse.dates import is_no_date, read_date
from sdfscp_ledger.parse.statuses import is_total_label
from sdfscp_ledger.read.columns import ColumnFinder, labels_of, likeliest_column, list_headers
from sdfscp_ledger.read.conventions import settle_date_order, settle_decimal_mark
from sdfscp_ledger.read.grid import FileFormat, Row, read_grid
from sdfscp_ledger.read.headers import Schema, currency_in, is_converted
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.text import Cell, is_blank, keyword, quote, tidy

_SAMPLE_ROWS = 200
_SPLIT_AMOUNT = re.compile(r"\D{0,4}\d{1,3},(?:\d{3}(?:\.\d\d)?|\d\d)")


class Table:
    """`data` is the content of the log's file."""

    def __init__(self, data: bytes, schema: Schema, form: FileFormat, log: ReadingLog) -> None:
        self.log, self.schema = log, schema
        finder = ColumnFinder(schema, form.columns, form.ignore_columns)
        self._rows, self.layout, self._separator, sheet = read_grid(data, finder, form, log)
        top = finder.header_index(self._rows)
        self._first_row = top + 2
        self._headers = self._rows[top]
        #: What each column is called in messages and options.
        self.labels = labels_of(self._headers)
        for number, row in enumerate(self._rows[:top], 1):
            log.skip(number, f"above the header: {self.describe(row)}" if any(row) else "empty")
        #: The sheet's name, and the texts above the header.
        self.titles = [sheet, *(tidy(cell) for row in self._rows[:top] for cell in row if cell != "")]
        del self._rows[: top + 1]
        for row in self._rows:
            row.extend([""] * (len(self._headers) - len(row)))
        self._least_width = min(map(len, self._rows), default=0)
        self._columns = finder.assign(self._headers, self._rows)
        #: The fields that the caller named, and the columns that are known to need no further look.
        self.named, self.set_aside = set(finder.chosen), finder.ignored(self._headers)
        for field in finder.missing(self._columns):
            self._ask_for(field, top + 1, form.settable)
        if finder.missing(self._columns):
            log.stop_if_in_doubt()
        self._dates: dict[Cell, date | None] = {}
        self._order, evidence = settle_date_order(self._distinct("date"), form, log)
        self.layout += f", header in row {top + 1}{evidence}"
        self._amounts: dict[Cell, Spelling | None] = {}
        amounts = [(number, cell, self._spelling(cell)) for number, cell in self._distinct("amount")]
        self._mark = settle_decimal_mark(amounts, self._separator, form, log)

    def _ask_for(self, field: str, header_row: int, settable: bool) -> None:
        remedy = f"Name it with {option('columns', {field: 'HEADER'})}. " if settable else ""
        problem = f"no column for the {field.replace('_', ' ')} was recognised. {remedy}{list_headers(self._headers)}"
        free = {
            self.labels[index]: [row[index] for row in self._rows[:_SAMPLE_ROWS]] for index in self.unused_columns()
        }
        guess = likeliest_column(self.schema.fields[field].kind, free) if settable else None
        self.log.doubt(header_row, problem, **({} if guess is None else {"columns": {field: guess}}))

    def _distinct(self, kind: str) -> Iterator[tuple[int, Cell]]:
        """Each different cell in the columns of this kind, with the first row that has it."""
        columns = [
            index for name, found in self._columns.items() if self.schema.fields[name].kind == kind for index in found
        ]
        seen: set[Cell] = set()
        for number, row in self.body():
            for column in columns:
                if row[column] not in seen:
                    seen.add(row[column])
                    yield number, row[column]

    def _spelling(self, cell: Cell) -> Spelling | None:
        if cell not in self._amounts:
            self._amounts[cell] = spell_amount(tidy(cell) if isinstance(cell, str) else cell)
        return self._amounts[cell]

    def has(self, name: str) -> bool:
        return name in self._columns

    def use(self, name: str, column: int) -> None:
        """Read a field from a column that had none."""
        self._columns[name] = [column]

    def move(self, name: str, to: str) -> None:
        """Read a field's column as another field."""
        self._columns.setdefault(to, []).extend(self._columns.pop(name))

    def drop(self, name: str) -> None:
        """Stop using a field, whose column is known to change nothing."""
        self.set_aside.update(self._columns.pop(name))

    def drop_column(self, name: str, header: str) -> None:
        """Stop using one of a field's columns, which only repeats the others."""
        self._columns[name].remove(column := self.labels.index(header))
        self.set_aside.add(column)

    def headers(self, name: str) -> list[str]:
        return [self.labels[column] for column in self._columns.get(name, ())]

    def header_as_written(self, column: int) -> str:
        return tidy(self._headers[column])

    def header(self, name: str) -> str:
        return self.labels[self._columns[name][0]] if name in self._columns else ""

    def headers_by_field(self) -> dict[str, str]:
        return {name: ", ".join(self.headers(name)) for name in self.schema.fields if name in self._columns}

    def unused_columns(self) -> list[int]:
        """Those that no field has. One with no header counts only if it holds something."""
        used = {column for columns in self._columns.values() for column in columns}
        return [
            index
            for index, header in enumerate(self._headers)
            if index not in used and (header != "" or any(row[index] != "" for row in self._rows))
        ]

    def unused_headers(self) -> tuple[str, ...]:
        return tuple(self.labels[index] for index in self.unused_columns())

    def body(self) -> Iterator[tuple[int, Row]]:
        """Every numbered row below the header."""
        return enumerate(self._rows, self._first_row)

    def rows(self) -> Iterator[tuple[int, Row]]:
        """The numbered rows below the header. Empty ones and repeats of the header are logged instead."""
        for number, row in self.body():
            if row.count("") == len(row):
                self.log.skip(number, "empty")
            elif row == self._headers:
                self.log.skip(number, "the header again")
            else:
                yield number, row

    def column(self, name: str) -> list[Decimal | None]:
        return [self.amount_if_any(row, name) for row in self._rows]

    def check_width(self, row: Row) -> None:
        if any(cell != "" for cell in row[len(self._headers) :]) or self._has_a_split_amount(row):
            raise UnreadableRowError(
                f"it has more cells than the header, perhaps from an unquoted {quote(self._separator)}"
            )

    def _has_a_split_amount(self, row: Row) -> bool:
        """Whether a row is longer than others, and has an amount such as 1,200.00 in two cells."""
        if self._separator != "," or len(row) == self._least_width:
            return False
        columns = (found[0] for name, found in self._columns.items() if self.schema.fields[name].kind == "amount")
        return any(_SPLIT_AMOUNT.fullmatch(f"{row[column]},{row[column + 1]}") for column in columns)

    def cell(self, row: Row, name: str) -> Cell:
        return row[self._columns[name][0]] if name in self._columns else ""

    def texts(self, row: Row, name: str) -> list[str]:
        return [tidy(row[column]) for column in self._columns.get(name, ()) if not is_blank(row[column])]

    def labelled_texts(self, row: Row, name: str) -> list[tuple[str, str]]:
        """The field's filled cells, each after the label of its column."""
        columns = self._columns.get(name, ())
        return [(self.labels[column], tidy(row[column])) for column in columns if not is_blank(row[column])]

    def text(self, row: Row, name: str) -> str:
        for column in self._columns.get(name, ()):
            if not is_blank(row[column]):
                return tidy(row[column])
        return ""

    def as_day(self, cell: Cell) -> date | None:
        """Any cell's date, in the file's order."""
        if cell not in self._dates:
            self._dates[cell] = read_date(cell if isinstance(cell, float) else tidy(cell), self._order)
        return self._dates[cell]

    def day_if_any(self, row: Row, name: str) -> date | None:
        return self.as_day(self.cell(row, name))

    def day(self, row: Row, name: str) -> date | None:
        """None for an empty cell, and an error for one that holds something else."""
        if name not in self._columns:
            return None
        day = self.day_if_any(row, name)
        if day is None and not is_no_date(cell := self.cell(row, name)):
            raise UnreadableRowError(f"{quote(cell)} under {quote(self.header(name))} is not a date")
        return day

    def as_number(self, cell: Cell) -> Decimal | None:
        """Any cell's number, with the file's decimal mark and all its decimals."""
        if (spelling := self._spelling(cell)) is None:
            return None
        point, comma, _ = spelling
        value = comma if point is None or (comma is not None and self._mark == ",") else point
        return value if value is not None and abs(value) < MAX_AMOUNT else None

    def amount_if_any(self, row: Row, name: str) -> Decimal | None:
        """The sum of the field's cells that hold an amount, or None if none does."""
        total = None
        for column in self._columns.get(name, ()):
            if (value := self.as_number(row[column])) is not None:
                total = value if total is None else total + value
        return None if total is None else round_to_cents(total)

    def amount(self, row: Row, name: str) -> Decimal | None:
        """None for an empty cell or a dash, and an error for one that holds something else."""
        for column in self._columns.get(name, ()):
            if self.as_number(row[column]) is None and (text := tidy(row[column])).strip("-–—"):
                limit = f" under {MAX_AMOUNT:,}" if self._spelling(row[column]) else ""
                raise UnreadableRowError(f"{quote(text)} under {quote(self.labels[column])} is not an amount{limit}")
        return self.amount_if_any(row, name)

    def currency_reader(self, name: str) -> Callable[[Row], str]:
        """What tells the currency of the amounts in this field: its header, a column, or each cell."""
        header = self.header(name)
        in_header = currency_in(header) or currency_of("".join(re.findall("[$€£¥]", header)[:1]))
        use_column = not in_header and (not is_converted(header) or keyword(self.header("currency")) == "localcurrency")
        # In Business Central an empty "Currency Code" means the company's own currency.
        unstated = "LOCAL" if use_column and keyword(self.header("currency")) == "currencycode" else in_header

        def read(row: Row) -> str:
            stated = self.text(row, "currency") if use_column else ""
            spelling = self._spelling(self.cell(row, name))
            return currency_of(stated) if stated else (spelling and spelling.currency) or unstated

        return read

    @staticmethod
    def is_labelled_total(row: Row) -> bool:
        return any(isinstance(cell, str) and cell and is_total_label(cell) for cell in row)

    @staticmethod
    def describe(row: Row) -> str:
        return quote(" ".join(tidy(cell) for cell in row if cell != ""))

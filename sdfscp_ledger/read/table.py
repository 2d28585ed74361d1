"""A file as a table: its header found, and its dates and amounts read by one convention."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal

from sdfscp_ledger.parse.amounts import (
    CURRENCY_CODES,
    MAX_AMOUNT,
    currency_of,
    round_to_cents,
    spell_amount,
)
from sdfscp_ledger.parse.dates import is_no_date, read_date
from sdfscp_ledger.read.columns import ColumnFinder
from sdfscp_ledger.read.conventions import settle_date_order, settle_decimal_mark
from sdfscp_ledger.read.grid import FileFormat, Row, read_grid
from sdfscp_ledger.read.headers import HOME_CURRENCY_WORDS, Schema
from sdfscp_ledger.read.log import ReadingLog, UnreadableRowError
from sdfscp_ledger.text import Cell, is_blank, keyword, quote, tidy

_TOTAL = re.compile(
    r"(?i)^\W*(?:(?:grand|report|sub|vendor|supplier|overall)[ -]?)?"
    r"(?:totals?|totale|totaal|sum|summe|gesamt\w*|zwischensumme)\b|\b(?:sub)?totals?:?$|^\*+$"
)


class Table:
    def __init__(self, schema: Schema, form: FileFormat, log: ReadingLog) -> None:
        self.log = log
        self._schema = schema
        finder = ColumnFinder(schema, form.columns, form.settable)
        self._rows, self.layout, self._separator = read_grid(finder, form, log)
        top = finder.header_index(self._rows)
        self._first_row = top + 2
        self._headers = self._rows[top]
        for number, row in enumerate(self._rows[:top], 1):
            log.skip(number, f"above the header: {self.describe(row)}" if any(row) else "empty")
        del self._rows[: top + 1]
        self._columns = finder.assign(self._headers, self._rows)
        if complaint := finder.complaint(self._columns, self._headers):
            raise log.error(top + 1, complaint)
        for row in self._rows:
            row.extend([""] * (len(self._headers) - len(row)))
        self._dates: dict[Cell, date | None] = {}
        self._order, evidence = settle_date_order(self._distinct("date"), form, log)
        self.layout += f", header in row {top + 1}{evidence}"
        amounts = [
            (number, cell, spell_amount(tidy(cell) if isinstance(cell, str) else cell))
            for number, cell in self._distinct("amount")
        ]
        self._amounts = {cell: spelling for _, cell, spelling in amounts}
        self._mark = settle_decimal_mark(amounts, self._separator, form, log)

    def _distinct(self, kind: str) -> Iterator[tuple[int, Cell]]:
        """Each different cell in the columns of this kind, with the first row that has it."""
        columns = [found[0] for name, found in self._columns.items() if self._schema.fields[name].kind == kind]
        seen: set[Cell] = set()
        for number, row in enumerate(self._rows, self._first_row):
            for column in columns:
                if row[column] not in seen:
                    seen.add(row[column])
                    yield number, row[column]

    def has(self, name: str) -> bool:
        return name in self._columns

    def drop(self, name: str) -> None:
        del self._columns[name]

    def header(self, name: str) -> str:
        return tidy(self._headers[self._columns[name][0]]) if name in self._columns else ""

    def headers_by_field(self) -> dict[str, str]:
        return {
            name: ", ".join(tidy(self._headers[column]) for column in self._columns[name])
            for name in self._schema.fields
            if name in self._columns
        }

    def unused_headers(self) -> tuple[str, ...]:
        used = {column for columns in self._columns.values() for column in columns}
        return tuple(tidy(header) for index, header in enumerate(self._headers) if header != "" and index not in used)

    def rows(self) -> Iterator[tuple[int, Row]]:
        """The numbered rows below the header. Empty ones and repeats of the header are logged instead."""
        for number, row in enumerate(self._rows, self._first_row):
            if row.count("") == len(row):
                self.log.skip(number, "empty")
            elif row == self._headers:
                self.log.skip(number, "the header again")
            else:
                yield number, row

    def column(self, name: str) -> list[Decimal | None]:
        return [self.amount_if_any(row, name) for row in self._rows]

    def check_width(self, row: Row) -> None:
        if any(cell != "" for cell in row[len(self._headers) :]):
            raise UnreadableRowError(
                f"it has more cells than the header, perhaps from an unquoted {quote(self._separator)}"
            )

    def cell(self, row: Row, name: str) -> Cell:
        return row[self._columns[name][0]] if name in self._columns else ""

    def texts(self, row: Row, name: str) -> list[str]:
        return [tidy(row[column]) for column in self._columns.get(name, ()) if not is_blank(row[column])]

    def text(self, row: Row, name: str) -> str:
        for column in self._columns.get(name, ()):
            if not is_blank(row[column]):
                return tidy(row[column])
        return ""

    def day_if_any(self, row: Row, name: str) -> date | None:
        cell = self.cell(row, name)
        if cell not in self._dates:
            self._dates[cell] = read_date(cell if isinstance(cell, float) else tidy(cell), self._order)
        return self._dates[cell]

    def day(self, row: Row, name: str) -> date | None:
        """None for an empty cell, and an error for one that holds something else."""
        if name not in self._columns:
            return None
        day = self.day_if_any(row, name)
        if day is None and not is_no_date(cell := self.cell(row, name)):
            raise UnreadableRowError(f"{quote(cell)} under {quote(self.header(name))} is not a date")
        return day

    def amount_if_any(self, row: Row, name: str) -> Decimal | None:
        spelling = self._amounts.get(self.cell(row, name))
        if spelling is None:
            return None
        point, comma, _ = spelling
        value = comma if point is None or (comma is not None and self._mark == ",") else point
        return round_to_cents(value) if value is not None and abs(value) < MAX_AMOUNT else None

    def amount(self, row: Row, name: str) -> Decimal | None:
        """None for an empty cell or a dash, and an error for one that holds something else."""
        if name not in self._columns:
            return None
        value = self.amount_if_any(row, name)
        if value is None and (text := tidy(self.cell(row, name))).strip("-–—"):
            limit = f" under {MAX_AMOUNT:,}" if self._amounts.get(self.cell(row, name)) else ""
            raise UnreadableRowError(f"{quote(text)} under {quote(self.header(name))} is not an amount{limit}")
        return value

    def currency_reader(self, name: str) -> Callable[[Row], str]:
        """What tells the currency of the amounts in this field: its header, a column, or each cell."""
        header = self.header(name)
        words = [currency_of(word) for word in re.findall(r"[A-Za-z]+|[$€£¥]", header)]
        in_header = next((word for word in words if word in CURRENCY_CODES or word in "$¥"), "")
        converted = any(word in keyword(header) for word in HOME_CURRENCY_WORDS)
        use_column = not in_header and (not converted or keyword(self.header("currency")) == "localcurrency")
        # In Business Central an empty "Currency Code" means the company's own currency.
        unstated = "LOCAL" if use_column and keyword(self.header("currency")) == "currencycode" else in_header

        def read(row: Row) -> str:
            stated = self.text(row, "currency") if use_column else ""
            spelling = self._amounts.get(self.cell(row, name))
            return currency_of(stated) if stated else (spelling and spelling.currency) or unstated

        return read

    @staticmethod
    def is_labelled_total(row: Row) -> bool:
        return any(isinstance(cell, str) and _TOTAL.search(cell[:200]) for cell in row)

    @staticmethod
    def describe(row: Row) -> str:
        return quote(" ".join(tidy(cell) for cell in row if cell != ""))

"""A file as a table: its header found, and its dates and amounts read by one convention."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from sdfscp_gym.errors import InputError
from sdfscp_gym.files import PathLike, read_bytes
from sdfscp_gym.ledger.amounts import (
    CURRENCY_CODES,
    MAX_AMOUNT,
    Spelling,
    currency_of,
    spell_amount,
    to_cents,
)
from sdfscp_gym.ledger.columns import ColumnFinder
from sdfscp_gym.ledger.dates import ORDERS, is_no_date, parse_order, read_date
from sdfscp_gym.ledger.decoding import decode
from sdfscp_gym.ledger.delimited import SEPARATORS, find_separator, split_rows
from sdfscp_gym.ledger.headers import HOME_CURRENCY_WORDS, Schema
from sdfscp_gym.ledger.limits import MAX_BYTES
from sdfscp_gym.ledger.log import ReadingLog, UnreadableRowError
from sdfscp_gym.ledger.text import Cell, is_blank, keyword, quote, tidy
from sdfscp_gym.ledger.workbook import is_workbook, read_sheets

Row = list[Cell]

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_TOTAL = re.compile(
    r"(?i)^\W*(?:(?:grand|report|sub|vendor|supplier|overall)[ -]?)?"
    r"(?:totals?|totale|totaal|sum|summe|gesamt\w*|zwischensumme)\b|\b(?:sub)?totals?:?$|^\*+$"
)


@dataclass(frozen=True)
class FileFormat:
    """What the caller said about a file. `prefix` begins the options that only this file obeys."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    prefix: str = "--"


def _trim(rows: list[Row]) -> list[Row]:
    for row in rows:
        row[:] = [cell.strip() if isinstance(cell, str) else cell for cell in row]
    while rows and all(cell == "" for cell in rows[-1]):
        rows.pop()
    return rows


class Table:
    def __init__(self, path: PathLike, schema: Schema, form: FileFormat, log: ReadingLog) -> None:
        self.log = log
        self._schema = schema
        self._form = form
        self._separator = ""
        finder = ColumnFinder(schema, form.columns, form.prefix and f"{form.prefix}column")
        data = read_bytes(path, MAX_BYTES)
        self._rows, self.layout = (self._sheet if is_workbook(data) else self._text)(data, path, finder)
        if not self._rows:
            raise InputError(f"{path} is empty. Export it again.")
        top = finder.header_index(self._rows)
        self._first_row = top + 2
        self._headers = self._rows[top]
        for number, row in enumerate(self._rows[:top], 1):
            log.skip(number, f"above the header: {self.describe(row)}" if any(row) else "empty")
        del self._rows[: top + 1]
        self._columns = finder.assign(self._headers, self._rows)
        if complaint := finder.complaint(self._columns, self._headers):
            raise InputError(f"{path}, row {top + 1}: {complaint}")
        self.layout += f", header in row {top + 1}"
        for row in self._rows:
            row.extend([""] * (len(self._headers) - len(row)))
        self._dates: dict[Cell, date | None] = {}
        self._amounts: dict[Cell, Spelling | None] = {}
        self._order = self._settle_date_order()
        self._mark = self._settle_decimal_mark()

    def _text(self, data: bytes, path: PathLike, finder: ColumnFinder) -> tuple[list[Row], str]:
        if data.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")):
            raise InputError(f"{path} is not a table. Export it as CSV, TSV, XLSX, XLS or ODS.")
        text, encoding, guessed = decode(data, path, self._form.encoding)
        if re.match(r"(?i)\s*(?:<(?:\?xml|!doctype|html|table)|\[?\s*\{\s*\")", text):
            raise InputError(f"{path} holds HTML, XML or JSON. Open it in a spreadsheet and save it as XLSX or CSV.")
        if guessed:
            self.log.note(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, pass --encoding.")
        self._separator = find_separator(text, finder.score)
        rows = split_rows(text.replace("\x00", ""), self._separator, path)
        return _trim(rows), f"{encoding} text with {SEPARATORS[self._separator]}"

    def _sheet(self, data: bytes, path: PathLike, finder: ColumnFinder) -> tuple[list[Row], str]:
        option = f"{self._form.prefix}sheet"
        best: tuple[tuple[bool, int], list[Row], str] = ((False, -1), [], "")
        names, usable = [], []
        for name, rows in read_sheets(data, path, self._form.sheet, option):
            if not _trim(rows):
                continue
            names.append(name)
            top = finder.header_index(rows)
            try:
                fits = not finder.complaint(finder.assign(rows[top], rows[top + 1 :]), rows[top])
            except InputError:
                fits = False
            if fits:
                usable.append(name)
            if (merit := (fits, finder.score(rows))) > best[0]:
                best = (merit, rows, name)
        if len(usable) > 1:
            remedy = f"Choose one with {option}." if self._form.prefix else "Keep only one."
            raise InputError(
                f"{path} has several sheets that could be meant: {', '.join(map(quote, usable))}. {remedy}"
            )
        _, rows, chosen = best
        if others := [quote(name) for name in names if name != chosen]:
            self.log.note(f"Only the sheet {quote(chosen)} was read, not {', '.join(others)}.")
        return rows, f"workbook, sheet {quote(chosen)}"

    def _distinct(self, kind: str) -> Iterator[tuple[int, Cell]]:
        """Each different cell in the columns of this kind, with the first row that has it."""
        columns = [found[0] for name, found in self._columns.items() if self._schema.fields[name].kind == kind]
        seen: set[Cell] = set()
        for number, row in enumerate(self._rows, self._first_row):
            for column in columns:
                if row[column] not in seen:
                    seen.add(row[column])
                    yield number, row[column]

    def _settle_date_order(self) -> str:
        option = f"{self._form.prefix}date-order"
        if self._form.date_order:
            return parse_order(self._form.date_order, option)
        proof: dict[str, str] = {}
        doubts = []
        for number, cell in self._distinct("date"):
            day_first, month_first = read_date(cell, "dmy"), read_date(cell, "mdy")
            if day_first and month_first and day_first != month_first:
                doubts.append((number, tidy(cell), day_first, month_first))
            elif day_first != month_first:
                proof.setdefault("dmy" if day_first else "mdy", f"row {number} has {quote(cell)}")
        if len(proof) > 1:
            raise InputError(
                f"{self.log.path} mixes date orders: {proof['dmy']} and {proof['mdy']}. "
                f"Correct one, or pass {option} with --skip-unreadable."
            )
        for order, evidence in proof.items():
            self.layout += f", dates {ORDERS[order]} ({evidence})"
            return order
        for number, text, day_first, month_first in doubts:
            if not re.match(r"\d+\. ?\d+\.", text):
                raise self.log.error(
                    number,
                    f"{quote(text)} could be {day_first} or {month_first}. "
                    f"Pass {option} dmy for day first or {option} mdy for month first.",
                )
        if doubts:
            self.log.note(f"Dates with dots were read day first. If that is wrong, pass {option} mdy.")
        return "dmy"

    def _settle_decimal_mark(self) -> str:
        """The mark for amounts such as 1,234, which can be read two ways. The others show their own."""
        if self._form.decimal and self._form.decimal.lower() not in _DECIMAL_MARKS:
            raise InputError(f"--decimal {quote(self._form.decimal)} is unknown. Use point or comma.")
        proven: set[str] = set()
        doubts = []
        for number, cell in self._distinct("amount"):
            spelling = self._amounts[cell] = spell_amount(tidy(cell) if isinstance(cell, str) else cell)
            if spelling and None in spelling[:2]:
                proven.add("," if spelling.with_point is None else ".")
            elif spelling and spelling.with_point != spelling.with_comma:
                doubts.append((number, tidy(cell), spelling))
        if self._form.decimal:
            return _DECIMAL_MARKS[self._form.decimal.lower()]
        if len(proven) == 1:
            return proven.pop()
        for number, text, spelling in doubts:
            # Where the decimal mark is a comma, files are not separated by commas.
            if proven or "." in text or self._separator != ",":
                raise self.log.error(
                    number,
                    f"{quote(text)} could be {spelling.with_point} or {spelling.with_comma}. "
                    "Pass --decimal point or --decimal comma.",
                )
        if doubts:
            self.log.note("Commas in amounts were read as thousands. If they are decimals, pass --decimal comma.")
        return "."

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
        return to_cents(value) if value is not None and abs(value) < MAX_AMOUNT else None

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

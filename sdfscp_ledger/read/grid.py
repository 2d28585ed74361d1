"""A file as rows of cells, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.columns import ColumnFinder
from sdfscp_ledger.read.log import ReadingLog
from sdfscp_ledger.tables.decoding import decode
from sdfscp_ledger.tables.delimited import SEPARATORS, find_separator, split_rows
from sdfscp_ledger.tables.workbook import is_workbook, read_sheets
from sdfscp_ledger.tables.workbook_errors import NOT_CALCULATED
from sdfscp_ledger.text import Cell, quote

Row = list[Cell]


class Grid(NamedTuple):
    rows: list[Row]
    layout: str
    separator: str
    sheet: str = ""


@dataclass(frozen=True)
class FileFormat:
    """What the caller said about a file. `settable` is False if the caller has no options for it."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore_columns: Sequence[str] = ()
    settable: bool = True

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "FileFormat":
        """From a reader's options, which hold others too."""
        return cls(**{name: value for name, value in options.items() if name in cls.__dataclass_fields__})


def _trim(rows: list[Row]) -> list[Row]:
    for row in rows:
        row[:] = [cell.strip() if isinstance(cell, str) else cell for cell in row]
    while rows and all(cell == "" for cell in rows[-1]):
        rows.pop()
    return rows


def _text(data: bytes, finder: ColumnFinder, form: FileFormat, log: ReadingLog) -> Grid:
    path = log.path
    if data.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")):
        raise InputError(f"{path} is not a table. Export it as CSV, TSV, XLSX, XLS or ODS.")
    if form.sheet:
        raise InputError(f"{path} is text, not a workbook, so it has no sheets. Drop {option('sheet')}.")
    text, encoding, guessed = decode(data, path, form.encoding)
    if re.match(r"(?i)\s*(?:<(?:\?xml|!doctype|html|table)|\[?\s*\{\s*\")", text):
        raise InputError(f"{path} holds HTML, XML or JSON. Open it in a spreadsheet and save it as XLSX or CSV.")
    if guessed:
        log.note(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, pass {option('encoding')}.")
    separator = find_separator(text, finder.score)
    rows = split_rows(text.replace("\x00", ""), separator, path)
    if not text.endswith(("\n", "\r")) and len(rows) > 2 and len(rows[-1]) < min(map(len, rows[:-1])):
        log.note("it is the last row, and has fewer cells than any other. Check that the file is whole.", len(rows))
    return Grid(_trim(rows), f"{encoding} text with {SEPARATORS[separator]}", separator)


def _sheet(data: bytes, finder: ColumnFinder, form: FileFormat, log: ReadingLog) -> Grid:
    path = log.path
    best: tuple[tuple[bool, int], list[Row], str] = ((False, -1), [], "")
    names, usable = [], []
    for name, rows in read_sheets(data, path, form.sheet):
        if not _trim(rows):
            continue
        names.append(name)
        top = finder.header_index(rows)
        try:
            fits = not finder.missing(finder.assign(rows[top], rows[top + 1 :]))
        except InputError:
            fits = False
        if fits:
            usable.append(name)
        if (merit := (fits, finder.score(rows))) > best[0]:
            best = (merit, rows, name)
    if len(usable) > 1:
        remedy = f"Choose one with {option('sheet')}." if form.settable else "Keep only one."
        guess = {"sheet": best[2]} if form.settable else {}
        log.doubt(None, f"several sheets could be meant: {', '.join(map(quote, usable))}. {remedy}", **guess)
    _, rows, chosen = best
    log.place = f"{path}, sheet {quote(chosen)}"
    if len(names) > 1 and not usable and form.settable:
        log.doubt(
            None,
            f"none of the sheets {', '.join(map(quote, names))} has the columns that are needed, and this one comes "
            f"closest. Choose one with {option('sheet')}.",
            sheet=chosen,
        )
    for number in (number for number, row in enumerate(rows, 1) if NOT_CALCULATED in row):
        log.note("a formula has no saved result. Open the workbook in a spreadsheet, and save it again.", number)
    if others := [quote(name) for name in names if name != chosen]:
        log.note(f"Only the sheet {quote(chosen)} was read, not {', '.join(others)}.")
    return Grid(rows, f"workbook, sheet {quote(chosen)}", "", chosen)


def read_grid(data: bytes, finder: ColumnFinder, form: FileFormat, log: ReadingLog) -> Grid:
    """The log's file, whose bytes are `data`. They tell the format, because exports often have the wrong extension."""
    grid = (_sheet if is_workbook(data) else _text)(data, finder, form, log)
    if not grid.rows:
        raise InputError(f"{log.path} is empty. Export it again.")
    return grid

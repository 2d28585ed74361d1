"""A file as rows of cells, whatever its format."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike, decode
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.columns import ColumnFinder
from sdfscp_ledger.read.layout.headers import PAYABLES, is_listed
from sdfscp_ledger.read.questions.findings import Choice, Options, Question
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import unclear
from sdfscp_ledger.tables.bank_formats import bank_format_of
from sdfscp_ledger.tables.delimited import SEPARATORS, find_separator, split_rows
from sdfscp_ledger.tables.workbook import is_workbook, read_sheets
from sdfscp_ledger.tables.workbook_errors import NOT_CALCULATED
from sdfscp_ledger.text import Cell, keyword, quote, tidy


class Grid(NamedTuple):
    rows: list[list[Cell]]
    place: str
    layout: str
    separator: str = ""
    sheet: str = ""
    #: If the encoding was guessed, a note that says so.
    encoding_note: str = ""


def _trim(rows: list[list[Cell]]) -> list[list[Cell]]:
    for row in rows:
        row[:] = [cell.strip() if isinstance(cell, str) else cell for cell in row]
    while rows and all(cell == "" for cell in rows[-1]):
        rows.pop()
    return rows


def _check_encoding(name: str) -> None:
    """Refuse a name that is unknown, or that belongs to a codec that is not for text, such as base64."""
    try:
        "".encode(name)
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{option('encoding', name)} is unknown. Use a name like cp1252 or shift_jis.") from None


def _text(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    if data.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")):
        raise InputError(f"{path} is not a table. Export it as CSV, TSV, XLSX, XLS or ODS.")
    if name := bank_format_of(data):
        raise InputError(f"{path} is a bank statement in the {name} format, which is not read. Export it as CSV.")
    if options.get("sheet"):
        raise InputError(f"{path} is text, not a workbook, so it has no sheets. Drop {option('sheet')}.")
    stated_encoding = options.get("encoding")
    if stated_encoding:
        _check_encoding(stated_encoding)
    remedy = f"Export it again as CSV or XLSX, or name its encoding with {option('encoding')}."
    text, encoding, is_guess = decode(data, path, stated_encoding, remedy)
    if re.match(r"(?i)\s*(?:<(?:\?xml|!doctype|html|table)|\[?\s*\{\s*\")", text):
        raise InputError(f"{path} holds HTML, XML or JSON. Open it in a spreadsheet and save it as XLSX or CSV.")
    encoding_note = ""
    if is_guess:
        encoding_note = (
            f"The text is not UTF-8 and was read as {encoding}. If names look wrong, pass {option('encoding')}."
        )
        log.note(encoding_note)
    separator = find_separator(text, finder.score)
    rows = split_rows(text.replace("\x00", ""), separator, path)
    if not text.endswith(("\n", "\r")) and len(rows) > 2 and len(rows[-1]) < min(map(len, rows[:-1])):
        log.note("it is the last row, and has fewer cells than any other. Check that the file is whole.", len(rows))
    encoding_name = "utf-8" if encoding in ("ascii", "utf-8-sig") else encoding
    layout = f"{encoding_name} text with {SEPARATORS[separator]}"
    return Grid(_trim(rows), str(path), layout, separator, encoding_note=encoding_note)


def _names_only_customers(headers: Sequence[Cell]) -> bool:
    has_customers = any(mentions(tidy(header), "customers") for header in headers)
    return has_customers and not any(is_listed(header, "vendor") for header in headers)


def _sheet(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    """The only sheet that has the columns, unless the names suggest another."""
    sheets: dict[str, list[list[Cell]]] = {}
    usable = []
    named = []
    of_sales = []
    is_ledger = finder.schema is PAYABLES
    for name, rows in read_sheets(data, path, options.get("sheet")):
        if _trim(rows):
            missing = finder.missing_in(rows)
            is_ruled_out = mentions(name, "sales", "no_purchases")
            if not missing:
                usable.append(name)
            # One without dates is a summary or a list of vendors.
            if is_ledger and "due_date" not in missing and mentions(name, "purchases") and not is_ruled_out:
                named.append(name)
            if is_ruled_out or _names_only_customers(finder.heading(rows).headers):
                of_sales.append(name)
            sheets[name] = rows if usable == [name] or not sheets else []  # any other one is a question
    is_belied = is_ledger and any(name not in named and (named or name in of_sales) for name in usable)
    if len(sheets) > 1 and (len(usable) != 1 or is_belied):
        meant = [name for name in sheets if name in (*usable, *named) or len(usable) < 2]
        problem = f"several sheets could be meant: {', '.join(map(quote, meant))}. Choose one with {option('sheet')}."
        question = Question("sheet", problem, [Choice({"sheet": name}) for name in meant], place=str(path))
        if len(named) == 1 and named[0] in usable and keyword(named[0]) in keywords_under("words", "purchases"):
            remark = f"By its name, {quote(named[0])} holds what you owe."
            question = question._replace(proven=Choice({"sheet": named[0]}), remark=remark)
        raise unclear([question])
    chosen = next(iter(usable or sheets), "")
    for number in (number for number, row in enumerate(sheets.get(chosen, ()), 1) if NOT_CALCULATED in row):
        log.note("a formula has no saved result. Open the workbook in a spreadsheet, and save it again.", number)
    if others := [quote(name) for name in sheets if name != chosen]:
        log.note(f"Only the sheet {quote(chosen)} was read, not {', '.join(others)}.")
    place = f"sheet {quote(chosen)}"
    return Grid(sheets.get(chosen, []), f"{path}, {place}", f"workbook, {place}", sheet=chosen)


def read_grid(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    """The bytes tell the format, because exports often have the wrong extension."""
    grid = (_sheet if is_workbook(data) else _text)(log, path, data, finder, options)
    if not grid.rows:
        raise InputError(f"{path} is empty. Export it again.")
    return grid

"""A file as rows of cells, whatever its format."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.columns import ColumnFinder
from sdfscp_ledger.read.layout.headers import PAYABLES, is_listed
from sdfscp_ledger.read.questions.findings import Choice, Options, Question
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import unclear_file_error
from sdfscp_ledger.tables.bank_formats import bank_format_of
from sdfscp_ledger.tables.decoding import decode
from sdfscp_ledger.tables.delimited import SEPARATORS, find_separator, split_rows
from sdfscp_ledger.tables.workbook import is_workbook, read_sheets
from sdfscp_ledger.tables.workbook_errors import NOT_CALCULATED
from sdfscp_ledger.text import Cell, keyword, quote, tidy

# How PDF, gzip and PNG files begin, and how HTML, XML and JSON texts do.
_OTHER_FORMATS = (b"%PDF", b"\x1f\x8b", b"\x89PNG")
_MARKUP = re.compile(r"(?i)\s*(?:<(?:\?xml|!doctype|html|table)|\[?\s*\{\s*\")")


class Grid(NamedTuple):
    """All rows of a text file or of one sheet, before the header is found."""

    rows: list[list[Cell]]
    #: For messages: the file with its sheet, and its format in words.
    place: str
    layout: str
    separator: str = ""
    sheet: str = ""
    #: If the encoding was guessed, a note that says so.
    encoding_note: str = ""


def _trim(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Strip the spaces around each cell and drop the empty rows at the end, in place."""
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


def _seems_cut_off(text: str, rows: list[list[Cell]]) -> bool:
    """Whether the file ends within a row that is shorter than all others, as a broken download does."""
    if text.endswith(("\n", "\r")) or len(rows) <= 2:
        return False
    return len(rows[-1]) < min(map(len, rows[:-1]))


def _read_text(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    if data.startswith(_OTHER_FORMATS):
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
    if _MARKUP.match(text):
        raise InputError(f"{path} holds HTML, XML or JSON. Open it in a spreadsheet and save it as XLSX or CSV.")
    encoding_note = ""
    if is_guess:
        encoding_note = (
            f"The text is not UTF-8 and was read as {encoding}. If names look wrong, pass {option('encoding')}."
        )
        log.note(encoding_note)

    separator = find_separator(text, finder.score)
    rows = split_rows(text.replace("\x00", ""), separator, path)
    if _seems_cut_off(text, rows):
        log.note("it is the last row, and has fewer cells than any other. Check that the file is whole.", len(rows))

    encoding_name = "utf-8" if encoding in ("ascii", "utf-8-sig") else encoding
    layout = f"{encoding_name} text with {SEPARATORS[separator]}"
    return Grid(_trim(rows), str(path), layout, separator, encoding_note=encoding_note)


class _Sheet(NamedTuple):
    """What a sheet's name and headers say about whether it is the one to read."""

    name: str
    #: Whether it has a column for every required field.
    is_usable: bool
    is_named_for_purchases: bool
    seems_to_hold_sales: bool


def _names_only_customers(headers: Sequence[Cell]) -> bool:
    has_customers = any(mentions(tidy(header), "customers") for header in headers)
    return has_customers and not any(is_listed(header, "vendor") for header in headers)


def _assess_sheet(name: str, rows: list[list[Cell]], finder: ColumnFinder) -> _Sheet:
    missing = finder.missing_in(rows)
    if finder.schema is not PAYABLES:
        return _Sheet(name, is_usable=not missing, is_named_for_purchases=False, seems_to_hold_sales=False)

    is_ruled_out = mentions(name, "sales", "no_purchases")
    # A sheet without dates is a summary or a list of vendors, whatever its name.
    has_dates = "due_date" not in missing
    return _Sheet(
        name,
        is_usable=not missing,
        is_named_for_purchases=has_dates and mentions(name, "purchases") and not is_ruled_out,
        seems_to_hold_sales=is_ruled_out or _names_only_customers(finder.heading(rows).headers),
    )


def _is_choice_clear(sheets: Sequence[_Sheet]) -> bool:
    """Whether exactly one sheet has the columns, and no name or header suggests that it is the wrong one."""
    usable = [sheet for sheet in sheets if sheet.is_usable]
    if len(usable) != 1:
        return False
    if usable[0].is_named_for_purchases:
        return True
    return not usable[0].seems_to_hold_sales and not any(sheet.is_named_for_purchases for sheet in sheets)


def _which_sheet(path: PathLike, sheets: Sequence[_Sheet]) -> Question:
    candidates = sheets
    if sum(sheet.is_usable for sheet in sheets) > 1:
        candidates = [sheet for sheet in sheets if sheet.is_usable or sheet.is_named_for_purchases]
    listed = ", ".join(quote(sheet.name) for sheet in candidates)
    problem = f"several sheets could be meant: {listed}. Choose one with {option('sheet')}."
    choices = [Choice({"sheet": sheet.name}) for sheet in candidates]
    question = Question("sheet", problem, choices, place=str(path))

    # A sheet whose whole name is a word such as "Bills" is the proven answer.
    purchases = [sheet for sheet in sheets if sheet.is_named_for_purchases]
    if len(purchases) == 1 and purchases[0].is_usable:
        name = purchases[0].name
        if keyword(name) in keywords_under("words", "purchases"):
            remark = f"By its name, {quote(name)} holds what you owe."
            return question._replace(proven=Choice({"sheet": name}), remark=remark)
    return question


def _read_workbook(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    """Read the only sheet that has the columns, or else ask which sheet is meant."""
    sheets: list[_Sheet] = []
    # To save memory, only the rows of the first usable sheet are kept, or those of the first if none is usable.
    chosen: _Sheet | None = None
    chosen_rows: list[list[Cell]] = []
    for name, rows in read_sheets(data, path, options.get("sheet")):
        if not _trim(rows):
            continue
        sheet = _assess_sheet(name, rows, finder)
        sheets.append(sheet)
        if chosen is None or (sheet.is_usable and not chosen.is_usable):
            chosen = sheet
            chosen_rows = rows
    if len(sheets) > 1 and not _is_choice_clear(sheets):
        raise unclear_file_error([_which_sheet(path, sheets)])

    for number, row in enumerate(chosen_rows, 1):
        if NOT_CALCULATED in row:
            log.note("a formula has no saved result. Open the workbook in a spreadsheet, and save it again.", number)
    chosen_name = chosen.name if chosen else ""
    if others := [quote(sheet.name) for sheet in sheets if sheet.name != chosen_name]:
        log.note(f"Only the sheet {quote(chosen_name)} was read, not {', '.join(others)}.")

    place = f"sheet {quote(chosen_name)}"
    return Grid(chosen_rows, f"{path}, {place}", f"workbook, {place}", sheet=chosen_name)


def read_grid(log: Log, path: PathLike, data: bytes, finder: ColumnFinder, options: Options) -> Grid:
    """The file's rows. Its bytes tell the format, because exports often have the wrong extension."""
    read = _read_workbook if is_workbook(data) else _read_text
    grid = read(log, path, data, finder, options)
    if not grid.rows:
        raise InputError(f"{path} is empty. Export it again.")
    return grid

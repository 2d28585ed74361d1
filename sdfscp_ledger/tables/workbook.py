"""The rows of an XLSX, XLS or ODS workbook."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from typing import Any

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.tables.limits import check_extent
from sdfscp_ledger.tables.workbook_errors import cells_in_error
from sdfscp_ledger.tables.workbook_size import check_xls, check_zipped
from sdfscp_ledger.text import Cell, quote

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether the file is a ZIP archive, as XLSX and ODS are, or a compound file, as XLS is."""
    return data.startswith((_ZIP, _COMPOUND_FILE))


def _to_cell(value: Any) -> Cell:
    """A parsed value as text or a float. A date becomes ISO text without its time, and a boolean becomes text."""
    if isinstance(value, str | float):
        return value
    if isinstance(value, date):
        return value.isoformat()[: len("YYYY-MM-DD")]
    return float(value) if type(value) is int else str(value)


def _fill_merged_cells(rows: list[list[Cell]], sheet: Any) -> None:
    """Copy a cell that is merged downwards, such as a vendor beside its invoices, into each of those rows."""
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _read_rows(sheet: Any, data: bytes, path: PathLike) -> list[list[Cell]]:
    last_row, last_column = sheet.end or (0, 0)
    height = last_row + 1
    width = last_column + 1
    check_extent(path, height, height * width)

    rows = sheet.to_python(skip_empty_area=False)
    for row in rows:
        row[:] = map(_to_cell, row)

    if data.startswith(_ZIP):
        for error in cells_in_error(data, sheet.name):
            if 0 <= error.row < len(rows) and error.column < len(rows[error.row]):
                rows[error.row][error.column] = error.text
    _fill_merged_cells(rows, sheet)
    return rows


def _sheet_names(book: Any, path: PathLike, wanted: str | None) -> list[str]:
    """The name of the wanted sheet, in any case of letters, or else the names of all visible sheets."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]

    if not names:
        listed = ", ".join(quote(sheet.name) for sheet in sheets)
        raise InputError(
            f"{path} has no sheet {quote(wanted or 'in view')}. Pass {option('sheet')} with one of {listed}."
        )
    return names


def read_sheets(data: bytes, path: PathLike, wanted: str | None) -> Iterator[tuple[str, list[list[Cell]]]]:
    """The name and rows of the wanted sheet, or else of every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            check_zipped(data, path)
        else:
            check_xls(data, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            for name in _sheet_names(book, path, wanted):
                yield name, _read_rows(book.get_sheet_by_name(name), data, path)
    except BaseException as error:
        signs_of_damage = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
        # The parser is written in Rust, whose panics have a class that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not isinstance(error, signs_of_damage) and not is_panic:
            raise
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Save it as XLSX or CSV, with no password."
        ) from None

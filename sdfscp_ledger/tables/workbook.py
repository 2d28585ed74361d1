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
    return data.startswith((_ZIP, _COMPOUND_FILE))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, date):
        return value.isoformat()[:10]
    return float(value) if type(value) is int else str(value)


def _rows(sheet: Any, data: bytes, path: PathLike) -> list[list[Cell]]:
    last_row, last_column = sheet.end or (0, 0)
    check_extent(path, last_row + 1, (last_row + 1) * (last_column + 1))
    rows = sheet.to_python(skip_empty_area=False)
    for row in rows:
        row[:] = map(_cell, row)
    for number, column, text in cells_in_error(data, sheet.name) if data.startswith(_ZIP) else ():
        if 0 <= number < len(rows) and column < len(rows[number]):
            rows[number][column] = text
    # A cell merged downwards, such as a vendor beside its invoices, belongs to each of those rows.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def read_sheets(data: bytes, path: PathLike, wanted: str | None) -> Iterator[tuple[str, list[list[Cell]]]]:
    """The name and rows of the wanted sheet, or else of every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        (check_zipped if data.startswith(_ZIP) else check_xls)(data, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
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
            for name in names:
                yield name, _rows(book.get_sheet_by_name(name), data, path)
    except BaseException as error:
        damaged = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
        # The parser is written in Rust, whose panics have a class that cannot be imported.
        if not isinstance(error, damaged) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Save it as XLSX or CSV, with no password."
        ) from None

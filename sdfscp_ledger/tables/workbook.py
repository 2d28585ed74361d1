"""The rows of an XLSX, XLS or ODS workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from typing import Any

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.tables.limits import MAX_UNPACKED_BYTES, check_extent
from sdfscp_ledger.text import Cell, quote

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK_BYTES = 2**22
_XLSX_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_ODS_ROWS_REPEATED = re.compile(rb'number-rows-repeated="(\d{1,12})"')
_ODS_COLUMNS_REPEATED = re.compile(rb'number-columns-repeated="(\d{1,12})"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def _pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo, boundary: bytes) -> Iterator[bytes]:
    """A member's content in pieces that are cut only before `boundary`."""
    rest = b""
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK_BYTES):
            content = rest + chunk
            cut = content.rfind(boundary)
            cut = cut if cut > 0 else len(content)
            yield content[:cut]
            rest = content[cut:]
    yield rest


def _check_xlsx_sheet(pieces: Iterator[bytes], path: PathLike) -> None:
    height = width = 0
    for piece in pieces:
        if cells := _XLSX_FILLED_CELL.findall(piece):
            letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
            width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))
            height = max(height, int(cells[-1][1]))
            check_extent(path, height, height * width)


def _check_ods_content(pieces: Iterator[bytes], path: PathLike) -> None:
    height = width = 0
    for piece in pieces:
        for row in piece.split(b"<table:table-row")[1:]:
            repeated = _ODS_ROWS_REPEATED.search(row, 0, row.find(b">"))
            height += int(repeated[1]) if repeated else 1
            last_value = row.rfind(b"office:value-type")
            if last_value >= 0:
                filled = row[: row.find(b">", last_value)]
                repeats = sum(int(number) - 1 for number in _ODS_COLUMNS_REPEATED.findall(filled))
                width = max(width, filled.count(b"<table:table-cell") + repeats)
                check_extent(path, height, height * width)
            if b"</table:table>" in row:
                height = width = 0


def _check_size(data: bytes, path: PathLike) -> None:
    """The parser fills the whole rectangle up to a sheet's last cell, so that is measured beforehand."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} is over the limit of {MAX_UNPACKED_BYTES // 2**20} MB when unpacked. "
                "Save the sheet with the invoices as CSV."
            )
        for member in archive.infolist():
            if member.filename == "content.xml":
                _check_ods_content(_pieces(archive, member, b"<table:table-row"), path)
            else:
                # Reading every member also proves that none is larger than it claims.
                _check_xlsx_sheet(_pieces(archive, member, b"<"), path)


def _cell(value: Any) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, date):
        return value.isoformat()[:10]
    return float(value) if type(value) is int else str(value)


def _rows(sheet: Any, path: PathLike) -> list[list[Cell]]:
    last_row, last_column = sheet.end or (0, 0)
    check_extent(path, last_row + 1, (last_row + 1) * (last_column + 1))
    rows = sheet.to_python(skip_empty_area=False)
    for row in rows:
        row[:] = map(_cell, row)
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
        if data.startswith(_ZIP):
            _check_size(data, path)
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
                yield name, _rows(book.get_sheet_by_name(name), path)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Save it as XLSX or CSV, with no password."
        ) from None

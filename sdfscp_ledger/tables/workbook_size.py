"""Measures a workbook before it is parsed, because a small file can stand for far more than fits in memory."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence

from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.tables.limits import MAX_UNPACKED_BYTES, check_extent

_CHUNK_BYTES = 2**22
_XLSX_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_ODS_ROWS_REPEATED = re.compile(rb'number-rows-repeated="(\d{1,12})"')
_ODS_COLUMNS_REPEATED = re.compile(rb'number-columns-repeated="(\d{1,12})"')
_XLSX_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""")
_SHORTEST_SHARED_CELL = len('<c t="s"><v>0</v></c>')
_XLSX_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[ >/]")
# How a cell that refers to a shared string begins in an XLS file, and the longest that such a string can be.
_XLS_SHARED_CELL = b"\xfd\x00\x0a\x00"
_LONGEST_XLS_STRING = 65_535


def _check_text(path: PathLike, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_UNPACKED_BYTES // 2**20} MB when unpacked. "
            "Save the sheet with the invoices as CSV."
        )


def pieces_of(archive: zipfile.ZipFile, member: zipfile.ZipInfo, boundary: bytes) -> Iterator[bytes]:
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


def _shared_string_sizes(archive: zipfile.ZipFile) -> list[int]:
    tables = [member for member in archive.infolist() if member.filename.lower().endswith("sharedstrings.xml")]
    content = b"".join(map(archive.read, tables[:1]))
    starts = [match.start() for match in _XLSX_SHARED_STRING.finditer(content)]
    return [stop - start for start, stop in zip(starts, [*starts[1:], len(content)], strict=False)]


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _check_xlsx_sheet(pieces: Iterator[bytes], string_sizes: Sequence[int], path: PathLike) -> None:
    height = width = text = 0
    for piece in pieces:
        # The parser copies a shared string into every cell that refers to it.
        indices = map(int, _XLSX_SHARED_CELL.findall(piece) if string_sizes else ())
        text += sum(string_sizes[index] for index in indices if index < len(string_sizes))
        _check_text(path, text)
        if cells := _XLSX_FILLED_CELL.findall(piece):
            letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
            width = max(width, column_number(letters))
            height = max(height, int(cells[-1][1]))
            check_extent(path, height, height * width)


def _check_ods_content(pieces: Iterator[bytes], path: PathLike) -> None:
    height = width = text = 0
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
                for cell in row.split(b"<table:table-cell")[1:]:
                    copies = _ODS_COLUMNS_REPEATED.search(cell)
                    if (repeated or copies) and b"office:value-type" in cell:
                        text += len(cell) * (int(repeated[1]) if repeated else 1) * (int(copies[1]) if copies else 1)
                _check_text(path, text)
            if b"</table:table>" in row:
                height = width = 0


def check_zipped(data: bytes, path: PathLike) -> None:
    """The parser fills the whole rectangle up to a sheet's last cell, so that is measured beforehand."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_text(path, sum(member.file_size for member in archive.infolist()))
        string_sizes = _shared_string_sizes(archive)
        longest_string = max(string_sizes, default=0)
        for member in archive.infolist():
            if member.filename == "content.xml":
                _check_ods_content(pieces_of(archive, member, b"<table:table-row"), path)
            else:
                most_text = member.file_size // _SHORTEST_SHARED_CELL * longest_string
                worth_counting = string_sizes if most_text > MAX_UNPACKED_BYTES else ()
                # Reading every member also proves that none is larger than it claims.
                _check_xlsx_sheet(pieces_of(archive, member, b"<c "), worth_counting, path)


def check_xls(data: bytes, path: PathLike) -> None:
    """Measure the text with a parser that keeps each shared string once, if there could be too much."""
    if data.count(_XLS_SHARED_CELL) * _LONGEST_XLS_STRING <= MAX_UNPACKED_BYTES:
        return
    import xlrd

    try:
        sheets = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True).sheets()
    except Exception as error:  # it raises all kinds for a damaged file
        raise RuntimeError(str(error)) from None
    for sheet in sheets:
        cells = (cell for row in range(sheet.nrows) for cell in sheet.row_values(row))
        _check_text(path, sum(len(cell) for cell in cells if isinstance(cell, str)))

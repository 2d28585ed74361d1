"""Measures a workbook before it is parsed, because a small file can stand for far more than fits in memory."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import pairwise

from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.tables.limits import MAX_UNPACKED_BYTES, check_extent

_CHUNK_BYTES = 2**22
_XLSX_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_ODS_VALUE = b"office:value-type"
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
    """A member's content in pieces. Each is cut just before a `boundary`, so that no cell or row is split in two."""
    remainder = b""
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK_BYTES):
            content = remainder + chunk
            cut = content.rfind(boundary)
            if cut <= 0:
                cut = len(content)
            yield content[:cut]
            remainder = content[cut:]
    yield remainder


def _shared_string_sizes(archive: zipfile.ZipFile) -> list[int]:
    """The bytes of each string in an XLSX file's table of shared strings, to which cells refer by index."""
    members = [member for member in archive.infolist() if member.filename.lower().endswith("sharedstrings.xml")]
    if not members:
        return []
    content = archive.read(members[0])
    starts = [match.start() for match in _XLSX_SHARED_STRING.finditer(content)]
    return [stop - start for start, stop in pairwise([*starts, len(content)])]


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_xlsx_sheet(pieces: Iterator[bytes], string_sizes: Sequence[int], path: PathLike) -> None:
    height = 0
    width = 0
    text_bytes = 0
    for piece in pieces:
        # The parser copies a shared string into every cell that refers to it.
        if string_sizes:
            indices = map(int, _XLSX_SHARED_CELL.findall(piece))
            text_bytes += sum(string_sizes[index] for index in indices if index < len(string_sizes))
        _check_text(path, text_bytes)

        if cells := _XLSX_FILLED_CELL.findall(piece):
            columns = {letters for letters, _ in cells}
            _, last_row = cells[-1]
            width = max(width, *map(column_number, columns))
            height = max(height, int(last_row))
            check_extent(path, height, height * width)


def _ods_width(row: bytes) -> int:
    """The number of columns up to the last cell that has a value, in a row that has one."""
    last_value = row.rfind(_ODS_VALUE)
    filled_part = row[: row.find(b">", last_value)]
    extra_copies = sum(int(number) - 1 for number in _ODS_COLUMNS_REPEATED.findall(filled_part))
    return filled_part.count(b"<table:table-cell") + extra_copies


def _ods_repeated_bytes(row: bytes, row_repeat: re.Match[bytes] | None) -> int:
    """The size of the row's repeated cells once they are written out. The others count in the file's own size."""
    row_copies = int(row_repeat[1]) if row_repeat else 1
    size = 0
    for cell in row.split(b"<table:table-cell")[1:]:
        cell_repeat = _ODS_COLUMNS_REPEATED.search(cell)
        if (row_repeat or cell_repeat) and _ODS_VALUE in cell:
            cell_copies = int(cell_repeat[1]) if cell_repeat else 1
            size += len(cell) * row_copies * cell_copies
    return size


def _check_ods_content(pieces: Iterator[bytes], path: PathLike) -> None:
    """An ODS file has all its sheets in one member, and writes equal rows or cells once with a count."""
    height = 0
    width = 0
    text_bytes = 0
    for piece in pieces:
        for row in piece.split(b"<table:table-row")[1:]:
            row_repeat = _ODS_ROWS_REPEATED.search(row, 0, row.find(b">"))
            height += int(row_repeat[1]) if row_repeat else 1

            if _ODS_VALUE in row:
                width = max(width, _ods_width(row))
                check_extent(path, height, height * width)
                text_bytes += _ods_repeated_bytes(row, row_repeat)
                _check_text(path, text_bytes)

            if b"</table:table>" in row:  # the next sheet begins
                height = 0
                width = 0


def check_zipped(data: bytes, path: PathLike) -> None:
    """Refuse an XLSX or ODS file that is too large. The parser fills the whole rectangle up to a sheet's last cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_text(path, sum(member.file_size for member in archive.infolist()))
        string_sizes = _shared_string_sizes(archive)
        longest_string = max(string_sizes, default=0)

        # Reading every member also proves that none is larger than it claims.
        for member in archive.infolist():
            if member.filename == "content.xml":
                _check_ods_content(pieces_of(archive, member, b"<table:table-row"), path)
                continue
            # Counting the uses of shared strings is slow, so it is skipped if even the worst case is within the limit.
            worst_case_bytes = member.file_size // _SHORTEST_SHARED_CELL * longest_string
            sizes_to_count = string_sizes if worst_case_bytes > MAX_UNPACKED_BYTES else ()
            _check_xlsx_sheet(pieces_of(archive, member, b"<c "), sizes_to_count, path)


def check_xls(data: bytes, path: PathLike) -> None:
    """Refuse an XLS file with too much text. It is measured with xlrd, which keeps each shared string only once."""
    worst_case_bytes = data.count(_XLS_SHARED_CELL) * _LONGEST_XLS_STRING
    if worst_case_bytes <= MAX_UNPACKED_BYTES:
        return
    import xlrd

    try:
        sheets = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True).sheets()
    except Exception as error:  # xlrd raises many kinds of error for a damaged file
        raise RuntimeError(str(error)) from None
    for sheet in sheets:
        cells = (cell for row in range(sheet.nrows) for cell in sheet.row_values(row))
        _check_text(path, sum(len(cell) for cell in cells if isinstance(cell, str)))

"""The cells of an XLSX sheet that hold an error, or a formula with no saved result. The parser gives them as empty."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from sdfscp_ledger.tables.workbook_size import column_number, pieces_of

NOT_CALCULATED = "#NOT CALCULATED: open the workbook and save it again"

_BOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"([^>/]*)>(<f[ >][^<]*(?:</f>)?)?(?:<v>([^<]*))?')


def _member_of(archive: zipfile.ZipFile, sheet: str) -> zipfile.ZipInfo | None:
    try:
        book, relations = (ElementTree.fromstring(archive.read(name)) for name in (_BOOK, _RELATIONS))
        ids = next(each.attrib for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        wanted = {value for name, value in ids.items() if name.endswith("}id")}
        target = next(each.get("Target", "") for each in relations if each.get("Id") in wanted)
        return archive.getinfo(target[1:] if target.startswith("/") else f"xl/{target}")
    except (KeyError, StopIteration, ElementTree.ParseError):  # such as an ODS file
        return None


def cells_in_error(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row and column of each, counted from 0, and its text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        member = _member_of(archive, sheet)
        for piece in pieces_of(archive, member, b"<c ") if member else ():
            cells = _CELL.findall(piece) if b't="e"' in piece or b"<f" in piece else ()
            for letters, row, attributes, formula, value in cells:
                # A formula whose result is empty text has a type.
                if b't="e"' in attributes or (formula and not value and b" t=" not in attributes):
                    yield int(row) - 1, column_number(letters) - 1, value.decode(errors="replace") or NOT_CALCULATED

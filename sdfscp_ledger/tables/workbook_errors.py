"""The cells of an XLSX sheet that hold an error, or a formula with no saved result. The parser gives them as empty."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from sdfscp_ledger.tables.workbook_size import column_number, pieces_of

NOT_CALCULATED = "#NOT CALCULATED: open the workbook and save it again"

_BOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
# The groups are the column's letters, the row's number, the other attributes, the formula and the saved value.
_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"([^>/]*)>(<f[ >][^<]*(?:</f>)?)?(?:<v>([^<]*))?')


class ErrorCell(NamedTuple):
    """A cell's row and column, counted from 0, and the text of its error, such as `#REF!`."""

    row: int
    column: int
    text: str


def _member_of(archive: zipfile.ZipFile, sheet_name: str) -> zipfile.ZipInfo | None:
    """The file in the archive that holds a sheet. The workbook gives the sheet an id, and a relation gives its path."""
    try:
        book = ElementTree.fromstring(archive.read(_BOOK))
        relations = ElementTree.fromstring(archive.read(_RELATIONS))
        sheet = next(element for element in book.iterfind(".//{*}sheet") if element.get("name") == sheet_name)
        relation_ids = {value for name, value in sheet.attrib.items() if name.endswith("}id")}
        relation = next(element for element in relations if element.get("Id") in relation_ids)
        target = relation.get("Target", "")
        return archive.getinfo(target[1:] if target.startswith("/") else f"xl/{target}")
    except (KeyError, StopIteration, ElementTree.ParseError):  # such as an ODS file
        return None


def cells_in_error(data: bytes, sheet_name: str) -> Iterator[ErrorCell]:
    """The sheet's cells that hold an error, or a formula with no saved result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        member = _member_of(archive, sheet_name)
        if member is None:
            return
        for piece in pieces_of(archive, member, b"<c "):
            if b't="e"' not in piece and b"<f" not in piece:
                continue
            for letters, row, attributes, formula, value in _CELL.findall(piece):
                is_error = b't="e"' in attributes
                # A formula whose result is empty text has no value either, but it has a type attribute.
                is_not_calculated = formula and not value and b" t=" not in attributes
                if is_error or is_not_calculated:
                    text = value.decode(errors="replace") or NOT_CALCULATED
                    yield ErrorCell(int(row) - 1, column_number(letters) - 1, text)

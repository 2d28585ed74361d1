"""Free text, such as a memo, that contradicts how its row was read."""

from collections.abc import Sequence

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.statuses import read_status, read_type
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import Cell, quote, tidy

_LONGEST_OPENING = 3
# A shorter word for a credit, such as "credit" itself, begins many descriptions of goods.
_SHORTEST_CREDIT_NOTE = 9
_CLOSED = {"paid": "paid", "void": "void", "blocked": "on hold", "part_paid": "part paid"}


def _openings(cell: Cell) -> list[str]:
    """The cell's first words, the most words first."""
    words = cell.split(maxsplit=_LONGEST_OPENING)[:_LONGEST_OPENING] if isinstance(cell, str) else []
    return [" ".join(words[:count]) for count in range(len(words), 0, -1) if not words[count - 1][-1].isdigit()]


def question_remarks(table: Table, documents: Sequence[Document]) -> None:
    """Ask about a bill whose text calls it a credit note, and note one whose memo says that it is not to be paid."""
    unused = sorted(set(table.unused_columns()) - table.set_aside)
    items = [table.labels.index(header) for header in table.headers("item")]
    bills = [document for document in documents if document.open > 0 and not document.has_lines]
    may_be_credits = not table.has("type")
    for column in (*items, *unused):
        label = table.labels[column]
        for entry in (document.entry for document in bills):
            openings = _openings(cell := entry.own_cells[column])
            if may_be_credits and any(
                len(text) >= _SHORTEST_CREDIT_NOTE and read_type(text) == "credit" for text in openings
            ):
                table.log.doubt(
                    entry.row,
                    f"{quote(label)} calls it a credit note, but its amount has the sign of an invoice. Change the "
                    f"sign, or pass {option('ignore_columns', [label])} to pay it as an invoice.",
                )
            elif column in unused and (state := _CLOSED.get(next(filter(None, map(read_status, openings)), ""))):
                table.log.note(
                    f"counted as open, but {quote(label)} says {quote(tidy(cell))}. Check that it is not {state}.",
                    entry.row,
                )

"""Free text, such as a memo or a document's number, that contradicts how its row was read."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import read_status, read_type, series_of
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key

_LONGEST_OPENING = 3
# A text's first words, up to any that has a digit.
_OPENING = re.compile(r"(?:[^\s\d]+(?:\s+|$)){1,4}")
# A shorter word for a credit, such as "credit" itself, begins many descriptions of goods.
_SHORTEST_CREDIT_NOTE = 9
_CLOSED = {"paid": "paid", "void": "void", "blocked": "on hold", "part_paid": "part paid"}


@lru_cache(maxsize=4096)
def _meaning(words: tuple[str, ...]) -> tuple[bool, str | None]:
    """Whether a text that begins with these words is a credit note's, and the closed state that it tells of, if any."""
    words = words[keyword(words[0]) in keywords_under("words", "already") :][:_LONGEST_OPENING]
    openings = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
    is_credit = any(len(text) >= _SHORTEST_CREDIT_NOTE and read_type(text) == "credit" for text in openings)
    return is_credit, _CLOSED.get(next(filter(None, map(read_status, openings)), ""))


def question_remarks(table: Table, documents: Sequence[Document]) -> None:
    """Ask about a bill whose text calls it a credit note, and note one whose memo says that it is not to be paid."""
    unused = sorted(set(table.unused_columns()) - table.set_aside)
    items = [table.labels.index(header) for header in table.headers("item")]
    bills = [document for document in documents if document.open > 0 and not document.has_lines]
    may_be_credits = not table.has("type")
    for column in (*items, *unused):
        label = table.labels[column]
        for entry in (document.entry for document in bills):
            cell = entry.own_cells[column]
            if not (isinstance(cell, str) and (opening := _OPENING.match(cell))):
                continue
            is_credit, state = _meaning(tuple(opening[0].split()))
            if may_be_credits and is_credit:
                table.log.doubt(
                    entry.row,
                    f"{quote(label)} calls it a credit note, but its amount has the sign of an invoice. Change the "
                    f"sign, or pass {option('ignore_columns', [label])} to pay it as an invoice.",
                )
            elif column in unused and state:
                table.log.note(
                    f"counted as open, but {quote(label)} says {quote(tidy(cell))}. Check that it is not {state}.",
                    entry.row,
                )


def question_numbers(table: Table, documents: Sequence[Document], types: Mapping[str, str]) -> None:
    """Ask about a bill that is numbered like a credit note, unless all of its vendor's bills are numbered so."""
    if table.has("type"):
        return
    bills = [(each.entry, series_of(each.entry.id), each.open) for each in documents if each.original > 0]
    of_credits, answered = keywords_under("words", "credit_number"), set(map(vendor_key, types))
    with_invoices = {entry.vendor_key for entry, series, _ in bills if keyword(series) not in of_credits}
    for entry, series, still_open in bills:
        is_suspect = still_open and keyword(series) in of_credits and entry.vendor_key in with_invoices
        if is_suspect and vendor_key(series) not in answered:
            table.log.doubt(
                entry.row,
                f"a number that begins with {quote(series)} may be a credit note's, but its amount has the sign of an "
                f"invoice. Pass {option('types', {series: 'credit'})} or {option('types', {series: 'invoice'})}.",
                types={series: "credit"},
            )

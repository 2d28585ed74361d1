"""Free text, such as a memo, that contradicts how its row was read."""

import re
from collections.abc import Iterator
from functools import lru_cache

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import read_status, read_type
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, ignore
from sdfscp_ledger.text import keyword, quote, tidy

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
    credits = [text for text in openings if len(text) >= _SHORTEST_CREDIT_NOTE and read_type(text) == "credit"]
    if credits and keyword(credits[0]) in keywords_under("words", "returned_goods"):
        return False, "a credit note"
    return bool(credits), _CLOSED.get(next(filter(None, map(read_status, openings)), ""))


def remarks(reading: Reading) -> Iterator[Finding]:
    """A bill's text calls it a credit note, or its memo says that it is not to be paid."""
    table, memos = reading.table, reading.table.free_columns
    bills = [document.entry for document in reading.documents if document.open > 0 and len(document.lines) == 1]
    for column in (*table.columns.get("item", ()), *memos):
        label = table.labels[column]
        for entry in bills:
            if not (isinstance(cell := entry.own_cells[column], str) and (opening := _OPENING.match(cell))):
                continue
            is_credit, state = _meaning(tuple(opening[0].split()))
            if is_credit and not table.has("type"):
                problem = f"{quote(label)} calls it a credit note. If it is one, change the sign of its amount."
                yield Question("column_meaning", problem, [ignore(label, "it is an invoice")], [entry.row], label)
            elif state and (column in memos or state not in _CLOSED.values()):
                said = f"{quote(label)} says {quote(tidy(cell))}"
                yield Note(f"counted as open, but {said}. Check that it is not {state}.", entry.row)

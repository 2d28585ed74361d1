"""What a title or a header says about all of a file's amounts."""

import re
from collections.abc import Iterable

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote, words_of

_LONGEST_CAPTION, _LONGEST_PHRASE = 200, 2
# Thousands as in £'000, (000), x 1,000 and k€.
_SIGN_OF_THOUSANDS = re.compile(r"(?i)(?<![\d.,/-])(?<!\d[ '’])000(?![\d.,/-])|\bx ?1[.,]?000\b|\b[kt][€$£]|[€$£] ?k\b")


def _says(text: str, name: str) -> bool:
    """Whether the text has one of the phrases under this name in the language files."""
    words, phrases = words_of(text[:_LONGEST_CAPTION]), keywords_under("words", name)
    return any(
        "".join(words[start : start + length]) in phrases
        for start in range(len(words))
        for length in range(1, _LONGEST_PHRASE + 1)
    )


def _question(table: Table, captions: Iterable[str], meaning: str, remedy: str) -> None:
    """Stop, unless the caller has named the column of amounts."""
    fields = [name for name, field in table.schema.fields.items() if field.kind == "amount" and table.has(name)]
    if (caption := next(iter(captions), None)) is None:
        return
    problem = f"{quote(caption)} suggests that {meaning}"
    if table.named.intersection(fields):
        table.log.note(f"{problem}, but they are read as they stand, because their column was named.")
    else:
        naming = option("columns", {fields[0]: table.header(fields[0])})
        table.log.doubt(None, f"{problem}. {remedy}, or pass {naming} to read them as they stand.")


def question_scale(table: Table) -> None:
    """Ask about amounts that are said to be in thousands or in cents."""
    headers = [
        header
        for name, field in table.schema.fields.items()
        if field.kind == "amount"
        for header in table.headers(name)
    ]
    scaled = (text for text in (*headers, *table.titles) if _says(text, "scaled") or _SIGN_OF_THOUSANDS.search(text))
    _question(table, scaled, "the amounts are not in whole units of their currency", "Convert them")


def question_direction(table: Table) -> None:
    """Ask about a report whose title says that its invoices are the customers'."""
    captions = (*table.titles, table.header("vendor"))
    if not any(_says(text, "payables") for text in captions):
        owed_to_us = (title for title in table.titles if _says(title, "receivables"))
        _question(table, owed_to_us, "the amounts are owed to you", "Export the payables")

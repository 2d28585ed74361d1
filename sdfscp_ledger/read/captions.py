"""What titles, headings and headers say about the rows below them."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.headers import currency_in, rank_of
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import Cell, quote, tidy

# Without one of these, a title such as "Mio Pizza" is a name.
_MAY_NAME_A_UNIT = re.compile(r"(?i)[($€£]|\b(?:in|en|em)\b")
# Thousands as in £'000, (000), x 1,000 and k€.
_SIGN_OF_THOUSANDS = re.compile(r"(?i)(?<![\d.,/-])(?<!\d[ '’])000(?![\d.,/-])|\bx ?1[.,]?000\b|\b[kt][€$£]|[€$£] ?k\b")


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
    titles = [title for title in table.titles if _MAY_NAME_A_UNIT.search(title) or currency_in(title)]
    scaled = (text for text in (*headers, *titles) if mentions(text, "scaled") or _SIGN_OF_THOUSANDS.search(text))
    _question(table, scaled, "the amounts are not in whole units of their currency", "Convert them")


def question_direction(table: Table) -> None:
    """Ask about a report whose title says that its invoices are the customers'."""
    captions = (*table.titles, table.header("vendor"))
    if not any(mentions(text, "payables") for text in captions):
        owed_to_us = (title for title in table.titles if mentions(title, "receivables"))
        _question(table, owed_to_us, "the amounts are owed to you", "Export the payables")


def vendor_in_heading(table: Table, row: Sequence[Cell]) -> str:
    """The vendor in a heading such as Sage's `A/C: | ASH01 | Name: | Ash Ltd`, if no column names vendors."""
    if table.has("vendor"):
        return ""
    named = [
        (rank, name)
        for label, name in pairwise(tidy(cell) for cell in row if cell != "")
        if label.endswith(":") and not name.endswith(":") and (rank := rank_of(label, "vendor"))
    ]
    return min(named)[1] if named else ""


def first_vendor(table: Table) -> str:
    """The first such heading lies above the header. Without others below, it could name the firm itself."""
    vendor = vendor_in_heading(table, table.titles)
    return vendor if vendor and any(vendor_in_heading(table, row) for _, row in table.body()) else ""

"""Leaving out the rows that contain a text which the caller gave."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from sdfscp_gym.common.arguments import argument
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import date_columns, money_columns
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import SkipCode
from sdfscp_ledger.text import count, quote, tidy, vendor_key


def text_columns(table: Table) -> list[int]:
    """Return the unused columns that hold neither money nor dates, so that "4410" finds an account and no amount."""
    unused = table.unused_columns
    figure_columns = {*money_columns(table.rows, unused), *date_columns(table.rows, unused)}
    return [column for column in unused if column not in figure_columns]


def rows_containing(table: Table, numbers: Iterable[int], text: str) -> set[int]:
    """Return those of the rows that contain the text, whatever its case."""
    wanted = vendor_key(text)
    columns = text_columns(table)
    matches = set()
    for number in numbers:
        row = table.row(number)
        cells = [row[column] for column in columns]
        cells += row[len(table.header_row) :]  # A memo may run on past the last column.
        if any(wanted in vendor_key(tidy(cell)) for cell in cells):
            matches.add(number)
    return matches


def exclude_rows(
    log: Log, table: Table, amounts: Mapping[int, Decimal], texts: Sequence[str], file_name: str
) -> tuple[set[int], list[str]]:
    """Log the rows that contain one of the texts as skipped. Return them, and a warning for each unmatched text."""
    excluded: set[int] = set()
    warnings = []
    for text in texts:
        matches = rows_containing(table, amounts, text)
        if not matches:
            warnings.append(
                f"No row of {file_name} contains {quote(text)}, so {argument('exclude')} leaves nothing out for it. "
                "Check its spelling."
            )
        rows = matches - excluded
        if not rows:
            continue

        for number in rows:
            log.skip(number, f"excluded, as it contains {quote(text)}", SkipCode.EXCLUDED)
        money_in = sum((max(amounts[number], ZERO) for number in rows), ZERO)
        money_out = sum((max(-amounts[number], ZERO) for number in rows), ZERO)
        log.note(
            f"Left out of {file_name} for containing {quote(text)}: {count(len(rows), 'row')}, with {money_in:,} "
            f"coming in and {money_out:,} going out."
        )
        excluded |= rows
    return excluded, warnings

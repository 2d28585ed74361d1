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
    """The unused columns that hold neither money nor dates, so that 4410 finds an account and not an amount."""
    unused = table.unused_columns
    of_figures = {*money_columns(table.rows, unused), *date_columns(table.rows, unused)}
    return [column for column in unused if column not in of_figures]


def rows_with(table: Table, numbers: Iterable[int], text: str) -> set[int]:
    """Those of the rows that contain the text, whatever its case. A memo may run on past the last column."""
    wanted = vendor_key(text)
    columns = text_columns(table)
    found = set()
    for number in numbers:
        row = table.row(number)
        cells = (*(row[column] for column in columns), *row[len(table.header_row) :])
        if any(wanted in vendor_key(tidy(cell)) for cell in cells):
            found.add(number)
    return found


def leave_out(
    log: Log, table: Table, amounts: Mapping[int, Decimal], texts: Sequence[str], name: str
) -> tuple[set[int], list[str]]:
    """The rows that contain one of the texts, and a warning for each text that no row has."""
    left_out: set[int] = set()
    warnings = []
    for text in texts:
        found = rows_with(table, amounts, text)
        if not found:
            warnings.append(
                f"No row of {name} contains {quote(text)}, so {argument('exclude')} leaves nothing out for it. "
                "Check its spelling."
            )
        if not (rows := found - left_out):
            continue
        for number in rows:
            log.skip(number, f"excluded, as it contains {quote(text)}", SkipCode.EXCLUDED)
        came_in = sum((max(amounts[number], ZERO) for number in rows), ZERO)
        went_out = sum((max(-amounts[number], ZERO) for number in rows), ZERO)
        log.note(
            f"Left out of {name} for containing {quote(text)}: {count(len(rows), 'row')}, with {came_in:,} coming in "
            f"and {went_out:,} going out."
        )
        left_out |= rows
    return left_out, warnings

"""Finding each row's currency, and choosing the one currency that a reading keeps."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

from sdfscp_gym.common.arguments import option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.currencies import SHARED_SYMBOLS, currency_of, same_currency
from sdfscp_ledger.read.layout.headers import currency_in, is_converted
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.questions.findings import Choice, Question
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.text import count, keyword

_CURRENCY_SYMBOL = re.compile("[$€£¥]")
# A message names at most this many of a file's currencies.
_MAX_LISTED = 10


def currency_reader(table: Table, field: str) -> Callable[[Row], str]:
    """Return a function that gives the currency of a row's amount in this field, or "" if none is stated.

    The currency may stand in a column of currencies, in the amount's cell, or in the amount's header.
    """
    header = table.header(field)
    symbol = _CURRENCY_SYMBOL.search(header)
    header_currency = currency_in(header) or currency_of(symbol[0] if symbol else "")

    column_name = keyword(table.header("currency"))
    uses_column = not header_currency and (not is_converted(header) or column_name == "localcurrency")
    # In Business Central an empty "Currency Code" means the company's home currency.
    default = "LOCAL" if uses_column and column_name == "currencycode" else header_currency

    def read(row: Row) -> str:
        stated = table.text(row, "currency") if uses_column else ""
        if stated:
            return currency_of(stated)
        spelling = table.spelling(table.cell(row, field))
        if spelling and spelling.currency:
            return spelling.currency
        return default

    return read


def is_foreign(currency: str, chosen: str) -> bool:
    """Return whether both currencies are stated, and differ."""
    return bool(currency and chosen) and not same_currency(currency, chosen)


@stage
def choose_currency(log: Log, table: Table, by_row: Mapping[int, str], wanted: str | None) -> str:
    """Return the currency to keep, or "" if none is stated. Ask if there are several, and none is `wanted`."""
    row_counts = Counter(filter(None, by_row.values()))
    most_common = row_counts.most_common(_MAX_LISTED)
    listed = ", ".join(f"{currency} ({count(rows, 'row')})" for currency, rows in most_common)

    if wanted:
        chosen = currency_of(wanted)
    else:
        first = next(iter(row_counts), "")
        # If the first is a symbol such as "$", a code on another row says which dollar is meant.
        codes = (currency for currency in row_counts if currency in SHARED_SYMBOLS.get(first, ()))
        chosen = next(codes, first)
    if row_counts and all(is_foreign(currency, chosen) for currency in row_counts):
        raise InputError(f"{table.place} has no rows in {chosen}. Pass {option('currency')} with one of {listed}.")

    if not wanted:
        foreign_rows = [row for row, currency in by_row.items() if is_foreign(currency, chosen)]
        if foreign_rows:
            second = by_row[foreign_rows[0]]
            problem = f"{second} is a second currency, so {option('currency')} must pick one of {listed}."
            choices = [Choice({"currency": currency}) for currency, _ in most_common]
            log.ask(Question("currency", problem, choices, foreign_rows, table.header("currency")))
            return choices[0].value

    for row, currency in by_row.items():
        if row_counts and not currency:
            log.note(f"no currency is stated, so {chosen} is assumed.", row)
    return chosen

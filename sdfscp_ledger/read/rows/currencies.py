"""Keeping to one currency."""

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


def currency_reader(table: Table, name: str) -> Callable[[Row], str]:
    """What tells the currency of the amounts in this field: its header, a column, or each cell."""
    header = table.header(name)
    column = keyword(table.header("currency"))
    in_header = currency_in(header) or currency_of("".join(re.findall("[$€£¥]", header)[:1]))
    use_column = not in_header and (not is_converted(header) or column == "localcurrency")
    # In Business Central an empty "Currency Code" means the company's own currency.
    unstated = "LOCAL" if use_column and column == "currencycode" else in_header

    def read(row: Row) -> str:
        stated = table.text(row, "currency") if use_column else ""
        spelling = table.spelling(table.cell(row, name))
        return currency_of(stated) if stated else (spelling and spelling.currency) or unstated

    return read


def is_foreign(currency: str, chosen: str) -> bool:
    return bool(currency and chosen) and not same_currency(currency, chosen)


@stage
def choose_currency(log: Log, table: Table, by_row: Mapping[int, str], wanted: str | None) -> str:
    """The currency to keep, or "" if none is stated."""
    counts = Counter(filter(None, by_row.values()))
    listed = ", ".join(f"{currency} ({count(number, 'row')})" for currency, number in counts.most_common(10))
    first = next(iter(counts), "")
    # Beside "$", a code says which dollar is meant.
    usual = next((currency for currency in counts if currency in SHARED_SYMBOLS.get(first, ())), first)
    chosen = currency_of(wanted) if wanted else usual
    if counts and all(is_foreign(currency, chosen) for currency in counts):
        raise InputError(f"{table.place} has no rows in {chosen}. Pass {option('currency')} with one of {listed}.")
    if not wanted and (others := [row for row, currency in by_row.items() if is_foreign(currency, chosen)]):
        problem = f"{by_row[others[0]]} is a second currency, so {option('currency')} must pick one of {listed}."
        choices = [Choice({"currency": currency}) for currency, _ in counts.most_common(10)]
        log.ask(Question("currency", problem, choices, others, table.header("currency")))
        return choices[0].value
    for row in (row for row, currency in by_row.items() if counts and not currency):
        log.note(f"no currency is stated, so {chosen} is assumed.", row)
    return chosen

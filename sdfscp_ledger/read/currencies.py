"""Keeping to one currency."""

from collections import Counter
from collections.abc import Sequence

from sdfscp_gym.common.arguments import option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.currencies import SHARED_SYMBOLS, currency_of, same_currency
from sdfscp_ledger.read.log import ReadingLog
from sdfscp_ledger.text import count


def choose_currency(rows: Sequence[tuple[int, str]], wanted: str | None, log: ReadingLog) -> str:
    """The currency to keep, given each row's number and currency; "" if none is stated."""
    counts = Counter(currency for _, currency in rows if currency)
    listed = ", ".join(f"{currency} ({count(number, 'row')})" for currency, number in counts.most_common(10))
    if wanted:
        chosen = currency_of(wanted)
        if counts and not any(same_currency(chosen, currency) for currency in counts):
            raise InputError(f"{log.path} has no rows in {chosen}. Pass {option('currency')} with one of {listed}.")
    else:
        first = next(iter(counts), "")
        # Beside "$", a code says which dollar is meant.
        chosen = next((currency for currency in counts if currency in SHARED_SYMBOLS.get(first, ())), first)
        for number, currency in rows:
            if currency and not same_currency(currency, chosen):
                commonest = counts.most_common(1)[0][0]
                log.doubt(
                    number,
                    f"{currency} is a second currency, and amounts in different currencies cannot be added. "
                    f"Pass {option('currency')} with one of {listed}.",
                    currency=commonest,
                )
                return commonest
    if counts:
        for number, currency in rows:
            if not currency:
                log.note(f"no currency is stated, so {chosen} is assumed.", number)
    return chosen

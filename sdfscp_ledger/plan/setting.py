"""From a caller's arguments to the model's parts, with a note on each assumption."""

import difflib
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, in_command, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.rates import parse_rate
from sdfscp_ledger.plan.calendar import Calendar, working_days
from sdfscp_ledger.plan.cents import in_cents
from sdfscp_ledger.plan.prices import LateTerms
from sdfscp_ledger.records import Ledger
from sdfscp_ledger.runs import run_days
from sdfscp_ledger.text import quote, vendor_key

MAX_RUNS = 520
#: Invoices × runs. Planning then takes about 0.3 GB beside the ledger.
MAX_PLAN_CELLS = 30_000_000
_SHORTEST_DAYS, _LONGEST_DAYS = 90, 363
_MOST_DAYS_LATE = 365


def calendar_for(
    ledger: Ledger, as_of: date, last_dates: Sequence[date], runs: str, periods: int | None, country: str | None
) -> Calendar:
    """By default it runs to the last of the due dates and `last_dates`, within 13 to 52 weeks."""
    step, is_working, most = run_days(runs), working_days(country), MAX_PLAN_CELLS // max(len(ledger.invoices), 1)
    if periods is None:
        last = max([as_of + timedelta(_SHORTEST_DAYS), *last_dates, *(bill.due_date for bill in ledger.invoices)])
        return Calendar.of(as_of, step, is_working, min(most, MAX_RUNS), min(last, as_of + timedelta(_LONGEST_DAYS)))
    if checks.integer(argument("periods"), periods, 1, MAX_RUNS) > most:
        raise InputError(
            f"invoices × runs is over the limit of {MAX_PLAN_CELLS:,}. Lower {option('periods')} to {most}."
        )
    return Calendar.of(as_of, step, is_working, int(periods))


def vendors_named(ledger: Ledger, names: Iterable[str] | str) -> set[str]:
    """Every spelling in the ledger of each of these vendors."""
    spellings: dict[str, set[str]] = {}
    for vendor in {bill.vendor for bill in ledger.history}:
        spellings.setdefault(vendor_key(vendor), set()).add(vendor)
    vendors: set[str] = set()
    for name in [names] if isinstance(names, str) else names:
        key = vendor_key(name)
        if key not in spellings:
            close = [known for known in sorted(spellings) if key in known] or difflib.get_close_matches(
                key, spellings, 1
            )
            listing = "`sdfscp ledger`" if in_command() else "`ledger.history`"
            hint = f"Did you mean {quote(min(spellings[close[0]]))}?" if close else f"Check it against {listing}."
            raise InputError(f"{argument('must_pay')}: no payable or paid invoice is from {quote(name)}. {hint}")
        vendors |= spellings[key]
    return vendors


def late_terms(late_interest: str, day_count: int, late_fee: Money, are_sent: bool) -> tuple[LateTerms, str]:
    """How lateness is charged, and a note that says so."""
    kind = checks.choice(argument("late_interest"), late_interest, ("simple", "compound"))
    days = int(checks.choice(argument("day_count"), str(day_count), ("365", "360")))
    fee = parse_money(late_fee, argument("late_fee"))
    with_fee = f"a fixed fee of {fee:,}" if fee else "no fixed fee unless its terms have one"
    sending = (
        "They are sent with the payment."
        if are_sent
        else f"They count in the cost, but are sent only with {option('pay_late_charges', True)}."
    )
    note = (
        f"Late charges are {kind} interest by calendar days ({option('late_interest')}) on a year of {days} days "
        f"({option('day_count')}), and a bill bears {with_fee} ({option('late_fee')}). {sending}"
    )
    return LateTerms(kind == "compound", days, in_cents(fee), bool(are_sent)), note


def credit_line(limit: Money, rate: str | None) -> tuple[int, float]:
    """The limit in cents, and the interest on a day's balance."""
    cents = in_cents(parse_money(limit, argument("credit_limit")))
    if cents and rate is None:
        raise InputError(
            f"{argument('credit_limit')} needs the line's interest. Pass {option('credit_rate', '9%/year')}."
        )
    if rate is not None and not cents:
        raise InputError(
            f"{argument('credit_rate')} has no effect without {option('credit_limit')}. Add that, or drop it."
        )
    return cents, 0.0 if rate is None else parse_rate(rate, "year", argument("credit_rate")).per_day(365)


def failing_receipts(days_late: int, share_short: str | float) -> tuple[int, float]:
    """The checked days and share. The share is text such as `30%`, or a fraction."""
    days = checks.integer(argument("receipts_late"), days_late, 0, _MOST_DAYS_LATE)
    text = str(share_short).strip()
    try:
        share = float(Decimal(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1))
    except ArithmeticError:
        share = -1.0
    if not 0 <= share <= 1:
        raise InputError(f"{argument('receipts_short')} must be from 0% to 100%, not {quote(text)}. Write it like 30%.")
    return days, share

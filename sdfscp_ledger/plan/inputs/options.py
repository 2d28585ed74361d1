"""A caller's arguments, checked and in groups."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.rates import Rate, parse_rate
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.model.prices import LateTerms
from sdfscp_ledger.records import Inflows
from sdfscp_ledger.runs import run_days
from sdfscp_ledger.text import quote

DEFAULT_RISK = "2%"
_MOST_DAYS_LATE = 365
_LONGEST_LATENESS = 3650
# Above this, a bare number is more likely a percentage that lacks its sign.
_MOST_RISK = 0.5


class Flows(NamedTuple):
    """What is known of the cash and the bills to come."""

    inflows: Inflows | Money = 0
    outflows: Inflows | Money = 0
    history: Inflows | None = None
    #: Before each later run, or None if the caller did not say.
    new_bills: Decimal | None = None

    @classmethod
    def of(
        cls, inflows: Inflows | Money, outflows: Inflows | Money, history: Inflows | None, new_bills: Decimal | None
    ) -> "Flows":
        if not isinstance(history, Inflows | None):
            raise InputError(f"history must be dated receipts, not {type(history).__name__}. Pass read_inflows(path).")
        return cls(inflows, outflows, history, new_bills)


class Account(NamedTuple):
    """The terms of the firm's bank account. Money is in cents."""

    floor: int
    interest: Rate
    credit_limit: int
    #: The interest on a day's borrowing.
    credit_rate: float

    @classmethod
    def of(cls, floor: Money, interest: str, credit_limit: Money, credit_rate: str | None) -> "Account":
        limit = in_cents(parse_money(credit_limit, argument("credit_limit")))
        if limit and credit_rate is None:
            raise InputError(
                f"{argument('credit_limit')} needs the line's interest. Pass {option('credit_rate', '9%/year')}."
            )
        if credit_rate is not None and not limit:
            raise InputError(
                f"{argument('credit_rate')} has no effect without {option('credit_limit')}. Add that, or drop it."
            )
        daily = 0.0 if credit_rate is None else parse_rate(credit_rate, "year", argument("credit_rate")).per_day(365)
        kept = in_cents(parse_money(floor, argument("floor")))
        return cls(kept, parse_rate(interest, "year", argument("interest")), limit, daily)


class Routine(NamedTuple):
    """How and when the firm pays."""

    runs: str
    payments: str
    periods: int | None
    country: str | None

    @classmethod
    def of(cls, runs: str, payments: str, periods: int | None, country: str | None) -> "Routine":
        run_days(runs)
        return cls(runs, checks.choice(argument("payments"), payments, PAYMENTS), periods, country)


def _names(given: Iterable[str] | str) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int) else given))


class Orders(NamedTuple):
    """Which bills go first, and which must wait."""

    #: The vendors to pay on time.
    must_pay: tuple[str, ...]
    #: The days past its due date by which any other bill is paid, if there is such a limit.
    max_days_late: int | None
    #: The invoices that this run must leave out, and must pay.
    hold_back: tuple[str, ...]
    pay_now: tuple[str, ...]

    @classmethod
    def of(
        cls,
        must_pay: Iterable[str] | str,
        max_days_late: int | None,
        hold_back: Iterable[str] | str = (),
        pay_now: Iterable[str] | str = (),
    ) -> "Orders":
        if max_days_late is not None:
            max_days_late = checks.integer(argument("max_days_late"), max_days_late, 0, _LONGEST_LATENESS)
        return cls(_names(must_pay), max_days_late, _names(hold_back), _names(pay_now))


class Caution(NamedTuple):
    """How much is kept for obligations in case receipts fail: by `risk` with a history, and else by the two tests."""

    is_on: bool
    risk: float
    days_late: int = 14
    share_short: float = 0.3

    @classmethod
    def of(cls, is_on: bool, risk: str | float, days_late: int = 14, share_short: str | float = "30%") -> "Caution":
        days = checks.integer(argument("receipts_late"), days_late, 0, _MOST_DAYS_LATE)
        chance = _share(risk, "risk", _MOST_RISK, DEFAULT_RISK)
        return cls(bool(is_on), chance, days, _share(share_short, "receipts_short", 1, "30%"))

    def failures_allowed(self, futures: int) -> int:
        """How many of so many futures make up the `risk`."""
        return math.floor(self.risk * futures + 1e-9)


def _share(given: str | float, name: str, most: float, example: str) -> float:
    """From text such as `30%`, or a fraction."""
    text = str(given).strip()
    try:
        share = float(Decimal(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1))
    except ArithmeticError:
        share = -1.0
    if not 0 <= share <= most:
        raise InputError(f"{argument(name)} must be from 0% to {most:.0%}, not {quote(text)}. Write it like {example}.")
    return share


def late_terms(late_interest: str, day_count: int, late_fee: Money, are_sent: bool) -> LateTerms:
    kind = checks.choice(argument("late_interest"), late_interest, ("simple", "compound"))
    days = int(checks.choice(argument("day_count"), str(day_count), ("365", "360")))
    return LateTerms(kind == "compound", days, in_cents(parse_money(late_fee, argument("late_fee"))), bool(are_sent))


@dataclass(frozen=True)
class Options:
    """Everything that a plan is asked, besides the ledger, the cash and the date."""

    flows: Flows
    account: Account
    routine: Routine
    orders: Orders
    caution: Caution
    late: LateTerms

    def notes(self) -> list[str]:
        """What is assumed of interest, lateness and holidays."""
        late = self.late
        country = self.routine.country
        with_fee = f"a fixed fee of {to_money(late.fee):,}" if late.fee else "no fixed fee unless its terms have one"
        sending = (
            "They are sent with the payment."
            if late.are_sent
            else f"They count in the cost, but are sent only with {option('pay_late_charges', True)}."
        )
        return [
            f"Kept cash earns {self.account.interest} ({option('interest')}). "
            "Interest counts in the costs, but never in the cash.",
            f"Late charges are {'compound' if late.compound else 'simple'} interest by calendar days "
            f"({option('late_interest')}) on a year of {late.year_days} days ({option('day_count')}), and a bill bears "
            f"{with_fee} ({option('late_fee')}). {sending}",
            f"Runs avoid the weekends and bank holidays of {country.upper()}."
            if country
            else "Runs avoid weekends, New Year's Day, Good Friday and Christmas Day. "
            f"For your own holidays, pass {option('country')}.",
        ]

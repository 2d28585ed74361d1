"""The caller's arguments, validated and grouped. Each group's `of` takes them as the caller wrote them."""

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
# The upper limits of `receipts_late` and of `max_days_late`.
_MAX_RECEIPTS_LATE = 365
_MAX_BILLS_LATE = 3650
# Above this, a bare number is more likely a percentage that lacks its sign.
_MAX_RISK = 0.5
# Keeps a product that is a whole number in decimals from being rounded down in binary.
_ROUNDING_TOLERANCE = 1e-9


class Flows(NamedTuple):
    """What is known of the cash and the bills to come."""

    inflows: Inflows | Money = 0
    outflows: Inflows | Money = 0
    history: Inflows | None = None
    #: The amount of new bills before each later run, or None if the caller did not say.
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

        daily_rate = 0.0
        if credit_rate is not None:
            daily_rate = parse_rate(credit_rate, "year", argument("credit_rate")).per_day(365)
        return cls(
            floor=in_cents(parse_money(floor, argument("floor"))),
            interest=parse_rate(interest, "year", argument("interest")),
            credit_limit=limit,
            credit_rate=daily_rate,
        )


class Routine(NamedTuple):
    """How and when the firm pays."""

    runs: str
    payments: str
    periods: int | None
    country: str | None

    @classmethod
    def of(cls, runs: str, payments: str, periods: int | None, country: str | None) -> "Routine":
        run_days(runs)  # This raises an error for an unknown frequency.
        return cls(runs, checks.choice(argument("payments"), payments, PAYMENTS), periods, country)


def _names(given: Iterable[str] | str) -> tuple[str, ...]:
    """One name or several, as a tuple. An invoice's number may be given as an integer."""
    if isinstance(given, str | int):
        return (str(given),)
    return tuple(map(str, given))


class Orders(NamedTuple):
    """Which bills go first, and which must wait."""

    #: The vendors to pay on time.
    must_pay: tuple[str, ...]
    #: The days past its due date by which any other bill is paid, if there is such a limit.
    max_days_late: int | None
    #: The invoices that this run must leave out.
    hold_back: tuple[str, ...]
    #: The invoices that this run must pay.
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
            max_days_late = checks.integer(argument("max_days_late"), max_days_late, 0, _MAX_BILLS_LATE)
        return cls(_names(must_pay), max_days_late, _names(hold_back), _names(pay_now))


class Caution(NamedTuple):
    """How much cash is kept for obligations in case receipts fail.

    With a history, `risk` decides that. Without one, two stress tests do: every receipt comes `days_late` days late,
    or is short by `share_short`.
    """

    is_on: bool
    risk: float
    days_late: int = 14
    share_short: float = 0.3

    @classmethod
    def of(cls, is_on: bool, risk: str | float, days_late: int = 14, share_short: str | float = "30%") -> "Caution":
        return cls(
            is_on=bool(is_on),
            days_late=checks.integer(argument("receipts_late"), days_late, 0, _MAX_RECEIPTS_LATE),
            risk=_parse_share(risk, "risk", _MAX_RISK, example=DEFAULT_RISK),
            share_short=_parse_share(share_short, "receipts_short", 1, example="30%"),
        )

    def failures_allowed(self, num_futures: int) -> int:
        """In how many of `num_futures` futures an obligation may fail, within the `risk`."""
        return math.floor(self.risk * num_futures + _ROUNDING_TOLERANCE)


def _parse_share(given: str | float, name: str, maximum: float, example: str) -> float:
    """Read a fraction, or text such as `30%`, for the argument `name`."""
    text = str(given).strip()
    digits = text.removesuffix("%").replace(",", ".")
    divisor = 100 if text.endswith("%") else 1
    try:
        share = float(Decimal(digits) / divisor)
    except ArithmeticError:
        share = math.nan

    if not 0 <= share <= maximum:
        raise InputError(
            f"{argument(name)} must be from 0% to {maximum:.0%}, not {quote(text)}. Write it like {example}."
        )
    return share


def late_terms(late_interest: str, day_count: int, late_fee: Money, are_sent: bool) -> LateTerms:
    """Validate the arguments on how lateness is charged."""
    kind = checks.choice(argument("late_interest"), late_interest, ("simple", "compound"))
    year_days = int(checks.choice(argument("day_count"), str(day_count), ("365", "360")))
    fee = in_cents(parse_money(late_fee, argument("late_fee")))
    return LateTerms(compound=kind == "compound", year_days=year_days, fee=fee, are_sent=bool(are_sent))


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
        """Say what is assumed of interest, lateness and holidays."""
        return [self._interest_note(), self._lateness_note(), self._holidays_note()]

    def _interest_note(self) -> str:
        return (
            f"Kept cash earns {self.account.interest} ({option('interest')}). "
            "Interest counts in the costs, but never in the cash."
        )

    def _lateness_note(self) -> str:
        late = self.late
        kind = "compound" if late.compound else "simple"
        fee = f"a fixed fee of {to_money(late.fee):,}" if late.fee else "no fixed fee unless its terms have one"
        if late.are_sent:
            sending = "They are sent with the payment."
        else:
            sending = f"They count in the cost, but are sent only with {option('pay_late_charges', True)}."
        return (
            f"Late charges are {kind} interest by calendar days ({option('late_interest')}) on a year of "
            f"{late.year_days} days ({option('day_count')}), and a bill bears {fee} ({option('late_fee')}). {sending}"
        )

    def _holidays_note(self) -> str:
        if self.routine.country:
            return f"Runs avoid the weekends and bank holidays of {self.routine.country.upper()}."
        return (
            "Runs avoid weekends, New Year's Day, Good Friday and Christmas Day. "
            f"For your own holidays, pass {option('country')}."
        )

"""The meaning of each rule of `terms.lark`. A parse that makes no sense raises `NonsenseError`."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from lark import Token

from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import OVER_THE_LIMIT, is_over_the_limit
from sdfscp_ledger.parse.rates import Rate, parse_rate
from sdfscp_ledger.parse.schedules import Deadline, Instalment, Terms, Tier

# A larger share of the invoice is an instalment, not a discount for early payment.
_MOST_DISCOUNT = Decimal("0.15")
# With no percent sign and no "net", as in 2/10/30, a first number up to this is a discount.
_MOST_UNMARKED_DISCOUNT = Decimal("0.05")
_MOST_INSTALMENTS = 60
_MOST_DAYS = 999
# Deadlines of different kinds are put in order for an invoice of this date.
_SAMPLE_DAY = date(2001, 1, 1)

# Each of these fields of a `Deadline` stands for one of two conventions, so a note tells the user which was chosen.
_CONVENTIONS = {
    "from_month_end": "the days count from the end of the invoice's month",
    "to_month_end": "the days are added first, and the deadline is the end of that month",
    "then_day": "the days are added first, and the fixed day is in the month after that",
}
_FIRST_INSTALMENT = "the first instalment falls due one interval after the invoice's date"


class NonsenseError(Exception):
    """This parse is not one that the text could mean."""


def _require(condition: object) -> None:
    if not condition:
        raise NonsenseError


def _whole(number: Token, low: int = 0, high: int = _MOST_DAYS) -> int:
    """The token as a whole number from `low` to `high`."""
    # A number such as 0001 is a system's code for some terms.
    is_code = len(number) > 2 and number[0] == "0"
    _require(number.isdecimal() and not is_code)
    _require(low <= int(number) <= high)
    return int(number)


def _rising(deadlines: list[Deadline]) -> bool:
    """Whether each deadline is later than the one before."""
    return all(one.after(_SAMPLE_DAY) < other.after(_SAMPLE_DAY) for one, other in pairwise(deadlines))


class _Net(NamedTuple):
    due: Deadline
    #: Whether the text calls it the due date, with a word such as "net".
    is_marked: bool


class _Discount(NamedTuple):
    tier: Tier
    #: What marks it as a discount: a percent sign, a slash as in 2/10, or nothing as in 2 10 net 30.
    mark: Literal["percent", "slash", "none"]


class _Percent(NamedTuple):
    fraction: Decimal


class _Late(NamedTuple):
    rate: Rate | None = None
    fee: Decimal | None = None
    after: Deadline | None = None


def _equal_parts(deadlines: list[Deadline], *caveats: str) -> Terms:
    _require(1 < len(deadlines) <= _MOST_INSTALMENTS and _rising(deadlines))
    *earlier, last = deadlines
    share = 1 / Decimal(len(deadlines))
    instalments = [Instalment(due, share) for due in earlier]
    instalments.append(Instalment(last))  # it takes the remainder, so that rounding loses no cent
    return Terms(last, instalments=tuple(instalments), caveats=caveats)


def _is_surely_a_discount(discount: _Discount, net: _Net | None) -> bool:
    """With neither a percent sign nor "net", only a small number is, and only before a slash or a due date."""
    if discount.mark == "percent" or (net is not None and net.is_marked):
        return True
    return discount.tier.rate <= _MOST_UNMARKED_DISCOUNT and (discount.mark == "slash" or net is not None)


def _with_discounts(discounts: list[_Discount], net: _Net | None) -> Terms:
    _require(all(_is_surely_a_discount(discount, net) for discount in discounts))

    # XRechnung may repeat a tier in words, and gives the due date as a tier of 0%.
    due = net.due if net else None
    tiers = list(dict.fromkeys(discount.tier for discount in discounts))
    if tiers and not tiers[-1].rate and due in (None, tiers[-1].until):
        due = tiers.pop().until
    if due and (due.days or due.then_day) and not due.months:
        # In "2/10, n/30 EOM" the last word governs both deadlines.
        tiers = [tier._replace(until=_counted_like(tier.until, due)) for tier in tiers]

    # Each tier must be smaller and later than the one before, and the last must end before the due date.
    _require(all(0 < tier.rate <= _MOST_DISCOUNT for tier in tiers))
    _require(_rising([tier.until for tier in tiers]))
    _require(all(earlier.rate > later.rate for earlier, later in pairwise(tiers)))
    if due and tiers and due.is_plain_days == tiers[-1].until.is_plain_days:
        _require(_rising([tiers[-1].until, due]))
    return Terms(due, tuple(tiers))


def _counted_like(until: Deadline, due: Deadline) -> Deadline:
    """A discount's plain days, counted as the due date's are: from the month's end, or as a day of the next month."""
    if not until.is_plain_days or not until.days or (due.days and due.then_day):
        return until
    if due.then_day:
        return Deadline(then_day=until.days)
    return until._replace(from_month_end=due.from_month_end)


def _conventions_in(terms: Terms) -> list[str]:
    """The notes on the conventions that the terms' deadlines follow. They matter only where days are added."""
    deadlines = [terms.due, *(tier.until for tier in terms.tiers)]
    with_days = [deadline for deadline in deadlines if deadline and deadline.days]
    notes = []
    for field, note in _CONVENTIONS.items():
        if any(getattr(deadline, field) for deadline in with_days):
            notes.append(note)
    return notes


class Meanings:
    """Each method is named after its rule, and takes the meanings of that rule's parts."""

    def start(self, *parts: Terms | _Late) -> Terms:
        terms = next((part for part in parts if isinstance(part, Terms)), Terms())
        charges = [part for part in parts if isinstance(part, _Late)]
        rates = [late.rate for late in charges if late.rate]
        fees = [late.fee for late in charges if late.fee is not None]
        # A charge that starts on another day than the due date is more than these terms can hold.
        _require(all(late.after in (None, terms.due) for late in charges))
        _require(len(rates) <= 1 and len(fees) <= 1)
        return replace(
            terms,
            late_penalty=next(iter(rates), None),
            late_fee=next(iter(fees), None),
            caveats=(*terms.caveats, *_conventions_in(terms)),
        )

    def schedule(self, *parts: Any) -> Terms:
        if isinstance(parts[0], Terms):
            return parts[0]
        net = next((part for part in parts if isinstance(part, _Net)), None)
        discounts = [part for part in parts if isinstance(part, _Discount)]
        if discounts and net:
            # "Net" alone means at once, but beside a discount it shows that the days are missing.
            _require(net.due != Deadline())
            # In "2/10 EOM" the month's end starts the discount's days, and is not the due date.
            is_bare_month_end = not net.is_marked and net.due == Deadline(from_month_end=True)
            _require(not (discounts[-1].mark == "slash" and is_bare_month_end))
        return _with_discounts(discounts, net)

    # Discounts and the due date

    def rate_first(self, percent: _Percent, until: Deadline) -> _Discount:
        _require(until != Deadline())  # "10% upfront" is more likely a deposit
        return _Discount(Tier(percent.fraction, until), "percent")

    def discount_at_once(self, percent: _Percent) -> _Discount:
        return _Discount(Tier(percent.fraction, Deadline()), "percent")

    def days_first(self, until: Deadline, percent: _Percent) -> _Discount:
        return self.rate_first(percent, until)

    def bare_rate(self, number: Token, until: Deadline) -> _Discount:
        _require(until != Deadline())
        return _Discount(Tier(Decimal(number) / 100, until), "slash")

    def bare_rate_and_days(self, number: Token, until: Deadline) -> _Discount:
        return _Discount(Tier(Decimal(number) / 100, until), "none")

    def xrechnung(self, days: Token, percent: Token, base: Token | None = None) -> _Discount:
        base_amount = None if base is None else Decimal(base)
        tier = Tier(Decimal(percent) / 100, Deadline(_whole(days)), base_amount)
        return _Discount(tier, "percent")

    def net(self, due: Deadline) -> _Net:
        return _Net(due, True)

    def unmarked_net(self, due: Deadline) -> _Net:
        return _Net(due, False)

    def all_at_one_time(self, percent: _Percent, due: Deadline) -> _Net:
        _require(percent.fraction == 1)
        return _Net(due, True)

    def net_at_once(self) -> _Net:
        return _Net(Deadline(), True)

    # Instalments

    def listed_instalments(self, *parts: Any) -> Terms:
        numbers = [part for part in parts if isinstance(part, Token) and part.type == "NUMBER"]
        unit = next((part for part in parts if isinstance(part, Deadline)), Deadline(days=1))
        month_end = parts[-1] if isinstance(parts[-1], Token) and parts[-1].type != "NUMBER" else None
        first = _whole(numbers[0])

        # A small first number could be a discount, as in 2/10/30 or 10/30.
        largest_discount = _MOST_DISCOUNT if len(numbers) == 2 else _MOST_UNMARKED_DISCOUNT
        _require(unit.months or first == 0 or first > 100 * largest_discount)
        # With nothing to mark them as days, 30/70 are more likely the shares in percent.
        has_only_numbers = len(parts) == len(numbers)
        _require(not has_only_numbers or sum(map(_whole, numbers)) != 100)

        deadlines = [self.span(number, unit) for number in numbers]
        if month_end:
            deadlines = [self.after_month_end(span, month_end) for span in deadlines]
        return _equal_parts(deadlines)

    def monthly_instalments(self, count: Token) -> Terms:
        return self.spaced_instalments(count, Deadline(months=1))

    def spaced_instalments(self, count: Token, gap: Deadline) -> Terms:
        steps = range(1, _whole(count, 2, _MOST_INSTALMENTS) + 1)
        deadlines = [Deadline(gap.days * step, gap.months * step) for step in steps]
        return _equal_parts(deadlines, _FIRST_INSTALMENT)

    def stated_instalments(self, *parts: Instalment) -> Terms:
        *earlier, last = parts
        shares = sum(part.share or 0 for part in parts)
        if last.share is None:  # it is the balance, so the others must leave something
            _require(shares < 1)
        else:
            _require(shares == 1 and not any(part.amount for part in parts))
        _require(all(part.share or part.amount for part in earlier))
        _require(_rising([part.due for part in parts]))
        return Terms(last.due, instalments=(*earlier, Instalment(last.due)))

    def dated_part(self, percent: _Percent, due: Deadline) -> Instalment:
        return Instalment(due, percent.fraction)

    def deposit(self, size: _Percent | Decimal, due: Deadline | None = None) -> Instalment:
        due = due or Deadline()
        return Instalment(due, size.fraction) if isinstance(size, _Percent) else Instalment(due, amount=size)

    def balance(self, due: Deadline) -> Instalment:
        return Instalment(due)

    # Late charges

    def late_rate(self, percent: _Percent, unit: str, after: Deadline | None = None) -> _Late:
        rate = parse_rate(f"{100 * percent.fraction:f}%", unit, "the late fee")
        return _Late(rate=rate, after=after)

    def late_fee(self, amount: Decimal) -> _Late:
        return _Late(fee=amount)

    def day(self) -> str:
        return "day"

    def week(self) -> str:
        return "week"

    def month(self) -> str:
        return "month"

    def year(self) -> str:
        return "year"

    # Deadlines

    def after_invoice(self, span: Deadline) -> Deadline:
        return span

    def at_once(self) -> Deadline:
        return Deadline()

    def after_month_end(self, span: Deadline, end: Token) -> Deadline:
        if end.type == "TO_MONTH_END" and span.days:
            return span._replace(to_month_end=True)
        return self.from_month_end(end, span)

    def from_month_end(self, end: Token, span: Deadline | None = None) -> Deadline:
        span = span or Deadline()
        extra_months = 1 if end.type == "NEXT_MONTH_END" else 0
        return Deadline(span.days, span.months + extra_months, from_month_end=True)

    def month_end_and_day(self, span: Deadline, _end: Token, day: Token) -> Deadline:
        return span._replace(then_day=_whole(day, 1, 31))

    def day_of_next_month(self, day: Token) -> Deadline:
        return Deadline(then_day=_whole(day, 1, 31))

    def span(self, number: Token, unit: Deadline | None = None) -> Deadline:
        count = _whole(number)
        unit = unit or Deadline(days=1)
        _require(count * (unit.days + 30 * unit.months) <= 2 * _MOST_DAYS)
        return Deadline(count * unit.days, count * unit.months)

    def plain_days(self, number: Token) -> Deadline:
        return self.span(number)

    def days(self) -> Deadline:
        return Deadline(days=1)

    def weeks(self) -> Deadline:
        return Deadline(days=7)

    def months(self) -> Deadline:
        return Deadline(months=1)

    # Numbers

    def percent(self, number: Token) -> _Percent:
        return _Percent(Decimal(number) / 100)

    def money(self, number: Token) -> Decimal:
        _, _, decimals = number.partition(".")
        _require(len(decimals) <= 2)  # 1.500 could be one and a half, or fifteen hundred
        if is_over_the_limit(Decimal(number)):
            raise InputError(f"their sum of money {OVER_THE_LIMIT}.")
        return Decimal(number)

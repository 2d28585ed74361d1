"""A ledger's history as an `Instance` to replay, or a `Scenario` to resample."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from statistics import fmean

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_HORIZON
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.scenario import Scenario
from sdfscp_ledger.flows import receipts_until
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.rates import parse_rate
from sdfscp_ledger.records import Bill, DatedAmount, Inflows, Ledger
from sdfscp_ledger.runs import DEFAULT_INTEREST, RunCalendar, date_window, run_days

Money = Decimal | float | str

_ASSUMED_CREDIT = timedelta(30)
_YEAR_DAYS = 364


def issue_date(bill: Bill) -> date:
    return bill.invoice_date or bill.due_date - _ASSUMED_CREDIT


def _window_options() -> str:
    return f"{option('start')} and {option('end')}"


def _issued_within(ledger: Ledger, first: date, last: date) -> list[Bill]:
    bills = [bill for bill in ledger.history if first <= issue_date(bill) <= last]
    if not bills:
        remedy = f"Widen {_window_options()}." if ledger.history else "Export some open or paid invoices."
        raise InputError(f"there are no invoices to build an environment from. {remedy}")
    return sorted(bills, key=issue_date)


def _mean_before(amounts: Sequence[DatedAmount], calendar: RunCalendar) -> float:
    """The mean amount a period, from the first of them up to the calendar's start."""
    earlier = [item for item in amounts if item.date < calendar.start]
    if not earlier:
        return 0.0
    days = (calendar.start - min(earlier).date).days
    return float(sum(item.amount for item in earlier)) * calendar.days / max(days, calendar.days)


def _forecast(ledger: Ledger, inflows: Inflows | Money, calendar: RunCalendar, instance: Instance) -> Forecast | None:
    """What could be expected on the first day. The replayed dates themselves stay out of it."""
    bills = [DatedAmount(issue_date(bill), bill.original_amount) for bill in ledger.history]
    faces = [float(amount) for day, amount in bills if day < calendar.start]
    inflow = (
        _mean_before(receipts_until(inflows, calendar.start), calendar)
        if isinstance(inflows, Inflows)
        else instance.inflows[-1]
    )
    if isinstance(inflows, Inflows) and not inflow:
        return None  # no receipts before the start: the future is unknown, not empty
    later = instance.horizon - 1
    return Forecast(
        fmean(faces) if faces else instance.forecast_or_default().unit,
        (instance.inflows[0], *[inflow] * later),
        (0.0, *[_mean_before(bills, calendar)] * later),
    )


def to_instance(
    ledger: Ledger,
    inflows: Inflows | Money,
    *,
    cash: Money = 0,
    start: date | str | None = None,
    end: date | str | None = None,
    runs: str = "weekly",
    interest: str = DEFAULT_INTEREST,
) -> Instance:
    """Turn a ledger's history, paid invoices included, into one episode that lasts until the last is due.

    Args:
        ledger: what `read_ledger` returned.
        inflows: dated receipts from `read_inflows`, or an amount that comes in before each run.
        cash: the cash on hand at the start.
        start: the first invoice date to use, as a date or as text such as `2026-01-31`; by default the earliest.
        end: the last invoice date to use; by default the latest.
        runs: `weekly` or `daily`, which is the length of a period.
        interest: what kept cash earns, such as `5%/year`.

    Returns:
        An `Instance`. The forecast that policies see comes only from the history before `start`.

    Raises:
        InputError: if an argument is not valid, or no invoice or no inflow falls within the dates.
    """
    first, last = date_window(start, end)
    bills = _issued_within(ledger, first, last)
    calendar = RunCalendar(first if start else issue_date(bills[0]), run_days(runs))
    final = max(max(bill.due_date, issue_date(bill)) for bill in bills)
    horizon = calendar.first_run_from(final) + 1
    if horizon > MAX_HORIZON:
        raise InputError(
            f"{calendar.start} to {final} is {horizon:,} runs, over the limit of {MAX_HORIZON:,}. "
            f"Narrow it with {_window_options()}."
        )
    opening = parse_money(cash, argument("cash"))
    if isinstance(inflows, Inflows):
        amounts = calendar.totals(receipts_until(inflows, calendar.date_of(horizon)), horizon)
        if not any(amounts):
            raise InputError(
                f"no inflow is dated from {calendar.start} to {final}, the span of the invoices. "
                "Give receipts for those dates, or an amount a run."
            )
        amounts[0] += opening
    else:
        amounts = [opening, *[parse_money(inflows, argument("inflows"))] * (horizon - 1)]
    instance = Instance(
        parse_rate(interest, "year", argument("interest")).over(calendar.days),
        [float(amount) for amount in amounts],
        [calendar.invoice(bill, bill.original_amount, issue_date(bill)) for bill in bills],
    )
    return Instance(
        instance.interest, instance.inflows, instance.invoices, _forecast(ledger, inflows, calendar, instance)
    )


def _inflow_pool(inflows: Inflows, first: date, last: date, latest_bill: date, days: int) -> list[float]:
    """The receipts' total in each period that they span."""
    listed = receipts_until(inflows, max([latest_bill, *(receipt.date for receipt in inflows.receipts)]))
    receipts = [receipt for receipt in listed if first <= receipt.date <= last]
    if not receipts:
        raise InputError(f"there are no inflows to resample. Widen {_window_options()}, or give an amount a run.")
    calendar = RunCalendar(min(receipts).date, days)
    totals = [0.0] * (calendar.last_run_by(max(receipts).date) + 1)
    for day, amount in receipts:
        totals[calendar.last_run_by(day)] += float(amount)
    return totals


def to_scenario(
    ledger: Ledger,
    inflows: Inflows | Money,
    *,
    cash: Money = 0,
    start: date | str | None = None,
    end: date | str | None = None,
    runs: str = "weekly",
    interest: str = DEFAULT_INTEREST,
    periods: int | None = None,
) -> Scenario:
    """Turn a ledger's history into a scenario that resamples its invoices and inflows at the pace that they came.

    Args:
        ledger: what `read_ledger` returned.
        inflows: dated receipts from `read_inflows`, or an amount that comes in before each run.
        cash: the cash on hand at the start.
        start: the first invoice date to use, as a date or as text such as `2026-01-31`; by default the earliest.
        end: the last invoice date to use; by default the latest.
        runs: `weekly` or `daily`, which is the length of a period.
        interest: what kept cash earns, such as `5%/year`.
        periods: the number of runs in an episode; by default a year's.

    Returns:
        A `Scenario`.

    Raises:
        InputError: if an argument is not valid, or no invoice or no inflow falls within the dates.
    """
    first, last = date_window(start, end)
    bills = _issued_within(ledger, first, last)
    calendar = RunCalendar(issue_date(bills[0]), run_days(runs))
    horizon = (
        _YEAR_DAYS // calendar.days if periods is None else checks.integer(argument("periods"), periods, 1, MAX_HORIZON)
    )
    pool = []
    for bill in bills:
        # Each invoice keeps its place in the week, which decides how many runs its deadlines allow.
        offset = calendar.last_run_by(issue_date(bill))
        own = RunCalendar(calendar.date_of(offset), calendar.days)
        item = own.invoice(bill, bill.original_amount, issue_date(bill))
        windows = item.discount_until - item.arrival, item.due - item.discount_until
        pool.append((item.face, item.discount, *windows, item.penalty))
    spanned = max(((issue_date(bills[-1]) - calendar.start).days + 1) / calendar.days, 1)
    invoices = max(round(len(bills) * horizon / spanned), 1)
    if isinstance(inflows, Inflows):
        amounts = _inflow_pool(inflows, first, last, issue_date(bills[-1]), calendar.days)
    else:
        amounts = [float(parse_money(inflows, argument("inflows")))]
    return Scenario(
        horizon=horizon,
        interest=parse_rate(interest, "year", argument("interest")).over(calendar.days),
        invoices=invoices,
        arrival=(0, horizon - 1),
        tightness=fmean(amounts) * horizon / (invoices * fmean(row[0] for row in pool)),
        opening_cash=float(parse_money(cash, argument("cash"))),
        invoice_pool=tuple(pool),
        inflow_pool=tuple(amounts) if any(amounts) else None,
    )

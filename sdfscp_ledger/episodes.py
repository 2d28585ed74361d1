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
# A year of 52 whole weeks.
_YEAR_DAYS = 364


def issue_date(bill: Bill) -> date:
    """The invoice date or, for a bill that has none, 30 days before its due date."""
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
    total = float(sum(item.amount for item in earlier))
    return total * calendar.days / max(days, calendar.days)


def _forecast(ledger: Ledger, inflows: Inflows | Money, calendar: RunCalendar, instance: Instance) -> Forecast | None:
    """The forecast that could be made on the first day, from the history before it and not from the replayed dates."""
    if isinstance(inflows, Inflows):
        mean_inflow = _mean_before(receipts_until(inflows, calendar.start), calendar)
        if not mean_inflow:
            return None  # no receipts before the start: the future is unknown, not empty
    else:
        mean_inflow = instance.inflows[-1]

    bills = [DatedAmount(issue_date(bill), bill.original_amount) for bill in ledger.history]
    earlier_faces = [float(amount) for day, amount in bills if day < calendar.start]
    mean_face = fmean(earlier_faces) if earlier_faces else instance.forecast_or_default().unit
    mean_billed = _mean_before(bills, calendar)

    later_periods = instance.horizon - 1
    expected_inflows = (instance.inflows[0], *[mean_inflow] * later_periods)
    expected_bills = (0.0, *[mean_billed] * later_periods)
    return Forecast(mean_face, expected_inflows, expected_bills)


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
    final_day = max(max(bill.due_date, issue_date(bill)) for bill in bills)
    horizon = calendar.first_run_from(final_day) + 1
    if horizon > MAX_HORIZON:
        raise InputError(
            f"{calendar.start} to {final_day} is {horizon:,} runs, over the limit of {MAX_HORIZON:,}. "
            f"Narrow it with {_window_options()}."
        )

    opening_cash = parse_money(cash, argument("cash"))
    if isinstance(inflows, Inflows):
        receipts = receipts_until(inflows, calendar.date_of(horizon))
        amounts = calendar.totals(receipts, horizon)
        if not any(amounts):
            raise InputError(
                f"no inflow is dated from {calendar.start} to {final_day}, the span of the invoices. "
                "Give receipts for those dates, or an amount a run."
            )
        amounts[0] += opening_cash
    else:
        inflow = parse_money(inflows, argument("inflows"))
        amounts = [opening_cash] + [inflow] * (horizon - 1)

    interest_rate = parse_rate(interest, "year", argument("interest")).over(calendar.days)
    invoices = [calendar.invoice(bill, bill.original_amount, issue_date(bill)) for bill in bills]
    instance = Instance(interest_rate, [float(amount) for amount in amounts], invoices)
    forecast = _forecast(ledger, inflows, calendar, instance)
    return Instance(instance.interest, instance.inflows, instance.invoices, forecast)


def _inflow_pool(inflows: Inflows, first: date, last: date, latest_bill: date, days: int) -> list[float]:
    """The receipts' total in each period that they span."""
    latest_day = max([latest_bill, *(receipt.date for receipt in inflows.receipts)])
    receipts = [receipt for receipt in receipts_until(inflows, latest_day) if first <= receipt.date <= last]
    if not receipts:
        raise InputError(f"there are no inflows to resample. Widen {_window_options()}, or give an amount a run.")
    calendar = RunCalendar(min(receipts).date, days)
    totals = [0.0] * (calendar.last_run_by(max(receipts).date) + 1)
    for day, amount in receipts:
        totals[calendar.last_run_by(day)] += float(amount)
    return totals


def _pool_row(bill: Bill, calendar: RunCalendar) -> tuple[float, float, int, int, float]:
    """The bill as a row of a scenario's `invoice_pool`, with its deadlines as lengths of time."""
    # Each invoice keeps its place in the week, which decides how many runs its deadlines allow.
    run_before_issue = calendar.last_run_by(issue_date(bill))
    shifted_calendar = RunCalendar(calendar.date_of(run_before_issue), calendar.days)
    invoice = shifted_calendar.invoice(bill, bill.original_amount, issue_date(bill))

    discount_window = invoice.discount_until - invoice.arrival
    due_window = invoice.due - invoice.discount_until
    return invoice.face, invoice.discount, discount_window, due_window, invoice.penalty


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
    if periods is None:
        horizon = _YEAR_DAYS // calendar.days
    else:
        horizon = checks.integer(argument("periods"), periods, 1, MAX_HORIZON)

    invoice_pool = tuple(_pool_row(bill, calendar) for bill in bills)
    last_issued = issue_date(bills[-1])
    days_spanned = (last_issued - calendar.start).days + 1
    periods_spanned = max(days_spanned / calendar.days, 1)
    invoice_count = max(round(len(bills) * horizon / periods_spanned), 1)

    if isinstance(inflows, Inflows):
        amounts = _inflow_pool(inflows, first, last, last_issued, calendar.days)
    else:
        amounts = [float(parse_money(inflows, argument("inflows")))]

    interest_rate = parse_rate(interest, "year", argument("interest")).over(calendar.days)
    mean_face = fmean(face for face, *_ in invoice_pool)
    tightness = fmean(amounts) * horizon / (invoice_count * mean_face)
    return Scenario(
        horizon=horizon,
        interest=interest_rate,
        invoices=invoice_count,
        arrival=(0, horizon - 1),
        tightness=tightness,
        opening_cash=float(parse_money(cash, argument("cash"))),
        invoice_pool=invoice_pool,
        inflow_pool=tuple(amounts) if any(amounts) else None,
    )

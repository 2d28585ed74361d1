"""Planning a payment run."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal

from sdfscp_gym import InputError
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, in_command, option
from sdfscp_gym.config import PAYMENTS
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.parse.amounts import ZERO, parse_money
from sdfscp_ledger.parse.dates import parse_day
from sdfscp_ledger.parse.rates import parse_rate
from sdfscp_ledger.plan.cents import in_cents
from sdfscp_ledger.plan.choice import choose
from sdfscp_ledger.plan.explanation import explain, schedule
from sdfscp_ledger.plan.problem import build_problem
from sdfscp_ledger.plan.records import Plan, PlanLine
from sdfscp_ledger.records import Inflows, Ledger
from sdfscp_ledger.runs import DEFAULT_INTEREST, RunCalendar, run_days
from sdfscp_ledger.text import count, quote, vendor_key

MAX_RUNS = 520
_SHORTEST_DAYS, _LONGEST_DAYS = 91, 364


def _horizon(ledger: Ledger, calendar: RunCalendar, periods: int | None) -> int:
    if periods is not None:
        return checks.integer(argument("periods"), periods, 1, MAX_RUNS)
    last_due = max((bill.due_date for bill in ledger.invoices), default=calendar.start)
    needed = calendar.last_run_by(last_due) + 1
    return min(max(needed, _SHORTEST_DAYS // calendar.days), _LONGEST_DAYS // calendar.days)


def _vendors_named(ledger: Ledger, names: Iterable[str] | str) -> set[str]:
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


def _later_inflows(inflows: Inflows | Money, calendar: RunCalendar, horizon: int) -> tuple[list[Decimal], list[str]]:
    """What comes in before each run after the first, and notes on it."""
    if not isinstance(inflows, Inflows):
        amount = parse_money(inflows, argument("inflows"))
        note = (
            f"{amount:,} comes in before each later run."
            if amount
            else f"No more cash comes in. Say what you expect with {option('inflows')}."
        )
        return [amount] * (horizon - 1), [note]
    totals = calendar.totals(inflows.receipts, horizon)[1:]
    past = sum((amount for day, amount in inflows.receipts if day <= calendar.start), ZERO)
    beyond = inflows.total - past - sum(totals)
    notes = [*inflows.notes, f"{sum(totals, ZERO):,} comes in during the plan."]
    if past:
        notes.append(
            f"Inflows of {past:,} dated up to {calendar.start} are left out: {option('cash')} counts what has arrived."
        )
    if beyond:
        notes.append(f"Inflows of {beyond:,} dated after the last run are left out.")
    return totals, notes


def _warnings(lines: Sequence[PlanLine], must_pay: set[str], cash: Decimal, floor: Decimal) -> tuple[str, ...]:
    warnings = []
    if cash < floor:
        warnings.append(f"The cash is {floor - cash:,} below the floor, so nothing is paid until that is made up.")
    missed: dict[str, set[int]] = {}
    for line in lines:
        if line.action == "overdue" and line.bill.vendor in must_pay:
            missed.setdefault(line.bill.vendor, set()).add(line.bill.row)
    warnings += [
        f"{quote(vendor)} must be paid on time, but the cash and the run dates "
        f"leave {count(len(rows), 'invoice')} late."
        for vendor, rows in missed.items()
    ]
    return tuple(warnings)


def plan_payments(
    ledger: Ledger,
    cash: Money,
    as_of: date | str | None = None,
    *,
    inflows: Inflows | Money = 0,
    new_bills: Money = 0,
    floor: Money = 0,
    must_pay: Iterable[str] | str = (),
    runs: str = "weekly",
    payments: str = "whole",
    interest: str = DEFAULT_INTEREST,
    periods: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """Plan one payment run, and project the ones after it.

    Args:
        ledger: what `read_ledger` returned.
        cash: the cash on hand for this run.
        as_of: this run's date, as a date or as text such as `2026-03-16`; by default today.
        inflows: dated receipts from `read_inflows`, or an amount that comes in before each later run.
        new_bills: the amount of new bills that is expected before each later run.
        floor: cash that is never spent.
        must_pay: the vendors to pay on time, before any other.
        runs: `weekly` or `daily`.
        payments: `whole`, or `partial` to allow part payments.
        interest: what kept cash earns, such as `5%/year`.
        periods: the number of runs to plan; by default up to the last due date, within 13 to 52 weeks.
        progress: called with the work done and its total.

    Returns:
        The `Plan`: what to pay now and later, why, and what that costs beside the usual rules.

    Raises:
        InputError: if an argument is not valid, or a vendor in `must_pay` is not in the ledger.

    Example:
        >>> from sdfscp_ledger import EXAMPLE_LEDGER, read_ledger
        >>> plan = plan_payments(read_ledger(EXAMPLE_LEDGER), cash=25_000, as_of="2026-03-16", inflows=8_000)
        >>> 0 < plan.paid_now <= 25_000
        True
    """
    calendar = RunCalendar(date.today() if as_of is None else parse_day(as_of, argument("as_of")), run_days(runs))
    opening, kept = parse_money(cash, argument("cash")), parse_money(floor, argument("floor"))
    expected_bills = parse_money(new_bills, argument("new_bills"))
    rate = parse_rate(interest, "year", argument("interest"))
    checks.choice(argument("payments"), payments, PAYMENTS)
    protected = _vendors_named(ledger, must_pay)
    horizon = _horizon(ledger, calendar, periods)
    coming, inflow_notes = _later_inflows(inflows, calendar, horizon)
    problem = build_problem(
        ledger,
        calendar,
        [opening, *coming],
        floor=kept,
        new_bills=expected_bills,
        must_pay=protected,
        interest=rate.over(calendar.days),
    )
    choice = choose(problem, payments, progress)
    lines = explain(problem, choice.payments, in_cents(kept), payments == "whole")
    notes = (
        *ledger.notes,
        *inflow_notes,
        f"{expected_bills:,} of new bills come in before each later run, on terms like the ledger's."
        if expected_bills
        else f"No new bills come in. Say what you expect with {option('new_bills')}.",
        f"Kept cash earns {rate} ({option('interest')}), which counts in the costs but is never spent.",
        f"It plans {count(horizon, f'{runs} run')} ({option('runs')}, {option('periods')}) "
        f"of {payments} payments ({option('payments')}).",
    )
    return Plan(
        as_of=calendar.start,
        end=calendar.date_of(horizon),
        cash=opening,
        currency=ledger.currency,
        policy=choice.policy,
        lines=lines,
        schedule=schedule(problem, choice.payments),
        costs=choice.costs,
        warnings=_warnings(lines, protected, opening, kept),
        notes=notes,
    )

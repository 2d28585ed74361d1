"""Planning a payment run."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.config import PAYMENTS
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.dates import parse_day
from sdfscp_ledger.parse.rates import parse_rate
from sdfscp_ledger.plan import advice, explanation, risks, setting
from sdfscp_ledger.plan.cash import Cash, daily_flows, dated_outflows, flow_warnings
from sdfscp_ledger.plan.cents import daily_totals, in_cents, to_money
from sdfscp_ledger.plan.model import Model, Payments
from sdfscp_ledger.plan.new_bills import expected_bills
from sdfscp_ledger.plan.obligations import Limits, limits_of, with_caution
from sdfscp_ledger.plan.records import Plan, PlanLine, Shortfall, StressTest
from sdfscp_ledger.plan.rules import cost_of, discounts_on_offer, usual_rules
from sdfscp_ledger.plan.search import Found, or_a_rules, search
from sdfscp_ledger.records import Bill, Inflows, Ledger
from sdfscp_ledger.runs import DEFAULT_INTEREST
from sdfscp_ledger.text import count

_STAGES = 4
_THIS_PLAN = "this plan"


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
    outflows: Inflows | Money = 0,
    credit_limit: Money = 0,
    credit_rate: str | None = None,
    receipts_late: int = 14,
    receipts_short: str | float = "30%",
    caution: bool = True,
    late_interest: str = "simple",
    day_count: int = 365,
    late_fee: Money = 0,
    pay_late_charges: bool = False,
    country: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """Plan one payment run, and project the ones after it.

    Args:
        ledger: what `read_ledger` returned.
        cash: the cash on hand for this run, which is negative if the account is overdrawn.
        as_of: this run's date, as a date or as text such as `2026-03-16`; by default today.
        inflows: dated receipts from `read_inflows`, or an amount that comes in before each later run.
            Negative ones go out.
        new_bills: the amount of new bills that is expected before each later run.
        floor: cash that is never spent.
        must_pay: the vendors to pay on time, before any other.
        runs: `weekly` or `daily`.
        payments: `whole`, or `partial` to allow part payments.
        interest: what kept cash earns, such as `5%/year`.
        periods: the number of runs to plan; by default up to the last due date, within 13 to 52 weeks.
        outflows: fixed outflows such as payroll, rent and tax: dated amounts from `read_inflows`, or an amount that
            goes out before each later run.
        credit_limit: the most that may be borrowed.
        credit_rate: what that costs, such as `9%/year`.
        receipts_late: the days by which the first stress test delays every receipt.
        receipts_short: the share by which the second cuts every receipt, such as `30%`.
        caution: whether this run keeps the cash that outflows and `must_pay` would need in those two cases.
        late_interest: `simple` or `compound`.
        day_count: the days in a year of late interest, 365 or 360.
        late_fee: a fixed fee on each late bill whose own terms state none.
        pay_late_charges: whether late charges are sent with the payments. They count in the cost either way.
        country: whose public holidays the runs avoid, such as `US`, or `DE-BY` for a region.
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
    today = date.today() if as_of is None else parse_day(as_of, argument("as_of"))
    opening, kept = parse_money(cash, argument("cash"), signed=True), parse_money(floor, argument("floor"))
    per_run, rate = parse_money(new_bills, argument("new_bills")), parse_rate(interest, "year", argument("interest"))
    whole = checks.choice(argument("payments"), payments, PAYMENTS) == "whole"
    late, late_note = setting.late_terms(late_interest, day_count, late_fee, pay_late_charges)
    limit, daily_credit_rate = setting.credit_line(credit_limit, credit_rate)
    days_late, share_short = setting.failing_receipts(receipts_late, receipts_short)
    protected = setting.vendors_named(ledger, must_pay)
    going = dated_outflows(inflows, outflows)
    calendar = setting.calendar_for(ledger, today, [day for day, _ in going], runs, periods, country)

    debits, to_send = ([bill for bill in ledger.invoices if bill.direct_debit == wanted] for wanted in (True, False))
    receipts, leaving, flow_notes = daily_flows(inflows, outflows, today, calendar)
    debited = [(max(calendar.day_of(bill.due_date), 0), in_cents(bill.amount)) for bill in debits]
    leaving += daily_totals(debited, calendar.length)
    dated = [*debited, *((calendar.day_of(day), in_cents(amount)) for day, amount in going)]
    later = sum(cents for day, cents in dated if day >= calendar.length)
    funds = Cash(in_cents(opening), receipts, leaving, later, in_cents(kept), limit, daily_credit_rate, rate.over(1))
    bills = [*to_send, *expected_bills(ledger.history, calendar, per_run)]
    model = Model(bills, len(to_send), calendar, funds, late, whole)
    bad_cases = {
        f"Receipts come {count(days_late, 'day')} late": funds.with_late_receipts(days_late),
        f"Receipts are {100 * share_short:.4g}% short": funds.with_short_receipts(share_short),
    }
    notes = (
        *ledger.notes,
        *flow_notes,
        f"{per_run:,} of new bills come in before each later run, on terms like the ledger's."
        if per_run
        else f"No new bills come in. Say what you expect with {option('new_bills')}.",
        f"Kept cash earns {rate} ({option('interest')}). Interest counts in the costs, but never in the cash.",
        late_note,
        f"It plans {count(calendar.runs, f'{runs} run')} ({option('runs')}, {option('periods')}) "
        f"of {payments} payments ({option('payments')}).",
        f"Runs avoid the weekends and public holidays of {country.upper()}."
        if country
        else "Runs avoid weekends, New Year's Day, Good Friday and Christmas Day. "
        f"For your own holidays, pass {option('country')}.",
    )
    limits = limits_of(model, np.array([bill.vendor in protected for bill in bills], bool) & (model.keys < model.known))
    moved = [f"{today} is not a working day, so this run is on {calendar.start}."] * (calendar.start != today)
    first_warnings = [*moved, *flow_warnings(inflows, outflows)]
    cases = bad_cases if receipts.any() else {}
    return _plan(model, limits, cases, caution, ledger, debits, first_warnings, notes, progress)


def _cautious_search(model: Model, limits: Limits, bad_cases: Sequence[Cash]) -> tuple[Found, Limits, Payments]:
    """The best schedule whose first run is safe in the bad cases, its limits, and the best one without that care."""
    bold = search(model, limits, discounts_on_offer(model))
    limits = with_caution(model, limits, bad_cases) if bad_cases else limits
    at_risk = bold.payments.where((bold.payments.runs == 0) & limits.guarded[bold.payments.keys])
    is_safe = model.sent(*at_risk).sum() <= limits.caution
    return bold if is_safe else search(model, limits, discounts_on_offer(model)), limits, bold.payments


@cycle_collection_paused()
def _plan(
    model: Model,
    limits: Limits,
    bad_cases: dict[str, Cash],
    caution: bool,
    ledger: Ledger,
    debits: Sequence[Bill],
    first_warnings: Sequence[str],
    notes: tuple[str, ...],
    progress: Callable[[int, int], None] | None,
) -> Plan:
    report, cash = progress or (lambda done, total: None), model.cash
    report(1, _STAGES)
    found, limits, without_caution = _cautious_search(model, limits, list(bad_cases.values()) if caution else [])
    report(2, _STAGES)
    rules = usual_rules(model, limits)
    found = or_a_rules(model, found, rules)
    own = cost_of(model, found.payments, _THIS_PLAN)
    costings = [own, *(cost_of(model, made, name) for name, made in rules.items())]
    report(3, _STAGES)
    lines, held_for_outflows = explanation.explain(model, limits, found.payments, debits)
    shortfall = risks.shortfall_of(model, limits, found.payments, cash)
    tests = tuple(risks.stress_test(model, limits, found.payments, *case) for case in bad_cases.items())
    warnings = (
        *first_warnings,
        *_warnings(model, limits, found.payments, lines, shortfall, tests),
        *advice.likely_duplicates(ledger.history),
    )
    report(4, _STAGES)
    return Plan(
        as_of=model.calendar.start,
        end=model.calendar.date_of(model.calendar.length),
        cash=to_money(cash.opening),
        currency=ledger.currency,
        policy=found.method,
        lines=lines,
        schedule=explanation.schedule(model, found.payments),
        costs=tuple(costing.cost for costing in costings),
        warnings=warnings,
        notes=notes,
        avoidable=tuple(to_money(costing.avoidable) for costing in costings),
        gap=min(max(round(found.loss - found.bound), 0) / max(in_cents(own.cost.cost), 1), 1.0),
        shortfall=shortfall,
        stress_tests=tests,
        caution_cost=max(own.cost.cost - cost_of(model, without_caution, "").cost.cost, to_money(0)),
        remittances=explanation.remittances(lines, ledger.history),
        outflows=tuple(map(to_money, explanation.since_the_run_before(model, cash.outflows))),
        held_for_outflows=to_money(held_for_outflows),
        most_borrowed=to_money(cash.borrowed(model.by_day(model.spent_by_run(found.payments))).max()),
        credit_interest=to_money(own.credit_interest),
    )


def _warnings(
    model: Model,
    limits: Limits,
    payments: Payments,
    lines: Sequence[PlanLine],
    shortfall: Shortfall | None,
    tests: Sequence[StressTest],
) -> list[str]:
    """The gravest first."""
    warnings, cash = risks.late_vendors(model, limits), model.cash
    if shortfall:
        warnings.append(risks.shortfall_in_words(shortfall, cash))
    warnings += risks.after_the_end(model, limits, payments)
    if (lacking := cash.floor - cash.credit_limit - cash.opening) > 0:
        limit = "the floor" if cash.floor else "the credit limit" if cash.credit_limit else "zero"
        warnings.append(f"The cash is {to_money(lacking):,} below {limit}, so nothing is paid until that is made up.")
    warnings += [
        f"If {test.case.lower()}, the cash for {worse.what} is {worse.amount:,} short on {worse.date}, even if later "
        "runs pay nothing else."
        for test in tests
        if (worse := test.shortfall) and worse != shortfall
    ]
    return [*warnings, *advice.extra_run(model, limits, payments), *advice.discounts_beside_arrears(lines)]

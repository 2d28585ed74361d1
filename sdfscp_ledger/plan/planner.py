"""The payment planner's entry point. It checks the arguments, builds the model, solves it and explains the result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from os import PathLike as AnyPath
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money
from sdfscp_ledger.memory import cycle_collection_paused
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.dates import parse_day
from sdfscp_ledger.plan.explain import advice, explanation, odds, risks
from sdfscp_ledger.plan.explain.costs import cost_of, saving_of
from sdfscp_ledger.plan.explain.keeping_up import receipts_and_keeping_up
from sdfscp_ledger.plan.explain.reasons import Reasons
from sdfscp_ledger.plan.inputs.duplicates import Duplicates, find_duplicates
from sdfscp_ledger.plan.inputs.names import invoices_named, vendors_named
from sdfscp_ledger.plan.inputs.options import (
    DEFAULT_RISK,
    Account,
    Caution,
    Flows,
    Options,
    Orders,
    Routine,
    late_terms,
)
from sdfscp_ledger.plan.inputs.remarks import Remarks
from sdfscp_ledger.plan.inputs.sent import without_sent
from sdfscp_ledger.plan.inputs.setting import Setting, setting_for
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.model.model import Payables, Payments
from sdfscp_ledger.plan.records import Plan
from sdfscp_ledger.plan.solve.rules import ON_DUE_DATES, usual_rules
from sdfscp_ledger.plan.solve.schedules import Schedules, best_schedule
from sdfscp_ledger.plan.solve.search import best_with_rules
from sdfscp_ledger.records import Inflows, Ledger
from sdfscp_ledger.runs import DEFAULT_INTEREST
from sdfscp_ledger.text import quote

# `progress` is called after building the model, the search, the usual rules and the explanation.
_STAGES = 4
THIS_PLAN = "this plan"


class _Unstated(int):
    """The type of a default value that can be told apart from the same number passed on purpose."""


_UNSTATED = _Unstated(0)


def plan_payments(
    ledger: Ledger,
    cash: Money,
    as_of: date | str | None = None,
    *,
    inflows: Inflows | Money = 0,
    new_bills: Money = _UNSTATED,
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
    history: Inflows | None = None,
    risk: str | float | None = None,
    sent: Iterable[PathLike] | PathLike = (),
    hold_back: Iterable[str] | str = (),
    pay_now: Iterable[str] | str = (),
    max_days_late: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """Plan one payment run, and project the ones after it.

    Args:
        ledger: what `read_ledger` returned.
        cash: the cash on hand for this run, which is negative if the account is overdrawn.
        as_of: this run's date, as a date or as text such as `2026-03-16`; by default today.
        inflows: dated receipts from `read_inflows`, or an amount that comes in before each later run.
            Negative ones go out.
        new_bills: the amount of new bills that is expected before each later run. If it is not given, there are
            none, or with a `history` they come at the ledger's own pace.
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
        caution: whether this run keeps the cash that outflows and `must_pay` would need in those two cases or,
            with a `history`, at that `risk`.
        late_interest: `simple` or `compound`.
        day_count: the days in a year of late interest, 365 or 360.
        late_fee: a fixed fee on each late bill whose own terms state none.
        pay_late_charges: whether late charges are sent with the payments. They count in the cost either way.
        country: whose bank holidays the runs avoid, such as `US`, or `DE-BY` for a region.
        history: past receipts or a bank statement, from `read_inflows`. This run is then chosen on futures of the
            receipts. With `inflows` too, those are the expected receipts, and the history gives their spread.
        risk: with a `history`, how much the bills that are due may add to the chance of failing an obligation; `2%` by
            default. A payment that could wait needs the whole chance to be within it.
        sent: the files of earlier runs' remittances. What they paid is not paid again. An invoice of the same amount
            still counts as paid, with a warning, if its vendor was renamed, its number lost its leading zeros, or its
            dates moved by up to five days.
        hold_back: the invoices that this run must leave out, each as its number, `VENDOR/NUMBER` or `row 12`.
        pay_now: the invoices that this run must pay, named likewise. Only this sends a likely duplicate.
        max_days_late: a bill that would be more days overdue than this is paid before any other that is no obligation.
        progress: called with the work done and its total.

    Returns:
        The `Plan`: what to pay now and later, why, and what that costs beside the usual rules.

    Raises:
        InputError: if an argument is not valid, or names a vendor or an invoice that is not in the ledger, or the
            `history` is too short.

    Example:
        >>> from sdfscp_ledger import EXAMPLE_LEDGER, read_ledger
        >>> plan = plan_payments(read_ledger(EXAMPLE_LEDGER), cash=25_000, as_of="2026-03-16", inflows=8_000)
        >>> 0 < plan.paid_now <= 25_000
        True
    """
    today = date.today() if as_of is None else parse_day(as_of, argument("as_of"))
    if risk is not None and (history is None or not caution):
        condition = f"without {option('history')}" if history is None else "when caution is off"
        raise InputError(f"{argument('risk')} has no effect {condition}. Change that, or drop it.")

    is_unstated = isinstance(new_bills, _Unstated | None)
    new_bills_per_run = None if is_unstated else parse_money(new_bills, argument("new_bills"))
    options = Options(
        flows=Flows.of(inflows, outflows, history, new_bills_per_run),
        account=Account.of(floor, interest, credit_limit, credit_rate),
        routine=Routine.of(runs, payments, periods, country),
        orders=Orders.of(must_pay, max_days_late, hold_back, pay_now),
        caution=Caution.of(caution, DEFAULT_RISK if risk is None else risk, receipts_late, receipts_short),
        late=late_terms(late_interest, day_count, late_fee, pay_late_charges),
    )
    opening = in_cents(parse_money(cash, argument("cash"), signed=True))
    remittances = [sent] if isinstance(sent, str | AnyPath) else list(sent)

    remarks = Remarks(notes=list(ledger.notes))
    books = _prepare_books(ledger, remittances, today, options.orders, remarks)
    return _plan(books, opening, today, options, remarks, progress or (lambda done, total: None))


class _Books(NamedTuple):
    """The ledger with the earlier remittances booked on it, and its open bills by what the plan does with them."""

    ledger: Ledger
    payables: Payables
    duplicates: Duplicates


@cycle_collection_paused()
def _prepare_books(
    ledger: Ledger, remittances: Sequence[PathLike], today: date, orders: Orders, remarks: Remarks
) -> _Books:
    ledger, paid_earlier = without_sent(ledger, remittances, today, remarks)

    held_back = invoices_named(ledger, orders.hold_back, "hold_back")
    forced = invoices_named(ledger, orders.pay_now, "pay_now")
    for bill in held_back:
        if bill in forced:
            raise InputError(
                f"{quote(bill.label)} is in both {option('hold_back')} and {option('pay_now')}. Take it out of one."
            )

    duplicates = find_duplicates([*ledger.history, *paid_earlier], forced)
    copies = {id(copy.bill) for copy in duplicates.held}
    to_plan = [bill for bill in ledger.invoices if not bill.direct_debit and id(bill) not in copies]
    return _Books(ledger, Payables(to_plan, held_back=held_back, forced=forced), duplicates)


@cycle_collection_paused()
def _plan(
    books: _Books, opening: int, today: date, options: Options, remarks: Remarks, progress: Callable[[int, int], None]
) -> Plan:
    protected = vendors_named(books.ledger, options.orders.must_pay)
    setting = setting_for(books.ledger, today, options)
    budget = setting.budget(books.payables, opening, protected)
    progress(1, _STAGES)

    schedules = best_schedule(setting, budget)
    progress(2, _STAGES)

    rules = usual_rules(schedules.shared_budget)
    # With a history, a rule that costs less on the expected receipts need not be better over the futures.
    if setting.forecast.futures is None:
        schedules = schedules._replace(best=best_with_rules(schedules.shared_budget, schedules.best, rules))
    progress(3, _STAGES)

    plan = _explained(books, setting, schedules, rules, remarks)
    progress(4, _STAGES)
    return plan


def _explained(
    books: _Books, setting: Setting, schedules: Schedules, rules: dict[str, Payments], remarks: Remarks
) -> Plan:
    """The best schedule as a `Plan`, with its reasons, costs, risks and warnings."""
    model = schedules.shared_budget.model
    obligations = schedules.shared_budget.obligations
    payments = schedules.best.payments
    cash = model.cash
    caution = setting.options.caution

    costings = {name: cost_of(model, schedule) for name, schedule in {THIS_PLAN: payments, **rules}.items()}
    cost = costings[THIS_PLAN]
    caution_cost = max(cost.total - cost_of(model, schedules.if_certain).total, 0)
    gap_in_cents = max(round(schedules.best.gap), 0)

    reasons = Reasons(schedules.shared_budget, schedules.plan_budget, payments)
    lines, held_for_outflows = explanation.explain(model, obligations, payments, setting.debits, reasons)
    chances = odds.chances_of(model, obligations, payments, setting.forecast)
    outlook = odds.outlook_of(schedules.plan_budget, payments, setting.forecast)
    typical_receipts, keeping_up = receipts_and_keeping_up(model, setting.forecast)
    borrowed = cash.borrowed(model.by_day(model.spent_by_run(payments)))

    plan = Plan(
        as_of=model.calendar.start,
        end=model.calendar.date_of(model.calendar.length),
        cash=to_money(cash.opening),
        currency=books.ledger.currency,
        policy=schedules.best.method,
        lines=lines + explanation.duplicate_lines(books.duplicates.held),
        schedule=explanation.schedule(model, payments),
        costs=tuple(costing.as_cost(name) for name, costing in costings.items()),
        warnings=(),
        notes=_without_repeats([*remarks.notes, *setting.remarks.notes]),
        avoidable=tuple(to_money(costing.avoidable) for costing in costings.values()),
        gap=min(gap_in_cents / max(cost.total, 1), 1.0),
        shortfall=risks.shortfall_of(model, obligations, payments, cash),
        stress_tests=risks.stress_tests(model, obligations, payments, caution),
        caution_cost=to_money(caution_cost),
        remittances=explanation.remittances(lines, books.ledger.history),
        outflows=tuple(map(to_money, explanation.since_the_run_before(model, cash.outflows))),
        held_for_outflows=to_money(held_for_outflows),
        most_borrowed=to_money(borrowed.max()),
        credit_interest=to_money(cost.credit_interest),
        floor=to_money(cash.floor),
        shortfall_chance=chances.in_view if chances else None,
        risk=caution.risk if chances and caution.is_on else None,
        lowest_cash=outlook.lowest,
        lowest_cash_date=outlook.lowest_date,
        daily_cash=outlook.days,
        shortfall_chance_without_run=chances.without_this_run if chances else None,
        typical_receipts=to_money(typical_receipts),
        keeping_up=keeping_up,
        saving=saving_of(model, payments, rules[ON_DUE_DATES]),
    )
    return replace(plan, warnings=_warnings(plan, books, setting, schedules, chances, remarks))


def _warnings(
    plan: Plan, books: _Books, setting: Setting, schedules: Schedules, chances: odds.Chances | None, remarks: Remarks
) -> tuple[str, ...]:
    """Every warning on the plan. The most serious come first, because a small screen may not show them all."""
    model = schedules.shared_budget.model
    obligations = schedules.shared_budget.obligations
    payments = schedules.best.payments
    caution = setting.options.caution
    is_over_the_risk = chances is not None and chances.in_view > caution.risk

    warnings = risks.shortfall_warnings(model, obligations, payments, plan.shortfall)
    warnings += advice.costly_orders(model, obligations, is_at_risk=plan.shortfall is not None or is_over_the_risk)
    warnings += remarks.warnings
    warnings += setting.remarks.warnings
    warnings += books.duplicates.warnings
    warnings += odds.risk_warnings(chances, caution, plan.shortfall)
    warnings += advice.later_than_allowed(plan.lines, plan.end, setting.options.orders.max_days_late)
    warnings += advice.may_list_past_payments(books.ledger)
    warnings += advice.owed_but_not_planned(books.ledger)
    warnings += advice.early_debits(model, payments, setting.debits)
    if chances is None:
        warnings += risks.failed_tests(plan.stress_tests, plan.shortfall, model.cash)
    warnings += advice.extra_run(schedules.plan_budget, payments)
    warnings += advice.discounts_beside_arrears(plan.lines)
    return _without_repeats(warnings)


def _without_repeats(messages: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(messages))

"""Planning a payment run."""

from collections.abc import Callable, Iterable, Sequence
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
from sdfscp_ledger.plan.inputs.setting import setting_for
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.model.model import Payables
from sdfscp_ledger.plan.records import Plan
from sdfscp_ledger.plan.solve.rules import ON_DUE_DATES, usual_rules
from sdfscp_ledger.plan.solve.schedules import best_schedule
from sdfscp_ledger.plan.solve.search import best_with_rules
from sdfscp_ledger.records import Inflows, Ledger
from sdfscp_ledger.runs import DEFAULT_INTEREST
from sdfscp_ledger.text import quote

_STAGES = 4
THIS_PLAN = "this plan"


class _Unstated(int):
    """A default that can be told from the same value passed on purpose."""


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
        sent: the files of earlier runs' remittances. What they paid is not paid again.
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
        needed = f"without {option('history')}" if history is None else "when caution is off"
        raise InputError(f"{argument('risk')} has no effect {needed}. Change that, or drop it.")
    per_run = None if isinstance(new_bills, _Unstated | None) else parse_money(new_bills, argument("new_bills"))
    options = Options(
        Flows.of(inflows, outflows, history, per_run),
        Account.of(floor, interest, credit_limit, credit_rate),
        Routine.of(runs, payments, periods, country),
        Orders.of(must_pay, max_days_late, hold_back, pay_now),
        Caution.of(caution, DEFAULT_RISK if risk is None else risk, receipts_late, receipts_short),
        late_terms(late_interest, day_count, late_fee, pay_late_charges),
    )
    opening = in_cents(parse_money(cash, argument("cash"), signed=True))
    remarks = Remarks(list(ledger.notes))
    remittances = [sent] if isinstance(sent, str | AnyPath) else list(sent)
    books = _books(ledger, remittances, today, options.orders, remarks)
    return _plan(books, opening, today, options, remarks, progress or (lambda done, total: None))


class _Books(NamedTuple):
    """The ledger with what was sent booked on it, and its open bills by what the plan does with them."""

    ledger: Ledger
    payables: Payables
    duplicates: Duplicates


@cycle_collection_paused()
def _books(ledger: Ledger, remittances: Sequence[PathLike], today: date, orders: Orders, remarks: Remarks) -> _Books:
    ledger, paid_earlier = without_sent(ledger, remittances, today, remarks)
    held_back = invoices_named(ledger, orders.hold_back, "hold_back")
    forced = invoices_named(ledger, orders.pay_now, "pay_now")
    if both := [bill for bill in held_back if bill in forced]:
        raise InputError(
            f"{quote(both[0].label)} is in both {option('hold_back')} and {option('pay_now')}. Take it out of one."
        )
    duplicates = find_duplicates([*ledger.history, *paid_earlier], forced)
    copies = {id(bill) for bill, _ in duplicates.held}
    to_plan = [bill for bill in ledger.invoices if not bill.direct_debit and id(bill) not in copies]
    return _Books(ledger, Payables(to_plan, held_back=held_back, forced=forced), duplicates)


@cycle_collection_paused()
def _plan(
    books: _Books, opening: int, today: date, options: Options, remarks: Remarks, report: Callable[[int, int], None]
) -> Plan:
    ledger = books.ledger
    protected = vendors_named(ledger, options.orders.must_pay)
    setting = setting_for(ledger, today, options)
    prospects = setting.prospects
    budget = setting.budget(books.payables, opening, protected)
    report(1, _STAGES)

    found, budget, plans_budget, if_certain = best_schedule(setting, budget)
    report(2, _STAGES)
    rules = usual_rules(budget)
    if prospects.futures is None:
        found = best_with_rules(budget, found, rules)
    report(3, _STAGES)

    model = budget.model
    obligations = budget.obligations
    cash = model.cash
    made = found.payments
    end = model.calendar.date_of(model.calendar.length)
    costings = {name: cost_of(model, payments) for name, payments in {THIS_PLAN: made, **rules}.items()}
    cost = costings[THIS_PLAN]
    reasons = Reasons(budget, plans_budget, made)
    lines, held_for_outflows = explanation.explain(model, obligations, made, setting.debits, reasons)
    shortfall = risks.shortfall_of(model, obligations, made, cash)
    tests = risks.stress_tests(model, obligations, made, options.caution)
    chances = odds.chances_of(model, obligations, made, prospects)
    outlook = odds.outlook_of(plans_budget, made, prospects)
    typical_receipts, keeping_up = receipts_and_keeping_up(model, prospects)
    is_at_risk = bool(shortfall or (chances and chances.in_view > options.caution.risk))
    # The gravest come first, because a small screen may not show them all.
    warnings = (
        *risks.shortfalls_in_words(model, obligations, made, shortfall),
        *advice.costly_orders(model, obligations, is_at_risk),
        *remarks.warnings,
        *setting.remarks.warnings,
        *books.duplicates.warnings,
        *odds.in_words(chances, options.caution, shortfall),
        *advice.later_than_allowed(lines, end, options.orders.max_days_late),
        *advice.may_be_paid(ledger),
        *advice.owed_but_not_planned(ledger),
        *advice.early_debits(model, made, setting.debits),
        *(() if chances else risks.failed_tests(tests, shortfall, cash)),
        *advice.extra_run(plans_budget, made),
        *advice.discounts_beside_arrears(lines),
    )
    report(4, _STAGES)
    return Plan(
        as_of=model.calendar.start,
        end=end,
        cash=to_money(cash.opening),
        currency=ledger.currency,
        policy=found.method,
        lines=lines + explanation.duplicate_lines(books.duplicates.held),
        schedule=explanation.schedule(model, made),
        costs=tuple(costing.as_cost(name) for name, costing in costings.items()),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys((*remarks.notes, *setting.remarks.notes))),
        avoidable=tuple(to_money(costing.avoidable) for costing in costings.values()),
        gap=min(max(round(found.loss - found.bound), 0) / max(cost.total, 1), 1.0),
        shortfall=shortfall,
        stress_tests=tests,
        caution_cost=to_money(max(cost.total - cost_of(model, if_certain).total, 0)),
        remittances=explanation.remittances(lines, ledger.history),
        outflows=tuple(map(to_money, explanation.since_the_run_before(model, cash.outflows))),
        held_for_outflows=to_money(held_for_outflows),
        most_borrowed=to_money(cash.borrowed(model.by_day(model.spent_by_run(made))).max()),
        credit_interest=to_money(cost.credit_interest),
        floor=to_money(cash.floor),
        shortfall_chance=chances and chances.in_view,
        risk=options.caution.risk if chances and options.caution.is_on else None,
        lowest_cash=outlook.lowest,
        lowest_cash_date=outlook.lowest_date,
        daily_cash=outlook.days,
        shortfall_chance_without_run=chances and chances.without_this_run,
        typical_receipts=to_money(typical_receipts),
        keeping_up=keeping_up,
        saving=saving_of(model, made, rules[ON_DUE_DATES]),
    )

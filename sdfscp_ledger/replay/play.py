"""Following the plan and the rules through a firm's past, run by run."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.episodes import Money, issue_date
from sdfscp_ledger.parse.amounts import ZERO, parse_money
from sdfscp_ledger.plan.explain.advice import owed_but_not_planned
from sdfscp_ledger.plan.inputs.history import ShortHistoryError
from sdfscp_ledger.plan.inputs.names import vendors_named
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
from sdfscp_ledger.plan.inputs.setting import Setting, setting_for
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.model.model import Payables
from sdfscp_ledger.plan.planner import THIS_PLAN
from sdfscp_ledger.plan.solve.lateness import with_lateness_limited
from sdfscp_ledger.plan.solve.rules import ON_DUE_DATES, OPBH, usual_rules
from sdfscp_ledger.plan.solve.schedules import best_schedule
from sdfscp_ledger.plan.solve.search import Effort
from sdfscp_ledger.records import Bill, Inflows, Ledger
from sdfscp_ledger.replay.accounts import Accounts, Paid
from sdfscp_ledger.replay.past import Past, as_it_arrived, as_scheduled, past_of
from sdfscp_ledger.replay.records import THE_FIRM, Backtest, Outcome
from sdfscp_ledger.runs import DEFAULT_INTEREST
from sdfscp_ledger.text import count

# The firm is compared only if at least this share of its paid bills have a date of payment.
_FEWEST_DATED = 0.9


def backtest(
    ledger: Ledger,
    cash: Money,
    history: Inflows,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    outflows: Inflows | Money = 0,
    new_bills: Money | None = None,
    floor: Money = 0,
    must_pay: Iterable[str] | str = (),
    risk: str | float = DEFAULT_RISK,
    runs: str = "weekly",
    payments: str = "whole",
    interest: str = DEFAULT_INTEREST,
    credit_limit: Money = 0,
    credit_rate: str | None = None,
    late_interest: str = "simple",
    day_count: int = 365,
    late_fee: Money = 0,
    pay_late_charges: bool = False,
    country: str | None = None,
    max_days_late: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Replay a firm's past, with each run planned on only what was known on its day.

    `outflows`, `new_bills`, `floor`, `must_pay`, `risk`, `runs`, `payments`, `interest`, `credit_limit`, `credit_rate`,
    `late_interest`, `day_count`, `late_fee`, `pay_late_charges`, `country` and `max_days_late` are those of
    `plan_payments`.

    Args:
        ledger: what `read_ledger` returned for an export with the paid bills too.
        cash: the cash on the day of the first run.
        history: the receipts, from `read_inflows`, from at least 8 weeks before the first run until the end.
        start: the date of the first run; by default once there is enough history.
        end: the last day to replay; by default the last with both bills and receipts.
        progress: called with the runs done and their total.

    Returns:
        A `Backtest`, which sets the plan beside OPBH, paying on due dates, and what the firm did.

    Raises:
        InputError: if an argument is not valid, or there is too little to replay, or bills × runs is over 2 million.

    Example:
        >>> from sdfscp_ledger import EXAMPLE_INFLOWS, EXAMPLE_LEDGER, read_inflows, read_ledger
        >>> found = backtest(read_ledger(EXAMPLE_LEDGER), 5000, read_inflows(EXAMPLE_INFLOWS), start="2026-02-16")
        >>> [outcome.policy for outcome in found.outcomes]
        ['this plan', 'OPBH', 'each on its due date']
    """
    options = Options(
        Flows.of(
            0,
            as_scheduled(outflows),
            history,
            None if new_bills is None else parse_money(new_bills, argument("new_bills")),
        ),
        Account.of(floor, interest, credit_limit, credit_rate),
        Routine.of(runs, payments, None, country),
        Orders.of(must_pay, max_days_late),
        Caution.of(True, risk),
        late_terms(late_interest, day_count, late_fee, pay_late_charges),
    )
    opening = in_cents(parse_money(cash, argument("cash"), signed=True))
    remarks = Remarks(list(ledger.notes))
    protected = vendors_named(ledger, options.orders.must_pay)
    past = past_of(ledger, options, start, end, remarks)
    calendar = past.calendar
    accounts = Accounts(past, opening, options, protected)
    players = [_Player(name, past, accounts, protected) for name in (THIS_PLAN, OPBH, ON_DUE_DATES)]
    for run, day in enumerate(calendar.days[:-1].tolist()):
        setting = _setting_on(calendar.date_of(day), ledger, past, players[0], options)
        for player in players:
            player.make_run(day, setting)
        if progress:
            progress(run + 1, calendar.runs)
    outcomes = [accounts.outcome(player.name, player.paid()) for player in players]
    outcomes += _the_firm(ledger, past, accounts, options, remarks)
    remarks.notes.append(
        "OPBH and paying on due dates keep the cash that obligations need if receipts come as forecast. "
        f"Only the plan allows for their failing, at a risk of {100 * options.caution.risk:g}% ({option('risk')})."
    )
    last = calendar.date_of(calendar.length)
    must_pay_bills = sum(bill.vendor in protected and bill.due_date < last for bill in past.bills)
    return Backtest(
        runs=tuple(map(calendar.date_of, calendar.days[:-1])),
        end=last,
        currency=ledger.currency,
        bills=len(past.bills),
        billed=sum((bill.amount for bill in past.bills), ZERO),
        outcomes=tuple(outcome.beside(outcomes[0]) for outcome in outcomes),
        warnings=(*remarks.warnings, *owed_but_not_planned(ledger, "the replay")),
        notes=(*remarks.notes, *options.notes()),
        obligations=int(np.count_nonzero(past.daily_outflows())) + must_pay_bills,
    )


class _Player:
    """One way of paying, with the bills that it has left open."""

    def __init__(self, name: str, past: Past, accounts: Accounts, protected: Collection[str]) -> None:
        self.name = name
        self._past = past
        self._accounts = accounts
        self._protected = protected
        self._left = accounts.prices.amounts.copy()
        self._spent = 0
        self._entries: list[tuple[int, int, int]] = []

    def known_bills(self, day: int) -> dict[int, Bill]:
        """By key: the bills so far, as they stand. When the firm paid one is not known."""
        keys = np.flatnonzero(self._accounts.prices.issued <= day).tolist()
        return {key: replace(self._past.bills[key], amount=to_money(self._left[key]), paid_date=None) for key in keys}

    def make_run(self, day: int, setting: Setting) -> None:
        open_bills = {key: bill for key, bill in self.known_bills(day).items() if bill.amount}
        cash = self._accounts.cash_for_a_run(day, self._spent)
        budget = setting.budget(Payables(list(open_bills.values())), cash, self._protected)
        if self.name == THIS_PLAN:
            schedule = best_schedule(setting, budget, Effort.LINEAR).found.payments
        else:
            budget = with_lateness_limited(budget, setting.options.orders.max_days_late)
            schedule = usual_rules(budget, [self.name])[self.name]
        is_now = schedule.runs == 0
        keys = list(open_bills)
        self._spent += int(budget.model.sent_for(schedule)[is_now].sum())
        for place, settled in zip(schedule.keys[is_now].tolist(), schedule.settled[is_now].tolist(), strict=True):
            self._left[keys[place]] -= settled
            self._entries.append((keys[place], day, settled))

    def paid(self) -> Paid:
        return Paid(*np.array(self._entries, np.int64).reshape(-1, 3).T)


def _setting_on(today: date, ledger: Ledger, past: Past, planner: _Player, options: Options) -> Setting:
    debits = [
        replace(bill, amount=bill.amount if past.calendar.bank_day(bill.due_date) >= today else ZERO, paid_date=None)
        for bill in past.debits
        if issue_date(bill) <= today
    ]
    earlier = [bill for bill in past.earlier_bills if issue_date(bill) <= today]
    bills = (*earlier, *debits, *planner.known_bills(past.calendar.day_of(today)).values())
    known = replace(ledger, invoices=tuple(bill for bill in bills if bill.amount), history=bills)
    try:
        return setting_for(known, today, replace(options, flows=options.flows._replace(history=past.history_on(today))))
    except InputError as error:
        # A replay takes no inflows, so the payment planner's remedy for a short history does not apply.
        cause = error.problem if isinstance(error, ShortHistoryError) else str(error)
        raise InputError(f"for the run of {today}, {cause} Export more, or give a later {option('start')}.") from None


def _the_firm(ledger: Ledger, past: Past, accounts: Accounts, options: Options, remarks: Remarks) -> list[Outcome]:
    """Its own payments at the same prices, if the ledger dates enough of them."""
    still_open = {(bill.row, bill.instalment) for bill in ledger.invoices}
    paid = {key: bill for key, bill in enumerate(past.bills) if (bill.row, bill.instalment) not in still_open}
    undated = sum(bill.paid_date is None for bill in paid.values())
    if not paid or undated > (1 - _FEWEST_DATED) * len(paid):
        remarks.notes.append(
            f"What the firm did is left out, because {undated:,} of its {count(len(paid), 'paid bill')} have no date "
            f"of payment. If a column has those dates, pass {option('columns', {'paid_date': 'HEADER'})}."
        )
        return []
    if undated:
        remarks.warnings.append(f"{count(undated, 'paid bill')} with no date of payment count as paid when due.")
    if parts := sum(bill.amount < as_it_arrived(bill).amount for bill in ledger.invoices):
        remarks.warnings.append(
            f"The part payments on {count(parts, 'open bill')} have no dates, so the firm is charged as if it had not "
            "made them. That overstates its cost."
        )
    keys = np.array(list(paid), np.intp)
    days = np.array([max(past.calendar.day_of(bill.paid_date or bill.due_date), 0) for bill in paid.values()], np.intp)
    outcome = accounts.outcome(THE_FIRM, Paid(keys, days, accounts.prices.amounts[keys]))
    remarks.notes.append(
        "The firm's payments are priced by the bills' terms, whether or not it took each discount and was billed each "
        "late charge."
    )
    if (lacking := to_money(options.account.floor - options.account.credit_limit) - outcome.lowest_cash) > 0:
        remarks.warnings.append(
            f"The firm's own payments needed {lacking:,} more than the policies may spend, so it had an advantage. "
            f"Check {option('cash')}, {option('floor')} and {option('credit_limit')}."
        )
    return [outcome._replace(obligations_missed=None)]

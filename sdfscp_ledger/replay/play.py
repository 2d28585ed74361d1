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
from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.model.cents import in_cents, to_money
from sdfscp_ledger.plan.model.model import Payables, Payments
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
_MIN_DATED_SHARE = 0.9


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
        >>> result = backtest(read_ledger(EXAMPLE_LEDGER), 5000, read_inflows(EXAMPLE_INFLOWS), start="2026-02-16")
        >>> [outcome.policy for outcome in result.outcomes]
        ['this plan', 'OPBH', 'each on its due date']
    """
    outflows = as_scheduled(outflows)
    new_bills_per_run = None if new_bills is None else parse_money(new_bills, argument("new_bills"))
    options = Options(
        flows=Flows.of(inflows=0, outflows=outflows, history=history, new_bills=new_bills_per_run),
        account=Account.of(floor, interest, credit_limit, credit_rate),
        routine=Routine.of(runs, payments, periods=None, country=country),
        orders=Orders.of(must_pay, max_days_late),
        caution=Caution.of(is_on=True, risk=risk),
        late=late_terms(late_interest, day_count, late_fee, pay_late_charges),
    )
    opening = in_cents(parse_money(cash, argument("cash"), signed=True))
    return _replay(ledger, opening, start, end, options, progress)


def _replay(
    ledger: Ledger,
    opening: int,
    start: date | str | None,
    end: date | str | None,
    options: Options,
    progress: Callable[[int, int], None] | None,
) -> Backtest:
    remarks = Remarks(notes=list(ledger.notes))
    protected = vendors_named(ledger, options.orders.must_pay)
    past = past_of(ledger, options, start, end, remarks)
    calendar = past.calendar
    accounts = Accounts(past, opening, options, protected)

    plan_replay = _PolicyReplay(THIS_PLAN, past, accounts, protected)
    rule_replays = [_PolicyReplay(name, past, accounts, protected) for name in (OPBH, ON_DUE_DATES)]
    replays = [plan_replay, *rule_replays]
    for run, day in enumerate(calendar.days[:-1].tolist()):
        # All the policies share one calendar and forecast, which are made from the bills as the plan has left them.
        setting = _setting_on(calendar.date_of(day), ledger, past, plan_replay.known_bills(day).values(), options)
        for replay in replays:
            replay.make_run(day, setting)
        if progress:
            progress(run + 1, calendar.runs)

    outcomes = [accounts.outcome(replay.name, replay.paid()) for replay in replays]
    plan_outcome = outcomes[0]
    firm_outcome = _outcome_of_the_firm(ledger, past, accounts, options, remarks)
    if firm_outcome is not None:
        outcomes.append(firm_outcome)
    remarks.notes.append(
        "OPBH and paying on due dates keep the cash that obligations need if receipts come as forecast. "
        f"Only the plan allows for their failing, at a risk of {100 * options.caution.risk:g}% ({option('risk')})."
    )

    end_date = calendar.date_of(calendar.length)
    must_pay_bills = sum(bill.vendor in protected and bill.due_date < end_date for bill in past.bills)
    outflow_days = int(np.count_nonzero(past.daily_outflows()))
    return Backtest(
        runs=tuple(map(calendar.date_of, calendar.days[:-1])),
        end=end_date,
        currency=ledger.currency,
        bills=len(past.bills),
        billed=sum((bill.amount for bill in past.bills), ZERO),
        outcomes=tuple(outcome.beside(plan_outcome) for outcome in outcomes),
        warnings=(*remarks.warnings, *owed_but_not_planned(ledger, "the replay")),
        notes=(*remarks.notes, *options.notes()),
        obligations=outflow_days + must_pay_bills,
    )


class _PolicyReplay:
    """The state of one policy during a replay: what it has paid, and what it has left open."""

    def __init__(self, name: str, past: Past, accounts: Accounts, protected: Collection[str]) -> None:
        self.name = name
        self._past = past
        self._accounts = accounts
        self._protected = protected

        self._balances = accounts.prices.amounts.copy()
        self._spent = 0
        #: The rows of `Paid`.
        self._payments: list[tuple[int, int, int]] = []

    def known_bills(self, day: int) -> dict[int, Bill]:
        """By key: the bills issued by `day`, with this policy's balances. When the firm paid them is hidden."""
        keys = np.flatnonzero(self._accounts.prices.issued <= day).tolist()
        bills = self._past.bills
        return {key: replace(bills[key], amount=to_money(self._balances[key]), paid_date=None) for key in keys}

    def _schedule(self, setting: Setting, budget: Budget) -> Payments:
        if self.name == THIS_PLAN:
            # Only the first run is carried out, and the integer search would only refine the later ones.
            return best_schedule(setting, budget, Effort.LINEAR).best.payments
        budget = with_lateness_limited(budget, setting.options.orders.max_days_late)
        return usual_rules(budget, only=[self.name])[self.name]

    def make_run(self, day: int, setting: Setting) -> None:
        """Plan from `day` on, and carry out the first run of that plan."""
        open_bills = {key: bill for key, bill in self.known_bills(day).items() if bill.amount}
        cash = self._accounts.cash_for_a_run(day, self._spent)
        budget = setting.budget(Payables(list(open_bills.values())), cash, self._protected)
        schedule = self._schedule(setting, budget)

        is_first_run = schedule.runs == 0
        self._spent += int(budget.model.sent_for(schedule)[is_first_run].sum())

        # The schedule's keys count only the open bills, while the replay's count all.
        replay_keys = list(open_bills)
        first_run = schedule.where(is_first_run)
        for schedule_key, settled in zip(first_run.keys.tolist(), first_run.settled.tolist(), strict=True):
            key = replay_keys[schedule_key]
            self._balances[key] -= settled
            self._payments.append((key, day, settled))

    def paid(self) -> Paid:
        """All of the policy's payments so far."""
        keys, days, settled = np.array(self._payments, np.int64).reshape(-1, 3).T
        return Paid(keys, days, settled)


def _setting_on(today: date, ledger: Ledger, past: Past, known_bills: Iterable[Bill], options: Options) -> Setting:
    """The setting of a plan that knows only the bills and the receipts up to `today`."""
    bills = [bill for bill in past.earlier_bills if issue_date(bill) <= today]
    for debit in past.debits:
        if issue_date(debit) <= today:
            is_taken = past.calendar.bank_day(debit.due_date) < today
            bills.append(replace(debit, amount=ZERO if is_taken else debit.amount, paid_date=None))
    bills += known_bills

    open_bills = tuple(bill for bill in bills if bill.amount)
    known_ledger = replace(ledger, invoices=open_bills, history=tuple(bills))
    known_flows = options.flows._replace(history=past.history_on(today))
    try:
        return setting_for(known_ledger, today, replace(options, flows=known_flows))
    except InputError as error:
        # A replay takes no inflows, so the payment planner's remedy for a short history does not apply.
        cause = error.problem if isinstance(error, ShortHistoryError) else str(error)
        raise InputError(f"for the run of {today}, {cause} Export more, or give a later {option('start')}.") from None


def _outcome_of_the_firm(
    ledger: Ledger, past: Past, accounts: Accounts, options: Options, remarks: Remarks
) -> Outcome | None:
    """The firm's actual payments at the same prices as the policies', or None if too few of them have dates."""
    still_open = {(bill.row, bill.instalment) for bill in ledger.invoices}
    paid_bills = {key: bill for key, bill in enumerate(past.bills) if (bill.row, bill.instalment) not in still_open}
    num_undated = sum(bill.paid_date is None for bill in paid_bills.values())
    if not paid_bills or num_undated > (1 - _MIN_DATED_SHARE) * len(paid_bills):
        remarks.notes.append(
            f"What the firm did is left out, because {num_undated:,} of its {count(len(paid_bills), 'paid bill')} have "
            f"no date of payment. If a column has those dates, pass {option('columns', {'paid_date': 'HEADER'})}."
        )
        return None

    if num_undated:
        remarks.warnings.append(f"{count(num_undated, 'paid bill')} with no date of payment count as paid when due.")
    num_part_paid = sum(bill.amount < as_it_arrived(bill).amount for bill in ledger.invoices)
    if num_part_paid:
        remarks.warnings.append(
            f"The part payments on {count(num_part_paid, 'open bill')} have no dates, so the firm is charged as if it "
            "had not made them. That overstates its cost."
        )

    keys = np.array(list(paid_bills), np.intp)
    pay_dates = [bill.paid_date or bill.due_date for bill in paid_bills.values()]
    days = np.array([max(past.calendar.day_of(pay_date), 0) for pay_date in pay_dates], np.intp)
    outcome = accounts.outcome(THE_FIRM, Paid(keys, days, accounts.prices.amounts[keys]))
    remarks.notes.append(
        "The firm's payments are priced by the bills' terms, whether or not it took each discount and was billed each "
        "late charge."
    )

    lowest_allowed = to_money(options.account.floor - options.account.credit_limit)
    overspent = lowest_allowed - outcome.lowest_cash
    if overspent > 0:
        remarks.warnings.append(
            f"The firm's own payments needed {overspent:,} more than the policies may spend, so it had an advantage. "
            f"Check {option('cash')}, {option('floor')} and {option('credit_limit')}."
        )
    return outcome._replace(obligations_missed=None)

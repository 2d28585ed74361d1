"""What a controller should look at before sending a run: bills that it leaves out or late, and a useful extra run."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.inputs.remarks import at_most_a_few
from sdfscp_ledger.plan.model.budget import Budget, Limit
from sdfscp_ledger.plan.model.cents import in_cents, share_of, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations
from sdfscp_ledger.plan.records import PlanLine
from sdfscp_ledger.records import Bill, Ledger, SetAside, SkipCode
from sdfscp_ledger.text import count, list_rows, name_rows, quote, vendor_key

# An extra run is looked for this many days ahead, among this many bills, and must save this many cents or a lateness.
_DAYS_AHEAD = 35
_MOST_CANDIDATES = 500
_LEAST_SAVING = 100


def owed_but_not_planned(ledger: Ledger, where: str = "this plan") -> list[str]:
    """The invoices that the reading left out though they may have to be paid."""
    by_currency: dict[str, list[SetAside]] = defaultdict(list)
    for each in ledger.set_aside:
        by_currency[each.currency].append(each)
    warnings = []
    for currency, own in by_currency.items():
        dates = sorted({each.due_date for each in own if each.due_date})
        due = f"is due {'on' if len(dates) == 1 else 'from'} {dates[0]}" if dates else "is owed"
        amount = f"{sum(each.amount for each in own):,} {currency or 'in blocked invoices'}"
        rows = name_rows(each.row for each in own)
        if any(each.amount > 0 for each in own):
            warnings.append(
                f"{amount} {due} ({rows}), and is not in {where}. "
                f"If it will be paid from this cash, add it to {option('outflows')}."
            )
    if unread := [skipped.row for skipped in ledger.skipped if skipped.code == SkipCode.UNREADABLE]:
        warnings.append(
            f"{count(len(unread), 'row')} of the ledger could not be read, and may be owed: {list_rows(unread)}."
        )
    return at_most_a_few(warnings, "currencies with open invoices")


def may_be_paid(ledger: Ledger) -> list[str]:
    """A date, a payee and an amount are all that a list of past payments has, too."""
    fields = set(ledger.columns)
    if "amount" not in fields or not fields <= {"vendor", "invoice_date", "amount"} or ledger.control_total is not None:
        return []
    return [
        "The file does not say what is open or when it is due, so it may list past payments. To be sure, give your "
        f"payables balance as {option('expect_total')}."
    ]


def costly_orders(model: Model, obligations: Obligations, is_at_risk: bool) -> list[str]:
    """The caller's orders on single invoices, where they work against an obligation."""
    warnings = [
        f"{quote(model.bills[key].vendor)} must be paid on time, but {option('hold_back')} leaves "
        f"{quote(model.bills[key].label)} late."
        for key in np.flatnonzero(model.held_back & obligations.must_pay & (model.due_runs == 0)).tolist()
    ]
    if is_at_risk and model.forced.any():
        sent = to_money(model.sent(np.flatnonzero(model.forced), 0).sum())
        warnings.insert(0, f"{option('pay_now')} sends {sent:,} that obligations may need. Drop it to keep that cash.")
    return at_most_a_few(warnings, "invoices that are held back though they must be paid")


def later_than_allowed(lines: Sequence[PlanLine], end: date, most_days: int | None) -> list[str]:
    """A warning if some bills pass the caller's limit on lateness. `end` is the plan's."""
    if most_days is None:
        return []
    waiting = (line for line in lines if line.action == "overdue")
    too_late = [line for line in waiting if ((line.pay_date or end) - line.bill.due_date).days > most_days]
    if not too_late:
        return []
    oldest = min((line.bill for line in too_late), key=lambda bill: bill.due_date)
    return [
        f"{sum(line.settles for line in too_late):,} cannot be paid within {count(most_days, 'day')} of its due date "
        f"({option('max_days_late')}). The oldest such bill is {quote(oldest.label)} of {quote(oldest.vendor)}."
    ]


def early_debits(model: Model, payments: Payments, debits: Sequence[Bill]) -> list[str]:
    """A vendor who offers a discount may debit on its last day. The plan keeps the cash only from the due date."""
    calendar = model.calendar
    cash = model.cash
    warnings = []
    left = cash.spendable + cash.floor - model.by_day(model.spent_by_run(payments))
    for bill in debits:
        for rate, until in bill.discounts:
            day = calendar.day_of(until)
            due = min(calendar.day_of(bill.due_date), calendar.length)
            taken = in_cents(bill.amount) - int(share_of(in_cents(bill.amount), float(rate)))
            if 0 <= day < due and (least := int(left[day:due].min())) < taken + cash.floor:
                warnings.append(
                    f"{quote(bill.vendor)} may debit {to_money(taken):,} for {quote(bill.label)} as early as {until}, "
                    f"the discount's last day, and the plan leaves only {to_money(least):,} for it before the due "
                    "date. Ask which day it takes, and correct the due date."
                )
                break
    return at_most_a_few(warnings, "direct debits that may come early")


def discounts_beside_arrears(lines: Sequence[PlanLine]) -> list[str]:
    """A vendor who is owed overdue bills may refuse a discount, or set the payment against the oldest."""
    late: dict[str, list[PlanLine]] = defaultdict(list)
    for line in lines:
        if line.action == "overdue":
            late[vendor_key(line.bill.vendor)].append(line)
    warnings = []
    seen: set[str | tuple[str, date]] = set()
    for line in sorted((line for line in lines if line.discount), key=lambda line: line.pay_date or date.max):
        vendor = vendor_key(line.bill.vendor)
        day = line.pay_date or date.max
        if not vendor or (vendor, day) in seen or vendor in seen:
            continue
        seen.add((vendor, day))
        if owed := sum(
            (other.settles for other in late[vendor] if other.bill.due_date < day < (other.pay_date or date.max)), ZERO
        ):
            seen.add(vendor)
            warnings.append(
                f"On {day} the plan takes a discount from {quote(line.bill.vendor)}, who is still owed {owed:,} that "
                "is overdue. The vendor may refuse the discount, or set the payment against the oldest bill."
            )
    return at_most_a_few(warnings, "discounts from vendors who are owed overdue bills")


def extra_run(budget: Budget, payments: Payments) -> list[str]:
    """The extra run that would save most, by meeting deadlines between two runs with cash that the plan leaves idle."""
    model = budget.model
    calendar = model.calendar
    prices = model.prices
    short = budget.obligations.short
    spent = model.by_day(model.spent_by_run(payments))
    idle = model.cash.own - spent
    permitted = budget.slack(budget.spending_of(payments))[[Limit.RESERVE, Limit.RISK]].min(axis=0)
    # Where something that must be paid is short, no other bill may have the cash.
    open_to = short if short.any() else model.keys < model.known
    made = payments.where((open_to & ~model.held_back)[payments.keys] & payments.are_last)
    keys = made.keys
    settled = made.settled
    planned = calendar.days[made.runs]
    as_planned = prices.late_charges(keys, settled, planned) - prices.discounts(keys, settled, planned)
    best = (0, "")
    deadlines = np.vstack([prices.tier_days[:, keys], prices.due[keys]])
    between_runs = set(range(min(_DAYS_AHEAD, calendar.length))) - set(calendar.days.tolist())
    for day in sorted(day for day in between_runs if calendar.is_working(calendar.date_of(day))):
        next_run = calendar.days[calendar.first_run_from(day)]
        deadline = np.where(deadlines >= day, deadlines, next_run).min(axis=0)
        wanting = np.flatnonzero((deadline < next_run) & (planned > day) & (prices.issued[keys] <= day))
        if not len(wanting):
            continue
        savings = as_planned[wanting] + prices.discounts(keys[wanting], settled[wanting], day)
        # As in the plan, a discount must be worth more than the interest that paying sooner forgoes.
        interest = settled[wanting] * model.cash.savings_rate * (planned[wanting] - day)
        is_worth_it = (savings > interest) | (planned > prices.due[keys])[wanting]
        wanting = wanting[is_worth_it]
        savings = savings[is_worth_it]
        left = idle[day:].copy()
        chosen = []
        if not short.any():
            # It may spend what the run before was still permitted, and what has come in since.
            run = int(calendar.last_run_by(day))
            left = np.minimum(left, permitted[run] + model.cash.receipts[calendar.days[run] + 1 : day + 1].sum())
            left[next_run - day :] = np.minimum(left[next_run - day :], model.by_day(permitted)[next_run:])
        for place in np.argsort(-savings / settled[wanting], kind="stable")[:_MOST_CANDIDATES]:
            index = wanting[place]
            if (need := prices.sent(keys[index], settled[index], day)) <= left[: planned[index] - day].min():
                left[: planned[index] - day] -= need
                chosen.append(place)
        on_time = int((planned > prices.due[keys])[wanting[chosen]].sum())
        if (saving := int(savings[chosen].sum())) + on_time > best[0] and (saving >= _LEAST_SAVING or on_time):
            first = calendar.date_of(day)
            last = calendar.date_of(deadline[wanting[chosen]].min())
            when = f"on {first}" if first == last else f"between {first} and {last}"
            avoids = f", and avoid being late on {count(on_time, 'invoice')}" if on_time else ""
            best = (
                saving + on_time,
                f"An extra run {when} would save {to_money(saving):,}{avoids}, with cash that is idle then.",
            )
    return [best[1]] if best[0] else []

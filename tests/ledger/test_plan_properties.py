"""What holds for every plan, on seeded random ledgers."""

import itertools
import random
from collections import Counter
from datetime import date, timedelta

import pytest

from sdfscp_ledger.plan import plan_payments

AS_OF = date(2026, 3, 16)
TERMS = ("net 15", "net 30", "2/10 net 30", "1/10 net 30", "3/20 net 60", "due on receipt")
DAYS = {"weekly": 7, "daily": 1}


def random_ledger(read, draw, size):
    rows = [
        f"V{number % 4},{number},{AS_OF - timedelta(draw.randrange(-5, 40))},{draw.choice(TERMS)},"
        f"{draw.choice((1, 1.5, 3))}%,{draw.lognormvariate(6, 1.3) + 0.01:.2f}"
        for number in range(size)
    ]
    return read("Vendor,Invoice,Date,Terms,Late Penalty,Amount", *rows)


@pytest.fixture(params=itertools.product(range(6), DAYS, ("whole", "partial")), ids=str)
def case(request, read):
    seed, runs, payments = request.param
    draw = random.Random(seed)
    ledger = random_ledger(read, draw, 6 if seed == 0 else 40)
    owed = float(ledger.total)
    options = {
        "inflows": round(owed * draw.choice((0, 0.01, 0.03)) * DAYS[runs], 2),
        "floor": draw.choice((0, 100)),
        "new_bills": 20 * DAYS[runs] * (seed % 3 == 2),
        "must_pay": ["V1"] * (seed % 2),
    }
    cash = round(100 + owed * draw.uniform(0.05, 0.9), 2)
    plan = plan_payments(ledger, cash, AS_OF, runs=runs, payments=payments, periods=63 // DAYS[runs], **options)
    return ledger, plan, options["floor"], payments


def test_the_books_balance_and_no_rule_is_cheaper(case):
    ledger, plan, floor, payments = case
    settled, paid = Counter(), Counter()
    for line in plan.lines:
        settled[line.bill] += line.settles
        paid[line.pay_date] += line.payment
        if line.pay_date:
            assert line.payment == line.settles - line.discount + line.late_charge
            assert line.pay_date >= line.bill.invoice_date
            assert not line.discount or line.pay_date <= line.bill.discount_date
            assert not line.late_charge or line.pay_date > line.bill.due_date
    assert settled == {bill: bill.amount for bill in ledger.invoices}
    assert payments == "partial" or len(plan.lines) == len(ledger.invoices)
    cash = plan.cash
    for run in plan.schedule:
        cash += run.inflow - paid[run.date] - run.paid_on_new_bills
        assert run.cash_left == cash >= floor
    assert plan.paid_now + plan.held <= plan.cash - floor
    assert plan.costs[0].cost == min(cost.cost for cost in plan.costs)


def test_nothing_is_paid_early_and_no_affordable_saving_is_missed(case):
    _, plan, floor, _ = case
    step = plan.schedule[1].date - AS_OF
    for line in plan.lines:
        bill = line.bill
        if line.pay_date and line.pay_date <= bill.due_date:
            assert line.pay_date + step > (bill.discount_date if line.discount else bill.due_date) or line.settles < 1
        for deadline, price in ((bill.discount_date, 1 - bill.discount), (bill.due_date, 1)):
            chances = [run.date for run in plan.schedule if deadline and bill.invoice_date <= run.date <= deadline]
            until = line.pay_date or plan.end
            if chances and deadline < until and line.settles >= 20:
                spare = min(run.cash_left for run in plan.schedule if chances[-1] <= run.date < until) - floor
                assert spare < line.settles * price + 1


@pytest.mark.parametrize("seed", range(5))
def test_a_small_ledger_gets_the_optimum(read, seed):
    draw = random.Random(seed)
    ledger, runs = random_ledger(read, draw, 4), 5
    cash, inflow = round(float(ledger.total) * 0.4), round(float(ledger.total) * 0.1)
    plan = plan_payments(ledger, cash, AS_OF, inflows=inflow, periods=runs, interest="0.1%/week")

    def price(bill, run):
        day = AS_OF + timedelta(7 * run)
        if bill.discount_date and day <= bill.discount_date:
            return float(bill.amount * (1 - bill.discount))
        return float(bill.amount) * (1 + bill.late_penalty.over(7)) ** max(-((bill.due_date - day).days // 7), 0)

    def total(choices):
        if any(AS_OF + timedelta(7 * run) < bill.invoice_date for bill, run in choices):
            return float("inf")
        spent = (sum(price(bill, run) for bill, run in choices if run <= last) for last in range(runs))
        within = all(amount <= cash + inflow * last for last, amount in enumerate(spent))
        return sum(price(bill, run) * 1.001 ** (runs - run) for bill, run in choices) if within else float("inf")

    every = itertools.product(*([(bill, run) for run in range(runs + 1)] for bill in ledger.invoices))
    planned = [(line.bill, ((line.pay_date or plan.end) - AS_OF).days // 7) for line in plan.lines]
    assert total(planned) == pytest.approx(min(map(total, every)), abs=0.03)

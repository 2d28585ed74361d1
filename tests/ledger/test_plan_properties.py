"""What holds for every plan, on seeded random ledgers. The checks use only what the plan reports."""

import itertools
import random
import re
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

import pytest

from sdfscp_ledger import DatedAmount, Inflows
from sdfscp_ledger.plan import Plan, plan_payments
from sdfscp_ledger.plan.solve import search

AS_OF = date(2026, 3, 16)
TERMS = ("net 15", "net 30", "2/10 net 30", "1/10 net 30", "3/10 2/20 net 60", "due on receipt")


def random_ledger(read, draw, size):
    rows = [
        f"V{number % 5},{number},{AS_OF - timedelta(draw.randrange(-5, 40))},{draw.choice(TERMS)},"
        f"{draw.choice((1, 1.5, 3))}%,{draw.lognormvariate(6, 1.3) + 0.01:.2f}"
        for number in range(size)
    ]
    return read("Vendor,Invoice,Date,Terms,Late Penalty,Amount", *rows)


class Case(NamedTuple):
    plan: Plan
    bills: tuple
    options: dict

    def own_cash(self, day, receipts=None):
        """By a day, above the floor, before any bill."""
        coming = self.options["inflows"].receipts if receipts is None else receipts
        net = sum(amount for when, amount in coming if when <= day)
        net -= sum(amount for when, amount in self.options["outflows"].receipts if when <= day)
        return self.plan.cash + net - self.options["floor"]

    def spent(self, day, chosen=lambda line: True):
        return sum(line.payment for line in self.plan.lines if line.pay_date and line.pay_date <= day and chosen(line))

    def idle(self, first, stop, counted=lambda line: True, credit=True):
        """The least cash from `first` until before `stop`, if only the `counted` payments are made."""
        days = (first + timedelta(offset) for offset in range((stop - first).days))
        return min(self.own_cash(day) - self.spent(day, counted) for day in days) + credit * self.options.get(
            "credit_limit", 0
        )

    def must(self, line):
        return line.bill.vendor in self.options["must_pay"]


@pytest.fixture(params=[*itertools.product(range(12), ("whole", "partial")), (44, "partial")], ids=str)
def case(request, read):
    seed, payments = request.param
    draw = random.Random(seed)
    sizes = (6, 14, 24)
    ledger = random_ledger(read, draw, sizes[seed % len(sizes)])
    owed = float(ledger.total)

    def dated(number, share):
        days = sorted(AS_OF + timedelta(draw.randrange(1, 50)) for _ in range(number))
        return Inflows(tuple(DatedAmount(day, Decimal(round(owed * share * draw.random()) + 1)) for day in days))

    options = {
        "inflows": dated(6, 0.25),
        "outflows": dated(draw.choice((0, 0, 2)), 0.2),
        "floor": draw.choice((0, 100)),
        "must_pay": ["V1"] * (seed % 2),
        "late_fee": draw.choice((0, 0, 15)),
        "pay_late_charges": seed % 5 == 4,
        **({"credit_limit": round(owed / 5), "credit_rate": "22%"} if seed % 4 == 2 else {}),
    }
    runs = "daily" if seed % 6 == 5 else "weekly"
    periods = 40 if runs == "daily" else 9
    cash = round(100 + owed * draw.uniform(0.05, 0.7), 2)
    return Case(
        plan_payments(ledger, cash, AS_OF, runs=runs, payments=payments, periods=periods, **options),
        ledger.invoices,
        options | {"payments": payments},
    )


def price(bill, day, amount):
    return amount * (1 - max((rate for rate, until in bill.discounts if day <= until), default=0))


def last_run_by(plan, day):
    return max((run.date for run in plan.schedule if run.date <= day), default=plan.as_of)


def check_the_books(case):
    plan = case.plan
    settled = Counter()
    for line in plan.lines:
        settled[line.bill] += line.settles
        if line.pay_date:
            assert line.payment == line.settles - line.discount + line.late_charge * case.options["pay_late_charges"]
            assert abs(line.settles - line.discount - price(line.bill, line.pay_date, line.settles)) <= Decimal("0.005")
            assert line.pay_date > line.bill.due_date or not line.late_charge
            assert line.settles == line.bill.amount or line.settles >= 50 or case.must(line)
    assert settled == {bill: bill.amount for bill in case.bills}
    assert case.options["payments"] == "partial" or len(plan.lines) == len(case.bills)
    for run in plan.schedule:
        assert run.cash_left == case.own_cash(run.date) + case.options["floor"] - case.spent(run.date)
    assert plan.shortfall or case.idle(AS_OF, plan.end) >= 0
    assert sum(remittance.total for remittance in plan.remittances) == plan.paid_now
    assert plan.held + plan.held_for_outflows <= max(plan.cash - plan.paid_now - case.options["floor"], 0)


def check_what_must_be_paid(case):
    plan = case.plan
    assert plan.shortfall or not any(case.must(line) for line in plan.lines_to("overdue"))
    assert not plan.shortfall or not case.spent(plan.shortfall.worst_date, lambda line: not case.must(line))
    receipts = case.options["inflows"].receipts
    late = [(day + timedelta(14), amount) for day, amount in receipts]
    short = [(day, amount * 7 / 10) for day, amount in receipts]
    owed = [
        (last_run_by(plan, line.bill.due_date), line.payment)
        for line in plan.lines
        if case.must(line) and line.pay_date
    ]
    optional = case.spent(AS_OF, lambda line: not case.must(line))
    for day in {day for day, _ in (*owed, *case.options["outflows"].receipts) if day < plan.end} if optional else ():
        needed = sum(amount for due, amount in owed if due <= day) + optional
        assert needed <= min(case.own_cash(day, failing) for failing in (late, short)) + case.options.get(
            "credit_limit", 0
        )


def check_the_reason(case, line):
    plan = case.plan
    bill = line.bill
    reason = line.reason
    if line.discount:
        assert f"save {line.discount:,}" in reason
    if "the last run" in reason:
        deadline = date.fromisoformat(re.search(r"\d{4}-\d\d-\d\d", reason)[0])
        assert line.pay_date == last_run_by(plan, deadline)
    if not (found := re.search(r"(?:, but|discount is not taken:) (.*?)\.(?: |$)", reason)):
        assert line.action != "overdue"
        return
    deadline = (
        bill.due_date
        if line.action == "overdue"
        else min(until for _, until in bill.discounts if until >= max(AS_OF, last_run_by(plan, bill.invoice_date)))
    )
    day = last_run_by(plan, deadline)
    stop = line.pay_date or plan.end
    why = found[1]
    # Late charges that would be sent only add to what is needed, so the cash can fall short of it by less.
    need = price(bill, day, line.settles)
    leeway = (line.settles / 20 + 15) * case.options["pay_late_charges"] + Decimal("0.02")
    if "expected by" in why or why.startswith("the cash does not"):
        gross = case.own_cash(day) + sum(amount for when, amount in case.options["outflows"].receipts if when <= day)
        assert gross + case.options.get("credit_limit", 0) < price(bill, day, bill.amount) + leeway
    elif "must be paid first" in why:
        assert plan.shortfall or case.idle(day, stop, case.must) < need + leeway
    elif "goes to" in why:
        assert plan.shortfall or case.idle(day, stop) < need + leeway
        assert need - leeway <= case.idle(
            day, stop, lambda other: case.must(other) or ("discounts" in why and not other.discount)
        )
    elif "in case receipts" in why:
        assert day == AS_OF and (case.options["must_pay"] or case.options["outflows"].receipts)
    elif "in reserve" in why:
        assert day > AS_OF and (case.options["must_pay"] or case.options["outflows"].receipts)
    elif "for their reserve" in why:
        assert case.options["must_pay"] or case.options["outflows"].receipts
        assert case.spent(stop - timedelta(1)) > case.spent(day)
    elif "borrowing" in why:
        assert case.idle(day, stop, credit=False) < need + leeway
    elif "earns more" in why:
        assert (1 - need / line.settles) < Decimal(0.06 * (stop - day).days / 365)
    else:
        assert case.options["payments"] == "partial" and ("does not cover all" in why or "too small" in why)


def test_the_books_balance_obligations_come_first_and_every_reason_is_true(case):
    check_the_books(case)
    check_what_must_be_paid(case)
    for line in case.plan.lines:
        check_the_reason(case, line)
    plan_cost, *rules = (cost.cost for cost in case.plan.costs)
    assert plan_cost <= min(rules) + Decimal("0.05")


def total_cost(choices, end, fee):
    """Worked out from the terms alone, at 0.1% a week."""
    cost = 0.0
    for bill, day in choices:
        paid = float(price(bill, day, bill.amount))
        days_late = max((day - bill.due_date).days, 0)
        charges = float(bill.amount) * bill.late_penalty.fraction * days_late * 12 / 365 + fee * (days_late > 0)
        cost += paid * 1.001 ** ((end - day).days / 7) + charges
    return cost


@pytest.mark.parametrize("seed", range(6))
def test_a_small_ledger_gets_the_optimum(read, seed):
    draw = random.Random(seed)
    fee = 10 * (seed % 2)
    ledger = random_ledger(read, draw, 4)
    days = [AS_OF + timedelta(7 * run) for run in range(6)]
    cash = round(float(ledger.total) * 0.4)
    inflow = round(float(ledger.total) * 0.1)
    plan = plan_payments(ledger, cash, AS_OF, inflows=inflow, periods=5, interest="0.1%/week", late_fee=fee)

    def spent_by(choices, last):
        return sum(price(bill, day, bill.amount) for bill, day in choices if day <= last)

    def is_possible(choices):
        spent = (spent_by(choices, last) for last in days[:-1])
        is_known = all(day >= min(bill.invoice_date, last_run_by(plan, bill.due_date)) for bill, day in choices)
        return is_known and all(amount <= cash + inflow * run for run, amount in enumerate(spent))

    choices_by_bill = [list(itertools.product([bill], days)) for bill in ledger.invoices]
    every = filter(is_possible, itertools.product(*choices_by_bill))
    planned = [(line.bill, line.pay_date or plan.end) for line in plan.lines]
    # The plan gives up the pennies that being a few days late could win in interest.
    least = min(total_cost(choices, plan.end, fee) for choices in every)
    assert least - 0.03 <= total_cost(planned, plan.end, fee) <= least + 0.03 + 0.0005 * float(ledger.total)
    assert plan.gap < 0.001


@pytest.mark.parametrize("seed", [8, 20, 33, 37])
def test_a_reserve_for_what_must_be_paid_costs_no_more_than_it_has_to(read, seed):
    ledger = random_ledger(read, random.Random(seed), 14)
    weekly = (DatedAmount(AS_OF + timedelta(weeks=week), Decimal(round(ledger.total / 10))) for week in range(1, 9))
    options = {"inflows": Inflows(tuple(weekly)), "outflows": Inflows(()), "floor": 0, "must_pay": ["V1"]}
    options |= {"payments": "whole", "pay_late_charges": False}
    plan = plan_payments(ledger, round(ledger.total * 4 / 10), AS_OF, periods=9, **options)
    assert plan.gap < 0.001
    for line in plan.lines:
        check_the_reason(Case(plan, ledger.invoices, options), line)


def test_a_large_ledger_is_priced_through_a_sample_and_its_proven_gap_is_true(read, monkeypatch):
    ledger = random_ledger(read, random.Random(0), 600)
    options = {"inflows": round(ledger.total / 20), "must_pay": "V1", "payments": "partial", "caution": False}
    exact = plan_payments(ledger, round(ledger.total / 3), AS_OF, **options)
    monkeypatch.setattr(search, "_MAX_LINEAR_CHOICES", 1500)
    sampled = plan_payments(ledger, round(ledger.total / 3), AS_OF, **options)
    best = float(exact.costs[0].cost)
    found = float(sampled.costs[0].cost)
    assert sampled.policy == "prices of cash" and exact.gap < 0.001
    assert found * (1 - sampled.gap) <= best * 1.0005 and found <= 1.02 * best


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_second_search_narrows_a_wide_gap_and_its_proof_is_true(read, monkeypatch, seed):
    ledger = random_ledger(read, random.Random(seed), 12)

    def cost_and_bound():
        plan = plan_payments(ledger, round(ledger.total / 5), AS_OF, inflows=round(ledger.total / 15), caution=False)
        return float(plan.costs[0].cost), float(plan.costs[0].cost) * (1 - plan.gap)

    best, _ = cost_and_bound()
    monkeypatch.setattr(search, "_FIRST_ROUND_CHOICES", 30)
    cost, bound = cost_and_bound()
    monkeypatch.setattr(search, "_RETRY_GAP", 10)
    first_cost, first_bound = cost_and_bound()
    assert bound <= best + 0.05 and cost - bound < first_cost - first_bound


def test_the_same_input_gives_the_same_plan(read):
    ledger = random_ledger(read, random.Random(1), 45)
    one, other = (plan_payments(ledger, round(ledger.total / 4), AS_OF, inflows=900, new_bills=300) for _ in range(2))
    assert one == other and one.gap < 0.01

"""The budget's one check, and that every schedule which the planner makes passes it."""

import random
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from sdfscp_ledger import DatedAmount, Inflows, plan_payments
from sdfscp_ledger.plan import planner
from sdfscp_ledger.plan.model.budget import NO_LIMIT, Kind, Limit
from sdfscp_ledger.plan.solve.rules import usual_rules
from sdfscp_ledger.plan.solve.schedules import best_schedule

AS_OF = date(2026, 3, 16)
HEADER = "Vendor,Invoice,Date,Terms,Amount"


@pytest.fixture
def solved(monkeypatch):
    """Plans, and returns the plan with what its solver found."""
    results = []

    def recorded(*arguments):
        results.append(best_schedule(*arguments))
        return results[-1]

    monkeypatch.setattr(planner, "best_schedule", recorded)
    return lambda *arguments, **options: (plan_payments(*arguments, **options), results[-1])


def spending(**by_kind):
    return np.array([by_kind.get(kind.name, [0, 0, 0]) for kind in Kind])


@pytest.fixture
def budget(read, solved):
    """Three runs with 1,000 cents, whose reserve falls in the second, and whose risk leaves 100."""
    shared = solved(read(HEADER, "Ash,1,2026-03-01,Net 30,5"), 10, AS_OF, periods=3)[1].shared_budget
    return shared.lowered(Limit.RESERVE, [500, 200, NO_LIMIT]).lowered(Limit.RISK, 100)


@pytest.mark.parametrize(
    ("by_kind", "is_allowed"),
    [
        ({"DUE": [500, 0, 500]}, True),
        ({"DUE": [501, 0, 0]}, False),
        ({"DUE": [500, 0, 501]}, False),
        ({"DUE": [199, 1, 0]}, True),
        ({"DUE": [200, 1, 0]}, False),
        ({"DUE": [500, 0, 0], "OBLIGATION": [0, 500, 0]}, True),
        ({"DUE": [500, 0, 0], "OBLIGATION": [0, 501, 0]}, False),
        ({"DUE": [99, 0, 900], "EARLY": [1, 0, 0]}, True),
        ({"DUE": [100, 0, 0], "EARLY": [1, 0, 0]}, False),
        ({"DUE": [100, 0, 0], "EARLY": [0, 0, 1]}, False),
    ],
    ids=str,
)
def test_a_limit_holds_in_the_runs_that_make_a_payment_which_it_binds(budget, by_kind, is_allowed):
    assert budget.allows(spending(**by_kind)) == is_allowed


@pytest.mark.parametrize(
    "so_far", [{}, {"DUE": [0, 150, 0]}, {"EARLY": [0, 0, 40], "OBLIGATION": [0, 900, 0]}], ids=str
)
@pytest.mark.parametrize("kind", [Kind.OBLIGATION, Kind.DUE, Kind.EARLY])
def test_the_room_is_exactly_what_the_check_allows(budget, so_far, kind):
    room = budget.room(spending(**so_far))
    for run in range(3):
        most = room.from_run(run)[kind, 3]
        assert most == room.before_run(3)[kind, run]
        more = np.zeros((len(Kind), 3), np.int64)
        more[kind, run] = 1
        assert most <= 0 or budget.allows(spending(**so_far) + most * more)
        assert not budget.allows(spending(**so_far) + (max(most, 0) + 1) * more)


def as_inflows(dated):
    return Inflows(tuple(DatedAmount(day, Decimal(round(amount) + 1)) for day, amount in dated))


def random_books(read, seed):
    draw = random.Random(seed)
    rows = [
        f"V{number % 4},{number},{AS_OF - timedelta(draw.randrange(90))},"
        f"{draw.choice(('net 30', 'net 60', '2/10 net 30', '3/60 net 90'))},{draw.lognormvariate(6, 1) + 1:.2f}"
        for number in range(12)
    ]
    ledger = read(HEADER, *rows)
    owed = float(ledger.total)
    past = [(AS_OF - timedelta(weeks=week), owed * draw.gammavariate(3, 0.05)) for week in range(40)]
    payrolls = [(AS_OF + timedelta(4 + 28 * month), owed * 0.45) for month in range(6)]
    options = {
        "outflows": as_inflows(payrolls),
        "payments": draw.choice(("whole", "partial")),
        "must_pay": draw.choice(([], ["V1"])),
        "max_days_late": draw.choice((None, 0, 45)),
        "new_bills": draw.choice((0, round(owed / 30))),
    }
    options |= {"history": as_inflows(past)} if seed % 3 else {"inflows": round(owed * 0.15)}
    return ledger, round(owed * draw.uniform(0.4, 1.2)), options


@pytest.mark.parametrize("seed", range(15))
def test_the_plan_and_every_rule_keep_to_the_budget_and_the_risk(read, solved, seed):
    ledger, cash, options = random_books(read, seed)
    plan, schedules = solved(ledger, cash, AS_OF, **options)
    budget = schedules.shared_budget
    for payments in (schedules.best.payments, *usual_rules(budget).values()):
        assert budget.allows_schedule(payments)
        assert np.array_equal(np.bincount(payments.keys, payments.settled), budget.model.amounts)
    if plan.shortfall_chance is not None:
        assert plan.shortfall_chance <= plan.shortfall_chance_without_run + 0.02 + 1e-9
        could_wait = any(line.bill.due_date >= plan.schedule[1].date for line in plan.lines_to("pay"))
        assert not could_wait or plan.shortfall_chance <= max(0.02, plan.shortfall_chance_without_run)

"""What a plan pays and when, in cases with known answers."""

from datetime import date
from decimal import Decimal

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import read_inflows
from sdfscp_ledger.plan import plan_payments

HEADER = "Vendor,Date,Terms,Amount"
AS_OF = "2026-03-16"


@pytest.fixture
def plan(read):
    return lambda *rows, cash, as_of=AS_OF, **options: plan_payments(read(HEADER, *rows), cash, as_of, **options)


def payments(plan):
    return {line.bill.vendor: (line.action, str(line.pay_date)[5:], str(line.payment)) for line in plan.lines}


@pytest.mark.parametrize("runs", ["weekly", "daily"])
def test_due_and_paid_on_31_march_has_no_penalty(plan, runs):
    result = plan("Ash,2026-03-01,net 30,500", cash=500, as_of="2026-03-31", runs=runs)
    assert payments(result) == {"Ash": ("pay", "03-31", "500.00")}


@pytest.mark.parametrize("runs", ["weekly", "daily"])
def test_the_discount_applies_on_its_last_day(plan, runs):
    assert plan("Ash,2026-03-06,2/10 net 30,500", cash=490, runs=runs).paid_now == 490


def test_payment_and_discount_add_up_in_cents(plan):
    (line,) = plan("Ash,2026-03-06,2/10 net 30,100.25", cash=200).lines
    assert (line.payment, line.discount) == (Decimal("98.24"), Decimal("2.01"))


def test_a_discount_is_rounded_once_per_invoice(read):
    ledger = read("Vendor,Invoice,Date,Terms,Line Amount", *["Ash,7,2026-03-06,1/10 net 30,10.40"] * 3)
    assert [line.discount for line in plan_payments(ledger, 100, AS_OF).lines] == [Decimal("0.31")]


def test_a_part_paid_invoice_is_not_paid_in_full_again(read):
    ledger = read(f"{HEADER},Amount Paid", "Ash,2026-03-06,2/10 net 30,200,50")
    assert plan_payments(ledger, 1000, AS_OF).paid_now == 147


def test_the_end_of_next_month_from_10_april_is_31_may(read):
    assert read(HEADER, "Ash,2026-04-10,Due end of next month,10").invoices[0].due_date == date(2026, 5, 31)


def test_one_period_overdue_is_charged_once(read):
    ledger = read(HEADER, "Ash,2026-03-02,net 7,1200", late_penalty="1%/week")
    result = plan_payments(ledger, 5000, AS_OF, pay_late_charges=True)
    assert (result.paid_now, result.lines[0].late_charge, result.costs[0].late_charges) == (1212, 12, 12)


@pytest.mark.parametrize(("runs", "day"), [("weekly", "03-23"), ("daily", "03-27")])
def test_a_deadline_between_runs_belongs_to_the_earlier(plan, runs, day):
    result = plan("Ash,2026-03-15,2/14 net 30,100", cash=100, runs=runs)
    assert payments(result) == {"Ash": ("hold", day, "98.00")}
    assert result.held == 98


def test_no_cash_is_held_for_what_inflows_will_cover(plan, write):
    inflows = read_inflows(write("Date,Amount", "2026-03-01,999", "2026-03-20,60", name="in.csv"))
    result = plan("Ash,2026-03-15,net 14,100", cash=100, inflows=inflows)
    assert result.held == 40
    assert any("999.00 dated up to" in note for note in result.notes)


def test_a_cent_short_misses_a_whole_payment_but_not_a_partial_one(plan):
    row = "Ash,2026-03-06,1/10 net 30,500"
    assert plan(row, cash="494.99").paid_now == 0
    first = plan(row, cash=99, payments="partial").lines[0]
    assert (first.payment, first.settles) == (99, 100)


def test_the_best_fit_beats_the_best_rate(plan):
    rows = "Ash,2026-03-06,3/10 net 300,600", "Birch,2026-03-06,2/10 net 300,1000"
    result = plan(*rows, cash=980, periods=13, interest="0%")
    assert [line.bill.vendor for line in result.lines_to("pay")] == ["Birch"]


def test_the_floor_is_kept(plan):
    row = "Ash,2026-03-01,net 15,100"
    assert plan(row, cash=150, floor=50).paid_now == 100
    assert plan(row, cash=150, floor="50.01").paid_now == 0
    assert "below the floor" in plan(row, cash=10, floor=50).warnings[0]


def test_a_protected_vendor_is_paid_on_time_even_at_a_cost(plan):
    rows = "Ash,2026-03-06,5/10 net 30,100", "Birch,2026-03-10,net 15,100"
    assert payments(plan(*rows, cash=100))["Birch"][0] == "overdue"
    assert payments(plan(*rows, cash=100, must_pay=["birch"]))["Birch"] == ("hold", "03-23", "100.00")
    assert '"Birch" must be paid on time, but' in plan(*rows, cash=99, must_pay="Birch").warnings[0]


def test_new_bills_compete_for_the_cash(plan):
    row = "Ash,2026-03-06,2/10 net 30,100"
    result = plan(row, cash=1000, new_bills=100)
    assert result.paid_now == 98
    assert [run.paid_on_new_bills for run in result.schedule[:4]] == [0, 0, 98, 98]
    assert len(result.lines) == 1


@pytest.mark.parametrize(
    ("row", "cash", "reason"),
    [
        ("Ash,2026-03-08,2/10 net 30,100", 500, "The 2% discount ends 2026-03-18: pay now"),
        ("Ash,2026-03-10,net 30,100", 500, "Due 2026-04-09: pay on 2026-04-06, the last run on time."),
        ("Ash,2026-01-01,net 30,100", 500, "Overdue since 2026-01-31: pay now"),
        ("Ash,2026-03-01,net 15,100", 50, "Due 2026-03-16, but the cash does not cover it."),
        ("Ash,2026-03-01,net 900,100", 500, "Not due until 2028-08-17"),
    ],
)
def test_reasons(plan, row, cash, reason):
    assert plan(row, cash=cash).lines[0].reason.startswith(reason)


def test_an_empty_ledger_pays_nothing(plan):
    result = plan(cash=100)
    assert (result.lines, result.paid_now, result.costs[0].cost) == ((), 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": "03/04/2026"}, "as_of"),
        ({"runs": "monthly"}, "runs"),
        ({"payments": "half"}, "payments"),
        ({"periods": 0}, "periods"),
        ({"floor": -1}, "floor"),
        ({"outflows": -1}, "outflows"),
        ({"credit_limit": 500}, "credit_rate"),
        ({"credit_rate": "9%"}, "credit_limit"),
        ({"receipts_late": -1}, "receipts_late"),
        ({"receipts_short": "30"}, "receipts_short"),
        ({"receipts_short": "nan"}, "receipts_short"),
        ({"late_interest": "double"}, "late_interest"),
        ({"day_count": 364}, "day_count"),
        ({"country": "Narnia"}, "country"),
        ({"country": "DE-XX"}, "country"),
        ({"must_pay": "Ask"}, 'Did you mean "Ash"'),
    ],
)
def test_a_bad_option_is_named(plan, options, message):
    with pytest.raises(InputError, match=message):
        plan("Ash,2026-03-01,net 15,100", cash=100, **options)

"""Ordinary books on which advice can easily do harm, and more of each kind."""

import json
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import EXAMPLE_LEDGER, DatedAmount, backtest, plan_payments, read_inflows, read_ledger
from small_ledger import warned

FILES = Path(__file__).with_name("files") / "cases"
AUTUMN = date(2026, 9, 14)
SPRING = date(2026, 3, 16)
HEADER = "Vendor,Invoice No,Bill Date,Due Date,Amount"
EXAMPLE = read_ledger(EXAMPLE_LEDGER)


def bills(name, **options):
    return read_ledger(FILES / f"{name}.csv", **options)


def flows(name):
    return read_inflows(FILES / f"{name}.csv")


def paid(plan):
    return sorted(line.bill.id for line in plan.lines_to("pay"))


def with_receipts(history, *rows):
    added = [DatedAmount(date.fromisoformat(day), Decimal(amount)) for day, amount in rows]
    receipts = sorted([*history.receipts, *added])
    return replace(history, receipts=tuple(receipts), span=(receipts[0].date, receipts[-1].date))


@pytest.fixture
def screen(sdfscp):
    def of(arguments, command="plan"):
        words = [FILES / word if word.endswith(".csv") else word for word in arguments.split()]
        status, output = sdfscp(command, *words)
        assert status == 0, output
        return output

    return of


def test_sundays_rent_leaves_on_monday():
    plan = plan_payments(bills("nov_bill"), 7000, "2026-11-02", inflows=3000, outflows=flows("rent"))
    assert (plan.paid_now, plan.daily_cash[0].obligations, plan.lowest_cash) == (0, 5000, 2000)


@pytest.mark.parametrize(
    ("dated", "as_of", "country", "status", "leaves"),
    [
        ("2026-10-31", "2026-11-02", None, "", "2026-11-02"),
        ("2026-10-31", "2026-11-01", None, "", "2026-11-02"),
        ("2026-11-07", "2026-11-02", None, "", "2026-11-09"),
        ("2026-04-03", "2026-04-07", "GB", "", "2026-04-07"),
        ("2026-10-30", "2026-11-02", None, "", None),
        ("2026-11-01", "2026-11-02", None, "Paid", None),
    ],
)
def test_an_outflow_moves_to_the_next_day_on_which_banks_are_open(write, dated, as_of, country, status, leaves):
    rent = read_inflows(write("Date,Amount,Status", f"{dated},5000,{status}"))
    plan = plan_payments(bills("nov_bill"), 50_000, as_of, outflows=rent, country=country)
    assert [str(day.date) for day in plan.daily_cash if day.obligations] == ([leaves] if leaves else [])


def test_a_direct_debit_of_the_weekend_is_still_to_come_and_not_overdue(read):
    ledger = read("Vendor,Due Date,Amount,Payment method", "Volt,2026-11-01,80,Direct debit")
    (line,) = plan_payments(ledger, 100, "2026-11-02").lines
    assert line.pay_date == date(2026, 11, 2) and "returned" not in line.reason


@pytest.mark.parametrize(
    ("country", "shut", "open_again"),
    [
        ("FR", "2026-04-03", "2026-04-07"),
        ("NL", "2026-05-01", "2026-05-04"),
        ("US-TX", "2026-10-12", "2026-10-13"),
        ("USA-CA", "2026-10-12", "2026-10-13"),
        ("JP", "2026-12-31", "2027-01-04"),
        ("CA", "2026-10-12", "2026-10-13"),
        ("CH", "2026-04-06", "2026-04-07"),
        ("SE", "2026-12-24", "2026-12-28"),
        ("UK", "2026-08-31", "2026-09-01"),
    ],
)
def test_no_run_falls_on_a_day_on_which_banks_are_shut(country, shut, open_again):
    assert str(plan_payments(bills("nov_bill"), 0, shut, country=country, periods=1).as_of) == open_again


def test_a_firm_that_loses_money_is_told_from_when_it_cannot_keep_up(screen):
    arguments = "loss_bills.csv --cash 9000 --as-of 2026-09-14 --history bank_trade.csv --outflows 3500"
    output = screen(arguments)
    assert "CANNOT keep up with its suppliers from 2026-11-" in output
    assert "safe" not in output.lower() and "Nothing goes overdue" not in output
    keeping_up = json.loads(screen(f"{arguments} --json"))["keeping_up"]
    assert "2026-11-09" <= keeping_up["behind_from"] <= "2026-11-23" and keeping_up["caught_up_by"] is None
    assert keeping_up["net_a_week"] == pytest.approx(-1000, abs=150)


def test_a_loss_is_named_even_if_the_cash_outlasts_the_plan(screen):
    output = screen("loss_bills.csv --cash 40000 --as-of 2026-09-14 --inflows 5000 --outflows 3500 --new-bills 2500")
    assert "cannot keep up with its suppliers from about 2027-06-" in output and "loses about 1,000 a week" in output
    assert "Obligations are covered for now" in output


@pytest.mark.parametrize("first", ["2026-09-15", "2026-09-21", "2026-09-25"])
@pytest.mark.parametrize(("amount", "repeats"), [(7000, "fortnightly"), (15_219, "monthly")])
def test_the_weekly_result_hardly_depends_on_where_payroll_falls(write, first, amount, repeats):
    payroll = read_inflows(write("Date,Amount,Repeats", f"{first},{amount},{repeats}"))
    plan = plan_payments(bills("loss_bills"), 40_000, AUTUMN, inflows=7000, outflows=payroll, new_bills=2500)
    assert plan.typical_receipts == 7000 and plan.keeping_up.net_a_week == pytest.approx(1000, abs=200)


def test_a_firm_that_earns_enough_keeps_up(screen):
    output = screen("loss_bills.csv --cash 9000 --as-of 2026-09-14 --history bank_trade.csv --outflows 1000")
    assert "The firm can keep up with its suppliers." in output and "safe enough" in output


def test_a_backlog_that_can_be_cleared_gives_both_dates():
    keeping_up = plan_payments(bills("starve"), 2000, AUTUMN, inflows=100).keeping_up
    assert keeping_up[:2] == (date(2026, 10, 5), date(2026, 11, 16))


def test_a_vendor_who_collects_by_direct_debit_is_sent_nothing(screen):
    assert "Send nothing" in screen("dd_bill.csv --cash 7000 --as-of 2026-09-14 --vendor-terms dd_terms.csv")


def agency(ledger=None, cash="85428.44", **options):
    options = {"history": flows("agency_bank"), "outflows": flows("agency_out"), "country": "US"} | options
    return plan_payments(ledger or bills("agency_bills"), cash, AUTUMN, **options)


@pytest.mark.parametrize(("cash", "risk"), [("85428.44", 0.02), ("85428.44", 0.005), ("65000", 0.02)])
def test_a_bill_that_is_due_may_add_the_risk_to_the_chance_without_it(cash, risk):
    plan = agency(cash=cash, risk=risk)
    assert plan.paid_now == Decimal("2498.45")
    assert plan.shortfall_chance_without_run < plan.shortfall_chance <= plan.shortfall_chance_without_run + risk
    assert len(plan.lines_to("overdue")) < 3


def test_over_the_limit_a_discount_waits_and_so_does_a_due_bill_that_adds_too_much(read):
    rows = [
        "Ash,due,2026-08-16,Net 30,134.60",
        "Elm,early,2026-09-08,5/10 Net 60,100",
        "Fir,big,2026-08-16,Net 30,30000",
    ]
    ledger = read("Vendor,Invoice,Date,Terms,Amount", *rows)
    over = agency(ledger, 65_000, new_bills=0)
    assert over.shortfall_chance_without_run > 0.02 and paid(over) == ["due"]
    assert paid(agency(ledger, 200_000, new_bills=0)) == ["big", "due", "early"]


def test_an_invoice_that_the_caller_names_counts_as_part_of_this_run(read):
    ledger = read(HEADER, "Ash,named,2026-09-01,2026-12-01,15000", "Elm,due,2026-08-16,2026-09-15,500")
    free = agency(ledger, 65_000, new_bills=0)
    forced = agency(ledger, 65_000, new_bills=0, pay_now="named")
    assert forced.shortfall_chance_without_run == free.shortfall_chance_without_run
    assert forced.shortfall_chance > forced.shortfall_chance_without_run + 0.02
    assert (paid(free), paid(forced)) == (["due"], ["named"])


def test_a_firm_far_over_the_limit_still_pays_what_it_may():
    plan = plan_payments(EXAMPLE, 45_000, SPRING, outflows=13_000, risk="5%", history=flows("steady52"))
    assert plan.paid_now > 0 and 0.05 < plan.shortfall_chance_without_run >= plan.shortfall_chance - 0.05


def test_the_first_screen_gives_both_chances(screen):
    plan = agency(cash=65_000)
    files = "--history agency_bank.csv --outflows agency_out.csv"
    output = screen(f"agency_bills.csv --cash 65000 --as-of 2026-09-14 {files} --country US")
    chances = 100 * plan.shortfall_chance, 100 * plan.shortfall_chance_without_run
    assert "is {:.2g}% with this run and {:.2g}% without it".format(*chances) in output


def test_the_oldest_bill_is_named_and_a_limit_on_lateness_pays_it_first(screen):
    arguments = "starve.csv --cash 2000 --as-of 2026-09-14 --inflows 100"
    assert "Jo Sole Trader J1, is 106 days overdue" in screen(arguments)
    assert json.loads(screen(f"{arguments} --json"))["oldest_days_overdue"] == 106
    assert "900.00  J1" in screen(f"{arguments} --max-days-late 60")


@pytest.mark.parametrize("history", [None, "bank_trade"])
def test_a_bill_is_paid_in_the_last_run_before_it_would_pass_the_limit(read, history):
    rows = ["Jo,old,2026-07-25,0%,5000", *(f"Big,{number},2026-09-01,5%,5000" for number in range(20))]
    ledger = read("Vendor,Invoice,Due Date,Late Penalty,Amount", *rows)
    options = {"history": flows(history), "new_bills": 0} if history else {"inflows": 5000}
    plan = plan_payments(ledger, 5000, AUTUMN, max_days_late=60, **options)
    (old,) = (line for line in plan.lines if line.bill.id == "old")
    assert old.pay_date <= date(2026, 9, 21)
    assert history or (old.pay_date > AUTUMN and "limit on lateness" in old.reason)
    assert warned(plan, "cannot be paid within 60 days")


def test_the_limit_on_lateness_saves_up_and_takes_nothing_from_an_obligation(write):
    rent = read_inflows(write("Date,Amount", "2026-09-16,1500"))
    plan = plan_payments(bills("starve"), 2000, AUTUMN, inflows=100, outflows=rent, max_days_late=60)
    (old,) = (line for line in plan.lines if line.bill.id == "J1")
    assert (plan.paid_now, plan.shortfall, old.pay_date) == (0, None, date(2026, 10, 12))
    assert warned(plan, "cannot be paid within 60 days", "J1")


def test_a_negative_limit_on_lateness_is_refused():
    with pytest.raises(InputError, match="max_days_late"):
        plan_payments(bills("starve"), 2000, AUTUMN, max_days_late=-1)


def test_after_a_step_up_the_plan_expects_the_present_level():
    plan = plan_payments(EXAMPLE, 45_000, SPRING, outflows=13_000, risk="5%", history=flows("steady52_after_small"))
    assert plan.typical_receipts == pytest.approx(10_400, rel=0.05) and plan.shortfall_chance > 0.05


@pytest.mark.parametrize(
    "strays",
    [
        [("2016-01-04", 9000)],
        [("2024-09-02", 9000)],
        [("2025-03-03", 9000)],
        [("2016-01-04", 9000), ("2019-05-06", 20), ("2025-01-06", 700)],
    ],
)
def test_rows_far_before_the_rest_are_left_out_and_named(strays):
    clean = plan_payments(EXAMPLE, 25_000, SPRING, outflows=3000, history=flows("steady30"))
    plan = plan_payments(EXAMPLE, 25_000, SPRING, outflows=3000, history=with_receipts(flows("steady30"), *strays))
    assert (plan.lines, plan.daily_cash) == (clean.lines, clean.daily_cash)
    assert warned(plan, "9,000", strays[0][0], "left out") and not warned(clean, "left out")


def test_a_stray_row_is_named_on_the_first_screen(screen):
    output = screen("example --as-of 2026-03-16 --cash 25000 --outflows 3000 --history steady30_stray_2016.csv")
    assert "2016-01-04" in output and "typically 10," in output


@pytest.mark.parametrize("amount", [100_000, 500_000_000])
@pytest.mark.parametrize("weeks_ago", [0, 3, 30])
def test_one_large_loan_is_not_expected_again(amount, weeks_ago):
    day = str(SPRING - timedelta(weeks=weeks_ago, days=4))
    options = {"outflows": 13_000, "new_bills": 0}
    clean = plan_payments(EXAMPLE, 45_000, SPRING, history=flows("steady52"), **options)
    plan = plan_payments(EXAMPLE, 45_000, SPRING, history=with_receipts(flows("steady52"), (day, amount)), **options)
    assert plan.typical_receipts == pytest.approx(clean.typical_receipts, rel=Decimal("0.1"))
    assert plan.shortfall_chance > 0.02 and warned(plan, day, "does not expect it again")


def test_a_bill_that_was_entered_twice_is_sent_once_unless_it_is_named():
    plan = plan_payments(bills("dup_open"), 9000, AUTUMN)
    assert [(line.action, line.bill.row, line.settles) for line in plan.lines] == [
        ("pay", 2, 2400),
        ("duplicate", 3, 2400),
    ]
    assert warned(plan, "holds back row 3") and sum(run.paid for run in plan.schedule) == 2400
    assert plan_payments(bills("dup_open"), 9000, AUTUMN, pay_now="row 3").paid_now == 4800
    assert plan_payments(bills("dup_open"), 9000, AUTUMN, must_pay="Ash Timber").paid_now == 2400


@pytest.mark.parametrize(
    ("rows", "sent"),
    [
        (["Ash,INV-0042,2026-08-03,Open", "ASH Ltd,42,2026-08-10,Open"], 500),
        (["Ash,7,2026-08-03,Open", "Ash,7A,2026-08-04,Open", "Ash,007,2026-08-06,Open"], 500),
        (["Ash,7,2026-07-20,Paid", "Ash,7,2026-08-05,Open"], 0),
        (["City Electrical,1001,2026-08-03,Open", "City Plumbing,1001,2026-08-04,Open"], 1000),
        (["Ash,7-A,2026-08-03,Open", "Ash,7-B,2026-08-04,Open"], 1000),
        (["Ash,AC4410,2026-07-01,Paid", "Ash,AC4410,2026-08-01,Open"], 500),
        (["Ash,AC4410,2026-07-27,Paid", "Ash,AC4410,2026-08-03,Paid", "Ash,AC4410,2026-08-10,Open"], 500),
        (["Ash,RENT,2026-07-20,Paid", "Ash,RENT,2026-08-05,Open"], 500),
        (["Ash,1041,2026-08-03,Open", "Ash,1401,2026-08-03,Open"], 1000),
    ],
)
def test_only_a_sure_copy_is_held_back_and_any_likely_one_is_named(read, rows, sent):
    ledger = read("Vendor,Invoice,Date,Status,Amount", *(f"{row},500" for row in rows))
    plan = plan_payments(ledger, 9000, AUTUMN)
    assert plan.paid_now == sent and warned(plan, "entered")


def test_a_backtest_sets_the_assumed_late_charges_apart(screen):
    arguments = "nofee_bills.csv --history bank_trade.csv --cash 20000 --start 2026-03-16"
    output = screen(arguments, "backtest")
    assert "135.25 more than what the firm did" in output and "431.50 less than what the firm did" in output
    assert "296.25" not in output


def test_a_late_penalty_that_the_caller_states_is_not_assumed():
    ledger = bills("nofee_bills", late_penalty="1.5%/month")
    firm = backtest(ledger, 20_000, flows("bank_trade"), start=SPRING, end="2026-04-19").outcomes[-1]
    assert firm.assumed_charges == 0 and firm.saving_on_stated_terms == firm.saving > 0


def test_a_saving_on_bills_that_are_only_expected_is_not_claimed(read):
    rows = ["Ash,1,2026-08-01,2/10 Net 60,1000"]
    plan = plan_payments(read("Vendor,Invoice,Date,Terms,Amount", *rows), 9000, AUTUMN, inflows=5000, new_bills=3000)
    assert plan.costs[-1].cost - plan.costs[0].cost > 400
    assert plan.saving == (0, 0, 0)


def test_the_saving_is_the_discount_less_the_interest_and_the_assumed_part_stands_apart():
    saving = plan_payments(bills("starve"), 2000, AUTUMN, inflows=100, interest="0%").saving
    stated = plan_payments(bills("starve", late_penalty="1.5%"), 2000, AUTUMN, inflows=100, interest="0%").saving
    assert saving.on_stated_terms == 20 and saving.on_assumed_charges < 0
    assert stated[:2] == (20 + saving.on_assumed_charges, 0)

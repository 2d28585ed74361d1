"""Ledgers on which the plan once gave bad advice, and more of each kind."""

import csv
import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import DatedAmount, Inflows, plan_payments, read_inflows, read_ledger
from small_ledger import warned

FILES = Path(__file__).with_name("files") / "plans"
AS_OF = "2026-03-16"


def plan(name, cash, as_of=AS_OF, **options):
    if str(options.get("inflows")).endswith(".csv"):
        options["inflows"] = read_inflows(FILES / options["inflows"])
    return plan_payments(read_ledger(FILES / f"{name}.csv"), cash, as_of, **options)


def sent(result):
    return [(line.bill.id, str(line.pay_date)[5:], float(line.payment)) for line in result.lines if line.payment]


def test_when_payroll_is_short_no_one_else_is_paid_and_it_says_by_how_much():
    result = plan("must-short", 9000, floor=2000, must_pay="Payroll")
    assert (sent(result), result.held) == ([], 7000)
    assert result.shortfall[:3] == (date(2026, 3, 16), 1000, '"Payroll"')
    assert warned(result, "1,000.00 short above the floor", "a floor of 1,000.00", "a credit line of 1,000.00")


@pytest.mark.parametrize("remedy", [{"floor": 1000}, {"floor": 2000, "credit_limit": 1000, "credit_rate": "9%"}])
def test_what_is_said_to_close_the_gap_does(remedy):
    result = plan("must-short", 9000, must_pay="Payroll", **remedy)
    assert (result.shortfall, sent(result)) == (None, [("MAR", "03-16", 8000)])


def test_with_part_payments_payroll_gets_all_there_is():
    assert sent(plan("must-short", 7900, inflows=1000, must_pay="Payroll", payments="partial"))[0] == (
        "MAR",
        "03-16",
        7900,
    )


def test_a_bill_that_is_dated_ahead_is_paid_by_its_due_date():
    assert ("MAR", "03-30", 8000) in sent(plan("future-payroll", 20000, must_pay="Payroll"))


def test_payroll_is_not_staked_on_receipts_unless_asked_and_then_it_says_so():
    careful, incautious = (
        plan("payroll", 9000, inflows=4000, must_pay="Payroll", caution=caution) for caution in (True, False)
    )
    assert (careful.paid_now, careful.warnings, incautious.paid_now) == (0, (), 4900)
    assert careful.caution_cost == careful.costs[0].cost - incautious.costs[0].cost > 80
    assert warned(incautious, "14 days late", "3,900.00 short on 2026-03-23")
    assert (
        plan("payroll", 9000, inflows=4000, must_pay="Payroll", receipts_late=0, receipts_short="2%").paid_now == 4900
    )


def test_caution_does_not_forgo_a_discount_on_a_bill_that_must_be_paid_anyway():
    assert plan("must-short", 13_000, inflows=1, must_pay=["Payroll", "Alder Mills"]).paid_now == 12_900


def test_the_reason_says_that_the_cash_went_to_a_discount():
    assert (
        "the cash goes to discounts on other bills" in plan("payroll", 9000, inflows=1500).lines_to("overdue")[0].reason
    )


def test_money_that_goes_out_is_counted():
    result = plan("ample", 6000, inflows="net-in.csv")
    assert result.outflows[2] == 8000 and min(run.cash_left for run in result.schedule) >= 0
    assert result.schedule[-1].cash_left == 6000 - sum(line.payment for line in result.lines)


def test_an_outflow_between_runs_is_covered_on_its_own_day(write):
    flows = read_inflows(write("Date,Amount", "2026-03-18,-900", "2026-03-20,5000"))
    result = plan("ample", 1500, inflows=flows, caution=False)
    assert (result.paid_now, result.held_for_outflows) == (500, 900)


@pytest.mark.parametrize("amount", ["3000", "-3000"])
def test_a_file_of_outflows_may_have_either_sign_but_not_both(write, amount):
    result = plan("ample", 1000, outflows=read_inflows(write("Date,Amount", f"2026-04-01,{amount}")))
    assert result.shortfall[:2] == (date(2026, 4, 1), 2000) and not sent(result)
    with pytest.raises(InputError, match="both signs"):
        plan("ample", 1000, outflows=read_inflows(FILES / "net-in.csv"))


def test_late_charges_count_in_the_cost_but_are_not_sent():
    result = plan("old-debt", 2600)
    assert (result.paid_now, result.costs[0].late_charges, result.avoidable[0]) == (2500, Decimal("900.49"), 0)


@pytest.mark.parametrize(
    ("name", "options", "charge"),
    [
        ("one-day-late", {}, "4.93"),
        ("one-day-late", {"late_interest": "compound"}, "4.90"),
        ("one-day-late", {"late_fee": 40}, "44.93"),
        ("ppa", {"day_count": 360}, "2.71"),
    ],
)
def test_lateness_counts_in_calendar_days(name, options, charge):
    (line,) = plan(name, 50_000, **options).lines
    assert (line.late_charge, line.payment) == (Decimal(charge), line.settles)
    assert plan(name, 50_000, pay_late_charges=True, **options).paid_now == line.settles + Decimal(charge)


def test_fixed_fees_outweigh_a_small_discount():
    assert [line.bill.id for line in plan("uk", 600, inflows=700, late_fee=40).lines_to("pay")] == ["F1", "G1", "H1"]


def test_it_saves_up_for_a_large_bill():
    result = plan("big-bill", 5000, inflows=1500)
    assert ("D1", "04-13", 10_000) in sent(result) and result.gap < 0.001


def test_a_plan_from_a_list_that_may_be_of_past_payments_warns_until_a_control_total_ties(read):
    bare = "Date,Supplier,Amount", "2026-03-14,Ash,70"
    assert warned(plan_payments(read(*bare), 100, AS_OF), "past payments")
    for ledger in (read(*bare, expect_total=70), read("Due Date,Supplier,Amount", bare[1])):
        assert not warned(plan_payments(ledger, 100, AS_OF), "past payments")


def test_likely_duplicates_are_pointed_out(read):
    assert warned(plan("dup", 50_000), "INV-1041", "3 times")
    assert not plan("big-bill", 50_000).warnings
    paid_before = read(
        "Vendor,Invoice,Due Date,Amount,Status",
        "Ash Ltd,0815,2026-02-01,70,Paid",
        "ASH LIMITED,R-815,2026-04-01,70,Open",
    )
    assert warned(plan_payments(paid_before, 100, AS_OF), "already paid")


def test_a_direct_debit_takes_cash_and_is_never_sent(read):
    result = plan("debit", 5000)
    assert (sent(result), result.remittances, result.held, result.schedule[1].cash_left) == ([], (), 2100, 2900)
    ledger = read(
        "Vendor,Due Date,Amount,Payment method", "Power,2026-04-02,80,SEPA Direct Debit", "Ash,2026-03-16,50,Transfer"
    )
    assert plan_payments(ledger, 100, AS_OF).paid_now == 0


@pytest.mark.parametrize("penalty", ["0%", "0.1%/month", "1.5%/month"])
def test_with_ample_cash_nothing_is_late_whatever_the_penalty(read, penalty):
    ledger = read("Vendor,Due Date,Amount", *(f"Ash,2026-03-{day},1000" for day in range(16, 31)), late_penalty=penalty)
    assert all(line.pay_date <= line.bill.due_date for line in plan_payments(ledger, 50_000, AS_OF).lines)
    assert plan("zero-penalty", 50_000).paid_now == 3000


@pytest.mark.parametrize(
    ("name", "payments"),
    [
        ("instalments", [("D1", "03-16", 3000), ("D1", "04-13", 3000), ("D1", "05-11", 3000)]),
        ("tiers", [("A1", "03-16", 9800)]),
        ("skonto", [("A1", "03-16", 980)]),
    ],
)
def test_every_tier_and_instalment_counts(name, payments):
    assert sent(plan(name, 50_000)) == payments


def test_a_discount_from_a_vendor_who_is_owed_arrears_brings_a_warning():
    assert warned(plan("several", 1100, inflows=300), "Alder Mills", "1,950.00 that is overdue")


def test_runs_fall_on_working_days():
    assert sent(plan("weekend", 50_000, runs="daily")) == [("C1", "03-20", 500), ("B1", "04-02", 1000)]
    assert [str(run.date)[5:] for run in plan("ample", 0, country="gb").schedule[2:5]] == ["03-30", "04-02", "04-13"]
    on_sunday = plan("ample", 0, "2026-03-15")
    assert on_sunday.as_of == date(2026, 3, 16) and warned(on_sunday, "not a working day")


def test_it_says_when_an_extra_run_would_pay():
    assert warned(
        plan("between", 1000, inflows="between-in.csv"), "extra run between 2026-03-18 and 2026-03-20", "5.92"
    )
    assert not plan("between", 1000).warnings


def test_it_plans_from_an_overdrawn_account():
    result = plan("ample", -500, inflows=3000)
    assert (result.paid_now, len(sent(result))) == (0, 3)


@pytest.mark.parametrize(("rate", "paid_now"), [("1%/year", 1480), ("30%/year", 980), ("60%/year", 0)])
def test_it_borrows_only_where_that_is_worth_the_interest(rate, paid_now):
    """The discount is worth 35% a year. The other bill would be a day late, which is worth 2.6% a year for a week."""
    receipts = Inflows((DatedAmount(date(2026, 4, 6), Decimal(9000)),))
    result = plan("ample", -100, inflows=receipts, credit_limit=5000, credit_rate=rate, interest="0%")
    assert result.paid_now == paid_now
    drawn = [max(-run.cash_left, 0) for run in result.schedule]
    assert float(result.credit_interest) == pytest.approx(7 * float(sum(drawn)) * int(rate[:-6]) / 36_500, abs=0.01)


def test_no_trivial_part_is_proposed():
    assert plan("tiers", 20, payments="partial").paid_now == 0
    assert plan("tiers", 9799, payments="partial").lines[0].settles == 9500


def test_the_remittance_names_the_credit_note(sdfscp, tmp_path):
    arguments = "--cash", 50_000, "--as-of", AS_OF, "--csv", "out.csv", "--remittance", "send.csv"
    code, output = sdfscp("plan", FILES / "credit.csv", *arguments)
    (row,) = csv.DictReader((tmp_path / "send.csv").read_text("utf-8-sig").splitlines())
    assert (code, row["vendor"], row["total"], row["credit_notes"]) == (
        0,
        "Alder Mills",
        "686.00",
        "CN7: 300.00 against A1",
    )
    assert "CN7" in (tmp_path / "out.csv").read_text("utf-8-sig") and "Avoidable cost: 0.00" in output


def test_the_command_takes_every_new_option(sdfscp, write):
    outflows = write("When,What", "01/04/2026,700", name="rent.csv")
    options = {"cash": -500, "inflows": 3000, "outflows": outflows, "outflows-date-order": "dmy", "as-of": AS_OF}
    options |= {"credit-limit": 20_000, "credit-rate": "9%/year", "late-fee": 40, "day-count": 360, "country": "US"}
    options |= {
        "late-interest": "compound",
        "receipts-late": 7,
        "receipts-short": "10%",
        "outflows-column": "date=When",
    }
    flags = [part for name, value in options.items() for part in (f"--{name}", value)]
    code, output = sdfscp(
        "plan", FILES / "ample.csv", *flags, "--outflows-column", "amount=What", "--pay-late-charges", "--json"
    )
    printed = json.loads(output)
    assert (code, printed["paid_now"], printed["schedule"][3]["outflows"]) == (0, 1480, 700)
    assert [test["case"] for test in printed["stress_tests"]] == ["Receipts come 7 days late", "Receipts are 10% short"]
    assert printed["columns"]["amount"] == "Amount"


@pytest.mark.parametrize("payee", ["Payroll", ""])
def test_a_payee_column_is_not_the_french_date_of_payment(write, payee):
    outflows = read_inflows(write("Date,Payee,Amount", f"2026-03-25,{payee},4500.50"))
    assert outflows.receipts == (DatedAmount(date(2026, 3, 25), Decimal("4500.50")),)


@pytest.mark.parametrize("row", ["2026-03-25,Payroll,", ",Payroll,4500", "soon,Payroll,4500"])
def test_an_outflow_that_cannot_be_counted_is_a_warning(write, row):
    path = write("Date,Description,Amount", row, "2026-04-01,Rent,900")
    result = plan("ample", 50_000, outflows=read_inflows(path, skip_unreadable=True))
    assert warned(result, "No cash is kept for row 2")


@pytest.mark.parametrize(
    ("header", "first", "second", "net"),
    [
        ("Type", "Inflow", "Outflow", 3500),
        ("Art", "Einnahme", "Ausgabe", 3500),
        ("Status", "Paid", "Open", 1000),
        ("Status", "Open", "Void", 4500),
        ("Paid", "no", "yes", 4500),
        ("Amount Paid", "4000", "", 1500),
        ("Customer", "Ash", "Birch", 5500),
    ],
)
def test_a_plan_expects_only_the_cash_that_is_still_to_come_in(write, header, first, second, net):
    path = write(f"Due Date,Amount,{header}", f"2026-03-25,4500,{first}", f"2026-03-26,1000,{second}")
    assert sum(run.inflow for run in plan("ample", 50_000, inflows=read_inflows(path)).schedule) == net


@pytest.mark.parametrize(("header", "value"), [("Frequency", "Monthly"), ("Probability", "20%")])
def test_what_a_file_of_flows_says_that_cannot_be_counted_is_a_warning(write, header, value):
    flows = read_inflows(write(f"Date,Amount,{header}", f"2026-03-25,4500,{value}"))
    assert warned(plan("ample", 50_000, outflows=flows), header)


def test_it_warns_if_it_leaves_too_little_for_what_must_be_paid_after_its_end(read):
    header = "Vendor,Date,Terms,Amount,Method"
    supplier = "Ash,2026-03-10,2/10 net 30,5000,"
    tax = "Tax,2026-03-10,net 60,4000,"
    payroll = Inflows((DatedAmount(date(2026, 5, 9), Decimal(4000)),), (), (), None)
    for rows, options in (([tax], {"must_pay": "Tax"}), ([f"{tax}Direct debit"], {}), ([], {"outflows": payroll})):
        ledger = read(header, supplier, *rows)
        short = plan_payments(ledger, 6000, AS_OF, periods=2, **options)
        assert warned(short, "4,000.00 must be paid after the plan ends", "leaves 1,100.00")
        assert not plan_payments(ledger, 8900, AS_OF, periods=2, **options).warnings
        assert plan_payments(ledger, 6000, AS_OF, **options).paid_now == 0


def test_no_extra_run_is_proposed_for_a_discount_that_is_worth_less_than_the_interest(read):
    ledger = read("Vendor,Date,Terms,Amount", "Ash,2026-03-10,0.5/10 net 180,5000")
    assert not plan_payments(ledger, 9000, AS_OF).warnings


@pytest.mark.parametrize(
    ("first", "second", "finding"),
    [
        ("Ash Ltd,INV-0042,2026-03-01", "ASH Ltd.,42,2026-03-02", "entered 2 times,"),
        ("Ash,1041,2026-03-01", "Ash,1401,2026-03-01", "under different numbers"),
        ("Ash,RENT-FEB-2026,2026-02-01", "Ash,RENT-MAR-2026,2026-03-01", None),
        ("Ash,1041,2026-03-01", "Ash,1042,2026-03-01", None),
    ],
)
def test_a_duplicate_is_told_from_a_bill_that_recurs(read, first, second, finding):
    result = plan_payments(read("Vendor,Invoice,Date,Amount", f"{first},500", f"{second},500"), 9000, AS_OF)
    assert warned(result, finding) if finding else not result.warnings

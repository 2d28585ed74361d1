"""Nothing that is owed vanishes: overdue, paid and repeating flows, and what the ledger sets aside."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import DatedAmount, Inflows, plan_payments, read_inflows, read_ledger
from small_ledger import warned

FILES = Path(__file__).with_name("files") / "plans"
AS_OF = date(2026, 3, 16)


def plan(name, cash, as_of=AS_OF, currency=None, **options):
    for flow in ("inflows", "outflows"):
        if isinstance(given := options.get(flow), str | Path):
            options[flow] = read_inflows(FILES / given)
    return plan_payments(read_ledger(FILES / f"{name}.csv", currency=currency), cash, as_of, **options)


def moves(result):
    """The change in the cash on each later day, which is all flows if no bill is paid."""
    days = result.daily_cash
    changes = {str(day.date)[5:]: day.likely - before.likely for before, day in pairwise(days)}
    return {day: amount for day, amount in changes.items() if amount}


@pytest.mark.parametrize(
    "lines",
    [
        (FILES / "tax_overdue.csv").read_text().splitlines(),
        ["Date,Amount,Status", "2026-03-13,7000,Overdue"],
        ["Date,Amount,Paid", "2026-02-13,500,Yes", "2026-03-13,7000,"],
        ["Date,Amount,Status", "2026-02-13,500,Paid", "2026-03-13,7000,"],
        ["Due Date,Amount,Amount Paid", "2026-03-13,9000,2000"],
        ["Due Date,Paid Date,Amount", "2026-02-13,2026-02-13,500", "2026-03-13,,7000"],
        ["Due Date,Amount,Paid", "2026-03-13,9000,2000"],
        ["Date,Amount,Paid On", "2026-02-13,500,2026-02-14", "2026-03-13,7000,"],
        ["Due Date,Amount,Open Balance", "2026-03-13,9000,7000"],
        ["Fälligkeit;Betrag;Status", "13.03.2026;-7000,00;offen"],
    ],
)
def test_an_overdue_outflow_keeps_its_cash(write, lines):
    result = plan("one", 10_000, outflows=write(*lines))
    assert (result.paid_now, result.outflows[0]) == (0, 7000)
    assert warned(result, "7,000.00", "overdue since 2026-03-13")


def test_a_past_due_date_with_no_status_cannot_be_told_and_brings_a_warning(write):
    result = plan("one", 10_000, outflows=write("Due Date,Amount", "2026-03-13,7000"))
    assert result.paid_now == 8000 and warned(result, "7,000.00", "mark it Unpaid")


def test_a_line_that_a_bank_has_posted_is_not_owed(write):
    result = plan(
        "one", 10_000, inflows=write("Date,Amount,Status", "2026-03-12,900,Posted", "2026-03-13,-7000,Posted")
    )
    assert result.paid_now == 8000 and not result.warnings and not any(run.inflow for run in result.schedule)


def test_an_outflow_that_is_marked_as_paid_holds_nothing_and_says_so():
    result = plan("one", 10_000, outflows="pay_paid.csv")
    assert result.paid_now == 8000 and any("7,000.00 that are marked as paid" in note for note in result.notes)


def test_overdue_customers_are_still_expected_but_not_relied_on():
    result = plan("one", 10_000, inflows="ar_overdue.csv", outflows="pay27.csv")
    assert warned(result, "still owe 26,000.00", "expected on 2026-03-30")
    assert result.paid_now == 0 and sum(run.inflow for run in result.schedule) == 27_000 - 9000


def test_a_blank_expected_date_falls_back_on_the_due_date():
    assert moves(plan("one", -50_000, inflows="ar_xero.csv")) == {"03-22": 1000, "04-30": 20_000}


def test_open_invoices_come_after_delays_like_the_settled_ones(write):
    settled = [f"2026-01-05,{date(2026, 1, 5) + timedelta(delay)},100" for delay in (5, 10, 20, 30, 40)]
    path = write("Due Date,Paid Date,Amount", *settled, "2026-03-20,,700", "2026-03-01,,900")
    # The overdue one has waited 15 days, so only the three longer delays are left for it.
    assert moves(plan("one", -50_000, inflows=path)) == {"04-09": 700, "03-31": 900}


@pytest.mark.parametrize(
    ("first", "repeats", "days"),
    [
        ("2026-05-20", "Weekly", ["05-20", "05-27", "06-03", "06-10"]),
        ("2026-02-06", "fortnightly", ["03-20", "04-03", "04-17", "05-01", "05-15", "05-29", "06-12"]),
        ("2025-10-31", "monthly", ["03-31", "04-30", "05-31"]),
        ("2026-01-20", "quarterly", ["04-20"]),
        ("2020-04-01", "yearly", ["04-01"]),
        ("2026-04-01", "", ["04-01"]),
    ],
)
@pytest.mark.parametrize(("flow", "sign"), [("inflows", 1), ("outflows", -1)])
def test_a_flow_repeats_from_its_date(write, first, repeats, days, flow, sign):
    path = write("Date,Amount,Repeats", f"{first},100,{repeats}")
    # Good Friday and a Sunday, on which the bank takes nothing.
    taken_on = {"04-03": "04-06", "05-31": "06-01"} if flow == "outflows" else {}
    assert moves(plan("one", -50_000, **{flow: path})) == {taken_on.get(day, day): 100 * sign for day in days}


def test_repeats_end_where_the_file_says_and_a_paid_first_one_does_not_end_them(write):
    path = write("Date,Amount,Repeats,Until,Status", "2026-03-16,100,weekly,2026-03-31,Paid")
    result = plan("one", -50_000, outflows=path)
    assert (result.outflows[0], moves(result)) == (0, {"03-23": -100, "03-30": -100})


def test_an_unknown_rhythm_is_refused_and_one_that_is_also_listed_is_a_warning(write):
    with pytest.raises(InputError, match=r"row 2.*not one of weekly"):
        read_inflows(write("Date,Amount,Repeats", "2026-03-20,100,sometimes"))
    twice = write("Date,Amount,Repeats", "2026-03-20,100,weekly", "2026-03-27,100,weekly")
    assert warned(plan("one", 9000, outflows=twice), "counts twice on 2026-03-27")


def test_a_far_off_failure_of_receipts_does_not_hold_this_run_back():
    result = plan("one", 40_000, inflows=10_000, outflows="payroll_year.csv")
    assert result.paid_now == 8000 and warned(result, "1,000.00 short", "grows to 19,000.00")


@pytest.mark.parametrize("outflows", ["payroll_year.csv", 8000])
@pytest.mark.parametrize("cash", [13_000, 18_000, 22_500])
def test_a_payment_that_caution_puts_off_is_made_when_it_was_promised(outflows, cash):
    promised = plan("one", cash, inflows=10_000, outflows=outflows).lines[0].pay_date
    assert promised > AS_OF
    for week in range(1, (promised - AS_OF).days // 7 + 1):
        # A dated payroll has yet to leave on its own day, and an amount a run has left.
        in_hand = cash + 2000 * week + (8000 if isinstance(outflows, str) else 0)
        again = plan("one", in_hand, AS_OF + timedelta(weeks=week), inflows=10_000, outflows=outflows)
        assert again.lines[0].pay_date == promised


def test_a_gap_months_away_that_no_bill_causes_is_a_warning_and_freezes_nothing():
    far, near = (Inflows((DatedAmount(day, Decimal(90_000)),)) for day in (date(2026, 11, 2), date(2026, 5, 4)))
    result = plan("one", 10_000, outflows=far)
    assert result.paid_now == 8000 and warned(result, "2026-11-02", "months away")
    assert plan("one", 10_000, outflows=near).paid_now == 0


@pytest.mark.parametrize(
    ("header", "billed", "terms", "late_fee", "payment"),
    [
        ("Late Fees", 40, '"Net 30, late fee 40"', 0, "547.72"),
        ("Late Fees", 40, "Net 30", 40, "547.72"),
        ("Late Fees", 15, '"Net 30, late fee 40"', 0, "547.37"),
        ("Interest Charged", 5, "Net 30", 0, "507.22"),
    ],
)
def test_late_charges_that_were_billed_are_not_sent_twice(read, header, billed, terms, late_fee, payment):
    ledger = read(f"Vendor,Invoice,Due Date,Amount,{header},Terms", f"F,F1,2026-02-15,500,{billed},{terms}")
    result = plan_payments(ledger, 1000, AS_OF, pay_late_charges=True, late_fee=late_fee)
    assert result.paid_now == Decimal(payment)
    assert f"with a late charge of {result.lines[0].late_charge}" in result.remittances[0].to_dict()["invoices"]


def test_the_remittance_says_what_a_payment_is_part_of():
    result = plan("fee", 1000, payments="partial", inflows=1000)
    assert result.remittances[1].to_dict()["invoices"] == "G1: 500.00 as part of 1,000.00"


def test_a_debit_that_may_come_on_the_discounts_last_day_is_a_warning_only_if_the_cash_is_short():
    assert warned(plan("dd", 6000, inflows="dd_in.csv"), "4,900.00", "2026-03-19", "only 2,000.00")
    assert not warned(plan("dd", 9000, inflows="dd_in.csv"), "may debit")


def test_what_is_owed_outside_the_plan_is_named(read):
    assert warned(plan("cur", 10_000, currency="USD"), "7,000.00 EUR is due on 2026-03-18")
    header = "Vendor,Invoice,Date,Terms,Amount,Amount Paid,Status"
    ledger = read(header, "Ash,1,2026-03-01,Net 30,900,200,Disputed", "Elm,2,2026-03-01,Net 30,50,0,Open")
    assert warned(plan_payments(ledger, 100, AS_OF), "700.00 in blocked invoices is due on 2026-03-31")


def test_a_shortfall_tells_missing_cash_from_a_broken_floor_and_the_holds_agree(sdfscp):
    options = ["--inflows", 10_000, "--outflows", 3000, "--floor", 2000, "--must-pay", "Greenfield Dairy"]
    output = sdfscp("plan", "example", "--cash", 12_000, "--as-of", AS_OF, *options)[1]
    assert "167.87 short on 2026-03-30, which is 2,167.87 below the floor" in output
    flows = ["--outflows", FILES / "tax_overdue.csv", "--inflows", 500, "--details"]
    output = sdfscp("plan", FILES / "one.csv", "--cash", 12_000, "--as-of", AS_OF, *flows)[1]
    assert "hold 12,000.00 of it" in output and "outflows of 7,000.00, 12,000.00 in all" in output
    assert "paid late merely to earn interest" in output


@pytest.mark.parametrize(("country", "day"), [("DE-Augsburg", 11), ("de-augsburg", 11), ("DE-Bayern", 8)])
def test_any_region_that_has_holidays_is_known(country, day):
    assert plan("one", 9000, date(2025, 8, 8), country=country).as_of == date(2025, 8, day)


@pytest.mark.parametrize(
    "lines",
    [
        ["Due Date,Amount,Repeats,Date Paid", "2026-02-25,700,monthly,2026-03-04"],
        ["Due Date,Amount,Repeats,Outstanding", "2026-02-25,700,monthly,0"],
    ],
)
def test_a_paid_row_repeats_in_full_and_from_its_due_date(write, lines):
    assert moves(plan("one", -50_000, outflows=write(*lines))) == dict.fromkeys(["03-25", "04-27", "05-25"], -700)


def test_a_recent_one_off_outflow_with_no_mark_is_a_warning_and_a_regular_one_is_not(write):
    rows = ["Date,Text,Amount", "2026-03-09,Pay,500", "2026-03-23,Pay,500"]
    assert not plan("one", 10_000, outflows=write(*rows)).warnings
    assert warned(plan("one", 10_000, outflows=write(*rows, "2026-03-13,VAT (overdue),7000")), "mark it Unpaid")


def test_an_invoice_whose_expected_date_has_passed_is_still_expected(write):
    result = plan("one", 0, inflows=write("Due Date,Expected Date,Amount", "2026-03-01,2026-03-10,900"))
    assert warned(result, "still owe 900.00")

"""A plan on futures of the receipts, its odds, and the backtest."""

import json
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import (
    EXAMPLE_INFLOWS,
    EXAMPLE_LEDGER,
    DatedAmount,
    Inflows,
    backtest,
    plan_payments,
    read_inflows,
    read_ledger,
)

AS_OF = date(2026, 3, 16)
HEADER = "Vendor,Invoice,Date,Terms,Late Penalty,Amount"
LUMPY = np.random.default_rng(3).permutation([6000] * 9 + [0] * 43)
SMOOTH = np.random.default_rng(3).normal(1000, 50, 52).round()
EXAMPLE = read_ledger(EXAMPLE_LEDGER)
RECEIPTS = read_inflows(EXAMPLE_INFLOWS)


def weekly(amounts, last=AS_OF):
    dated = [
        DatedAmount(last - timedelta(weeks=back), Decimal(int(amount))) for back, amount in enumerate(amounts[::-1])
    ]
    return Inflows(tuple(receipt for receipt in dated if receipt.amount), span=(dated[-1].date, last))


def payroll(amount, *weeks):
    return Inflows(tuple(DatedAmount(AS_OF + timedelta(weeks=week), Decimal(amount)) for week in weeks))


@pytest.fixture
def arrears(read):
    return read(HEADER, "Ash,1,2026-01-10,Net 30,3%,50000")


def test_cash_is_kept_for_a_discount_only_if_the_receipts_may_not_come(read):
    ledger = read(HEADER, "Ash,1,2026-02-01,Net 30,0.5%,900", "Elm,2,2026-03-14,4/10 Net 30,1%,900")
    smooth, lumpy = (
        plan_payments(ledger, 950, AS_OF, history=weekly(amounts), new_bills=0) for amounts in (SMOOTH, LUMPY)
    )
    assert (smooth.paid_now, lumpy.paid_now) == (900, 0)
    assert "worth more if it is kept" in lumpy.lines_to("overdue")[0].reason


def test_the_run_spends_what_the_risk_allows_and_no_more(arrears):
    options = {"history": weekly(LUMPY), "outflows": payroll(4000, 4, 8), "payments": "partial", "new_bills": 0}
    plans = [plan_payments(arrears, 10_000, AS_OF, risk=risk, **options) for risk in ("0%", "20%", 0.5)]
    assert plans[0].paid_now == 2000 < plans[1].paid_now < plans[2].paid_now
    assert [plan.shortfall_chance for plan in plans] == pytest.approx([0, 0.195, 0.495], abs=0.0051)
    assert plans[1].to_dict()["shortfall_chance"] == plans[1].shortfall_chance


@pytest.mark.parametrize(("before", "now"), [(50, 10_000), (10_000, 50)])
def test_the_odds_rest_on_the_present_level_of_the_receipts(arrears, before, now):
    history = weekly([before] * 26 + [now] * 52)
    covered, uncovered = (
        plan_payments(arrears, 0, AS_OF, history=history, outflows=payroll(weeks * now, 5), new_bills=0)
        for weeks in (2, 10)
    )
    assert covered.schedule[1].inflow == pytest.approx(now, rel=0.1)
    assert covered.shortfall_chance < 0.02 and uncovered.shortfall_chance > 0.98


def test_a_run_that_is_planned_on_a_sunday_spends_only_the_cash_in_hand(arrears):
    options = {"history": weekly(SMOOTH), "payments": "partial", "new_bills": 0}
    assert plan_payments(arrears, 2000, AS_OF - timedelta(1), **options).paid_now == 2000


def test_stated_chances_come_true(read):
    ledger = read(HEADER, "Ash,1,2026-03-10,Net 60,1%,1")
    generator = np.random.default_rng(0)
    stated = []
    failed = []
    for _ in range(40):
        amounts = generator.exponential(1000, 52)
        cash = generator.uniform(0, 4000)
        result = plan_payments(ledger, round(cash), AS_OF, history=weekly(amounts), outflows=payroll(5000, 4))
        stated.append(result.shortfall_chance)
        failed.append((cash + generator.exponential(1000, (4000, 4)).sum(axis=1) < 5000).mean())
    assert np.mean(stated) == pytest.approx(np.mean(failed), abs=0.05) and np.corrcoef(stated, failed)[0, 1] > 0.8


def test_a_risk_that_cannot_be_kept_says_what_would_keep_it(arrears):
    options = {"history": weekly(LUMPY), "outflows": payroll(4000, 8), "new_bills": 0}
    result = plan_payments(arrears, 1000, AS_OF, **options)
    assert result.shortfall_chance > 0.1 and "3,000.00 more cash" in result.warnings[0]
    assert plan_payments(arrears, 4000, AS_OF, **options).shortfall_chance == 0


def test_a_chance_that_lies_months_away_is_a_warning(read):
    ledger = read(HEADER, "Ash,1,2026-01-10,Net 30,3%,900")
    result = plan_payments(ledger, 1000, AS_OF, history=weekly(LUMPY), outflows=payroll(25_000, 40), new_bills=0)
    assert (result.paid_now, result.shortfall_chance) == (900, 0) and "months away" in result.warnings[0]


def test_inflows_give_the_level_and_the_history_the_spread(arrears):
    smooth, lumpy = (
        plan_payments(arrears, 0, AS_OF, inflows=300, history=weekly(amounts), outflows=payroll(900, 5), new_bills=0)
        for amounts in (SMOOTH, LUMPY)
    )
    assert smooth.schedule[1].inflow == lumpy.schedule[1].inflow == 300
    assert smooth.shortfall_chance < 0.02 and lumpy.shortfall_chance > 0.25
    assert any("the history suggests" in warning for warning in smooth.warnings)


def test_an_open_invoice_is_as_likely_to_be_late_as_the_settled_ones_were(arrears, write):
    settled = [f"2026-01-05,{date(2026, 1, 5) + timedelta(delay)},100" for delay in (0, 0, 0, 30)]
    owed = read_inflows(write("Due Date,Paid Date,Amount", *settled, "2026-03-20,,5000", name="owed.csv"))
    result = plan_payments(arrears, 0, AS_OF, inflows=owed, history=weekly(SMOOTH), outflows=payroll(4000, 2))
    assert result.shortfall_chance == pytest.approx(0.25, abs=0.04)


def test_a_statement_counts_only_its_money_in_and_nothing_after_today(arrears):
    plain = weekly(SMOOTH)
    noisy = replace(plain, outflows=plain.receipts, receipts=(*plain.receipts, *payroll(10**6, 1).receipts))
    one, other = (plan_payments(arrears, 500, AS_OF, history=history) for history in (plain, noisy))
    assert one.schedule == other.schedule and one.schedule[3].inflow == pytest.approx(1000, abs=60)


def test_weeks_that_an_old_export_lacks_are_not_taken_for_empty(arrears):
    result = plan_payments(arrears, 0, AS_OF, history=weekly(SMOOTH, AS_OF - timedelta(weeks=4)))
    assert result.schedule[1].inflow == pytest.approx(1000, abs=60) and "count as unknown" in result.warnings[0]


def test_a_history_with_hardly_a_receipt_is_planned_on_with_a_warning(arrears):
    assert (
        "only 2 of the history's 32" in plan_payments(arrears, 0, AS_OF, history=weekly([9, *[0] * 30, 9])).warnings[0]
    )


def test_new_bills_come_at_the_ledgers_pace_unless_told():
    at_pace = plan_payments(EXAMPLE, 9000, AS_OF, history=RECEIPTS)
    told = plan_payments(EXAMPLE, 9000, AS_OF, history=RECEIPTS, new_bills=0)
    assert any(note.startswith("10,444.29 of new bills") for note in at_pace.notes)
    assert any(run.paid_on_new_bills for run in at_pace.schedule)
    assert not any(run.paid_on_new_bills for run in told.schedule)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"payments": "partial", "must_pay": "Greenfield Dairy", "floor": 1000},
        {"runs": "daily", "periods": 25, "late_fee": 20, "pay_late_charges": True},
        {"credit_limit": 8000, "credit_rate": "12%", "pay_now": "OS-3684", "hold_back": "4596"},
        {"periods": 1},
        {"caution": False, "inflows": RECEIPTS},
    ],
    ids=str,
)
def test_the_books_balance_and_the_same_input_gives_the_same_plan(options):
    options = {"history": RECEIPTS, "outflows": payroll(9000, 1, 3, 5), "new_bills": 2000} | options
    result = plan_payments(EXAMPLE, 22_000, AS_OF, **options)
    assert result == plan_payments(EXAMPLE, 22_000, AS_OF, **options) and result.paid_now > 0
    assert sum(line.settles for line in result.lines) == EXAMPLE.total
    assert min(run.cash_left for run in result.schedule) >= options.get("floor", 0) - options.get("credit_limit", 0)
    assert result.risk is None or result.shortfall_chance <= result.risk
    assert all(list(day[2:]) == sorted(day[2:]) for day in result.daily_cash)
    assert result.daily_cash[0].very_low == result.daily_cash[0].very_high == 22_000 - result.paid_now


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": weekly(SMOOTH[:5])}, "too short.*5 whole weeks.*at least 8"),
        ({"history": weekly([0] * 30)}, "too empty.*during 0"),
        ({"history": Inflows(())}, "too short"),
        ({"history": weekly(SMOOTH, date(2024, 1, 1))}, "ends on 2024-01-01"),
        ({"history": "bank.csv"}, "read_inflows"),
        ({"history": weekly(SMOOTH), "risk": 2}, "like 2%"),
        ({"risk": "2%"}, "no effect without `history`"),
    ],
)
def test_what_gives_no_odds_is_refused(arrears, options, message):
    with pytest.raises(InputError, match=message):
        plan_payments(arrears, 0, AS_OF, **options)


def test_without_a_history_it_says_so_and_has_opbh_among_its_rules(read):
    # OPBH reserves the cash for next week's discount, where the other rules pay the overdue bill with it.
    ledger = read(HEADER, "Ash,1,2026-02-01,Net 30,0.5%,900", "Elm,2,2026-03-14,4/10 Net 30,1%,900")
    result = plan_payments(ledger, 950, AS_OF, inflows=1)
    assert result.shortfall_chance is None and any("takes the receipts as given" in note for note in result.notes)
    costs = {cost.policy: cost for cost in result.costs}
    assert costs["OPBH"].cost == costs["this plan"].cost < costs["due-date order"].cost


def test_a_backtests_run_is_the_plan_of_that_day_and_sees_nothing_later():
    start = date(2026, 1, 19)
    cut = date(2026, 2, 2)
    found = backtest(EXAMPLE, 9000, RECEIPTS, start=start, end="2026-02-22", outflows=2000)
    later_bills = [bill for bill in EXAMPLE.history if bill.invoice_date > cut]
    changed = tuple(
        replace(bill, original_amount=Decimal(9)) if bill in later_bills else bill for bill in EXAMPLE.history
    )
    rich = Inflows(tuple(row._replace(amount=row.amount * 5) if row.date > cut else row for row in RECEIPTS.receipts))
    other = backtest(replace(EXAMPLE, history=changed), 9000, rich, start=start, end="2026-02-22", outflows=2000)
    for one, two in zip(found.outcomes, other.outcomes, strict=True):
        assert one.paid[:3] == two.paid[:3] and one.paid[3:] != two.paid[3:]
    then = tuple(
        replace(bill, amount=bill.original_amount if bill.due_date >= start else 0)
        for bill in EXAMPLE.history
        if bill.invoice_date <= start
    )
    known = replace(EXAMPLE, invoices=tuple(bill for bill in then if bill.amount), history=then)
    assert plan_payments(known, 9000, start, history=RECEIPTS, outflows=2000).paid_now == found.outcomes[0].paid[0]


def test_a_backtest_prices_what_the_firm_did_and_counts_missed_obligations(read):
    rows = ["Ash,1,2026-01-05,2/10 Net 30,1000,2026-02-14", "Elm,2,2026-02-20,Net 30,500,"]
    ledger = read("Vendor,Invoice,Date,Terms,Amount,Paid Date", *rows)
    tax = Inflows((DatedAmount(date(2026, 2, 17), Decimal(10**6)),))
    options = {"start": "2026-01-05", "interest": "0%", "new_bills": 0}
    plan, _, on_due_dates, firm = backtest(ledger, 2000, weekly(SMOOTH), **options).outcomes
    # The firm lost 2% and paid ten days late, at 1.5% a month.
    assert (plan.cost, on_due_dates.saving, firm.saving, firm.late_charges) == (
        0,
        20,
        Decimal("24.93"),
        Decimal("4.93"),
    )
    missed = backtest(ledger, 2000, weekly(SMOOTH), outflows=tax, end="2026-03-01", **options).outcomes
    assert [outcome.obligations_missed for outcome in missed] == [1, 1, 1, None]


def test_the_backtest_command_shows_progress_and_writes_a_page(sdfscp, tmp_path):
    status, output = sdfscp("backtest", "example", "--cash", 5000, "--start", "2026-02-09", "--report", "page.html")
    assert status == 0 and "less than paying on due dates" in output and "Replaying: 100%" in output
    assert "no obligations to meet" in output and "Left overdue" in output
    assert (tmp_path / "page.html").read_text().count("<img") == 2
    printed = sdfscp("backtest", "example", "--history", "example", "--cash", 5000, "--start", "2026-02-23", "--json")[
        1
    ]
    assert len(json.loads(printed.splitlines()[0])["outcomes"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [({"start": "2025-10-01"}, "run of 2025-10-01.*too short"), ({"start": "2026-03-10"}, "too little to replay")],
)
def test_a_backtest_with_too_little_past_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        backtest(EXAMPLE, 5000, RECEIPTS, **options)


def test_a_receipt_that_dwarfs_a_steady_history_is_pointed_out(arrears):
    def is_warned(amounts):
        return any(
            "a usual week" in each for each in plan_payments(arrears, 0, AS_OF, history=weekly(amounts)).warnings
        )

    assert is_warned([*SMOOTH, 50_000]) and not is_warned(LUMPY)


def test_a_history_says_what_it_leaves_out(arrears, write):
    days = [AS_OF - timedelta(weeks=week) for week in range(12)]
    rows = [f"{day},{day if day.month != 2 else ''},100" for day in days]
    result = plan_payments(arrears, 0, AS_OF, history=read_inflows(write("Date,Value Date,Amount", *rows)))
    assert any("400.00 of the history's past receipts is left out" in each for each in result.warnings)
    with pytest.raises(InputError, match="only what is still open"):
        plan_payments(arrears, 0, AS_OF, history=read_inflows(write("Due Date,Open Balance", "2026-03-01,100")))


def test_a_backtest_warns_of_what_an_export_no_longer_shows(read, write):
    rows = ["Ash,1,Bill,2026-01-05,Net 30,1000", "Ash,P,Payment,2026-02-01,,-1000", "Elm,2,Bill,2026-02-20,Net 30,500"]
    ledger = read("Vendor,Invoice,Type,Date,Terms,Amount", *rows)
    tax = read_inflows(write("Due Date,Amount,Open Balance", "2026-02-10,700,0", "2026-02-12,300,300"))
    found = backtest(ledger, 2000, weekly(SMOOTH), start="2026-02-02", outflows=tax)
    for text in ("rows of 1,000.00", "lacks 1 paid row"):
        assert any(text in warning for warning in found.warnings)
    assert found.obligations == 1


def test_half_of_the_futures_fall_below_the_likely_lowest_cash(read):
    ledger = read(HEADER, "Ash,1,2026-03-10,Net 365,1%,1")
    amounts = np.random.default_rng(0).gamma(4, 250, 52)
    result = plan_payments(ledger, 20_000, AS_OF, history=weekly(amounts), outflows=payroll(20_000, 8), new_bills=0)
    payday = result.daily_cash[56]
    assert result.lowest_cash_date == payday.date
    assert payday.low < result.lowest_cash == payday.likely < payday.high


def test_only_the_latest_three_years_of_a_longer_history_count(arrears):
    recent = np.random.default_rng(0).normal(1000, 100, 156)
    plans = [
        plan_payments(arrears, 0, AS_OF, history=weekly(amounts), new_bills=0)
        for amounts in (recent, [*[9000] * 200, *recent])
    ]
    assert plans[0].schedule == plans[1].schedule
    assert plans[1].typical_receipts == pytest.approx(1000, rel=0.05)


def test_a_backtests_first_day_has_only_the_cash_that_was_given(read):
    ledger = read("Vendor,Invoice,Date,Terms,Amount", "Ash,1,2026-01-05,Net 365,10", "Elm,2,2026-02-20,Net 365,10")
    found = backtest(ledger, 2000, weekly([1000] * 52), start="2026-01-05", new_bills=0)
    for outcome in found.outcomes:
        assert outcome.cash[:8] == (*[2000] * 7, 3000)


def test_a_backtest_counts_a_late_bill_that_must_be_paid_as_missed(read):
    rows = ["Tax,1,2026-01-05,Net 7,4500", "Tax,2,2026-02-09,Net 14,10", "Elm,3,2026-03-02,Net 30,10"]
    ledger = read("Vendor,Invoice,Date,Terms,Amount", *rows)
    found = backtest(ledger, 0, weekly([1000] * 52), start="2026-01-05", must_pay="Tax", new_bills=0)
    assert found.obligations == 2
    assert [outcome.obligations_missed for outcome in found.outcomes] == [1, 1, 1]


def test_a_backtest_takes_a_weekends_outflow_once_on_the_monday(read):
    rows = ["Ash,1,2026-01-05,Net 365,10,", "Volt,2,2026-01-03,Net 14,70,Direct debit", "Elm,3,2026-02-20,Net 365,10,"]
    ledger = read("Vendor,Invoice,Date,Terms,Amount,Payment method", *rows)
    rent = Inflows((DatedAmount(date(2026, 1, 11), Decimal(500)),))
    cash = backtest(ledger, 2000, weekly([1000] * 52), start="2026-01-05", outflows=rent).outcomes[0].cash
    assert (cash[6], cash[7], cash[13], cash[14]) == (2000, 2500, 2500, 3430)

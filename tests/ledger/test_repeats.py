"""How often a row of a schedule repeats, and when it stops."""

from datetime import date

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_inflows
from sdfscp_ledger.flows import listed_flows, with_payments_left_from, with_repetitions

END = date(2028, 12, 31)


def days_of(flows):
    return [str(flow.date)[5:] for flow in with_repetitions(flows, END)]


@pytest.mark.parametrize(
    ("first", "wordings", "later"),
    [
        ("09-15", "semi-monthly;Twice a month;2x per month;twice monthly;halbmonatlich", "09-30 10-15 10-31"),
        ("09-01", "semimonthly;1st and 15th;on the 1st & 15th of each month", "09-15 10-01 10-15"),
        ("09-30", "twice a month;15th and last day", "10-15 10-31 11-15"),
        ("09-20", "twice a month", "10-05 10-20 11-05"),
        ("09-15", "1st and 15th", "10-01 10-15 11-01"),
        ("09-04", "4-weekly;four weekly;Every 4 weeks;every 28 days;alle 4 Wochen;vierwekelijks", "10-02 10-30 11-27"),
        ("09-04", "biweekly;every other week;every two weeks;2 weeks", "09-18 10-02 10-16"),
        ("08-31", "every 2 months;two-monthly;bimestral;tous les 2 mois", "10-31 12-31 02-28"),
        ("09-04", "half-yearly;semi-annually;twice a year;every six months;6-monthly", "03-04 09-04 03-04"),
        ("09-04", "month;every month;once a month;per month;monatlich", "10-04 11-04 12-04"),
    ],
)
def test_the_usual_rhythms(write, first, wordings, later):
    for wording in wordings.split(";"):
        flows = read_inflows(write("Date,Amount,Repeats", f"2026-{first},100,{wording}"))
        assert days_of(listed_flows(flows))[:4] == [first, *later.split()], wording


def test_a_note_says_which_two_days_are_meant(write):
    notes = read_inflows(write("Date,Amount,Repeats", "2026-09-15,4000,semi-monthly")).notes
    assert "Row 2: it repeats on day 15 and the last day of each month." in notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("bi-monthly,", "both for twice in a period and for once in two"),
        ("quincenal,", "Write it out"),
        ("twice a week,", "not one of"),
        ("3 per month,", "not one of"),
        ("2/month,", "not one of"),
        ("every 0 weeks,", "not one of"),
        ("monthly,3 of 12", "not a whole number"),
        (",3", "does not say how often"),
    ],
)
def test_what_cannot_be_told_is_refused(write, row, message):
    with pytest.raises(InputError, match=message):
        read_inflows(write("Date,Amount,Repeats,Payments left", f"2026-09-18,100,{row}"))


@pytest.mark.parametrize(
    "header",
    ["Payments left", "Remaining instalments", "No. of payments", "Occurrences", "Times", "Months to go", "Restraten"],
)
def test_a_count_ends_a_row(write, header):
    rows = ["2026-09-18,4000,monthly,1", "2026-09-20,50,monthly,3", "2028-11-25,9,monthly,"]
    flows = read_inflows(write(f"Date,Amount,Repeats,{header}", *rows))
    assert sorted(days_of(listed_flows(flows))) == ["09-18", "09-20", "10-20", "11-20", "11-25", "12-25"]
    assert not flows.warnings


def test_a_paid_row_is_not_one_of_those_left_and_the_earlier_end_holds(write):
    rows = ["2026-08-18,40,monthly,2,Paid,", "2026-09-20,50,monthly,9,,2026-10-31"]
    flows = read_inflows(write("Date,Amount,Repeats,Payments left,Status,Until", *rows))
    assert [str(flow.until) for flow in flows.details] == ["2026-10-18", "2026-10-31"]


def test_a_header_that_may_be_of_money_is_a_question(write):
    path = write("Date,Amount,Repeats,Remaining", "2026-09-18,4000,monthly,2")
    with pytest.raises(UnclearFileError, match="may count the payments") as raised:
        read_inflows(path)
    as_count, as_money = (read_inflows(path, **choice.answer) for choice in raised.value.questions[0].choices)
    assert days_of(as_count.details) == ["09-18", "10-18"] and as_money.details[0].until is None


@pytest.mark.parametrize(
    ("header", "cell", "is_named"),
    [
        ("Zork", "3", True),
        ("Maturity", "2027-01-18", True),
        ("Notes", "ends in December", True),
        ("Notes", "3 more payments", True),
        ("Month", "9", True),
        ("Rate", "5", True),
        ("Balance", "8000", True),
        ("Account", "400", False),
        ("Notes", "Van loan", False),
    ],
)
def test_a_column_that_may_end_a_row_is_named(write, header, cell, is_named):
    flows = read_inflows(write(f"Date,Amount,Repeats,{header}", f"2026-09-18,4000,monthly,{cell}"))
    assert ["repeats for ever" in warning for warning in flows.warnings] == ([True] if is_named else [])


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [("Payments left", "01-18", "10-18"), ("Payments left", "09-18", "10-18"), ("Instalments total", "01-18", "02-18")],
)
def test_payments_left_on_a_past_row_count_from_today(write, header, first, last):
    flows = read_inflows(write(f"Date,Amount,Repeats,{header}", f"2026-{first},4000,monthly,2"))
    counted, warnings = with_payments_left_from(flows.details, date(2026, 9, 14))
    assert days_of(counted)[-1] == last and bool(warnings) == (counted != list(flows.details))

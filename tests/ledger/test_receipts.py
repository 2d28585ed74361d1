"""Files of past receipts as weekly series, in Python and at the command line."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import read_receipts

MONDAY = date(2024, 1, 1)


def rows(amounts, firm=None, step=7):
    prefix = "" if firm is None else f"{firm},"
    return [f"{prefix}{MONDAY + timedelta(step * index)},{amount}" for index, amount in enumerate(amounts)]


@pytest.fixture
def firms(write):
    amounts = np.random.default_rng(0).lognormal(5, 1, (4, 110)).round(2)
    lines = [line for firm, own in enumerate(amounts, 1) for line in rows(own, firm)]
    return write("Firm,Date,Amount", *lines, *rows([5] * 30, 6), name="firms.csv")


def test_days_add_up_to_whole_weeks_and_only_money_in_counts(write):
    receipts = read_receipts(write("Date,Amount", *rows(range(1, 18), step=1), "2024-01-03,-500"))
    assert receipts.series == ((28, 77),) and receipts.starts == (MONDAY,)
    assert any("500.00 that goes out" in note for note in receipts.notes)


def test_weeks_with_no_row_are_empty_and_rows_of_zero_extend_a_series(write):
    path = write("Date,Amount", "2024-01-01,0", "2024-01-22,9", "2024-01-08,4", "2024-01-29,0")
    assert read_receipts(path).series == ((0, 4, 0, 9, 0),)


def test_a_statement_counts_what_was_posted_and_a_sales_ledger_what_was_paid(write):
    statement = write("Date,Amount,Status", "2024-01-01,5,Posted", "2024-01-08,6,Reconciled", "2024-01-15,7,")
    assert read_receipts(statement).series == ((5, 6, 7),)
    sales = write("Due Date,Paid Date,Amount", "2024-01-01,2024-01-15,5", "2024-01-08,,6", name="sales.csv")
    assert read_receipts(sales).series == ((5,),)


def test_firms_and_dates_split_the_file_without_overlap(firms):
    whole = read_receipts(firms)
    assert [read_receipts(firms, firms=own).firms for own in ("odd", "even", [4, "1"])] == [
        ("1", "3"),
        ("2", "4", "6"),
        ("1", "4"),
    ]
    early, late = read_receipts(firms, end="2024-12-31"), read_receipts(firms, start="2025-01-01")
    assert [one + other for one, other in zip(early.series, late.series, strict=True)] == list(whole.series)


def test_a_week_that_the_split_cuts_belongs_to_neither_side(write):
    path = write("Date,Amount", *rows([1] * 28, step=1))
    assert read_receipts(path, end="2024-01-10").series == ((7,),)
    assert read_receipts(path, start="2024-01-11").series == ((7, 7),)


def test_a_column_of_customers_names_no_firms_unless_it_is_chosen(write):
    path = write("Customer,Date,Amount", *rows([1, 2], "Ash"), *rows([3, 4], "Elm"))
    assert read_receipts(path).series == ((4, 6),)
    assert read_receipts(path, columns={"firm": "Customer"}).firms == ("Ash", "Elm")


@pytest.mark.parametrize(
    ("lines", "warning"),
    [(rows([1] * 5, step=30), "a month or more apart"), ([*rows([1] * 5), "2042-01-01,1"], "no row between")],
)
def test_dates_that_make_weeks_look_empty_bring_a_warning(write, lines, warning):
    assert warning in read_receipts(write("Date,Amount", *lines)).warnings[0]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["Firm,Date,Amount", "A,2024-01-01,5", ",2024-01-08,5"], {}, "row 3: it names no firm"),
        (["Firm,Date,Amount", "A,2024-01-01,5"], {"firms": "B"}, 'no firm "B"'),
        (["Date,Amount", "2024-01-01,5"], {"firms": "odd"}, "names no firms"),
        (["Date,Amount", "2024-01-01,5"], {"start": "2025-01-01"}, "no whole week"),
        (["Firm,Date,Amount", *(f"{n},{year}-01-01,5" for n in range(250) for year in (1990, 2090))], {}, "limit"),
    ],
)
def test_what_cannot_be_played_is_refused(write, lines, options, message):
    with pytest.raises(InputError, match=message):
        read_receipts(write(*lines), **options)


def test_the_benchmark_says_what_it_played_and_what_it_left_out(firms, sdfscp, tmp_path):
    options = ["--policy", "opbh", "--episodes", 12, "--out", "out.json", "--report", "page.html"]
    status, output = sdfscp("benchmark", "--receipts", firms, "--firms", "even", *options)
    assert status == 0, output
    for text in (output, (tmp_path / "page.html").read_text()):
        assert "firms.csv, firms even" in text and "1 of 3 series as too short" in text and "the 2 firms" in text
    assert json.loads((tmp_path / "out.json").read_text())["settings"]["receipts"]["windows"] == 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--firms", "6"], "needs 104 periods"),
        (["--certify"], "real receipts have none"),
        (["--suite"], "own scenarios"),
        (["--scenario", "daily"], "weekly scenario"),
        (["--out", "firms.csv"], "already uses"),
    ],
)
def test_the_benchmark_refuses_what_does_not_fit(firms, sdfscp, options, message):
    status, output = sdfscp("benchmark", "--receipts", firms, "--policy", "opbh", *options)
    assert status == 2 and message in output


def test_an_agent_trains_on_some_firms_and_a_test_on_the_same_ones_warns(firms, sdfscp, tmp_path):
    (tmp_path / "short.toml").write_text("invoices = 8\nhorizon = 10\nhistory = 13\n")
    shared = ["--receipts", firms, "--scenario", "short.toml"]
    status, output = sdfscp("train", *shared, "--firms", "odd", "--steps", 200, "--validation-episodes", 4)
    assert status == 0 and "other firms or dates" in output
    for half, is_flattered in (("odd", True), ("even", False)):
        test = ["--firms", half, "--agent", "runs/ppo", "--policy", "opbh", "--episodes", 4]
        status, output = sdfscp("benchmark", *shared, *test)
        assert (status, "flatters" in output) == (0, is_flattered)

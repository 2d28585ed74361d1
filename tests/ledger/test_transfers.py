"""Money that comes into a statement and goes back out, and leaving it out of a history."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import Profile, read_inflows

START = date(2026, 1, 5)
TRADE = [(day, "CARD SETTLEMENT", 900 + day * 37 % 211 + 0.25) for day in range(1, 70)]
TRADE += [(day, "PAYROLL", -9000) for day in (20, 50)]


def statement(write, extra, name="bank.csv"):
    rows = (f"{START + timedelta(day)},{text},{amount}" for day, text, amount in sorted([*TRADE, *extra]))
    return write("Date,Description,Amount", *rows, name=name)


def trips(coming, going, came=(6000, 6000), went=(6000, 6000)):
    there = [(10 + 20 * place, coming.format(place), amount) for place, amount in enumerate(came)]
    return there + [(19 + 20 * place, going.format(place), -amount) for place, amount in enumerate(went)]


@pytest.mark.parametrize(
    "extra",
    [
        trips("Online Transfer from SAV ...4410", "Online Transfer to SAV ...4410"),
        trips("Umbuchung von Tagesgeld Ref 77{}", "Umbuchung an Tagesgeld Ref 88{}", went=(2500, 4000, 5500)),
        trips("Siirto tililtä 5521", "Siirto tilille 5521", went=(3000, 1000)),
        trips("SWEEP 0042", "SWEEP 0042", came=(5120.33, 6879.67), went=(4999.10, 6100.45)),
        trips("J MOSS DIRECTOR", "J MOSS DIRECTOR REPAID", came=(12000,), went=(12000,)),
        trips("普通預金から振替", "普通預金へ振替"),
    ],
)
def test_a_round_trip_is_named_with_the_text_that_leaves_it_out(write, extra):
    path = statement(write, extra)
    (warning,) = read_inflows(path).warnings
    assert "12,000.0" in warning and "15% of its receipts" in warning
    flows = read_inflows(path, exclude=json.loads(re.search(r"exclude=(\[.*\])", warning)[1]))
    assert flows.receipts == read_inflows(statement(write, [], "trade.csv")).receipts and not flows.warnings


@pytest.mark.parametrize(
    "extra",
    [
        [(30, "CARD SETTLEMENT REFUND", -937.25), (40, "CARD SETTLEMENT", -120.5)],
        trips("Alder Cafe", "Refund Alder Cafe", came=(4312.5,), went=(4312.5,)),
        trips("Alder Cafe", "Refund Alder Cafe", came=(4000, 4000, 4000), went=(4000,)),
        trips("Gorse Energy", "Gorse Energy", came=(2810.4,), went=(5120.3, 6010.9, 4400.1)),
        trips("SEPA Überweisung Birchmoor", "SEPA Überweisung Elmfield", came=(5120.3, 6001.2), went=(4999.1, 6100.4)),
        trips("ACH Lumberton retainer", "ACH Quillon rent", came=(6000, 6000), went=(5000, 5000)),
    ],
)
def test_trade_and_the_odd_refund_are_not(write, extra):
    assert not read_inflows(statement(write, extra)).warnings


def test_excluded_rows_are_listed_and_still_count_for_the_balance_and_the_span(write):
    rows = ["2026-03-02,Loan A,500,1500", "2026-03-03,Ash,40,1540", "2026-03-04,LOAN a,-90,1450"]
    path = write("Date,Text,Amount,Balance", *rows, "2026-03-05,Elm,7,1457", "2026-03-06,loan a,1,1458")
    flows = read_inflows(path, exclude=["loan a"])
    assert (flows.total, flows.outflows, flows.warnings) == (47, (), ())
    assert [row for row, _ in flows.skipped] == [2, 4, 6] and flows.span == (date(2026, 3, 2), date(2026, 3, 6))
    assert any("3 rows, with 501.00 coming in and 90.00 going out" in note for note in flows.notes)


def test_a_text_that_matches_nothing_is_said(write):
    path = statement(write, [])
    assert 'No row of bank.csv contains "9000"' in read_inflows(path, exclude="9000").warnings[0]
    with pytest.raises(InputError, match="not empty"):
        read_inflows(path, exclude=[" "])


def test_the_flag_gives_the_plan_of_the_trade_alone_and_a_profile_keeps_it(sdfscp, write, tmp_path):
    def plan(*options):
        status, output = sdfscp("plan", "example", "--cash", 30_000, "--as-of", "2026-03-16", "--json", *options)
        assert status == 0, output
        return json.loads(output) | {"notes": []}

    mixed = statement(write, trips("From SAV 4410", "To SAV 4410"))
    assert '--history-exclude "SAV 4410"' in " ".join(plan("--history", mixed)["warnings"])
    excluded = plan("--history", mixed, "--history-exclude", "sav 4410", "--save-profile", "firm.toml")
    assert excluded == plan("--history", statement(write, [], "trade.csv"))
    assert excluded == plan("--history", mixed, "--profile", "firm.toml")
    assert (tmp_path / "firm.toml").read_text().startswith("format = 3")


def test_the_flag_needs_a_history(sdfscp):
    status, output = sdfscp("plan", "example", "--cash", 100, "--history-exclude", "SAV")
    assert status == 2 and "--history-exclude has no effect without a file for --history" in output


def test_a_stored_profile_of_format_3_opens():
    profile = Profile.load(Path(__file__).parents[1] / "stored" / "profile-3.toml")
    assert profile == Profile(history={"exclude": ["Transfer from savings"]})

"""`--expect-total`: the reading ties with the accounts, or says what would explain the difference."""

import json
import shlex
from decimal import Decimal

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError
from small_ledger import HEADER, ROWS, with_column


def test_blocked_bills_and_unused_credits_are_in_the_balance_and_other_currencies_beside_it(sdfscp, write):
    rows = with_column("Status,Currency", "Open,USD;On hold,USD;Open,EUR")
    command = "ledger", write(*rows, "Dune,D1,2026-03-06,2026-04-05,-40.00,Open,USD"), "--currency", "USD"
    code, output = sdfscp(*command, "--expect-total", "700.00")
    assert code == 0
    assert "to pay 500.00; blocked 240.00; unused credits -40.00; balance 700.00; also owed in EUR 95.00" in output
    assert json.loads(sdfscp(*command, "--expect-total", "-700", "--json")[1])["reconciliation"]["balance"] == 700
    assert "give the balance in USD alone" in sdfscp(*command, "--expect-total", "795")[1]


def test_a_plan_is_not_made_unless_it_ties(sdfscp, write, tmp_path):
    command = "plan", write(HEADER, *ROWS), "--cash", "100", "--as-of", "2026-03-16", "--csv", "run.csv"
    code, output = sdfscp(*command, "--expect-total", "835.01")
    assert (code, "0.01 less" in output, (tmp_path / "run.csv").exists()) == (2, True, False)
    assert "ties with the control total of 835.00" in sdfscp(*command, "--expect-total", "835")[1]


@pytest.mark.parametrize(
    ("file", "expected", "explanation"),
    [
        ([HEADER, *ROWS], 595, 'row 3, "Birch B1", has that amount (counted as open)'),
        ([HEADER, *ROWS], 645, "may have the wrong sign"),
        ([HEADER, *ROWS], 500, "rows 3 and 4 add up to it"),
        ([HEADER, *ROWS], 1, "No row or column explains it"),
        (with_column("Status", "Open;Draft;Draft"), 835, 'rows 3, 4 add up to it (draft: status "Draft")'),
        (with_column("Status", "Open;Open;Disputed"), 740, "blocked, and still owed"),
        (with_column("Tax", "0.00;40.00;15.83"), "779.17", 'the column "Tax" adds up to it'),
    ],
)
def test_a_difference_comes_with_what_would_explain_it(read, file, expected, explanation):
    with pytest.raises(UnclearFileError) as stopped:
        read(*file, expect_total=expected)
    assert explanation in str(stopped.value)
    assert not stopped.value.questions[0].choices


@pytest.mark.parametrize(
    ("file", "expected", "flags"),
    [
        (with_column("Zork", "100.00;0;40.00"), 695, ["--column", "paid_amount=Zork"]),
        (with_column("Zork", "100.00;0;40.00"), 140, ["--column", "open_amount=Zork"]),
        (with_column("Zork", "100.00;0;40.00"), 835, ["--ignore-column", "Zork"]),
        (with_column("Status", "Z;Open;Open"), 335, ["--status", "Z=paid"]),
        (with_column("Weight", "12.50;3.25;1.00"), "818.25", ["--column", "paid_amount=Weight"]),
        (with_column("Document Type", "33;33;61"), 645, ["--type", "33=invoice", "--type", "61=credit"]),
        ([HEADER, ROWS[0], ROWS[0]], 1000, ["--repeated", "sum"]),
        (
            ["Vendor,Due Date,Blip,Zork", "Ash,2026-04-01,7.00,9.00"],
            9,
            ["--column", "amount=Zork", "--ignore-column", "Blip"],
        ),
        (
            with_column("Zork,Blip", "100.00,0;0,30.00;40.00,0"),
            665,
            ["--column", "paid_amount=Zork", "--column", "credited=Blip"],
        ),
    ],
)
def test_the_only_answers_that_tie_are_offered(sdfscp, write, file, expected, flags):
    command = ["ledger", str(write(*file)), "--expect-total", str(expected)]
    code, output = sdfscp(*command)
    offered = shlex.split(output.splitlines()[-1])[1:]
    assert (code, "Only this answer ties" in output) == (2, True)
    assert sorted(offered) == sorted(command + flags)
    assert sdfscp(*offered)[0] == 0


@pytest.mark.parametrize(
    ("file", "expected", "message"),
    [
        # A blocked bill is owed too, so the balance cannot say whether to pay it.
        (with_column("Status", "Z;Open;Open"), 835, "one of open, blocked"),
        ([f"{HEADER},Status", f"{ROWS[0]},Y", "Elm,E1,2026-03-02,2026-04-01,500.00,Z"], 500, "is unknown"),
        # As a credit and a fee, two equal columns would tie as well as they do when both are ignored.
        (with_column("Zork,Blip", "24.00,24.00;0,0;0,0"), 835, "Zork"),
        (["Vendor,Due Date,Amount", "Ash,01/02/2026,10"], 10, "date_order"),
        (with_column("Zork", "100.00;0;40.00"), 1, "No set of these answers ties"),
    ],
)
def test_what_the_total_cannot_tell_stays_open(read, file, expected, message):
    with pytest.raises(UnclearFileError, match=message) as stopped:
        read(*file, expect_total=expected)
    assert stopped.value.guesses == {}


@pytest.mark.parametrize("kind", ["Bill Credit Note", "Zork"])
def test_a_negative_row_of_an_unknown_type_is_never_offered_as_an_invoice(read, kind):
    file = f"{HEADER},Type", f"{ROWS[0]},Bill", f"Ash,X9,2026-03-09,2026-03-09,-300,{kind}"
    with pytest.raises(UnclearFileError, match="Only these answers tie") as stopped:
        read(*file, expect_total=200)
    assert [choice.value for choice in stopped.value.questions[0].choices] == ["invoice", "credit", "payment"]
    assert stopped.value.guesses == {}
    assert read(*file, expect_total=200, types={kind: "credit"}).total == 200


def test_the_answers_that_tie_as_well_as_the_offered_one_are_named(read):
    with pytest.raises(UnclearFileError, match=r"besides what leaves the same bills: .*void.*draft"):
        read(*with_column("Status", "Z;Open;Open"), expect_total=335)


def test_a_control_total_must_be_an_amount(read):
    with pytest.raises(InputError, match="expect_total must be an amount"):
        read(HEADER, *ROWS, expect_total="about 800")


def test_invoices_that_were_taken_for_credits_do_not_tie(read):
    file = "Vendor,Invoice No,Due Date,Amount", "Ash,1,2026-04-01,-900", "Ash,2,2026-04-01,100", "Ash,3,2026-04-01,200"
    for expected in (600, -600):
        with pytest.raises(UnclearFileError, match="owed to you") as asked:
            read(*file, expect_total=expected)
        assert asked.value.guesses == {}
    assert read(*file, expect_total=600, invoice_sign="negative").total == 600
    assert read(*file, expect_total=-600, invoice_sign="positive").total == 0


def test_a_credit_does_not_tie_with_a_debt_of_its_size(read):
    debt, credit = read(HEADER, ROWS[0]), read(HEADER, ROWS[0], invoice_sign="negative")
    assert (debt.ties_with(Decimal(500)), debt.ties_with(Decimal(-500))) == (True, False)
    assert (credit.ties_with(Decimal(500)), credit.ties_with(Decimal(-500))) == (False, True)


def test_if_no_answers_tie_the_difference_is_shown_and_no_command_is_offered(sdfscp, write):
    path = write(*with_column("Status,Currency", "Open,USD;On hold,USD;Open,EUR"))
    code, output = sdfscp("ledger", path, "--expect-total", "500")
    assert (code, "240.00 more" in output, "blocked, and still owed" in output) == (2, True, True)
    assert "sdfscp ledger" not in output

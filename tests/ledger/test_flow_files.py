"""Files of receipts and outflows whose plain reading would count cash that is not there."""

from itertools import accumulate
from operator import neg

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_inflows, read_receipts
from small_ledger import lines


@pytest.mark.parametrize(
    ("rows", "receipts", "outflows"),
    [
        (["Date,In,Out", "2026-03-20,900,", "2026-03-21,,400"], [900], [400]),
        (["Date,Amount", "2026-03-20,900 CR", "2026-03-21,400 DR"], [900], [400]),
        (["Due Date,Amount", "2026-03-20,900", "2026-03-21,400 CR"], [900], [400]),
        (["Date,Text,Amount", "2026-03-17,Opening balance,9000", "2026-03-20,Ash,900"], [900], []),
        (["Date,Text,Amount", "2026-03-20,Total Energies,900", "2026-03-31,March total,900"], [900], []),
    ],
)
def test_only_flows_count_and_each_in_its_direction(write, rows, receipts, outflows):
    flows = read_inflows(write(*rows))
    assert [[amount for _, amount in side] for side in (flows.receipts, flows.outflows)] == [receipts, outflows]
    assert not flows.warnings


@pytest.mark.parametrize(
    ("header", "first", "second", "warning"),
    [
        ("Payroll", "3000", "", "not counted"),
        ("Probability", "0.3", "1", "not counted"),
        ("Text", "Customer receipt", "March payroll", "one sign"),
        ("Status", "Open", "Disputed", "disputed"),
        ("Type", "Invoice", "Credit note", "credit notes"),
        ("Invoice", "1041", "1042", None),
        ("Account", "4000", "4010", None),
    ],
)
def test_a_column_that_changes_the_cash_brings_a_warning(write, header, first, second, warning):
    flows = read_inflows(write(f"Date,Amount,{header}", f"2026-03-20,900,{first}", f"2026-03-21,400,{second}"))
    assert [warning in text for text in flows.warnings] == [True] * bool(warning)


def test_a_running_balance_is_no_receipt(write):
    path = write("Date,Balance", "2026-03-17,900", "2026-03-24,1800")
    with pytest.raises(UnclearFileError, match="running balance"):
        read_inflows(path)
    assert len(read_inflows(path, columns={"amount": "Balance"}).receipts) == 2


def test_an_inflows_file_with_only_a_header_is_called_that(write):
    with pytest.raises(InputError, match="no rows below it"):
        read_inflows(write("Date,Amount"))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Amount | 2026-03-20,40 | 2026-03-27,-80",
        "Date,Money in,Money out,Balance | 2026-03-20,40,,140 | 2026-03-27,,80,60",
        "Buchungstag;Umsatz;Soll/Haben | 20.03.2026;40,00;H | 27.03.2026;80,00;S",
    ],
)
def test_money_that_goes_out_is_kept(write, text):
    flows = read_inflows(write(*lines(text)))
    assert ([amount for _, amount in flows.receipts], [amount for _, amount in flows.outflows]) == ([40], [80])


def statement(header, cells, moves=(900, -400, 250, -30, 700, -100)):
    """A row for each move, of its date, `cells(move)` and the balance."""
    rows = zip(moves, accumulate(moves), strict=True)
    return [header, *(f"2026-03-{10 + day},{cells(move)},{5000 + total}" for day, (move, total) in enumerate(rows))]


def out_then_in(move):
    return f",{move}" if move > 0 else f"{-move},"


def totals(flows):
    return flows.total, sum(amount for _, amount in flows.outflows)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Dr,Cr,Balance", out_then_in),
        ("Date,Payments,Receipts,Balance", out_then_in),
        ("Date,Spent,Received,Running Bal.", out_then_in),
        ("Date,Amount,Remaining Balance", str),
    ],
)
def test_a_running_balance_shows_what_the_columns_are(write, header, cells, order):
    top, *rows = statement(header, cells)
    flows = read_inflows(write(top, *rows[::order]))
    assert totals(flows) == (1850, 530) and not flows.warnings and not flows.details


def test_amounts_with_no_sign_take_their_direction_from_the_balance(write):
    flows = read_inflows(write(*statement("Date,Amount,Balance", abs)))
    assert totals(flows) == (950, 530) and "no direction" in flows.skipped[0].reason


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [("Date,Credit,Debit,Balance", out_then_in, "cash book"), ("Date,Amount,Balance", neg, "falls with each positive")],
)
def test_a_balance_that_goes_against_the_headers_or_the_signs_is_a_question(write, header, cells, cause):
    path = write(*statement(header, cells))
    with pytest.raises(UnclearFileError, match=cause) as raised:
        read_inflows(path)
    answers = [choice.answer for choice in raised.value.questions[0].choices]
    assert [totals(read_inflows(path, **answer)) for answer in answers] == [(1850, 530), (530, 1850)]


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("Date,Payments,Receipts | 2026-03-10,,900 | 2026-03-11,400,", (900, 400), None),
        ("Date,Text,Amount | 2026-03-10,Loan drawdown,900 | 2026-03-11,Loan,-400", (900, 400), "transfers of 900.00"),
        ("Date,Text,Amount | 2026-03-10,Transfer from Ash,900 | 2026-03-11,Loan,-400", (900, 400), None),
        ("Date,Text,Amount | 2026-03-10,Opening balance at 10 March,900 | 2026-03-11,Ash,40", (40, 0), None),
        ("Date,Text,Amount | 2026-03-10,Payroll total,900 | 2026-03-11,Rent,40", (940, 0), "no sum"),
        ("Date,Text,Amount | 2026-03-10,TOTAL,900 | 2026-03-11,Rent,40", (40, 0), "is left out"),
        ("Date,Text,Amount | 2026-03-01,March total,940 | 2026-03-10,Pay,900 | 2026-03-11,Rent,40", (940, 0), None),
        ("Date,Text,Amount | 2026-03-10,Monthly rent,900", (900, 0), "repeat"),
        ("Date,Text,Amount | 2026-03-10,Monthly rent,900 | 2026-04-10,Monthly rent,900", (1800, 0), None),
        ("Due Date,Promised,Amount | 2026-03-10,2026-04-30,900", (900, 0), "dates after the due dates"),
        ("Due Date,Status,Amount | 2026-03-10,Draft,900", (900, 0), "drafts"),
        ("Date,Amount" + "".join(f"|2026-03-1{day},10" for day in range(5)) * 2, (100, 0), "overlap"),
    ],
)
def test_what_is_doubtful_is_said(write, text, expected, warning):
    flows = read_inflows(write(*lines(text)))
    assert totals(flows) == expected and [warning in each for each in flows.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("rest", "message"), [("monthly,2026-01-30", "before"), (",2026-06-30", "how often")])
def test_an_end_date_that_makes_no_sense_is_refused(write, rest, message):
    with pytest.raises(InputError, match=message):
        read_inflows(write("Date,Amount,Repeats,Until", f"2026-03-20,100,{rest}"))


def test_firms_whose_names_differ_only_in_punctuation_bring_a_warning(write):
    path = write("Firm,Date,Amount", "Ash,2026-03-02,5", "Ash.,2026-03-09,5")
    assert "count as two firms" in read_receipts(path).warnings[0]

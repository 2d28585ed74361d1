"""Files of receipts and outflows whose plain reading would count cash that is not there."""

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_inflows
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

"""An amount of 10¹³ or more is refused with the limit and a remedy, wherever it stands."""

from decimal import Decimal

import openpyxl
import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import read_inflows, read_ledger

HUGE = "20000000000000"
LIMIT_AND_REMEDY = "too large, as amounts must stay under the limit of 10,000,000,000,000. Check that"
HEADER = "Vendor,Due Date,Amount"


@pytest.mark.parametrize(
    "file",
    [
        *((HEADER, f"Ash,2026-03-01,{amount}") for amount in (HUGE, f"-{HUGE}", "1e13", "1e+300", "9" * 80)),
        (HEADER, "Ash,2026-03-01,9999999999999.999"),
        (HEADER, "Ash,2026-03-01,5", f"Birch,,{HUGE}"),
        ("Due Date,Amount", "2026-03-01,5", f"2026-03-02,{HUGE}"),
        (f"{HEADER},Amount Paid", f"Ash,2026-03-01,5,{HUGE}"),
        ("Vendor,Due Date,Qty,Price", "Ash,2026-03-01,9000000000000,9000000000000"),
        ("Vendor,Due Date,Qty,Price", f"Ash,2026-03-01,1,{HUGE}"),
        ("Vendor,Date,Amount,Terms", f"Ash,2026-03-01,5,net 30 late fee {HUGE * 3}"),
    ],
)
def test_in_a_ledger(read, file):
    with pytest.raises(InputError, match=LIMIT_AND_REMEDY) as stopped:
        read(*file)
    assert "unreadable" not in str(stopped.value).replace("skip_unreadable", "")


def test_the_largest_amount_is_read_and_a_larger_one_can_be_skipped(read):
    ledger = read(HEADER, "Ash,2026-03-01,9999999999999.99", f"Birch,2026-03-01,{HUGE}", skip_unreadable=True)
    assert ledger.total == Decimal("9999999999999.99")
    assert LIMIT_AND_REMEDY in ledger.skipped[0].reason


@pytest.mark.parametrize("number", [1e13, 1e300])
def test_in_a_workbook(tmp_path, number):
    workbook = openpyxl.Workbook()
    workbook.active.append(HEADER.split(","))
    workbook.active.append(["Ash", "2026-03-01", number])
    workbook.save(tmp_path / "ledger.xlsx")
    with pytest.raises(InputError, match=LIMIT_AND_REMEDY):
        read_ledger(tmp_path / "ledger.xlsx")


def test_in_a_file_of_flows(write):
    with pytest.raises(InputError, match=LIMIT_AND_REMEDY):
        read_inflows(write("Date,Amount", f"2026-03-01,{HUGE}"))


@pytest.mark.parametrize(("header", "cell"), [("Fixed fee", HUGE), ("Terms", f"deposit {HUGE} balance net 30")])
def test_in_a_vendor_file(read, write, header, cell):
    vendors = write(f"Vendor,{header}", f"Ash,{cell}", name="vendors.csv")
    with pytest.raises(InputError, match=LIMIT_AND_REMEDY):
        read(HEADER, "Ash,2026-03-01,5", vendor_terms=vendors)


@pytest.mark.parametrize(
    "flag",
    ["--cash", "--floor", "--inflows", "--outflows", "--new-bills", "--late-fee", "--credit-limit", "--expect-total"],
)
def test_in_an_option(sdfscp, flag):
    code, output = sdfscp("plan", "example", "--cash", "5", "--as-of", "2026-03-16", flag, HUGE)
    assert code == 2
    assert f'{flag} "{HUGE}" is {LIMIT_AND_REMEDY}' in output

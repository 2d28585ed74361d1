"""Credits and payments are set against the right invoices, once."""

import pytest

from small_ledger import HEADER, ROWS


@pytest.mark.parametrize(("number", "memo"), [("A-2", "Return on A-2"), ("12", "For invoice no. 12")])
def test_a_credit_goes_to_a_short_number_that_it_clearly_names(read, number, memo):
    rows = "Ash,7,2026-03-01,2026-03-31,900,", f"Ash,{number},2026-03-14,2026-04-13,500,"
    ledger = read(f"{HEADER},Memo", *rows, f"Ash,CN,2026-03-15,2026-03-15,-100,{memo}")
    assert [bill.amount for bill in ledger.invoices] == [900, 400]


def test_a_credit_that_an_invoice_shows_is_counted_once_even_if_it_names_none(read):
    file = [f"{HEADER},Credits Applied", f"{ROWS[0]},200.00", "Ash,N1,2026-03-09,2026-03-09,-200.00,"]
    assert read(*file).total == 300
    assert read(*file, "Ash,N2,2026-03-10,2026-03-10,-200.00,", invoice_sign="positive").total == 100


def test_a_payment_that_no_invoice_shows_brings_a_note(read):
    file = [f"{HEADER},Type,Status", f"{ROWS[0]},Bill,Open", "Ash,P1,2026-03-09,,-400.00,Payment,Posted"]
    assert "do not show as paid" in "".join(read(*file).notes)
    assert "do not show as paid" not in "".join(read(*file, "Ash,A0,2026-02-09,,400.00,Bill,Paid").notes)


def test_a_row_with_no_amount_and_a_credit_with_an_odd_sign_bring_notes(read):
    assert "has no amount" in "".join(read(HEADER, ROWS[0], "Birch,,,,tbc").notes)
    rows = [f"{ROWS[0]},Bill", "Ash,N1,2026-03-09,,30,Debit note", "Ash,N2,2026-03-09,,-10,Credit note"]
    assert "If it is a charge" in "".join(read(f"{HEADER},Type", *rows).notes)


def test_a_credit_finds_its_vendor_despite_a_full_stop(read):
    assert read(HEADER, *ROWS, "Ash.,N1,2026-03-09,2026-03-09,-100.00").total == 735

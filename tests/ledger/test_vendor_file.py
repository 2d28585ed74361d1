"""`--vendor-terms`: whatever in it could change a payment is read, or stops the reading."""

import json
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import read_ledger

HEADER = "Vendor,Invoice No,Bill Date,Amount"
VOLT = "Volt Energy,V1,2026-09-02,1200"
ASH = "Ash,A1,2026-09-02,50"


@pytest.fixture
def with_vendors(read, write):
    def read_both(*vendor_lines, ledger=(HEADER, VOLT, ASH), **options):
        return read(*ledger, vendor_terms=write(*vendor_lines, name="vendors.csv"), **options)

    return read_both


def test_nothing_is_sent_to_a_vendor_who_collects(sdfscp, write):
    ledger = write(f"{HEADER},Terms,Method", f"{VOLT},Net 14,Check", f"{ASH},Net 14,Check")
    vendors = write("Vendor,Terms,Payment Method", "Volt Energy,Net 30,Direct Debit", name="vendors.csv")
    output = sdfscp("plan", ledger, "--cash", 7000, "--as-of", "2026-09-14", "--vendor-terms", vendors, "--json")[1]
    assert json.loads(output)["paid_now"] == 50


@pytest.mark.parametrize(
    ("headers", "volt", "ash"),
    [
        ("Terms,Payment Method", "Net 14,Direct Debit", "Net 14,Bank transfer"),
        ("Payment Method", "BACS Direct Debit", "BACS"),
        ("Payment Method", "DD", ""),
        ("Terms", "Direct debit", "Net 30"),
        ("Terms", "Net 14 (direct debit)", "Net 30"),
        ("Terms", "14 days DD", "Net 30"),
        ("Terms,Direct debit", "Net 14,Yes", "Net 14,No"),
        ("AutoPay", "TRUE", "FALSE"),
        ("Paid by direct debit? (Y/N)", "Y", "N"),
        ("DD", "x", ""),
        ("Zahlungsart", "SEPA-Basislastschrift", "SEPA-Überweisung"),
        ("Zahlungsbedingungen", "14 Tage netto per Lastschrift", "14 Tage netto"),
        ("Lastschrift", "ja", "nein"),
        ("Mode de règlement", "Prélèvement SEPA", "Virement"),
        ("Terms", "30 jours par prélèvement", "30 jours"),
        ("Forma de pago", "Domiciliación bancaria", "Transferencia"),
        ("Modalità di pagamento", "RID", "Bonifico"),
        ("Betaalwijze", "Automatische incasso", "Overboeking"),
        ("Forma de pagamento", "Débito direto", "Boleto"),
    ],
)
def test_ways_of_marking_a_direct_debit(with_vendors, headers, volt, ash):
    ledger = with_vendors(f"Vendor,{headers}", f"Volt Energy,{volt}", f"Ash,{ash}")
    assert [bill.direct_debit for bill in ledger.invoices] == [True, False]


def test_terms_that_name_a_direct_debit_mean_the_same_everywhere(read):
    by_row = read(f"{HEADER},Terms", f"{VOLT},Net 14 by direct debit")
    by_vendor = read(HEADER, VOLT, vendor_terms={"Volt Energy": "Net 14 by direct debit"})
    for ledger in (by_row, by_vendor):
        assert [(bill.direct_debit, bill.due_date) for bill in ledger.invoices] == [(True, date(2026, 9, 16))]
    with pytest.raises(InputError, match="not understood"):
        read(f"{HEADER},Due Date,Terms", f"{VOLT},2026-09-16,Direct debit unless told")


def test_a_vendor_without_terms_does_not_explain_a_rows_unknown_ones(with_vendors):
    with pytest.raises(InputError, match='"Z2" are not understood'):
        with_vendors("Vendor,Autopay", "Volt Energy,yes", ledger=(f"{HEADER},Terms", f"{VOLT},Z2"))


@pytest.mark.parametrize(("header", "volt", "ash"), [("On hold", "Yes", "No"), ("Status", "Blocked", "Active")])
def test_a_vendor_on_hold_is_owed_but_not_paid(with_vendors, header, volt, ash):
    ledger = with_vendors(f"Vendor,{header}", f"Volt Energy,{volt}", f"Ash,{ash}", expect_total=1250)
    assert ledger.total == 50
    assert [(each.vendor, each.amount) for each in ledger.set_aside] == [("Volt Energy", 1200)]


@pytest.mark.parametrize(
    ("headers", "cells"), [("Discount %,Discount days,Net days", "2,10,45"), ("Terms,Net days", "2/10 net 45,45")]
)
def test_terms_in_several_columns(with_vendors, headers, cells):
    bill = with_vendors(f"Vendor,{headers}", f"Volt Energy,{cells}").invoices[0]
    assert (bill.discount, bill.discount_date, bill.due_date) == (
        Decimal("0.02"),
        date(2026, 9, 12),
        date(2026, 10, 17),
    )


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("Payment Method", "Credit card", "no known payment method"),
        ("Payment Method", "No direct debit", "no known payment method"),
        ("Direct debit", "from May", "neither yes nor no"),
        ("Direct debit,Payment Method", "no,Direct debit", "and another not"),
        ("No direct debit", "yes", "is not used"),
        ("Direct debit mandate", "M-17", "is not used"),
        ("Mandate ID", "M-17", "is not used"),
        ("Discount %", "2", "Give both"),
        ("Net days", "45", "different terms"),
        ("Status", "Inactive", "does not say whether to pay"),
        ("Active", "No", "is not used"),
        ("Retention", "5%", "is not used"),
        ("Grace period", "5", "days to pay"),
        ("Notes", "Do not pay until resolved", "is not used"),
        ("Notes", "They collect by direct debit", "is not used"),
        ("Notes", "Agreed net 60 in May", "is not used"),
        ("Forma płatności", "polecenie zapłaty", "is not used"),
    ],
)
def test_what_may_change_a_payment_stops_the_reading(with_vendors, header, cell, cause):
    with pytest.raises(InputError, match=f"vendors.csv.*{cause}"):
        with_vendors(f"Vendor,Terms,{header}", f"Volt Energy,Net 14,{cell}")


@pytest.mark.parametrize(("meaning", "is_collected"), [("net 30", False), ("net 30 direct debit", True)])
def test_dd_after_a_number_may_be_days(with_vendors, meaning, is_collected):
    file = "Vendor,Terms", "Volt Energy,30 DD"
    with pytest.raises(InputError, match="may mean a direct debit"):
        with_vendors(*file)
    assert with_vendors(*file, terms={"30 DD": meaning}).invoices[0].direct_debit == is_collected


def test_harmless_columns_are_named_in_a_note(with_vendors):
    headers = "Address,State,Phone,Email,Website,Contact Name,VAT number,IBAN,Notes,Currency"
    cells = "1 High St,Texas,555 0100,dd@volt.example,volt.example,Ann Lee,GB123,GB33BUKB2020,Ask for Ann,USD"
    ledger = with_vendors(f"Vendor,Terms,{headers}", f"Volt Energy,Net 14,{cells}")
    assert ledger.invoices[0].due_date == date(2026, 9, 16)
    listed = ", ".join(f'"{header}"' for header in headers.split(","))
    assert f"These columns of `vendor_terms` are not used: {listed}." in ledger.notes


def test_a_column_can_be_ignored_unless_the_ledgers_is_meant(with_vendors):
    assert with_vendors("Vendor,Terms,Zork", "Ash,Net 14,7", ignore_columns=["Zork"]).total == 1250
    ledger = f"{HEADER},On hold", f"{VOLT},no", f"{ASH},yes"
    assert with_vendors("Vendor,On hold", "Volt Energy,yes", ledger=ledger, ignore_columns=["On hold"]).total == 50


@pytest.mark.parametrize(
    "name",
    [
        "Volt Energy Ltd.",
        "Volt-Energy",
        "VoltEnergy",
        "Volt",
        "Volt Enegry",
        "V0lt Energy",
        "Volt Ene",
        "Vólt Energy",
        "Energy, Volt",
    ],
)
def test_a_name_that_nearly_matches_stops_the_reading_until_both_are_listed(with_vendors, name):
    file = "Vendor,Terms", f'"{name}",Direct debit'
    with pytest.raises(InputError, match=f'"Volt Energy" is not in `vendor_terms`, but "{name}" is'):
        with_vendors(*file)
    assert not with_vendors(*file, "Volt Energy,").invoices[0].direct_debit


def test_a_second_spelling_in_the_ledger_is_noticed(with_vendors):
    with pytest.raises(InputError, match='"Volt Energy Ltd" is not in'):
        with_vendors("Vendor,Autopay", "Volt Energy,yes", ledger=(HEADER, VOLT, "Volt Energy Ltd,V2,2026-09-02,9"))


def test_other_names_are_only_noted(with_vendors):
    ledger = with_vendors(
        "Vendor,Terms", "Solar Energy,Net 7", "Supplier 11,Net 7", ledger=(HEADER, VOLT, "Supplier 12,1,2026-09-02,9")
    )
    assert any("The ledger lacks 2 of the vendors" in note for note in ledger.notes)


def test_a_file_needs_names_and_something_about_them(with_vendors):
    with pytest.raises(InputError, match="no column has the vendors' names"):
        with_vendors("Zork,Terms", "Ash,Net 7")
    with pytest.raises(InputError, match="says nothing of its vendors"):
        with_vendors("Vendor,Phone", "Ash,555 0100")
    with pytest.raises(InputError, match="row 3: it names no vendor"):
        with_vendors("Vendor,Terms", "Ash,Net 7", ",Direct debit")


def test_the_sheet_of_terms_is_found_beside_the_ledgers(tmp_path, write):
    workbook = openpyxl.Workbook()
    for line in (HEADER, VOLT):
        workbook.active.append(line.split(","))
    sheet = workbook.create_sheet("Terms")
    sheet.append(["Vendor", "Net days", "Autopay"])
    sheet.append(["Volt Energy", 14, True])
    workbook.save(tmp_path / "books.xlsx")
    (bill,) = read_ledger(write(HEADER, VOLT), vendor_terms=tmp_path / "books.xlsx").invoices
    assert (bill.direct_debit, bill.due_date) == (True, date(2026, 9, 16))

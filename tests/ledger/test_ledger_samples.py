"""Files in the shapes of real accounting systems."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from sdfscp_ledger import EXAMPLE_LEDGER, read_ledger

FILES = Path(__file__).with_name("files")


def brief(ledger):
    return [(bill.vendor, bill.id, str(bill.amount), str(bill.due_date)) for bill in ledger.invoices]


def test_aging_report_sets_the_credit_against_the_earliest_invoice():
    ledger = read_ledger(FILES / "aging-report.csv")
    assert brief(ledger) == [
        ("Alder Timber", "0041", "1000.00", "2026-02-27"),
        ("Alder Timber", "0058", "900.00", "2026-04-01"),
        ("Brass & Hinge", "", "310.40", "2026-03-25"),
    ]
    assert ledger.total == Decimal("2210.40")


def test_line_items_count_a_repeated_total_once():
    assert brief(read_ledger(FILES / "line-items.csv")) == [
        ("Cedar Paper", "1001", "600.00", "2026-04-01"),
        ("Dune Power", "1001", "200.00", "2026-03-27"),
    ]


def test_negative_invoices_in_a_legacy_encoding():
    ledger = read_ledger(FILES / "negative-invoices.csv")
    assert [(bill.vendor, bill.discount, bill.discount_date) for bill in ledger.invoices] == [
        ("Müller Stahl GmbH", Decimal("0.02"), date(2026, 3, 23)),
        ("Öko Verpackung", Decimal("0.03"), date(2026, 3, 21)),
    ]
    assert ledger.total == Decimal("19249.50")
    assert ledger.skipped == ((4, 'paid: cleared by "1500000003"'),)


@pytest.mark.parametrize(
    ("path", "rows"),
    [
        (FILES / "aging-report.csv", 16),
        (FILES / "line-items.csv", 5),
        (FILES / "negative-invoices.csv", 4),
        (EXAMPLE_LEDGER, 124),
    ],
)
def test_every_row_is_the_header_an_invoice_or_explained(path, rows):
    ledger = read_ledger(path)
    header = int(ledger.layout.split("header in row ")[1].split(",")[0])
    seen = [header, *(bill.row for bill in ledger.invoices), *(row for row, _ in ledger.skipped)]
    assert sorted(seen) == list(range(1, rows + 1))


@pytest.mark.parametrize(
    "lines",
    [
        (
            "*ContactName,*InvoiceNumber,*InvoiceDate,*DueDate,Total,InvoiceAmountDue",
            "Ash,B7,2026-03-01,2026-03-31,100,40",
        ),
        (
            "Bill Date,Bill Number,Vendor Name,Due Date,Total,Balance,Payment Terms,Payment Terms Label",
            "2026-03-01,B7,Ash,,100,40,-2,Due end of the month",
        ),
        (
            "Number,Invoice Partner Display Name,Invoice/Bill Date,Due Date,Total Signed,Payment Status",
            "B7,Ash,2026-03-01,2026-03-31,-40,Not Paid",
            "B6,Ash,2026-03-01,2026-03-31,-90,Paid",
        ),
        (
            "Posting Date,Party,Voucher No,Bill No,Due Date,Invoiced Amount,Outstanding Amount",
            "2026-03-01,Ash,PINV-1,B7,2026-03-31,100,40",
        ),
        (",Date,Transaction type,Num,Due date,Amount,Open balance", "Ash", ",03/01/2026,Bill,B7,03/31/2026,100,40"),
        ("VENDOR_NAME,invoice_no,DUE DATE,Amount (EUR)", " Ash ,B7,2026-03-31,40"),
    ],
    ids=["xero", "zoho", "odoo", "erpnext", "quickbooks", "any case"],
)
def test_usual_headers(read, lines):
    assert brief(read(*lines)) == [("Ash", "B7", "40.00", "2026-03-31")]


def test_dynamics_discount_amount_becomes_a_rate(read):
    (bill,) = read(
        "Invoice,Date,Due date,Remaining Amount,Cash discount date,Cash discount amount",
        "1,2026-03-01,2026-03-31,-100.25,2026-03-11,-2.01",
    ).invoices
    assert (bill.amount, bill.discount, bill.discount_date) == (Decimal("100.25"), Decimal("0.02"), date(2026, 3, 11))


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Bill Number,Vendor Name,Due Date,Is Inclusive Tax,Quantity,Rate,Tax Amount,Item Total,SubTotal,Total,"
            "Balance,CGST(FCY),SGST(FCY),CGST,SGST",
            "B7,Ash,2026-03-31,TRUE,1,118,18,100,100,118,118,9,9,9,9",
        ),
        (
            "GSTIN of supplier,Invoice number,Invoice date,Taxable Value,Integrated Tax,Central Tax,State/UT Tax",
            "Ash,B7,2026-03-01,100,0,9,9",
        ),
        (
            "Razon Social;Folio;Fecha Docto;Monto Exento;Monto Neto;Monto IVA Recuperable;Monto Total",
            "Ash;B7;2026-03-01;80;32;6;118",
        ),
        ("CounterpartyCode,InvoiceNumber,DueDate,amount_local", "Ash,B7,2026-03-31,118"),
        (
            "LIFNR,NAME1,XBLNR,NETDT,WRBTR,AUGDT,AUGBL,REBZG",
            "7001,Ash,B7,20260331.0,118.00,0.0,0.0,",
            "7001,Ash,B6,20260331.0,50.00,20260320.0,0.0,",
        ),
    ],
    ids=["zoho with indian taxes", "gstr-2", "chilean purchase register", "treasury", "sap through pandas"],
)
def test_layouts_that_need_no_question(read, lines):
    assert brief(read(*lines)) == [("Ash", "B7", "118.00", "2026-03-31")]


def test_a_vendors_number_that_was_saved_as_a_float_is_whole_again(read):
    assert read("LIFNR,NETDT,WRBTR", "7001.0,20260331,118.00").invoices[0].vendor == "7001"

"""A ledger's figures must add up, and each sum counts once."""

from decimal import Decimal

import pytest

from sdfscp_ledger import UnclearFileError
from small_ledger import HEADER, ROWS, amounts, lines, totals_by_choice, with_column


@pytest.mark.parametrize(
    ("text", "owed"),
    [
        ("Vendor,Due Date,Net,VAT | Ash,2026-04-01,100.00,20.00", [120]),
        ("Vendor,Due Date,Amount,VAT | Ash,2026-04-01,100.00,19.00", [119]),
        ("Vendor,Due Date,Amount,VAT | Ash,2026-04-01,119.00,19.00", [119]),
        ("Vendor,Due Date,Taxable value,CGST,SGST | Ash,2026-04-01,100,9,9", [118]),
        ("Vendor,Due Date,Net,Tax,Freight,Total | Ash,2026-04-01,100,20,5,125", [125]),
        (
            "Vendor,Invoice,Due Date,Qty,Unit price,Tax rate | Ash,1,2026-04-01,10,2.00,20% "
            "| Ash,1,2026-04-01,10,2.00,0%",
            [44],
        ),
        ("Vendor,Invoice,Due Date,Qty,Unit price,Discount | Ash,1,2026-04-01,1000,0.0125,10%", [11.25]),
        ("Vendor,Invoice,Due Date,Qty,Price,Total | Ash,1,2026-04-01,2,5,10 | Ash,1,2026-04-01,5,2,10", [20]),
        ("Vendor,Invoice,Due Date,Qty,Price,Total | Ash,1,2026-04-01,2,5,20 | Ash,1,2026-04-01,5,2,20", [20]),
        ("Vendor,Due Date,Total,Paid,Credits applied,Late fees | Ash,2026-04-01,500,100,50,25", [375]),
        ("Vendor,Due Date,Total,Paid | Ash,2026-04-01,500,1 | Birch,2026-04-01,70,0", [70]),
        ("Vendor,Due Date,Total,Paid | Ash,2026-04-01,500,2026-03-20 | Birch,2026-04-01,70,", [70]),
        ("Vendor,Invoice,Due Date,Total | Ash,1,2026-04-01,900 | Ash,1,2026-05-01,900", [450, 450]),
        ("Vendor,Invoice,Due Date,Total,Balance | Ash,1,2026-04-01,900,600 | Ash,1,2026-05-01,900,600", [150, 450]),
        (
            "Vendor,Invoice,Due Date,Total,Zork,Status | Ash,1,2026-04-01,900,200,Paid | Ash,1,2026-05-01,900,700,Open",
            [700],
        ),
        ("Vendor,Date,Terms,Total,Amount paid | Ash,2026-03-01,30/60/90,100,40", [26.66, 33.34]),
        (
            "Vendor,Invoice,Due Date,Amount,Memo | Ash,A-17,2026-04-01,50, | Ash,A-18,2026-05-01,80, "
            "| Ash,C1,,-30,refund on A-18",
            [50, 50],
        ),
        (
            "Vendor,Type,Num,Due Date,Amount,Credited,Applies to | Ash,Bill,1,2026-04-01,50,20, | Ash,Credit,2,,20,,1",
            [30],
        ),
        # Totals above their rows, nested, of one currency's rows, and of an invoice whose total repeats.
        (
            "Vendor,Invoice,Due Date,Amount | Ash,,,30 | ,1,2026-04-01,10 | ,2,2026-04-01,20 | Birch,,,5 "
            "| ,3,2026-04-01,5",
            [10, 20, 5],
        ),
        ("Vendor,Due Date,Amount | Ash,2026-04-01,10 | Birch,2026-04-01,20 | Owed in all,,30", [10, 20]),
        ("Vendor,Due Date,Amount,Status | Ash,2026-04-01,10,Paid | Birch,2026-04-01,20,Open | Summe,,20,", [20]),
        ("Vendor,Invoice,Due Date,Total,Line Amount | A,1,2026-04-01,30,10 | A,1,2026-04-01,30,20 | Total,,,30,", [30]),
    ],
)
def test_the_arithmetic_is_used(read, text, owed):
    assert amounts(read(*lines(text))) == owed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Vendor,Due Date,Net,VAT,Total | Ash,2026-04-01,100,20,130", '"Net" + "VAT" is not "Total"'),
        ("Vendor,Due Date,Amount,VAT | Ash,2026-04-01,100.00,20.00", "may or may not include"),
        ("Vendor,Due Date,Qty,Price,Line total | Ash,2026-04-01,3,10,50", '"Qty" × "Price" is not'),
        ("Vendor,Due Date,Qty,Price,Tax type | Ash,2026-04-01,3,10,Tax on Purchases", "how much tax"),
        ("Vendor,Due Date,Total,Paid,Balance | Ash,2026-04-01,500,100,450", '"Total" − "Paid" is not "Balance"'),
        ("Vendor,Due Date,Total,Amount due | Ash,2026-04-01,50,500", '"Amount due" is more than "Total"'),
        ("Vendor,Due Date,Amount | Ash,2026-04-01,10 | Birch,2026-04-01,20 | Total,,45", "no rows add up to it"),
        (
            "Vendor,Due Date,Amount,Status | A,2026-04-01,10,Open | B,2026-04-01,20,Open | C,,30,Open",
            "row 4: it has neither",
        ),
        ("Vendor,Due Date,Amount | Ash,2026-04-01,10 | Birch,,10 | Cedar,2026-04-01,7", "row 3: it has neither"),
        ("Vendor,Due Date,Amount | Ash,2026-04-01,10 | Ash,,10", "row 3: it has neither"),
        ("Vendor,Invoice,Due Date,Amount | Ash,1,2026-04-01,300 | Ash,1,2026-05-01,300", "another due date"),
        ("Vendor,Date,Terms,Discount %,Amount | Ash,2026-03-01,2/10 net 30,10,90", "trade discount"),
        ("Vendor,Due Date,Amount,Status | Ash,2026-04-01,10,Parked", '"Parked" under "Status" is unknown'),
        ("Vendor,Due Date,Amount,Document type | Ash,2026-04-01,10,ZZ", '"ZZ" under "Document type" is unknown'),
        ("Name,Type,Due Date,Amount | Ash,Bill,2026-04-01,10 | Olive,Invoice,2026-04-01,20", "what a customer owes"),
        ("Customer,Due Date,Amount | Olive,2026-04-01,20", "not payables"),
        ("Vendor,Due Date,Amount,Paid | Ash,2026-04-01,10,no | Birch,2026-04-01,10,half", "neither yes nor no"),
        ("Vendor,Due Date,Terms,Amount | Ash,2026-04-01,Deposit as agreed,10", "not understood"),
    ],
)
def test_what_does_not_add_up_is_asked_about_and_no_answer_is_guessed(read, text, message):
    with pytest.raises(UnclearFileError) as asked:
        read(*lines(text))
    assert message in str(asked.value)
    assert asked.value.guesses == {}
    assert totals_by_choice(read, lines(text), asked.value) or read(*lines(text), skip_unreadable=True).skipped


def test_a_total_with_a_date_is_never_paid(read):
    file = [HEADER, *ROWS, "Razem,,2026-03-16,,835.00"]
    with pytest.raises(UnclearFileError, match="sum of the other rows"):
        read(*file)
    assert read(*file, skip_unreadable=True).total == 835
    assert read(HEADER, ROWS[0], "Total Ash,,2026-03-16,,500.00", *ROWS[1:]).total == 835
    assert read(HEADER, *ROWS, "Total Energies,,2026-03-16,,80.00").total == 915


@pytest.mark.parametrize(
    ("file", "total"),
    [
        (f"{HEADER},Amount Paid,Discount Taken|{ROWS[0]},490.00,10.00|{ROWS[1]},0,0", 240),
        ("Invoice,Date,Total,Paid on,Amount Paid|1,2026-03-01,90,2026-03-05,30|1,2026-03-01,90,2026-03-09,30", 30),
    ],
)  # fmt: skip
def test_what_was_settled_in_another_way_is_not_owed(read, file, total):
    assert read(*lines(file)).total == total


def test_a_bare_discount_that_is_a_usual_share_of_the_total_may_be_money(read):
    file = with_column("Discount,Discount Date", "10.00,2026-03-12;4.80,2026-03-15;,")
    with pytest.raises(UnclearFileError, match="sums of money") as asked:
        read(*file)
    as_money = asked.value.questions[0].choices[0].answer
    assert [float(bill.discount) for bill in read(*file, **as_money).invoices] == [0.02, 0.02, 0]
    assert read(*file, columns={"discount": "Discount"}).invoices[0].discount == Decimal("0.1")


def test_an_invoices_own_total_is_not_one_more_line(read):
    def invoice(*items):
        return [f"{HEADER},Description", *(f"Ash,A1,2026-03-02,2026-04-01,{item}" for item in items)]

    assert read(*invoice("100,Flour", "20,VAT", "120,Invoice total")).total == 120
    assert read(*invoice("100,Flour", "100,Subtotal", "20,VAT", "120,Total")).total == 120
    header, *rows = invoice("100,Flour,", "20,VAT,", "120,Total,50")
    assert read(f"{header},Amount Paid", *rows).total == 70
    assert read(*invoice("100,Flour", "20,Salt", "120,Oil")).total == 240
    assert read(*invoice("100,Flour", "100,Lump sum")).total == 200
    file = invoice("120,", "100,Flour", "20,Salt")
    with pytest.raises(UnclearFileError, match="sum of its invoice's other rows") as asked:
        read(*file)
    assert totals_by_choice(read, file, asked.value) == [120, 240]


def test_a_journal_with_both_sides_is_not_read_as_nothing_owed(read):
    with pytest.raises(UnclearFileError, match="journal"):
        read("Vendor,Invoice,Date,Debit,Credit", "Ash,A1,2026-03-02,120.00,", "Ash,A1,2026-03-02,,120.00")


@pytest.mark.parametrize(
    ("file", "total"),
    [
        ("Invoice,Date,Total,TAXTOTAL,LineAmount,TaxAmount|1,2026-03-02,180,30,100,20|1,2026-03-02,180,30,50,10", 180),
        ("Invoice,Date,Net,CGST,SGST,Total Tax|1,2026-03-02,100,9,9,18", 118),
        ("Invoice,Date,Net,CGST,SGST,Tax Amount|1,2026-03-02,100,9,9,18", 118),
        ("Invoice,Date,Net,CGST,SGST,IGST|1,2026-03-02,100,9,9,0", 118),
    ],
)
def test_a_total_of_taxes_is_not_one_more_tax(read, file, total):
    assert read(*lines(file)).total == total


@pytest.mark.parametrize("amount", ["1,200.00", "12,50"])
def test_an_amount_that_spills_into_an_empty_column_is_not_cut_short(read, amount):
    with pytest.raises(UnclearFileError, match="unquoted"):
        read(f"{HEADER},Memo", f"{ROWS[0]},", f"Birch,B1,2026-03-05,2026-04-04,{amount},")


def test_an_undated_bill_from_a_vendor_called_total_is_no_total(read):
    with pytest.raises(UnclearFileError, match="neither an invoice date nor a due date"):
        read(HEADER, ROWS[0], "Total Cleaning,,,,500.00", ROWS[1])

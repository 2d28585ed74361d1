"""Titles, headings and documents' numbers that change how the rows are read."""

import pytest

from sdfscp_ledger import UnclearFileError, read_inflows
from small_ledger import HEADER, ROWS, totals_by_choice, with_column


@pytest.mark.parametrize("unit", ["(000s)", "(£'000)", "(TEUR)", "(k€)", "(in thousands)", "(cents)", "(x 1000)"])
def test_amounts_in_another_unit_stop_the_reading_until_their_column_is_named(read, write, unit):
    for file in ([f"{HEADER} {unit}", *ROWS], [f"All figures {unit}", HEADER, *ROWS]):
        with pytest.raises(UnclearFileError, match="not in whole units") as asked:
            read(*file)
        assert not asked.value.guesses
    assert "as they stand" in "".join(read(*file, columns={"amount": "Amount"}).notes)
    with pytest.raises(UnclearFileError, match="not in whole units"):
        read_inflows(write(f"Date,Amount {unit}", "2026-03-20,12.5"))


@pytest.mark.parametrize("title", ["A/R Aging Detail", "Aged Receivables Detail", "Offene Posten Debitoren", "Sales"])
def test_a_report_on_what_customers_owe_is_not_paid(read, title):
    with pytest.raises(UnclearFileError, match="owed to you"):
        read(title, HEADER.replace("Vendor", "Name"), *ROWS)


@pytest.mark.parametrize(
    "title",
    [
        "Aged Payables Detail",
        "Receivables and payables",
        "Limit 10 000",
        "Tel 0800-000-12",
        "Mio Pizza",
        "Northern Tractor Sales Ltd",
        "Customer: Our Bakery",
    ],
)
def test_other_titles_ask_nothing(read, title):
    assert read(title, HEADER.replace("Vendor", "Name"), *ROWS).total == 835


def test_a_bill_that_is_numbered_like_a_credit_note_is_asked_about(read):
    file = [HEADER, *ROWS, "Ash,CN-7,2026-03-09,2026-03-09,200.00"]
    with pytest.raises(UnclearFileError, match="credit note") as asked:
        read(*file)
    assert totals_by_choice(read, file, asked.value) == [635, 1035]
    assert read(HEADER, *ROWS, "CN Rail,CN-7,2026-03-09,2026-03-09,200.00").total == 1035


@pytest.mark.parametrize(
    ("heading", "total"),
    [("Paid", 500), ("Paid invoices", 500), ("On hold", 500), ("Receivables", 500),
     ("Credit notes", 400), ("Gutschriften", 400)],
)  # fmt: skip
def test_a_heading_that_says_its_rows_are_not_owed_is_asked_about(read, heading, total):
    file = [HEADER, "Unpaid,,,,", ROWS[0], f"{heading},,,,", "Ash,A2,2026-03-05,2026-04-04,100.00"]
    with pytest.raises(UnclearFileError, match="under the heading") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == total
    assert read(*file, statuses={heading: "open"}, types={heading: "invoice"}).total == 600


def test_a_title_that_says_paid_is_asked_about(read):
    with pytest.raises(UnclearFileError, match="Paid Bills Report"):
        read("Paid Bills Report", HEADER, *ROWS)
    assert read("Unpaid Bills Report", HEADER, *ROWS).total == 835


def test_sages_headings_name_the_vendors(read):
    header = "No,Type,Date,Ref,Details,Balance"
    ledger = read(
        *("A/C:,ASH01,Name:,Ash Ltd,,", header, "12,PI,14/02/2026,A1,Flour,600.00", "13,PC,20/02/2026,C1,Bags,-100.00"),
        *(",,,,Totals:,500.00", "A/C:,BIR01,Name:,Birch,Limit:,900", header, "14,PI,15/02/2026,B1,Salt,300.00"),
    )
    assert [(bill.vendor, bill.amount) for bill in ledger.invoices] == [("Ash Ltd", 500), ("Birch", 300)]


def test_a_second_table_with_other_columns_cannot_be_skipped_into(read):
    with pytest.raises(UnclearFileError, match="its own file"):
        read(HEADER, ROWS[0], "Vendor,Invoice No,Due Date,Invoice Date,Amount", ROWS[1], skip_unreadable=True)


def test_a_word_such_as_void_after_an_invoices_number_is_asked_about(read):
    file = [HEADER, ROWS[0], "Birch,B1 (void),2026-03-05,2026-04-04,240.00"]
    with pytest.raises(UnclearFileError, match="its number is") as asked:
        read(*file)
    assert totals_by_choice(read, file, asked.value) == [500, 740]


@pytest.mark.parametrize(
    "file",
    [
        ["Supplier,Check Date,Amount", "Ash,2026-03-02,500.00"],
        ["Payee,Date,Cheque No,Amount", "Ash,2026-03-02,100231,500.00"],
        ["Supplier,Date,Payment Amount", "Ash,2026-03-02,500.00"],
        ["Supplier,Date,Amount Paid", "Ash,2026-03-02,500.00"],
        ["Lieferant;Zahlungsdatum;Betrag", "Ash;13.03.2026;500,00"],
        ["Spend over £500", "Supplier,Date,Amount", "Ash,2026-03-02,500.00"],
    ],
)
def test_a_list_of_past_payments_is_called_that(read, file):
    with pytest.raises(UnclearFileError, match="already paid") as asked:
        read(*file)
    assert asked.value.guesses == {}


@pytest.mark.parametrize("amount", ["Amount", "Amount in sterling"])
def test_a_public_bodys_spending_is_not_owed_whatever_its_amount_is_called(read, amount):
    with pytest.raises(UnclearFileError, match="already paid"):
        read(f"Date,Expense Area,Supplier,{amount}", "14/03/2026,Parks,Ash,500.00")


def test_a_list_that_could_be_of_payments_says_so(read):
    assert "past payments" in "".join(read("Date,Supplier,Amount", "2026-03-14,Ash,500.00").notes)
    assert "past payments" not in "".join(read(HEADER, *ROWS).notes)


def test_a_french_journal_of_all_accounts_is_not_read_as_bills(read):
    with pytest.raises(UnclearFileError, match="journal"):
        read("EcritureNum|CompteLib|PieceRef|PieceDate|Debit|Credit", "4|Capital|K7|20260314|0,00|800,00")


def test_an_answer_about_another_column_does_not_settle_the_unit(read):
    with pytest.raises(UnclearFileError, match="not in whole units"):
        read("In thousands", *with_column("Settled value", "7.00;;"))

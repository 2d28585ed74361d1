"""Columns that no field has are judged by their values as well as their names."""

import pytest

from sdfscp_ledger import UnclearFileError
from small_ledger import totals_by_choice, with_column


@pytest.mark.parametrize(
    ("header", "values", "total_if_used"),
    [
        ("Zork", "100.00;0;40.00", 695),
        ("Zork", "500;;", 335),
        ("Retention held back", "25.00;12.00;4.75", 793.25),
        ("Paid on account", "100;;", 735),
        ("Surcharges", "600.50;;", 1435.50),
        ("Zork", "2026-03-20;;", 335),
        ("Zork", "46101;;", 335),
        ("Remitted", "2026-03-20;2026-03-21;2026-03-22", 0),
        ("Zork", "yes;no;no", 335),
        ("Zork", "x;;", 335),
        ("Zork", "1;0;0", 335),
        ("Zork", "✓;;", 335),
        ("Approved?", "Y;N;Y", 595),
        ("Zork", "H;H;H", None),
        ("Zork", "Open;Paid;Open", 595),
        ("Notes", ";PAID;", 595),
        ("Zork", "Invoice;Sales invoice;Invoice", 595),
        ("Zork", "EUR;USD;EUR", "asked"),
        ("Cheque No", "100231;;", 335),
        ("Chq No", "000231;;", 335),
        ("Bank transfer", "100.00;;95.00", 640),
        ("On account", "500;0;0", 335),
        ("Debit note value", "100.00;;", 735),
        ("Bank date", "2026-03-20;;", 335),
        ("Sent to bank", "Y;N;N", 335),
        ("Posting code", "C;C;D", 740),
        ("Account", "Accounts Payable;Accounts Receivable;Accounts Payable", 595),
        ("Party Type", "Supplier;Customer;Supplier", 595),
        ("Zork", "500.00;240.00;95.00", 0),
        ("Zork", "700.00;240.00;140.00", "asked"),
        ("Zork", "20260320;00000000;00000000", 335),
        ("Category", "Invoice;Invoice;Credit", 740),
        ("Type Code", "380;380;381", 740),
        ("Status Code", "10;90;10", "asked"),
        ("Zork", "ok;;", 335),
        ("Zork", "*;;", "asked"),
        ("Zork", "P;U;U", "asked"),
        ("Zork", "tak;nie;nie", "asked"),
        ("Query raised", ";wrong price;", 595),
        ("Zork", "595.00;285.60;113.05", "asked"),
        ("", "100.00;;", 735),
        ("Amount", "100.00;;", 735),
    ],
)
def test_a_column_that_may_matter_is_asked_about_and_can_be_used_or_ignored(read, header, values, total_if_used):
    file = with_column(header, values)
    if total_if_used is None:  # one mark on every row changes nothing
        assert read(*file).total == 835
        return
    label = "column 6" if header in ("", "Amount") else header
    with pytest.raises(UnclearFileError, match="ignore_columns") as asked:
        read(*file)
    assert f'"{label}"' in str(asked.value)
    assert asked.value.guesses == {}
    # To use some columns is to be asked about their words, or about the column that they replace.
    assert total_if_used in totals_by_choice(read, file, asked.value) or total_if_used == "asked"
    ignored = read(*file, ignore_columns=[label])
    assert (ignored.total, ignored.unused_columns) == (835, (label,))


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Order number", "17;;45001"),
        ("PO", "46090;46091;"),
        ("Cost centre", "10;20;10"),
        ("Kostenstelle", "10;20;10"),
        ("Account", "400;60;61"),
        ("Weight (kg)", "12.5;3.2;40"),
        ("Memo", "paid by card last time;2 boxes;"),
        ("Delivery date", "2026-03-01;;"),
        ("Days overdue", "12;0;3"),
        ("31 - 60", "500.00;;"),
        ("Exchange rate", "1.1;1;1"),
        ("Zork", "4010;4020;6100"),
        ("Zork", "007;012;003"),
        ("Zork", "11;12;11"),
        ("Zork", "UK;US;UK"),
        ("Account", "61.10;60.20;61.10"),
        ("Account", "400;;61"),
        ("Weight (kg)", "12.50;;3.25"),
        ("Billable", "Y;N;N"),
        ("Tax code", "N;N;N"),
        ("Class", "A;D;A"),
        ("Zork", "kg;pc;pa"),
        ("< 1 Month,1 Month", "500.00,0;0,240.00;95.00,0"),
        ("Department", "Sales;Customer;Sales"),
        ("Zork", "north;south;north"),
        ("", "0;1;2"),
        ("Amount (USD)", "540.00;259.20;102.60"),
        ("State", "TX;CA;NY"),
        ("Type", "Rent;Stock;Rent"),
        ("Customer", "Olive Hotel;;"),
        ("Approved", "Yes;Yes;Yes"),
        ("Credit limit", "400;100;50"),
        ("Delay Days", "47;14;3"),
        ("Dias de atraso", "47;14;3"),
        ("Opened", "2026-03-01;2026-03-02;2026-03-03"),
        ("Payment Order", ";;"),
    ],
)
def test_a_harmless_column_needs_no_option(read, header, values):
    assert read(*with_column(header, values)).total == 835


def test_an_unused_date_matters_only_while_the_due_date_is_defaulted(read):
    rows = ["Ash,2026-03-02,500,2026-03-09", "Birch,2026-03-05,240,2026-06-03"]
    with pytest.raises(UnclearFileError, match="default terms") as asked:
        read("Vendor,Date,Amount,Zork", *rows)
    as_due = {"columns": {"due_date": "Zork"}}
    assert as_due in [choice.answer for choice in asked.value.questions[0].choices]
    assert str(read("Vendor,Date,Amount,Zork", *rows, **as_due).invoices[1].due_date) == "2026-06-03"
    assert read("Vendor,Due Date,Amount,Zork", *rows).total == 740


def test_a_value_on_a_row_that_is_already_paid_asks_nothing(read):
    assert read(*with_column("Status,Zork", "Paid,2026-03-20;Open,;Open,")).total == 335


@pytest.mark.parametrize(
    ("header", "values"),
    [("Direction", "Incoming;Outgoing;Incoming"), ("Ledger", "AP;AR;AP"), ("Step", "Remitted;Waiting;Waiting"),
     ("Läge", "Betald;Obetald;Obetald"), ("Description", "Flour;Credit note for A1;Sugar")],
)  # fmt: skip
def test_words_that_may_mean_that_a_row_is_not_owed_are_a_doubt(read, header, values):
    with pytest.raises(UnclearFileError, match=header):
        read(*with_column(header, values))
    assert read(*with_column(header, values), ignore_columns=[header]).total == 835


def test_a_memo_that_says_paid_needs_no_option_but_is_pointed_out(read):
    ledger = read(*with_column("Memo", "flour;paid 3/15 by check;call Bob"))
    assert ledger.total == 835
    assert [note[:5] for note in ledger.notes if "Check that it is not paid" in note] == ["Row 3"]


def test_a_memo_that_says_already_paid_brings_a_note(read):
    assert "Check that it is not paid" in "".join(read(*with_column("Memo", "already paid by card;flour;oil")).notes)


@pytest.mark.parametrize(
    ("header", "values"), [("Status", "1;3;1"), ("Status", "2026-03-10;;"), ("% Paid", "50;100;100")]
)
def test_numbers_that_may_say_what_is_paid_are_asked_about(read, header, values):
    with pytest.raises(UnclearFileError, match=header):
        read(*with_column(header, values))


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Zork", "20.00;nothing yet;nothing yet"),
        ("Zork", "2026-03-20;not yet;not yet"),
        ("Zork", "2026-03-20;1900-01-01;9999-12-31"),
        ("Status,Cheque No", "Approved,100231;Approved,;Approved,"),
        ("Status,Paid Date", "Approved,2026-03-20;Approved,;Approved,"),
        ("Type", "I;I;C"),
        ("Amount Paid", "#REF!;#REF!;#REF!"),
    ],
)
def test_placeholders_and_a_status_that_never_says_paid_hide_no_payment(read, header, values):
    with pytest.raises(UnclearFileError, match=header.split(",")[-1]):
        read(*with_column(header, values))


@pytest.mark.parametrize(("header", "values"), [("Zterm", "Z030;Z060"), ("Zork", "14;61")])
def test_what_may_be_terms_is_asked_about_while_the_due_date_is_defaulted(read, header, values):
    rows = ["Ash,2026-03-02,5.00", "Birch,2026-03-05,2.40"]
    with pytest.raises(UnclearFileError, match="terms"):
        read(*with_column(header, values, "Vendor,Date,Amount", rows))


def test_rows_whose_vendor_is_the_firm_itself_are_not_paid(read):
    with pytest.raises(UnclearFileError, match=r"row 4: .Cedar. is the customer"):
        read(*with_column("Customer", "Cedar;Cedar;Olive Hotel"))


def test_a_header_that_only_says_paid_is_offered_unless_a_balance_could_refute_it(read):
    with pytest.raises(UnclearFileError) as asked:
        read(*with_column("Settled value", "7.00;;"))
    assert asked.value.guesses == {"columns": {"paid_amount": "Settled value"}}
    with pytest.raises(UnclearFileError) as asked:
        read(*with_column("Open Balance,Settled value", "500.00,7.00;240.00,;95.00,"))
    assert asked.value.guesses == {}


@pytest.mark.parametrize("header", ["Payment Order", "Pay run", "Zahllauf", "Remesa", "PaymentBatch"])
def test_a_bill_that_is_already_in_a_payment_order_is_asked_about_and_stays_owed(read, header):
    file = with_column(f"Amount Due,{header}", "500.00,P7;240.00,;95.00,")
    with pytest.raises(UnclearFileError, match=header):
        read(*file)
    ledger = read(*file, columns={"blocked": header})
    assert (ledger.total, ledger.balance) == (335, 835)


def test_a_header_is_not_joined_into_another_word(read):
    assert "paid_amount" not in read(*with_column("pa_id", "015;014;015")).columns


@pytest.mark.parametrize(
    ("header", "values", "answer"),
    [
        ("PAYMENTBATCHID", "P7;;", {"columns": {"blocked": "PAYMENTBATCHID"}}),
        ("E2_NUMBOR", "000017;;", {"columns": {"blocked": "E2_NUMBOR"}}),
        ("PlannedDate", "2026-03-28;;", {"columns": {"blocked": "PlannedDate"}}),
        ("Status", "Scheduled;Open;Open", {"statuses": {"Scheduled": "blocked"}}),
    ],
)
def test_a_payment_that_is_on_its_way_can_be_kept_out_of_the_plan(read, header, values, answer):
    with pytest.raises(UnclearFileError) as asked:
        read(*with_column(header, values))
    assert answer in [choice.answer for choice in asked.value.questions[0].choices]
    assert read(*with_column(header, values), **answer).total == 335


def test_a_header_without_word_breaks_still_suggests_a_payment(read):
    with pytest.raises(UnclearFileError, match="LASTPAYMENTDATE"):
        read(*with_column("LASTPAYMENTDATE", "2026-03-20;2026-03-21;2026-03-22"))

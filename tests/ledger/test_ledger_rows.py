"""What each kind of row becomes, and the questions that an unclear file raises."""

from datetime import date
from decimal import Decimal

import pytest

import small_ledger
from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_inflows
from small_ledger import ROWS, totals_by_choice, with_column

HEADER = "Vendor,Invoice No,Due Date,Amount"


def amounts(ledger):
    return [bill.amount for bill in ledger.invoices]


def test_only_open_rows_are_payable_and_paid_ones_are_history(read):
    statuses = ["Open", "PAID", "Voided", "On Hold", "Draft"]
    ledger = read(f"{HEADER},Status", *(f"Ash,{i},2026-03-31,10,{status}" for i, status in enumerate(statuses)))
    assert [bill.id for bill in ledger.invoices] == ["0"]
    assert [bill.id for bill in ledger.history] == ["0", "1"]
    assert [reason.split(":")[0] for _, reason in ledger.skipped] == ["paid", "void", "blocked", "draft"]


def test_a_credit_spills_over_but_stays_with_its_vendor(read):
    rows = ["Ash,2,2026-04-30,100", "Ash,1,2026-03-31,10", "ASH,C,,-30", "Birch,3,2026-03-01,50", "Cedar,D,,-5"]
    ledger = read(HEADER, *rows)
    assert amounts(ledger) == [80, 50]
    assert "5.00 unused" in dict(ledger.skipped)[6]


def test_totals_are_told_from_vendors_called_total(read):
    rows = ["Total,1,2026-03-31,10", "Total Energies,,2026-03-31,20", "Subtotal,,,30", "Total,,2026-03-16,30"]
    assert amounts(read(HEADER, *rows)) == [10, 20]


@pytest.mark.parametrize(
    ("heading", "vendor"),
    [("7-Eleven", "7-Eleven"), ("Happy Days", "Happy Days"), ("91 or more days past due", ""), ("CURRENT", "")],
)
def test_a_heading_names_the_vendor_unless_it_is_an_age(read, heading, vendor):
    assert read(",Num,Due date,Amount", heading, ",1,2026-03-31,10").invoices[0].vendor == vendor


def test_equal_amounts_on_different_items_add_up(read):
    lines = f"{HEADER},Description", "Ash,1,2026-03-31,10,Nails", "Ash,1,2026-03-31,10,Screws"
    assert amounts(read(*lines)) == [20]
    assert amounts(read(*lines, repeated="once")) == [10]


def test_a_running_balance_is_not_an_open_amount(read):
    assert amounts(read(f"{HEADER},Balance", "Ash,1,2026-03-31,10,10", "Ash,2,2026-03-31,20,30")) == [10, 20]


def test_a_dollar_sign_and_a_dollar_code_are_one_currency(read):
    ledger = read(HEADER, "Ash,1,2026-03-31,$10", "Ash,2,2026-03-31,USD 20")
    assert (ledger.currency, ledger.total) == ("USD", 30)


def test_the_row_outranks_its_vendor_who_outranks_the_defaults(read, write):
    vendors = write("Vendor,Terms,Late fee", "ash,1/5 net 20,2%", name="vendors.csv")
    ledger = read(
        "Vendor,Date,Due Date,Terms,Late Penalty,Amount",
        "Ash,2026-03-01,2026-03-25,3/10 net 60,1%/week,10",
        "Ash,2026-03-01,,,,10",
        "Birch,2026-03-01,,,,10",
        vendor_terms=vendors,
    )
    assert [(bill.due_date.day, 100 * bill.discount, str(bill.late_penalty)) for bill in ledger.invoices] == [
        (25, 3, "1% a week"),
        (21, 1, "2% a month"),
        (31, 0, "1.5% a month"),
    ]
    notes = "\n".join(ledger.notes)
    assert 'Row 4: no terms are stated, so "net 30"' in notes
    assert "Row 4: no late penalty is stated, so 1.5% a month" in notes


def test_a_zero_penalty_is_pointed_out(read):
    assert "never to pay" in read(f"{HEADER},Penalty", "Ash,1,2026-03-31,10,0").notes[-1]


@pytest.mark.parametrize(
    ("lines", "message", "answer", "total"),
    [
        ((HEADER, "Ash,1,01/02/2026,10"), "row 2.*date_order=", {"date_order": "dmy"}, 10),
        ((HEADER, "Ash,1,2026-03-31,1.234"), "row 2.*decimal=", {"decimal": "comma"}, 1234),
        ((HEADER, "Ash,1,2026-03-31,£10", "Ash,2,2026-03-31,€20"), "row 3.*`currency`", {"currency": "eur"}, 20),
        ((HEADER, *["Ash,1,2026-03-31,10"] * 2), "row 3.*repeated=", {"repeated": "sum"}, 20),
        (("Date,Terms,Amount", "2026-03-01,Z2,10"), "row 2.*terms=", {"terms": {"Z2": "net 9"}}, 10),
        (("Due Date,Owing to us", "2026-03-01,10"), "columns=", {"columns": {"amount": "owing to us"}}, 10),
        (
            (f"{HEADER},Penalty", "Ash,1,2026-03-31,10,25.00"),
            "row 2.*fixed fee",
            {"columns": {"late_penalty": ""}},
            10,
        ),
        (
            (HEADER, "Ash,1,2026-03-31,-10", "Ash,2,2026-03-31,-10", "Birch,3,2026-03-31,90"),
            "row 2.*invoice_sign=",
            {"invoice_sign": "negative"},
            20,
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, lines, message, answer, total):
    with pytest.raises(InputError, match=message):
        read(*lines)
    assert read(*lines, **answer).total == total


@pytest.mark.parametrize(("order", "day"), [("dmy", date(2026, 2, 1)), ("mdy", date(2026, 1, 2))])
def test_date_order_is_obeyed(read, order, day):
    assert read(HEADER, "Ash,1,01/02/2026,10", date_order=order).invoices[0].due_date == day


@pytest.mark.parametrize(
    "row",
    [
        "B,2,2026-02-30,10",
        "B,2,2026-03-31,about 10",
        "B,2,2026-03-31,",
        "B,2,,10",
        "B, Inc,2,2026-03-31,10",
        "B,2,2026-03-31,inf",
    ],
)
def test_an_unreadable_row_stops_the_reading_unless_it_may_be_skipped(read, row):
    lines = HEADER, "Ash,1,2026-03-31,5", row
    with pytest.raises(InputError, match=r"row 3.*skip_unreadable=True"):
        read(*lines)
    ledger = read(*lines, skip_unreadable=True)
    assert ledger.total == 5
    assert dict(ledger.skipped)[3].startswith("unreadable")


def test_an_open_quotation_mark_swallows_no_rows(read):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        read(HEADER, '"Ash,1,2026-03-31,5', "Birch,2,2026-03-31,5")


@pytest.mark.parametrize(
    "options",
    [
        {"columns": {"amont": "Amount"}},
        {"columns": {"amount": "Sum"}},
        {"date_order": "ydm"},
        {"decimal": "dash"},
        {"encoding": "klingon"},
        {"invoice_sign": "both"},
        {"repeated": "twice"},
        {"default_terms": "soon"},
        {"late_penalty": "1.5"},
        {"sheet": "Bills"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(HEADER, "Ash,1,2026-03-31,5", **options)


def test_receivables_are_dated_by_their_settlement(write):
    inflows = read_inflows(
        write(
            "customerID,InvoiceDate,DueDate,InvoiceAmount,SettledDate",
            "A,1/2/2013,2/1/2013,55.94,1/15/2013",
            "B,1/26/2013,2/25/2013,61.74,",
            "Total,,,117.68,",
        )
    )
    assert inflows.receipts == ((date(2013, 1, 15), Decimal("55.94")),)
    assert [row for row, _ in inflows.skipped] == [3, 4]
    assert any(note.startswith("Row 3: left out") for note in inflows.notes)


def test_an_unclear_inflows_file_names_its_own_option(write):
    with pytest.raises(InputError, match="date_order="):
        read_inflows(write("Date,Amount", "01/02/2026,10"))


def test_payment_dates_that_all_equal_the_due_dates_may_be_only_planned(read):
    file = with_column("Payment Date", "2026-04-01;2026-04-04;2026-04-05")
    with pytest.raises(UnclearFileError, match="only planned") as asked:
        read(*file)
    assert totals_by_choice(read, file, asked.value) == [835, 0]


def test_a_file_that_breaks_off_and_a_net_amount_without_tax_bring_notes(read):
    assert "file is whole" in "".join(read(f"{small_ledger.HEADER},Amount Paid", f"{ROWS[0]},0", ROWS[1][:-4]).notes)
    assert "no tax is stated" in "".join(read(small_ledger.HEADER.replace("Amount", "Net Amount"), *ROWS).notes)


def test_a_status_may_be_an_age_and_a_block_may_be_a_number(read):
    assert read(*with_column("Status", "31-60;90+;Overdue by 12 days")).total == 835
    assert read(*with_column("Payment Block", "1;0;2")).total == 240


def test_a_payment_date_beside_an_approval_can_be_taken_as_paid_and_the_epoch_is_no_date(read):
    file = with_column("Status,Paid Date", "Approved,2026-03-20;Approved,;Approved,")
    assert read(*file, columns={"is_paid": "Paid Date"}).total == 335
    assert read(*with_column("Paid Date", "2026-03-20;1970-01-01;")).total == 335

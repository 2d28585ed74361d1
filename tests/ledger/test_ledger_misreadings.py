"""Files that were once misread in silence, and more of each kind."""

import json
import shlex
from decimal import Decimal
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import Profile, UnclearFileError, read_inflows, read_ledger

MISREAD = Path(__file__).with_name("files") / "misread"
EXPECTED = json.loads((MISREAD / "expected.json").read_text())
HEADER = "Vendor,Invoice No,Invoice Date,Due Date,Amount"
ROWS = (
    "Ash,A1,2026-03-02,2026-04-01,500.00",
    "Birch,B1,2026-03-05,2026-04-04,240.00",
    "Cedar,C1,2026-03-06,2026-04-05,95.00",
)


def lines(text):
    return [line.strip() for line in text.strip().split("|")]


def with_column(header, values, base=HEADER, rows=ROWS):
    return [f"{base},{header}", *(f"{row},{value}" for row, value in zip(rows, values.split(";"), strict=True))]


def amounts(ledger):
    return [float(bill.amount) for bill in ledger.invoices]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_is_read_rightly_or_its_question_is_asked(name):
    expected = dict(EXPECTED[name])
    naming = expected.pop("or_message_naming", None)
    try:
        ledger = read_ledger(MISREAD / name)
    except UnclearFileError as error:
        assert naming and naming in str(error)
        ledger = read_ledger(MISREAD / name, **error.guesses)
    else:
        assert expected
    bills = [bill.to_dict() for bill in ledger.invoices]
    found = {
        f"{key}s": [bill[key] for bill in bills] for key in ("due_date", "discount", "discount_date", "amount", "id")
    }
    found |= {"open_invoices": len(bills), "total_open": str(ledger.total)}
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("header", "values", "total_by_our_guess"),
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
        ("Zork", "EUR;USD;EUR", 595),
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
        ("Zork", "700.00;240.00;140.00", 1080),
        ("Zork", "20260320;00000000;00000000", 335),
        ("Category", "Invoice;Invoice;Credit", 740),
        ("Type Code", "380;380;381", 740),
        ("Status Code", "10;90;10", 0),
        ("Zork", "ok;;", 335),
        ("Zork", "*;;", 335),
        ("Zork", "P;U;U", 0),
        ("Zork", "tak;nie;nie", 0),
        ("Query raised", ";wrong price;", 595),
        ("Zork", "595.00;285.60;113.05", 993.65),
        ("", "100.00;;", 735),
        ("Amount", "100.00;;", 735),
    ],
)
def test_a_column_that_may_matter_is_asked_about_and_can_be_used_or_ignored(read, header, values, total_by_our_guess):
    file = with_column(header, values)
    if total_by_our_guess is None:  # one mark on every row changes nothing
        assert read(*file).total == 835
        return
    label = "column 6" if header in ("", "Amount") else header
    with pytest.raises(UnclearFileError, match="ignore_columns") as asked:
        read(*file)
    assert f'"{label}"' in str(asked.value)
    assert read(*file, **asked.value.guesses).total == Decimal(str(total_by_our_guess))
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
    ],
)
def test_a_harmless_column_needs_no_option(read, header, values):
    assert read(*with_column(header, values)).total == 835


def test_an_unused_date_matters_only_while_the_due_date_is_defaulted(read):
    rows = ["Ash,2026-03-02,500,2026-03-09", "Birch,2026-03-05,240,2026-06-03"]
    with pytest.raises(UnclearFileError, match="default terms") as asked:
        read("Vendor,Date,Amount,Zork", *rows)
    assert str(read("Vendor,Date,Amount,Zork", *rows, **asked.value.guesses).invoices[1].due_date) == "2026-06-03"
    assert read("Vendor,Due Date,Amount,Zork", *rows).total == 740


def test_a_value_on_a_row_that_is_already_paid_asks_nothing(read):
    assert read(*with_column("Status,Zork", "Paid,2026-03-20;Open,;Open,")).total == 335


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
def test_what_does_not_add_up_is_asked_about_and_our_guesses_settle_it(read, text, message):
    with pytest.raises(UnclearFileError) as asked:
        read(*lines(text))
    assert message in str(asked.value)
    assert read(*lines(text), **asked.value.guesses).layout


@pytest.mark.parametrize(
    "text",
    [
        "Lieferant;Rechnungs-Nr.;Fällig am;Brutto;Bereits bezahlt;Status "
        "| Ash;B7;31. März 2026;100,00;60,00;Überfällig | Ash;B6;1.2.2026;9,00;;Bezahlt",
        "Fournisseur;N° de facture;Date d’échéance;Montant TTC;Déjà réglé;État "
        "| Ash;B7;mar. 31 mars 2026;100,00;60,00;Échue | Ash;B6;1 févr. 2026;9,00;;Réglée",
        "PROVEEDOR;Nº_FACTURA;FECHA_VENCIMIENTO;IMPORTE;IMPORTE_PAGADO;ESTADO "
        "| Ash;B7;31 de marzo de 2026;100;60;Vencida | Ash;B6;1 ene 2026;9;;Pagada",
        "Fornecedor;Nota Fiscal;Dt. Vencimento;Vlr. Total;Valor Pago;Situacao "
        "| Ash;B7;31/mar/2026;R$ 100,00;60;Em aberto | Ash;B6;1/fev/2026;9;;Quitado",
        "Fornitore;Numero fattura;Data scadenza;Totale;Pagato;Stato | Ash;B7;31 marzo 2026;100,00;60,00;Da pagare "
        "| Ash;B6;1 gen 2026;9,00;;Pagata",
        "Leverancier;Factuurnr.;Vervaldatum;Bedrag incl. BTW;Reeds betaald;Status "
        "| Ash;B7;31 mrt 2026;100;60;Openstaand | Ash;B6;1 mei 2026;9;;Betaald",
        "Name,Transaction Type,Date,Document Number,Due Date,Age,Amount (Gross),Amount Remaining,Status "
        "| Ash,Bill,3/1/2026,B7,3/31/2026,15,100,40,Open",
        "VENDOR_NAME,INVOICE_NUM,INVOICE_TYPE_LOOKUP_CODE,DUE_DATE,INVOICE_AMOUNT,AMOUNT_PAID,PAYMENT_STATUS_FLAG,HOLD_FLAG"
        "| Ash,B7,STANDARD,31-MAR-26,100,60,P,N | Ash,B6,STANDARD,01-FEB-26,9,9,Y,N",
        "No,Type,A/C,Name,Date,Due Date,Ref,Details,Net,Tax,Gross,Amount Paid,Outstanding "
        "| B7,PI,A001,Ash,01/03/2026,31/03/2026,,Jars,80,20,100,60,40",
        "Date,Ref. No.,Party's Name,Opening Amount,Pending Amount,Due on,Overdue by days "
        "| 1-Mar-26,B7,Ash,100.00 Cr,40.00 Cr,31-Mar-26,0",
        "Date,Particulars,Vch Type,Vch No.,Debit,Credit | 1-Mar-26,Ash,Purchase,B7,,100 | 9-Mar-26,Ash,Payment,P1,60,",
    ],
    ids=["de", "fr", "es", "pt", "it", "nl", "netsuite", "oracle", "sage", "tally bills", "tally ledger"],
)
def test_languages_and_layouts(read, text):
    (bill,) = read(*lines(text)).invoices
    assert (bill.vendor, bill.id, bill.amount, str(bill.due_date)) == ("Ash", "B7", 40, "2026-03-31")


UNCLEAR = lines(
    """Vendor,Date,Terms,Owing 'us',Status,Zork,Currency
    | Ash,01/02/2026,Z=2,1.234,Parked,,EUR | Birch,03/02/2026,net 30,2.500,Open,04/02/2026,EUR
    | Cedar,04/02/2026,,7,Open,,EUR
    | Dune,04/02/2026,net 30,lots,Open,,EUR | Elm,04/02/2026,net 30,5,Open,,USD | Fir,05/02/2026,Z=2,9,Open,,EUR"""
)


def test_one_command_settles_every_doubt_and_a_profile_keeps_the_answers(sdfscp, write, tmp_path):
    path, receipts = write(*UNCLEAR, name="my bills.csv"), write("Date,Amount", "01/04/2026,10", name="in.csv")
    plan = "plan", path, "--cash", 100, "--as-of", "2026-03-16", "--inflows", receipts, "--json"
    code, output = sdfscp(*plan)
    asked = (
        "the amount",
        "01/02/2026",
        "1.234",
        '"Parked"',
        '"Z=2"',
        '"Zork"',
        "USD",
        '"lots"',
        "--inflows-date-order",
    )
    assert code == 2 and [word for word in asked if word not in output] == []
    program, *pasted = shlex.split(output.splitlines()[-1])
    code, first = sdfscp(*pasted, "--save-profile", "books.toml")
    assert (program, code) == ("sdfscp", 0)
    assert sdfscp(*plan, "--profile", "books.toml") == (0, first)
    assert read_ledger(path, **Profile.load(tmp_path / "books.toml").ledger).total == 2516


def test_a_stored_profile_of_format_1_opens(write):
    profile = Profile.load(Path(__file__).parents[1] / "stored" / "profile-1.toml")
    assert read_ledger(write(*UNCLEAR), **profile.ledger).total == 2516
    assert profile.inflows == {"date_order": "dmy"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ledger]\ndate_oder = 'dmy'", "date_order"),
        ("[ledger]\ncolumns = 3", "table of texts"),
        ("format = 9", "Upgrade"),
        ("[", "TOML"),
    ],
)
def test_a_bad_profile_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        Profile.load(write(text, name="books.toml"))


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


def test_an_empty_profile_is_refused_because_its_defaults_would_be_lost(tmp_path):
    (tmp_path / "books.toml").touch()
    with pytest.raises(InputError, match="empty"):
        Profile.load(tmp_path / "books.toml")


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


@pytest.mark.parametrize(("number", "memo"), [("A-2", "Return on A-2"), ("12", "For invoice no. 12")])
def test_a_credit_goes_to_a_short_number_that_it_clearly_names(read, number, memo):
    rows = "Ash,7,2026-03-01,2026-03-31,900,", f"Ash,{number},2026-03-14,2026-04-13,500,"
    ledger = read(f"{HEADER},Memo", *rows, f"Ash,CN,2026-03-15,2026-03-15,-100,{memo}")
    assert [bill.amount for bill in ledger.invoices] == [900, 400]


@pytest.mark.parametrize("unit", ["(000s)", "(£'000)", "(TEUR)", "(k€)", "(in thousands)", "(cents)", "(x 1000)"])
def test_amounts_in_another_unit_stop_the_reading_until_their_column_is_named(read, write, unit):
    for file in ([f"{HEADER} {unit}", *ROWS], [f"All figures {unit}", HEADER, *ROWS]):
        with pytest.raises(UnclearFileError, match="not in whole units") as asked:
            read(*file)
        assert not asked.value.guesses
    assert "as they stand" in "".join(read(*file, columns={"amount": "Amount"}).notes)
    with pytest.raises(UnclearFileError, match="not in whole units"):
        read_inflows(write(f"Date,Amount {unit}", "2026-03-20,12.5"))


@pytest.mark.parametrize("title", ["A/R Aging Detail", "Aged Receivables Detail", "Offene Posten Debitoren"])
def test_a_report_on_what_customers_owe_is_not_paid(read, title):
    with pytest.raises(UnclearFileError, match="owed to you"):
        read(title, HEADER.replace("Vendor", "Name"), *ROWS)


@pytest.mark.parametrize(
    "title", ["Aged Payables Detail", "Receivables and payables", "Limit 10 000", "Tel 0800-000-12", "Mio Pizza"]
)
def test_other_titles_ask_nothing(read, title):
    assert read(title, HEADER.replace("Vendor", "Name"), *ROWS).total == 835


def test_a_bill_that_is_numbered_like_a_credit_note_is_asked_about(read):
    file = [HEADER, *ROWS, "Ash,CN-7,2026-03-09,2026-03-09,200.00"]
    with pytest.raises(UnclearFileError, match="credit note") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == 635
    assert read(*file, types={"CN": "invoice"}).total == 1035
    assert read(HEADER, *ROWS, "CN Rail,CN-7,2026-03-09,2026-03-09,200.00").total == 1035


def test_a_total_with_a_date_is_never_paid(read):
    file = [HEADER, *ROWS, "Razem,,2026-03-16,,835.00"]
    with pytest.raises(UnclearFileError, match="sum of the other rows") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == 835
    assert read(HEADER, ROWS[0], "Total Ash,,2026-03-16,,500.00", *ROWS[1:]).total == 835
    assert read(HEADER, *ROWS, "Total Energies,,2026-03-16,,80.00").total == 915


def test_a_memo_that_says_already_paid_brings_a_note(read):
    assert "Check that it is not paid" in "".join(read(*with_column("Memo", "already paid by card;flour;oil")).notes)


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


@pytest.mark.parametrize(
    ("file", "total"),
    [
        (f"{HEADER},Amount Paid,Discount Taken|{ROWS[0]},490.00,10.00|{ROWS[1]},0,0", 240),
        ("Invoice,Date,Total,Paid on,Amount Paid|1,2026-03-01,90,2026-03-05,30|1,2026-03-01,90,2026-03-09,30", 30),
    ],
)  # fmt: skip
def test_what_was_settled_in_another_way_is_not_owed(read, file, total):
    assert read(*lines(file)).total == total


def test_payment_dates_that_all_equal_the_due_dates_may_be_only_planned(read):
    file = with_column("Payment Date", "2026-04-01;2026-04-04;2026-04-05")
    with pytest.raises(UnclearFileError, match="only planned") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == 835
    assert read(*file, columns={"paid_date": "Payment Date"}).total == 0


def test_a_bare_discount_that_is_a_usual_share_of_the_total_may_be_money(read):
    file = with_column("Discount,Discount Date", "10.00,2026-03-12;4.80,2026-03-15;,")
    with pytest.raises(UnclearFileError, match="sums of money") as asked:
        read(*file)
    assert [float(bill.discount) for bill in read(*file, **asked.value.guesses).invoices] == [0.02, 0.02, 0]
    assert read(*file, columns={"discount": "Discount"}).invoices[0].discount == Decimal("0.1")


@pytest.mark.parametrize(
    ("value", "due"), [("31.03.2026", "2026-03-31"), ("14", "2026-03-27"), ("14 Tage", "2026-03-27")]
)
def test_a_header_for_terms_may_hold_due_dates(read, value, due):
    (bill,) = read("Kreditor;Belegdatum;Zahlungsziel;Betrag", f"Ash;13.03.2026;{value};100,00").invoices
    assert str(bill.due_date) == due


def test_a_second_table_with_other_columns_cannot_be_skipped_into(read):
    with pytest.raises(UnclearFileError, match="its own file"):
        read(HEADER, ROWS[0], "Vendor,Invoice No,Due Date,Invoice Date,Amount", ROWS[1], skip_unreadable=True)


def test_a_file_that_breaks_off_and_a_net_amount_without_tax_bring_notes(read):
    assert "file is whole" in "".join(read(f"{HEADER},Amount Paid", f"{ROWS[0]},0", ROWS[1][:-4]).notes)
    assert "no tax is stated" in "".join(read(HEADER.replace("Amount", "Net Amount"), *ROWS).notes)


def test_a_word_such_as_void_after_an_invoices_number_is_asked_about(read):
    file = [HEADER, ROWS[0], "Birch,B1 (void),2026-03-05,2026-04-04,240.00"]
    with pytest.raises(UnclearFileError, match="its number is") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == 500
    assert read(*file, statuses={"B1 (void)": "open"}).total == 740


@pytest.mark.parametrize(
    ("header", "values"), [("Status", "1;3;1"), ("Status", "2026-03-10;;"), ("% Paid", "50;100;100")]
)
def test_numbers_that_may_say_what_is_paid_are_asked_about(read, header, values):
    with pytest.raises(UnclearFileError, match=header):
        read(*with_column(header, values))


def test_a_status_may_be_an_age_and_a_block_may_be_a_number(read):
    assert read(*with_column("Status", "31-60;90+;Overdue by 12 days")).total == 835
    assert read(*with_column("Payment Block", "1;0;2")).total == 240


def test_a_credit_that_an_invoice_shows_is_counted_once_even_if_it_names_none(read):
    file = [f"{HEADER},Credits Applied", f"{ROWS[0]},200.00", "Ash,N1,2026-03-09,2026-03-09,-200.00,"]
    assert read(*file).total == 300
    assert read(*file, "Ash,N2,2026-03-10,2026-03-10,-200.00,", invoice_sign="positive").total == 100


def test_a_payment_that_no_invoice_shows_brings_a_note(read):
    file = [f"{HEADER},Type,Status", f"{ROWS[0]},Bill,Open", "Ash,P1,2026-03-09,,-400.00,Payment,Posted"]
    assert "do not show as paid" in "".join(read(*file).notes)
    assert "do not show as paid" not in "".join(read(*file, "Ash,A0,2026-02-09,,400.00,Bill,Paid").notes)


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


def test_a_payment_date_beside_an_approval_can_be_taken_as_paid_and_the_epoch_is_no_date(read):
    file = with_column("Status,Paid Date", "Approved,2026-03-20;Approved,;Approved,")
    assert read(*file, columns={"is_paid": "Paid Date"}).total == 335
    assert read(*with_column("Paid Date", "2026-03-20;1970-01-01;")).total == 335


@pytest.mark.parametrize(("header", "values"), [("Zterm", "Z030;Z060"), ("Zork", "14;61")])
def test_what_may_be_terms_is_asked_about_while_the_due_date_is_defaulted(read, header, values):
    rows = ["Ash,2026-03-02,5.00", "Birch,2026-03-05,2.40"]
    with pytest.raises(UnclearFileError, match="terms"):
        read(*with_column(header, values, "Vendor,Date,Amount", rows))


def test_rows_whose_vendor_is_the_firm_itself_are_not_paid(read):
    with pytest.raises(UnclearFileError, match=r"row 4: .Cedar. is the customer"):
        read(*with_column("Customer", "Cedar;Cedar;Olive Hotel"))


def test_an_invoices_own_total_is_not_one_more_line(read):
    def invoice(*items):
        return [f"{HEADER},Description", *(f"Ash,A1,2026-03-02,2026-04-01,{item}" for item in items)]

    assert read(*invoice("100,Flour", "20,VAT", "120,Invoice total")).total == 120
    assert read(*invoice("100,Flour", "100,Subtotal", "20,VAT", "120,Total")).total == 120
    header, *rows = invoice("100,Flour,", "20,VAT,", "120,Total,50")
    assert read(f"{header},Amount Paid", *rows).total == 70
    assert read(*invoice("100,Flour", "20,Salt", "120,Oil")).total == 240
    file = invoice("120,", "100,Flour", "20,Salt")
    with pytest.raises(UnclearFileError, match="sum of its invoice's other rows") as asked:
        read(*file)
    assert (read(*file, **asked.value.guesses).total, read(*file, repeated="sum").total) == (120, 240)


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


def test_a_row_with_no_amount_and_a_credit_with_an_odd_sign_bring_notes(read):
    assert "has no amount" in "".join(read(HEADER, ROWS[0], "Birch,,,,tbc").notes)
    rows = [f"{ROWS[0]},Bill", "Ash,N1,2026-03-09,,30,Debit note", "Ash,N2,2026-03-09,,-10,Credit note"]
    assert "If it is a charge" in "".join(read(f"{HEADER},Type", *rows).notes)


def test_a_guess_that_the_arithmetic_refutes_is_withdrawn(read):
    with pytest.raises(UnclearFileError) as asked:
        read(*with_column("Open Balance,Zork", "500.00,7.00;240.00,;95.00,"))
    assert asked.value.guesses == {"ignore_columns": ["Zork"]}


def test_a_credit_finds_its_vendor_despite_a_full_stop(read):
    assert read(HEADER, *ROWS, "Ash.,N1,2026-03-09,2026-03-09,-100.00").total == 735


def test_german_words_count_with_their_umlauts_spelt_out(read):
    (bill,) = read("LIEFERANT;FAELLIGKEITSDATUM;BETRAG;STATUS", "Ash;13.04.2026;100,00;UEBERFAELLIG").invoices
    assert str(bill.due_date) == "2026-04-13"

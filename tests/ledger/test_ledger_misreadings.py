"""Files that were once misread in silence, and more of each kind."""

import json
import shlex
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import Profile, UnclearFileError, read_inflows, read_ledger
from small_ledger import HEADER, ROWS, lines, with_column

MISREAD = Path(__file__).with_name("files") / "misread"

EXPECTED = json.loads((MISREAD / "expected.json").read_text())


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


def test_payment_dates_that_all_equal_the_due_dates_may_be_only_planned(read):
    file = with_column("Payment Date", "2026-04-01;2026-04-04;2026-04-05")
    with pytest.raises(UnclearFileError, match="only planned") as asked:
        read(*file)
    assert read(*file, **asked.value.guesses).total == 835
    assert read(*file, columns={"paid_date": "Payment Date"}).total == 0


@pytest.mark.parametrize(
    ("value", "due"), [("31.03.2026", "2026-03-31"), ("14", "2026-03-27"), ("14 Tage", "2026-03-27")]
)
def test_a_header_for_terms_may_hold_due_dates(read, value, due):
    (bill,) = read("Kreditor;Belegdatum;Zahlungsziel;Betrag", f"Ash;13.03.2026;{value};100,00").invoices
    assert str(bill.due_date) == due


def test_a_file_that_breaks_off_and_a_net_amount_without_tax_bring_notes(read):
    assert "file is whole" in "".join(read(f"{HEADER},Amount Paid", f"{ROWS[0]},0", ROWS[1][:-4]).notes)
    assert "no tax is stated" in "".join(read(HEADER.replace("Amount", "Net Amount"), *ROWS).notes)


def test_a_status_may_be_an_age_and_a_block_may_be_a_number(read):
    assert read(*with_column("Status", "31-60;90+;Overdue by 12 days")).total == 835
    assert read(*with_column("Payment Block", "1;0;2")).total == 240


def test_a_payment_date_beside_an_approval_can_be_taken_as_paid_and_the_epoch_is_no_date(read):
    file = with_column("Status,Paid Date", "Approved,2026-03-20;Approved,;Approved,")
    assert read(*file, columns={"is_paid": "Paid Date"}).total == 335
    assert read(*with_column("Paid Date", "2026-03-20;1970-01-01;")).total == 335


def test_german_words_count_with_their_umlauts_spelt_out(read):
    (bill,) = read("LIEFERANT;FAELLIGKEITSDATUM;BETRAG;STATUS", "Ash;13.04.2026;100,00;UEBERFAELLIG").invoices
    assert str(bill.due_date) == "2026-04-13"

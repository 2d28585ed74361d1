"""Invented ledgers in the layouts of accounting systems, with the many columns that change nothing."""

from pathlib import Path

import pytest

from sdfscp_ledger import read_ledger
from small_ledger import lines

TOTALS = {
    "business-central": 60,
    "erpnext-payables": 260,
    "netsuite-bills": 100,
    "odoo-bills": 120,
    "oracle-invoices": 100,
    "oracle-schedules": 600,
    "sage-200": 50,
    "sage-50-aged": 100,
    "sage-intacct": 110,
    "tally-bills-payable": 13800,
    "xero-aged-payables": 150,
    "xero-bills": 180,
    "zoho-bills": 980,
}


@pytest.mark.parametrize(("name", "total"), TOTALS.items())
def test_a_usual_layout_needs_no_option(name, total):
    ledger = read_ledger(Path(__file__).with_name("files") / "layouts" / f"{name}.csv")
    assert (ledger.total, ledger.invoices[0].vendor[0]) == (total, "A")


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


@pytest.mark.parametrize(
    "header",
    [
        "NOMEFORNECEDOR,NUMEROFATURA,DTVENCIMENTO,VLRTOTAL,VLRPAGO",
        "nombreproveedor,numerofactura,fechavencimiento,importetotal,importepagado",
        "VENDORNAME,INVNO,DUEDT,INVAMT,AMTPAID",
        "CardName,NumAtCard,DocDueDate,DocTotal,PaidToDate",
        "VENDORID,DOCNUMBR,DUEDATE,DOCAMNT,CURTRXAM",
        "E2_NOMFOR,E2_NUM,E2_VENCTO,E2_VALOR,E2_SALDO",
    ],
)
def test_headers_with_no_word_breaks_and_systems_own_names(read, header):
    (bill,) = read(header, "Ash,B7,2026-03-31,100.00,50.00").invoices
    assert (bill.vendor, bill.id, bill.amount, str(bill.due_date)) == ("Ash", "B7", 50, "2026-03-31")


@pytest.mark.parametrize(
    ("value", "due"), [("31.03.2026", "2026-03-31"), ("14", "2026-03-27"), ("14 Tage", "2026-03-27")]
)
def test_a_header_for_terms_may_hold_due_dates(read, value, due):
    (bill,) = read("Kreditor;Belegdatum;Zahlungsziel;Betrag", f"Ash;13.03.2026;{value};100,00").invoices
    assert str(bill.due_date) == due


def test_german_words_count_with_their_umlauts_spelt_out(read):
    (bill,) = read("LIEFERANT;FAELLIGKEITSDATUM;BETRAG;STATUS", "Ash;13.04.2026;100,00;UEBERFAELLIG").invoices
    assert str(bill.due_date) == "2026-04-13"


@pytest.mark.parametrize(("periods", "days"), [("ZBD1T", "60"), ("ZBD1T,ZBD2T,ZBD3T", "10,60,0")])
def test_saps_last_period_gives_the_due_date(read, periods, days):
    (bill,) = read(f"LIFNR,BLDAT,SHKZG,WRBTR,ZFBDT,{periods}", f"7,20260310,H,10.00,20260314,{days}").invoices
    assert str(bill.due_date) == "2026-05-13"

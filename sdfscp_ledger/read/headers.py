"""The headers that accounting systems use. Within a field, the earlier header is preferred."""

from typing import Literal, NamedTuple

from sdfscp_ledger.text import keywords


class Field(NamedTuple):
    kind: Literal["text", "date", "amount", "flag"]
    headers: tuple[str, ...]


class Schema(NamedTuple):
    """A kind of file: its fields, and the groups of them from each of which it needs one."""

    fields: dict[str, Field]
    required: tuple[tuple[str, ...], ...]


def _field(kind: Literal["text", "date", "amount", "flag"], headers: str) -> Field:
    return Field(kind, keywords(headers))


_VENDOR = _field(
    "text",
    """vendor name, vendor display name, supplier name, contact name, invoice partner display name,
    party name, creditor name, payee name, name 1, vendor, supplier, payee, creditor, partner, contact,
    party, name, lieferant, kreditor, fournisseur, proveedor, fornitore, leverancier, fornecedor, from,
    account name, company name, vendor account, supplier account, vendor no, vendor num, vendor number,
    vendor id, vendor code, supplier no, supplier number, supplier id, supplier code, company""",
)
_TERMS = _field(
    "text",
    """payment terms label, terms description, discount terms, payment terms, payment term,
    terms of payment, terms, term, credit terms, terms name, vendor terms, pay terms, payt terms,
    payment terms code, terms code, zahlungsbedingungen, zahlungsbedingung, zahlungsziel,
    conditions de paiement, condiciones de pago, net days, terms days""",
)
_LATE_PENALTY = _field(
    "text",
    """late penalty, penalty rate, penalty %, late penalty %, late fee %, late fee rate, late interest,
    late interest rate, penalty, verzugszins""",
)
# In an export these hold sums already charged, so only a table of terms has them as rates.
_LATE_FEE = keywords("late fee, late charge, finance charge")
_OPEN_AMOUNT = """open balance, open amount, amount open, invoice amount due, amount due, amount due signed,
    balance due, outstanding amount, amount outstanding, outstanding balance, outstanding, remaining amount,
    amount remaining, remaining balance, remaining, remaining amt lcy, remaining amt, unpaid amount,
    unpaid balance, amount unpaid, due amount, amount residual, amount owed, amount owing, total due,
    offener betrag, restbetrag, reste a payer, saldo pendiente, importe pendiente, openstaand, balance,
    saldo, solde, due, open, unpaid, to pay"""
_INVOICE_TOTAL = """invoice total, total, total signed, total amount, grand total, invoice amount,
    invoiced amount, bill amount, bill total, original amount, total in currency signed, gross amount,
    gross, invoice value, inv amt, rechnungsbetrag, bruttobetrag, brutto, gesamtbetrag, montant ttc,
    total ttc, importe total, totale, totaal"""
_AMOUNT = """amount in local currency, amount in local cur, amount in loc curr,
    amount in company code currency, amount, amt, amount in transaction currency,
    amount in document currency, amount in doc curr, amount lcy, betrag in hauswahrung, betrag, montant,
    importe, importo, bedrag, valor, value, face, sum, net amount"""
_DUE_DATE = """due date, net due date, net due dt, date due, payment due date, payment due,
    invoice due date, due on, due by, pay by, due, due dt, maturity date, falligkeitsdatum, nettofalligkeit,
    falligkeit, fallig am, fallig, date d'echeance, echeance, fecha de vencimiento, vencimiento, scadenza,
    vervaldatum, vencimento"""
_PAID_DATE = """settled date, settlement date, date settled, paid date, date paid, paid on,
    fully paid on date, clearing date, payment date, ausgleichsdatum, zahlungsdatum"""
_CURRENCY = _field(
    "text",
    """currency, currency code, invoice currency, transaction currency, document currency, ccy, curr, cur,
    crcy, wahrung, devise, moneda, valuta, local currency""",
)

# These hold one figure for the whole invoice, however many lines it has.
WHOLE_INVOICE_HEADERS = frozenset(keywords(_INVOICE_TOTAL))
# These are already converted, whatever currency the invoice was written in.
HOME_CURRENCY_WORDS = keywords("local cur, loc curr, company code currency, lcy, hauswahrung, total signed, due signed")

PAYABLES = Schema(
    {
        "id": _field(
            "text",
            """invoice number, invoice no, invoice num, invoice nr, inv no, inv num, inv number,
            bill number, bill no, supplier invoice no, vendor invoice no, invoice id, invoice, bill id,
            bill, document number, document no, doc no, doc number, num, number, voucher no, voucher number,
            voucher, transaction number, rechnungsnummer, rechnungsnr, belegnummer, belegnr, rechnung,
            numero de facture, no facture, facture, numero de factura, factura, factuurnummer, numero,
            invoice reference, invoice ref, reference number, reference no, ref no, reference, ref, no,
            id""",
        ),
        "vendor": _VENDOR,
        "invoice_date": _field(
            "date",
            """invoice date, bill date, invoice/bill date, supplier invoice date, document date, doc date,
            inv date, invoice dt, issue date, date issued, issued, issued on, date of invoice, date,
            transaction date, txn date, trans date, rechnungsdatum, belegdatum, datum, date de facture,
            date facture, fecha de factura, fecha factura, fecha, factuurdatum, data, posting date,
            buchungsdatum""",
        ),
        "baseline_date": _field("date", "baseline date, baseline payment date, bline date, terms date, basisdatum"),
        "discount_date": _field(
            "date",
            """discount date, cash discount date, discount due date, discount until, discount deadline,
            disc date, pmt discount date, payment discount date, discount expiry, discount by, skontodatum,
            skonto bis""",
        ),
        "due_date": _field("date", _DUE_DATE),
        "paid_date": _field("date", _PAID_DATE),
        "open_amount": _field("amount", _OPEN_AMOUNT),
        "amount": _field("amount", f"{_INVOICE_TOTAL}, {_AMOUNT}"),
        "line_amount": _field("amount", "line amount, line total, item total, item amount, extended amount"),
        "paid_amount": _field(
            "amount",
            """invoice amount paid, amount paid, paid amount, paid to date, total paid, payments, paid,
            bezahlt""",
        ),
        "discount_amount": _field(
            "amount",
            """cash discount amount, discount amount, discount available, remaining pmt disc possible,
            original pmt disc possible, disc amount, skontobetrag""",
        ),
        "discount": _field(
            "text",
            """discount %, discount percentage, discount pct, discount rate, cash discount %,
            discount percent 1, disc %, early payment discount, skonto %, skontosatz, discount, skonto""",
        ),
        "discount_days": _field("text", "discount days, discount period, days 1, skontotage"),
        "terms": _TERMS,
        "late_penalty": _LATE_PENALTY,
        "item": _field(
            "text", "line number, line no, line, item, item name, line description, description, product, position"
        ),
        "currency": _CURRENCY,
        "type": _field(
            "text",
            "transaction type, document type, doc type, voucher type, invoice type, type, belegart, typ",
        ),
        "status": _field(
            "text",
            """payment status, payment state, bill status, invoice status, status, state, approval status,
            statut, estado, stato, zahlungsstatus""",
        ),
        "is_paid": _field("flag", "paid, is paid, fully paid, closed, cleared, bezahlt"),
        "is_open": _field("flag", "open, is open"),
        "cleared": _field("text", "clearing document, clearing doc, clrng doc, ausgleichsbeleg"),
        "blocked": _field(
            "text", "payment block, pmnt block, blocked, on hold, hold, payment hold, disputed, zahlsperre"
        ),
    },
    required=(("amount", "open_amount", "line_amount"), ("due_date", "invoice_date", "baseline_date")),
)

INFLOWS = Schema(
    {
        "date": _field(
            "date",
            f"""{_PAID_DATE}, received date, date received, receipt date, received on, received,
            expected date, expected on, expected, value date, booking date""",
        ),
        "due_date": _field("date", _DUE_DATE),
        "entry_date": _field("date", "date, transaction date, posting date, week, week starting, day, datum, fecha"),
        "amount": _field(
            "amount",
            f"""amount received, received amount, expected amount, inflow, inflows, expected inflow,
            receipts, receipt, received, cash in, money in, paid in, deposit, deposits, credit, expected,
            {_AMOUNT}, {_INVOICE_TOTAL}""",
        ),
        "open_amount": _field("amount", _OPEN_AMOUNT),
        "currency": _CURRENCY,
    },
    required=(("amount", "open_amount"), ("date", "due_date", "entry_date")),
)

VENDOR_TERMS = Schema(
    {"vendor": _VENDOR, "terms": _TERMS, "late_penalty": Field("text", _LATE_PENALTY.headers + _LATE_FEE)},
    required=(("vendor",), ("terms", "late_penalty")),
)

"""The words that say what a row is, and whether it is still to be paid."""

from sdfscp_ledger.text import Cell, keyword, keywords


def _meanings(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in keywords(listed)}


STATUSES = _meanings(
    paid="""paid, paid in full, fully paid, paid late, in payment, closed, cleared, settled, reconciled,
    complete, completed, applied, fully applied, bezahlt, ausgeglichen, paye, payee, pagado, pagada, pagato,
    pago, betaald""",
    void="""void, voided, cancelled, canceled, deleted, reversed, rejected, written off, duplicate,
    storniert, annule, annulee, anulado, anulada""",
    draft="draft, entwurf, brouillon, borrador",
    blocked="""blocked, payment block, payment blocked, blocked for payment, on hold, hold, held,
    payment hold, disputed, in dispute, dispute, do not pay, stopped, gesperrt, bloque, bloqueado""",
    part_paid="""partially paid, part paid, partly paid, partial, partial payment, paid in part,
    partially applied, teilweise bezahlt, teilbezahlt""",
    open="""open, unpaid, not paid, outstanding, overdue, past due, due, not due, current, awaiting payment,
    approved, authorised, authorized, posted, submitted, pending, to pay, offen, uberfallig, pendiente,
    impaye""",
)
TYPES = _meanings(
    credit="""credit, credit note, credit memo, vendor credit, supplier credit, bill credit,
    vendor credit note, payable credit note, purchase credit, purchase credit note, debit note, debit memo,
    in refund, return, accpaycredit, cn, cm, pc, kg, gutschrift, avoir, nota de credito, abono""",
    payment="""payment, bill payment, bill payment check, bill payment cheque, bill payment credit card,
    bill pmt check, bill pmt ccard, vendor payment, supplier payment, payment entry, prepayment,
    overpayment, kz, zp, pp, zahlung""",
    not_a_bill="""purchase order, quote, estimate, expense, check, cheque, credit card expense,
    sales invoice, accrec""",
)
_FLAGS = _meanings(yes="yes, y, true, x, 1, ja, oui, si, wahr, paid", no="no, n, false, 0, nein, non, falsch, unpaid")


def read_flag(cell: Cell) -> bool | None:
    meaning = _FLAGS.get(keyword(cell))
    return None if meaning is None else meaning == "yes"

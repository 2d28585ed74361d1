"""Figures that a file states twice must agree. Where they do not, one of the columns is misread."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import product

from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.headers import currency_in, is_converted
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, ignore, use
from sdfscp_ledger.read.rows.entries import Entry, line_amount, priced, tax_rate
from sdfscp_ledger.text import quote

#: Where a file does not show its tax, a total may exceed its lines by up to this factor.
MOST_WITH_TAX = Decimal("1.3")
_PRICE = ("quantity", "unit_price")


def _open_documents(reading: Reading) -> list[Document]:
    return [d for d in reading.documents if d.entry.is_to_pay and d.entry.amount is not None and not d.instalment]


def _in_one_currency(table: Table, *fields: str) -> bool:
    headers = list(map(table.header, fields))
    return len(set(map(is_converted, headers))) == 1 and len(set(map(currency_in, headers)) - {""}) <= 1


def _mismatch(table: Table, row: int, terms: Sequence[str], sign: str, verb: str, result: str) -> Question:
    """The `terms`, joined by `sign`, do not give the `result`. Either side may be the one to leave out."""
    equation = f"{f' {sign} '.join(map(quote, table.headers(*terms)))} {verb} {quote(table.header(result))}"
    suspects = [name for name in (*terms, result) if table.has(name) and name not in (*table.named, "quantity", "tax")]
    choices = [ignore(table.header(name), "that column means something else") for name in suspects]
    problem = f"the figures do not add up: {equation}. Correct the row, or how the columns are read."
    return Question("arithmetic", problem, choices, [row], subject=equation)


def prices(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    documents = _open_documents(reading) if table.has("unit_price") and table.has("line_amount") else ()
    for line in (line for document in documents for line in document.lines):
        value = priced(table, line.own_cells)
        stated = table.amount_if_any(line.own_cells, "line_amount")
        # A price that is shown in cents may be off by half a cent for each unit.
        tolerance = CENT * (1 + abs(table.as_number(table.cell(line.own_cells, "quantity")) or ZERO) / 2)
        tax = abs(table.amount_if_any(line.own_cells, "tax") or ZERO)
        if value is not None and stated is not None:
            gap = abs(abs(value) - abs(stated))
            if min(gap, abs(gap - tax)) > tolerance:
                yield _mismatch(table, line.row, _PRICE, "×", "is not", "line_amount")


def _readings(figures: Iterable[Decimal | None]) -> set[Decimal]:
    """What a column gives for a whole invoice, if each row holds its own part, or if each repeats the whole."""
    stated = [figure for figure in figures if figure is not None]
    return {abs(sum(stated, ZERO)), abs(stated[0])} if len(set(stated)) == 1 else {abs(sum(stated, ZERO))}


def _parts_add_up(table: Table, source: str, total: Decimal, lines: Sequence[Entry]) -> bool:
    def column(name: str) -> set[Decimal]:
        return _readings(table.amount_if_any(line.own_cells, name) for line in lines)

    rows = [line.own_cells for line in lines]
    parts = [table.amount_if_any(row, source) if source == "net_amount" else line_amount(table, row) for row in rows]
    # Any of these may be within the total, or outside it.
    extras = [{ZERO, *column(name)} for name in ("shipping", "fees")]
    extras += [{ZERO, *(-x for x in column(name))} for name in ("discount_amount", "trade_discount", "credited")]
    extras[0] |= {-x for x in extras[0]}  # rounding may go either way
    # A line may include its tax, but a net amount never does.
    taxes = column("tax") | (set() if source == "net_amount" else {ZERO})
    factor = 1 if table.has("tax") else MOST_WITH_TAX
    tolerance = CENT * (1 + len(lines))
    if source == "unit_price":
        tolerance += total / 1000  # prices are rounded
    sums = (sum(chosen) for chosen in product(_readings(parts), taxes, *extras))
    is_unstated = all(part is None for part in parts)
    return is_unstated or any(own - tolerance <= total <= own * factor + tolerance for own in sums)


def parts(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    source = next(filter(table.has, ("net_amount", "line_amount", "unit_price")), "")
    is_checked = table.source == "amount" and source and _in_one_currency(table, "amount", source)
    for entry, lines, *_ in _open_documents(reading) if is_checked else ():
        if not _parts_add_up(table, source, abs(entry.amount or ZERO), lines):
            terms, sign = (_PRICE, "×") if source == "unit_price" else ((source, "tax"), "+")
            yield _mismatch(table, entry.row, terms, sign, "is not", "amount")


def balances(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    is_checked = table.has("open_amount") and _in_one_currency(table, table.source, "open_amount")
    for entry in (each.entry for each in _open_documents(reading) if is_checked and each.entry.open_amount):
        figures = entry.amount, entry.open_amount, entry.fees, entry.paid_amount, entry.credited
        total, balance, fees, paid, credited = (abs(figure or ZERO) for figure in figures)
        discount, tax = (abs(table.amount_if_any(entry.cells, name) or ZERO) for name in ("discount_amount", "tax"))
        left = (abs(total + added - paid - credited - off) for added in (fees, ZERO) for off in (discount, ZERO))
        if table.has("paid_amount") and all(abs(own - balance) > CENT for own in left):
            yield _mismatch(table, entry.row, (table.source, "paid_amount", "credited"), "−", "is not", "open_amount")
        elif not table.has("paid_amount") and total and balance > total + fees + tax + CENT:
            yield _mismatch(table, entry.row, ("open_amount",), "", "is more than", table.source)


def tax_rates(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    header = reading.table.header("tax_rate")
    for entry in reading.entries if header and table.adds_tax and not table.has("tax") else ():
        if (rate := tax_rate(text := table.text(entry.own_cells, "tax_rate"))) is None:
            problem = f"{quote(text)} under {quote(header)} does not say how much tax comes on top. Export the tax too."
            yield Question("tax", problem, [ignore(header, "the prices include it")], [entry.row], header)
        elif rate:
            yield Note(f"Tax was added at the rates under {quote(header)}.")


def journal(reading: Reading) -> Iterator[Finding]:
    documents = reading.documents
    has_sides = reading.table.has("debit", "side")
    if has_sides and documents and all(len(each.lines) > 1 and not each.original for each in documents):
        problem = "every document's debits equal its credits, as in a journal. Export only the payables account."
        yield Question("not_payables", problem)


def lone_instalments(reading: Reading) -> Iterator[Finding]:
    table = reading.table
    header = reading.table.header("instalment")
    for entry in (each.entry for each in _open_documents(reading) if header and each.entry.open_amount is None):
        if (own := table.amount_if_any(entry.own_cells, "instalment")) and abs(own) < abs(entry.amount or own):
            problem = f"{quote(header)} is less than the invoice, and no other instalment of it is listed."
            choices = [use("open_amount", header, "only that is owed"), ignore(header, "the whole invoice is")]
            yield Question("column_meaning", problem, choices, [entry.row], header)


def unexplained_payments(reading: Reading) -> Iterator[Finding]:
    """Payments were left out, but their vendor's invoices do not show that much as paid."""
    payments = reading.bills.payments
    unexplained = defaultdict[str, Decimal](Decimal)
    invoices = [document for document in reading.documents if payments and document.original > 0]
    for payment in payments:
        unexplained[payment.entry.vendor_key] -= payment.open
    for invoice in invoices:
        unexplained[invoice.entry.vendor_key] -= invoice.original - invoice.open
    owed = {invoice.entry.vendor_key for invoice in invoices if invoice.open > 0}
    for entry in (payment.entry for payment in payments):
        if unexplained[entry.vendor_key] > 0 and entry.vendor_key in owed:
            remedy = "It is left out, so check that it was not for one of the open ones."
            yield Note(f"a payment that its vendor's invoices do not show as paid. {remedy}", entry.row)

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
from sdfscp_ledger.read.rows.entries import Entry, extended_price, line_amount, tax_rate
from sdfscp_ledger.text import quote

#: Where a file does not show its tax, a total may exceed its lines by up to this factor.
MAX_TAX_FACTOR = Decimal("1.3")
_PRICE_FIELDS = ("quantity", "unit_price")
# Unit prices are rounded, so the sum of their lines may miss the total by one part in this many.
_PRICE_PRECISION = 1000


def _open_documents(reading: Reading) -> list[Document]:
    """Return the documents to pay that state an amount. An instalment's figures need not add up, so it is left out."""
    return [
        document
        for document in reading.documents
        if document.entry.is_to_pay and document.entry.amount is not None and not document.instalment
    ]


def _are_in_one_currency(table: Table, *fields: str) -> bool:
    headers = [table.header(field) for field in fields]
    conversions = {is_converted(header) for header in headers}
    currencies = {currency_in(header) for header in headers} - {""}
    return len(conversions) == 1 and len(currencies) <= 1


def _mismatch(table: Table, row: int, terms: Sequence[str], operator: str, verb: str, result: str) -> Question:
    """Return the question for `terms` that, joined by `operator`, do not give `result`. Any of them may be misread."""
    left_side = f" {operator} ".join(quote(header) for header in table.headers(*terms))
    equation = f"{left_side} {verb} {quote(table.header(result))}"

    trusted = (*table.named, "quantity", "tax")
    suspects = [field for field in (*terms, result) if table.has(field) and field not in trusted]
    choices = [ignore(table.header(field), "that column means something else") for field in suspects]
    problem = f"the figures do not add up: {equation}. Correct the row, or how the columns are read."
    return Question("arithmetic", problem, choices, [row], subject=equation)


def check_prices(reading: Reading) -> Iterator[Finding]:
    """Ask about each line whose amount is not its quantity times its price, with or without tax."""
    table = reading.table
    if not (table.has("unit_price") and table.has("line_amount")):
        return

    for document in _open_documents(reading):
        for line in document.lines:
            cells = line.row_cells
            computed = extended_price(table, cells)
            stated = table.amount_if_any(cells, "line_amount")
            if computed is None or stated is None:
                continue

            # A price that is shown in cents may be off by half a cent for each unit.
            quantity = abs(table.as_number(table.cell(cells, "quantity")) or ZERO)
            tolerance = CENT * (1 + quantity / 2)
            tax = abs(table.amount_if_any(cells, "tax") or ZERO)
            difference = abs(abs(computed) - abs(stated))
            if difference > tolerance and abs(difference - tax) > tolerance:
                yield _mismatch(table, line.row, _PRICE_FIELDS, "×", "is not", "line_amount")


def _possible_totals(figures: Iterable[Decimal | None]) -> set[Decimal]:
    """Return what a column may give for a whole invoice: each row may hold a part, or each may repeat the whole."""
    stated = [figure for figure in figures if figure is not None]
    totals = {abs(sum(stated, ZERO))}
    if len(set(stated)) == 1:
        totals.add(abs(stated[0]))
    return totals


def _parts_add_up(table: Table, part_field: str, total: Decimal, lines: Sequence[Entry]) -> bool:
    """Return whether some way of combining an invoice's lines, tax, charges and deductions gives its total."""
    rows = [line.row_cells for line in lines]
    if part_field == "net_amount":
        parts = [table.amount_if_any(row, part_field) for row in rows]
    else:
        parts = [line_amount(table, row) for row in rows]
    if all(part is None for part in parts):
        return True

    def totals_of(field: str) -> set[Decimal]:
        return _possible_totals(table.amount_if_any(row, field) for row in rows)

    # A line may include its tax, but a net amount never does.
    taxes = totals_of("tax")
    if part_field != "net_amount":
        taxes.add(ZERO)

    # Each adjustment may or may not be within the total. "Shipping" also covers rounding, which may go either way.
    shipping = totals_of("shipping")
    adjustments = [{ZERO, *shipping, *(-amount for amount in shipping)}, {ZERO, *totals_of("fees")}]
    for field in ("discount_amount", "trade_discount", "credited"):
        deductions = {-amount for amount in totals_of(field)}
        adjustments.append({ZERO, *deductions})

    hidden_tax_factor = 1 if table.has("tax") else MAX_TAX_FACTOR
    tolerance = CENT * (1 + len(lines))
    if part_field == "unit_price":
        tolerance += total / _PRICE_PRECISION

    for terms in product(_possible_totals(parts), taxes, *adjustments):
        computed = sum(terms)
        if computed - tolerance <= total <= computed * hidden_tax_factor + tolerance:
            return True
    return False


def check_invoice_totals(reading: Reading) -> Iterator[Finding]:
    """Ask about each invoice whose total is not the sum of its net amount or its lines, and its tax."""
    table = reading.table
    part_field = next(filter(table.has, ("net_amount", "line_amount", "unit_price")), "")
    if table.source != "amount" or not part_field or not _are_in_one_currency(table, "amount", part_field):
        return

    for document in _open_documents(reading):
        entry = document.entry
        if _parts_add_up(table, part_field, abs(entry.amount or ZERO), document.lines):
            continue
        if part_field == "unit_price":
            yield _mismatch(table, entry.row, _PRICE_FIELDS, "×", "is not", "amount")
        else:
            yield _mismatch(table, entry.row, (part_field, "tax"), "+", "is not", "amount")


def check_open_amounts(reading: Reading) -> Iterator[Finding]:
    """Ask about each invoice whose open amount does not follow from its total, payments and credits."""
    table = reading.table
    if not table.has("open_amount") or not _are_in_one_currency(table, table.source, "open_amount"):
        return

    for document in _open_documents(reading):
        entry = document.entry
        if not entry.open_amount:
            continue
        open_amount = abs(entry.open_amount)
        total = abs(entry.amount or ZERO)
        fees = abs(entry.fees or ZERO)

        if table.has("paid_amount"):
            unpaid = total - abs(entry.paid_amount or ZERO) - abs(entry.credited or ZERO)
            discount = abs(table.amount_if_any(entry.cells, "discount_amount") or ZERO)
            # The open amount may or may not include the fees, and may or may not be net of the discount.
            candidates = (unpaid, unpaid + fees, unpaid - discount, unpaid + fees - discount)
            if all(abs(abs(candidate) - open_amount) > CENT for candidate in candidates):
                terms = (table.source, "paid_amount", "credited")
                yield _mismatch(table, entry.row, terms, "−", "is not", "open_amount")
        else:
            tax = abs(table.amount_if_any(entry.cells, "tax") or ZERO)
            if total and open_amount > total + fees + tax + CENT:
                yield _mismatch(table, entry.row, ("open_amount",), "", "is more than", table.source)


def check_tax_rates(reading: Reading) -> Iterator[Finding]:
    """Where tax is added at a stated rate, say so, and ask about each cell that states no rate."""
    table = reading.table
    header = table.header("tax_rate")
    if not header or not table.adds_tax or table.has("tax"):
        return

    for entry in reading.entries:
        text = table.text(entry.row_cells, "tax_rate")
        rate = tax_rate(text)
        if rate is None:
            problem = f"{quote(text)} under {quote(header)} does not say how much tax comes on top. Export the tax too."
            yield Question("tax", problem, [ignore(header, "the prices include it")], [entry.row], header)
        elif rate:
            yield Note(f"Tax was added at the rates under {quote(header)}.")


def check_journal(reading: Reading) -> Iterator[Finding]:
    """Refuse a general journal, in which the rows of every document add up to 0."""
    documents = reading.documents
    if not documents or not reading.table.has("debit", "side"):
        return
    if all(len(document.lines) > 1 and not document.original for document in documents):
        problem = "every document's debits equal its credits, as in a journal. Export only the payables account."
        yield Question("not_payables", problem)


def check_lone_instalments(reading: Reading) -> Iterator[Finding]:
    """Ask what is owed on an invoice that lists only one of its instalments."""
    table = reading.table
    header = table.header("instalment")
    if not header:
        return

    for document in _open_documents(reading):
        entry = document.entry
        if entry.open_amount is not None:
            continue
        instalment = table.amount_if_any(entry.row_cells, "instalment")
        if instalment and entry.amount and abs(instalment) < abs(entry.amount):
            problem = f"{quote(header)} is less than the invoice, and no other instalment of it is listed."
            choices = [use("open_amount", header, "only that is owed"), ignore(header, "the whole invoice is")]
            yield Question("column_meaning", problem, choices, [entry.row], header)


def check_unexplained_payments(reading: Reading) -> Iterator[Finding]:
    """Note each payment that was left out, if its vendor's invoices do not show that much as paid."""
    payments = reading.bills.payments
    if not payments:
        return

    invoices = [document for document in reading.documents if document.original > 0]
    unexplained = defaultdict[str, Decimal](Decimal)
    for payment in payments:
        unexplained[payment.entry.vendor_key] -= payment.open  # A payment's amount is negative.
    for invoice in invoices:
        unexplained[invoice.entry.vendor_key] -= invoice.original - invoice.open

    vendors_owed = {invoice.entry.vendor_key for invoice in invoices if invoice.open > 0}
    for payment in payments:
        vendor = payment.entry.vendor_key
        if unexplained[vendor] > 0 and vendor in vendors_owed:
            remedy = "It is left out, so check that it was not for one of the open ones."
            yield Note(f"a payment that its vendor's invoices do not show as paid. {remedy}", payment.entry.row)

"""The columns that no field uses. Their values can show that one may matter, but only the user can say how."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.statuses import is_direct_debit, is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.checks.arithmetic import MAX_TAX_FACTOR
from sdfscp_ledger.read.checks.reading import Reading
from sdfscp_ledger.read.checks.unused_values import MAJORITY_SHARE, SAMPLE_SIZE, UnusedColumn
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import AND, Finding, Question, ignore, use
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key, words_of

_MONEY_FIELDS = ("paid_amount", "credited", "fees", "open_amount", "discount")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z]{3}")
# Numbers may be payment terms if this share of them are common periods. Under a header for an age, all must be.
_TERM_DAYS_SHARE = 0.5
# Late charges may add more to a total than tax does, up to this factor.
_MAX_CHARGES_FACTOR = 2
# When each field is the right answer, as words that follow "if".
_MEANINGS = {
    "paid_amount": "it was paid",
    "credited": "it comes off the bill",
    "open_amount": "it is what is still owed",
    "fees": "it comes on top",
    "discount_amount": "it is a cash discount",
    "paid_date": "the bill was paid then",
    "due_date": "the bill is due then",
    "discount_date": "a discount ends then",
    "is_paid": "it marks paid bills",
    "is_open": "it marks open bills",
    "is_approved": "it marks approved bills",
    "voided": "it marks void bills",
    "blocked": "it marks bills not to pay now",
    "cleared": "it marks paid bills",
}


class _Suspicion(NamedTuple):
    """Why an unused column may matter."""

    #: What the column holds, in words.
    contents: str
    #: The fields that hold such values, the likeliest first.
    fields: tuple[str, ...]


_AMOUNTS = _Suspicion("amounts", ("paid_amount", "credited", "open_amount", "fees", "discount_amount"))
_DATES = _Suspicion("dates", ("paid_date", "due_date", "discount_date", "blocked", "voided"))
_FLAGS = _Suspicion("yes or no", ("is_paid", "is_open", "is_approved", "blocked", "voided"))
_SIDES = _Suspicion("debit and credit marks", ("side",))
_TYPES = _Suspicion("types of document", ("type",))
_STATUSES = _Suspicion("what may be statuses", ("status",))
_DAYS = _Suspicion("days, while the due date comes from the default terms", ("terms",))


class _ColumnJudge:
    """Decides whether an unused column may change what is owed. Each method returns why, or None if it does not."""

    def __init__(self, reading: Reading) -> None:
        table = reading.table
        self._table = table
        self._rows_on_default_terms = reading.bills.defaulted
        # A status counts only if some row has it as paid, because "approved" says nothing of payment.
        has_paid_status = table.has("status") and any(
            document.entry.state.name == "paid" for document in reading.documents
        )
        self._shows_payments = has_paid_status or table.has("open_amount", "paid_amount", "is_paid", "is_open")

    def judge(self, column: UnusedColumn) -> _Suspicion | None:
        hint = column.hint
        if hint.field == "customer" and not all(document.entry.vendor for document, _ in column.filled):
            return _Suspicion("customers on rows with no vendor, whose invoices are not payables", ("vendor",))
        if hint.is_harmless or hint.field == "customer":
            return None

        is_payment_order = any(word in keyword(column.label) for word in keywords_under("words", "payment_order"))
        if is_payment_order and any(read_flag(text) is not False for text in column.sample):
            return _Suspicion("what may be payments that are on their way", ("blocked",))
        if column.holds_statuses():
            return _Suspicion("words such as paid, void or on hold", ("status",))
        if hint.seems_harmless:
            return self._judge_under_harmless_header(column)

        if suspicion := self._judge_known_words(column):
            return suspicion
        if column.holds_flags():
            return self._judge_flags(column)
        if column.holds_dates():
            return self._judge_dates(column)
        if hint.field == "status":
            return None if all(map(read_status, column.sample)) else _STATUSES
        if column.holds_numbers():
            return self._judge_numbers(column)
        return self._judge_texts(column)

    def _judge_under_harmless_header(self, column: UnusedColumn) -> _Suspicion | None:
        """Look for values that do not fit the harmless meaning which the header suggests."""
        # "A" is the Italian mark for credit, but is also the first grade of any rating.
        if column.holds_sides() and "a" not in map(keyword, column.sample):
            return _SIDES

        type_words = [text for text in column.sample if read_type(text)]
        names_receivables = any(mentions(text, "receivables") for text in type_words)
        names_payables = any(mentions(text, "payables") for text in type_words)
        if names_receivables and names_payables:
            return _Suspicion("words for what customers owe", ("type",))
        if type_words == column.sample and {"invoice", "credit"} <= set(map(read_type, type_words)):
            return _TYPES

        # "Valuta" means both currency and value date.
        if is_listed(column.label, "currency") and column.holds_dates():
            return self._judge_dates(column)

        if not column.hint.is_vague:
            return None
        if column.holds_numbers():
            return self._judge_numbers(column) if column.may_hold_payments() else None
        if column.holds_flags():
            return self._judge_flags(column) if any(map(read_flag, column.sample)) else None
        return self._judge_dates(column) if column.holds_dates() else None

    def _judge_known_words(self, column: UnusedColumn) -> _Suspicion | None:
        table = self._table
        words = column.sample
        if column.holds_sides():
            return _SIDES

        kinds = {read_type(tidy(cell)) for document, cell in column.filled if document.open > 0}
        # Two-letter codes alone may be units: KG and PC are credit notes to SAP and Sage.
        are_types = "invoice" in kinds or any(len(word) > 2 and read_type(word) for word in words)
        if are_types and column.are_mostly(read_type) and kinds & {"credit", "payment", "not_a_bill"}:
            return _TYPES

        if set(map(is_incoming, words)) == {True, False}:
            return _Suspicion("directions, so that some rows may be owed to you", ("type",))
        if len(words) > 1 and currency_codes().issuperset(words) and not table.has("currency"):
            return _Suspicion("several currencies", ("currency",))

        # A full sample means free text, and a word of up to three letters may be any abbreviation.
        has_direct_debits = len(words) < SAMPLE_SIZE and any(len(word) > 3 and is_direct_debit(word) for word in words)
        if has_direct_debits and not table.has("method"):
            return _Suspicion("direct debits", ("method",))
        return None

    def _judge_flags(self, column: UnusedColumn) -> _Suspicion | None:
        flags = set(map(read_flag, column.distinct))
        is_constant = len(flags) <= 1 and column.is_on_every_row
        if not column.hint.field:
            # A constant number is a count or a code, and no flag.
            is_explained = self._shows_payments or self._table.has("status") or column.are_mostly(str.isdecimal)
            is_harmless = is_explained and is_constant
        elif column.hint.field in ("is_approved", "open_amount"):
            is_harmless = flags == {True} and is_constant
        else:
            is_harmless = flags == {False}
        return None if is_harmless else _FLAGS

    def _judge_dates(self, column: UnusedColumn) -> _Suspicion | None:
        hinted_field = column.hint.field
        if column.lacks_some_dates():
            return _DATES._replace(contents="dates on only some rows")

        dated = [(document.entry, self._table.as_day(cell)) for document, cell in column.filled]
        repeats_due_date = all(day and day == entry.due_date for entry, day in dated)
        repeats_invoice_date = all(day and day == entry.invoice_date for entry, day in dated)
        may_give_due_date = hinted_field == "due_date" and self._rows_on_default_terms
        if (repeats_due_date or repeats_invoice_date) and hinted_field != "paid_amount" and not may_give_due_date:
            return None

        if any(entry.row in self._rows_on_default_terms for entry, _ in dated):
            return _DATES._replace(contents="dates, while the due date comes from the default terms")
        return None if hinted_field in ("", "is_approved", "status", "open_amount") else _DATES

    def _judge_numbers(self, column: UnusedColumn) -> _Suspicion | None:
        hint = column.hint
        lacks_terms = bool(self._rows_on_default_terms)
        are_whole = all(number == int(number) for _, number in column.amounts)
        are_days = hint.counts_days and are_whole

        if hint.is_age or (are_days and hint.field != "paid_amount"):
            share = 1 if hint.is_age else _TERM_DAYS_SHARE
            return _DAYS if lacks_terms and column.holds_term_days(share) else None
        if not column.amounts:
            if hint.field == "open_amount" and not self._table.has("open_amount"):
                return _Suspicion("balances of nothing", ("open_amount",))
            return None
        may_be_terms = not hint.field and lacks_terms and column.holds_term_days(_TERM_DAYS_SHARE)
        if may_be_terms and column.are_mostly(str.isdecimal):
            return _DAYS

        if column.is_in_another_currency() or column.repeats_known_amounts():
            return None
        if not hint.field and column.holds_codes():
            return None
        if hint.field == "paid_amount" and (column.has_leading_zeros() or are_days):
            return self._judge_references(column)
        return self._judge_against_totals(column, are_whole)

    def _judge_against_totals(self, column: UnusedColumn, are_whole: bool) -> _Suspicion | None:
        """Judge numbers that may be money by their size beside the invoices' totals."""
        hinted_field = column.hint.field
        pairs = [(abs(document.original), number) for document, number in column.amounts]
        if sum(number <= total for total, number in pairs) >= MAJORITY_SHARE * len(pairs):
            return _AMOUNTS

        # Unlike tax, late charges leave some totals as they are.
        may_be_charges = any(number == total for total, number in pairs)
        max_factor = _MAX_CHARGES_FACTOR if may_be_charges else MAX_TAX_FACTOR
        are_just_above = all(total <= number <= total * max_factor for total, number in pairs)
        if are_just_above and not hinted_field and not self._table.has("open_amount"):
            return _Suspicion("amounts a little above those that were read, as if with tax or fees", ("open_amount",))

        if are_whole and hinted_field == "paid_amount" and "percent" not in words_of(column.label):
            return self._judge_references(column)
        return _AMOUNTS if hinted_field in _MONEY_FIELDS else None

    def _judge_references(self, column: UnusedColumn) -> _Suspicion | None:
        """A payment's reference on only some rows marks those as paid, unless the file shows payments otherwise."""
        if column.is_partly_filled and not self._shows_payments:
            return _Suspicion("references on only some rows", ("cleared",))
        return None

    def _judge_texts(self, column: UnusedColumn) -> _Suspicion | None:
        hinted_field = column.hint.field
        sample = column.sample
        if column.are_mostly(lambda text: text.endswith("%")) and any(text.strip("0.,% ") for text in sample):
            return _Suspicion("percentages", ("discount", "late_penalty"))

        parsed = [parse_terms(text) for text in sample if any(map(str.isdigit, text))]
        known_terms = [terms for terms in parsed if terms]
        are_terms = hinted_field == "terms" or len(known_terms) >= MAJORITY_SHARE * len(sample)
        terms_matter = self._rows_on_default_terms or any(terms.tiers for terms in known_terms)
        if are_terms and terms_matter and not column.hint.is_age:
            return _Suspicion("payment terms", ("terms",))

        if hinted_field in _MONEY_FIELDS and all(_SPREADSHEET_ERROR.match(text) for text in sample):
            return _Suspicion("errors of a spreadsheet", ())
        if hinted_field in ("blocked", "voided"):
            return _Suspicion("remarks", ("blocked", "voided"))
        if hinted_field == "paid_amount":
            return self._judge_references(column)
        if hinted_field or self._shows_payments:
            return None
        return _STATUSES if column.holds_marks() or column.may_hold_statuses() else None


def _ask_about_sales_invoices(column: UnusedColumn) -> Iterator[Finding]:
    """Ask about the rows whose vendor is the customer on all the others, and is therefore the firm itself."""
    with_customers = [(document.entry, vendor_key(tidy(cell))) for document, cell in column.filled]
    vendors = {entry.vendor_key for entry, _ in with_customers}
    also_vendors = Counter(customer for _, customer in with_customers if customer in vendors)
    if not also_vendors or not column.is_on_every_row:
        return

    [(firm, _)] = also_vendors.most_common(1)
    if all(firm in (entry.vendor_key, customer) for entry, customer in with_customers):
        sales = [entry for entry, _ in with_customers if entry.vendor_key == firm]
        problem = f"{quote(sales[0].vendor)} is the customer on the other rows. Remove what is owed to you."
        choices = [ignore(column.label, "you owe these too")]
        yield Question("not_payables", problem, choices, [entry.row for entry in sales], column.label)


def _question_for(table: Table, column: UnusedColumn, suspicion: _Suspicion) -> Question:
    """Return the question that offers each field which could still take the column, and offers to ignore it."""
    label = column.label
    choices = []
    for field in suspicion.fields:
        if table.schema.fields[field].several or not table.has(field):
            headers = AND.join([*table.headers(field), label])
            choices.append(use(field, headers, _MEANINGS.get(field, "it does")))

    # The header proves a meaning if it says no more than "paid", as "Settled value" does.
    specific_words = [word for word in words_of(label) if word not in keywords_under("words", "generic")]
    likeliest = suspicion.fields[0] if suspicion.fields else ""
    says_paid = read_status(" ".join(specific_words)) == "paid" and likeliest in ("paid_amount", "paid_date")
    proven = choices[0] if says_paid and not table.has("open_amount", likeliest) else None

    choices.append(ignore(label, "it changes nothing"))
    problem = (
        f"the column {quote(label)} is not used, but it holds {suspicion.contents}, so it may change what is owed."
    )
    rows = [document.entry.row for document, _ in column.filled]
    return Question("column_meaning", problem, choices, rows, label, proven=proven)


def check_unused_columns(reading: Reading) -> Iterator[Finding]:
    """Ask about each unused column whose values suggest that it may change what is owed."""
    table = reading.table
    judge = _ColumnJudge(reading)
    has_offered_paid_amount = False
    for index in table.free_columns:
        column = UnusedColumn(table, index, reading.documents)
        if not column.filled:
            continue
        if column.hint.field == "customer":
            yield from _ask_about_sales_invoices(column)

        suspicion = judge.judge(column)
        if suspicion is None:
            continue
        if suspicion is _AMOUNTS:
            # Only one column can be what was paid, so any later one is offered as credited first.
            if has_offered_paid_amount:
                other_fields = tuple(field for field in suspicion.fields if field != "paid_amount")
                suspicion = suspicion._replace(fields=other_fields)
            has_offered_paid_amount = True
        yield _question_for(table, column, suspicion)

"""Judging the columns that no field has. One that may change what is owed, or when, raises a doubt."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.statuses import is_direct_debit, is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.arithmetic import MOST_WITH_TAX
from sdfscp_ledger.read.columns import AND
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.read.unused_values import MOST, SAMPLE, UnusedColumn
from sdfscp_ledger.text import keyword, quote, tidy, vendor_key, words_of

# The field that a column is taken for, by the field that its header suggests.
_AS_FLAGS = {"is_approved": "is_approved", "blocked": "blocked", "voided": "voided", "open_amount": "is_open"}
_AS_DATES = {"due_date": "due_date", "discount": "discount_date", "voided": "voided", "blocked": "blocked"}
_AS_AMOUNTS = {"credited": "credited", "fees": "fees", "open_amount": "open_amount", "discount": "discount_amount"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z]{3}")


class _Suspicion(NamedTuple):
    """What was seen in a column, and the field that it may be."""

    seen: str
    field: str


_SIDES = _Suspicion("debit and credit marks", "side")
_TYPES = _Suspicion("types of document", "type")
_STATUSES = _Suspicion("what may be statuses", "status")
_DAYS = _Suspicion("days, while the due date comes from the default terms", "terms")


class _Judge:
    def __init__(self, table: Table, documents: Sequence[Document], defaulted: Collection[int]) -> None:
        self._table, self._documents, self._defaulted = table, documents, defaulted

    @cached_property
    def _file_shows_payments(self) -> bool:
        """A status counts only if some row has it as paid, because "approved" says nothing of payment."""
        has_figures = any(map(self._table.has, ("open_amount", "paid_amount", "is_paid", "is_open")))
        return has_figures or (
            self._table.has("status") and any(each.entry.state == "paid" for each in self._documents)
        )

    def suspicion(self, column: UnusedColumn) -> _Suspicion | None:
        """Why the column may matter, or None if it does not."""
        hint = column.hint
        if not column.filled:
            return None
        if hint.field == "customer" and not all(document.entry.vendor for document, _ in column.filled):
            return _Suspicion("customers on rows with no vendor, whose invoices are not payables", "vendor")
        if hint.is_harmless or hint.field == "customer":
            return None
        if column.holds_statuses():
            return _Suspicion("words such as paid, void or on hold", "status")
        if hint.seems_harmless:
            return self._despite_its_header(column)
        if found := self._of_known_words(column):
            return found
        if column.holds_flags():
            return self._of_flags(column)
        if column.holds_dates():
            return self._of_dates(column)
        if hint.field == "status":
            return None if all(map(read_status, column.sample)) else _STATUSES
        return self._of_numbers(column) if column.holds_numbers() else self._of_texts(column)

    def _despite_its_header(self, column: UnusedColumn) -> _Suspicion | None:
        """Values that the harmless thing in the header would not have."""
        # A is Italian for credit, but also begins any grading.
        if column.holds_sides() and "a" not in map(keyword, column.sample):
            return _SIDES
        types = [text for text in column.sample if read_type(text)]
        if all(any(mentions(text, side) for text in types) for side in ("receivables", "payables")):
            return _Suspicion("words for what customers owe", "type")
        if types == column.sample and {"invoice", "credit"} <= set(map(read_type, types)):
            return _TYPES
        if not column.hint.is_vague:
            return None
        if column.holds_numbers():
            return self._of_numbers(column) if column.may_hold_payments() else None
        if column.holds_flags():
            return self._of_flags(column) if any(map(read_flag, column.sample)) else None
        return self._of_dates(column) if column.holds_dates() else None

    def _of_known_words(self, column: UnusedColumn) -> _Suspicion | None:
        table, words = self._table, column.sample
        if column.holds_sides():
            return _SIDES
        kinds = {read_type(tidy(cell)) for document, cell in column.filled if document.open > 0}
        # Short codes alone may be units: KG and PC are credit notes to SAP and Sage.
        is_telling = "invoice" in kinds or any(len(word) > 2 and read_type(word) for word in words)
        if is_telling and column.are_mostly(read_type) and kinds & {"credit", "payment", "not_a_bill"}:
            return _TYPES
        if set(map(is_incoming, words)) == {True, False}:
            return _Suspicion("directions, so that some rows may be owed to you", "type")
        if len(words) > 1 and currency_codes().issuperset(words) and not table.has("currency"):
            return _Suspicion("several currencies", "currency")
        has_debits = len(words) < SAMPLE and any(len(word) > 3 and is_direct_debit(word) for word in words)
        return _Suspicion("direct debits", "method") if has_debits and not table.has("method") else None

    def _of_flags(self, column: UnusedColumn) -> _Suspicion | None:
        flags, field = set(map(read_flag, column.distinct)), _AS_FLAGS.get(column.hint.field, "is_paid")
        varies = len(flags) > 1 or not column.is_on_every_row
        if not column.hint.field:
            # A constant number is a count or a code, and no flag.
            is_explained = self._file_shows_payments or self._table.has("status") or column.are_mostly(str.isdecimal)
            changes_nothing = not varies and is_explained
        elif field in ("is_approved", "is_open"):
            changes_nothing = flags == {True} and not varies
        else:
            changes_nothing = flags == {False}
        return None if changes_nothing else _Suspicion("yes or no", field)

    def _of_dates(self, column: UnusedColumn) -> _Suspicion | None:
        hinted = column.hint.field
        field = _AS_DATES.get(hinted, "paid_date")
        if column.lacks_some_dates():
            return _Suspicion("dates on only some rows", field)
        days = [(document.entry, self._table.as_day(cell)) for document, cell in column.filled]
        repeats = any(
            all(day and day == getattr(entry, own) for entry, day in days) for own in ("due_date", "invoice_date")
        )
        if repeats and hinted != "paid_amount" and (hinted != "due_date" or not self._defaulted):
            return None
        if any(entry.row in self._defaulted for entry, _ in days):
            return _Suspicion("dates, while the due date comes from the default terms", "due_date")
        return None if hinted in ("", "is_approved", "status") else _Suspicion("dates", field)

    def _of_numbers(self, column: UnusedColumn) -> _Suspicion | None:
        hinted, has_balance = column.hint.field, self._table.has("open_amount")
        if column.hint.is_age:
            return _DAYS if self._defaulted and column.holds_usual_days(1) else None
        if not column.amounts:
            is_balance = hinted == "open_amount" and not has_balance
            return _Suspicion("balances of nothing", "open_amount") if is_balance else None
        if not hinted and self._defaulted and column.holds_usual_days(1 / 2) and column.are_mostly(str.isdecimal):
            return _DAYS
        if column.is_in_another_currency() or column.restates() or (not hinted and column.holds_codes()):
            return None
        if hinted == "paid_amount" and column.has_leading_zeros():
            return self._of_references(column)
        field = _AS_AMOUNTS.get(hinted, "paid_amount")
        pairs = [(abs(each.original), number) for each, number in column.amounts]
        if sum(number <= total for total, number in pairs) >= MOST * len(pairs):
            return _Suspicion("amounts that are no more than the invoice's total", field)
        # Charges may add more than tax does, but leave some totals as they are.
        most = 2 if any(number == total for total, number in pairs) else MOST_WITH_TAX
        if not (has_balance or hinted) and all(total <= number <= total * most for total, number in pairs):
            return _Suspicion("amounts a little above those that were read, as if with tax or fees", "open_amount")
        are_whole = all(number == int(number) for _, number in pairs)
        if are_whole and hinted == "paid_amount" and "percent" not in words_of(column.label):
            return self._of_references(column)
        return _Suspicion("amounts", field) if hinted in (*_AS_AMOUNTS, "paid_amount") else None

    def _of_references(self, column: UnusedColumn) -> _Suspicion | None:
        shows_payment = column.is_partly_filled and not self._file_shows_payments
        return _Suspicion("references on only some rows", "cleared") if shows_payment else None

    def _of_texts(self, column: UnusedColumn) -> _Suspicion | None:
        hinted, sample = column.hint.field, column.sample
        if column.are_mostly(lambda text: text.endswith("%")) and any(text.strip("0.,% ") for text in sample):
            return _Suspicion("percentages", "late_penalty" if hinted == "fees" else "discount")
        terms = [found for text in sample if any(map(str.isdigit, text)) and (found := parse_terms(text))]
        may_count = self._defaulted or any(each.tiers for each in terms)
        if (hinted == "terms" or len(terms) >= MOST * len(sample)) and may_count and not column.hint.is_age:
            return _Suspicion("payment terms", "terms")
        if hinted in (*_AS_AMOUNTS, "paid_amount") and all(_SPREADSHEET_ERROR.match(text) for text in sample):
            return _Suspicion("errors of a spreadsheet", _AS_AMOUNTS.get(hinted, hinted))
        if hinted in ("blocked", "voided"):
            return _Suspicion("remarks", hinted)
        if hinted == "paid_amount":
            return self._of_references(column)
        if hinted or self._file_shows_payments:
            return None
        return _STATUSES if column.holds_marks() or column.may_hold_statuses() else None


def _question_own_invoices(table: Table, column: UnusedColumn) -> None:
    """Ask about rows whose vendor is the customer on all the others, and is therefore the firm itself."""
    if column.hint.field != "customer" or not column.is_on_every_row:
        return
    rows = [(document.entry, vendor_key(tidy(cell))) for document, cell in column.filled]
    vendors = {entry.vendor_key for entry, _ in rows}
    in_both = Counter(customer for _, customer in rows if customer in vendors)
    for firm, _ in in_both.most_common(1):
        if all(firm in (entry.vendor_key, customer) for entry, customer in rows):
            for entry in (entry for entry, _ in rows if entry.vendor_key == firm):
                table.log.doubt(
                    entry.row,
                    f"{quote(entry.vendor)} is the customer on the other rows, so this may be owed to you. Remove such "
                    f"rows, or pass {option('ignore_columns', [column.label])} to pay them.",
                )


def question_unused_columns(table: Table, documents: Sequence[Document], defaulted: Collection[int]) -> None:
    """Record a doubt for each unused column that may matter. `defaulted` are the rows with a default due date."""
    judge = _Judge(table, documents, defaulted)
    claimed: dict[str, list[str]] = {}
    for index in table.unused_columns():
        if index in table.set_aside:
            continue
        column = UnusedColumn(table, index, documents)
        _question_own_invoices(table, column)
        if (suspicion := judge.suspicion(column)) is None:
            continue
        field, label = suspicion.field, column.label
        if field == "paid_amount" and (table.has(field) or field in claimed):
            field = "credited"
        headers = claimed.setdefault(field, table.headers(field))
        can_use = table.schema.fields[field].several or not headers
        if can_use:
            headers.append(label)
        use = {field: AND.join(headers) if can_use else label}
        table.log.doubt(
            column.filled[0][0].entry.row,
            f"the column {quote(label)} is not used, but it holds {suspicion.seen}, so it may change what "
            f"is owed or when. Pass {option('columns', use)} or another field to use it, "
            f"or {option('ignore_columns', [label])}.",
            **({"columns": use} if can_use else {"ignore_columns": [label]}),
        )

"""An invoice's due date, discount and late penalty: from its row, else its vendor, else the defaults."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.parse.rates import LARGEST_FRACTION, Rate, parse_rate, read_fraction, read_penalty
from sdfscp_ledger.parse.terms import Terms, parse_terms, require_terms
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import fold, keyword, quote, shortened, vendor_key

DEFAULT_TERMS = "net 30"
DEFAULT_LATE_PENALTY = "1.5%/month"

_NO_TERMS = Terms()
_NO_DISCOUNT = Decimal(0)
_HINTS_AT_DISCOUNT = re.compile(r"%|\d ?/ ?\d|disc|skonto")


class BillMaker:
    def __init__(
        self,
        table: Table,
        meanings: Mapping[str, str],
        vendors: Mapping[str, tuple[str, Terms]],
        default_terms: str,
        late_penalty: str,
    ) -> None:
        self._table = table
        self._log = table.log
        self._vendors = vendors
        self._default_name = quote(default_terms)
        self._default = require_terms(default_terms, argument("default_terms"))
        if self._default.due is None:
            raise InputError(f'{argument("default_terms")} gives no due date. Write it like "2/10 net 30".')
        self._default_penalty = self._default.late_penalty or parse_rate(
            late_penalty, "month", argument("late_penalty")
        )
        self._penalty_note = (
            f"no late penalty is stated, so {self._default_penalty} is used. "
            f"Set it with {option('late_penalty')} or {option('vendor_terms')}."
        )
        self._meanings = {vendor_key(text): require_terms(meant, argument("terms")) for text, meant in meanings.items()}
        self._parsed: dict[str, Terms | None] = {}

    def _row_terms(self, document: Document) -> Terms:
        entry = document.entry
        texts = self._table.texts(entry.cells, "terms")
        for text in texts:
            if text not in self._parsed:
                self._parsed[text] = self._meanings.get(vendor_key(text)) or parse_terms(text)
            if terms := self._parsed[text]:
                for caveat in terms.caveats:
                    self._log.note(f"in {quote(text)}, {caveat}.", entry.row)
                return terms
        if texts:
            remedy = f"Say what they mean with {option('terms', {shortened(texts[0]): 'net 30'})}."
            matters = entry.due_date is None or _HINTS_AT_DISCOUNT.search(fold(texts[0]))
            if matters and document.open > 0 and entry.vendor_key not in self._vendors:
                raise self._log.error(entry.row, f"the terms {quote(texts[0])} are unknown. {remedy}")
            self._log.note(f"the terms {quote(texts[0])} are unknown, and were not used. {remedy}", entry.row)
        return _NO_TERMS

    def _stated_discount(self, document: Document, terms: Terms) -> Decimal | None:
        table, cells = self._table, document.entry.cells
        if text := table.text(cells, "discount"):
            fraction = read_fraction(text)
            bare = "%" not in text and keyword(table.header("discount")) in ("discount", "skonto")
            if fraction is None or fraction >= 1 or (bare and fraction > LARGEST_FRACTION):
                header = table.header("discount")
                raise UnreadableRowError(
                    f"{quote(text)} under {quote(header)} is not a discount rate "
                    f"(for sums of money, pass {option('columns', {'discount_amount': shortened(header)})})"
                )
            if fraction and bare:
                self._log.note(
                    f"{quote(table.header('discount'))} was read as a rate, not a sum of money.",
                    document.entry.row,
                )
            if fraction:
                return fraction
        if saving := abs(table.amount(cells, "discount_amount") or ZERO):
            base = document.original or document.open
            if saving >= base:
                raise UnreadableRowError("its discount is as large as the invoice")
            # A rate that gives the stated sum to the cent is the one that was meant.
            for rate in (terms.discount, round(saving / base, 3)):
                if abs(rate * base - saving) <= CENT / 2:
                    return rate
            return saving / base
        return None

    def _discount(self, document: Document, terms: Terms, start: date | None) -> tuple[Decimal, date | None]:
        table, entry = self._table, document.entry
        until = table.day(entry.cells, "discount_date")
        days = table.text(entry.cells, "discount_days")
        if until is None and start and re.fullmatch(r"\d{1,3}(?:[.,]0+)?", days) and float(days.replace(",", ".")):
            until = start + timedelta(int(re.split("[.,]", days)[0]))
        if until is None and start and terms.discount_until:
            until = terms.discount_until.after(start)
        if until is None:
            stated = table.text(entry.cells, "discount") + table.text(entry.cells, "discount_amount")
            if terms.discount or re.search("[1-9]", stated):
                self._log.note("the discount has no deadline, so it is not counted.", entry.row)
            return _NO_DISCOUNT, None
        rate = self._stated_discount(document, terms) or terms.discount
        return (rate, until) if rate else (_NO_DISCOUNT, None)

    def _late_penalty(self, document: Document, *sources: Terms) -> Rate:
        table, entry = self._table, document.entry
        if text := table.text(entry.cells, "late_penalty"):
            try:
                penalty = read_penalty(text, table.header("late_penalty"))
            except InputError as error:
                remedy = option("columns", {"late_penalty": ""})
                raise UnreadableRowError(f"{str(error).rstrip('.')} ({remedy} drops the column)") from None
            if read_fraction(text) is not None:
                self._log.note(f"the late penalty {quote(text)} was read as {penalty}.", entry.row)
            return penalty
        for terms in sources:
            if terms.late_penalty:
                return terms.late_penalty
        self._log.note(self._penalty_note, entry.row)
        return self._default_penalty

    def make(self, document: Document) -> Bill:
        entry = document.entry
        own = self._row_terms(document)
        vendor = self._vendors.get(entry.vendor_key, ("", _NO_TERMS))[1]
        terms = next((terms for terms in (own, vendor) if terms.due or terms.discount), self._default)
        start = self._table.day(entry.cells, "baseline_date") or entry.invoice_date
        due = entry.due_date
        net = terms.due or vendor.due or self._default.due
        if due is None:
            if start is None or net is None:
                raise UnreadableRowError("it has neither an invoice date nor a due date")
            due = net.after(start)
        if (entry.due_date is None and net is self._default.due) or (terms is self._default and terms.discount):
            self._log.note(
                f"no terms are stated, so {self._default_name} is used. "
                f"Set them with {option('default_terms')} or {option('vendor_terms')}.",
                entry.row,
            )
        elif terms is vendor:
            for remark in (f"the terms come from {option('vendor_terms')}", *terms.caveats):
                self._log.note(f"{remark}.", entry.row)
        if start is None and terms.discount and terms.due and terms.due.anchor == "invoice":
            start = due - timedelta(terms.due.days)
            self._log.note(
                "there is no invoice date, so the discount's deadline is worked back from the due date.",
                entry.row,
            )
        discount, until = self._discount(document, terms, start)
        if until and until > due:
            self._log.note("the discount would outlast the due date, so it ends on that date.", entry.row)
            until = due
        if entry.invoice_date and due < entry.invoice_date:
            self._log.note("the due date is before the invoice date.", entry.row)
        penalty = self._late_penalty(document, own, vendor)
        if not penalty.fraction:
            self._log.note(
                "the late penalty is zero, so it is cheapest never to pay once the discount is gone.", entry.row
            )
        return Bill(
            id=entry.id,
            vendor=entry.vendor,
            amount=document.open,
            original_amount=max(document.original, document.open),
            invoice_date=entry.invoice_date,
            due_date=due,
            discount=discount,
            discount_date=until,
            late_penalty=penalty,
            row=entry.row,
        )

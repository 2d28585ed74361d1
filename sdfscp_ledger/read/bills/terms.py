"""An invoice's due date, instalments and late penalty: from its row, else its vendor, else the defaults."""

import re
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common.arguments import Unstated, argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.parse.rates import Rate, parse_rate, read_fraction, read_penalty
from sdfscp_ledger.parse.schedules import Deadline, Terms
from sdfscp_ledger.parse.statuses import is_direct_debit
from sdfscp_ledger.parse.terms import parse_terms, require_terms, why_no_terms
from sdfscp_ledger.read.bills.discounts import days_in, discounts_of
from sdfscp_ledger.read.bills.vendors import Vendor, Vendors
from sdfscp_ledger.read.documents.instalments import still_open
from sdfscp_ledger.read.documents.merging import Document
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Choice, Options, Question, UnreadableRowError, ignore, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import keyword, quote, vendor_key, words_of

DEFAULT_TERMS = "net 30"
DEFAULT_LATE_PENALTY = Unstated("1.5%/month")
ONLY_A_DIRECT_DEBIT = Terms(direct_debit=True)

_NO_TERMS = Terms()
_UNLISTED = Vendor()
_NO_DISCOUNT = Decimal(0)
_HINTS_AT_MONEY = re.compile(r"%|\d ?/ ?\d")


def may_change_the_payment(text: str) -> bool:
    """Whether terms may hold a discount, instalments or a direct debit, so that a due date does not replace them."""
    words = keywords_under("terms", "discount", "deposit", "instalments", "percent") - {"x", "rate", "off"}
    return bool(_HINTS_AT_MONEY.search(text)) or not words.isdisjoint(words_of(text)) or is_direct_debit(text)


def stated_meanings(options: Options) -> dict[str, Terms]:
    """What the caller says that texts of terms mean, by `vendor_key`."""
    return {vendor_key(text): require_terms(meant, argument("terms")) for text, meant in options["terms"].items()}


class BillMaker:
    def __init__(self, log: Log, table: Table, vendors: Vendors, options: Options) -> None:
        self._log = log
        self._table = table
        self._vendors = vendors
        self._default = require_terms(options["default_terms"], argument("default_terms"))
        if self._default.due is None:
            raise InputError(f'{argument("default_terms")} gives no due date. Write it like "2/10 net 30".')
        self._penalty = self._default.late_penalty or parse_rate(
            options["late_penalty"], "month", argument("late_penalty")
        )
        self._is_penalty_unstated = not self._default.late_penalty and isinstance(options["late_penalty"], Unstated)
        by_vendor = option("vendor_terms")
        terms = quote(options["default_terms"])
        remedy = f"Set it with {option('late_penalty')} or {by_vendor}."
        self._penalty_note = f"no late penalty is stated, so {self._penalty} is used. {remedy}"
        remedy = f"Set them with {option('default_terms')} or {by_vendor}."
        self._terms_note = f"no terms are stated, so {terms} is used. {remedy}"
        self._meanings = stated_meanings(options)
        #: The rows whose due date came from the default terms.
        self.defaulted: set[int] = set()

    def _meaning_of(self, text: str) -> Terms | None:
        return self._meanings.get(vendor_key(text)) or parse_terms(text)

    def _is_direct_debit(self, entry: Entry, terms: Terms, vendor: Terms) -> bool:
        """One word for it anywhere is enough, because to pay twice is worse than to pay late."""
        method = self._table.text(entry.cells, "method")
        if is_direct_debit(method):
            return True
        if vendor.direct_debit:
            despite = f", though the row says {quote(method)}" if method else ""
            self._log.note(f"a direct debit by {option('vendor_terms')}{despite}.", entry.row)
        in_row = map(self._meaning_of, self._table.texts(entry.cells, "terms"))
        return any(each and each.direct_debit for each in (terms, vendor, *in_row))

    def _row_terms(self, document: Document, vendor: Terms) -> Terms:
        """The fullest terms in the row's columns. Terms that are not understood are a question if they could matter."""
        table = self._table
        entry = document.entry
        periods = table.texts(entry.cells, "later_days")
        if periods or keyword(table.header("discount_days")) in keywords_under("words", "first_period"):
            periods = [*table.texts(entry.cells, "discount_days"), *periods]
        texts = table.texts(entry.cells, "terms")
        parsed = {text: self._meaning_of(text) for text in texts}
        known = [(text, terms) for text, terms in parsed.items() if terms and terms != ONLY_A_DIRECT_DEBIT]
        for text in (text for text, terms in parsed.items() if not terms):
            gives_the_date = entry.due_date is None and not periods and (text == texts[0] or not known)
            is_needed = gives_the_date or may_change_the_payment(text)
            vendor_answers = vendor.has_a_deadline and (vendor.direct_debit or not is_direct_debit(text))
            if is_needed and document.open > 0 and not vendor_answers:
                problem = why_no_terms(text, "are not understood")
                choices = [Choice({"terms": {text: usual}}) for usual in ("net 30", "net 60", "due on receipt")]
                self._log.ask(Question("terms", problem, choices, [entry.row], subject=text))
            elif not known:
                remedy = f"Say what they mean with {option('terms', {text: 'net 30'})}."
                self._log.note(f"the terms {quote(text)} are unknown, and were not used. {remedy}", entry.row)
        if not known:
            # As in SAP, the last period that is not 0 ends on the due date.
            days = [0, *filter(None, map(days_in, periods))]
            return Terms(Deadline(days[-1])) if periods else _NO_TERMS
        text, terms = max(known, key=lambda pair: bool(pair[1].tiers or pair[1].instalments))
        for caveat in terms.caveats:
            self._log.note(f"in {quote(text)}, {caveat}.", entry.row)
        return terms

    def _late_penalty(self, entry: Entry, *sources: Terms) -> Rate | None:
        """The penalty that the row or its terms state, if any."""
        if text := self._table.text(entry.cells, "late_penalty"):
            header = self._table.header("late_penalty")
            try:
                penalty = read_penalty(text, header)
            except InputError as error:
                billed = use("fees", header, "they were billed")
                fixed = use("fixed_fee", header, "they are fixed fees")
                choices = [] if "late_penalty" in self._table.named else [billed, fixed, ignore(header, "neither")]
                self._log.ask(Question("column_meaning", str(error), choices, [entry.row], header))
                return None
            if read_fraction(text) is not None:
                self._log.note(f"the late penalty {quote(text)} was read as {penalty}.", entry.row)
            return penalty
        for terms in sources:
            if terms.late_penalty:
                return terms.late_penalty
        self._log.note(self._penalty_note, entry.row)
        return None

    def _due_date(self, entry: Entry, terms: Terms, vendor: Terms, start: date | None) -> date:
        due = entry.due_date
        net = terms.due or vendor.due or self._default.due
        if due is None:
            if start is None or net is None:
                raise UnreadableRowError("it has neither an invoice date nor a due date")
            due = net.after(start)
        by_default = entry.due_date is None and (terms is self._default or not (terms.due or vendor.due))
        if by_default:
            self.defaulted.add(entry.row)
        if by_default or (terms is self._default and terms.discount):
            self._log.note(self._terms_note, entry.row)
        elif terms is vendor:
            for remark in (f"the terms come from {option('vendor_terms')}", *terms.caveats):
                self._log.note(f"{remark}.", entry.row)
        if entry.invoice_date and due < entry.invoice_date:
            self._log.note("the due date is before the invoice date.", entry.row)
        return due

    def make(self, document: Document) -> list[Bill]:
        """The document as a bill, or as one for each instalment of its terms."""
        table = self._table
        entry = document.entry
        note = self._log.note
        vendor = self._vendors.get(entry.vendor_key, _UNLISTED).terms
        in_row = self._row_terms(document, vendor)
        terms = next((terms for terms in (in_row, vendor) if terms.has_a_deadline), self._default)
        start = table.day(entry.cells, "baseline_date") or entry.invoice_date
        due = self._due_date(entry, terms, vendor, start)
        if start is None and terms.discount and terms.due and terms.due.is_plain_days:
            start = due - timedelta(terms.due.days)
            note("there is no invoice date, so the discount's deadline is worked back from the due date.", entry.row)
        discounts = discounts_of(self._log, table, document, terms, start)
        if discounts and discounts[-1][1] > due:
            note("the discount would outlast the due date, so it ends on that date.", entry.row)
            in_time = 1 + sum(day < due for _, day in discounts)
            discounts = [(rate, min(day, due)) for rate, day in discounts[:in_time]]
        if len(discounts) > 1:
            note("a plan uses every discount tier, but an environment only the first discount tier.", entry.row)
        stated_penalty = self._late_penalty(entry, in_row, vendor)
        penalty = self._penalty if stated_penalty is None else stated_penalty
        if not penalty.fraction:
            effect = "A plan pays on time if it can, but in an environment it is cheapest never to pay."
            note(f"the late penalty is zero. {effect}", entry.row)
        fees = (table.amount(entry.cells, "fixed_fee"), in_row.late_fee, vendor.late_fee, self._default.late_fee)
        bill = Bill(
            id=entry.id,
            vendor=entry.vendor,
            amount=document.open,
            original_amount=max(document.original, document.open),
            invoice_date=entry.invoice_date,
            due_date=due,
            discount=discounts[0][0] if discounts else _NO_DISCOUNT,
            discount_date=discounts[0][1] if discounts else None,
            late_penalty=penalty,
            row=entry.row,
            later_discounts=tuple(discounts[1:]),
            instalment=document.instalment,
            late_fee=next((round_to_cents(abs(fee)) for fee in fees if fee is not None), None),
            direct_debit=self._is_direct_debit(entry, terms, vendor),
            charges_billed=abs(entry.fees or ZERO),
            paid_date=None if document.open else table.day_if_any(entry.cells, "paid_date"),
            is_penalty_assumed=stated_penalty is None and self._is_penalty_unstated,
        )
        return self._in_instalments(bill, terms, start) if terms.instalments and not document.instalment else [bill]

    def _in_instalments(self, bill: Bill, terms: Terms, start: date | None) -> list[Bill]:
        days = [part.due.after(start) for part in terms.instalments if start]
        total = bill.original_amount
        if bill.due_date not in days:
            outcome = "but its stated due date is none of theirs, so all is due then"
            self._log.note(f"its terms have instalments, {outcome}.", bill.row)
            return [bill]
        self._log.note("its terms have instalments, and each is an invoice of its own.", bill.row)
        amounts = [round_to_cents(part.amount or total * (part.share or 0)) for part in terms.instalments[:-1]]
        if sum(amounts) > total:
            raise UnreadableRowError("its deposit is more than the invoice")
        amounts.append(total - sum(amounts))
        parts = enumerate(zip(amounts, still_open(amounts, bill.amount), days, strict=True), 1)
        return [
            replace(
                bill, amount=left, original_amount=amount, due_date=day, instalment=(number, len(days)),
                discount=_NO_DISCOUNT, discount_date=None, charges_billed=bill.charges_billed if number == 1 else ZERO,
                paid_date=bill.paid_date if number == len(days) else None,
            )
            for number, (amount, left, day) in parts
            if amount
        ]  # fmt: skip

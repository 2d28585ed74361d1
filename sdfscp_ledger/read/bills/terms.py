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
_COMMON_TERMS = ("net 30", "net 60", "due on receipt")
_HINTS_AT_MONEY = re.compile(r"%|\d ?/ ?\d")


def may_change_the_payment(text: str) -> bool:
    """Whether terms may hold a discount, instalments or a direct debit, so that a due date does not replace them."""
    # The words that are left out are too common in other texts to be a sign of a discount.
    words = keywords_under("terms", "discount", "deposit", "instalments", "percent") - {"x", "rate", "off"}
    return bool(_HINTS_AT_MONEY.search(text)) or not words.isdisjoint(words_of(text)) or is_direct_debit(text)


def stated_meanings(options: Options) -> dict[str, Terms]:
    """What the caller says that texts of terms mean, by `vendor_key`."""
    return {vendor_key(text): require_terms(meant, argument("terms")) for text, meant in options["terms"].items()}


class BillMaker:
    """Turns one invoice at a time into bills, and logs each default that it has to use."""

    def __init__(self, log: Log, table: Table, vendors: Vendors, options: Options) -> None:
        self._log = log
        self._table = table
        self._vendors = vendors

        self._default_terms = require_terms(options["default_terms"], argument("default_terms"))
        if self._default_terms.due is None:
            raise InputError(f'{argument("default_terms")} gives no due date. Write it like "2/10 net 30".')
        penalty_in_terms = self._default_terms.late_penalty
        late_penalty = options["late_penalty"]
        self._default_penalty = penalty_in_terms or parse_rate(late_penalty, "month", argument("late_penalty"))
        self._is_penalty_unstated = not penalty_in_terms and isinstance(late_penalty, Unstated)

        self._penalty_note = (
            f"no late penalty is stated, so {self._default_penalty} is used. "
            f"Set it with {option('late_penalty')} or {option('vendor_terms')}."
        )
        self._terms_note = (
            f"no terms are stated, so {quote(options['default_terms'])} is used. "
            f"Set them with {option('default_terms')} or {option('vendor_terms')}."
        )
        self._meanings = stated_meanings(options)
        #: The rows whose due date came from the default terms.
        self.defaulted: set[int] = set()

    def _meaning_of(self, text: str) -> Terms | None:
        return self._meanings.get(vendor_key(text)) or parse_terms(text)

    def _is_direct_debit(self, entry: Entry, terms: Terms, vendor_terms: Terms) -> bool:
        """Whether the vendor takes the money. Any one sign is enough, as paying twice is worse than paying late."""
        method = self._table.text(entry.cells, "method")
        if is_direct_debit(method):
            return True
        if vendor_terms.direct_debit:
            despite = f", though the row says {quote(method)}" if method else ""
            self._log.note(f"a direct debit by {option('vendor_terms')}{despite}.", entry.row)
            return True
        if terms.direct_debit:
            return True
        meanings = map(self._meaning_of, self._table.texts(entry.cells, "terms"))
        return any(meaning.direct_debit for meaning in meanings if meaning)

    def _periods(self, entry: Entry) -> list[str]:
        """The cells that give terms as counts of days, one for each period, as SAP's do."""
        table = self._table
        later_periods = table.texts(entry.cells, "later_days")
        if later_periods or keyword(table.header("discount_days")) in keywords_under("words", "first_period"):
            return table.texts(entry.cells, "discount_days") + later_periods
        return []

    def _row_terms(self, document: Document, vendor_terms: Terms) -> Terms:
        """The fullest terms in the row's columns. Terms that are not understood are a question if they could matter."""
        entry = document.entry
        periods = self._periods(entry)
        texts = self._table.texts(entry.cells, "terms")
        parsed = {text: self._meaning_of(text) for text in texts}
        known = {text: terms for text, terms in parsed.items() if terms and terms != ONLY_A_DIRECT_DEBIT}
        unknown = [text for text, terms in parsed.items() if not terms]

        for text in unknown:
            gives_the_due_date = entry.due_date is None and not periods and (text == texts[0] or not known)
            is_needed = gives_the_due_date or may_change_the_payment(text)
            vendor_file_answers = vendor_terms.has_a_deadline and (
                vendor_terms.direct_debit or not is_direct_debit(text)
            )
            if is_needed and document.open > 0 and not vendor_file_answers:
                problem = why_no_terms(text, "are not understood")
                choices = [Choice({"terms": {text: meaning}}) for meaning in _COMMON_TERMS]
                self._log.ask(Question("terms", problem, choices, [entry.row], subject=text))
            elif not known:
                remedy = f"Say what they mean with {option('terms', {text: 'net 30'})}."
                self._log.note(f"the terms {quote(text)} are unknown, and were not used. {remedy}", entry.row)

        if known:
            fullest = max(known, key=lambda text: bool(known[text].tiers or known[text].instalments))
            for caveat in known[fullest].caveats:
                self._log.note(f"in {quote(fullest)}, {caveat}.", entry.row)
            return known[fullest]
        if periods:
            # The last period that is not 0 ends on the due date.
            lengths = [days for days in map(days_in, periods) if days]
            return Terms(Deadline(lengths[-1] if lengths else 0))
        return _NO_TERMS

    def _late_penalty(self, entry: Entry, *sources: Terms) -> Rate | None:
        """The penalty that the row states, or else the first of the `sources` that has one."""
        if text := self._table.text(entry.cells, "late_penalty"):
            return self._penalty_in_cell(text, entry.row)
        for terms in sources:
            if terms.late_penalty:
                return terms.late_penalty
        self._log.note(self._penalty_note, entry.row)
        return None

    def _penalty_in_cell(self, text: str, row: int) -> Rate | None:
        """The cell's rate, or None after asking what else its column holds."""
        header = self._table.header("late_penalty")
        try:
            penalty = read_penalty(text, header)
        except InputError as error:
            billed = use("fees", header, "they were billed")
            fixed = use("fixed_fee", header, "they are fixed fees")
            choices = [] if "late_penalty" in self._table.named else [billed, fixed, ignore(header, "neither")]
            self._log.ask(Question("column_meaning", str(error), choices, [row], header))
            return None

        has_no_unit = read_fraction(text) is not None
        if has_no_unit:
            self._log.note(f"the late penalty {quote(text)} was read as {penalty}.", row)
        return penalty

    def _due_date(self, entry: Entry, terms: Terms, vendor_terms: Terms, start: date | None) -> date:
        """The row's due date, or else the one that the terms give. Where the terms came from is noted."""
        due = entry.due_date
        if due is None:
            deadline = terms.due or vendor_terms.due or self._default_terms.due
            if start is None or deadline is None:
                raise UnreadableRowError("it has neither an invoice date nor a due date")
            due = deadline.after(start)

        has_default_terms = terms is self._default_terms
        is_due_by_default = entry.due_date is None and (has_default_terms or not (terms.due or vendor_terms.due))
        if is_due_by_default:
            self.defaulted.add(entry.row)
        if is_due_by_default or (has_default_terms and terms.discount):
            self._log.note(self._terms_note, entry.row)
        elif terms is vendor_terms:
            for remark in (f"the terms come from {option('vendor_terms')}", *terms.caveats):
                self._log.note(f"{remark}.", entry.row)

        if entry.invoice_date and due < entry.invoice_date:
            self._log.note("the due date is before the invoice date.", entry.row)
        return due

    def _discounts(self, document: Document, terms: Terms, start: date | None, due: date) -> list[tuple[Decimal, date]]:
        """Each discount tier's rate and last day, with none after the due date."""
        row = document.entry.row
        discounts = discounts_of(self._log, self._table, document, terms, start)
        if discounts and discounts[-1][1] > due:
            self._log.note("the discount would outlast the due date, so it ends on that date.", row)
            # The first tier that reaches the due date is cut short, and those after it are dropped.
            ended_before_due = sum(day < due for _, day in discounts)
            discounts = [(rate, min(day, due)) for rate, day in discounts[: ended_before_due + 1]]
        if len(discounts) > 1:
            self._log.note("a plan uses every discount tier, but an environment only the first discount tier.", row)
        return discounts

    def _late_fee(self, entry: Entry, row_terms: Terms, vendor_terms: Terms) -> Decimal | None:
        """The fixed fee for paying late, from the first source that states one."""
        in_column = self._table.amount(entry.cells, "fixed_fee")
        for fee in (in_column, row_terms.late_fee, vendor_terms.late_fee, self._default_terms.late_fee):
            if fee is not None:
                return round_to_cents(abs(fee))
        return None

    def make(self, document: Document) -> list[Bill]:
        """The document as a bill, or as one for each instalment of its terms."""
        entry = document.entry
        vendor_terms = self._vendors.get(entry.vendor_key, _UNLISTED).terms
        row_terms = self._row_terms(document, vendor_terms)
        terms = next((terms for terms in (row_terms, vendor_terms) if terms.has_a_deadline), self._default_terms)

        # Deadlines are counted from `start`.
        start = self._table.day(entry.cells, "baseline_date") or entry.invoice_date
        due = self._due_date(entry, terms, vendor_terms, start)
        if start is None and terms.discount and terms.due and terms.due.is_plain_days:
            start = due - timedelta(terms.due.days)
            remark = "there is no invoice date, so the discount's deadline is worked back from the due date."
            self._log.note(remark, entry.row)

        discounts = self._discounts(document, terms, start, due)
        discount = _NO_DISCOUNT
        discount_date = None
        if discounts:
            discount, discount_date = discounts[0]

        stated_penalty = self._late_penalty(entry, row_terms, vendor_terms)
        penalty = self._default_penalty if stated_penalty is None else stated_penalty
        if not penalty.fraction:
            effect = "A plan pays on time if it can, but in an environment it is cheapest never to pay."
            self._log.note(f"the late penalty is zero. {effect}", entry.row)

        bill = Bill(
            id=entry.id,
            vendor=entry.vendor,
            amount=document.open,
            original_amount=max(document.original, document.open),
            invoice_date=entry.invoice_date,
            due_date=due,
            discount=discount,
            discount_date=discount_date,
            late_penalty=penalty,
            row=entry.row,
            later_discounts=tuple(discounts[1:]),
            instalment=document.instalment,
            late_fee=self._late_fee(entry, row_terms, vendor_terms),
            direct_debit=self._is_direct_debit(entry, terms, vendor_terms),
            charges_billed=abs(entry.fees or ZERO),
            paid_date=None if document.open else self._table.day_if_any(entry.cells, "paid_date"),
            is_penalty_assumed=stated_penalty is None and self._is_penalty_unstated,
        )
        if terms.instalments and not document.instalment:
            return self._in_instalments(bill, terms, start)
        return [bill]

    def _in_instalments(self, bill: Bill, terms: Terms, start: date | None) -> list[Bill]:
        """A bill for each instalment of the terms. The first has the billed charges, and the last the paid date."""
        due_dates = [instalment.due.after(start) for instalment in terms.instalments] if start else []
        if bill.due_date not in due_dates:
            outcome = "but its stated due date is none of theirs, so all is due then"
            self._log.note(f"its terms have instalments, {outcome}.", bill.row)
            return [bill]
        self._log.note("its terms have instalments, and each is an invoice of its own.", bill.row)

        total = bill.original_amount
        amounts = [round_to_cents(part.amount or total * (part.share or 0)) for part in terms.instalments[:-1]]
        if sum(amounts) > total:
            raise UnreadableRowError("its deposit is more than the invoice")
        amounts.append(total - sum(amounts))
        open_amounts = still_open(amounts, bill.amount)

        bills = []
        for number, (amount, open_amount, due) in enumerate(zip(amounts, open_amounts, due_dates, strict=True), 1):
            if not amount:
                continue
            part = replace(
                bill,
                amount=open_amount,
                original_amount=amount,
                due_date=due,
                instalment=(number, len(due_dates)),
                discount=_NO_DISCOUNT,
                discount_date=None,
                charges_billed=bill.charges_billed if number == 1 else ZERO,
                paid_date=bill.paid_date if number == len(due_dates) else None,
            )
            bills.append(part)
        return bills

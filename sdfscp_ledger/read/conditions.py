"""An invoice's due date, discount and late penalty: from its row, else its vendor, else the defaults."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import CENT, ZERO, round_to_cents
from sdfscp_ledger.parse.rates import LARGEST_FRACTION, Rate, parse_rate, read_fraction, read_penalty
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.parse.statuses import is_direct_debit
from sdfscp_ledger.parse.terms import parse_terms, require_terms
from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.headers import is_listed
from sdfscp_ledger.read.instalments import amounts_of, still_open
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import quote, shortened, vendor_key, words_of

DEFAULT_TERMS = "net 30"
DEFAULT_LATE_PENALTY = "1.5%/month"

_NO_TERMS = Terms()
_NO_DISCOUNT = Decimal(0)
_USUAL_PERCENTAGES = [Decimal(halves) / 2 for halves in range(2, 7)]
_HINTS_AT_MONEY = re.compile(r"%|\d ?/ ?\d")
_CLAUSE_END = re.compile(r"[,;.] ")


def _may_change_the_amounts(text: str) -> bool:
    """Whether terms may hold a discount or instalments, so that a stated due date does not make them needless."""
    words = keywords_under("terms", "discount", "deposit", "instalments", "percent") - {"x", "rate", "off"}
    return bool(_HINTS_AT_MONEY.search(text)) or not words.isdisjoint(words_of(text))


def _may_be_money(number: Decimal | None, total: Decimal) -> bool:
    """Whether a bare discount is unusual as a percentage, but is a usual percentage of the total."""
    return (
        number is not None
        and number >= 1
        and number not in _USUAL_PERCENTAGES
        and any(abs(total * percent / 100 - number) <= CENT / 2 for percent in _USUAL_PERCENTAGES)
    )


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
        self._default_text = default_terms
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
        #: The rows whose due date came from the default terms.
        self.defaulted: set[int] = set()

    def _row_terms(self, document: Document) -> Terms:
        """The fullest terms in the row's columns. Terms that are not understood raise a doubt, if they could matter."""
        entry, texts = document.entry, self._table.texts(document.entry.cells, "terms")
        parsed = {text: self._meanings.get(vendor_key(text)) or parse_terms(text) for text in texts}
        known = [(text, terms) for text, terms in parsed.items() if terms]
        for text in (text for text, terms in parsed.items() if not terms):
            is_needed = _may_change_the_amounts(text) or (entry.due_date is None and (text == texts[0] or not known))
            if is_needed and document.open > 0 and entry.vendor_key not in self._vendors:
                first_clause = _CLAUSE_END.split(text)[0]
                guess = first_clause if (part := parse_terms(first_clause)) and part.due else self._default_text
                problem = f"the terms {quote(text)} are not understood."
                self._log.doubt(
                    entry.row,
                    f"{problem} Say what they mean, as in {option('terms', {shortened(text): guess})}.",
                    terms={text: guess},
                )
            elif not known:
                remedy = f"Say what they mean with {option('terms', {shortened(text): 'net 30'})}."
                self._log.note(f"the terms {quote(text)} are unknown, and were not used. {remedy}", entry.row)
        if not known:
            return _NO_TERMS
        text, terms = max(known, key=lambda pair: bool(pair[1].tiers or pair[1].instalments))
        for caveat in terms.caveats:
            self._log.note(f"in {quote(text)}, {caveat}.", entry.row)
        return terms

    def _stated_discount(self, document: Document, terms: Terms) -> tuple[Decimal, str] | None:
        """The rate that a column gives, and that column's field."""
        table, cells = self._table, document.entry.cells
        if text := table.text(cells, "discount"):
            fraction, header = read_fraction(text), table.header("discount")
            bare = "%" not in text and len(words_of(header)) == 1
            is_no_rate = fraction is None or fraction >= 1 or (bare and fraction > LARGEST_FRACTION)
            if is_no_rate or (
                bare and "discount" not in table.named and _may_be_money(table.as_number(text), document.original)
            ):
                otherwise = (
                    option("ignore_columns", [header]) if is_no_rate else option("columns", {"discount": header})
                )
                self._log.doubt(
                    document.entry.row,
                    f"{quote(header)} {'holds' if is_no_rate else 'may hold'} something else than a discount rate. For "
                    f"sums of money, pass {option('columns', {'discount_amount': header})}, or else {otherwise}.",
                    **(
                        {"ignore_columns": [header]}
                        if table.as_number(text) is None or table.has("discount_amount")
                        else {"columns": {"discount_amount": header}}
                    ),
                )
            elif fraction:
                if bare:
                    self._log.note(f"{quote(header)} was read as a rate, not a sum of money.", document.entry.row)
                return fraction, "discount"
        if saving := abs(table.amount(cells, "discount_amount") or ZERO):
            base = document.original or document.open
            if saving >= base:
                raise UnreadableRowError("its discount is as large as the invoice")
            # A rate that gives the stated sum to the cent is the one that was meant.
            rates = (
                (rate, amount) for rate in (terms.discount, round(saving / base, 3)) for amount in (base, document.open)
            )
            return next(
                (rate for rate, amount in rates if abs(rate * amount - saving) <= CENT / 2), saving / base
            ), "discount_amount"
        return None

    def _discounts(self, document: Document, terms: Terms, start: date | None) -> list[tuple[Decimal, date]]:
        """Each tier's rate and last day. The row's own rate and date replace those of the first."""
        table, entry = self._table, document.entry
        tiers = [
            (
                tier.rate * min(tier.base / document.original, Decimal(1))
                if tier.base and document.original
                else tier.rate,
                tier.until.after(start),
            )
            for tier in terms.tiers
            if start
        ]
        until, days = table.day(entry.cells, "discount_date"), table.text(entry.cells, "discount_days")
        if until is None and start and re.fullmatch(r"\d{1,3}(?:[.,]0+)?", days) and float(days.replace(",", ".")):
            until = start + timedelta(int(re.split("[.,]", days)[0]))
        has_own_deadline, until = until is not None, until or (tiers[0][1] if tiers else None)
        if until is None:
            stated = table.text(entry.cells, "discount") + table.text(entry.cells, "discount_amount")
            if terms.discount or re.search("[1-9]", stated):
                self._log.note("the discount has no deadline, so it is not counted.", entry.row)
            return []
        rate, field = self._stated_discount(document, terms) or (tiers[0][0] if tiers else terms.discount, "")
        if field and rate != terms.discount and not has_own_deadline and document.open:
            self._question_discount(entry.row, field)
        later = [(smaller, day) for smaller, day in tiers[1:] if smaller < rate and day > until]
        return [(rate, until), *later] if rate else []

    def _question_discount(self, row: int, field: str) -> None:
        header = self._table.header(field)
        if field not in self._table.named and not is_listed(header, "cash_discount", "cash_discount_amount"):
            self._log.doubt(
                row,
                f"{quote(header)} differs from the discount in the terms. Pass {option('ignore_columns', [header])} "
                f"if it is a trade discount that is already taken off, or {option('columns', {field: header})} if it "
                "is for early payment.",
                ignore_columns=[header],
            )

    def _late_penalty(self, document: Document, *sources: Terms) -> Rate:
        table, entry = self._table, document.entry
        if text := table.text(entry.cells, "late_penalty"):
            header = table.header("late_penalty")
            try:
                penalty = read_penalty(text, header)
            except InputError as error:
                billed, fixed = option("columns", {"fees": header}), option("columns", {"fixed_fee": header})
                remedy = (
                    f"Or pass {billed} for sums that were billed, {fixed} for fixed fees, or "
                    f"{option('ignore_columns', [header])}."
                )
                self._log.doubt(entry.row, f"{error} {remedy}", ignore_columns=[header])
                return self._default_penalty
            if read_fraction(text) is not None:
                self._log.note(f"the late penalty {quote(text)} was read as {penalty}.", entry.row)
            return penalty
        for terms in sources:
            if terms.late_penalty:
                return terms.late_penalty
        self._log.note(self._penalty_note, entry.row)
        return self._default_penalty

    def _due_date(self, entry: Entry, terms: Terms, vendor: Terms, start: date | None) -> date:
        due, net = entry.due_date, terms.due or vendor.due or self._default.due
        if due is None:
            if start is None or net is None:
                raise UnreadableRowError("it has neither an invoice date nor a due date")
            due = net.after(start)
        by_default = entry.due_date is None and (terms is self._default or not (terms.due or vendor.due))
        if by_default:
            self.defaulted.add(entry.row)
        if by_default or (terms is self._default and terms.discount):
            self._log.note(
                f"no terms are stated, so {quote(self._default_text)} is used. "
                f"Set them with {option('default_terms')} or {option('vendor_terms')}.",
                entry.row,
            )
        elif terms is vendor:
            for remark in (f"the terms come from {option('vendor_terms')}", *terms.caveats):
                self._log.note(f"{remark}.", entry.row)
        if entry.invoice_date and due < entry.invoice_date:
            self._log.note("the due date is before the invoice date.", entry.row)
        return due

    def make(self, document: Document) -> list[Bill]:
        """The document as a bill, or as one for each instalment of its terms."""
        table, entry = self._table, document.entry
        own, vendor = self._row_terms(document), self._vendors.get(entry.vendor_key, ("", _NO_TERMS))[1]
        terms = next((terms for terms in (own, vendor) if terms.due or terms.discount), self._default)
        start = table.day(entry.cells, "baseline_date") or entry.invoice_date
        due = self._due_date(entry, terms, vendor, start)
        if start is None and terms.discount and terms.due and terms.due.is_plain_days:
            start = due - timedelta(terms.due.days)
            self._log.note(
                "there is no invoice date, so the discount's deadline is worked back from the due date.", entry.row
            )
        discounts = self._discounts(document, terms, start)
        if discounts and discounts[-1][1] > due:
            self._log.note("the discount would outlast the due date, so it ends on that date.", entry.row)
            discounts = [
                (rate, min(day, due))
                for index, (rate, day) in enumerate(discounts)
                if not index or discounts[index - 1][1] < due
            ]
        if len(discounts) > 1:
            self._log.note(
                "a plan uses every discount tier, but an environment only the first discount tier.", entry.row
            )
        penalty = self._late_penalty(document, own, vendor)
        if not penalty.fraction:
            self._log.note(
                "the late penalty is zero. A plan pays on time if it can, but in an environment it is cheapest never "
                "to pay.",
                entry.row,
            )
        fees = (table.amount(entry.cells, "fixed_fee"), own.late_fee, vendor.late_fee, self._default.late_fee)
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
            direct_debit=is_direct_debit(table.text(entry.cells, "method")),
        )
        return self._in_instalments(bill, terms, start) if terms.instalments and not document.instalment else [bill]

    def _in_instalments(self, bill: Bill, terms: Terms, start: date | None) -> list[Bill]:
        days = [part.due.after(start) for part in terms.instalments if start]
        if bill.due_date not in days:
            self._log.note(
                "its terms have instalments, but its stated due date is none of theirs, so all is due then.", bill.row
            )
            return [bill]
        self._log.note("its terms have instalments, and each is an invoice of its own.", bill.row)
        amounts = amounts_of(terms.instalments, bill.original_amount)
        return [
            replace(
                bill,
                amount=left,
                original_amount=amount,
                due_date=day,
                discount=_NO_DISCOUNT,
                discount_date=None,
                instalment=(number, len(days)),
            )
            for number, (amount, left, day) in enumerate(
                zip(amounts, still_open(amounts, bill.amount), days, strict=True), 1
            )
            if amount
        ]

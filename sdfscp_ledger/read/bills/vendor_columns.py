"""The columns of a vendor file: which are read, and whether the others could change what is paid."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from sdfscp_gym.common.files import PathLike, read_bytes
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import currency_codes
from sdfscp_ledger.parse.statuses import is_direct_debit, mentions, read_flag, read_status
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.bills.discounts import days_in
from sdfscp_ledger.read.layout.headers import PAYABLES, Field, Schema, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.settling import settle_layout
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.questions.unclear import UnclearFileError
from sdfscp_ledger.tables.limits import MAX_BYTES
from sdfscp_ledger.text import is_blank, keyword, quote, tidy, vendor_key, words_of

# A late fee is a rate here, and not a sum that was already charged, because there is no field `fees` to take it.
_FIELDS = {
    **{name: PAYABLES.fields[name] for name in ("vendor", "terms", "late_penalty", "fixed_fee")},
    **{name: PAYABLES.fields[name] for name in ("discount", "discount_days", "blocked", "status")},
    "method": Field("text", ("method",), several=True),
    # Its headers are the words for that method, so `_debit_columns` finds them.
    "direct_debit": Field("flag", ()),
}
_WITH_TERMS = Schema(_FIELDS, required=(("vendor",), ("terms", "late_penalty", "fixed_fee", "method", "blocked")))
_WITH_NAMES = Schema(_FIELDS, required=(("vendor",),))
# A memo is searched for phrases of up to three words, such as "net 30 days", within its first hundred words.
_LONGEST_PHRASE = 3
_MOST_WORDS = 100
# A column of whole numbers up to this may hold the days to pay.
_MOST_DAYS = 120
# Parsing terms is slow, so it is not tried on every number in a memo.
_SMALL_NUMBER = re.compile(r"\b1?\d{1,2}\b")


def _texts_in(table: Table, column: int) -> list[str]:
    """The column's different texts."""
    cells = (row[column] for row in table.rows if row != table.header_row)
    return list(dict.fromkeys(tidy(cell) for cell in cells if not is_blank(cell)))


def _debit_columns(table: Table) -> tuple[int, ...]:
    """The columns headed "Autopay" or "Paid by direct debit", but not "No direct debit" or "Direct debit mandate"."""
    columns = []
    for column in table.free_columns:
        header = " ".join(words_of(table.labels[column]))
        terms = parse_terms(header.removesuffix(" y n").removesuffix(" yes no"))
        if terms and terms.direct_debit:
            columns.append(column)
    return tuple(columns)


def _name_column(table: Table, in_ledger: Collection[str]) -> int:
    """Of the columns for a vendor's name, number and contact, the one that matches most of the ledger's vendors."""
    others = [column for column in table.free_columns if is_listed(table.labels[column], "vendor")]

    def count_matches(column: int) -> int:
        return sum(vendor_key(text) in in_ledger for text in _texts_in(table, column))

    return max([*table.columns["vendor"], *others], key=count_matches)


def _is_part_of_an_address(table: Table, column: int) -> bool:
    is_region = keyword(table.labels[column]) in keywords_under("words", "region")
    return is_region and not any(map(read_status, _texts_in(table, column)))


def vendor_table(log: Log, path: PathLike, options: Options, in_ledger: Collection[str]) -> Table:
    """The file as a table. `in_ledger` has the `vendor_key` of each of the ledger's vendors."""
    data = read_bytes(path, MAX_BYTES)
    try:
        # Asking for terms picks their sheet from a workbook in which others have vendors too.
        table = log.take(settle_layout(path, data, _WITH_TERMS, options))
    except UnclearFileError:
        table = log.take(settle_layout(path, data, _WITH_NAMES, options))

    statuses = tuple(column for column in table.columns.get("status", ()) if not _is_part_of_an_address(table, column))
    changes = {
        "vendor": (_name_column(table, in_ledger),),
        "status": statuses,
        "direct_debit": _debit_columns(table),
    }
    columns = {**table.columns, **changes}
    return replace(table, columns={name: indices for name, indices in columns.items() if indices})


def _phrases(text: str) -> Iterator[str]:
    words = words_of(text)[:_MOST_WORDS]
    for start in range(len(words)):
        for length in range(1, _LONGEST_PHRASE + 1):
            yield " ".join(words[start : start + length])


def _are_terms(text: str) -> bool:
    """Whether a text of several words is terms. A code such as "N1" or "30" is far more often part of an address."""
    has_words_and_days = " " in text and any(map(str.isalpha, text)) and _SMALL_NUMBER.search(text)
    return bool(has_words_and_days and parse_terms(text))


def _tells_how_to_pay(text: str, *, is_a_memo: bool) -> bool:
    """Whether a text is terms, or tells of a direct debit or a hold. A memo may have terms among other words."""
    if "@" in text or "://" in text:  # an email or web address
        return False
    if is_direct_debit(text) or "%" in text or _are_terms(text):
        return True
    return any(read_status(phrase) == "blocked" or (is_a_memo and _are_terms(phrase)) for phrase in _phrases(text))


def _why_it_may_matter(label: str, texts: Sequence[str]) -> str:
    """Why an unused column may change what is paid, or "" if nothing suggests that it does."""
    hint = hint_in(label)
    is_a_detail = not hint.field and mentions(label, "vendor_details")
    is_of_debits = is_direct_debit(label) or mentions(label, "mandate")
    header_seems_harmless = hint.is_harmless or hint.seems_harmless or is_a_detail
    if is_of_debits or not header_seems_harmless:
        return f"it holds values such as {quote(texts[0])}"
    if is_listed(label, "tax_rate", "vendor"):
        return ""

    # The header seems harmless, but the cells may show otherwise.
    is_a_memo = hint.is_vague or is_listed(label, "item")
    for text in texts:
        if _tells_how_to_pay(text, is_a_memo=is_a_memo):
            return f"it says {quote(text)}"
    if hint.counts_days or (not hint.is_vague and all(0 < days_in(text) <= _MOST_DAYS for text in texts)):
        return "it may hold days to pay"
    if hint.is_vague and all(read_flag(text) is not None and not text.isdecimal() for text in texts):
        return "it holds yes or no"
    has_currencies = is_listed(label, "currency") and len(currency_codes().intersection(texts)) > 1
    return "it holds several currencies" if has_currencies else ""


def columns_that_may_matter(table: Table) -> Iterator[tuple[str, str]]:
    """The label of each unused column that is not known to be harmless, and why it may matter."""
    for column in table.free_columns:
        texts = _texts_in(table, column)
        reason = _why_it_may_matter(table.labels[column], texts) if texts else ""
        if reason:
            yield table.labels[column], reason

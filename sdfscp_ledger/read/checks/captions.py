"""What titles and headers say about all the rows below them."""

import re
from collections.abc import Iterable, Iterator

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.headers import currency_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Code, Finding, Note, Question, use
from sdfscp_ledger.text import keyword, quote

# Without one of these, a title such as "Mio Pizza" is a name.
_MAY_NAME_A_UNIT = re.compile(r"(?i)[($€£]|\b(?:in|en|em)\b")
# Thousands as in £'000, (000), x 1,000 and k€.
_SIGN_OF_THOUSANDS = re.compile(r"(?i)(?<![\d.,/-])(?<!\d[ '’])000(?![\d.,/-])|\bx ?1[.,]?000\b|\b[kt][€$£]|[€$£] ?k\b")


def _ask_about_captions(
    table: Table, code: Code, captions: Iterable[str], meaning: str, remedy: str
) -> Iterator[Finding]:
    """Ask about the first of these captions, if any. If the caller has named the column of amounts, only note it."""
    caption = next(iter(captions), None)
    if caption is None:
        return

    problem = f"{quote(caption)} suggests that {meaning}"
    money_fields = table.fields_of("amount")
    named_amounts = table.named.intersection(money_fields) - {"paid_amount", "credited", "fees", "discount_amount"}
    if named_amounts:
        yield Note(f"{problem}, but they are read as they stand, because their column was named.")
    else:
        field = money_fields[0]
        as_they_stand = use(field, table.header(field), "they are to be read as they stand")
        yield Question(code, f"{problem}. If so, {remedy}.", [as_they_stand], subject=caption)


def check_scale(table: Table) -> Iterator[Finding]:
    """Ask if a header or a title says that the amounts are in thousands or in cents."""
    titles = [title for title in table.titles if _MAY_NAME_A_UNIT.search(title) or currency_in(title)]
    captions = (*table.headers(*table.fields_of("amount")), *titles)
    scaled = (text for text in captions if mentions(text, "scaled") or _SIGN_OF_THOUSANDS.search(text))
    meaning = "the amounts are not in whole units of their currency"
    return _ask_about_captions(table, "scale", scaled, meaning, "convert them")


def _titles_of_receivables(table: Table) -> list[str]:
    """Return the titles which say that the invoices are owed by customers."""
    titles = []
    if not any(mentions(text, "payables") for text in (*table.titles, table.header("vendor"))):
        words_for_sales = keywords_under("words", "sales")
        titles = [
            title for title in table.titles if mentions(title, "receivables") or keyword(title) in words_for_sales
        ]

    sheet_name = table.titles[0]
    if mentions(sheet_name, "sales") and not mentions(sheet_name, "payables", "purchases"):
        titles.append(sheet_name)
    return titles


def check_is_payables(table: Table) -> Iterator[Finding]:
    """Ask if a header or a title says that the file is a journal, a list of receivables, or a list of past payments."""
    journal_headers = (label for label in table.labels if mentions(label, "journal"))
    yield from _ask_about_captions(
        table, "not_payables", journal_headers, "this is a journal of all accounts", "export the open bills"
    )
    yield from _ask_about_captions(
        table, "not_payables", _titles_of_receivables(table), "the amounts are owed to you", "export the payables"
    )

    if table.has("open_amount", "paid_amount", "status", "is_paid", "paid_date"):
        return
    captions = list(table.titles)
    for column in table.free_columns:
        if all(row[column] != "" for row in table.rows):
            captions.append(table.labels[column])
    payment_captions = (text for text in captions if mentions(text, "payments_made"))
    yield from _ask_about_captions(
        table, "not_payables", payment_captions, "the amounts are already paid", "export the open bills"
    )
    if not table.has("due_date", "baseline_date", "terms", "cleared", "is_open"):
        yield Note("Nothing says what is paid or when it is due. Check that this is not a list of past payments.")
